//! DROP, and the dependencies that stand in its way.

use std::sync::Arc;

use firn_types::{Error, Oid, Result, SqlState};
use rustc_hash::FxHashSet;

use super::constraint::describe_constraint;
use super::{Catalog, Index, Relation, Table, quote_identifier};

/// Something that cannot outlive the relation `on`.
pub(super) struct Dependent {
    /// The view, or the table that the part belongs to.
    pub relation: Oid,
    part: Part,
    on: Oid,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Part {
    WholeView,
    ForeignKey(String),
    DefaultOf(usize),
}

impl Catalog {
    /// Drops `targets` together with their indexes and sequences. Returns descriptions of what else
    /// had to go.
    pub(crate) fn drop_relations(&mut self, targets: &[Oid], cascade: bool) -> Result<Vec<String>> {
        for &target in targets {
            if let Relation::Index(index) = self.relation_by_oid(target)?
                && index.is_constraint
            {
                return Err(self.required_by_constraint(index)?);
            }
        }
        let owned = targets.iter().flat_map(|&table| self.sequences_of(table));
        let doomed: Vec<Oid> =
            targets.iter().copied().chain(owned.map(|sequence| sequence.oid)).collect();
        let dependents = self.all_dependents(&doomed);
        if !cascade && !dependents.is_empty() {
            let only = match targets {
                &[only] => Some(self.relation_by_oid(only)?.describe()),
                _ => None,
            };
            return Err(still_depended_on(only, self.explain(&dependents)?));
        }

        let cascaded = self.drop_dependents(&dependents)?;
        for oid in doomed {
            let indexes: Vec<Arc<Index>> = self.indexes_of(oid).cloned().collect();
            indexes.into_iter().for_each(|index| self.remove(&Relation::Index(index)));
            // One that is named twice is gone the second time.
            if let Ok(relation) = self.relation_by_oid(oid).cloned() {
                self.remove(&relation);
            }
        }
        Ok(cascaded)
    }

    /// What depends on `roots`, directly or not, and is no part of them; depth first.
    pub(super) fn all_dependents(&self, roots: &[Oid]) -> Vec<Dependent> {
        let direct = |on| self.direct_dependents(on).into_iter().rev();
        let is_root: FxHashSet<Oid> = roots.iter().copied().collect();
        let mut seen = FxHashSet::default();
        let mut pending: Vec<Dependent> = roots.iter().rev().copied().flat_map(direct).collect();
        let mut found = Vec::new();
        while let Some(dependent) = pending.pop() {
            let Dependent { relation, part, .. } = &dependent;
            if !is_root.contains(relation) && seen.insert((*relation, part.clone())) {
                if *part == Part::WholeView {
                    pending.extend(direct(*relation));
                }
                found.push(dependent);
            }
        }
        found
    }

    fn direct_dependents(&self, on: Oid) -> Vec<Dependent> {
        let mut found = Vec::new();
        for &relation in self.dependents_of(on) {
            let mut add = |part| found.push(Dependent { relation, part, on });
            match self.relations.get(&relation.0) {
                Some(Relation::View(_)) => add(Part::WholeView),
                Some(Relation::Table(table)) => {
                    let keys = table.foreign_keys.iter();
                    keys.filter(|key| key.parent == on || key.parent_index == on)
                        .for_each(|key| add(Part::ForeignKey(key.name.clone())));
                    let defaults = table.default_sequences.iter().filter(|used| used.1 == on);
                    defaults.for_each(|&(column, _)| add(Part::DefaultOf(column)));
                }
                _ => {}
            }
        }
        found
    }

    /// Returns their descriptions.
    pub(super) fn drop_dependents(&mut self, dependents: &[Dependent]) -> Result<Vec<String>> {
        let descriptions = dependents.iter().map(|found| self.describe(found)).collect();
        for Dependent { relation, part, .. } in dependents {
            match part {
                Part::WholeView => self.remove(&self.relation_by_oid(*relation)?.clone()),
                Part::ForeignKey(name) => {
                    let mut table = Table::clone(self.table(*relation)?);
                    table.foreign_keys.retain(|key| key.name != *name);
                    self.replace_table(table)?;
                }
                Part::DefaultOf(column) => {
                    let mut table = Table::clone(self.table(*relation)?);
                    table.columns[*column].default = None;
                    table.default_sequences.retain(|used| used.0 != *column);
                    self.replace_table(table)?;
                }
            }
        }
        descriptions
    }

    /// One line for each dependency.
    pub(super) fn explain(&self, dependents: &[Dependent]) -> Result<Vec<String>> {
        let line = |found: &Dependent| {
            let on = self.relation_by_oid(found.on)?.describe();
            Ok(format!("{} depends on {on}", self.describe(found)?))
        };
        dependents.iter().map(line).collect()
    }

    fn describe(&self, Dependent { relation, part, .. }: &Dependent) -> Result<String> {
        let whole = self.relation_by_oid(*relation)?.describe();
        Ok(match part {
            Part::WholeView => whole,
            Part::ForeignKey(name) => describe_constraint(name, self.table(*relation)?),
            Part::DefaultOf(column) => {
                let column = &self.table(*relation)?.columns[*column].name;
                format!("default value for column {column} of {whole}")
            }
        })
    }

    fn required_by_constraint(&self, index: &Index) -> Result<Error> {
        let constraint = describe_constraint(&index.name, self.table(index.table)?);
        let index = quote_identifier(&index.name);
        let message = format!("cannot drop index {index} because {constraint} requires it");
        Ok(Error::new(SqlState::DEPENDENT_OBJECTS_STILL_EXIST, message)
            .with_hint(format!("You can drop {constraint} instead.")))
    }
}

/// `only` describes what was to be dropped, unless that was several things.
pub(super) fn still_depended_on(only: Option<String>, dependencies: Vec<String>) -> Error {
    let message = match only {
        Some(only) => format!("cannot drop {only} because other objects depend on it"),
        None => "cannot drop desired object(s) because other objects depend on them".into(),
    };
    Error::new(SqlState::DEPENDENT_OBJECTS_STILL_EXIST, message)
        .with_detail(dependencies.join("\n"))
        .with_hint("Use DROP ... CASCADE to drop the dependent objects too.")
}

//! DROP, and the dependencies that stand in its way.

use std::sync::Arc;

use firn_types::{Error, Oid, Result, SqlState};
use rustc_hash::FxHashSet;

use super::{Catalog, Index, Relation, quote_identifier};

/// A view, and one relation that it names.
pub(super) struct Dependent {
    pub view: Oid,
    pub on: Oid,
}

impl Catalog {
    /// Drops `targets` together with their indexes. Returns the other views that had to go.
    pub(crate) fn drop_relations(
        &mut self,
        targets: &[Oid],
        cascade: bool,
    ) -> Result<Vec<Relation>> {
        let named = self.resolve(targets.iter().copied())?;
        for relation in &named {
            if let Relation::Index(index) = relation
                && index.is_constraint
            {
                return Err(self.required_by_constraint(index)?);
            }
        }
        let dependents = self.all_dependents(targets);
        if !cascade && !dependents.is_empty() {
            return Err(self.still_depended_on(&named, &dependents)?);
        }

        let cascaded = self.resolve(dependents.iter().map(|dependent| dependent.view))?;
        for relation in named.iter().chain(&cascaded) {
            let indexes: Vec<Arc<Index>> = self.indexes_of(relation.oid()).cloned().collect();
            indexes.into_iter().for_each(|index| self.remove(&Relation::Index(index)));
            self.remove(relation);
        }
        Ok(cascaded)
    }

    /// The views other than `roots` that depend on them, directly or not, depth first.
    pub(super) fn all_dependents(&self, roots: &[Oid]) -> Vec<Dependent> {
        let direct =
            |on| self.dependents_of(on).iter().rev().map(move |&view| Dependent { view, on });
        let mut seen: FxHashSet<Oid> = roots.iter().copied().collect();
        let mut pending: Vec<Dependent> = roots.iter().rev().copied().flat_map(direct).collect();
        let mut found = Vec::new();
        while let Some(dependent) = pending.pop() {
            if seen.insert(dependent.view) {
                pending.extend(direct(dependent.view));
                found.push(dependent);
            }
        }
        found
    }

    fn resolve(&self, oids: impl Iterator<Item = Oid>) -> Result<Vec<Relation>> {
        oids.map(|oid| self.relation_by_oid(oid).cloned()).collect()
    }

    fn required_by_constraint(&self, index: &Index) -> Result<Error> {
        let table = self.relation_by_oid(index.table)?.describe();
        let constraint = format!("constraint {} on {table}", index.name);
        let index = quote_identifier(&index.name);
        let message = format!("cannot drop index {index} because {constraint} requires it");
        Ok(Error::new(SqlState::DEPENDENT_OBJECTS_STILL_EXIST, message)
            .with_hint(format!("You can drop {constraint} instead.")))
    }

    fn still_depended_on(&self, named: &[Relation], dependents: &[Dependent]) -> Result<Error> {
        let message = match named {
            [only] => format!("cannot drop {} because other objects depend on it", only.describe()),
            _ => "cannot drop desired object(s) because other objects depend on them".into(),
        };
        let describe = |oid| self.relation_by_oid(oid).map(Relation::describe);
        let lines = dependents
            .iter()
            .map(|found| {
                Ok(format!("{} depends on {}", describe(found.view)?, describe(found.on)?))
            })
            .collect::<Result<Vec<_>>>()?;
        Ok(Error::new(SqlState::DEPENDENT_OBJECTS_STILL_EXIST, message)
            .with_detail(lines.join("\n"))
            .with_hint("Use DROP ... CASCADE to drop the dependent objects too."))
    }
}

//! CREATE. A catalog whose edit failed is half changed, and must be thrown away.

use std::sync::Arc;

use firn_types::{Error, Oid, Result, SqlState, Type};
use rustc_hash::FxHashSet;

use super::names::default_index_name;
use super::{
    Catalog, Index, IndexDefinition, IndexKind, PUBLIC_SCHEMA, Relation, SUPERUSER, Table,
    TableDefinition, View, ViewDefinition, wrong_kind,
};

const MAX_TABLE_COLUMNS: usize = 1600;
const MAX_INDEX_COLUMNS: usize = 32;

impl Catalog {
    pub(crate) fn create_table(&mut self, definition: TableDefinition) -> Result<Arc<Table>> {
        let TableDefinition { name, mut columns, indexes } = definition;
        check_column_names(columns.iter().map(|column| column.name.as_str()))?;
        if let Some(column) = columns.iter().find(|column| column.ty == Type::Unknown) {
            let message = format!("column \"{}\" has pseudo-type unknown", column.name);
            return Err(invalid_definition(message));
        }
        let indexes = distinct_constraints(&name, indexes)?;
        if let Some(key) = indexes.first().filter(|index| index.kind == IndexKind::Primary) {
            for (position, column) in columns.iter_mut().enumerate() {
                column.not_null |= key.columns.contains(&position);
            }
        }

        let oid = self.new_oid()?;
        let table = Arc::new(Table {
            oid,
            name,
            schema: PUBLIC_SCHEMA,
            owner: SUPERUSER,
            columns,
            checks: Vec::new(),
            foreign_keys: Vec::new(),
            default_sequences: Vec::new(),
        });
        self.add(Relation::Table(Arc::clone(&table)))?;
        for index in indexes {
            let is_constraint = index.kind.is_unique();
            self.add_index(&table, index, is_constraint)?;
        }
        Ok(table)
    }

    pub(crate) fn create_index(
        &mut self,
        table: Oid,
        index: IndexDefinition,
    ) -> Result<Arc<Index>> {
        if index.kind == IndexKind::Primary {
            return Err(invalid_definition("a primary key must be added as a constraint".into()));
        }
        let table = Arc::clone(self.table(table)?);
        self.add_index(&table, index, false)
    }

    pub(crate) fn create_view(&mut self, definition: ViewDefinition, replace: bool) -> Result<Oid> {
        let ViewDefinition { name, column_names, sql, mut depends_on } = definition;
        check_column_names(column_names.iter().map(String::as_str))?;
        depends_on.sort_unstable_by_key(|oid| oid.0);
        depends_on.dedup();
        for &used in &depends_on {
            self.relation_by_oid(used)?;
        }

        let (schema, owner) = (PUBLIC_SCHEMA, SUPERUSER);
        let oid = match self.relation_in(schema, &name).filter(|_| replace).cloned() {
            None => self.new_oid()?,
            Some(Relation::View(old)) => {
                self.check_replacement(&old, &column_names, &depends_on)?;
                let oid = old.oid;
                self.remove(&Relation::View(old));
                oid
            }
            Some(other) => return Err(wrong_kind(&other, "a view")),
        };
        let view = View { oid, name, schema, owner, column_names, sql, depends_on };
        self.add(Relation::View(Arc::new(view)))?;
        Ok(oid)
    }

    /// Other views rely on a view's columns, so a replacement may only add more.
    fn check_replacement(&self, old: &View, columns: &[String], depends_on: &[Oid]) -> Result<()> {
        if columns.len() < old.column_names.len() {
            return Err(invalid_definition("cannot drop columns from view".into()));
        }
        if let Some((from, to)) = old.column_names.iter().zip(columns).find(|(from, to)| from != to)
        {
            let message = format!("cannot change name of view column \"{from}\" to \"{to}\"");
            return Err(invalid_definition(message).with_hint(
                "Use ALTER VIEW ... RENAME COLUMN ... to change name of view column instead.",
            ));
        }
        let dependents = self.all_dependents(&[old.oid]);
        let closes_cycle =
            |&used: &Oid| used == old.oid || dependents.iter().any(|found| found.relation == used);
        if depends_on.iter().any(closes_cycle) {
            let message =
                format!("infinite recursion detected in rules for relation \"{}\"", old.name);
            return Err(Error::new(SqlState::INVALID_OBJECT_DEFINITION, message));
        }
        Ok(())
    }

    pub(super) fn add_index(
        &mut self,
        table: &Table,
        definition: IndexDefinition,
        is_constraint: bool,
    ) -> Result<Arc<Index>> {
        let IndexDefinition { name, columns, kind } = definition;
        if columns.is_empty() || columns.iter().any(|&column| column >= table.columns.len()) {
            let message = format!("an index must name columns of table \"{}\"", table.name);
            return Err(Error::new(SqlState::INVALID_OBJECT_DEFINITION, message));
        }
        if columns.len() > MAX_INDEX_COLUMNS {
            let message = format!("cannot use more than {MAX_INDEX_COLUMNS} columns in an index");
            return Err(Error::new(SqlState::TOO_MANY_COLUMNS, message));
        }
        let schema = table.schema;
        let name = name.unwrap_or_else(|| {
            let is_taken = |name: &str| {
                self.relation_in(schema, name).is_some()
                    || (is_constraint && self.has_constraint(table, name))
            };
            default_index_name(table, &columns, kind, is_constraint, is_taken)
        });
        let oid = self.new_oid()?;
        let index =
            Arc::new(Index { oid, name, schema, table: table.oid, columns, kind, is_constraint });
        self.add(Relation::Index(Arc::clone(&index)))?;
        Ok(index)
    }
}

/// Puts the primary key first, and merges constraints on the same columns as PostgreSQL does.
fn distinct_constraints(
    table: &str,
    mut indexes: Vec<IndexDefinition>,
) -> Result<Vec<IndexDefinition>> {
    indexes.sort_by_key(|index| index.kind != IndexKind::Primary);
    if indexes.get(1).is_some_and(|second| second.kind == IndexKind::Primary) {
        let message = format!("multiple primary keys for table \"{table}\" are not allowed");
        return Err(invalid_definition(message));
    }
    let mut distinct: Vec<IndexDefinition> = Vec::new();
    for index in indexes {
        let same = distinct.iter_mut().find(|earlier| {
            earlier.kind.is_unique() && index.kind.is_unique() && earlier.columns == index.columns
        });
        match same {
            Some(earlier) => earlier.name = earlier.name.take().or(index.name),
            None => distinct.push(index),
        }
    }
    Ok(distinct)
}

fn check_column_names<'a>(mut names: impl ExactSizeIterator<Item = &'a str>) -> Result<()> {
    if names.len() > MAX_TABLE_COLUMNS {
        let message = format!("tables can have at most {MAX_TABLE_COLUMNS} columns");
        return Err(Error::new(SqlState::TOO_MANY_COLUMNS, message));
    }
    let mut seen = FxHashSet::default();
    if let Some(name) = names.find(|&name| !seen.insert(name)) {
        let message = format!("column \"{name}\" specified more than once");
        return Err(Error::new(SqlState::DUPLICATE_COLUMN, message));
    }
    Ok(())
}

fn invalid_definition(message: String) -> Error {
    Error::new(SqlState::INVALID_TABLE_DEFINITION, message)
}

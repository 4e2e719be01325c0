//! Looks up relations and their columns in the catalog.

use firn_storage::{Relation, Table};
use firn_types::{Error, Result, SqlState};
use sqlparser::ast::{Ident, ObjectName};

use super::Binder;
use crate::parse::At;
use crate::parse::syntax::Name;

impl<'a> Binder<'a> {
    pub(super) fn find_relation(&self, name: &Name) -> Option<&'a Relation> {
        self.catalog.relation(name.schema.as_deref(), &name.name)
    }

    pub(super) fn relation(&self, name: &Name) -> Result<&'a Relation> {
        self.find_relation(name).ok_or_else(|| {
            let system = match name.schema.as_deref() {
                Some(schema) => matches!(schema, "pg_catalog" | "information_schema"),
                None => name.name.starts_with("pg_"),
            };
            if system {
                return Error::unsupported(format!("the system relation \"{name}\""));
            }
            Error::new(SqlState::UNDEFINED_TABLE, format!("relation \"{name}\" does not exist"))
        })
    }

    pub(super) fn table(&self, name: &Name) -> Result<&'a Table> {
        match self.relation(name)? {
            Relation::Table(table) => Ok(table),
            _ => {
                let message = format!("\"{}\" is not a table", name.name);
                Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message))
            }
        }
    }
}

pub(super) fn identifiers(name: &ObjectName) -> Vec<Ident> {
    name.0.iter().filter_map(|part| part.as_ident().cloned()).collect()
}

pub(super) fn name_of(name: &ObjectName) -> Result<Name> {
    let mut parts = identifiers(name);
    let token = parts.first().map(|first| first.span.into()).unwrap_or_default();
    match (parts.pop(), parts.pop(), parts.pop()) {
        (Some(name), schema, None) => {
            Ok(Name { schema: schema.map(|schema| schema.value), name: name.value, token })
        }
        _ => Err(Error::unsupported("a name qualified by a database").at(token)),
    }
}

/// The positions of the listed columns, or without a list those of all.
pub(super) fn column_positions(table: &Table, names: &[Ident]) -> Result<Vec<usize>> {
    if names.is_empty() {
        return Ok((0..table.columns.len()).collect());
    }
    let mut positions = Vec::new();
    for Ident { value: name, span, .. } in names {
        let Some(position) = table.columns.iter().position(|column| column.name == *name) else {
            let message =
                format!("column \"{name}\" of relation \"{}\" does not exist", table.name);
            return Err(Error::new(SqlState::UNDEFINED_COLUMN, message).at(*span));
        };
        if positions.contains(&position) {
            return Err(duplicate_column(name).at(*span));
        }
        positions.push(position);
    }
    Ok(positions)
}

pub(super) fn duplicate_column(name: &str) -> Error {
    Error::new(SqlState::DUPLICATE_COLUMN, format!("column \"{name}\" specified more than once"))
}

pub(super) fn undefined_schema(schema: &str) -> Error {
    Error::new(SqlState::INVALID_SCHEMA_NAME, format!("schema \"{schema}\" does not exist"))
}

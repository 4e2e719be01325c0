//! `CREATE`, `DROP` and `ANALYZE`.

use firn_storage::{
    ColumnDefinition, IndexDefinition, IndexKind, Relation, TableDefinition, View, ViewDefinition,
};
use firn_types::{Error, Result, SqlState};
use rustc_hash::FxHashSet;
use sqlparser::ast::Ident;

use super::describe::first_token;
use super::scope::Field;
use super::{Binder, data_type, refuse, relation};
use crate::parse::At;
use crate::parse::syntax::{CreateIndex, CreateTable, CreateView, Key, Name};
use crate::statement::{RelationKind, Statement};

const MAX_COLUMNS: usize = 1600;
const MAX_INDEX_COLUMNS: usize = 32;

impl Binder<'_> {
    pub(super) fn create_table(&mut self, table: &CreateTable) -> Result<Statement> {
        self.allows_parameters = false;
        let name = new_name(&table.name)?;
        check_columns(table.columns.iter().map(|column| &column.name.value))?;
        let mut columns = Vec::new();
        for column in &table.columns {
            let definition = ColumnDefinition {
                name: column.name.value.clone(),
                ty: data_type::resolve(&column.data_type)?,
                not_null: column.not_null,
                default: column.default.as_ref().map(|(_, text)| text.clone()),
            };
            if let Some((default, _)) = &column.default {
                self.default_expression(default, &definition).map_err(|error| {
                    match error.state() {
                        SqlState::DATATYPE_MISMATCH => error,
                        _ => error.at(first_token(default)),
                    }
                })?;
            }
            columns.push(definition);
        }

        let (primary, unique): (Vec<_>, Vec<_>) = table.keys.iter().partition(|key| key.primary);
        if let Some(second) = primary.get(1) {
            let message = format!("multiple primary keys for table \"{name}\" are not allowed");
            return Err(Error::new(SqlState::INVALID_TABLE_DEFINITION, message).at(second.token));
        }
        let mut indexes: Vec<IndexDefinition> = Vec::new();
        for key in primary.into_iter().chain(unique) {
            let index = key_index(key, &columns).at(key.token)?;
            index.columns.iter().for_each(|&position| columns[position].not_null |= key.primary);
            match indexes.iter_mut().find(|earlier| earlier.columns == index.columns) {
                Some(same) => same.name = same.name.take().or(index.name),
                None => indexes.push(index),
            }
        }
        let definition = TableDefinition { name, columns, indexes };
        Ok(Statement::CreateTable { definition, if_not_exists: table.if_not_exists })
    }

    pub(super) fn create_index(&mut self, index: &CreateIndex) -> Result<Statement> {
        let table = self.table(&index.table)?;
        let definition = IndexDefinition {
            name: index.name.clone(),
            columns: index_columns(&index.columns, &table.columns, "")?,
            kind: if index.unique { IndexKind::Unique } else { IndexKind::Plain },
        };
        Ok(Statement::CreateIndex {
            table: table.oid,
            definition,
            if_not_exists: index.if_not_exists,
        })
    }

    pub(super) fn create_view(&mut self, view: &CreateView) -> Result<Statement> {
        self.allows_parameters = false;
        let name = new_name(&view.name)?;
        let subplan = self.query(&view.query)?;
        let (_, mut fields) = self.materialize(subplan)?;
        if view.columns.len() > fields.len() {
            let message = "CREATE VIEW specifies more column names than columns";
            return Err(Error::new(SqlState::SYNTAX_ERROR, message));
        }
        fields
            .iter_mut()
            .zip(&view.columns)
            .for_each(|(field, name)| field.name.clone_from(&name.value));
        check_columns(fields.iter().map(|field| &field.name))?;

        let mut depends_on = std::mem::take(&mut self.dependencies);
        depends_on.sort_unstable_by_key(|oid| oid.0);
        depends_on.dedup();
        if let Some(Relation::View(old)) = self.find_relation(&view.name).filter(|_| view.replace) {
            self.check_replacement(old, &fields)?;
        }
        let column_names = fields.into_iter().map(|field| field.name).collect();
        let definition = ViewDefinition { name, column_names, sql: view.text.clone(), depends_on };
        Ok(Statement::CreateView { definition, replace: view.replace })
    }

    /// What reads a view relies on its columns, so a replacement may only add to them.
    fn check_replacement(&mut self, old: &View, new: &[Field]) -> Result<()> {
        let invalid = |message| Err(Error::new(SqlState::INVALID_TABLE_DEFINITION, message));
        let is_reader = |relation: &Relation| match relation {
            Relation::View(view) => view.depends_on.contains(&old.oid),
            _ => false,
        };
        // Those views are bound from their text, where a `*` would come to mean more columns.
        let widens_others =
            new.len() > old.column_names.len() && self.catalog.relations().any(is_reader);
        refuse(&[(widens_others, "adding columns to a view that another view reads")])?;
        let (_, old) = self.expand_view(old)?;
        if new.len() < old.len() {
            return invalid("cannot drop columns from view".to_owned());
        }
        for (old, new) in old.iter().zip(new) {
            let (name, was, is) =
                (&old.name, self.columns[old.column].ty, self.columns[new.column].ty);
            if *name != new.name {
                return invalid(format!(
                    "cannot change name of view column \"{name}\" to \"{}\"",
                    new.name
                ));
            }
            if was.name() != is.name() {
                return invalid(format!(
                    "cannot change data type of view column \"{name}\" from {was} to {is}"
                ));
            }
        }
        Ok(())
    }

    pub(super) fn drop_relations(
        &self,
        kind: RelationKind,
        names: &[Name],
        if_exists: bool,
        cascade: bool,
    ) -> Result<Statement> {
        let (mut relations, mut missing) = (Vec::new(), Vec::new());
        for name in names {
            let (found, oid) = match self.find_relation(name) {
                Some(Relation::Table(table)) => (RelationKind::Table, table.oid),
                Some(Relation::View(view)) => (RelationKind::View, view.oid),
                Some(Relation::Index(index)) => (RelationKind::Index, index.oid),
                Some(Relation::Sequence(sequence)) => (RelationKind::Sequence, sequence.oid),
                None if if_exists => {
                    missing.push(name.name.clone());
                    continue;
                }
                None => {
                    new_name(name).map_err(Error::without_position)?;
                    let is_index = kind == RelationKind::Index;
                    let state = if is_index {
                        SqlState::UNDEFINED_OBJECT
                    } else {
                        SqlState::UNDEFINED_TABLE
                    };
                    return Err(Error::new(
                        state,
                        format!("{} \"{}\" does not exist", kind.name(), name.name),
                    ));
                }
            };
            if found != kind {
                let message = format!("\"{}\" is not {}", name.name, with_article(kind));
                let hint = format!(
                    "Use DROP {} to remove {}.",
                    found.name().to_uppercase(),
                    with_article(found)
                );
                return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message).with_hint(hint));
            }
            if !relations.contains(&oid) {
                relations.push(oid);
            }
        }
        Ok(Statement::Drop { kind, relations, missing, cascade })
    }

    pub(super) fn analyze(&self, tables: &[(Name, Vec<Ident>)]) -> Result<Statement> {
        for (name, columns) in tables {
            if let Relation::Table(table) = self.relation(name)? {
                relation::column_positions(table, columns)?;
            }
        }
        Ok(Statement::Analyze)
    }
}

/// The name of a relation that is to be created, which must be in `public`.
fn new_name(name: &Name) -> Result<String> {
    match name.schema.as_deref() {
        None | Some("public") => Ok(name.name.clone()),
        Some("pg_catalog") => Err(Error::new(
            SqlState::INSUFFICIENT_PRIVILEGE,
            format!("permission denied for \"{name}\""),
        )),
        Some(schema) => Err(relation::undefined_schema(schema).at(name.token)),
    }
}

fn check_columns<'a>(mut names: impl ExactSizeIterator<Item = &'a String>) -> Result<()> {
    if names.len() > MAX_COLUMNS {
        let message = format!("tables can have at most {MAX_COLUMNS} columns");
        return Err(Error::new(SqlState::TOO_MANY_COLUMNS, message));
    }
    let mut seen = FxHashSet::default();
    names
        .find(|&name| !seen.insert(name))
        .map_or(Ok(()), |name| Err(relation::duplicate_column(name)))
}

fn key_index(key: &Key, table: &[ColumnDefinition]) -> Result<IndexDefinition> {
    let columns = index_columns(&key.columns, table, " named in key")?;
    let (kind, constraint) = if key.primary {
        (IndexKind::Primary, "primary key")
    } else {
        (IndexKind::Unique, "unique")
    };
    if let Some(repeat) = (0..columns.len()).find(|&at| columns[..at].contains(&columns[at])) {
        let name = &key.columns[repeat].value;
        let message = format!("column \"{name}\" appears twice in {constraint} constraint");
        return Err(Error::new(SqlState::DUPLICATE_COLUMN, message));
    }
    Ok(IndexDefinition { name: key.name.clone(), columns, kind })
}

/// `role` describes a missing column in the error.
fn index_columns(names: &[Ident], table: &[ColumnDefinition], role: &str) -> Result<Vec<usize>> {
    if names.len() > MAX_INDEX_COLUMNS {
        let message = format!("cannot use more than {MAX_INDEX_COLUMNS} columns in an index");
        return Err(Error::new(SqlState::TOO_MANY_COLUMNS, message));
    }
    let position = |Ident { value: name, .. }: &Ident| {
        let missing = || {
            Error::new(
                SqlState::UNDEFINED_COLUMN,
                format!("column \"{name}\"{role} does not exist"),
            )
        };
        table.iter().position(|column| column.name == *name).ok_or_else(missing)
    };
    names.iter().map(position).collect()
}

fn with_article(kind: RelationKind) -> String {
    format!("{} {}", if kind == RelationKind::Index { "an" } else { "a" }, kind.name())
}

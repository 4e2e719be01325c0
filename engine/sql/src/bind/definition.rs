//! `CREATE`, `DROP`, `TRUNCATE` and `ANALYZE`.

use firn_storage::{
    ColumnDefinition, ConstraintDefinition, IndexDefinition, IndexKind, Relation, TableDefinition,
    View, ViewDefinition,
};
use firn_types::{Error, Result, SqlState, quote_identifier};
use rustc_hash::FxHashSet;
use sqlparser::ast::Ident;

use super::constraint::Constrained;
use super::describe::first_token;
use super::scope::Field;
use super::{Binder, data_type, refuse, relation, sequence};
use crate::parse::At;
use crate::parse::syntax::{
    Column, Constraint, ConstraintKind, CreateIndex, CreateTable, CreateView, Name, SequenceOptions,
};
use crate::statement::{RelationKind, Statement, TableAdditions};

const MAX_COLUMNS: usize = 1600;
const MAX_INDEX_COLUMNS: usize = 32;

impl Binder<'_> {
    pub(super) fn create_table(&mut self, table: &CreateTable) -> Result<Statement> {
        self.allows_parameters = false;
        let name = new_name(&table.name)?;
        check_columns(table.columns.iter().map(|column| &column.name.value))?;
        let (mut columns, mut additions) = (Vec::new(), TableAdditions::default());
        for column in &table.columns {
            columns.push(self.define_column(&name, column, columns.len(), &mut additions)?);
        }

        let mut written: Vec<_> = table.constraints.iter().collect();
        written.sort_by_key(|constraint| constraint.kind.rank());
        if let Some(Constraint { kind: ConstraintKind::Key { primary: true, .. }, token, .. }) =
            written.get(1)
        {
            let message = format!("multiple primary keys for table \"{name}\" are not allowed");
            return Err(Error::new(SqlState::INVALID_TABLE_DEFINITION, message).at(*token));
        }
        let mut target = Constrained { name: &name, columns: &columns, primary_key: None };
        let mut indexes: Vec<IndexDefinition> = Vec::new();
        for constraint in written {
            match self.constraint(constraint, &mut target)? {
                ConstraintDefinition::Key(key) => {
                    match indexes.iter_mut().find(|earlier| earlier.columns == key.columns) {
                        Some(same) => same.name = same.name.take().or(key.name),
                        None => indexes.push(key),
                    }
                }
                other => additions.constraints.push(other),
            }
        }
        for position in target.primary_key.unwrap_or_default() {
            columns[position].not_null = true;
        }
        let definition = TableDefinition { name, columns, indexes };
        Ok(Statement::CreateTable { definition, additions, if_not_exists: table.if_not_exists })
    }

    fn define_column(
        &mut self,
        table: &str,
        column: &Column,
        position: usize,
        additions: &mut TableAdditions,
    ) -> Result<ColumnDefinition> {
        let name = column.name.value.clone();
        if let Some(ty) = sequence::serial_type(&column.data_type) {
            if column.default.is_some() {
                let message = format!(
                    "multiple default values specified for column \"{name}\" of table \"{table}\""
                );
                return Err(Error::new(SqlState::SYNTAX_ERROR, message));
            }
            let chosen: Vec<_> = additions.serials.iter().map(|(_, it)| it.name.as_str()).collect();
            let sequence = self.catalog.serial_sequence_name(table, &name, &chosen);
            let default = format!("nextval('{}')", quote_identifier(&sequence).replace('\'', "''"));
            let sequence = sequence::define(sequence, ty, &SequenceOptions::default())?;
            additions.serials.push((position, sequence));
            return Ok(ColumnDefinition { name, ty, not_null: true, default: Some(default) });
        }
        let mut definition = ColumnDefinition {
            name,
            ty: data_type::resolve(&column.data_type)?,
            not_null: column.not_null,
            default: None,
        };
        if let Some((default, text)) = &column.default {
            self.default_expression(default, &definition).map_err(|error| match error.state() {
                SqlState::DATATYPE_MISMATCH => error,
                _ => error.at(first_token(default)),
            })?;
            definition.default = Some(self.zone.stored(text));
            let named =
                self.dependencies.drain(..).filter(|&oid| self.catalog.sequence(oid).is_ok());
            additions.default_sequences.extend(named.map(|sequence| (position, sequence)));
        }
        Ok(definition)
    }

    pub(super) fn truncate(&self, names: &[Name], cascade: bool) -> Result<Statement> {
        let tables = names.iter().map(|name| Ok(self.table(name)?.oid));
        Ok(Statement::Truncate { tables: tables.collect::<Result<_>>()?, cascade })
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
        let sql = self.zone.stored(&view.text);
        let definition = ViewDefinition { name, column_names, sql, depends_on };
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

    pub(super) fn analyze(&self, named: &[(Name, Vec<Ident>)], freeze: bool) -> Result<Statement> {
        let mut tables = Vec::new();
        for (name, columns) in named {
            if let Relation::Table(table) = self.relation(name)? {
                relation::column_positions(table, columns)?;
                tables.push(table.oid);
            }
        }
        if named.is_empty() {
            tables.extend(self.catalog.relations().filter_map(|relation| match relation {
                Relation::Table(table) => Some(table.oid),
                _ => None,
            }));
        }
        Ok(if freeze { Statement::Freeze { tables } } else { Statement::Analyze })
    }
}

/// The name of a relation that is to be created, which must be in `public`.
pub(super) fn new_name(name: &Name) -> Result<String> {
    match name.schema.as_deref() {
        None | Some("public") => Ok(name.name.clone()),
        Some("pg_catalog") => Err(Error::new(
            SqlState::INSUFFICIENT_PRIVILEGE,
            format!("permission denied for \"{name}\""),
        )),
        Some(schema) => Err(relation::undefined_schema(schema).at(name.token)),
    }
}

pub(super) fn check_columns<'a>(
    mut names: impl ExactSizeIterator<Item = &'a String>,
) -> Result<()> {
    if names.len() > MAX_COLUMNS {
        let message = format!("tables can have at most {MAX_COLUMNS} columns");
        return Err(Error::new(SqlState::TOO_MANY_COLUMNS, message));
    }
    let mut seen = FxHashSet::default();
    names
        .find(|&name| !seen.insert(name))
        .map_or(Ok(()), |name| Err(relation::duplicate_column(name)))
}

/// `role` describes a missing column in the error.
pub(super) fn index_columns(
    names: &[Ident],
    table: &[ColumnDefinition],
    role: &str,
) -> Result<Vec<usize>> {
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

//! What names mean at each level of nested queries.

use firn_types::{Error, Result, SqlState};
use sqlparser::ast::Ident;

use super::Binder;
use super::aggregate::Aggregates;
use super::series::SeriesCall;
use crate::parse::procedure::tree::Preference;
use crate::parse::{At, TokenNumber};
use crate::plan::{ColumnId, Expr};

#[derive(Clone)]
pub(super) struct Field {
    pub name: String,
    pub column: ColumnId,
}

/// What `name.column` may refer to.
pub(super) struct NamedTable {
    pub name: String,
    pub fields: Vec<Field>,
    /// Empty unless this is a stored table that has one.
    pub primary_key: Vec<ColumnId>,
    /// The name that an alias hides, for a hint.
    pub hidden_name: Option<String>,
}

/// The names that one item of `FROM`, which may be a join, brings into scope.
#[derive(Default)]
pub(super) struct Namespace {
    pub tables: Vec<NamedTable>,
    /// What `*` and unqualified names see: a `USING` column only once.
    pub fields: Vec<Field>,
    /// The left side of a right or full join, while its right side is being bound.
    pub forbids_lateral: bool,
}

impl Namespace {
    pub fn of_table(table: NamedTable) -> Self {
        Self { fields: table.fields.clone(), tables: vec![table], forbids_lateral: false }
    }
}

/// The part of a query that is being bound, which decides what an expression may hold.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Clause {
    #[default]
    From,
    /// A subquery in `FROM` without `LATERAL`, which cannot see the items before it.
    DerivedTable,
    FromFunction,
    On,
    Where,
    GroupBy,
    Having,
    /// The select list, `ORDER BY` and `DISTINCT ON`.
    Select,
    Filter,
    Limit,
    Offset,
    Values,
    Set,
    Returning,
    Call,
    /// An expression of PL/pgSQL.
    Routine,
    Check,
    Default,
}

impl Clause {
    pub fn name(self) -> &'static str {
        match self {
            Self::From | Self::DerivedTable => "FROM clause of their own query level",
            Self::FromFunction => "functions in FROM",
            Self::On => "JOIN conditions",
            Self::Where => "WHERE",
            Self::GroupBy => "GROUP BY",
            Self::Having => "HAVING",
            Self::Select => "SELECT",
            Self::Filter => "FILTER",
            Self::Limit => "LIMIT",
            Self::Offset => "OFFSET",
            Self::Values => "VALUES",
            Self::Check => "check constraints",
            Self::Call => "CALL arguments",
            Self::Routine => "PL/pgSQL expressions",
            Self::Set => "UPDATE",
            Self::Returning => "RETURNING",
            Self::Default => "DEFAULT expressions",
        }
    }
}

/// One `SELECT` or `VALUES` that is being bound.
#[derive(Default)]
pub(super) struct Level {
    /// The items of `FROM` that are bound so far.
    pub from: Vec<Namespace>,
    pub clause: Clause,
    pub aggregates: Aggregates,
    pub series: Vec<SeriesCall>,
    /// The binder's clock when one of this level's columns was last referred to.
    pub last_read: u64,
}

impl Level {
    pub fn tables(&self) -> impl Iterator<Item = &NamedTable> {
        self.from.iter().flat_map(|namespace| &namespace.tables)
    }

    fn visible(&self) -> &[Namespace] {
        if self.clause == Clause::DerivedTable { &[] } else { &self.from }
    }

    /// The column that an unqualified name means at this level, and its namespace.
    pub fn find_column(&self, name: &str) -> Result<Option<(&Namespace, ColumnId)>> {
        let fields =
            self.visible().iter().flat_map(|space| space.fields.iter().map(move |it| (space, it)));
        let mut matches = fields.filter(|(_, field)| field.name == name);
        match (matches.next(), matches.next()) {
            (_, Some(_)) => Err(ambiguous(name)),
            (found, None) => Ok(found.map(|(namespace, field)| (namespace, field.column))),
        }
    }
}

impl Binder<'_> {
    /// Binds something in a level of its own.
    pub(super) fn in_level<T>(
        &mut self,
        clause: Clause,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.levels.push(Level { clause, ..Level::default() });
        let bound = bind(self);
        self.levels.pop();
        bound
    }

    pub(super) fn in_clause<T>(
        &mut self,
        clause: Clause,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let around = std::mem::replace(&mut self.level().clause, clause);
        let bound = bind(self)?;
        self.level().clause = around;
        Ok(bound)
    }

    pub(super) fn level(&mut self) -> &mut Level {
        self.levels.last_mut().expect("expressions and FROM items are bound within a level")
    }

    pub(super) fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    /// The levels whose columns were referred to since the clock read `start`, outermost first.
    pub(super) fn levels_read_since(&self, start: u64) -> Vec<usize> {
        (0..self.levels.len()).filter(|&level| self.levels[level].last_read > start).collect()
    }

    /// `column`, `table.column` or `schema.table.column`.
    pub(super) fn column_reference(&mut self, qualifier: &[Ident], name: &Ident) -> Result<Expr> {
        let token = qualifier.first().unwrap_or(name).span.into();
        let column = match qualifier {
            [] => self.unqualified(&name.value),
            _ => self.qualified(qualifier, &name.value),
        };
        let (level, column) = match (column, self.names.variable(qualifier, name)) {
            (Err(error), Some(variable))
                if error.state() != SqlState::AMBIGUOUS_COLUMN
                    || self.names.preference == Preference::Variable =>
            {
                return Ok(self.read(variable?));
            }
            (Ok(column), Some(Ok(variable))) => match self.names.preference {
                Preference::Column => column,
                Preference::Variable => return Ok(self.read(variable)),
                Preference::Neither => {
                    let path: Vec<_> =
                        qualifier.iter().chain([name]).map(|it| &*it.value).collect();
                    return Err(ambiguous(&path.join(".")).with_detail(
                        "It could refer to either a PL/pgSQL variable or a table column.",
                    ));
                }
            },
            (column, _) => column.at(token)?,
        };
        Ok(self.read_column(level, column, token))
    }

    pub(super) fn read_column(
        &mut self,
        level: usize,
        column: ColumnId,
        token: TokenNumber,
    ) -> Expr {
        self.levels[level].last_read = self.tick();
        self.references.push((column, token));
        self.columns.read(column)
    }

    fn unqualified(&self, name: &str) -> Result<(usize, ColumnId)> {
        for (index, level) in self.levels.iter().enumerate().rev() {
            if let Some((namespace, column)) = level.find_column(name)? {
                check_lateral(
                    namespace,
                    namespace.tables.first().map_or(name, |table| &table.name),
                )?;
                return Ok((index, column));
            }
        }
        if self.levels.last().is_some_and(|level| level.clause == Clause::Default) {
            let message = "cannot use column reference in DEFAULT expression";
            return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
        }
        if self.levels.iter().flat_map(Level::tables).any(|table| table.name == name) {
            return Err(Error::unsupported(format!("the whole-row reference \"{name}\"")));
        }
        Err(Error::new(SqlState::UNDEFINED_COLUMN, format!("column \"{name}\" does not exist")))
    }

    fn qualified(&self, qualifier: &[Ident], name: &str) -> Result<(usize, ColumnId)> {
        let (level, table) = self.named_table(qualifier)?;
        let mut matches = table.fields.iter().filter(|field| field.name == name);
        match (matches.next(), matches.next()) {
            (Some(field), None) => Ok((level, field.column)),
            (Some(_), Some(_)) => Err(ambiguous(name)),
            (None, _) => {
                let message = format!("column {}.{name} does not exist", table.name);
                Err(Error::new(SqlState::UNDEFINED_COLUMN, message))
            }
        }
    }

    /// The table that `table` or `schema.table` means, and its level.
    pub(super) fn named_table(&self, qualifier: &[Ident]) -> Result<(usize, &NamedTable)> {
        let (name, may_exist) = match qualifier {
            [table] => (&table.value, true),
            [schema, table] => {
                (&table.value, self.catalog.relation(Some(&schema.value), &table.value).is_some())
            }
            _ => return Err(Error::unsupported("a name qualified by a database")),
        };
        for (index, level) in self.levels.iter().enumerate().rev().filter(|_| may_exist) {
            for namespace in level.visible() {
                if let Some(table) = namespace.tables.iter().find(|table| table.name == *name) {
                    check_lateral(namespace, name)?;
                    return Ok((index, table));
                }
            }
        }
        let meant =
            |table: &&NamedTable| table.name == *name || table.hidden_name.as_ref() == Some(name);
        let Some(table) = self.levels.iter().flat_map(Level::tables).find(meant) else {
            let message = format!("missing FROM-clause entry for table \"{name}\"");
            return Err(Error::new(SqlState::UNDEFINED_TABLE, message));
        };
        let hint = if table.name == *name {
            format!(
                "There is an entry for table \"{name}\", but it cannot be referenced from this \
                 part of the query."
            )
        } else {
            format!("Perhaps you meant to reference the table alias \"{}\".", table.name)
        };
        Err(invalid_reference(SqlState::UNDEFINED_TABLE, name).with_hint(hint))
    }
}

/// No two tables in one `FROM` may go by the same name.
pub(super) fn check_distinct_tables(earlier: &[Namespace], added: &Namespace) -> Result<()> {
    let mut earlier = earlier.iter().flat_map(|namespace| &namespace.tables);
    match earlier.find(|table| added.tables.iter().any(|added| added.name == table.name)) {
        Some(table) => {
            let message = format!("table name \"{}\" specified more than once", table.name);
            Err(Error::new(SqlState::DUPLICATE_ALIAS, message))
        }
        None => Ok(()),
    }
}

fn check_lateral(namespace: &Namespace, table: &str) -> Result<()> {
    if !namespace.forbids_lateral {
        return Ok(());
    }
    Err(invalid_reference(SqlState::INVALID_COLUMN_REFERENCE, table)
        .with_detail("The combining JOIN type must be INNER or LEFT for a LATERAL reference."))
}

fn invalid_reference(state: SqlState, table: &str) -> Error {
    Error::new(state, format!("invalid reference to FROM-clause entry for table \"{table}\""))
}

fn ambiguous(name: &str) -> Error {
    Error::new(SqlState::AMBIGUOUS_COLUMN, format!("column reference \"{name}\" is ambiguous"))
}

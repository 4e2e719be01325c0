//! Statements as they were written. Queries and expressions are `sqlparser`'s trees.

use sqlparser::ast::{DataType, Expr, Ident, Query};

use super::TokenNumber;
use super::write::Write;
use crate::statement::{CopySource, RelationKind, Statement};

pub(crate) enum Syntax {
    Query(Box<Query>),
    Write(Box<Write>),
    CopyFrom(CopyFrom),
    CreateTable(CreateTable),
    CreateView(CreateView),
    CreateIndex(CreateIndex),
    Drop {
        kind: RelationKind,
        names: Vec<Name>,
        if_exists: bool,
        cascade: bool,
    },
    Analyze(Vec<(Name, Vec<Ident>)>),
    Explain {
        statement: Box<Syntax>,
        analyze: bool,
    },
    /// A statement that names nothing in the catalog.
    Complete(Box<Statement>),
}

impl Syntax {
    pub fn writes(&self) -> bool {
        match self {
            Self::Query(_) | Self::Analyze(_) | Self::Complete(_) => false,
            Self::Explain { statement, analyze } => *analyze && statement.writes(),
            Self::Write(_)
            | Self::CopyFrom(_)
            | Self::CreateTable(_)
            | Self::CreateView(_)
            | Self::CreateIndex(_)
            | Self::Drop { .. } => true,
        }
    }
}

/// A name, perhaps qualified by its schema.
pub(crate) struct Name {
    pub schema: Option<String>,
    pub name: String,
    pub token: TokenNumber,
}

impl std::fmt::Display for Name {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.schema {
            Some(schema) => write!(formatter, "{schema}.{}", self.name),
            None => formatter.write_str(&self.name),
        }
    }
}

pub(crate) struct CopyFrom {
    pub table: Name,
    pub columns: Vec<Ident>,
    pub source: CopySource,
    pub options: Vec<UtilityOption>,
}

/// An option of `COPY`, `EXPLAIN` or `VACUUM`.
pub(crate) struct UtilityOption {
    pub name: String,
    pub value: OptionValue,
    pub token: TokenNumber,
}

pub(crate) enum OptionValue {
    Absent,
    Text(String),
    Columns(Vec<Ident>),
}

pub(crate) struct CreateTable {
    pub name: Name,
    pub columns: Vec<Column>,
    pub keys: Vec<Key>,
    pub if_not_exists: bool,
}

pub(crate) struct Column {
    pub name: Ident,
    pub data_type: DataType,
    pub not_null: bool,
    /// The expression and its text.
    pub default: Option<(Expr, String)>,
}

/// A `PRIMARY KEY` or `UNIQUE` constraint.
pub(crate) struct Key {
    pub name: Option<String>,
    pub columns: Vec<Ident>,
    pub primary: bool,
    pub token: TokenNumber,
}

pub(crate) struct CreateView {
    pub name: Name,
    pub columns: Vec<Ident>,
    pub query: Box<Query>,
    pub text: String,
    pub replace: bool,
}

pub(crate) struct CreateIndex {
    pub name: Option<String>,
    pub table: Name,
    pub columns: Vec<Ident>,
    pub unique: bool,
    pub if_not_exists: bool,
}

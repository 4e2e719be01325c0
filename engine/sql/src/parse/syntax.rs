//! Statements as they were written. Queries and expressions are `sqlparser`'s trees.

use sqlparser::ast::{DataType, Expr, Ident, Query};

use super::procedure::tree::Body;
use super::routine::{Call, CreateRoutine, DropRoutine};
use super::write::Write;
use super::{TokenNumber, Tree};
use crate::statement::{CopySource, RelationKind, Statement};

pub(crate) enum Syntax {
    Query(Box<Query>),
    Write(Box<Write>),
    Call(Call),
    Do(Box<Tree<Body>>),
    CreateRoutine(Box<CreateRoutine>),
    DropRoutine(DropRoutine),
    CopyFrom(CopyFrom),
    CreateTable(CreateTable),
    CreateTableAs(CreateTableAs),
    CreateView(CreateView),
    CreateIndex(CreateIndex),
    CreateSequence(CreateSequence),
    AlterTable(AlterTable),
    Truncate {
        tables: Vec<Name>,
        cascade: bool,
    },
    Drop {
        kind: RelationKind,
        names: Vec<Name>,
        if_exists: bool,
        cascade: bool,
    },
    Analyze {
        tables: Vec<(Name, Vec<Ident>)>,
        freeze: bool,
    },
    Explain {
        statement: Box<Syntax>,
        analyze: bool,
    },
    /// A statement that names nothing in the catalog.
    Complete(Box<Statement>),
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
    pub constraints: Vec<Constraint>,
    pub if_not_exists: bool,
}

/// Or `SELECT INTO`.
pub(crate) struct CreateTableAs {
    pub name: Name,
    pub columns: Vec<Ident>,
    pub query: Box<Query>,
    pub with_data: bool,
    pub if_not_exists: bool,
}

pub(crate) struct Column {
    pub name: Ident,
    pub data_type: DataType,
    pub not_null: bool,
    /// The expression and its text.
    pub default: Option<(Expr, String)>,
}

pub(crate) struct Constraint {
    pub name: Option<String>,
    pub kind: ConstraintKind,
    pub token: TokenNumber,
}

pub(crate) enum ConstraintKind {
    /// `PRIMARY KEY` or `UNIQUE`.
    Key {
        columns: Vec<Ident>,
        primary: bool,
    },
    Check {
        condition: Box<Expr>,
        text: String,
    },
    ForeignKey(Reference),
}

impl ConstraintKind {
    /// Constraints are made in this order, since a foreign key may need a key of its own table.
    pub fn rank(&self) -> u8 {
        match self {
            Self::Key { primary: true, .. } => 1,
            Self::Key { primary: false, .. } => 2,
            Self::Check { .. } => 3,
            Self::ForeignKey(_) => 4,
        }
    }
}

pub(crate) struct Reference {
    pub columns: Vec<Ident>,
    pub parent: Name,
    /// Without any, those of the primary key.
    pub parent_columns: Vec<Ident>,
    pub on_delete: Action,
    pub on_update: Action,
}

#[derive(Clone, Copy, Default)]
pub(crate) enum Action {
    #[default]
    None,
    Restrict,
    Cascade,
    SetNull,
    SetDefault,
}

pub(crate) struct AlterTable {
    pub table: Name,
    pub if_exists: bool,
    pub alterations: Vec<Alteration>,
}

pub(crate) enum Alteration {
    Add(Constraint),
    Drop { name: String, if_exists: bool, cascade: bool },
}

pub(crate) struct CreateSequence {
    pub name: Name,
    pub data_type: Option<DataType>,
    pub options: SequenceOptions,
    pub if_not_exists: bool,
}

#[derive(Default)]
pub(crate) struct SequenceOptions {
    pub start: Option<i64>,
    pub increment: Option<i64>,
    pub min: Option<i64>,
    pub max: Option<i64>,
    pub cache: Option<i64>,
    pub cycle: bool,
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

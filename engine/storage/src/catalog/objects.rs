//! What the catalog holds, and the definitions that it is made from.

use std::sync::Arc;

use firn_types::{Oid, Type};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Role {
    pub oid: Oid,
    pub name: String,
    pub is_superuser: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Database {
    pub oid: Oid,
    pub name: String,
    pub owner: Oid,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schema {
    pub oid: Oid,
    pub name: String,
    pub database: Oid,
    pub owner: Oid,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ColumnDefinition {
    pub name: String,
    pub ty: Type,
    pub not_null: bool,
    /// An expression, as SQL text.
    pub default: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    pub oid: Oid,
    pub name: String,
    pub schema: Oid,
    pub owner: Oid,
    pub columns: Vec<ColumnDefinition>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct View {
    pub oid: Oid,
    pub name: String,
    pub schema: Oid,
    pub owner: Oid,
    pub column_names: Vec<String>,
    pub sql: String,
    /// The tables and views that the query names.
    pub depends_on: Vec<Oid>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum IndexKind {
    Primary,
    Unique,
    Plain,
}

impl IndexKind {
    pub fn is_unique(self) -> bool {
        self != Self::Plain
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Index {
    pub oid: Oid,
    pub name: String,
    pub schema: Oid,
    pub table: Oid,
    pub columns: Vec<usize>,
    pub kind: IndexKind,
    /// It enforces a PRIMARY KEY or UNIQUE clause of its table, so it cannot be dropped alone.
    pub is_constraint: bool,
}

/// Anything with a name in a schema's one namespace of tables, views and indexes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Relation {
    Table(Arc<Table>),
    View(Arc<View>),
    Index(Arc<Index>),
}

impl Relation {
    pub fn oid(&self) -> Oid {
        match self {
            Self::Table(table) => table.oid,
            Self::View(view) => view.oid,
            Self::Index(index) => index.oid,
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Table(table) => &table.name,
            Self::View(view) => &view.name,
            Self::Index(index) => &index.name,
        }
    }

    pub fn schema(&self) -> Oid {
        match self {
            Self::Table(table) => table.schema,
            Self::View(view) => view.schema,
            Self::Index(index) => index.schema,
        }
    }

    /// Kind and name as messages give them: `view totals`, `table "Order"`.
    pub fn describe(&self) -> String {
        let kind = match self {
            Self::Table(_) => "table",
            Self::View(_) => "view",
            Self::Index(_) => "index",
        };
        format!("{kind} {}", super::quote_identifier(self.name()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TableDefinition {
    pub name: String,
    pub columns: Vec<ColumnDefinition>,
    pub indexes: Vec<IndexDefinition>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IndexDefinition {
    /// Without one, the index gets the name that PostgreSQL would give it.
    pub name: Option<String>,
    pub columns: Vec<usize>,
    pub kind: IndexKind,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ViewDefinition {
    pub name: String,
    pub column_names: Vec<String>,
    pub sql: String,
    pub depends_on: Vec<Oid>,
}

//! What the catalog holds, and the definitions that it is made from.

use std::sync::Arc;

use firn_types::{Oid, Type};
use serde::{Deserialize, Serialize};

use super::{Check, ForeignKey, Sequence};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Role {
    pub oid: Oid,
    pub name: String,
    pub is_superuser: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Database {
    pub oid: Oid,
    pub name: String,
    pub owner: Oid,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub oid: Oid,
    pub name: String,
    pub schema: Oid,
    pub owner: Oid,
    pub columns: Vec<ColumnDefinition>,
    /// In the order of their names.
    pub checks: Vec<Check>,
    pub foreign_keys: Vec<ForeignKey>,
    /// The columns whose defaults name a sequence, each with that sequence.
    pub default_sequences: Vec<(usize, Oid)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct View {
    pub oid: Oid,
    pub name: String,
    pub schema: Oid,
    pub owner: Oid,
    pub column_names: Vec<String>,
    pub sql: String,
    /// The relations that the query names.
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

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

/// Anything with a name in a schema's one namespace of tables, views, indexes and sequences.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Relation {
    Table(Arc<Table>),
    View(Arc<View>),
    Index(Arc<Index>),
    Sequence(Arc<Sequence>),
}

impl Relation {
    pub fn oid(&self) -> Oid {
        match self {
            Self::Table(table) => table.oid,
            Self::View(view) => view.oid,
            Self::Index(index) => index.oid,
            Self::Sequence(sequence) => sequence.oid,
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Table(table) => &table.name,
            Self::View(view) => &view.name,
            Self::Index(index) => &index.name,
            Self::Sequence(sequence) => &sequence.name,
        }
    }

    pub fn schema(&self) -> Oid {
        match self {
            Self::Table(table) => table.schema,
            Self::View(view) => view.schema,
            Self::Index(index) => index.schema,
            Self::Sequence(sequence) => sequence.schema,
        }
    }

    /// The relations that its definition names, other than an index's table.
    pub(super) fn uses(&self) -> Vec<Oid> {
        let mut used: Vec<Oid> = match self {
            Self::Table(table) => {
                let keys = table.foreign_keys.iter().flat_map(|key| [key.parent, key.parent_index]);
                keys.chain(table.default_sequences.iter().map(|&(_, sequence)| sequence)).collect()
            }
            Self::View(view) => view.depends_on.clone(),
            Self::Index(_) => Vec::new(),
            Self::Sequence(sequence) => sequence.owned_by.into_iter().collect(),
        };
        used.sort_unstable_by_key(|oid| oid.0);
        used.dedup();
        used
    }

    /// Kind and name as messages give them: `view totals`, `table "Order"`.
    pub fn describe(&self) -> String {
        let kind = match self {
            Self::Table(_) => "table",
            Self::View(_) => "view",
            Self::Index(_) => "index",
            Self::Sequence(_) => "sequence",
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

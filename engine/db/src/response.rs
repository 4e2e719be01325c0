//! What a statement gives back.

use std::fmt;
use std::sync::Arc;

use firn_exec::{Row, Rows};
use firn_types::{Type, Value, Zone};

pub struct Response {
    pub tag: Tag,
    pub rows: Option<ResultSet>,
}

impl From<Tag> for Response {
    fn from(tag: Tag) -> Self {
        Self { tag, rows: None }
    }
}

/// Says what a statement did. It prints as PostgreSQL's command tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    Select(u64),
    Insert(u64),
    Update(u64),
    Delete(u64),
    Copy(u64),
    Command(&'static str),
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Select(rows) => write!(f, "SELECT {rows}"),
            Self::Insert(rows) => write!(f, "INSERT 0 {rows}"),
            Self::Update(rows) => write!(f, "UPDATE {rows}"),
            Self::Delete(rows) => write!(f, "DELETE {rows}"),
            Self::Copy(rows) => write!(f, "COPY {rows}"),
            Self::Command(name) => f.write_str(name),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    pub name: String,
    pub ty: Type,
}

impl Column {
    pub(crate) fn text(name: &str) -> Self {
        Self { name: name.to_owned(), ty: Type::Text }
    }
}

/// Rows that stay readable after their transaction has ended.
pub struct ResultSet {
    columns: Arc<[Column]>,
    content: Content,
    zone: Zone,
}

pub(crate) enum Content {
    Computed(Rows),
    Text(Vec<Vec<String>>),
}

impl ResultSet {
    pub(crate) fn new(columns: Arc<[Column]>, content: Content, zone: Zone) -> Self {
        Self { columns, content, zone }
    }

    /// The one in which to print the values, which a `SET LOCAL` may since have given up.
    pub fn zone(&self) -> &Zone {
        &self.zone
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn len(&self) -> usize {
        match &self.content {
            Content::Computed(rows) => rows.len(),
            Content::Text(rows) => rows.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The values of one row, in the order of the columns.
    #[inline]
    pub fn row(&self, index: usize) -> impl Iterator<Item = Value<'_>> {
        enum Found<'a> {
            Computed(Row<'a>),
            Text(&'a [String]),
        }
        let row = match &self.content {
            Content::Computed(rows) => Found::Computed(rows.row(index)),
            Content::Text(rows) => Found::Text(&rows[index]),
        };
        (0..self.columns.len()).map(move |column| match &row {
            Found::Computed(row) => row.value(column),
            Found::Text(row) => row[column].as_str().into(),
        })
    }
}

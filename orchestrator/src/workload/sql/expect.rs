//! The rows that a user expects of a query.

use std::path::PathBuf;

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::{csv, source, value};
use crate::client::Row;
use crate::scenario::{Mistake, Node};
use crate::sql_text::Flaw;

/// Serializes as its file's name, or else as its rows.
pub struct Expect {
    pub file: Option<PathBuf>,
    pub rows: Vec<Row>,
}

impl Expect {
    pub fn read(node: &Node) -> Result<Self, Mistake> {
        match node.json() {
            Value::String(_) => Self::of_file(node.file_path()?).map_err(|it| node.mistake(it)),
            Value::Array(_) => Self::of_list(&node.items().unwrap_or_default()),
            _ => Err(node.expected("a list of rows such as [[1, a], [2, b]], or a CSV file")),
        }
    }

    fn of_file(file: PathBuf) -> Result<Self, String> {
        let text = source::read_text(&file)?;
        let mut reader = csv::Reader::new(&text, None);
        let rows =
            reader.header().and_then(|names| match names.iter().position(String::is_empty) {
                Some(at) => Err(Flaw::at("", 0, format!("column {} has no name", at + 1))),
                None => reader.collect(),
            });
        let rows = rows.map_err(|flaw| format!("{}: {flaw}", file.display()))?;
        Ok(Self { file: Some(file), rows })
    }

    fn of_list(items: &[Node]) -> Result<Self, Mistake> {
        let value = |it: &Node| (!it.json().is_null()).then(|| value::read_text(it)).transpose();
        let mut rows: Vec<Row> = Vec::new();
        for item in items {
            let row: Row = match item.is_list() {
                true => item.items()?.iter().map(value).collect::<Result<_, _>>()?,
                false => vec![value(item)?],
            };
            if let Some(width) = rows.first().map(Vec::len).filter(|&width| width != row.len()) {
                let found = row.len();
                return Err(item.mistake(format_args!("{found} values; the first row has {width}")));
            }
            rows.push(row);
        }
        Ok(Self { file: None, rows })
    }
}

impl Serialize for Expect {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.file {
            Some(file) => file.serialize(serializer),
            None => self.rows.serialize(serializer),
        }
    }
}

//! Text that a scenario gives, in place or by the name of a file.

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::scenario::{self, Fields, Mistake, Node};
use crate::sql_text::{self, Flaw, Statement};

/// Serializes as the key `file` or `sql`.
#[derive(Clone)]
pub struct Source {
    pub file: Option<PathBuf>,
    text: String,
}

/// With every line ending in LF.
pub fn read_text(path: &Path) -> Result<String, String> {
    let file = path.display();
    let bytes = fs::read(path).map_err(|error| format!("cannot read {file}: {error}"))?;
    let text = scenario::decode(&bytes).map_err(|problem| format!("{file}: {problem}"))?;
    Ok(match (text.contains('\r'), text.contains('\n')) {
        (false, _) => text,
        (true, true) => text.replace("\r\n", "\n"),
        (true, false) => text.replace('\r', "\n"),
    })
}

/// An item of a list is a file's name, or a mapping with `file` or `sql` among its `keys`. In the
/// first case it has no fields.
pub fn read_item<'a>(item: &'a Node, keys: &[&str]) -> Result<(Source, Fields<'a>), Mistake> {
    if item.json().is_string() {
        return Ok((Source::of_file(item)?, Fields::of_scalar(item)));
    }
    let fields = item.fields(&[&["file", "sql"], keys].concat())?;
    Ok((Source::read(item, &fields)?, fields))
}

impl Source {
    pub fn read(item: &Node, fields: &Fields) -> Result<Self, Mistake> {
        let inline = fields.optional("sql", |node| Ok(Self { file: None, text: node.text()? }))?;
        match (fields.optional("file", Self::of_file)?, inline) {
            (Some(source), None) | (None, Some(source)) => Ok(source),
            _ => Err(item.mistake("give either `file` or `sql`")),
        }
    }

    pub fn of_file(node: &Node) -> Result<Self, Mistake> {
        let given = node.text()?;
        let path = node.file_path().and_then(|path| match read_text(&path) {
            Ok(text) => Ok(Self { file: Some(path), text }),
            Err(problem) => Err(node.mistake(problem)),
        });
        let looks_like_sql = given.contains(char::is_whitespace) && !given.ends_with(".sql");
        match path {
            Err(_) if looks_like_sql => {
                Err(node.mistake("there is no such file; SQL itself goes after `sql:`"))
            }
            source => source,
        }
    }

    /// Gives `read` the statements, of which there is at least one.
    pub fn parse<T>(
        &self,
        item: &Node,
        read: impl FnOnce(&[Statement]) -> Result<T, Flaw>,
    ) -> Result<T, Mistake> {
        let parsed = sql_text::statements(&self.text).and_then(|all| match all.is_empty() {
            true => Err(Flaw::at("", 0, "there is no statement")),
            false => read(&all),
        });
        parsed.map_err(|flaw| item.mistake(format_args!("{}: {}", self.at(flaw.line), flaw.cause)))
    }

    pub fn at(&self, line: impl Display) -> String {
        match &self.file {
            Some(file) => format!("{}: line {line}", file.display()),
            None => format!("line {line} of its `sql`"),
        }
    }

    /// The item's `name`, or else that of its file, or else `unnamed`.
    pub fn name(&self, fields: &Fields, unnamed: String) -> Result<String, Mistake> {
        let stem = || Some(self.file.as_ref()?.file_stem()?.to_str()?.to_owned());
        Ok(fields.optional("name", Node::name)?.or_else(stem).unwrap_or(unnamed))
    }
}

impl Serialize for Source {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(1))?;
        match &self.file {
            Some(file) => map.serialize_entry("file", file)?,
            None => map.serialize_entry("sql", &self.text)?,
        }
        map.end()
    }
}

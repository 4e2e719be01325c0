//! A user's CSV file, and the copy of it that every engine can load.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use serde::Serialize;

use super::{csv, source, value};
use crate::client::Error;
use crate::image::digest;
use crate::interrupt;
use crate::provision::Deployment;
use crate::scenario::{Fields, Mistake, Node};
use crate::sql_text::{self, Flaw, Kind, quoted_name};

pub const KEYS: &[&str] = &["table", "csv", "header", "columns", "delimiter"];

#[derive(Serialize)]
pub struct Data {
    table: String,
    pub csv: PathBuf,
    header: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    delimiter: Option<char>,
    /// What follows COPY: the table, and the columns if they are known.
    #[serde(skip)]
    destination: String,
    /// Of all that decides what the copy holds.
    #[serde(skip)]
    pub digest: String,
}

impl Data {
    pub fn read(item: &Node, fields: &Fields) -> Result<Self, Mistake> {
        let mut data = Self {
            table: fields.required("table", read_name)?,
            csv: fields.required("csv", Node::file_path)?,
            header: fields.optional("header", Node::switch)?.unwrap_or(true),
            columns: fields.optional("columns", |list| list.distinct_items(read_name))?,
            delimiter: fields.optional("delimiter", read_delimiter)?,
            destination: String::new(),
            digest: String::new(),
        };
        let text = source::read_text(&data.csv).map_err(|problem| item.mistake(problem))?;
        let columns = data.check(&text).map_err(|flaw| item.mistake(data.complaint(&flaw)))?;
        let columns = columns.map(|names| format!(" ({})", names.join(", ")));
        data.destination = data.table.clone() + &columns.unwrap_or_default();
        data.digest = data.digest_of(&text);
        Ok(data)
    }

    /// Gives the columns to fill, unless they are all of the table's in its order.
    fn check(&self, text: &str) -> Result<Option<Vec<String>>, Flaw> {
        if let Some(at) = text.find('\0') {
            return Err(Flaw::at(text, at, "a table cannot hold a NUL character"));
        }
        let (names, mut rows) = self.open(text)?;
        let width = rows.try_fold(names.as_ref().map(Vec::len), |_, row| Ok(Some(row?.len())))?;
        match (&self.columns, width, names) {
            (Some(columns), Some(width), _) if columns.len() != width => {
                Err(Flaw::at("", 0, format!("{width} fields, and {} `columns`", columns.len())))
            }
            (None, _, Some(names)) if names.iter().any(String::is_empty) => {
                Err(Flaw::at("", 0, "a column has no name; `columns` can give the names"))
            }
            (None, _, Some(names)) => Ok(Some(names.iter().map(|it| column(it)).collect())),
            (columns, ..) => Ok(columns.clone()),
        }
    }

    fn open<'a>(&self, text: &'a str) -> Result<(Option<Vec<String>>, csv::Reader<'a>), Flaw> {
        let mut reader = csv::Reader::new(text, self.delimiter);
        let names = self.header.then(|| reader.header()).transpose().map_err(|flaw| Flaw {
            cause: flaw.cause + "; without a header, say `header: off`",
            ..flaw
        })?;
        Ok((names, reader))
    }

    fn digest_of(&self, text: &str) -> String {
        let all = format!("{} {:?} {}", self.header, self.delimiter, digest::of_bytes(text));
        digest::digits(&digest::of_bytes(all)).to_owned()
    }

    fn complaint(&self, flaw: &Flaw) -> String {
        format!("{}: {flaw}", self.csv.display())
    }

    fn copy_in(&self, folder: &Path) -> PathBuf {
        folder.join(format!("{}.csv", self.digest))
    }

    /// In UTF-8, with commas and without a header.
    pub fn write_copy(&self, folder: &Path) -> Result<()> {
        let text = source::read_text(&self.csv).map_err(|problem| anyhow!(problem))?;
        let is_same = self.digest_of(&text) == self.digest;
        ensure!(is_same, "{} has changed since the run began", self.csv.display());
        let unreadable = |flaw| anyhow!(self.complaint(&flaw));
        let mut output = BufWriter::new(File::create(self.copy_in(folder))?);
        for row in self.open(&text).map_err(unreadable)?.1 {
            interrupt::check()?;
            csv::write(&mut output, &row.map_err(unreadable)?)?;
        }
        Ok(output.flush()?)
    }

    pub fn load(&self, deployment: &mut Deployment, folder: &Path) -> Result<(), Error> {
        // A server that holds the user's own tables refuses to fill those.
        deployment.server.creation(&format!("COPY {} FROM STDIN", self.table))?;
        deployment.connection.load_csv(&self.destination, &self.copy_in(folder))
    }
}

/// A name in a header is folded to lower case if SQL could have it without quotes.
fn column(name: &str) -> String {
    match sql_text::tokens(name).as_deref() {
        Ok([word]) if word.kind == Kind::Word => quoted_name(&name.to_ascii_lowercase()),
        _ => quoted_name(name),
    }
}

/// As SQL spells it, perhaps with a schema.
fn read_name(node: &Node) -> Result<String, Mistake> {
    let text = node.name()?;
    let tokens = sql_text::tokens(&text).unwrap_or_default();
    let mut parts = tokens.split(|token| token.is("."));
    let is_whole = tokens.iter().map(|token| token.text.len()).sum::<usize>() == text.len();
    match is_whole && parts.all(|part| matches!(part, [name] if name.name().is_some())) {
        true => Ok(text),
        false => Err(node.expected("a name as SQL spells it, such as orders or '\"Order Lines\"'")),
    }
}

fn read_delimiter(node: &Node) -> Result<char, Mistake> {
    let given = value::read_text(node)?.parse().ok().filter(|it| csv::DELIMITERS.contains(it));
    given.ok_or_else(|| node.expected(r#"",", ";", "|" or "\t""#))
}

//! Reads CSV as people and spreadsheets save it, and writes it as every engine reads it.
//!
//! As in PostgreSQL, an empty field is NULL and `""` is the empty string. The `csv` crate cannot
//! tell the two apart.

use std::io::{self, Write};

use crate::client::Row;
use crate::sql_text::Flaw;

pub const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// Gives rows that are all as wide as the first.
pub struct Reader<'a> {
    text: &'a str,
    at: usize,
    delimiter: char,
    /// Whether a blank follows each delimiter, as people type it.
    is_spaced: bool,
    width: Option<usize>,
    /// Whether a row so far had anything but NULLs.
    has_values: bool,
}

impl<'a> Reader<'a> {
    /// By default, the delimiter is the most frequent one in the first line.
    pub fn new(text: &'a str, delimiter: Option<char>) -> Self {
        // Excel's way to name the delimiter.
        let names = |it: &char| text.starts_with(&format!("sep={it}\n"));
        let named = DELIMITERS.into_iter().find(names);
        let at = named.map_or(0, |_| "sep=,\n".len());
        let first_line = text[at..].lines().find(|line| !line.is_empty()).unwrap_or_default();
        let unquoted = String::from_iter(first_line.split('"').step_by(2));
        let count = |delimiter: &char| unquoted.matches(*delimiter).count();
        let most_frequent = DELIMITERS.into_iter().rev().max_by_key(count);
        let delimiter = delimiter.or(named).or(most_frequent).unwrap_or(',');
        Self { text, at, delimiter, is_spaced: false, width: None, has_values: false }
    }

    /// The names in the first line.
    pub fn header(&mut self) -> Result<Vec<String>, Flaw> {
        self.skip_empty_lines();
        let (start, line) = (self.at, self.text[self.at..].lines().next().unwrap_or_default());
        let mut later_names = line.split(self.delimiter).skip(1).peekable();
        self.is_spaced = later_names.peek().is_some() && later_names.all(|it| it.starts_with(' '));
        let names = self.next().ok_or_else(|| Flaw::at("", 0, "the file is empty"))??;
        self.has_values = false;
        let is_value = |name: &str| {
            name.contains(|c: char| c.is_ascii_digit()) && !name.contains(char::is_alphabetic)
        };
        let name = |name: Option<String>| match name.as_deref().unwrap_or_default().trim() {
            name if !is_value(name) => Ok(name.to_owned()),
            value => {
                let cause = format!("the first line must name the columns, and has `{value}`");
                Err(Flaw::at(self.text, start, cause))
            }
        };
        names.into_iter().map(name).collect()
    }

    fn skip_empty_lines(&mut self) {
        let lines = self.text[self.at..].split_inclusive('\n');
        let empty = lines.take_while(|line| line.trim_matches([' ', '\n']).is_empty());
        self.at += empty.map(str::len).sum::<usize>();
    }

    fn row(&mut self) -> Result<Row, Flaw> {
        let (start, mut row) = (self.at, Vec::with_capacity(self.width.unwrap_or(0)));
        loop {
            row.push(self.field()?);
            let Some(next) = self.text[self.at..].chars().next() else { break };
            if next != self.delimiter && next != '\n' {
                let cause = "text follows a closing quote; a quote within quotes is written \"\"";
                return Err(Flaw::at(self.text, self.at, cause));
            }
            self.at += 1;
            if next == '\n' {
                break;
            }
            self.at += usize::from(self.is_spaced && self.text[self.at..].starts_with(' '));
        }
        let (found, width, delimiter) =
            (row.len(), *self.width.get_or_insert(row.len()), self.delimiter);
        if found != width {
            let cause = format!(
                "{found} fields, and the first line has {width}; they are split at {delimiter:?}"
            );
            return Err(Flaw::at(self.text, start, cause));
        }
        let is_last = self.text[self.at..].trim_start().is_empty();
        if is_last && width > 1 && self.has_values && row.iter().all(Option::is_none) {
            let cause = "the last row is all empty, as spreadsheets leave one; remove it";
            return Err(Flaw::at(self.text, start, cause));
        }
        self.has_values |= row.iter().any(Option::is_some);
        Ok(row)
    }

    fn field(&mut self) -> Result<Option<String>, Flaw> {
        let rest = &self.text[self.at..];
        if !rest.starts_with('"') {
            let length = rest.find([self.delimiter, '\n']).unwrap_or(rest.len());
            self.at += length;
            return Ok((length > 0).then(|| rest[..length].to_owned()));
        }
        let mut end = 0;
        while rest[end..].starts_with('"') {
            let open = || Flaw::at(self.text, self.at, "a quote opens here and is never closed");
            end += rest[end + 1..].find('"').ok_or_else(open)? + 2;
        }
        self.at += end;
        Ok(Some(rest[1..end - 1].replace("\"\"", "\"")))
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Row, Flaw>;

    fn next(&mut self) -> Option<Self::Item> {
        // In a single column, an empty line is a NULL.
        if self.width != Some(1) {
            self.skip_empty_lines();
        }
        (self.at < self.text.len()).then(|| self.row().inspect_err(|_| self.at = self.text.len()))
    }
}

pub fn write(output: &mut impl Write, row: &Row) -> io::Result<()> {
    for (index, value) in row.iter().enumerate() {
        // Even a number is slower to load in quotes. Alone on a line, `\.` would end a COPY.
        match value.as_deref() {
            Some(text) if text.is_empty() || text.contains([',', '"', '\n', '\r', '\\']) => {
                write!(output, "\"{}\"", text.replace('"', "\"\""))?;
            }
            text => output.write_all(text.unwrap_or_default().as_bytes())?,
        }
        output.write_all(if index + 1 < row.len() { b"," } else { b"\n" })?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workload::answer::tests::rows;

    fn read(text: &str) -> Result<Vec<Row>, String> {
        let mut reader = Reader::new(text, None);
        reader.header().and_then(|_| reader.collect()).map_err(|flaw| flaw.to_string())
    }

    #[test]
    fn every_dialect_gives_the_same_rows() {
        for text in [
            "a,b\n1,\"x,\"\"y\"\"\n\"\n2,\n3,\"\"\n",
            "\n\"a;,,\";b\n1;\"x,\"\"y\"\"\n\"\n \n\n2;\n\"3\";\"\"\n\n",
            "a\tb\n1\t\"x,\"\"y\"\"\n\"\n2\t\n3\t\"\"",
            "sep=|\na,,|b\n1|\"x,\"\"y\"\"\n\"\n2|\n3|\"\"",
            "a, b\n1, \"x,\"\"y\"\"\n\"\n2, \n3,\"\"",
        ] {
            assert_eq!(read(text), Ok(rows("1|x,\"y\"\n;2|NULL;3|")), "{text}");
        }
        assert_eq!(read("a\n1\n\n 2\n"), Ok(rows("1;NULL; 2")));
        assert_eq!(read("a,b\n,\n"), Ok(rows("NULL|NULL")));
        assert_eq!(read("a,b\n"), Ok(Vec::new()));
    }

    #[test]
    fn a_flaw_is_named_with_its_line() {
        for (text, start) in [
            ("", "line 1: the file is empty"),
            ("x,1.5\n", "line 1: the first line must name the columns, and has `1.5`"),
            ("a,b\n\"1\n\",2\n3\n", "line 4: 1 fields, and the first line has 2"),
            ("a,b\n1,2\n,\n\n", "line 3: the last row is all empty"),
            ("a,b\n1,\"2\n3,4\n", "line 2: a quote opens here"),
            ("a,b\n1,\"2\\\"3\"\n", "line 2: text follows a closing quote"),
        ] {
            let flaw = read(text).unwrap_err();
            assert!(flaw.starts_with(start), "{flaw}");
        }
    }

    #[test]
    fn what_is_written_keeps_null_and_empty_apart() {
        let mut output = Vec::new();
        write(&mut output, &rows("1|NULL||a,\"|\\.")[0]).unwrap();
        assert_eq!(output, b"1,,\"\",\"a,\"\"\",\"\\.\"\n");
    }
}

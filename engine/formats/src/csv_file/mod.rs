//! Reads a CSV file that nobody has described.
//!
//! [`CsvFile::open`] finds the dialect from the first rows, and the types from all rows, so a late value widens its
//! column and reading cannot fail on a detected type. [`Settings`] replace any part of the detection. Whatever is
//! skipped, assumed or left as text for a doubt gets a [`Notice`]. Only a file that cannot be split into rows is an
//! error.
//!
//! # Text
//! - A byte order mark names UTF-8, UTF-16 or UTF-32, and the pattern of zero bytes shows UTF-16 without one. Bytes
//!   that are not UTF-8 are Windows-1252. NUL characters are dropped.
//! - LF, CRLF and CR end a row, in any mix.
//! - The separator is what a `sep=;` line says, or whichever of tab, `;`, `,` and `|` gives most rows one width.
//! - A quote counts only at the start of a field. It is `"`, or `'` if the rows show that. Inside, it is doubled or
//!   follows a backslash. Blanks around a field are padding; those inside quotes are text.
//!
//! # Rows
//! - Rows above the header are a title if they have fewer values or an empty row sets them off.
//! - Empty rows are skipped.
//! - The first row is the header unless its values look like those below. In a file of nothing but text, it is.
//! - An empty name becomes `column3`, and a repeated one `name_2`.
//! - Short rows end in NULLs and long rows add columns. Columns at the end without a name or a value are dropped.
//!
//! # Types
//! | Values | Type |
//! |---|---|
//! | `true` and `false` in any case; `t` and `f` if both occur | `boolean` |
//! | `-12`, `1 234`, `1,234,567` | `bigint`, or a numeric if one is too large |
//! | `1.5`, `1,5`, `1.234,50`, `1'234.50`, `1.5e3`, `(1.50)`, `1.50-` | `numeric(18,s)`, `numeric(38,s)` or `numeric` |
//! | Numbers and `NaN` | `numeric` |
//! | Numbers and `Infinity` | `double precision`, with a notice |
//! | `2024-01-31`, `31.01.2024`, `1/31/24`, `31-Jan-2024`, `January 31st, 2024` | `date` |
//! | Dates with `13:45`, `T13:45:00.5` or `1:45 PM` | `timestamp`, or `timestamptz` if all have `Z` or an offset |
//! | `13:45:00`, `1:45 PM` | `time` |
//! | `a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11` | `uuid` |
//! | `007`, `+4930123456`, a mix of the above, anything else | `text` |
//!
//! A column has one decimal mark and one order of day and month, and its own values must prove them: nothing but
//! `1,234` or `01/02/2024` stays text. `1.234` is SQL's own spelling, so it is in doubt only if another column has
//! decimal commas, or if the separator is `;` and no column has decimal points.
//!
//! # NULL
//! Without quotes, an empty field, `NULL`, `\N` and `#N/A` are NULL. So are `""`, `NA`, `n/a`, `None`, `-`, `#DIV/0!`
//! and their kin, except in a text column, where `NA` may be Namibia. If all other text of the column is in quotes,
//! as R writes it, a bare `NA` is NULL there too, and so is `""` if the file quotes every field.

mod column;
mod convert;
mod decode;
mod dialect;
mod header;
mod moment;
mod number;
mod scan;
mod settings;
mod spelling;
mod survey;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::Range;

use firn_types::{Result, Value, Zone};

pub use self::column::Column;
use self::scan::{Row, Rows, Syntax, count_lines};
pub use self::settings::{DateOrder, DecimalMark, Settings};
use self::survey::Survey;

/// Large enough to make a task's overhead small, and small enough to keep many threads busy.
const CHUNK_BYTES: usize = 1 << 20;

/// How the file is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub encoding: &'static str,
    /// `None` if each row is one value.
    pub separator: Option<u8>,
    pub quote: Option<u8>,
    /// What stands before a quote inside quotes.
    pub escape: Option<u8>,
    /// The lines above the header, or above the first row if there is none.
    pub skipped_lines: usize,
    pub header: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    pub message: String,
    pub hint: Option<&'static str>,
}

impl Notice {
    fn new(message: String) -> Self {
        Self { message, hint: None }
    }

    fn with_hint(message: String, hint: &'static str) -> Self {
        Self { message, hint: Some(hint) }
    }
}

/// Work on the chunk with the given index.
pub type Task<'a> = dyn Fn(usize) -> Result<()> + Sync + 'a;

/// Whole rows of the text.
#[derive(Debug)]
struct Chunk {
    bytes: Range<usize>,
    first_line: usize,
}

/// The rows below the header.
#[derive(Debug)]
struct Body<'a> {
    text: Cow<'a, str>,
    syntax: Syntax,
    chunks: Vec<Chunk>,
}

impl Body<'_> {
    fn rows(&self, chunk: usize) -> Rows<'_> {
        Rows::new(&self.text, self.chunks[chunk].bytes.clone(), self.syntax)
    }

    /// The line of the row that starts at `at`, and one of its values as a message shows it.
    fn cite(&self, at: usize, column: usize) -> (usize, String) {
        let chunk = &self.chunks[self.chunks.partition_point(|chunk| chunk.bytes.end <= at)];
        let mut row = Row::default();
        let found = Rows::new(&self.text, at..chunk.bytes.end, self.syntax).read(&mut row);
        let value = found.ok().and(row.fields.get(column)).map_or("", |field| field.value());
        (chunk.first_line + count_lines(&self.text[chunk.bytes.start..at]), excerpt(value))
    }
}

#[derive(Debug)]
pub struct CsvFile<'a> {
    body: Body<'a>,
    settings: Settings,
    dialect: Dialect,
    columns: Vec<Column>,
    notices: Vec<Notice>,
    row_count: u64,
}

impl<'a> CsvFile<'a> {
    /// `run` must call the task once for each index below the count, in any order and on any threads, or fail.
    pub fn open(
        bytes: &'a [u8],
        settings: &Settings,
        run: impl FnOnce(usize, &Task) -> Result<()>,
    ) -> Result<Self> {
        Self::open_in_chunks(bytes, settings, CHUNK_BYTES, run)
    }

    fn open_in_chunks(
        bytes: &'a [u8],
        settings: &Settings,
        chunk_bytes: usize,
        run: impl FnOnce(usize, &Task) -> Result<()>,
    ) -> Result<Self> {
        settings.validate()?;
        let mut notices = Vec::new();
        let (text, encoding) = decode::decode(bytes, settings.encoding.as_deref(), &mut notices)?;
        let (syntax, table) = dialect::detect(&text, settings, &mut notices);
        let top = header::find(&text, table.clone(), syntax, settings, &mut notices)?;
        let chunks = syntax.cut(&text, top.body_start..table.end, chunk_bytes)?;
        let dialect = Dialect {
            encoding,
            separator: syntax.separator,
            quote: syntax.quote,
            escape: syntax.quote.map(|quote| syntax.escape.unwrap_or(quote)),
            skipped_lines: count_lines(&text[..top.start]),
            header: top.names.is_some(),
        };
        let body = Body { text, syntax, chunks };
        let survey = Survey::of(&body, &top, settings, run)?;
        survey.report(&body, &top, &mut notices);
        let names = header::column_names(&top, survey.columns.len(), settings, &mut notices);
        let columns = column::settle(names, &survey, &body, settings, &mut notices)?;
        let (settings, row_count) = (settings.clone(), survey.row_count);
        Ok(Self { body, settings, dialect, columns, notices, row_count })
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// An empty file has none.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    pub fn row_count(&self) -> u64 {
        self.row_count
    }

    /// Chunks are in file order, and any number of them can be read at once.
    pub fn chunk_count(&self) -> usize {
        self.body.chunks.len()
    }

    /// Gives `take` the `wanted` columns of each row of a chunk, in order. A value can fail only a type that was
    /// given, and `zone` matters only to a given `timestamptz`.
    pub fn read_chunk<'s>(
        &'s self,
        chunk: usize,
        wanted: &[usize],
        zone: &Zone,
        mut take: impl FnMut(&[Value<'s>]) -> Result<()>,
    ) -> Result<()> {
        let (mut rows, mut row) = (self.body.rows(chunk), Row::default());
        let mut values = Vec::with_capacity(wanted.len());
        while rows.read(&mut row)? {
            if row.is_empty() {
                continue;
            }
            values.clear();
            for &index in wanted {
                let column = &self.columns[index];
                let value = row.fields.get(index).map_or(Ok(Value::Null), |field| {
                    convert::value(field, column, &self.settings, zone)
                });
                values.push(value.map_err(|error| {
                    let (line, _) = self.body.cite(row.start, index);
                    error.with_context(format!("line {line}, column \"{}\"", column.name))
                })?);
            }
            take(&values)?;
        }
        Ok(())
    }
}

/// The start of a text, in quotes, for a message.
fn excerpt(text: &str) -> String {
    const SHOWN_CHARACTERS: usize = 40;
    let mut rest = text.chars().map(|letter| if letter.is_control() { ' ' } else { letter });
    let shown: String = rest.by_ref().take(SHOWN_CHARACTERS).collect();
    format!("\"{shown}{}\"", if rest.next().is_some() { "..." } else { "" })
}

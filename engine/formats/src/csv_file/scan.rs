//! Splits text into chunks, rows and fields.
//!
//! COPY's splitters follow PostgreSQL, where a quote counts anywhere in a field, `\.` ends the data and mixed line ends
//! are an error. Here `5" disk` is plain text, as it is to a spreadsheet.

use std::borrow::Cow;
use std::ops::Range;

use firn_types::{Error, Result, SqlState};
use memchr::{memchr, memchr_iter, memchr2, memchr3};

use super::Chunk;
use crate::malformed;
use crate::marks::Marks;

/// As many as a spreadsheet has. It bounds the memory that one row can claim.
const MAX_FIELDS: usize = 16_384;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Syntax {
    pub separator: Option<u8>,
    pub quote: Option<u8>,
    /// A doubled quote is understood with or without it.
    pub escape: Option<u8>,
}

#[derive(Debug)]
pub struct Field<'a> {
    pub text: Cow<'a, str>,
    pub is_quoted: bool,
}

impl Field<'_> {
    /// Without padding.
    #[inline]
    pub fn value(&self) -> &str {
        self.text.trim()
    }
}

#[derive(Debug, Default)]
pub struct Row<'a> {
    pub start: usize,
    pub fields: Vec<Field<'a>>,
    /// A field goes on after its closing quote, and is kept as written.
    pub has_stray_quote: bool,
}

impl Row<'_> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.fields.iter().all(|field| !field.is_quoted && field.value().is_empty())
    }

    /// The number of fields up to the last that has a value.
    #[inline]
    pub fn extent(&self) -> usize {
        self.fields.iter().rposition(|field| !field.value().is_empty()).map_or(0, |last| last + 1)
    }

    /// Those that are not empty.
    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(Field::value).filter(|value| !value.is_empty())
    }
}

/// Where a quoted field closes.
struct Closing {
    at: usize,
    has_escapes: bool,
    ends_field: bool,
}

impl Syntax {
    /// Cuts `range`, which starts with a row, after about every `chunk_bytes`. It looks at little but the quotes.
    pub fn cut(self, text: &str, range: Range<usize>, chunk_bytes: usize) -> Result<Vec<Chunk>> {
        let (mut start, mut first_line) = (range.start, line_at(text, range.start));
        let mut chunks = Vec::new();
        while start < range.end {
            let end = self.row_end_from(&text[..range.end], start, start + chunk_bytes)?;
            chunks.push(Chunk { bytes: start..end, first_line });
            first_line += count_lines(&text[start..end]);
            start = end;
        }
        Ok(chunks)
    }

    /// The end of the row that holds `target`, given that one starts at `start`.
    fn row_end_from(self, text: &str, start: usize, target: usize) -> Result<usize> {
        let bytes = text.as_bytes();
        let (mut at, target) = (start, target.min(bytes.len()));
        loop {
            let early = self.quote.and_then(|quote| memchr(quote, bytes.get(at..target)?));
            let from = if early.is_some() { at } else { at.max(target) };
            let late = || memchr3(self.quote.unwrap_or(b'\n'), b'\n', b'\r', &bytes[from..]);
            let Some(found) = early.or_else(late).map(|offset| from + offset) else {
                return Ok(bytes.len());
            };
            if is_line_end(bytes[found]) {
                return Ok(after_line_end(bytes, found));
            }
            let before = bytes[start..found].iter().rfind(|&&byte| !self.is_blank(byte));
            let opens = before.is_none_or(|&byte| self.ends_field(byte));
            at = 1 + if opens { self.closing(text, found)?.at } else { found };
        }
    }

    #[inline]
    fn is_blank(self, byte: u8) -> bool {
        matches!(byte, b' ' | b'\t') && Some(byte) != self.separator
    }

    #[inline]
    fn ends_field(self, byte: u8) -> bool {
        is_line_end(byte) || Some(byte) == self.separator
    }

    #[inline]
    fn skip_blanks(self, bytes: &[u8], from: usize) -> usize {
        from + bytes[from..].iter().take_while(|&&byte| self.is_blank(byte)).count()
    }

    /// Whether `first`, inside quotes, only says that `second` is text.
    #[inline]
    fn escapes(self, first: u8, second: u8) -> bool {
        let [first, second] = [Some(first), Some(second)];
        second == self.quote && first == self.quote
            || first == self.escape && (second == self.quote || second == self.escape)
    }

    fn closing(self, text: &str, open: usize) -> Result<Closing> {
        let (bytes, mut from, mut has_escapes) = (text.as_bytes(), open + 1, false);
        let quote = bytes[open];
        while let Some(offset) = memchr2(quote, self.escape.unwrap_or(quote), &bytes[from..]) {
            let at = from + offset;
            from = at + 1;
            if bytes.get(from).is_some_and(|&next| self.escapes(bytes[at], next)) {
                has_escapes = true;
                from += 1;
            } else if bytes[at] == quote {
                let next = bytes.get(self.skip_blanks(bytes, from));
                let ends_field = next.is_none_or(|&byte| self.ends_field(byte));
                // On a later line, such a quote opens another field, and going on would swallow rows.
                if !ends_field && bytes[open..at].iter().copied().any(is_line_end) {
                    break;
                }
                return Ok(Closing { at, has_escapes, ends_field });
            }
        }
        let line = line_at(text, open);
        Err(malformed(&format!("the quoted field that starts on line {line} is not closed"))
            .with_hint("Close the quote, or say that the file has no quoting."))
    }

    fn unescape(self, quoted: &str) -> String {
        let (bytes, mut text) = (quoted.as_bytes(), String::with_capacity(quoted.len()));
        let (mut copied, mut at) = (0, 0);
        while at + 1 < bytes.len() {
            if self.escapes(bytes[at], bytes[at + 1]) {
                text.push_str(&quoted[copied..at]);
                at += 1;
                copied = at;
            }
            at += 1;
        }
        text + &quoted[copied..]
    }
}

pub struct Rows<'a> {
    text: &'a str,
    syntax: Syntax,
    /// Where the next row starts.
    pub at: usize,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, range: Range<usize>, syntax: Syntax) -> Self {
        Self { text: &text[..range.end], syntax, at: range.start }
    }

    /// Puts the next row into `row`, or returns false.
    pub fn read(&mut self, row: &mut Row<'a>) -> Result<bool> {
        let Self { text, syntax, at: mut start } = *self;
        let bytes = text.as_bytes();
        if start == bytes.len() {
            return Ok(false);
        }
        row.fields.clear();
        (row.start, row.has_stray_quote) = (start, false);
        let wanted = [syntax.separator.unwrap_or(b'\n'), b'\n', b'\r'];
        let mut marks = Marks::new(bytes, start..bytes.len(), wanted);
        while row.fields.len() < MAX_FIELDS {
            let open = syntax.skip_blanks(bytes, start);
            let mut quoted = None;
            if syntax.quote.is_some_and(|quote| bytes.get(open) == Some(&quote)) {
                let Closing { at, has_escapes, ends_field } = syntax.closing(text, open)?;
                let inner = &text[open + 1..at];
                quoted = ends_field.then(|| {
                    if has_escapes { syntax.unescape(inner).into() } else { inner.into() }
                });
                row.has_stray_quote |= !ends_field;
                marks = Marks::new(bytes, at + 1..bytes.len(), wanted);
            }
            let end = marks.next().unwrap_or(bytes.len());
            let is_quoted = quoted.is_some();
            row.fields.push(Field { text: quoted.unwrap_or(text[start..end].into()), is_quoted });
            if bytes.get(end).is_none_or(|&byte| is_line_end(byte)) {
                self.at = after_line_end(bytes, end);
                return Ok(true);
            }
            start = end + 1;
        }
        let message =
            format!("line {} has more than {MAX_FIELDS} fields", line_at(text, row.start));
        Err(Error::new(SqlState::TOO_MANY_COLUMNS, message))
    }
}

#[inline]
fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// `at` is a line end, or the end of the text.
#[inline]
fn after_line_end(bytes: &[u8], at: usize) -> usize {
    bytes.len().min(at + if bytes[at..].starts_with(b"\r\n") { 2 } else { 1 })
}

/// The start of the line after the one that holds `at`.
pub fn next_line(text: &str, at: usize) -> usize {
    let bytes = text.as_bytes();
    memchr2(b'\n', b'\r', &bytes[at..]).map_or(bytes.len(), |end| after_line_end(bytes, at + end))
}

/// The number of line ends.
pub fn count_lines(text: &str) -> usize {
    let bytes = text.as_bytes();
    let lone_returns = memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n'));
    memchr_iter(b'\n', bytes).count() + lone_returns.count()
}

/// The number of the line that holds `at`, from 1.
pub fn line_at(text: &str, at: usize) -> usize {
    1 + count_lines(&text[..at])
}

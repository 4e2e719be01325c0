//! Takes a row apart into its fields.
//!
//! Most fields are a piece of the input as it stands. Only those with escapes are copied.

use std::ops::Range;

use firn_types::{Result, validate_text};
use memchr::memchr2;

use crate::marks::Marks;
use crate::{CopyFormat, CopyOptions, malformed};

#[derive(Clone, Debug)]
enum Field {
    Null,
    Input(Range<usize>),
    Unescaped(Range<usize>),
}

/// Holds the fields of one row at a time, and reuses its memory for the next.
#[derive(Debug)]
pub struct FieldSplitter<'a> {
    options: &'a CopyOptions,
    text: &'a str,
    /// One for each expected column. Further fields are only counted.
    fields: Vec<Field>,
    count: usize,
    unescaped: String,
    /// A text-format field before it is known to be UTF-8.
    decoded: Vec<u8>,
}

impl<'a> FieldSplitter<'a> {
    /// For rows of `text` that should have `columns` fields. The options must be valid.
    pub fn new(options: &'a CopyOptions, columns: usize, text: &'a str) -> Self {
        let fields = vec![Field::Null; columns];
        Self { options, text, fields, count: 0, unescaped: String::new(), decoded: Vec::new() }
    }

    /// Splits the row at `row`, as [`RowCutter`](crate::RowCutter) found it, and returns how many fields it has.
    pub fn split(&mut self, row: Range<usize>) -> Result<usize> {
        let CopyOptions { format, delimiter, quote, .. } = *self.options;
        let bytes = self.text.as_bytes();
        let wanted = [delimiter, if format == CopyFormat::Csv { quote } else { b'\\' }];
        self.count = 0;
        self.unescaped.clear();

        let mut start = row.start;
        let mut marks = Marks::new(bytes, row.clone(), wanted);
        while let Some(at) = marks.next() {
            if bytes[at] == delimiter {
                self.push_plain(start..at);
                start = at + 1;
                continue;
            }
            let (field, end) = match format {
                CopyFormat::Csv => self.quoted_field(start..row.end)?,
                CopyFormat::Text => self.escaped_field(start..row.end)?,
            };
            self.push(field);
            if end == row.end {
                return Ok(self.count);
            }
            start = end + 1;
            marks = Marks::new(bytes, start..row.end, wanted);
        }
        self.push_plain(start..row.end);
        Ok(self.count)
    }

    /// A field of the latest row, or `None` for NULL. The index must be below both the count and `columns`.
    #[inline]
    pub fn field(&self, index: usize) -> Option<&str> {
        match &self.fields[index] {
            Field::Null => None,
            Field::Input(range) => Some(&self.text[range.clone()]),
            Field::Unescaped(range) => Some(&self.unescaped[range.clone()]),
        }
    }

    /// Applies `force_not_null` and `force_null` to the latest row. They hold for data but not for a header.
    #[inline]
    pub fn force_nulls(&mut self) {
        let CopyOptions { null, force_not_null, force_null, .. } = self.options;
        if force_not_null.is_empty() && force_null.is_empty() {
            return;
        }
        for index in 0..self.count.min(self.fields.len()) {
            match self.field(index) {
                None if force_not_null.contains(&index) => {
                    let start = self.unescaped.len();
                    self.unescaped.push_str(null);
                    self.fields[index] = Field::Unescaped(start..self.unescaped.len());
                }
                Some(text) if text == null && force_null.contains(&index) => {
                    self.fields[index] = Field::Null;
                }
                _ => {}
            }
        }
    }

    #[inline]
    fn is_null_marker(&self, raw: &Range<usize>) -> bool {
        let null = self.options.null.as_bytes();
        raw.len() == null.len() && self.text.as_bytes()[raw.clone()].iter().eq(null)
    }

    #[inline]
    fn push_plain(&mut self, raw: Range<usize>) {
        self.push(if self.is_null_marker(&raw) { Field::Null } else { Field::Input(raw) });
    }

    #[inline]
    fn push(&mut self, field: Field) {
        if let Some(slot) = self.fields.get_mut(self.count) {
            *slot = field;
        }
        self.count += 1;
    }

    /// The CSV field that starts `rest` and has a quote somewhere, and its end.
    fn quoted_field(&mut self, rest: Range<usize>) -> Result<(Field, usize)> {
        let CopyOptions { delimiter, quote, escape, .. } = *self.options;
        let bytes = &self.text.as_bytes()[..rest.end];
        let find = |from: usize, other: u8| {
            memchr2(quote, other, &bytes[from..]).map(|offset| from + offset)
        };

        if bytes[rest.start] == quote
            && let Some(close) = find(rest.start + 1, escape)
            && bytes[close] == quote
            && bytes.get(close + 1).is_none_or(|&next| next == delimiter)
        {
            return Ok((Field::Input(rest.start + 1..close), close + 1));
        }

        let first = self.unescaped.len();
        let mut from = rest.start;
        loop {
            let stop = find(from, delimiter).unwrap_or(rest.end);
            self.unescaped.push_str(&self.text[from..stop]);
            if bytes.get(stop) != Some(&quote) {
                return Ok((Field::Unescaped(first..self.unescaped.len()), stop));
            }
            from = stop + 1;
            loop {
                let at =
                    find(from, escape).ok_or_else(|| malformed("unterminated CSV quoted field"))?;
                self.unescaped.push_str(&self.text[from..at]);
                from = at + 1;
                match bytes.get(from) {
                    Some(&next) if bytes[at] == escape && (next == escape || next == quote) => {
                        self.unescaped.push(char::from(next));
                        from += 1;
                    }
                    _ if bytes[at] == quote => break,
                    _ => self.unescaped.push(char::from(escape)),
                }
            }
        }
    }

    /// The text-format field that starts `rest` and has a backslash somewhere, and its end.
    fn escaped_field(&mut self, rest: Range<usize>) -> Result<(Field, usize)> {
        let bytes = &self.text.as_bytes()[..rest.end];
        self.decoded.clear();
        let mut from = rest.start;
        let (raw_end, end) = loop {
            let stop = memchr2(self.options.delimiter, b'\\', &bytes[from..])
                .map_or(rest.end, |offset| from + offset);
            self.decoded.extend_from_slice(&bytes[from..stop]);
            match &bytes[stop..] {
                // A backslash at the very end of the input is dropped.
                [b'\\'] => break (stop, rest.end),
                [b'\\', sequence @ ..] => {
                    let (byte, length) = decode_sequence(sequence);
                    self.decoded.push(byte);
                    from = stop + 1 + length;
                }
                _ => break (stop, stop),
            }
        };
        if self.is_null_marker(&(rest.start..raw_end)) {
            return Ok((Field::Null, end));
        }
        let first = self.unescaped.len();
        self.unescaped.push_str(validate_text(&self.decoded)?);
        Ok((Field::Unescaped(first..self.unescaped.len()), end))
    }
}

/// The byte that the sequence after a backslash stands for, and the sequence's length.
fn decode_sequence(sequence: &[u8]) -> (u8, usize) {
    let number = |digits: &[u8], radix: u32, longest: usize| {
        let digits =
            digits.iter().take(longest).map_while(|&digit| char::from(digit).to_digit(radix));
        digits.fold((0u8, 0), |(value, length), digit| {
            (value.wrapping_mul(radix as u8) | digit as u8, length + 1)
        })
    };
    match sequence[0] {
        b'0'..=b'7' => number(sequence, 8, 3),
        b'x' if sequence.get(1).is_some_and(u8::is_ascii_hexdigit) => {
            let (value, digits) = number(&sequence[1..], 16, 2);
            (value, 1 + digits)
        }
        b'b' => (0x08, 1),
        b'f' => (0x0C, 1),
        b'n' => (b'\n', 1),
        b'r' => (b'\r', 1),
        b't' => (b'\t', 1),
        b'v' => (0x0B, 1),
        other => (other, 1),
    }
}

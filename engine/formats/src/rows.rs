//! Finds where rows end.
//!
//! The first line end fixes the style for the whole input, and any other that is not quoted or escaped is an error.
//! A line of `\.` ends the data.
//!
//! ```text
//! 1,"a⏎b"⏎2,c⏎3,"d      Row 0..7 on line 2, Row 0..3 on line 3, then NeedMore
//! ```

use std::ops::Range;

use firn_types::{Error, Result};
use memchr::{memchr_iter, memchr2, memchr3};

use crate::encoding::{SIGNATURE_BYTES, signature_length};
use crate::{CopyFormat, CopyOptions, malformed};

/// What the data starts with.
#[derive(Debug, PartialEq, Eq)]
pub enum Cut {
    /// A row, without its line end. The next one starts at `next`.
    Row { content: Range<usize>, next: usize },
    /// Part of a row. Ask again with the same data and more.
    NeedMore,
    /// There are no more rows. Whatever follows is to be ignored.
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum LineEnd {
    Lf,
    Cr,
    CrLf,
}

#[derive(Debug)]
pub struct RowCutter {
    format: CopyFormat,
    quote: u8,
    escape: u8,
    line_end: Option<LineEnd>,
    line: u64,
    ended: bool,
}

/// The data at hand, from the start of a row on.
#[derive(Clone, Copy)]
struct Input<'a> {
    bytes: &'a [u8],
    is_last: bool,
}

/// Why a row could not be cut.
enum Stop {
    NeedMore,
    Failed(Error),
}

impl Input<'_> {
    /// `None` past the end of all input.
    fn byte(self, at: usize) -> Result<Option<u8>, Stop> {
        if at < self.bytes.len() || self.is_last {
            Ok(self.bytes.get(at).copied())
        } else {
            Err(Stop::NeedMore)
        }
    }

    /// The first of three bytes from `from` on, with its place. `None` if the input ends first.
    fn find(self, from: usize, [a, b, c]: [u8; 3]) -> Result<Option<(usize, u8)>, Stop> {
        match memchr3(a, b, c, self.bytes.get(from..).unwrap_or_default()) {
            Some(offset) => Ok(Some((from + offset, self.bytes[from + offset]))),
            None if self.is_last => Ok(None),
            None => Err(Stop::NeedMore),
        }
    }
}

impl RowCutter {
    pub fn new(options: &CopyOptions) -> Self {
        let CopyOptions { format, quote, escape, .. } = *options;
        Self { format, quote, escape, line_end: None, line: 0, ended: false }
    }

    /// The line on which the latest row ended or failed, counted from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// Cuts the first row off `data`. `is_last` says that no more data will come.
    pub fn cut(&mut self, data: &[u8], is_last: bool) -> Result<Cut> {
        if self.ended {
            return Ok(Cut::End);
        }
        let line = self.line;
        self.line += 1;
        match self.cut_row(Input { bytes: data, is_last }) {
            Ok(cut) => Ok(cut),
            Err(Stop::Failed(error)) => Err(error),
            Err(Stop::NeedMore) => {
                self.line = line;
                Ok(Cut::NeedMore)
            }
        }
    }

    fn cut_row(&mut self, input: Input) -> Result<Cut, Stop> {
        let mut start = 0;
        if self.line == 1 {
            input.byte(SIGNATURE_BYTES - 1)?;
            start = signature_length(input.bytes).map_err(Stop::Failed)?;
        }
        let csv = self.format == CopyFormat::Csv;
        if csv && input.byte(start)? == Some(b'\\') && self.is_end_marker(input, start)? {
            return Ok(self.last_row(start..start));
        }
        let special = if csv { self.quote } else { b'\\' };
        let mut from = start;
        while let Some((at, byte)) = input.find(from, [b'\n', b'\r', special])? {
            if byte != special {
                return Ok(Cut::Row { content: start..at, next: self.skip_line_end(input, at)? });
            } else if csv
                && from == start
                && let Some(end) = self.balanced_line_end(input, at)
            {
                return Ok(Cut::Row { content: start..end, next: self.skip_line_end(input, end)? });
            } else if csv {
                from = self.skip_quoted(input, at + 1)?;
            } else if self.is_end_marker(input, at)? {
                return Ok(self.last_row(start..at));
            } else {
                from = at + 2;
            }
        }
        Ok(self.last_row(start..input.bytes.len()))
    }

    fn last_row(&mut self, content: Range<usize>) -> Cut {
        self.ended = true;
        if content.is_empty() { Cut::End } else { Cut::Row { next: content.end, content } }
    }

    /// The next line end, if the quotes from `from` up to it pair up. Spares a search for each quote.
    fn balanced_line_end(&self, input: Input, from: usize) -> Option<usize> {
        if self.escape != self.quote {
            return None;
        }
        let end = from + memchr2(b'\n', b'\r', &input.bytes[from..])?;
        memchr_iter(self.quote, &input.bytes[from..end]).count().is_multiple_of(2).then_some(end)
    }

    /// The place after the closing quote. A doubled quote closes and opens again, which comes to the same.
    fn skip_quoted(&mut self, input: Input, mut from: usize) -> Result<usize, Stop> {
        let counted = if self.line_end == Some(LineEnd::Lf) { b'\n' } else { b'\r' };
        while let Some((at, byte)) = input.find(from, [self.quote, self.escape, counted])? {
            from = at + 1;
            if byte == self.quote {
                return Ok(from);
            } else if byte == counted {
                self.line += 1;
            } else if input
                .byte(from)?
                .is_some_and(|next| next == self.quote || next == self.escape)
            {
                from += 1;
            }
        }
        Ok(input.bytes.len())
    }

    fn skip_line_end(&mut self, input: Input, at: usize) -> Result<usize, Stop> {
        let found = match (input.bytes[at], self.line_end) {
            (b'\n', _) => LineEnd::Lf,
            (_, None | Some(LineEnd::CrLf)) if input.byte(at + 1)? == Some(b'\n') => LineEnd::CrLf,
            _ => LineEnd::Cr,
        };
        if *self.line_end.get_or_insert(found) != found {
            return Err(Stop::Failed(self.stray_line_end(found)));
        }
        Ok(at + if found == LineEnd::CrLf { 2 } else { 1 })
    }

    #[cold]
    fn stray_line_end(&self, found: LineEnd) -> Error {
        let (name, sequence) = if found == LineEnd::Lf {
            ("newline", "\"\\n\"")
        } else {
            ("carriage return", "\"\\r\"")
        };
        let (kind, remedy) = match self.format {
            CopyFormat::Text => ("literal", sequence),
            CopyFormat::Csv => ("unquoted", "quoted CSV field"),
        };
        malformed(&format!("{kind} {name} found in data"))
            .with_hint(format!("Use {remedy} to represent {name}."))
    }

    /// Whether the backslash at `at` starts `\.` and a line end. In CSV, most near misses are data.
    fn is_end_marker(&self, input: Input, at: usize) -> Result<bool, Stop> {
        const CORRUPT: &str = "end-of-copy marker corrupt";
        const OTHER_STYLE: &str = "end-of-copy marker does not match previous newline style";
        let near_miss = |message| match self.format {
            CopyFormat::Text => Err(Stop::Failed(malformed(message))),
            CopyFormat::Csv => Ok(false),
        };
        if input.byte(at + 1)? != Some(b'.') {
            return Ok(false);
        }
        let mut last = at + 2;
        if self.line_end == Some(LineEnd::CrLf) {
            match input.byte(last)? {
                Some(b'\r') => last += 1,
                Some(b'\n') => return near_miss(OTHER_STYLE),
                _ => return near_miss(CORRUPT),
            }
        }
        match (input.byte(last)?, self.line_end) {
            (Some(b'\r'), Some(LineEnd::Lf | LineEnd::CrLf)) | (Some(b'\n'), Some(LineEnd::Cr)) => {
                Err(Stop::Failed(malformed(OTHER_STYLE)))
            }
            (Some(b'\n' | b'\r'), _) => Ok(true),
            _ => near_miss(CORRUPT),
        }
    }
}

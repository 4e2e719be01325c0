//! Finds the separator and the quoting, by trying each on the first rows.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use firn_types::SqlState;

use super::scan::{Field, Row, Rows, Syntax, next_line};
use super::spelling::is_typed;
use super::{Notice, Settings};

/// The first wins a tie.
const SEPARATORS: [u8; 4] = *b"\t;,|";
const SAMPLE_ROWS: usize = 1000;
const SAMPLE_BYTES: usize = 256 << 10;
/// Enough for a title, a header and some data, however long they are.
const LEAST_SAMPLE_ROWS: usize = 8;
const GIVE_SEPARATOR: &str = "Give the separator if it is another.";

/// The first rows that are not empty, under one syntax.
pub struct Sample<'a> {
    syntax: Syntax,
    pub rows: Vec<Row<'a>>,
    /// The indexes of those that follow a row without values.
    pub after_gaps: BTreeSet<usize>,
    /// Why the row after them cannot be split.
    failure: Option<SqlState>,
    /// The most common number of fields above one, and how many rows have it.
    pub width: usize,
    regular_rows: usize,
}

impl<'a> Sample<'a> {
    pub fn new(text: &'a str, range: Range<usize>, syntax: Syntax) -> Self {
        let (mut reader, mut row) = (Rows::new(text, range, syntax), Row::default());
        let (mut rows, mut bytes, mut failure) = (Vec::new(), 0, None);
        let mut after_gaps = BTreeSet::new();
        while rows.len() < LEAST_SAMPLE_ROWS || rows.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES {
            match reader.read(&mut row) {
                Ok(true) if row.is_empty() => _ = after_gaps.insert(rows.len()),
                Ok(true) => {
                    bytes += reader.at - row.start;
                    after_gaps.extend((row.extent() == 0).then_some(rows.len() + 1));
                    rows.push(std::mem::take(&mut row));
                }
                end => {
                    failure = end.err().map(|error| error.state());
                    break;
                }
            }
        }
        let mut widths = BTreeMap::new();
        for row in rows.iter().filter(|row| row.fields.len() > 1) {
            *widths.entry(row.fields.len()).or_insert(0) += 1;
        }
        let (width, regular_rows) =
            widths.into_iter().max_by_key(|entry| entry.1).unwrap_or((1, 0));
        Self { syntax, rows, after_gaps, failure, width, regular_rows }
    }

    fn count(&self, test: impl Fn(&Row) -> bool) -> usize {
        self.rows.iter().filter(|row| test(row)).count()
    }

    fn faults(&self) -> (bool, usize) {
        (self.failure.is_some(), self.count(|row| row.has_stray_quote))
    }

    fn quoted_rows(&self) -> usize {
        self.count(|row| row.fields.iter().any(|field| field.is_quoted))
    }

    /// The share of values that are not plain text, in thousandths.
    fn typed_share(&self) -> usize {
        let values = || self.rows.iter().flat_map(Row::values);
        1000 * values().filter(|value| is_typed(value)).count() / values().count().max(1)
    }

    /// Whether the separator is more than a character that some values of a single column happen to hold.
    fn is_table(&self) -> bool {
        let splits = |row: &Row| row.fields.len() > 1;
        let has_data = |row: &Row| splits(row) && row.values().any(is_typed);
        let below_title = self.rows.iter().skip_while(|row| !splits(row)).count();
        self.rows.first().map_or(self.failure == Some(SqlState::TOO_MANY_COLUMNS), splits)
            || self.regular_rows > 1 && 2 * self.count(splits) > self.rows.len()
            || self.regular_rows > 1 && self.regular_rows == below_title && self.count(has_data) > 0
    }

    /// A wrong separator leaves quotes inside fields, rows of other widths, and pieces that spell nothing.
    fn merit(&self) -> (bool, usize, usize) {
        let has_bare_quote = |field: &Field| !field.is_quoted && field.text.contains('"');
        let explains_quotes =
            self.quoted_rows() > 0 && self.count(|row| row.fields.iter().any(has_bare_quote)) == 0;
        let sound_rows = self.count(|row| row.fields.len() == self.width && !row.has_stray_quote);
        (explains_quotes, 1000 * sound_rows / self.rows.len().max(1), self.typed_share())
    }
}

/// The syntax, and the part of the text that it holds for.
pub fn detect(
    text: &str,
    settings: &Settings,
    notices: &mut Vec<Notice>,
) -> (Syntax, Range<usize>) {
    let (range, announced) = unwrap(text, settings);
    let sample = |separator| best_quoting(text, range.clone(), separator, settings);
    let sample = match settings.separator.or(announced) {
        Some(separator) => sample(Some(separator)),
        None => best_separator(sample, settings, notices),
    };
    let mut syntax = sample.syntax;
    // Many programs write tabs and never quote, so there a value may well start with a quote.
    if syntax.separator == Some(b'\t')
        && settings.quote.is_none()
        && sample.quoted_rows() == 0
        && let Err(error) = syntax.cut(text, range.clone(), text.len())
    {
        notices.push(Notice::new(format!("quotes are read as plain text, because {error}")));
        syntax.quote = None;
    }
    (syntax, range)
}

/// Leaves out what surrounds the table: lines to skip, a code fence, DOS's end-of-file mark, and a `sep=;` line,
/// whose separator it returns.
fn unwrap(text: &str, settings: &Settings) -> (Range<usize>, Option<u8>) {
    const FENCE: &str = "```";
    let mut text = text.strip_suffix('\x1A').unwrap_or(text);
    let mut start = 0;
    if text.starts_with(FENCE)
        && let Some(fenced) = text.trim_end().strip_suffix(FENCE)
        && fenced.ends_with(['\n', '\r'])
    {
        (text, start) = (fenced, next_line(fenced, 0));
    }
    let line = text[start..next_line(text, start)].trim_matches(['\n', '\r', '"']);
    let announced = match line.as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, padding @ ..]
            if (separator.is_ascii_punctuation() || matches!(separator, b'\t' | b' '))
                && padding.iter().all(|byte| byte == separator) =>
        {
            start = next_line(text, start);
            Some(*separator).filter(|&separator| !is_quoting(separator, settings))
        }
        _ => None,
    };
    let lines = 0..settings.skip_lines.unwrap_or(0).min(text.len());
    (start.max(lines.fold(0, |at, _| next_line(text, at)))..text.len(), announced)
}

fn is_quoting(byte: u8, settings: &Settings) -> bool {
    [settings.quote.unwrap_or(Some(b'"')), settings.escape].contains(&Some(byte))
}

fn best_separator<'a>(
    sample: impl Fn(Option<u8>) -> Sample<'a>,
    settings: &Settings,
    notices: &mut Vec<Notice>,
) -> Sample<'a> {
    let separators = SEPARATORS.into_iter().filter(|&byte| !is_quoting(byte, settings));
    let mut tables: Vec<_> = separators.map(Some).map(&sample).filter(Sample::is_table).collect();
    tables.sort_by_cached_key(|table| Reverse(table.merit()));
    let (mut tables, whole) = (tables.into_iter(), sample(None));
    let Some(best) = tables.next() else { return whole };
    let name = |table: &Sample| table.syntax.separator.map_or(' ', char::from);

    // One name above the likes of `1,5` or `May 1, 2024`.
    if best.rows.first().is_some_and(|row| row.fields.len() == 1)
        && whole.rows.iter().skip(1).flat_map(Row::values).all(is_typed)
    {
        let message =
            format!("the file is read as one column, with {:?} inside its values", name(&best));
        notices.push(Notice::with_hint(message, "Give the separator if it is one."));
        return whole;
    }
    if let Some(rival) = tables.next().filter(|rival| rival.merit() == best.merit()) {
        let (chosen, rival) = (name(&best), name(&rival));
        let message =
            format!("the separator is taken to be {chosen:?}, but {rival:?} fits as well");
        notices.push(Notice::with_hint(message, GIVE_SEPARATOR));
    }
    best
}

/// Doubled double quotes, unless the rows speak for something else.
fn best_quoting<'a>(
    text: &'a str,
    range: Range<usize>,
    separator: Option<u8>,
    settings: &Settings,
) -> Sample<'a> {
    let with_quote = |quote: Option<u8>| {
        let sample = |escape| Sample::new(text, range.clone(), Syntax { separator, quote, escape });
        let plain = sample(settings.escape.filter(|&escape| Some(escape) != quote));
        if settings.escape.is_some() || separator == Some(b'\\') || plain.faults() == (false, 0) {
            return plain;
        }
        Some(sample(Some(b'\\'))).filter(|other| other.faults() < plain.faults()).unwrap_or(plain)
    };
    let double = with_quote(settings.quote.unwrap_or(Some(b'"')));
    if settings.quote.is_some() || separator == Some(b'\'') || double.quoted_rows() > 0 {
        return double;
    }
    let single = with_quote(Some(b'\''));
    let is_habit = 2 * single.quoted_rows() > single.rows.len();
    let is_needed = single.quoted_rows() > 0 && single.regular_rows > double.regular_rows;
    if single.faults() == (false, 0) && (is_habit || is_needed) { single } else { double }
}

//! Guesses why a file does not fit its table. A guess is only ever said, never acted on.

use firn_formats::CopyOptions;
use firn_types::{Error, SqlState};

/// The separators that exports use, each as SQL spells it.
const DELIMITERS: [(char, &str); 4] = [(',', "','"), (';', "';'"), ('\t', r"E'\t'"), ('|', "'|'")];

/// Adds a hint to the error about `row`, if its whole shape is wrong for so many `columns`.
#[cold]
pub fn explain_row(error: Error, row: &str, columns: usize, options: &CopyOptions) -> Error {
    if error.hint().is_some() || columns < 2 {
        return error;
    }
    if row.trim().is_empty() {
        return error.with_hint("The line is blank, and a blank line counts as a row. Remove it.");
    }
    let delimiter = char::from(options.delimiter);
    let fits = |separator: char| row.matches(separator).count() + 1 >= columns;
    if let Some((_, other)) = DELIMITERS.iter().find(|(other, _)| fits(*other) && !fits(delimiter))
    {
        return error.with_hint(format!("The fields seem to need DELIMITER {other}."));
    }
    if error.message().starts_with("extra data") && row.ends_with(delimiter) {
        return error.with_hint("The line ends with a delimiter, which starts another field.");
    }
    error
}

/// The warning for a skipped header that puts one of `columns` in the place of another.
pub fn check_header(header: &[&str], columns: &[&str]) -> Option<Error> {
    let is = |field: &str, column: &str| field.trim().eq_ignore_ascii_case(column);
    let (field, column) = header.iter().zip(columns).find(|(field, column)| {
        !is(field, column) && columns.iter().any(|other| is(field, other))
    })?;
    let message = format!("the field headed \"{field}\" is read into column \"{column}\"");
    Some(Error::new(SqlState::WARNING, message).with_hint(
        "COPY goes by position. List the columns in the file's order after the table's name.",
    ))
}

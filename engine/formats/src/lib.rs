//! Readers for the CSV and text formats of COPY, and in [`csv_file`] for CSV files that nobody has described.
//!
//! COPY's reading has two steps, so that the costly one can run on many threads. A [`RowCutter`] walks the input in
//! order and finds where each row ends, which depends on all quotes before it. A [`FieldSplitter`] then takes any row
//! apart.

pub mod csv_file;
mod encoding;
mod fields;
mod marks;
mod options;
mod rows;
#[cfg(test)]
mod tests;

pub use encoding::valid_text;
pub use fields::FieldSplitter;
pub use options::{CopyFormat, CopyOptions, Header};
pub use rows::{Cut, RowCutter};

use firn_types::{Error, SqlState};

fn malformed(message: &str) -> Error {
    Error::new(SqlState::BAD_COPY_FILE_FORMAT, message)
}

//! Readers for the CSV and text formats of COPY.

mod options;

pub use options::{CopyFormat, CopyOptions, Header};

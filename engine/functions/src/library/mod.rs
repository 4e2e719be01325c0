//! The scalar functions, one family a file.

pub(crate) mod arrays;
pub(crate) mod bits;
pub(crate) mod bytes;
pub(crate) mod comparison;
pub(crate) mod encodings;
pub(crate) mod extract;
pub(crate) mod host;
pub(crate) mod math;
pub(crate) mod quoting;
pub(crate) mod rounding;
pub(crate) mod strings;
pub(crate) mod system;
pub(crate) mod time;
pub(crate) mod time_format;
mod time_pattern;
pub(crate) mod time_reading;
pub(crate) mod zones;

use firn_types::{Error, SqlState};

fn invalid_argument(message: impl Into<String>) -> Error {
    Error::new(SqlState::INVALID_PARAMETER_VALUE, message)
}

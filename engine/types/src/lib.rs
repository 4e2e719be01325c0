//! SQL types and values, their text and binary forms, and the SQLSTATE error.

mod array;
mod binary;
pub mod calendar;
mod cell;
mod datetime;
mod element_type;
mod error;
mod float;
mod identifier;
mod interval;
mod like;
mod numeric;
pub mod parse;
mod slot;
mod sort_key;
mod sql_state;
mod sql_type;
mod string;
mod string_view;
mod text;
mod value;

pub use array::Array;
pub use element_type::ElementType;
pub use error::{Error, Result};
pub use float::compare_floats;
pub use identifier::quote_identifier;
pub use interval::Interval;
pub use like::LikePattern;
pub use numeric::{Numeric, Rounding};
pub use slot::Slot;
pub use sql_state::SqlState;
pub use sql_type::{Layout, Oid, Type};
pub use string::{MAX_STRING_BYTES, validate_text};
pub use string_view::StringView;
pub use value::Value;

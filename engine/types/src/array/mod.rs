//! One-dimensional arrays, held as the bytes that a column's view points to.
//!
//! `{'ab', NULL, 'c'}` is its number of elements, their kind, where each one ends, and their bytes:
//!
//! ```text
//! 3 | TEXT | 2, 2 + NULL_FLAG, 3 | a b c
//! ```
//!
//! The kind makes an array comparable without its type. The empty array has no bytes at all.

mod binary;
mod text;

use std::borrow::Cow;
use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::{Error, Interval, MAX_STRING_BYTES, Numeric, Result, SqlState, Value, room};

const WORD_BYTES: usize = size_of::<u32>();
const HEADER_BYTES: usize = WORD_BYTES + 1;
const NULL_FLAG: u32 = 1 << 31;

/// Which variant of [`Value`] the elements are. These numbers are stored, so never change.
mod kind {
    pub const ALL_NULL: u8 = 0;
    pub const BOOLEAN: u8 = 1;
    pub const INTEGER: u8 = 2;
    pub const REAL: u8 = 3;
    pub const DOUBLE: u8 = 4;
    pub const NUMERIC: u8 = 5;
    pub const TEXT: u8 = 6;
    pub const DATE: u8 = 7;
    pub const TIMESTAMP: u8 = 8;
    pub const INTERVAL: u8 = 9;
    pub const BYTES: u8 = 10;
    pub const TIME: u8 = 11;
    pub const TIMESTAMP_TZ: u8 = 12;
    pub const UUID: u8 = 13;
}

/// Positions count from 0 here, and from 1 in SQL.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Array<'a>(Cow<'a, [u8]>);

impl<'a> Array<'a> {
    /// As in PostgreSQL.
    pub const MAX_LENGTH: usize = 134_217_727;

    /// The elements are NULLs and scalars of one type.
    pub fn new<'v>(elements: impl IntoIterator<Item = Value<'v>>) -> Result<Self> {
        Self::try_new(elements.into_iter().map(Ok))
    }

    pub fn try_new<'v>(elements: impl IntoIterator<Item = Result<Value<'v>>>) -> Result<Self> {
        let elements = elements.into_iter();
        let too_large = |limit: usize| {
            let message = format!("array size exceeds the maximum allowed ({limit})");
            Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message)
        };
        if elements.size_hint().0 > Self::MAX_LENGTH {
            return Err(too_large(Self::MAX_LENGTH));
        }
        let (mut bytes, mut data) = (vec![0; HEADER_BYTES], Vec::new());
        let mut granted_bytes = room::UNASKED_BYTES;
        for element in elements {
            let element = element?;
            let flag = if element.is_null() { NULL_FLAG } else { 0 };
            bytes[WORD_BYTES] = bytes[WORD_BYTES].max(encode(&element, &mut data)?);
            if bytes.len() + WORD_BYTES + data.len() > MAX_STRING_BYTES {
                return Err(too_large(MAX_STRING_BYTES));
            }
            if bytes.len() + data.len() > granted_bytes {
                // A quarter more of each vector, and then the copy that joins them.
                granted_bytes = (bytes.len() + data.len()) / 4 * 5;
                room::ask(granted_bytes / 5 + granted_bytes)?;
            }
            bytes.extend((data.len() as u32 | flag).to_le_bytes());
        }
        let length = (bytes.len() - HEADER_BYTES) / WORD_BYTES;
        if length == 0 {
            return Ok(Self::default());
        }
        bytes[..WORD_BYTES].copy_from_slice(&(length as u32).to_le_bytes());
        bytes.append(&mut data);
        Ok(Self(bytes.into()))
    }

    /// Borrows what [`Array::as_bytes`] gave.
    #[inline]
    pub fn from_bytes(bytes: &'a [u8]) -> Self {
        Self(bytes.into())
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn into_owned(self) -> Array<'static> {
        Array(self.0.into_owned().into())
    }

    #[inline]
    pub fn len(&self) -> usize {
        word(&self.0, 0).unwrap_or(0) as usize
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// NULL past the end. A string is copied only if the array owns its bytes.
    #[inline]
    pub fn get(&self, position: usize) -> Value<'a> {
        match &self.0 {
            Cow::Borrowed(bytes) => element(bytes, position),
            Cow::Owned(bytes) => element(bytes, position).map(Value::into_owned),
        }
        .unwrap_or(Value::Null)
    }

    pub fn elements(&self) -> impl ExactSizeIterator<Item = Value<'_>> {
        (0..self.len()).map(|position| element(&self.0, position).unwrap_or(Value::Null))
    }

    /// By the first elements that differ, and then by length.
    pub(crate) fn compare(&self, other: &Array<'_>) -> Ordering {
        let mut orders = self.elements().zip(other.elements()).map(|(a, b)| a.compare(&b));
        orders.find(|order| order.is_ne()).unwrap_or_else(|| self.len().cmp(&other.len()))
    }

    pub(crate) fn write_sort_key(&self, key: &mut Vec<u8>) {
        for element in self.elements() {
            key.push(1 + u8::from(element.is_null()));
            element.write_sort_key(key);
        }
        key.push(0);
    }
}

/// Appends the element's bytes and returns its kind.
fn encode(element: &Value<'_>, data: &mut Vec<u8>) -> Result<u8> {
    let mut append = |kind, bytes: &[u8]| {
        data.extend_from_slice(bytes);
        kind
    };
    Ok(match element {
        Value::Null => kind::ALL_NULL,
        Value::Boolean(value) => append(kind::BOOLEAN, &[u8::from(*value)]),
        Value::Integer(value) => append(kind::INTEGER, &value.to_le_bytes()),
        Value::Real(value) => append(kind::REAL, &value.to_le_bytes()),
        Value::Double(value) => append(kind::DOUBLE, &value.to_le_bytes()),
        Value::Numeric(value) => value.with_encoding(|bytes| append(kind::NUMERIC, bytes)),
        Value::Text(text) => append(kind::TEXT, text.as_bytes()),
        Value::Date(days) => append(kind::DATE, &days.to_le_bytes()),
        Value::Timestamp(value) => append(kind::TIMESTAMP, &value.to_le_bytes()),
        Value::Interval(value) => append(kind::INTERVAL, &value.to_bits().to_le_bytes()),
        Value::Bytes(bytes) => append(kind::BYTES, bytes),
        Value::Time(value) => append(kind::TIME, &value.to_le_bytes()),
        Value::TimestampTz(value) => append(kind::TIMESTAMP_TZ, &value.to_le_bytes()),
        Value::Uuid(value) => append(kind::UUID, &value.to_le_bytes()),
        Value::Array(_) => return Err(multidimensional()),
    })
}

/// None for a NULL and past the end.
#[inline]
fn element(bytes: &[u8], position: usize) -> Option<Value<'_>> {
    let length = word(bytes, 0).map(|length| length as usize).filter(|&it| position < it)?;
    let end_of = |position: usize| word(bytes, HEADER_BYTES + position * WORD_BYTES);
    let end = end_of(position).filter(|end| end & NULL_FLAG == 0)?;
    let start = position.checked_sub(1).map_or(Some(0), end_of)? & !NULL_FLAG;
    let data =
        bytes.get(HEADER_BYTES + length * WORD_BYTES..)?.get(start as usize..end as usize)?;
    Some(match bytes[WORD_BYTES] {
        kind::BOOLEAN => Value::Boolean(data != [0]),
        kind::INTEGER => Value::Integer(i64::from_le_bytes(*data.first_chunk()?)),
        kind::REAL => Value::Real(f32::from_le_bytes(*data.first_chunk()?)),
        kind::DOUBLE => Value::Double(f64::from_le_bytes(*data.first_chunk()?)),
        kind::NUMERIC => Value::Numeric(Numeric::decode(data)),
        kind::TEXT => str::from_utf8(data).ok()?.into(),
        kind::DATE => Value::Date(i32::from_le_bytes(*data.first_chunk()?)),
        kind::TIMESTAMP => Value::Timestamp(i64::from_le_bytes(*data.first_chunk()?)),
        kind::INTERVAL => {
            Value::Interval(Interval::from_bits(u128::from_le_bytes(*data.first_chunk()?)))
        }
        kind::BYTES => Value::Bytes(data.into()),
        kind::TIME => Value::Time(i64::from_le_bytes(*data.first_chunk()?)),
        kind::TIMESTAMP_TZ => Value::TimestampTz(i64::from_le_bytes(*data.first_chunk()?)),
        kind::UUID => Value::Uuid(u128::from_le_bytes(*data.first_chunk()?)),
        _ => return None,
    })
}

#[inline]
fn word(bytes: &[u8], offset: usize) -> Option<u32> {
    bytes.get(offset..)?.first_chunk().copied().map(u32::from_le_bytes)
}

fn multidimensional() -> Error {
    Error::unsupported("a multidimensional array")
}

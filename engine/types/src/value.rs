//! One SQL value, and SQL's order.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::{Array, Interval, Numeric, compare_floats};

/// A value does not know its exact [`Type`](crate::Type): whoever holds it does.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Value<'a> {
    Null,
    Boolean(bool),
    /// Any of the three integer types.
    Integer(i64),
    Real(f32),
    Double(f64),
    /// A `Numeric`, or a `Decimal` at its type's scale.
    Numeric(Numeric),
    /// Any string type.
    Text(Cow<'a, str>),
    Date(i32),
    Timestamp(i64),
    Interval(Interval),
    Array(Array<'a>),
    Bytes(Cow<'a, [u8]>),
    Time(i64),
    TimestampTz(i64),
    /// Its first byte is the most significant.
    Uuid(u128),
}

impl Value<'_> {
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Null => Value::Null,
            Self::Boolean(value) => Value::Boolean(value),
            Self::Integer(value) => Value::Integer(value),
            Self::Real(value) => Value::Real(value),
            Self::Double(value) => Value::Double(value),
            Self::Numeric(value) => Value::Numeric(value),
            Self::Text(value) => Value::Text(Cow::Owned(value.into_owned())),
            Self::Date(value) => Value::Date(value),
            Self::Timestamp(value) => Value::Timestamp(value),
            Self::Interval(value) => Value::Interval(value),
            Self::Array(array) => Value::Array(array.into_owned()),
            Self::Bytes(bytes) => Value::Bytes(Cow::Owned(bytes.into_owned())),
            Self::Time(value) => Value::Time(value),
            Self::TimestampTz(value) => Value::TimestampTz(value),
            Self::Uuid(value) => Value::Uuid(value),
        }
    }

    /// The same value, without copying its text or its elements.
    pub fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Text(text) => Value::Text(Cow::Borrowed(text)),
            Self::Array(array) => Value::Array(Array::from_bytes(array.as_bytes())),
            Self::Bytes(bytes) => Value::Bytes(Cow::Borrowed(bytes)),
            other => other.clone(),
        }
    }

    /// The order of `ORDER BY`, for values of one type. NULL comes last.
    pub fn compare(&self, other: &Value<'_>) -> Ordering {
        match (self, other) {
            (Self::Boolean(a), Value::Boolean(b)) => a.cmp(b),
            (Self::Integer(a), Value::Integer(b))
            | (Self::Time(a), Value::Time(b))
            | (Self::Timestamp(a), Value::Timestamp(b))
            | (Self::TimestampTz(a), Value::TimestampTz(b)) => a.cmp(b),
            (Self::Real(a), Value::Real(b)) => compare_floats(f64::from(*a), f64::from(*b)),
            (Self::Double(a), Value::Double(b)) => compare_floats(*a, *b),
            (Self::Numeric(a), Value::Numeric(b)) => a.cmp(b),
            (Self::Text(a), Value::Text(b)) => a.as_bytes().cmp(b.as_bytes()),
            (Self::Date(a), Value::Date(b)) => a.cmp(b),
            (Self::Interval(a), Value::Interval(b)) => a.span().cmp(&b.span()),
            (Self::Array(a), Value::Array(b)) => a.compare(b),
            (Self::Bytes(a), Value::Bytes(b)) => a.cmp(b),
            (Self::Uuid(a), Value::Uuid(b)) => a.cmp(b),
            _ => self.is_null().cmp(&other.is_null()),
        }
    }
}

/// Whether one value can stand in for the other: `1.0` differs from `1.00`, and NULL equals NULL.
/// SQL's equality is [`Value::compare`].
impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Real(a), Self::Real(b)) => a.to_bits() == b.to_bits(),
            (Self::Double(a), Self::Double(b)) => a.to_bits() == b.to_bits(),
            (Self::Numeric(a), Self::Numeric(b)) => a.scale() == b.scale() && a == b,
            (Self::Interval(a), Self::Interval(b)) => a == b,
            (Self::Array(a), Self::Array(b)) => a == b,
            _ => {
                std::mem::discriminant(self) == std::mem::discriminant(other)
                    && self.compare(other).is_eq()
            }
        }
    }
}

impl Eq for Value<'_> {}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(Cow::Borrowed(text))
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Self::Text(Cow::Owned(text))
    }
}

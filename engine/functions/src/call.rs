//! One call of a function, as its body sees it.

use std::any::Any;
use std::borrow::Cow;
use std::cell::RefCell;

use firn_types::{Array, Error, MAX_STRING_BYTES, Numeric, Result, SqlState, Type, Value};

use crate::Environment;

/// A string up to this long is built without asking the budget.
const UNCHARGED_BYTES: usize = 4096;

pub(crate) struct Call<'call, 'a> {
    pub arguments: &'call [Value<'a>],
    pub types: &'call [Type],
    pub result: Type,
    pub environment: &'call Environment,
    pub reserved: RefCell<Reserved>,
}

/// What the call has been granted for its result.
#[derive(Default)]
pub(crate) struct Reserved {
    bytes: usize,
    receipts: Vec<Box<dyn Any>>,
}

/// Defines a method that returns an argument of one kind.
macro_rules! accessor {
    ($name:ident, $pattern:pat => $value:expr, $ty:ty) => {
        pub fn $name(&self, index: usize) -> Result<$ty> {
            match self.argument(index)? {
                $pattern => Ok($value),
                _ => Err(self.mismatch()),
            }
        }
    };
}

impl<'call, 'a> Call<'call, 'a> {
    accessor!(boolean, Value::Boolean(value) => *value, bool);
    accessor!(integer, Value::Integer(value) => *value, i64);
    accessor!(double, Value::Double(value) => *value, f64);
    accessor!(numeric, Value::Numeric(value) => value, &'call Numeric);
    accessor!(text, Value::Text(text) => text, &'call str);
    accessor!(array, Value::Array(array) => array, &'call Array<'a>);
    accessor!(bytes, Value::Bytes(bytes) => bytes, &'call [u8]);
    accessor!(timestamp, Value::Timestamp(value) | Value::TimestampTz(value) => *value, i64);
    accessor!(interval, Value::Interval(value) => *value, firn_types::Interval);

    pub fn argument(&self, index: usize) -> Result<&'call Value<'a>> {
        self.arguments.get(index).ok_or_else(|| self.mismatch())
    }

    /// What the session's clock shows for a `timestamptz`. A `timestamp` is that already.
    pub fn local(&self, index: usize) -> Result<i64> {
        match self.argument(index)? {
            Value::TimestampTz(instant) => Ok(self.environment.zone.to_local(*instant)),
            _ => self.timestamp(index),
        }
    }

    /// An argument that the caller may have left out.
    pub fn optional<T>(
        &self,
        index: usize,
        get: fn(&Self, usize) -> Result<T>,
    ) -> Result<Option<T>> {
        (index < self.arguments.len()).then(|| get(self, index)).transpose()
    }

    /// A part of the first argument, which is copied only if the argument owns its text.
    pub fn slice(&self, part: impl FnOnce(&str) -> &str) -> Result<Value<'a>> {
        match self.argument(0)? {
            Value::Text(Cow::Borrowed(text)) => Ok(part(text).into()),
            _ => Ok(part(self.text(0)?).to_owned().into()),
        }
    }

    /// The text form of each argument from `start` on, or `None` for a NULL.
    pub fn printed_from(&self, start: usize) -> impl Iterator<Item = Option<Cow<'call, str>>> {
        let zone = &self.environment.zone;
        self.arguments.iter().zip(self.types).skip(start).map(|(value, &ty)| match value {
            Value::Null => None,
            Value::Text(text) if !matches!(ty, Type::Char(_)) => Some(Cow::Borrowed(&**text)),
            _ => Some(value.to_text_in(ty, zone).into()),
        })
    }

    /// To be called before the result grows to `bytes`.
    pub fn make_room(&self, bytes: usize) -> Result<()> {
        if bytes <= UNCHARGED_BYTES {
            return Ok(());
        }
        if bytes > MAX_STRING_BYTES {
            return Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "requested length too large"));
        }
        let reserved = &mut *self.reserved.borrow_mut();
        if let Some(budget) = &self.environment.string_budget
            && bytes > reserved.bytes
        {
            // A string that grows doubles its capacity.
            let total = bytes.max(2 * reserved.bytes);
            reserved.receipts.push(budget.reserve(total - reserved.bytes)?);
            reserved.bytes = total;
        }
        Ok(())
    }

    pub fn append(&self, result: &mut String, more: &str) -> Result<()> {
        self.make_room(result.len() + more.len())?;
        result.push_str(more);
        Ok(())
    }

    #[cold]
    pub fn mismatch(&self) -> Error {
        Error::internal(format!("the arguments {:?} fit no signature", self.arguments))
    }
}

//! One call of a function, as its body sees it.

use std::borrow::Cow;

use firn_types::{Array, Error, Numeric, Result, Type, Value};

use crate::Environment;

pub(crate) struct Call<'call, 'a> {
    pub arguments: &'call [Value<'a>],
    pub types: &'call [Type],
    pub result: Type,
    pub environment: &'call Environment,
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
    accessor!(timestamp, Value::Timestamp(value) => *value, i64);
    accessor!(interval, Value::Interval(value) => *value, firn_types::Interval);

    pub fn argument(&self, index: usize) -> Result<&'call Value<'a>> {
        self.arguments.get(index).ok_or_else(|| self.mismatch())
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
        self.arguments.iter().zip(self.types).skip(start).map(|(value, &ty)| match value {
            Value::Null => None,
            Value::Text(text) if !matches!(ty, Type::Char(_)) => Some(Cow::Borrowed(&**text)),
            _ => Some(value.to_text(ty).into()),
        })
    }

    #[cold]
    pub fn mismatch(&self) -> Error {
        Error::internal(format!("the arguments {:?} fit no signature", self.arguments))
    }
}

//! Values as columns and generated code hold them.
//!
//! A *cell* is a non-null value in its type's [`Layout`](crate::Layout), in the low bytes of a
//! `u128`. Integers are sign-extended. A UUID has its top bit flipped, so that it orders as a
//! signed integer.

use crate::{Array, Error, Interval, Layout, Numeric, Result, StringView, Type, Value, uuid};

const _: () = assert!(cfg!(target_endian = "little"), "cells are read in place as little-endian");

impl<'a> Value<'a> {
    /// `store` is given the bytes of a `View` type, and returns a view that outlives them.
    #[inline]
    pub fn to_cell(
        &self,
        ty: Type,
        store: impl FnOnce(&[u8]) -> Result<StringView>,
    ) -> Result<u128> {
        Ok(match (self, ty) {
            (Self::Boolean(value), Type::Boolean) => u128::from(*value),
            (Self::Integer(value), Type::SmallInt | Type::Integer | Type::BigInt)
            | (Self::Time(value), Type::Time)
            | (Self::TimestampTz(value), Type::TimestampTz)
            | (Self::Timestamp(value), Type::Timestamp) => *value as u128,
            (Self::Uuid(value), Type::Uuid) => value ^ uuid::CELL_FLIP,
            (Self::Bytes(bytes), Type::Bytea) => store(bytes)?.to_bits(),
            (Self::Date(days), Type::Date) => *days as u128,
            (Self::Real(value), Type::Real) => value.to_bits().into(),
            (Self::Double(value), Type::Double) => value.to_bits().into(),
            (Self::Interval(value), Type::Interval) => value.to_bits(),
            (Self::Numeric(value), Type::Decimal { precision, scale }) => {
                value.to_decimal(precision, scale)? as u128
            }
            (Self::Numeric(value), Type::Numeric) => value.with_encoding(store)?.to_bits(),
            (Self::Text(text), Type::Char(_) | Type::Varchar(_) | Type::Text | Type::Unknown) => {
                store(text.as_bytes())?.to_bits()
            }
            (Self::Array(array), Type::Array(_)) => store(array.as_bytes())?.to_bits(),
            _ => return Err(Error::internal(format!("{self:?} is not a value of type {ty}"))),
        })
    }

    /// Reads only as many bytes of the cell as the type's layout has.
    ///
    /// # Safety
    ///
    /// The cell must hold a value of type `ty`. The bytes of a view must live for `'a`, and those
    /// of a string must be UTF-8.
    #[inline]
    pub unsafe fn from_cell(ty: Type, cell: &'a u128) -> Self {
        let bits = *cell;
        // SAFETY: a view has a cell's size and a weaker alignment, and any bits make one. The
        // caller vouches for what it points to.
        let bytes = || unsafe { (*std::ptr::from_ref(cell).cast::<StringView>()).as_bytes() };
        match ty {
            Type::Boolean => Self::Boolean(bits as u8 != 0),
            Type::SmallInt => Self::Integer((bits as i16).into()),
            Type::Integer => Self::Integer((bits as i32).into()),
            Type::BigInt => Self::Integer(bits as i64),
            Type::Real => Self::Real(f32::from_bits(bits as u32)),
            Type::Double => Self::Double(f64::from_bits(bits as u64)),
            Type::Decimal { scale, .. } => {
                let narrow = ty.layout() == Layout::I64;
                let scaled = if narrow { (bits as i64).into() } else { bits as i128 };
                Self::Numeric(Numeric::from_scaled(scaled, scale.into()))
            }
            Type::Numeric => Self::Numeric(Numeric::decode(bytes())),
            Type::Char(_) | Type::Varchar(_) | Type::Text | Type::Unknown => {
                // SAFETY: the caller vouches that the string is UTF-8.
                unsafe { str::from_utf8_unchecked(bytes()) }.into()
            }
            Type::Array(_) => Self::Array(Array::from_bytes(bytes())),
            Type::Date => Self::Date(bits as i32),
            Type::Timestamp => Self::Timestamp(bits as i64),
            Type::TimestampTz => Self::TimestampTz(bits as i64),
            Type::Time => Self::Time(bits as i64),
            Type::Bytea => Self::Bytes(bytes().into()),
            Type::Uuid => Self::Uuid(bits ^ uuid::CELL_FLIP),
            Type::Interval => Self::Interval(Interval::from_bits(bits)),
        }
    }
}

//! One value's place in a tuple, and how precompiled code reads and writes it.

use std::borrow::Cow;
use std::cmp::Ordering;

use firn_ir::Width;
use firn_storage::Arena;
use firn_types::{Array, Layout, Numeric, Result, StringView, Type, Value};

use crate::domain::{Class, Domain};

/// Integers take only the bytes that their range needs, and nothing is aligned. A nullable value is
/// followed by a byte that is 1 unless it is NULL, so in zeroed memory it is NULL.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub domain: Domain,
    pub width: Width,
    pub offset: usize,
}

impl Field {
    pub fn new(domain: Domain, offset: usize) -> Self {
        let width = match domain.class() {
            Class::Integer => domain.range.width(),
            Class::Float => Width::I64,
            Class::Text | Class::Opaque => Width::I128,
        };
        Self { domain, width, offset }
    }

    /// The offset of the byte that says whether there is a value.
    pub fn presence(&self) -> Option<usize> {
        self.domain.nullable.then(|| self.offset + self.width.bytes())
    }

    pub fn end(&self) -> usize {
        self.offset + self.width.bytes() + usize::from(self.domain.nullable)
    }

    /// The stored bits, sign-extended, or `None` for NULL.
    ///
    /// # Safety
    /// `tuple` has this field.
    #[inline]
    pub unsafe fn bits(&self, tuple: *const u8) -> Option<i128> {
        // SAFETY: the caller's promise.
        unsafe {
            let present = self.presence().is_none_or(|presence| *tuple.add(presence) != 0);
            present.then(|| self.width.read(tuple.add(self.offset)))
        }
    }

    /// The bytes of a view that is not NULL.
    ///
    /// # Safety
    /// `tuple` has this field, and it and its strings live for `'a`.
    #[inline]
    pub unsafe fn bytes<'a>(&self, tuple: *const u8) -> &'a [u8] {
        // SAFETY: the caller's promise. A short string follows its four bytes of length.
        unsafe {
            let place = tuple.add(self.offset);
            let view = place.cast::<StringView>().read_unaligned();
            let start = if view.is_inline() { place.add(4) } else { view.as_bytes().as_ptr() };
            std::slice::from_raw_parts(start, view.len())
        }
    }

    /// # Safety
    /// As for [`Self::bytes`].
    #[inline]
    pub unsafe fn read<'a>(&self, tuple: *const u8) -> Value<'a> {
        // SAFETY: the caller's promise. Text is checked to be UTF-8 where it enters the engine.
        unsafe {
            let Some(bits) = self.bits(tuple) else { return Value::Null };
            match self.domain.ty {
                Type::Real => Value::Real(f64::from_bits(bits as u64) as f32),
                Type::Numeric => Value::Numeric(Numeric::decode(self.bytes(tuple))),
                Type::Array(_) => Value::Array(Array::from_bytes(self.bytes(tuple))),
                Type::Bytea => Value::Bytes(self.bytes(tuple).into()),
                ty if ty.layout() == Layout::View => {
                    Value::Text(Cow::Borrowed(std::str::from_utf8_unchecked(self.bytes(tuple))))
                }
                ty => Value::from_cell(ty, &(bits as u128)).into_owned(),
            }
        }
    }

    /// # Safety
    /// `tuple` has room for this field and is zeroed, and the value is in the field's domain.
    pub unsafe fn write(
        &self,
        tuple: *mut u8,
        value: &Value<'_>,
        strings: &mut Arena,
    ) -> Result<()> {
        if value.is_null() {
            return Ok(());
        }
        let bits = register_bits(value, self.domain.ty, strings)?;
        // SAFETY: the caller's promise.
        unsafe {
            self.width.write(tuple.add(self.offset), bits);
            if let Some(presence) = self.presence() {
                *tuple.add(presence) = 1;
            }
        }
        Ok(())
    }

    /// The order of two values that are not NULL.
    ///
    /// # Safety
    /// Both tuples have this field, and their strings are alive.
    #[inline]
    pub unsafe fn compare(&self, left: *const u8, right: *const u8) -> Ordering {
        // SAFETY: the caller's promise.
        unsafe {
            match self.domain.class() {
                Class::Integer => self.bits(left).cmp(&self.bits(right)),
                Class::Text => self.bytes(left).cmp(self.bytes(right)),
                Class::Float | Class::Opaque => self.read(left).compare(&self.read(right)),
            }
        }
    }
}

/// A value as generated code holds it: its cell, except that a real is widened. NULL is 0.
pub fn register_bits(value: &Value<'_>, ty: Type, strings: &mut Arena) -> Result<i128> {
    match *value {
        Value::Null => Ok(0),
        Value::Real(real) => Ok(f64::from(real).to_bits().into()),
        _ => Ok(value.to_cell(ty, |bytes| strings.store(bytes))? as i128),
    }
}

//! Integers as bits.

use firn_types::Type::{BigInt, Integer, SmallInt, Text};
use firn_types::{Result, Value};

use crate::call::Call;
use crate::definition::Definition;
use crate::signature::Overload;

const UNARY: &[Overload] = &[(&[Integer], Integer), (&[SmallInt], SmallInt), (&[BigInt], BigInt)];
const BINARY: &[Overload] = &[
    (&[Integer, Integer], Integer),
    (&[SmallInt, SmallInt], SmallInt),
    (&[BigInt, BigInt], BigInt),
];
const SHIFT: &[Overload] = &[
    (&[Integer, Integer], Integer),
    (&[SmallInt, Integer], SmallInt),
    (&[BigInt, Integer], BigInt),
];

pub(crate) const AND: Definition =
    Definition::new(BINARY, |call| Ok(Value::Integer(call.integer(0)? & call.integer(1)?)));
pub(crate) const OR: Definition =
    Definition::new(BINARY, |call| Ok(Value::Integer(call.integer(0)? | call.integer(1)?)));
pub(crate) const XOR: Definition =
    Definition::new(BINARY, |call| Ok(Value::Integer(call.integer(0)? ^ call.integer(1)?)));
pub(crate) const NOT: Definition =
    Definition::new(UNARY, |call| Ok(Value::Integer(!call.integer(0)?)));

pub(crate) const SHIFT_LEFT: Definition =
    Definition::new(SHIFT, |call| shift(call, |x, by| x << by));
pub(crate) const SHIFT_RIGHT: Definition =
    Definition::new(SHIFT, |call| shift(call, |x, by| x >> by));

/// As in C: a `smallint` is shifted as an `integer`, the distance wraps, and high bits are lost.
fn shift(call: &Call<'_, '_>, apply: fn(i64, i64) -> i64) -> Result<Value<'static>> {
    let (value, distance) = (call.integer(0)?, call.integer(1)?);
    Ok(Value::Integer(match call.result {
        SmallInt => (apply(value, distance & 31) as i16).into(),
        Integer => (apply(value, distance & 31) as i32).into(),
        _ => apply(value, distance & 63),
    }))
}

pub(crate) const TO_HEX: Definition =
    Definition::new(&[(&[Integer], Text), (&[BigInt], Text)], |call| {
        let value = call.integer(0)?;
        let bits = if call.types == [Integer] { (value as u32).into() } else { value as u64 };
        Ok(format!("{bits:x}").into())
    });

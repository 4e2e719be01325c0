//! Binary strings and UUIDs. Most of these stand in for the string function of the same name.

use std::borrow::Cow;
use std::ops::Range;

use firn_types::Type::{BigInt, Bytea, Integer, Text, Uuid};
use firn_types::{Error, Result, SqlState, Value};
use md5::{Digest, Md5};
use sha2::{Sha224, Sha256, Sha384, Sha512};

use super::strings::{overlay_bounds, substring_bounds};
use crate::call::Call;
use crate::definition::Definition;
use crate::signature::Overload;

const MAP: &[Overload] = &[(&[Bytea], Bytea)];
const COMBINE: &[Overload] = &[(&[Bytea, Bytea], Bytea)];

pub(crate) const LENGTH: Definition =
    Definition::new(&[(&[Bytea], Integer)], |call| Ok(Value::Integer(call.bytes(0)?.len() as i64)));

pub(crate) const CONCATENATE: Definition =
    Definition::new(COMBINE, |call| join(call, &[call.bytes(0)?, call.bytes(1)?]));

pub(crate) const SUBSTRING: Definition =
    Definition::new(&[(&[Bytea, Integer], Bytea), (&[Bytea, Integer, Integer], Bytea)], |call| {
        let (skipped, count) = substring_bounds(call)?;
        let bytes = call.bytes(0)?;
        let start = offset(bytes, skipped);
        slice(call, start..start + offset(&bytes[start..], count))
    });

pub(crate) const POSITION: Definition = Definition::new(&[(&[Bytea, Bytea], Integer)], |call| {
    let found = memchr::memmem::find(call.bytes(0)?, call.bytes(1)?);
    Ok(Value::Integer(found.map_or(0, |offset| offset as i64 + 1)))
});

pub(crate) const OVERLAY: Definition = Definition::new(
    &[(&[Bytea, Bytea, Integer], Bytea), (&[Bytea, Bytea, Integer, Integer], Bytea)],
    |call| {
        let (bytes, replacement) = (call.bytes(0)?, call.bytes(1)?);
        let (kept, resumed) = overlay_bounds(call, replacement.len() as i64)?;
        join(call, &[&bytes[..offset(bytes, kept)], replacement, &bytes[offset(bytes, resumed)..]])
    },
);

pub(crate) const BTRIM: Definition = Definition::new(COMBINE, |call| slice(call, wanted(call)?));

pub(crate) const LTRIM: Definition = Definition::new(COMBINE, |call| {
    let wanted = wanted(call)?;
    slice(call, if wanted.is_empty() { wanted } else { wanted.start..call.bytes(0)?.len() })
});

pub(crate) const RTRIM: Definition =
    Definition::new(COMBINE, |call| slice(call, 0..wanted(call)?.end));

/// From the first to the last byte that is not in the second argument.
fn wanted(call: &Call<'_, '_>) -> Result<Range<usize>> {
    let mut is_wanted = [true; 256];
    call.bytes(1)?.iter().for_each(|&byte| is_wanted[usize::from(byte)] = false);
    let (bytes, is_wanted) = (call.bytes(0)?, |&byte: &u8| is_wanted[usize::from(byte)]);
    let end = bytes.iter().rposition(is_wanted).map_or(0, |last| last + 1);
    Ok(bytes.iter().position(is_wanted).unwrap_or(0)..end)
}

pub(crate) const GET_BYTE: Definition =
    Definition::new(&[(&[Bytea, Integer], Integer)], |call| get(call, 8));

pub(crate) const GET_BIT: Definition =
    Definition::new(&[(&[Bytea, BigInt], Integer)], |call| get(call, 1));

pub(crate) const SET_BYTE: Definition =
    Definition::new(&[(&[Bytea, Integer, Integer], Bytea)], |call| set(call, 8));

pub(crate) const SET_BIT: Definition =
    Definition::new(&[(&[Bytea, BigInt, Integer], Bytea)], |call| set(call, 1));

/// The byte and the shift of the unit of so many `bits` that the second argument counts from 0.
fn locate(call: &Call<'_, '_>, bits: i64) -> Result<(usize, i64)> {
    let (units, index) = (call.bytes(0)?.len() as i64 * 8 / bits, call.integer(1)?);
    if !(0..units).contains(&index) {
        let message = format!("index {index} out of valid range, 0..{}", units - 1);
        return Err(Error::new(SqlState::ARRAY_SUBSCRIPT_ERROR, message));
    }
    Ok(((index * bits / 8) as usize, index * bits % 8))
}

fn get(call: &Call<'_, '_>, bits: i64) -> Result<Value<'static>> {
    let (byte, shift) = locate(call, bits)?;
    Ok(Value::Integer((call.bytes(0)?[byte] >> shift & u8::MAX >> (8 - bits)).into()))
}

fn set(call: &Call<'_, '_>, bits: i64) -> Result<Value<'static>> {
    let ((at, shift), value, bytes) = (locate(call, bits)?, call.integer(2)?, call.bytes(0)?);
    if bits == 1 && !matches!(value, 0 | 1) {
        return Err(super::invalid_argument("new bit must be 0 or 1"));
    }
    let changed = bytes[at] & !(u8::MAX >> (8 - bits) << shift) | (value as u8) << shift;
    join(call, &[&bytes[..at], &[changed], &bytes[at + 1..]])
}

pub(crate) const MD5: Definition = Definition::new(&[(&[Bytea], Text)], |call| {
    Ok(format!("{:x}", Md5::digest(call.bytes(0)?)).into())
});

pub(crate) const SHA224: Definition = Definition::new(MAP, digest::<Sha224>);
pub(crate) const SHA256: Definition = Definition::new(MAP, digest::<Sha256>);
pub(crate) const SHA384: Definition = Definition::new(MAP, digest::<Sha384>);
pub(crate) const SHA512: Definition = Definition::new(MAP, digest::<Sha512>);

fn digest<'a, D: Digest>(call: &Call<'_, 'a>) -> Result<Value<'a>> {
    Ok(Value::Bytes(D::digest(call.bytes(0)?).to_vec().into()))
}

/// Version 4. Applications use these as secrets, so the bits come from the operating system.
pub(crate) const RANDOM_UUID: Definition = Definition::new(&[(&[], Uuid)], |_| {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| {
        Error::new(SqlState::SYSTEM_ERROR, format!("could not generate random values: {error}"))
    })?;
    (bytes[6], bytes[8]) = (bytes[6] & 0x0f | 0x40, bytes[8] & 0x3f | 0x80);
    Ok(Value::Uuid(u128::from_be_bytes(bytes)))
})
.volatile();

/// After `count` bytes, or at the nearer end.
fn offset(bytes: &[u8], count: i64) -> usize {
    count.clamp(0, bytes.len() as i64) as usize
}

/// A part of the first argument, which is copied only if the argument owns its bytes.
fn slice<'a>(call: &Call<'_, 'a>, part: Range<usize>) -> Result<Value<'a>> {
    match call.argument(0)? {
        Value::Bytes(Cow::Borrowed(bytes)) => Ok(Value::Bytes(bytes[part].into())),
        _ => join(call, &[&call.bytes(0)?[part]]),
    }
}

fn join(call: &Call<'_, '_>, parts: &[&[u8]]) -> Result<Value<'static>> {
    call.make_room(parts.iter().map(|part| part.len()).sum())?;
    Ok(Value::Bytes(parts.concat().into()))
}

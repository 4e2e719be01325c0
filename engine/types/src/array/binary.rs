//! The binary form of an array: the number of dimensions, whether it has NULLs, the elements' type,
//! each dimension's length and lower bound, and each element after its length.

use super::{Array, multidimensional};
use crate::{Error, Result, SqlState, Type, Value};

const NULL_LENGTH: i32 = -1;

impl Array<'_> {
    pub(crate) fn parse_binary(element: Type, mut bytes: &[u8]) -> Result<Self> {
        let bytes = &mut bytes;
        let (dimensions, flags, oid) = (number(bytes)?, number(bytes)?, number(bytes)? as u32);
        if dimensions < 0 || !matches!(flags, 0 | 1) {
            return Err(malformed());
        }
        if oid != element.oid().0 {
            let message = format!(
                "binary data has array element type {oid} instead of expected {} ({})",
                element.oid(),
                element.name()
            );
            return Err(Error::new(SqlState::DATATYPE_MISMATCH, message));
        }
        let length = match dimensions {
            0 => 0,
            1 => match (number(bytes)?, number(bytes)?) {
                (..0, _) => return Err(malformed()),
                (length @ 0, _) | (length, 1) => length,
                _ => return Err(Error::unsupported("an array whose lower bound is not 1")),
            },
            _ => return Err(multidimensional()),
        };
        let array = Self::try_new((0..length).map(|_| match number(bytes)? {
            NULL_LENGTH => Ok(Value::Null),
            size => {
                let data = usize::try_from(size).ok().and_then(|size| bytes.split_off(..size));
                Value::parse_binary(element, data.ok_or_else(malformed)?)
            }
        }))?;
        if bytes.is_empty() { Ok(array) } else { Err(malformed()) }
    }

    pub(crate) fn write_binary(&self, element: Type, out: &mut Vec<u8>) {
        let has_null = self.elements().any(|value| value.is_null());
        let header = [(!self.is_empty()).into(), has_null.into(), element.oid().0];
        let dimension = (!self.is_empty()).then_some([self.len() as u32, 1]);
        out.extend(
            header.into_iter().chain(dimension.into_iter().flatten()).flat_map(u32::to_be_bytes),
        );
        for value in self.elements() {
            let place = out.len();
            out.extend(NULL_LENGTH.to_be_bytes());
            let start = out.len();
            if !value.is_null() {
                value.write_binary(element, out);
                let size = (out.len() - start) as u32;
                out[place..start].copy_from_slice(&size.to_be_bytes());
            }
        }
    }
}

fn number(bytes: &mut &[u8]) -> Result<i32> {
    let (number, rest) = bytes.split_first_chunk().ok_or_else(malformed)?;
    *bytes = rest;
    Ok(i32::from_be_bytes(*number))
}

fn malformed() -> Error {
    Error::new(SqlState::INVALID_BINARY_REPRESENTATION, "incorrect binary data format")
        .with_detail("The bytes are not an array.")
}

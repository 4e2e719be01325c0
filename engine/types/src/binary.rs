//! PostgreSQL's binary form of each type.

use crate::calendar::{self, MICROSECONDS_PER_DAY};
use crate::{Array, Error, Interval, Numeric, Result, SqlState, Type, Value, string};

/// On the wire, time counts from 2000-01-01.
const WIRE_EPOCH_DAYS: i32 = 10_957;
const WIRE_EPOCH_MICROSECONDS: i64 = WIRE_EPOCH_DAYS as i64 * MICROSECONDS_PER_DAY;

impl<'a> Value<'a> {
    pub fn parse_binary(ty: Type, bytes: &'a [u8]) -> Result<Self> {
        Ok(match ty {
            Type::Boolean => Self::Boolean(exactly(ty, bytes)? != [0]),
            Type::SmallInt => Self::Integer(i16::from_be_bytes(exactly(ty, bytes)?).into()),
            Type::Integer => Self::Integer(i32::from_be_bytes(exactly(ty, bytes)?).into()),
            Type::BigInt => Self::Integer(i64::from_be_bytes(exactly(ty, bytes)?)),
            Type::Real => Self::Real(f32::from_be_bytes(exactly(ty, bytes)?)),
            Type::Double => Self::Double(f64::from_be_bytes(exactly(ty, bytes)?)),
            Type::Decimal { .. } | Type::Numeric => {
                Self::Numeric(Numeric::parse_binary(bytes)?.fit(ty)?)
            }
            Type::Char(_) | Type::Varchar(_) | Type::Text | Type::Unknown => {
                Self::fit_string(ty, string::validate_text(bytes)?.into(), false)?
            }
            Type::Date => match i32::from_be_bytes(exactly(ty, bytes)?) {
                i32::MIN | i32::MAX => return Err(Error::unsupported("an infinite date")),
                days => Self::Date(calendar::checked_date(
                    i64::from(days) + i64::from(WIRE_EPOCH_DAYS),
                )?),
            },
            Type::Time => match i64::from_be_bytes(exactly(ty, bytes)?) {
                time @ 0..=MICROSECONDS_PER_DAY => Self::Time(time),
                _ => return Err(Error::out_of_range(ty)),
            },
            Type::Timestamp => Self::Timestamp(timestamp(exactly(ty, bytes)?)?),
            Type::TimestampTz => Self::TimestampTz(timestamp(exactly(ty, bytes)?)?),
            Type::Bytea => Self::Bytes(crate::bytes::parse_binary(bytes)?),
            Type::Uuid => Self::Uuid(u128::from_be_bytes(exactly(ty, bytes)?)),
            Type::Array(element) => Self::Array(Array::parse_binary(element.ty(), bytes)?),
            Type::Interval => {
                let bits = u128::from_be_bytes(exactly(ty, bytes)?);
                Self::Interval(Interval::new(bits as i32, (bits >> 32) as i32, (bits >> 64) as i64))
            }
        })
    }

    /// Appends the binary form, without its length. NULL has none.
    pub fn write_binary(&self, ty: Type, out: &mut Vec<u8>) {
        match self {
            Self::Null => {}
            Self::Boolean(value) => out.push(u8::from(*value)),
            Self::Integer(value) => match ty {
                Type::SmallInt => out.extend((*value as i16).to_be_bytes()),
                Type::Integer => out.extend((*value as i32).to_be_bytes()),
                _ => out.extend(value.to_be_bytes()),
            },
            Self::Real(value) => out.extend(value.to_be_bytes()),
            Self::Double(value) => out.extend(value.to_be_bytes()),
            Self::Numeric(value) => value.write_binary(out),
            Self::Text(text) => string::write_padded(text, ty, out),
            Self::Date(days) => out.extend((days - WIRE_EPOCH_DAYS).to_be_bytes()),
            Self::Bytes(bytes) => out.extend_from_slice(bytes),
            Self::Uuid(value) => out.extend(value.to_be_bytes()),
            Self::Time(microseconds) => out.extend(microseconds.to_be_bytes()),
            Self::Timestamp(microseconds) | Self::TimestampTz(microseconds) => {
                out.extend((microseconds - WIRE_EPOCH_MICROSECONDS).to_be_bytes());
            }
            Self::Array(array) => array.write_binary(ty.element().unwrap_or(ty), out),
            Self::Interval(value) => out.extend(value.to_bits().to_be_bytes()),
        }
    }
}

fn timestamp(bytes: [u8; 8]) -> Result<i64> {
    match i64::from_be_bytes(bytes) {
        i64::MIN | i64::MAX => Err(Error::unsupported("an infinite timestamp")),
        microseconds => calendar::checked_timestamp(
            i128::from(microseconds) + i128::from(WIRE_EPOCH_MICROSECONDS),
        ),
    }
}

fn exactly<const N: usize>(ty: Type, bytes: &[u8]) -> Result<[u8; N]> {
    bytes.try_into().map_err(|_| {
        Error::new(SqlState::INVALID_BINARY_REPRESENTATION, "incorrect binary data format")
            .with_detail(format!("Type {ty} takes {N} bytes, not {}.", bytes.len()))
    })
}

//! A numeric as bytes: in a column, in a sort key, and on the wire.

use num_bigint::BigInt;

use super::{Coefficient, MAX_SCALE, Numeric, Rounding};
use crate::{Error, Result, SqlState};

/// The sign field of the wire form.
const POSITIVE: u16 = 0x0000;
const NEGATIVE: u16 = 0x4000;
const NAN: u16 = 0xC000;
const POSITIVE_INFINITY: u16 = 0xD000;
const NEGATIVE_INFINITY: u16 = 0xF000;

impl Numeric {
    /// Appends what a column's view holds: the scale in two bytes, then the coefficient in as few
    /// bytes as two's complement needs, both little-endian. Up to 23 digits stay inline.
    pub fn encode(&self, out: &mut Vec<u8>) {
        self.with_encoding(|bytes| out.extend_from_slice(bytes));
    }

    /// Lends the bytes that [`Numeric::encode`] appends.
    #[inline]
    pub fn with_encoding<T>(&self, read: impl FnOnce(&[u8]) -> T) -> T {
        let scale = (self.scale as u16).to_le_bytes();
        match &self.coefficient {
            Coefficient::Small(value) => {
                let mut bytes = [0; 18];
                bytes[..2].copy_from_slice(&scale);
                bytes[2..].copy_from_slice(&value.to_le_bytes());
                let bits = i128::BITS + 1 - (value ^ (value >> 127)).leading_zeros();
                read(&bytes[..2 + bits.div_ceil(8) as usize])
            }
            Coefficient::Big(value) => read(&[&scale[..], &value.to_signed_bytes_le()].concat()),
        }
    }

    /// Reads what [`Numeric::encode`] wrote. No bytes, as in the slot of a NULL, are zero.
    #[inline]
    pub fn decode(bytes: &[u8]) -> Self {
        let [low, high, body @ ..] = bytes else { return Self::ZERO };
        let coefficient = match body {
            [rest @ .., top] if body.len() <= size_of::<i128>() => Coefficient::Small(
                rest.iter()
                    .rfold((*top as i8).into(), |value, &byte| value << 8 | i128::from(byte)),
            ),
            _ => BigInt::from_signed_bytes_le(body).into(),
        };
        Self { coefficient, scale: u16::from_le_bytes([*low, *high]).into() }
    }

    /// A class, the exponent, the significant digits and a terminator; inverted if negative.
    pub(crate) fn write_sort_key(&self, key: &mut Vec<u8>) {
        let class = if self.is_nan() { 3 } else { (self.coefficient.sign() as i8 + 1) as u8 };
        key.push(class);
        if self.coefficient.sign().is_eq() {
            return;
        }
        let start = key.len();
        self.coefficient.with_digits(|digits| {
            let exponent = digits.len() as i32 - self.scale as i32;
            let zeros = digits.iter().rev().take_while(|&&digit| digit == b'0').count();
            key.extend((exponent ^ i32::MIN).to_be_bytes());
            key.extend_from_slice(&digits[..digits.len() - zeros]);
            key.push(0);
        });
        if self.is_negative() {
            key[start..].iter_mut().for_each(|byte| *byte = !*byte);
        }
    }

    /// The number of groups, the first group's power of 10,000, the sign, the scale, and then the
    /// groups of four digits, each in 16 bits.
    pub(crate) fn write_binary(&self, out: &mut Vec<u8>) {
        let fraction_groups = self.scale().div_ceil(4);
        let aligned = self.coefficient.times_power_of_ten(4 * fraction_groups - self.scale());
        let mut groups: Vec<u16> = aligned.with_digits(|digits| {
            let value = |group: &[u8]| group.iter().fold(0, |n, d| n * 10 + u16::from(d - b'0'));
            digits.rchunks(4).rev().map(value).collect()
        });
        let weight = groups.len() as i32 - 1 - fraction_groups as i32;
        while groups.pop_if(|group| *group == 0).is_some() {}
        let weight = if groups.is_empty() { 0 } else { weight as u16 };
        let sign = match (self.is_nan(), self.is_negative()) {
            (true, _) => NAN,
            (_, true) => NEGATIVE,
            _ => POSITIVE,
        };
        let header = [groups.len() as u16, weight, sign, self.scale() as u16];
        out.extend(header.into_iter().chain(groups).flat_map(u16::to_be_bytes));
    }

    pub(crate) fn parse_binary(bytes: &[u8]) -> Result<Self> {
        let invalid = |field: &str| {
            let message = format!("invalid {field} in external \"numeric\" value");
            Error::new(SqlState::INVALID_BINARY_REPRESENTATION, message)
        };
        let ([count, weight, sign, scale, groups @ ..], []) = bytes.as_chunks::<2>() else {
            return Err(invalid("length"));
        };
        if groups.len() != usize::from(u16::from_be_bytes(*count)) {
            return Err(invalid("length"));
        }
        let negative = match u16::from_be_bytes(*sign) {
            POSITIVE => false,
            NEGATIVE => true,
            NAN => return Ok(Self::NAN),
            POSITIVE_INFINITY | NEGATIVE_INFINITY => {
                return Err(Error::unsupported("an infinite numeric"));
            }
            _ => return Err(invalid("sign")),
        };
        let scale = u32::from(u16::from_be_bytes(*scale));
        if scale > MAX_SCALE {
            return Err(invalid("scale"));
        }
        let exponent = 4 * (i64::from(i16::from_be_bytes(*weight)) + 1 - groups.len() as i64);
        let groups = groups.iter().map(|group| u16::from_be_bytes(*group));
        if groups.clone().any(|group| group > 9999) {
            return Err(invalid("digit"));
        }
        let digits =
            groups.flat_map(|group| [1000, 100, 10, 1].map(|unit| (group / unit % 10) as u8));
        let coefficient = Coefficient::from_digits(digits)
            .shift(exponent + i64::from(scale), Rounding::TowardZero);
        let magnitude = Self::checked(coefficient, scale)?;
        Ok(if negative { magnitude.negated() } else { magnitude })
    }
}

//! Floats: their order, and the shortest text that reads back as the same value.

use std::cmp::Ordering;
use std::str::FromStr;

use crate::text::{trim, write_zero_padded};
use crate::{Error, Result, SqlState, Type};

/// SQL's order: NaN is the greatest and equals itself, and the two zeros are equal.
#[inline]
pub fn compare_floats(a: f64, b: f64) -> Ordering {
    a.partial_cmp(&b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()))
}

pub(crate) trait Float: ryu::Float + FromStr + Into<f64> {
    /// From this power of ten on, the text has an exponent.
    const SCIENTIFIC_FROM: i32;
    const MANTISSA_BITS: u32;
}

impl Float for f32 {
    const SCIENTIFIC_FROM: i32 = f32::DIGITS as i32;
    const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS;
}

impl Float for f64 {
    const SCIENTIFIC_FROM: i32 = f64::DIGITS as i32;
    const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS;
}

pub(crate) fn parse<F: Float>(ty: Type, text: &str) -> Result<F> {
    let number = trim(text);
    let value: F = number.parse().map_err(|_| Error::invalid_syntax(ty, text))?;
    let wide: f64 = value.into();
    let mut mantissa = number.bytes().take_while(|byte| !byte.eq_ignore_ascii_case(&b'e'));
    if (wide == 0.0 || wide.is_infinite()) && mantissa.any(|byte| matches!(byte, b'1'..=b'9')) {
        let message = format!("\"{number}\" is out of range for type {ty}");
        return Err(Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, message));
    }
    Ok(value)
}

pub(crate) fn write<F: Float>(value: F, out: &mut Vec<u8>) {
    let wide: f64 = value.into();
    if wide.is_nan() {
        return out.extend_from_slice(b"NaN");
    }
    if wide.is_sign_negative() {
        out.push(b'-');
    }
    let magnitude = wide.abs();
    if magnitude.is_infinite() {
        return out.extend_from_slice(b"Infinity");
    }
    if magnitude == 0.0 {
        return out.push(b'0');
    }
    let mut buffer = ryu::Buffer::new();
    let shortest = buffer.format_finite(value).trim_start_matches('-');
    if (1e-3..10f64.powi(F::SCIENTIFIC_FROM)).contains(&magnitude) {
        return out.extend_from_slice(shortest.strip_suffix(".0").unwrap_or(shortest).as_bytes());
    }
    let mut decimal = Decimal::read(shortest);
    let mut fraction_digits = decimal.digits.ilog10() as usize;
    while decimal.is_halfway_between::<F>() {
        fraction_digits += 1;
        decimal = Decimal::read(&format!("{magnitude:.fraction_digits$e}"));
    }
    decimal.write(out);
}

/// `digits * 10^exponent`, where `digits` does not end in zero.
struct Decimal {
    digits: u64,
    exponent: i32,
}

impl Decimal {
    fn read(positive: &str) -> Self {
        let (mantissa, exponent) = positive.split_once('e').unwrap_or((positive, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let all = whole.bytes().chain(fraction.bytes());
        let mut digits = all.fold(0, |digits, byte| digits * 10 + u64::from(byte - b'0'));
        let mut exponent = exponent.parse().unwrap_or(0) - fraction.len() as i32;
        while digits.is_multiple_of(10) {
            digits /= 10;
            exponent += 1;
        }
        Self { digits, exponent }
    }

    /// PostgreSQL avoids digits that read back only because ties round to even, such as `1e23`.
    /// Only whole numbers can be that short and halfway.
    fn is_halfway_between<F: Float>(&self) -> bool {
        let Ok(tens) = u32::try_from(self.exponent) else { return false };
        let twos = self.digits.trailing_zeros();
        let odd_part =
            5u64.checked_pow(tens).and_then(|fives| fives.checked_mul(self.digits >> twos));
        // A tie has exactly one more significant bit than the float.
        odd_part.is_some_and(|odd| odd.ilog2() == F::MANTISSA_BITS)
    }

    /// For values below 0.001, and those that are too large for plain notation.
    fn write(&self, out: &mut Vec<u8>) {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(self.digits).as_bytes();
        let exponent = self.exponent + digits.len() as i32 - 1;
        if (-4..0).contains(&exponent) {
            out.extend_from_slice(&b"0.000"[..(1 - exponent) as usize]);
            return out.extend_from_slice(digits);
        }
        out.push(digits[0]);
        if digits.len() > 1 {
            out.push(b'.');
            out.extend_from_slice(&digits[1..]);
        }
        out.extend_from_slice(if exponent < 0 { b"e-" } else { b"e+" });
        write_zero_padded(exponent.unsigned_abs().into(), 2, out);
    }
}

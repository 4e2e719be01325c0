//! Allocation-free parsers for the plainest spelling of a value, for bulk loads.
//!
//! `None` means "ask [`Value::parse_text`](crate::Value::parse_text)", which knows the other
//! spellings and words the errors.

use crate::calendar;
use crate::numeric::POWERS_OF_TEN;

/// So many digits always fit an `i64`.
const MAX_DIGITS: usize = 18;

/// The caller checks the range of a narrower type.
#[inline]
pub fn integer(bytes: &[u8]) -> Option<i64> {
    let (sign, bytes) = split_sign(bytes);
    if bytes.is_empty() || bytes.len() > MAX_DIGITS {
        return None;
    }
    Some(sign * digits(bytes)?)
}

/// The scaled integer of a `numeric(precision, scale)` that needs no rounding.
#[inline]
pub fn decimal(bytes: &[u8], precision: u8, scale: u8) -> Option<i128> {
    let (sign, bytes) = split_sign(bytes);
    if bytes.len() > MAX_DIGITS || matches!(bytes, [] | [b'.']) {
        return None;
    }
    let mut value = 0;
    let mut fraction_digits = None;
    for (at, &byte) in bytes.iter().enumerate() {
        match byte {
            b'0'..=b'9' => value = value * 10 + i64::from(byte - b'0'),
            b'.' if fraction_digits.is_none() => fraction_digits = Some(bytes.len() - at - 1),
            _ => return None,
        }
    }
    let missing_digits = usize::from(scale).checked_sub(fraction_digits.unwrap_or(0))?;
    let limit = *POWERS_OF_TEN.get(usize::from(precision).checked_sub(missing_digits)?)?;
    let factor = *POWERS_OF_TEN.get(missing_digits)?;
    (i128::from(value) < limit).then(|| i128::from(sign * value) * factor)
}

/// `YYYY-MM-DD`, as days since 1970.
#[inline]
pub fn date(bytes: &[u8]) -> Option<i32> {
    let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1] = bytes else { return None };
    let year = digits(&[y0, y1, y2, y3])? as i32;
    let (month, day) = (digits(&[m0, m1])? as u32, digits(&[d0, d1])? as u32);
    (year > 0 && calendar::is_valid_day(year, month, day))
        .then(|| calendar::days_from_civil(year, month, day))
}

#[inline]
fn split_sign(bytes: &[u8]) -> (i64, &[u8]) {
    match bytes {
        [b'-', rest @ ..] => (-1, rest),
        _ => (1, bytes),
    }
}

#[inline]
fn digits(bytes: &[u8]) -> Option<i64> {
    bytes.iter().try_fold(0, |value, byte| {
        byte.is_ascii_digit().then(|| value * 10 + i64::from(byte - b'0'))
    })
}

//! A numeric as text.

use std::fmt;
use std::num::IntErrorKind;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Coefficient, MAX_SCALE, MAX_WHOLE_DIGITS, Numeric};
use crate::{Error, Result, Type};

impl FromStr for Numeric {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let invalid = || Error::invalid_syntax(Type::Numeric, text);
        let too_large = || Error::out_of_range(Type::Numeric);
        let signed = crate::text::trim(text);
        let unsigned = signed.strip_prefix(['+', '-']).unwrap_or(signed);
        if signed.eq_ignore_ascii_case("nan") {
            return Ok(Self::NAN);
        }
        if unsigned.eq_ignore_ascii_case("inf") || unsigned.eq_ignore_ascii_case("infinity") {
            return Err(Error::unsupported("an infinite numeric"));
        }
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = whole.bytes().chain(fraction.bytes());
        if whole.len() + fraction.len() == 0 || !digits.clone().all(|byte| byte.is_ascii_digit()) {
            return Err(invalid());
        }
        let exponent = exponent.parse::<i32>().map_err(|error| match error.kind() {
            IntErrorKind::PosOverflow | IntErrorKind::NegOverflow => too_large(),
            _ => invalid(),
        })?;

        // The limits are checked on the text, before any work that grows with the number.
        let digits = digits.map(|byte| byte - b'0').skip_while(|&digit| digit == 0);
        let digit_count = digits.clone().count() as i64;
        let scale = fraction.len() as i64 - i64::from(exponent);
        let scale = if digit_count == 0 { scale.max(0) } else { scale };
        if scale > MAX_SCALE.into() || digit_count - scale > MAX_WHOLE_DIGITS {
            return Err(too_large());
        }
        let coefficient =
            Coefficient::from_digits(digits).times_power_of_ten((-scale).max(0) as u32);
        let magnitude = Self { coefficient, scale: scale.max(0) as u32 };
        Ok(if signed.starts_with('-') { magnitude.negated() } else { magnitude })
    }
}

impl Numeric {
    pub(crate) fn write_text(&self, out: &mut Vec<u8>) {
        if self.is_nan() {
            return out.extend_from_slice(b"NaN");
        }
        if self.is_negative() {
            out.push(b'-');
        }
        let scale = self.scale as usize;
        self.coefficient.with_digits(|digits| {
            let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
            out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
            if scale > 0 {
                out.push(b'.');
                out.resize(out.len() + scale - fraction.len(), b'0');
                out.extend_from_slice(fraction);
            }
        });
    }
}

impl fmt::Display for Numeric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.write_text(&mut text);
        f.write_str(&String::from_utf8_lossy(&text))
    }
}

impl fmt::Debug for Numeric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Numeric {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Numeric {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

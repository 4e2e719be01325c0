//! Exact decimal numbers of any size.
//!
//! A number is an integer coefficient and a scale: `12.50` is 1250 at scale 2. It equals `12.5`
//! but prints differently, and the scale of each result is the one that PostgreSQL would choose.

mod arithmetic;
mod coefficient;
mod encoding;
mod text;
mod transcendental;

use std::cmp::Ordering;

use self::coefficient::Coefficient;
pub(crate) use self::coefficient::POWERS_OF_TEN;
pub use self::coefficient::Rounding;
use crate::{Error, Result, Type};

/// PostgreSQL's limits on the digits before and after the point.
const MAX_WHOLE_DIGITS: i64 = 131_072;
const MAX_SCALE: u32 = 16_383;

/// The scale that marks NaN, whose coefficient is zero.
const NAN_SCALE: u32 = u16::MAX as u32;

/// Allocates only when the coefficient outgrows an `i128`. NaN is greatest and equals itself.
#[derive(Clone)]
pub struct Numeric {
    coefficient: Coefficient,
    scale: u32,
}

impl Numeric {
    pub const ZERO: Self = Self::from_scaled(0, 0);
    pub const ONE: Self = Self::from_scaled(1, 0);
    pub const NAN: Self = Self::from_scaled(0, NAN_SCALE);

    /// `scaled / 10^scale`.
    #[inline]
    pub const fn from_scaled(scaled: i128, scale: u32) -> Self {
        Self { coefficient: Coefficient::Small(scaled), scale }
    }

    /// The result of an operation, unless it is too large.
    #[inline]
    fn checked(coefficient: Coefficient, scale: u32) -> Result<Self> {
        if coefficient.has_more_digits_than(MAX_WHOLE_DIGITS + i64::from(scale)) {
            return Err(Error::out_of_range(Type::Numeric));
        }
        Ok(Self { coefficient, scale })
    }

    /// `self * 10^scale`, rounded half away from zero. `None` for NaN and on overflow.
    #[inline]
    pub fn to_scaled(&self, scale: u32) -> Option<i128> {
        if self.is_nan() {
            return None;
        }
        self.coefficient_at(scale.into(), Rounding::HalfAwayFromZero).to_i128()
    }

    /// The scaled integer that a `numeric(precision, scale)` holds for this number.
    #[inline]
    pub fn to_decimal(&self, precision: u8, scale: u8) -> Result<i128> {
        let limit = POWERS_OF_TEN[usize::from(precision.min(Type::MAX_DECIMAL_PRECISION))];
        let ty = Type::Decimal { precision, scale };
        match self.to_scaled(scale.into()) {
            Some(scaled) if -limit < scaled && scaled < limit => Ok(scaled),
            _ if self.is_nan() => Err(Error::unsupported(format!("NaN in type {ty}"))),
            _ => Err(Error::out_of_range(ty)),
        }
    }

    /// Makes this a value of `ty`: a `Decimal` rounds it and checks its precision.
    #[inline]
    pub fn fit(self, ty: Type) -> Result<Self> {
        match ty {
            Type::Decimal { precision, scale } => {
                Ok(Self::from_scaled(self.to_decimal(precision, scale)?, scale.into()))
            }
            _ => Ok(self),
        }
    }

    /// The nearest `f64`, which is infinite if the number is too large.
    pub fn to_f64(&self) -> f64 {
        match self.coefficient.to_i128() {
            // Both operands are exact, so the quotient is rounded only once.
            Some(scaled)
                if scaled.unsigned_abs() < 1 << f64::MANTISSA_DIGITS && self.scale <= 18 =>
            {
                scaled as i64 as f64 / POWERS_OF_TEN[self.scale as usize] as i64 as f64
            }
            _ => self.to_string().parse().unwrap_or(f64::NAN),
        }
    }

    /// The number of digits after the point.
    #[inline]
    pub fn scale(&self) -> u32 {
        if self.is_nan() { 0 } else { self.scale }
    }

    /// The least precision of a `numeric(p, self.scale())` that holds this number.
    pub fn precision(&self) -> u32 {
        self.coefficient.digit_count().max(self.scale()).max(1)
    }

    #[inline]
    pub fn is_nan(&self) -> bool {
        self.scale == NAN_SCALE
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        self.coefficient.sign().is_eq() && !self.is_nan()
    }

    #[inline]
    pub fn is_negative(&self) -> bool {
        self.coefficient.sign().is_lt()
    }

    #[inline]
    fn coefficient_at(&self, scale: i64, rounding: Rounding) -> Coefficient {
        self.coefficient.shift(scale - i64::from(self.scale), rounding)
    }

    /// Both coefficients at the greater of the two scales, and that scale.
    #[inline]
    fn align(&self, other: &Self) -> (Coefficient, Coefficient, u32) {
        let scale = self.scale.max(other.scale);
        let widen = |number: &Self| number.coefficient.times_power_of_ten(scale - number.scale);
        (widen(self), widen(other), scale)
    }

    /// The power of ten of the first digit of a number that is not zero.
    fn exponent(&self) -> i64 {
        i64::from(self.coefficient.digit_count()) - 1 - i64::from(self.scale)
    }
}

impl From<i64> for Numeric {
    #[inline]
    fn from(value: i64) -> Self {
        Self::from_scaled(value.into(), 0)
    }
}

impl Ord for Numeric {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if self.is_nan() || other.is_nan() {
            return self.is_nan().cmp(&other.is_nan());
        }
        let (left, right, _) = self.align(other);
        left.compare(&right)
    }
}

impl PartialOrd for Numeric {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Numeric {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Numeric {}

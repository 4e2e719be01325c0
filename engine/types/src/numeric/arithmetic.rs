//! The four operations and rounding. NaN in gives NaN out.

use super::{MAX_SCALE, MAX_WHOLE_DIGITS, Numeric, Rounding};
use crate::{Error, Result};

/// An inexact result gets at least so many significant digits, within a limit on its scale.
pub(super) const MIN_SIGNIFICANT_DIGITS: i64 = 16;
pub(super) const MAX_INEXACT_SCALE: i64 = 1000;

impl Numeric {
    #[inline]
    pub fn add(&self, other: &Self) -> Result<Self> {
        if self.is_nan() || other.is_nan() {
            return Ok(Self::NAN);
        }
        let (left, right, scale) = self.align(other);
        Self::checked(left.add(&right), scale)
    }

    pub fn sub(&self, other: &Self) -> Result<Self> {
        self.add(&other.negated())
    }

    pub fn mul(&self, other: &Self) -> Result<Self> {
        if self.is_nan() || other.is_nan() {
            return Ok(Self::NAN);
        }
        let exact = self.scale + other.scale;
        let scale = exact.min(MAX_SCALE);
        let product = self.coefficient.mul(&other.coefficient);
        Self::checked(product.shift(-i64::from(exact - scale), Rounding::HalfAwayFromZero), scale)
    }

    pub fn div(&self, divisor: &Self) -> Result<Self> {
        let (weight, first) = self.first_group();
        let (divisor_weight, divisor_first) = divisor.first_group();
        let quotient_weight = weight - divisor_weight - i64::from(first <= divisor_first);
        let scale = inexact_scale(4 * quotient_weight, self.scale().max(divisor.scale()));
        self.divide(divisor, scale, Rounding::HalfAwayFromZero)
    }

    /// The whole part of the quotient.
    pub fn div_trunc(&self, divisor: &Self) -> Result<Self> {
        self.divide(divisor, 0, Rounding::TowardZero)
    }

    pub(super) fn divide(&self, divisor: &Self, scale: u32, rounding: Rounding) -> Result<Self> {
        if self.is_nan() || divisor.is_nan() {
            return Ok(Self::NAN);
        }
        if divisor.is_zero() {
            return Err(Error::division_by_zero());
        }
        let raised = scale + divisor.scale;
        let dividend = self.coefficient.times_power_of_ten(raised.saturating_sub(self.scale));
        let divisor = divisor.coefficient.times_power_of_ten(self.scale.saturating_sub(raised));
        Self::checked(dividend.div(&divisor, rounding), scale)
    }

    /// The remainder has the dividend's sign.
    pub fn rem(&self, divisor: &Self) -> Result<Self> {
        if self.is_nan() || divisor.is_nan() {
            return Ok(Self::NAN);
        }
        if divisor.is_zero() {
            return Err(Error::division_by_zero());
        }
        let (dividend, divisor, scale) = self.align(divisor);
        Ok(Self { coefficient: dividend.rem(&divisor), scale })
    }

    pub fn gcd(&self, other: &Self) -> Self {
        if self.is_nan() || other.is_nan() {
            return Self::NAN;
        }
        let (mut a, mut b, scale) = self.align(other);
        while b.sign().is_ne() {
            (b, a) = (a.rem(&b), b);
        }
        Self { coefficient: a, scale }.abs()
    }

    pub fn negated(&self) -> Self {
        Self { coefficient: self.coefficient.negated(), scale: self.scale }
    }

    pub fn abs(&self) -> Self {
        if self.is_negative() { self.negated() } else { self.clone() }
    }

    /// Keeps `scale` digits after the point. A negative scale rounds to tens, hundreds and so on.
    pub fn round(&self, scale: i64, rounding: Rounding) -> Result<Self> {
        if self.is_nan() {
            return Ok(Self::NAN);
        }
        let scale = scale.clamp(-MAX_WHOLE_DIGITS - 1, MAX_SCALE.into());
        let rounded = self.coefficient_at(scale, rounding);
        Self::checked(rounded.times_power_of_ten((-scale).max(0) as u32), scale.max(0) as u32)
    }

    /// The same number without zeros at the end of its fraction. Equal numbers have the same
    /// normal form, and so the same encoding.
    pub fn normalized(&self) -> Self {
        if self.is_nan() {
            return Self::NAN;
        }
        if self.is_zero() {
            return Self::ZERO;
        }
        let zeros = self
            .coefficient
            .with_digits(|digits| digits.iter().rev().take_while(|&&digit| digit == b'0').count());
        let scale = self.scale.saturating_sub(zeros as u32);
        Self { coefficient: self.coefficient_at(scale.into(), Rounding::TowardZero), scale }
    }

    /// PostgreSQL holds digits in groups of four, and estimates a result's size from the position
    /// and the value of each operand's first group.
    pub(super) fn first_group(&self) -> (i64, i128) {
        if self.coefficient.sign().is_eq() {
            return (0, 0);
        }
        let weight = self.exponent().div_euclid(4);
        let first = self.coefficient_at(-4 * weight, Rounding::TowardZero);
        (weight, first.to_i128().map_or(0, i128::abs))
    }
}

/// The scale for a result of about `10^exponent` whose operands have `operand_scale`.
pub(super) fn inexact_scale(exponent: i64, operand_scale: u32) -> u32 {
    (MIN_SIGNIFICANT_DIGITS - exponent).max(operand_scale.into()).min(MAX_INEXACT_SCALE) as u32
}

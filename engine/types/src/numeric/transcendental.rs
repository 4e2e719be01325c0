//! Roots, powers and logarithms, at the scales that PostgreSQL 15 chooses.
//!
//! Each function estimates its result's size in floating point, which gives the scale, then
//! computes in fixed point with guard digits and rounds once.

use std::f64::consts::{LN_10, LOG10_E};

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use super::arithmetic::{MAX_INEXACT_SCALE, inexact_scale};
use super::{Coefficient, MAX_WHOLE_DIGITS, Numeric, Rounding};
use crate::{Error, Result, SqlState, Type};

const GUARD_DIGITS: u32 = 30;
/// Beyond this argument `exp` overflows, or is zero at any scale.
const MAX_EXP_ARGUMENT: f64 = 6000.0;

impl Numeric {
    pub fn sqrt(&self) -> Result<Self> {
        if self.is_nan() {
            return Ok(Self::NAN);
        }
        if self.is_negative() {
            return Err(Error::negative_square_root());
        }
        let scale = inexact_scale(2 * self.first_group().0 + 1, self.scale);
        let square = self.coefficient_at(2 * i64::from(scale + 1), Rounding::TowardZero);
        FixedPoint::new(scale + 1).round(square.to_big().sqrt(), scale)
    }

    pub fn exp(&self) -> Result<Self> {
        if self.is_nan() {
            return Ok(Self::NAN);
        }
        exp_of(self.to_f64(), self.scale, |fixed| fixed.import(self))
    }

    pub fn ln(&self) -> Result<Self> {
        if self.is_nan() {
            return Ok(Self::NAN);
        }
        let scale = inexact_scale(self.ln_exponent()?, self.scale);
        let fixed = FixedPoint::new(scale + GUARD_DIGITS);
        fixed.round(fixed.ln(self), scale)
    }

    pub fn log(&self, base: &Self) -> Result<Self> {
        if self.is_nan() || base.is_nan() {
            return Ok(Self::NAN);
        }
        let base_exponent = base.ln_exponent()?;
        let exponent = self.ln_exponent()? - base_exponent;
        if *base == Self::ONE {
            return Err(Error::division_by_zero());
        }
        let scale = inexact_scale(exponent, self.scale.max(base.scale));
        // A small divisor magnifies the errors of both logarithms.
        let lost_digits = (exponent.max(0) - base_exponent.min(0)) as u32;
        let fixed = FixedPoint::new(scale + lost_digits + GUARD_DIGITS);
        fixed.round(fixed.ln(self) * &fixed.one / fixed.ln(base), scale)
    }

    pub fn pow(&self, exponent: &Self) -> Result<Self> {
        if self.is_nan() || exponent.is_nan() {
            return Ok(if *self == Self::ONE || exponent.is_zero() {
                Self::ONE
            } else {
                Self::NAN
            });
        }
        if self.is_zero() && exponent.is_negative() {
            return Err(Error::zero_to_negative_power());
        }
        let is_whole = exponent.normalized().scale == 0;
        if self.is_negative() && !is_whole {
            return Err(Error::complex_power());
        }
        if is_whole && let Some(Ok(exponent)) = exponent.to_scaled(0).map(i32::try_from) {
            return self.whole_power(exponent);
        }
        if self.is_zero() {
            return Ok(Self::from_scaled(0, inexact_scale(0, 0)));
        }
        let magnitude = self.abs().positive_power(exponent)?;
        let is_odd = self.is_negative() && !exponent.rem(&Self::from(2))?.is_zero();
        Ok(if is_odd { magnitude.negated() } else { magnitude })
    }

    /// `exp(exponent * ln(self))`.
    fn positive_power(&self, exponent: &Self) -> Result<Self> {
        let operand_scale = self.scale.max(exponent.scale);
        if *self == Self::ONE {
            return exp_of(0.0, operand_scale, |_| BigInt::ZERO);
        }
        let argument = |fixed: &FixedPoint| {
            let finer = FixedPoint::new(fixed.scale + exponent.exponent().max(0) as u32);
            finer.mul(&finer.ln(self), &finer.import(exponent)) * &fixed.one / &finer.one
        };
        // With a vast exponent even the estimate would be costly, and only its sign matters.
        let estimate = if self.ln_exponent()? + exponent.exponent() > 5 {
            if (*self > Self::ONE) == exponent.is_negative() { f64::MIN } else { f64::MAX }
        } else {
            let rough = FixedPoint::new(GUARD_DIGITS);
            rough.round(argument(&rough), 8)?.to_f64()
        };
        exp_of(estimate, operand_scale, argument)
    }

    /// By repeated squaring, keeping only the digits that reach the result.
    fn whole_power(&self, exponent: i32) -> Result<Self> {
        let scale = inexact_scale(0, self.scale);
        if self.is_zero() {
            return Self::from(i64::from(exponent == 0)).round(scale.into(), Rounding::TowardZero);
        }
        let whole_digits = f64::from(exponent) * self.approximate_log10();
        if whole_digits > MAX_WHOLE_DIGITS as f64 {
            return Err(Error::out_of_range(Type::Numeric));
        }
        if whole_digits + 2.0 < -f64::from(scale) {
            return Ok(Self::from_scaled(0, scale));
        }
        let fixed = FixedPoint::new(scale + whole_digits.max(0.0) as u32 + GUARD_DIGITS);
        let mut square = if exponent < 0 {
            fixed.import(&Self::ONE.divide(self, fixed.scale, Rounding::TowardZero)?)
        } else {
            fixed.import(self)
        };
        let mut power = fixed.one.clone();
        for bit in 0..u32::BITS - exponent.unsigned_abs().leading_zeros() {
            if bit > 0 {
                square = fixed.mul(&square, &square);
            }
            if exponent.unsigned_abs() >> bit & 1 == 1 {
                power = fixed.mul(&power, &square);
            }
        }
        fixed.round(power, scale)
    }

    /// Of the absolute value, which is not zero and may be far beyond an `f64`.
    fn approximate_log10(&self) -> f64 {
        let exponent = self.exponent();
        let leading = self.coefficient_at(17 - exponent, Rounding::TowardZero).to_i128();
        (leading.unwrap_or(1).abs() as f64 / 1e17).log10() + exponent as f64
    }

    /// About the power of ten of this number's natural logarithm.
    fn ln_exponent(&self) -> Result<i64> {
        if self.is_zero() || self.is_negative() {
            return Err(Error::invalid_logarithm(self.is_zero()));
        }
        let excess = self.sub(&Self::ONE)?.abs();
        Ok(if excess.is_zero() {
            0
        } else if excess <= Self::from_scaled(1, 1) {
            excess.exponent()
        } else {
            (self.approximate_log10() * LN_10).abs().log10() as i64
        })
    }
}

/// `e` to the power of what `argument` computes, which is about `estimate`.
fn exp_of(
    estimate: f64,
    operand_scale: u32,
    argument: impl Fn(&FixedPoint) -> BigInt,
) -> Result<Numeric> {
    if estimate >= MAX_EXP_ARGUMENT {
        return Err(Error::out_of_range(Type::Numeric));
    }
    if estimate <= -MAX_EXP_ARGUMENT {
        return Ok(Numeric::from_scaled(0, MAX_INEXACT_SCALE as u32));
    }
    let exponent = (estimate * LOG10_E) as i64;
    let scale = inexact_scale(exponent, operand_scale);
    let fixed = FixedPoint::new(scale + exponent.max(0) as u32 + GUARD_DIGITS);
    fixed.round(fixed.exp(argument(&fixed)), scale)
}

/// Arithmetic on integers that stand for multiples of `10^-scale`.
struct FixedPoint {
    scale: u32,
    one: BigInt,
}

impl FixedPoint {
    fn new(scale: u32) -> Self {
        Self { scale, one: BigInt::from(10).pow(scale) }
    }

    fn import(&self, number: &Numeric) -> BigInt {
        number.coefficient_at(self.scale.into(), Rounding::TowardZero).to_big().into_owned()
    }

    fn round(&self, value: BigInt, scale: u32) -> Result<Numeric> {
        let dropped = i64::from(self.scale - scale);
        Numeric::checked(
            Coefficient::from(value).shift(-dropped, Rounding::HalfAwayFromZero),
            scale,
        )
    }

    fn mul(&self, a: &BigInt, b: &BigInt) -> BigInt {
        a * b / &self.one
    }

    /// Sums the series for a halved argument, then squares the sum as often.
    fn exp(&self, argument: BigInt) -> BigInt {
        const HALVINGS: u32 = 24;
        let argument = argument >> HALVINGS;
        let (mut sum, mut term, mut index) = (BigInt::ZERO, self.one.clone(), 0u32);
        while !term.is_zero() {
            sum += &term;
            index += 1;
            term = self.mul(&term, &argument) / index;
        }
        (0..HALVINGS).fold(sum, |power, _| self.mul(&power, &power))
    }

    /// Of a positive number: `ln(m * 10^k) = ln(m) + k ln(10)`.
    fn ln(&self, number: &Numeric) -> BigInt {
        // Numbers from 0.1 to 10 stay whole: the series is quickest near 1.
        let tens = Some(number.exponent()).filter(|&tens| tens != -1).unwrap_or(0);
        let mantissa = number.coefficient_at(i64::from(self.scale) - tens, Rounding::TowardZero);
        let ln_mantissa = self.ln_series(mantissa.to_big().into_owned());
        if tens == 0 { ln_mantissa } else { ln_mantissa + self.ln_series(&self.one * 10) * tens }
    }

    /// Takes square roots to get close to 1, then sums `ln(x) = 2 atanh((x - 1) / (x + 1))`.
    fn ln_series(&self, mut value: BigInt) -> BigInt {
        let close_enough = &self.one >> (self.scale.isqrt() / 2).min(48);
        let mut roots = 0;
        while (&value - &self.one).abs() > close_enough {
            value = (value * &self.one).sqrt();
            roots += 1;
        }
        let mut power = (&value - &self.one) * &self.one / (&value + &self.one);
        let square = self.mul(&power, &power);
        let (mut sum, mut odd) = (BigInt::ZERO, 1u32);
        while !power.is_zero() {
            sum += &power / odd;
            odd += 2;
            power = self.mul(&power, &square);
        }
        sum << (roots + 1)
    }
}

/// Arguments outside a function's domain, for floats as well.
impl Error {
    pub fn negative_square_root() -> Self {
        Self::invalid_power("cannot take square root of a negative number")
    }

    pub fn zero_to_negative_power() -> Self {
        Self::invalid_power("zero raised to a negative power is undefined")
    }

    pub fn complex_power() -> Self {
        Self::invalid_power(
            "a negative number raised to a non-integer power yields a complex result",
        )
    }

    pub fn invalid_logarithm(of_zero: bool) -> Self {
        let what = if of_zero { "zero" } else { "a negative number" };
        let message = format!("cannot take logarithm of {what}");
        Self::new(SqlState::INVALID_ARGUMENT_FOR_LOGARITHM, message)
    }

    fn invalid_power(message: &str) -> Self {
        Self::new(SqlState::INVALID_ARGUMENT_FOR_POWER_FUNCTION, message)
    }
}

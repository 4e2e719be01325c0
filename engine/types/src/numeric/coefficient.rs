//! An integer that is an `i128` for as long as it can be.

use std::borrow::Cow;
use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};

pub(crate) const POWERS_OF_TEN: [i128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// What becomes of the digits that are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    HalfAwayFromZero,
    TowardZero,
    Ceiling,
    Floor,
}

#[derive(Clone)]
pub(super) enum Coefficient {
    Small(i128),
    /// Never a value that `Small` can hold.
    Big(Box<BigInt>),
}

impl From<BigInt> for Coefficient {
    fn from(value: BigInt) -> Self {
        value.to_i128().map_or_else(|| Self::Big(Box::new(value)), Self::Small)
    }
}

impl Coefficient {
    #[inline]
    pub fn power_of_ten(exponent: u32) -> Self {
        match POWERS_OF_TEN.get(exponent as usize) {
            Some(&power) => Self::Small(power),
            None => BigInt::from(10).pow(exponent).into(),
        }
    }

    /// From the values 0 to 9, most significant first.
    pub fn from_digits(digits: impl Iterator<Item = u8> + Clone) -> Self {
        let append = |value: i128, digit: u8| value.checked_mul(10)?.checked_add(digit.into());
        digits.clone().try_fold(0, append).map(Self::Small).unwrap_or_else(|| {
            let digits: Vec<u8> = digits.collect();
            BigInt::from_radix_be(num_bigint::Sign::Plus, &digits, 10).unwrap_or_default().into()
        })
    }

    #[inline]
    pub fn to_i128(&self) -> Option<i128> {
        match self {
            Self::Small(value) => Some(*value),
            Self::Big(_) => None,
        }
    }

    pub fn to_big(&self) -> Cow<'_, BigInt> {
        match self {
            Self::Small(value) => Cow::Owned((*value).into()),
            Self::Big(value) => Cow::Borrowed(value),
        }
    }

    /// How it compares with zero.
    #[inline]
    pub fn sign(&self) -> Ordering {
        match self {
            Self::Small(value) => value.cmp(&0),
            Self::Big(value) => value.sign().cmp(&num_bigint::Sign::NoSign),
        }
    }

    #[inline]
    pub fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Small(a), Self::Small(b)) => a.cmp(b),
            _ => self.to_big().cmp(&other.to_big()),
        }
    }

    /// Lends the ASCII digits of the absolute value.
    #[inline]
    pub fn with_digits<T>(&self, read: impl FnOnce(&[u8]) -> T) -> T {
        match self {
            Self::Small(value) => match u64::try_from(value.unsigned_abs()) {
                Ok(narrow) => read(itoa::Buffer::new().format(narrow).as_bytes()),
                Err(_) => read(itoa::Buffer::new().format(value.unsigned_abs()).as_bytes()),
            },
            Self::Big(value) => read(value.magnitude().to_string().as_bytes()),
        }
    }

    /// Zero has no digits.
    pub fn digit_count(&self) -> u32 {
        match self {
            Self::Small(value) => value.unsigned_abs().checked_ilog10().map_or(0, |log| log + 1),
            Self::Big(value) => {
                // The bit length leaves two candidates.
                let fewer = (value.bits() as f64 * std::f64::consts::LOG10_2) as u32;
                fewer
                    + u32::from(value.magnitude() >= Self::power_of_ten(fewer).to_big().magnitude())
            }
        }
    }

    /// For a limit beyond the digits of an `i128`.
    #[inline]
    pub fn has_more_digits_than(&self, limit: i64) -> bool {
        matches!(self, Self::Big(value) if value.bits() as i64 > 3 * limit)
            && i64::from(self.digit_count()) > limit
    }

    #[inline]
    fn combine(
        &self,
        other: &Self,
        small: impl FnOnce(i128, i128) -> Option<i128>,
        big: impl FnOnce(&BigInt, &BigInt) -> BigInt,
    ) -> Self {
        if let (Self::Small(a), Self::Small(b)) = (self, other)
            && let Some(result) = small(*a, *b)
        {
            return Self::Small(result);
        }
        big(&self.to_big(), &other.to_big()).into()
    }

    #[inline]
    pub fn add(&self, other: &Self) -> Self {
        self.combine(other, i128::checked_add, |a, b| a + b)
    }

    #[inline]
    pub fn sub(&self, other: &Self) -> Self {
        self.combine(other, i128::checked_sub, |a, b| a - b)
    }

    #[inline]
    pub fn mul(&self, other: &Self) -> Self {
        self.combine(other, i128::checked_mul, |a, b| a * b)
    }

    pub fn negated(&self) -> Self {
        Self::Small(0).sub(self)
    }

    /// The divisor is not zero.
    pub fn rem(&self, divisor: &Self) -> Self {
        self.combine(divisor, i128::checked_rem, |a, b| a % b)
    }

    /// The divisor is not zero.
    pub fn div(&self, divisor: &Self, rounding: Rounding) -> Self {
        self.combine(
            divisor,
            |a, b| (a != i128::MIN && b != i128::MIN).then(|| rounded_quotient(&a, &b, rounding)),
            |a, b| rounded_quotient(a, b, rounding),
        )
    }

    #[inline]
    pub fn times_power_of_ten(&self, exponent: u32) -> Self {
        if exponent == 0 { self.clone() } else { self.mul(&Self::power_of_ten(exponent)) }
    }

    /// Multiplies by `10^exponent`, rounding if that is a division.
    #[inline]
    pub fn shift(&self, exponent: i64, rounding: Rounding) -> Self {
        let distance = exponent.unsigned_abs() as u32;
        if exponent >= 0 {
            self.times_power_of_ten(distance)
        } else {
            self.div(&Self::power_of_ten(distance), rounding)
        }
    }
}

fn rounded_quotient<T: Integer + Signed>(dividend: &T, divisor: &T, rounding: Rounding) -> T {
    let (quotient, remainder) = dividend.div_rem(divisor);
    let negative = dividend.is_negative() != divisor.is_negative();
    let away_from_zero = !remainder.is_zero()
        && match rounding {
            Rounding::HalfAwayFromZero => remainder.abs() >= divisor.abs() - remainder.abs(),
            Rounding::TowardZero => false,
            Rounding::Ceiling => !negative,
            Rounding::Floor => negative,
        };
    match (away_from_zero, negative) {
        (false, _) => quotient,
        (true, false) => quotient + T::one(),
        (true, true) => quotient - T::one(),
    }
}

//! Integers as `least + step * code`. The step is their common divisor: prices in whole dollars and times in whole
//! seconds lose the zeros that their scale gave them.

use num_integer::gcd;

use super::codes::{CodeRange, Line, extremes};
use super::format::{Damaged, Reader, Writer, require};
use crate::Integer;

#[derive(Clone, Copy)]
pub struct Linear {
    pub least: i128,
    pub step: u64,
}

/// Integers that were turned into codes.
pub struct Fitted {
    pub linear: Linear,
    pub codes: Vec<u64>,
    pub largest: u64,
}

impl Linear {
    /// Fails if the values span more than 64 bits.
    pub fn fit<T: Integer>(values: &[T]) -> Option<Fitted> {
        let (least, most) = extremes(values);
        let least: i128 = least.into();
        let span = u64::try_from(least.abs_diff(most.into())).ok()?;
        let offset = |&value: &T| (value.into() as u64).wrapping_sub(least as u64);
        let mut codes: Vec<_> = values.iter().map(offset).collect();

        let mut divisor = Divisor::new(span.max(1));
        for &code in &codes {
            if divisor.value == 1 {
                break;
            } else if !divisor.divides(code) {
                divisor = Divisor::new(gcd(divisor.value, code));
            }
        }
        if divisor.value > 1 {
            codes.iter_mut().for_each(|code| *code = divisor.quotient(*code));
        }
        let step = divisor.value;
        Some(Fitted { linear: Self { least, step }, codes, largest: span / step })
    }

    pub fn write(self, writer: &mut Writer) {
        writer.array(&[self.least as u64, (self.least >> 64) as u64, self.step]);
    }

    pub fn read(reader: &mut Reader) -> Result<Self, Damaged> {
        let (low, high, step) = (reader.word()?, reader.word()?, reader.word()?);
        require(step != 0, "has a step of zero")?;
        Ok(Self { least: i128::from(high) << 64 | i128::from(low), step })
    }

    #[inline(always)]
    pub fn value(self, code: u64) -> i128 {
        self.least.wrapping_add(self.step.wrapping_mul(code).into())
    }

    /// Gives the low 64 bits of the values.
    #[inline(always)]
    pub fn line(self) -> Line {
        Line { base: self.least as u64, step: self.step }
    }

    /// The codes up to `largest` whose values lie from `low` to `high`.
    pub fn codes_between(self, low: i128, high: i128, largest: u64) -> Option<CodeRange> {
        if high < self.least {
            return None;
        }
        let low = low.max(self.least).abs_diff(self.least).div_ceil(self.step.into());
        let high = (high.abs_diff(self.least) / u128::from(self.step)).min(largest.into());
        (low <= high).then_some(CodeRange { low: low as u64, high: high as u64 })
    }
}

/// Divides its multiples with one multiplication, by its inverse modulo 2⁶⁴.
struct Divisor {
    value: u64,
    inverse: u64,
    largest_quotient: u64,
}

impl Divisor {
    fn new(value: u64) -> Self {
        let odd = value >> value.trailing_zeros();
        // An odd number is its own inverse in 3 bits, and each step of Newton's method doubles those.
        let improve =
            |inverse: u64, _| inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse)));
        Self { value, inverse: (0..5).fold(odd, improve), largest_quotient: u64::MAX / value }
    }

    #[inline(always)]
    fn quotient(&self, multiple: u64) -> u64 {
        multiple.wrapping_mul(self.inverse).rotate_right(self.value.trailing_zeros())
    }

    #[inline(always)]
    fn divides(&self, number: u64) -> bool {
        self.quotient(number) <= self.largest_quotient
    }
}

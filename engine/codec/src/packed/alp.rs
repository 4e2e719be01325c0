//! ALP: most floats began as decimals, and are stored as the integer of their digits. Those that do not come back
//! bit for bit are exceptions, and are stored whole.
//!
//! Decoding divides by the power of ten, where the original multiplies by two factors. A division is rounded
//! correctly, so no decimal that fits is an exception, and the integers' common divisor does the second factor's work.

use std::ops::Range;

use super::codes::{Codes, Line, Scheme, width_of};
use super::encoding::Kind;
use super::format::{Damaged, Reader, Writer, require};
use super::is_valid;
use super::linear::Linear;
use crate::Kernels;
use crate::kernels::dispatch;

/// Larger powers of ten are not exact in a double.
const MAX_EXPONENT: usize = 22;
const SAMPLE_ROWS: usize = 256;
/// A double near this has an integer of up to 51 bits in its low bits. AVX2 has no other way to convert one.
const MAGIC: f64 = (3u64 << 51) as f64;

/// Converts between the bits of a float and its digits.
#[derive(Clone, Copy)]
struct Decimal {
    kind: Kind,
    power: f64,
}

impl Decimal {
    fn new(kind: Kind, exponent: usize) -> Self {
        Self { kind, power: 10u128.pow(exponent as u32) as f64 }
    }

    #[inline(always)]
    fn value(self, digits: u64) -> f64 {
        (f64::from_bits(digits.wrapping_add(MAGIC.to_bits())) - MAGIC) / self.power
    }

    #[inline(always)]
    fn bits(self, digits: u64) -> u64 {
        let value = self.value(digits);
        if self.kind == Kind::F32 { (value as f32).to_bits().into() } else { value.to_bits() }
    }

    #[inline(always)]
    fn digits(self, bits: u64) -> Option<i64> {
        let scaled = self.kind.float(bits) * self.power;
        let digits = (scaled + MAGIC).to_bits().wrapping_sub(MAGIC.to_bits());
        (scaled.abs() < (1u64 << 51) as f64 && self.bits(digits) == bits).then_some(digits as i64)
    }
}

/// The exponent with which a sample takes the fewest bits.
fn best_exponent(kind: Kind, floats: &[u64]) -> usize {
    // An odd stride does not fall in step with a period of the data as easily.
    let sample = floats.iter().step_by((floats.len() / SAMPLE_ROWS) | 1);
    let mut best = (usize::MAX, 0);
    for exponent in 0..=MAX_EXPONENT {
        let decimal = Decimal::new(kind, exponent);
        let (mut least, mut most, mut exceptions) = (i64::MAX, i64::MIN, sample.len());
        for digits in sample.clone().filter_map(|&bits| decimal.digits(bits)) {
            (least, most, exceptions) = (least.min(digits), most.max(digits), exceptions - 1);
        }
        let exception_bits = 8 * (size_of::<u16>() + kind.width_bytes());
        best = best.min((
            sample.len() * width_of(most.abs_diff(least)) + exceptions * exception_bits,
            exponent,
        ));
        if exceptions == 0 {
            break;
        }
    }
    best.1
}

#[derive(Clone, Copy)]
pub struct Alp<'a> {
    decimal: Decimal,
    digits: Line,
    pub codes: Codes<'a>,
    /// Ascending.
    exception_rows: &'a [u16],
    exceptions: &'a [u8],
}

impl<'a> Alp<'a> {
    /// Fails if no value is a decimal.
    pub fn write(
        kind: Kind,
        floats: &[u64],
        validity: Option<&[u64]>,
        writer: &mut Writer,
    ) -> Option<()> {
        let exponent = best_exponent(kind, floats);
        let decimal = Decimal::new(kind, exponent);
        let mut last = floats.iter().find_map(|&bits| decimal.digits(bits))?;
        let (mut exception_rows, mut exceptions) = (Vec::new(), Vec::new());
        let digits_or_last = |(row, &bits): (usize, &u64)| {
            if let Some(digits) = decimal.digits(bits) {
                last = digits;
            } else if is_valid(validity, row) {
                exception_rows.push(row as u16);
                exceptions.extend_from_slice(&bits.to_le_bytes()[..kind.width_bytes()]);
            }
            last
        };
        let digits: Vec<_> = floats.iter().enumerate().map(digits_or_last).collect();
        let fitted = Linear::fit(&digits)?;

        writer.array(&[exponent as u64, exception_rows.len() as u64]);
        writer.array(&exception_rows);
        writer.array(&exceptions);
        fitted.linear.write(writer);
        let schemes = [Scheme::Bits, Scheme::Frames, Scheme::Runs, Scheme::Delta];
        Codes::write_best(&schemes, &fitted.codes, fitted.largest, writer);
        Some(())
    }

    pub fn read(reader: &mut Reader<'a>, kind: Kind, rows: usize) -> Result<Self, Damaged> {
        let (decimal, count) =
            (Decimal::new(kind, reader.at_most(MAX_EXPONENT)?), reader.at_most(rows)?);
        let exception_rows: &[u16] = reader.array(count)?;
        require(exception_rows.is_sorted(), "has exceptions out of order")?;
        let exceptions = reader.array(count * kind.width_bytes())?;
        let digits = Linear::read(reader)?.line();
        Ok(Self { decimal, digits, codes: Codes::read(reader, rows)?, exception_rows, exceptions })
    }

    #[inline(always)]
    pub fn bits_of_code(&self, code: u64) -> u64 {
        self.decimal.bits(self.digits.at(code))
    }

    #[inline]
    pub fn exception(&self, row: usize) -> Option<u64> {
        self.exception_rows
            .binary_search(&(row as u16))
            .ok()
            .map(|index| self.exception_bits(index))
    }

    #[inline(always)]
    fn exception_bits(&self, index: usize) -> u64 {
        match self.decimal.kind {
            Kind::F32 => bytemuck::cast_slice::<_, u32>(self.exceptions)[index].into(),
            _ => bytemuck::cast_slice(self.exceptions)[index],
        }
    }

    /// Each exception among these rows: how far it lies from the first, and its bits.
    pub fn exceptions_in(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
        let before = |end| self.exception_rows.partition_point(|&row| usize::from(row) < end);
        (before(rows.start)..before(rows.end)).map(move |index| {
            (usize::from(self.exception_rows[index]) - rows.start, self.exception_bits(index))
        })
    }

    /// `out` is an array of floats.
    pub fn decode(&self, kernels: Kernels, first_row: usize, out: &mut [u8]) {
        if self.decimal.kind == Kind::F32 {
            self.decode_as(
                kernels,
                first_row,
                out,
                |value| value as f32,
                |bits| f32::from_bits(bits as u32),
            );
        } else {
            self.decode_as(kernels, first_row, out, |value| value, f64::from_bits);
        }
    }

    fn decode_as<F: bytemuck::Pod>(
        &self,
        kernels: Kernels,
        first_row: usize,
        out: &mut [u8],
        round: impl Fn(f64) -> F,
        from_bits: impl Fn(u64) -> F,
    ) {
        let (out, decimal): (&mut [F], _) = (bytemuck::cast_slice_mut(out), self.decimal);
        self.codes.decode_with(kernels, first_row, self.digits, out, |digits, out| {
            dispatch!(kernels, |_isa| {
                for (out, &digits) in out.iter_mut().zip(digits) {
                    *out = round(decimal.value(digits));
                }
            });
        });
        for (position, bits) in self.exceptions_in(first_row..first_row + out.len()) {
            out[position] = from_bits(bits);
        }
    }
}

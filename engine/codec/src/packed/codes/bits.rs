//! Bit-packing: codes of one width, up to 64 bits.
//!
//! A code is cut into digits of 16 bits from the top, and each digit is packed apart. A comparison reads only the
//! first, unless a row ties with a bound there.

use std::slice;

use super::digit::{DIGIT_BITS, Digit};
use super::{ALL, Aligned, CodeRange, Line, Marks, NONE, TILE_ROWS, Tile, mark_decoded};
use crate::Kernels;
use crate::isa::{STRIPE_LANES, Stripe, Unsigned};
use crate::kernels::dispatch;
use crate::packed::format::{Damaged, Reader, Writer};

#[derive(Clone, Copy)]
pub struct Bits<'a> {
    stripes: &'a [Stripe],
    /// The stripes of a digit of 16 bits.
    stride: usize,
    width: usize,
}

pub fn width_of(largest: u64) -> usize {
    (u64::BITS - largest.leading_zeros()) as usize
}

/// The width of each digit, from the top.
#[inline(always)]
fn digit_widths(width: usize) -> impl Iterator<Item = usize> {
    (0..width.div_ceil(DIGIT_BITS)).map(move |digit| (width - digit * DIGIT_BITS).min(DIGIT_BITS))
}

impl<'a> Bits<'a> {
    /// Appends each `code - base`.
    pub fn pack(codes: &[u64], base: u64, width: usize, stripes: &mut Vec<Stripe>) {
        let mut shift = width;
        for digit_width in digit_widths(width) {
            shift -= digit_width;
            Digit::pack(codes, base, shift, digit_width, stripes);
        }
    }

    pub fn write(codes: &[u64], largest: u64, writer: &mut Writer) {
        let mut stripes = Vec::new();
        Self::pack(codes, 0, width_of(largest), &mut stripes);
        writer.array(&stripes);
    }

    pub fn read(reader: &mut Reader<'a>, rows: usize, largest: u64) -> Result<Self, Damaged> {
        let width = width_of(largest);
        Ok(Self::new(reader.array(Digit::stripes_for(rows, width))?, rows, width))
    }

    #[inline(always)]
    pub fn new(stripes: &'a [Stripe], rows: usize, width: usize) -> Self {
        Self { stripes, stride: rows.div_ceil(STRIPE_LANES), width: width.min(64) }
    }

    #[inline(always)]
    fn digit(&self, index: usize) -> Digit<'a> {
        Digit {
            stripes: self.stripes.get(index * self.stride..).unwrap_or_default(),
            width: (self.width - index * DIGIT_BITS).min(DIGIT_BITS),
        }
    }

    #[inline(always)]
    fn digits(&self) -> impl Iterator<Item = Digit<'a>> {
        (0..self.width.div_ceil(DIGIT_BITS)).map(|index| self.digit(index))
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> u64 {
        if self.width <= DIGIT_BITS {
            return self.digit(0).get(row);
        }
        let (head, next) =
            (self.stripes.as_flattened().get(row).copied().unwrap_or(0), self.digit(1));
        let code = u64::from(head) << next.width | next.get(row);
        if self.width <= 2 * DIGIT_BITS {
            return code;
        }
        self.digits().skip(2).fold(code, |code, digit| code << digit.width | digit.get(row))
    }

    /// The sum of the first `rows` codes, which lie in one tile.
    pub fn sum(&self, kernels: Kernels, rows: usize) -> u64 {
        let Aligned(unpacked) = &mut Aligned([[0; TILE_ROWS]]);
        self.digits().fold(0u64, |sum, digit| {
            digit.unpack(kernels, 0, 0, unpacked);
            let added = dispatch!(kernels, |_isa| {
                // The sum of either byte fits 16 bits, which keeps the lanes narrow.
                let (mut low, mut high) = (0u16, 0u16);
                for (row, &digit) in (0i16..).zip(&unpacked[0]) {
                    let digit = if row < rows as i16 { digit } else { 0 };
                    (low, high) = (low + (digit & 0xFF), high + (digit >> 8));
                }
                u32::from(low) + (u32::from(high) << 8)
            });
            (sum << digit.width).wrapping_add(added.into())
        })
    }

    pub fn decode<T: Unsigned>(
        &self,
        kernels: Kernels,
        first_tile: usize,
        line: Line,
        out: &mut [Tile<T>],
    ) {
        if self.width == 0 {
            return out.fill([T::truncate(line.base); TILE_ROWS]);
        }
        if size_of::<T>() == 2 && self.width <= DIGIT_BITS && line.step == 1 {
            let out = bytemuck::cast_slice_mut(out);
            return self.digit(0).unpack(kernels, first_tile, line.base as u16, out);
        }
        let Aligned(unpacked) = &mut Aligned([[0; TILE_ROWS]]);
        for (tile, out) in (first_tile..).zip(out) {
            if self.width <= DIGIT_BITS {
                self.digit(0).unpack(kernels, tile, 0, unpacked);
                let [codes] = &*unpacked;
                dispatch!(kernels, |_isa| line.fill(
                    out,
                    #[inline(always)]
                    |row| codes[row].into()
                ));
            } else if self.width <= 2 * DIGIT_BITS
                && let Some(heads) = self.heads(tile)
            {
                self.digit(1).unpack(kernels, tile, 0, unpacked);
                let ([tails], shift) = (&*unpacked, self.width - DIGIT_BITS);
                dispatch!(kernels, |_isa| line.fill(
                    out,
                    #[inline(always)]
                    |row| u32::from(heads[row]) << shift | u32::from(tails[row])
                ));
            } else {
                let codes = self.join_digits(kernels, tile);
                dispatch!(kernels, |_isa| {
                    for (out, &code) in out.iter_mut().zip(&codes) {
                        *out = T::truncate(line.at(code));
                    }
                });
            }
        }
    }

    /// The first digits of wide codes are a plain array.
    #[inline(always)]
    fn heads(&self, tile: usize) -> Option<&'a Tile<u16>> {
        self.stripes.as_flattened().as_chunks().0.get(tile)
    }

    fn join_digits(&self, kernels: Kernels, tile: usize) -> Tile<u64> {
        let (mut codes, mut unpacked) = ([0; TILE_ROWS], [[0; TILE_ROWS]]);
        for digit in self.digits() {
            digit.unpack(kernels, tile, 0, &mut unpacked);
            dispatch!(kernels, |_isa| {
                for (code, &low) in codes.iter_mut().zip(&unpacked[0]) {
                    *code = *code << digit.width | u64::from(low);
                }
            });
        }
        codes
    }

    pub fn mark(&self, kernels: Kernels, first_tile: usize, range: CodeRange, out: &mut [Marks]) {
        let largest = u64::MAX.unbounded_shr(u64::BITS - self.width as u32);
        if let Some(all) = range.decides(0, largest) {
            return out.fill(if all { ALL } else { NONE });
        }
        let (low, high) = (range.low, range.high.min(largest));
        let shift = self.width.saturating_sub(DIGIT_BITS);
        let (low_head, high_head) = ((low >> shift) as u16, (high >> shift) as u16);
        self.digit(0).mark(kernels, first_tile, low_head, high_head, out);

        // A head that equals a bound's decides nothing, unless the bound lets every tail pass.
        let tail = (1 << shift) - 1;
        let ties = match (low & tail != 0, high & tail != tail) {
            (false, false) => return,
            (true, false) => [low_head; 2],
            (false, true) => [high_head; 2],
            (true, true) => [low_head, high_head],
        };
        for (tile, out) in (first_tile..).zip(out) {
            if self.heads(tile).is_none_or(|heads| contains_either(kernels, heads, ties)) {
                *out = mark_decoded(
                    kernels,
                    range,
                    largest,
                    |out| self.decode(kernels, tile, Line::CODES, slice::from_mut(out)),
                    |out| self.decode(kernels, tile, Line::CODES, slice::from_mut(out)),
                );
            }
        }
    }
}

#[inline]
fn contains_either(kernels: Kernels, heads: &Tile<u16>, [first, second]: [u16; 2]) -> bool {
    dispatch!(kernels, |_isa| {
        let mut nearest = u16::MAX;
        for &head in heads {
            nearest = nearest.min((head ^ first).min(head ^ second));
        }
        nearest == 0
    })
}

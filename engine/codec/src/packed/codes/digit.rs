//! Numbers of up to 16 bits, packed so that SIMD needs no shuffle.
//!
//! Row `r` lies in lane `r % 16`, and each lane is a stream of bits of its own that runs from one stripe into the
//! next. One shift of a stripe so yields 16 consecutive rows. With 12 bits:
//!
//! ```text
//!            lane 0                lane 1                    lane 15
//! stripe 0   row 0, 4 bits of 16   row 1, 4 bits of 17  ...  row 15, 4 bits of 31
//! stripe 1   8 of 16, 8 of 32      8 of 17, 8 of 33     ...  8 of 31, 8 of 47
//! stripe 2   4 of 32, row 48       4 of 33, row 49      ...  4 of 47, row 63
//! ```
//!
//! A tile of 256 rows takes as many stripes as a row has bits. The kernels are compiled for each width.

use super::{Marks, TILE_ROWS, Tile};
use crate::Kernels;
use crate::isa::{STRIPE_LANES, Stripe, Stripes, dispatch_stripes};
use crate::kernels::dispatch;

pub const DIGIT_BITS: usize = 16;

/// Stripes that are missing read as zeros.
#[derive(Clone, Copy)]
pub struct Digit<'a> {
    pub stripes: &'a [Stripe],
    pub width: usize,
}

/// Calls `$kernel::<W>` for a width from 1 to 16.
macro_rules! for_width {
    ($width:expr, $kernel:ident $arguments:tt) => {
        for_width!($width, $kernel $arguments, 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($width:expr, $kernel:ident $arguments:tt, $($each:literal)*) => {
        match $width {
            $($each => $kernel::<$each, _> $arguments,)*
            _ => $kernel::<DIGIT_BITS, _> $arguments,
        }
    };
}

impl Digit<'_> {
    pub fn stripes_for(rows: usize, width: usize) -> usize {
        (rows.div_ceil(STRIPE_LANES) * width).div_ceil(DIGIT_BITS)
    }

    /// Appends `width` bits of each `code - base`, from bit `shift` on.
    pub fn pack(codes: &[u64], base: u64, shift: usize, width: usize, stripes: &mut Vec<Stripe>) {
        let start = stripes.len();
        let end = start + Self::stripes_for(codes.len(), width);
        stripes.resize(end + 1, Stripe::default());
        let packed = &mut stripes[start..];
        let (whole, rest) = codes.as_chunks::<STRIPE_LANES>();
        let mut last = [base; STRIPE_LANES];
        last[..rest.len()].copy_from_slice(rest);
        let mask = (1 << width) - 1;
        dispatch!(Kernels::best(), |_isa| {
            for slot in 0..codes.len().div_ceil(STRIPE_LANES) {
                let (codes, bit) = (whole.get(slot).unwrap_or(&last), slot * width);
                let (mut low, mut high) = (packed[bit / DIGIT_BITS], Stripe::default());
                for lane in 0..STRIPE_LANES {
                    let digit = (codes[lane].wrapping_sub(base) >> shift) as u16 & mask as u16;
                    low[lane] |= digit << (bit % DIGIT_BITS);
                    high[lane] = digit >> 1 >> (DIGIT_BITS - 1 - bit % DIGIT_BITS);
                }
                (packed[bit / DIGIT_BITS], packed[bit / DIGIT_BITS + 1]) = (low, high);
            }
        });
        stripes.truncate(end);
    }

    #[inline(always)]
    pub fn get(self, row: usize) -> u64 {
        let bit = row / STRIPE_LANES * self.width;
        let lane = |bit: usize| {
            let stripe = self.stripes.get(bit / DIGIT_BITS);
            stripe.map_or(0, |stripe| u64::from(stripe[row % STRIPE_LANES]))
        };
        let both = lane(bit) | lane((bit + self.width).wrapping_sub(1)) << DIGIT_BITS;
        both >> (bit % DIGIT_BITS) & ((1 << self.width) - 1)
    }

    /// Writes `base + digit` for each row.
    pub fn unpack(self, kernels: Kernels, first_tile: usize, base: u16, out: &mut [Tile<u16>]) {
        if self.width == 0 {
            return out.fill([base; TILE_ROWS]);
        }
        self.whole_tiles(first_tile, out, |stripes, out| {
            dispatch_stripes!(kernels, |isa| for_width!(
                self.width,
                unpack(isa, stripes, base, out)
            ));
        });
    }

    /// Marks `low <= digit <= high`. The width is not zero, and `low <= high < 1 << width`.
    pub fn mark(self, kernels: Kernels, first_tile: usize, low: u16, high: u16, out: &mut [Marks]) {
        let spare = DIGIT_BITS - self.width;
        let (low, high) = (low << spare, high << spare | ((1 << spare) - 1));
        self.whole_tiles(first_tile, out, |stripes, out| {
            dispatch_stripes!(kernels, |isa| for_width!(
                self.width,
                mark(isa, stripes, low, high, out)
            ));
        });
    }

    /// Runs `kernel` on the tiles that are stored whole, and on a padded copy of each other one.
    #[inline(always)]
    fn whole_tiles<T>(
        self,
        first_tile: usize,
        out: &mut [T],
        kernel: impl Fn(&[Stripe], &mut [T]),
    ) {
        let from = |tile: usize| self.stripes.get(tile * self.width..).unwrap_or_default();
        if from(first_tile).len() >= out.len() * self.width {
            return kernel(from(first_tile), out);
        }
        for (tile, out) in (first_tile..).zip(out.chunks_mut(1)) {
            let mut padded = [Stripe::default(); DIGIT_BITS];
            padded.iter_mut().zip(from(tile)).for_each(|(copy, stripe)| *copy = *stripe);
            kernel(&padded, out);
        }
    }
}

/// Rows `16 * slot..` of a tile, in the top bits of their lanes. The bits below are arbitrary.
#[inline(always)]
fn at_top<const W: usize, I: Stripes>(isa: I, tile: &[Stripe; W], slot: usize) -> I::Register {
    let (first, last) = (slot * W / DIGIT_BITS, (slot * W + W - 1) / DIGIT_BITS);
    let above = (last + 1) * DIGIT_BITS - (slot + 1) * W;
    let top = isa.shift_left(isa.load(&tile[last]), above);
    if first == last {
        return top;
    }
    isa.add(top, isa.shift_right(isa.load(&tile[first]), DIGIT_BITS - above))
}

/// Runs `step` for each number below 8. In a loop, LLVM would compute each shift as it goes.
#[inline(always)]
fn for_each_pair(mut step: impl FnMut(usize)) {
    macro_rules! unrolled {
        ($($pair:literal)*) => { $(step($pair);)* };
    }
    unrolled!(0 1 2 3 4 5 6 7);
}

#[inline(always)]
fn unpack<const W: usize, I: Stripes>(
    isa: I,
    stripes: &[Stripe],
    base: u16,
    out: &mut [Tile<u16>],
) {
    let base = isa.splat(base);
    for (tile, out) in stripes.as_chunks::<W>().0.iter().zip(out) {
        let out: &mut [[Stripe; 2]; TILE_ROWS / 32] = bytemuck::cast_mut(out);
        for_each_pair(
            #[cfg_attr(not(debug_assertions), inline(always))]
            |pair| {
                let first = isa.shift_right(at_top(isa, tile, 2 * pair), DIGIT_BITS - W);
                let second = isa.shift_right(at_top(isa, tile, 2 * pair + 1), DIGIT_BITS - W);
                out[pair] = [isa.store(isa.add(first, base)), isa.store(isa.add(second, base))];
            },
        );
    }
}

#[inline(always)]
fn mark<const W: usize, I: Stripes>(
    isa: I,
    stripes: &[Stripe],
    low: u16,
    high: u16,
    out: &mut [Marks],
) {
    // Shifting `low` to the smallest value wraps everything below it to the top, so one comparison is enough.
    let shift = (i16::MIN as u16).wrapping_sub(low);
    let (shift, limit) = (isa.splat(shift), isa.splat(high.wrapping_add(shift)));
    for (tile, out) in stripes.as_chunks::<W>().0.iter().zip(out) {
        let out: &mut [u32; TILE_ROWS / 32] = bytemuck::cast_mut(out);
        for_each_pair(
            #[cfg_attr(not(debug_assertions), inline(always))]
            |pair| {
                let first = isa.add(at_top(isa, tile, 2 * pair), shift);
                let second = isa.add(at_top(isa, tile, 2 * pair + 1), shift);
                out[pair] = !isa.greater([first, second], [limit, limit]);
            },
        );
    }
}

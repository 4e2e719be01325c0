//! What all the ways to store codes share.

use crate::isa::{Stripes, Unsigned, dispatch_stripes};
use crate::kernels::dispatch;
use crate::{GROUP_ROWS, Kernels};

/// Codes are decoded and tested a tile at a time. Rows past the end of the last tile have arbitrary codes.
pub const TILE_ROWS: usize = 256;

pub type Tile<T> = [T; TILE_ROWS];

/// For tiles on the stack: a store that crosses a cache line takes several times as long.
#[repr(align(64))]
pub struct Aligned<T>(pub T);

/// A bit for each row of a tile.
pub type Marks = [u64; TILE_ROWS / GROUP_ROWS];

pub const NONE: Marks = [0; _];
pub const ALL: Marks = [u64::MAX; _];

/// `base + step * code`, wrapping. Decoding applies it on the way, which spares integers a second pass.
#[derive(Clone, Copy)]
pub struct Line {
    pub base: u64,
    pub step: u64,
}

impl Line {
    pub const CODES: Self = Self { base: 0, step: 1 };

    #[inline(always)]
    pub fn at(self, code: u64) -> u64 {
        self.base.wrapping_add(self.step.wrapping_mul(code))
    }

    #[inline(always)]
    pub(super) fn fill<T: Unsigned>(self, out: &mut Tile<T>, code: impl Fn(usize) -> u32) {
        let base = T::truncate(self.base);
        if self.step == 1 {
            for (row, out) in out.iter_mut().enumerate() {
                *out = base.plus(T::truncate(code(row).into()));
            }
        } else {
            for (row, out) in out.iter_mut().enumerate() {
                *out = T::truncate(self.at(code(row).into()));
            }
        }
    }
}

/// Inclusive, and not empty.
#[derive(Clone, Copy, Debug)]
pub struct CodeRange {
    pub low: u64,
    pub high: u64,
}

impl CodeRange {
    /// From `start` to just before `end`.
    pub fn between(start: u64, end: u64) -> Option<Self> {
        (start < end).then(|| Self { low: start, high: end - 1 })
    }

    #[inline(always)]
    pub fn contains(self, code: u64) -> bool {
        code.wrapping_sub(self.low) <= self.high - self.low
    }

    /// Whether it contains all codes from `least` to `most`, or none.
    #[inline(always)]
    pub fn decides(self, least: u64, most: u64) -> Option<bool> {
        if most < self.low || self.high < least {
            return Some(false);
        }
        (self.low <= least && most <= self.high).then_some(true)
    }
}

/// Tests a tile by decoding it: to 32 bits if `largest` allows.
pub(super) fn mark_decoded(
    kernels: Kernels,
    range: CodeRange,
    largest: u64,
    decode_narrow: impl FnOnce(&mut Tile<u32>),
    decode_wide: impl FnOnce(&mut Tile<u64>),
) -> Marks {
    let mut marks = ALL;
    if largest <= i32::MAX as u64 && range.low <= largest {
        let mut codes = [0; TILE_ROWS];
        decode_narrow(&mut codes);
        let (low, high) = (range.low as i32, range.high.min(largest) as i32);
        kernels.mask_range(bytemuck::cast_slice(&codes), low, high, &mut marks);
    } else {
        let mut codes = [0; TILE_ROWS];
        decode_wide(&mut codes);
        kernels.mask_where(codes.as_chunks().0, |code| range.contains(code), &mut marks);
    }
    marks
}

pub(super) fn prefix_sums<T: Unsigned>(kernels: Kernels, start: T, values: &mut Tile<T>) {
    dispatch_stripes!(kernels, |isa| isa.prefix_sums(start, values));
}

/// The least and the greatest of at least one value.
pub fn extremes<T: Copy + Ord>(values: &[T]) -> (T, T) {
    dispatch!(Kernels::best(), |_isa| {
        let (mut least, mut most) = (values[0], values[0]);
        for &value in values {
            (least, most) = (least.min(value), most.max(value));
        }
        (least, most)
    })
}

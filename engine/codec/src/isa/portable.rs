//! Plain Rust, for any CPU.

use firn_types::StringView;

use super::{Isa, Lanes};
use crate::{Group, ViewPattern};

#[derive(Clone, Copy, Debug)]
pub struct Portable;

impl Isa for Portable {
    const VIEWS: usize = 1;

    #[inline(always)]
    fn match_views(self, views: &[StringView], pattern: ViewPattern) -> u64 {
        u64::from(pattern.matches(&views[0]))
    }
}

macro_rules! one_lane {
    ($($integer:ty: $isa:ty),*) => {$(
        impl Lanes<$isa> for $integer {
            type Register = Self;
            const LANES: usize = 1;

            #[inline(always)]
            fn splat(_: $isa, value: Self) -> Self {
                value
            }

            #[inline(always)]
            fn load(_: $isa, values: &[Self]) -> Self {
                values[0]
            }

            #[inline(always)]
            fn wrapping_sub(_: $isa, left: Self, right: Self) -> Self {
                left.wrapping_sub(right)
            }

            #[inline(always)]
            fn greater(_: $isa, left: Self, right: Self) -> u64 {
                u64::from(left > right)
            }

            #[inline(always)]
            fn equal(_: $isa, left: Self, right: Self) -> u64 {
                u64::from(left == right)
            }
        }
    )*};
}
one_lane!(i8: Portable, i16: Portable, i32: Portable, i64: Portable, i128: Portable);
// No instruction set compares 128-bit lanes.
#[cfg(target_arch = "x86_64")]
one_lane!(i128: super::Avx2, i128: super::Avx512);

/// For each byte, the numbers of its set bits.
static SET_BITS: [[u16; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < table.len() {
        let (mut rest, mut found) = (byte, 0);
        while rest != 0 {
            table[byte][found] = rest.trailing_zeros() as u16;
            rest &= rest - 1;
            found += 1;
        }
        byte += 1;
    }
    table
};

/// One 16-byte load, add and store for each 8 rows.
#[inline(always)]
pub fn expand(word: u64, base: u16, slots: &mut Group<u16>) {
    let mut filled = 0;
    for (index, byte) in word.to_le_bytes().into_iter().enumerate() {
        let first = base + 8 * index as u16;
        let mut rows = SET_BITS[usize::from(byte)];
        rows.iter_mut().for_each(|row| *row += first);
        slots[filled..filled + 8].copy_from_slice(&rows);
        filled += byte.count_ones() as usize;
    }
}

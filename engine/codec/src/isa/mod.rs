//! The few operations that kernels are made of, once for each instruction set.
//!
//! Everything here is `inline(always)`: an intrinsic becomes an instruction only inside a function that has its
//! target feature, and that function is the `run` of the instruction set.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;
mod stripes;

#[cfg(target_arch = "x86_64")]
pub use {avx2::Avx2, avx512::Avx512};

pub use portable::Portable;
pub(crate) use stripes::{STRIPE_LANES, Stripe, Stripes, Unsigned, dispatch_stripes};

use firn_types::StringView;

use crate::{GROUP_ROWS, Group, ViewPattern};

/// An instruction set. A value of the type proves that the CPU has it.
pub trait Isa: Copy {
    /// How many views `match_views` looks at.
    const VIEWS: usize;

    /// A bit for each of the first `VIEWS` views.
    fn match_views(self, views: &[StringView], pattern: ViewPattern) -> u64;

    /// Writes `base + i` for each set bit `i` to the start of `slots`. The other slots are left unspecified.
    #[inline(always)]
    fn expand(self, word: u64, base: u16, slots: &mut Group<u16>) {
        portable::expand(word, base, slots);
    }
}

/// A register of `LANES` signed integers. Comparisons give a bit for each lane, the first lane lowest.
pub trait Lanes<I>: Copy {
    type Register: Copy;
    /// Divides [`GROUP_ROWS`].
    const LANES: usize;

    fn splat(isa: I, value: Self) -> Self::Register;
    /// The first `LANES` values.
    fn load(isa: I, values: &[Self]) -> Self::Register;
    fn wrapping_sub(isa: I, left: Self::Register, right: Self::Register) -> Self::Register;
    fn greater(isa: I, left: Self::Register, right: Self::Register) -> u64;
    fn equal(isa: I, left: Self::Register, right: Self::Register) -> u64;
}

#[cfg(target_arch = "x86_64")]
pub trait AllLanes: Lanes<Portable> + Lanes<Avx2> + Lanes<Avx512> {}
#[cfg(not(target_arch = "x86_64"))]
pub trait AllLanes: Lanes<Portable> {}

/// The signed integers, from `i8` to `i128`.
pub trait Integer: AllLanes + Ord + Into<i128> + TryFrom<i128> + Send + Sync + 'static {
    const MIN: Self;
    const MAX: Self;
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl AllLanes for $integer {}

        impl Integer for $integer {
            const MIN: Self = <$integer>::MIN;
            const MAX: Self = <$integer>::MAX;
        }
    )*};
}
integers!(i8, i16, i32, i64, i128);

/// Builds the word of a group from `bits(row)`, which covers `lanes` rows from `row` on.
#[inline(always)]
pub fn word_of(lanes: usize, bits: impl Fn(usize) -> u64) -> u64 {
    let mut word = 0;
    for step in 0..GROUP_ROWS / lanes {
        word |= bits(step * lanes) << (step * lanes);
    }
    word
}

//! The operations on bit-packed data, whose unit is 256 bits wide on every CPU.

use bytemuck::Pod;

use super::Portable;

pub const STRIPE_LANES: usize = 16;

pub type Stripe = [u16; STRIPE_LANES];

/// What packed codes are decoded to. Arithmetic wraps, so these serve for signed values too.
pub trait Unsigned: Pod + Ord + From<u16> + Into<u64> {
    fn truncate(value: u64) -> Self;
    fn plus(self, other: Self) -> Self;
}

macro_rules! unsigned {
    ($($integer:ty),*) => {$(
        impl Unsigned for $integer {
            #[inline(always)]
            fn truncate(value: u64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }
        }
    )*};
}
unsigned!(u16, u32, u64);

/// A register that holds a [`Stripe`].
pub trait Stripes: Copy {
    type Register: Copy;

    fn load(self, stripe: &Stripe) -> Self::Register;
    fn store(self, lanes: Self::Register) -> Stripe;
    /// `bits` is below 16, here and in `shift_right`.
    fn shift_left(self, lanes: Self::Register, bits: usize) -> Self::Register;
    fn shift_right(self, lanes: Self::Register, bits: usize) -> Self::Register;
    fn add(self, left: Self::Register, right: Self::Register) -> Self::Register;
    /// A bit for each lane of two stripes, compared as signed.
    fn greater(self, left: [Self::Register; 2], right: [Self::Register; 2]) -> u32;
    /// Adds `start` and all earlier values to each value. The values fill whole registers.
    fn prefix_sums<T: Unsigned>(self, start: T, values: &mut [T]);

    #[inline(always)]
    fn splat(self, value: u16) -> Self::Register {
        self.load(&[value; STRIPE_LANES])
    }
}

/// Like `dispatch`, for a body that uses [`Stripes`]. A CPU with AVX-512 runs the one for AVX2.
macro_rules! dispatch_stripes {
    ($kernels:expr, |$isa:ident| $body:expr) => {
        match $kernels {
            #[cfg(target_arch = "x86_64")]
            kernels if let Some($isa) = kernels.avx2() => $isa.run(
                #[inline(always)]
                || $body,
            ),
            _ => {
                let $isa = $crate::isa::Portable;
                $isa.run(
                    #[inline(always)]
                    || $body,
                )
            }
        }
    };
}
pub(crate) use dispatch_stripes;

impl Portable {
    /// Keeps a large kernel, and its stack frame, out of the function that chooses.
    #[inline(never)]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
}

impl Stripes for Portable {
    type Register = Stripe;

    #[inline(always)]
    fn load(self, stripe: &Stripe) -> Stripe {
        *stripe
    }

    #[inline(always)]
    fn store(self, lanes: Stripe) -> Stripe {
        lanes
    }

    #[inline]
    fn shift_left(self, mut lanes: Stripe, bits: usize) -> Stripe {
        lanes.iter_mut().for_each(|lane| *lane <<= bits);
        lanes
    }

    #[inline]
    fn shift_right(self, mut lanes: Stripe, bits: usize) -> Stripe {
        lanes.iter_mut().for_each(|lane| *lane >>= bits);
        lanes
    }

    #[inline]
    fn add(self, mut left: Stripe, right: Stripe) -> Stripe {
        left.iter_mut().zip(right).for_each(|(left, right)| *left = left.wrapping_add(right));
        left
    }

    #[inline]
    fn greater(self, left: [Stripe; 2], right: [Stripe; 2]) -> u32 {
        let lanes = left.as_flattened().iter().zip(right.as_flattened()).enumerate();
        lanes.fold(0, |bits, (lane, (&left, &right))| {
            bits | u32::from(left as i16 > right as i16) << lane
        })
    }

    #[inline]
    fn prefix_sums<T: Unsigned>(self, mut sum: T, values: &mut [T]) {
        for value in values {
            sum = sum.plus(*value);
            *value = sum;
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, cast_slice_mut};

    use super::{Stripe, Stripes, Unsigned};
    use crate::isa::Avx2;
    use crate::isa::avx2::signs_8;

    impl Stripes for Avx2 {
        type Register = __m256i;

        #[inline(always)]
        fn load(self, stripe: &Stripe) -> __m256i {
            // SAFETY: `self` proves the features, and a stripe is as long as a register.
            unsafe { _mm256_loadu_si256(stripe.as_ptr().cast()) }
        }

        #[inline(always)]
        fn store(self, lanes: __m256i) -> Stripe {
            cast(lanes)
        }

        #[inline(always)]
        fn shift_left(self, lanes: __m256i, bits: usize) -> __m256i {
            // SAFETY: `self` proves the features.
            unsafe { _mm256_sll_epi16(lanes, _mm_cvtsi32_si128(bits as i32)) }
        }

        #[inline(always)]
        fn shift_right(self, lanes: __m256i, bits: usize) -> __m256i {
            // SAFETY: `self` proves the features.
            unsafe { _mm256_srl_epi16(lanes, _mm_cvtsi32_si128(bits as i32)) }
        }

        #[inline(always)]
        fn add(self, left: __m256i, right: __m256i) -> __m256i {
            // SAFETY: `self` proves the features.
            unsafe { _mm256_add_epi16(left, right) }
        }

        #[inline(always)]
        fn greater(self, left: [__m256i; 2], right: [__m256i; 2]) -> u32 {
            // SAFETY: `self` proves the features.
            unsafe {
                let first = _mm256_cmpgt_epi16(left[0], right[0]);
                let second = _mm256_cmpgt_epi16(left[1], right[1]);
                // Packing works within each half of a register, which swaps the middle quarters.
                let bytes = _mm256_packs_epi16(first, second);
                signs_8(_mm256_permute4x64_epi64::<0b11_01_10_00>(bytes)) as u32
            }
        }

        #[inline(always)]
        fn prefix_sums<T: Unsigned>(self, start: T, values: &mut [T]) {
            // SAFETY: `self` proves the features.
            unsafe { prefix_sums(self, start, cast_slice_mut(values)) }
        }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn prefix_sums<T: Unsigned>(isa: Avx2, start: T, stripes: &mut [Stripe]) {
        let add = |left, right| match size_of::<T>() {
            2 => _mm256_add_epi16(left, right),
            4 => _mm256_add_epi32(left, right),
            _ => _mm256_add_epi64(left, right),
        };
        let start: u64 = start.into();
        // The second register names the bytes of the last lane of a half.
        let (mut carry, last_lane) = match size_of::<T>() {
            2 => (_mm256_set1_epi16(start as i16), _mm256_set1_epi16(0x0F0E)),
            4 => (_mm256_set1_epi32(start as i32), _mm256_set1_epi32(0x0F0E_0D0C)),
            _ => (_mm256_set1_epi64x(start as i64), _mm256_set1_epi64x(0x0F0E_0D0C_0B0A_0908)),
        };
        for stripe in stripes {
            let mut sums = isa.load(stripe);
            if size_of::<T>() <= 2 {
                sums = add(sums, _mm256_slli_si256::<2>(sums));
            }
            if size_of::<T>() <= 4 {
                sums = add(sums, _mm256_slli_si256::<4>(sums));
            }
            sums = add(sums, _mm256_slli_si256::<8>(sums));
            // Each half is summed by now. Only one addition a turn waits for the turn before.
            let totals = _mm256_shuffle_epi8(sums, last_lane);
            let swapped = _mm256_permute2x128_si256::<1>(totals, totals);
            let from_first_half = _mm256_blend_epi32::<0x0F>(swapped, _mm256_setzero_si256());
            *stripe = isa.store(add(add(sums, from_first_half), carry));
            carry = add(carry, add(totals, swapped));
        }
    }
}

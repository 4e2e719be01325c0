//! 256-bit registers.

use std::arch::asm;
use std::arch::x86_64::*;
use std::sync::atomic::AtomicU64;

use firn_types::StringView;

use super::{Isa, Lanes};
use crate::ViewPattern;

#[derive(Clone, Copy, Debug)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    /// Calls `kernel`, compiled for this instruction set as far as it is inlined.
    #[inline(always)]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn enter<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `self` proves the features.
        unsafe { enter(kernel) }
    }

    /// For each of the first 8 keys, bit `min(key - origin, last_bit)` of `bitmap`, where the difference wraps
    /// and is unsigned.
    #[inline(always)]
    pub fn gather_bits(
        self,
        keys: &[i32],
        origin: i32,
        last_bit: u32,
        bitmap: &[AtomicU64],
    ) -> u64 {
        assert!((last_bit as usize / 64) < bitmap.len());
        // SAFETY: `self` proves the features. No offset exceeds `last_bit`, which lies in the bitmap.
        unsafe {
            let offsets = _mm256_sub_epi32(i32::load(self, keys), _mm256_set1_epi32(origin));
            let offsets = _mm256_min_epu32(offsets, _mm256_set1_epi32(last_bit as i32));
            let words = gather(bitmap.as_ptr(), _mm256_srli_epi32::<5>(offsets));
            let to_sign = _mm256_andnot_si256(offsets, _mm256_set1_epi32(31));
            signs_32(_mm256_sllv_epi32(words, to_sign))
        }
    }
}

/// The intrinsic would be a plain read, which may not race with a write. The instruction is as good as relaxed
/// atomic loads.
///
/// # Safety
/// Each index must name a 32-bit word of the allocation that starts at `base`.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn gather(base: *const AtomicU64, indexes: __m256i) -> __m256i {
    let mut words = _mm256_setzero_si256();
    // SAFETY: the caller vouches for the addresses.
    unsafe {
        asm!(
            "vpgatherdd {words}, [{base} + {indexes} * 4], {lanes}",
            words = inout(ymm_reg) words,
            lanes = inout(ymm_reg) _mm256_set1_epi32(-1) => _,
            base = in(reg) base,
            indexes = in(ymm_reg) indexes,
            options(readonly, nostack, preserves_flags),
        );
    }
    words
}

impl Isa for Avx2 {
    const VIEWS: usize = 4;

    #[inline(always)]
    fn match_views(self, views: &[StringView], pattern: ViewPattern) -> u64 {
        let pairs = views[..Self::VIEWS].as_ptr().cast::<__m256i>();
        // SAFETY: `self` proves the features, and four views are two registers.
        unsafe {
            let (care, bits) = (twice(pattern.care), twice(pattern.bits));
            let first = _mm256_cmpeq_epi64(_mm256_and_si256(_mm256_loadu_si256(pairs), care), bits);
            let second =
                _mm256_cmpeq_epi64(_mm256_and_si256(_mm256_loadu_si256(pairs.add(1)), care), bits);
            // Unpacking works within each half of a register, which leaves the views in the order 0, 2, 1, 3.
            let both = _mm256_and_si256(
                _mm256_unpacklo_epi64(first, second),
                _mm256_unpackhi_epi64(first, second),
            );
            signs_64(_mm256_permute4x64_epi64::<0b11_01_10_00>(both))
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn twice(bits: u128) -> __m256i {
    _mm256_broadcastsi128_si256(_mm_set_epi64x((bits >> 64) as i64, bits as i64))
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn signs_8(lanes: __m256i) -> u64 {
    let mut signs = u64::from(_mm256_movemask_epi8(lanes) as u32);
    // Where LLVM can see that several of these masks are combined, it turns them back into vectors
    // and moves them byte by byte, which is ten times slower.
    // SAFETY: the block is empty.
    unsafe { asm!("/* {} */", inout(reg) signs, options(pure, nomem, nostack, preserves_flags)) };
    signs
}

#[inline]
#[target_feature(enable = "avx2")]
fn signs_16(lanes: __m256i) -> u64 {
    let bytes =
        _mm_packs_epi16(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256::<1>(lanes));
    u64::from(_mm_movemask_epi8(bytes) as u32)
}

#[inline]
#[target_feature(enable = "avx2")]
fn signs_32(lanes: __m256i) -> u64 {
    u64::from(_mm256_movemask_ps(_mm256_castsi256_ps(lanes)) as u32)
}

#[inline]
#[target_feature(enable = "avx2")]
fn signs_64(lanes: __m256i) -> u64 {
    u64::from(_mm256_movemask_pd(_mm256_castsi256_pd(lanes)) as u32)
}

macro_rules! lanes {
    ($integer:ty, $splat:ident, $sub:ident, $greater:ident, $equal:ident, $signs:ident) => {
        impl Lanes<Avx2> for $integer {
            type Register = __m256i;
            const LANES: usize = size_of::<__m256i>() / size_of::<Self>();

            #[inline(always)]
            fn splat(_: Avx2, value: Self) -> __m256i {
                // SAFETY: the first argument proves the features.
                unsafe { $splat(value) }
            }

            #[inline(always)]
            fn load(_: Avx2, values: &[Self]) -> __m256i {
                // SAFETY: the first argument proves the features, and the slice is as long as a register.
                unsafe {
                    _mm256_loadu_si256(values[..<Self as Lanes<Avx2>>::LANES].as_ptr().cast())
                }
            }

            #[inline(always)]
            fn wrapping_sub(_: Avx2, left: __m256i, right: __m256i) -> __m256i {
                // SAFETY: the first argument proves the features.
                unsafe { $sub(left, right) }
            }

            #[inline(always)]
            fn greater(_: Avx2, left: __m256i, right: __m256i) -> u64 {
                // SAFETY: the first argument proves the features.
                unsafe { $signs($greater(left, right)) }
            }

            #[inline(always)]
            fn equal(_: Avx2, left: __m256i, right: __m256i) -> u64 {
                // SAFETY: the first argument proves the features.
                unsafe { $signs($equal(left, right)) }
            }
        }
    };
}
lanes!(i8, _mm256_set1_epi8, _mm256_sub_epi8, _mm256_cmpgt_epi8, _mm256_cmpeq_epi8, signs_8);
lanes!(i16, _mm256_set1_epi16, _mm256_sub_epi16, _mm256_cmpgt_epi16, _mm256_cmpeq_epi16, signs_16);
lanes!(i32, _mm256_set1_epi32, _mm256_sub_epi32, _mm256_cmpgt_epi32, _mm256_cmpeq_epi32, signs_32);
lanes!(i64, _mm256_set1_epi64x, _mm256_sub_epi64, _mm256_cmpgt_epi64, _mm256_cmpeq_epi64, signs_64);

//! 512-bit registers, with the subsets that every server since Skylake has.

use std::arch::x86_64::*;

use firn_types::StringView;

use super::{Avx2, Isa, Lanes};
use crate::{Group, ViewPattern};

#[derive(Clone, Copy, Debug)]
pub struct Avx512(Avx2);

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512bw");
        Avx2::detect().filter(|_| present).map(Self)
    }

    pub fn avx2(self) -> Avx2 {
        self.0
    }

    /// Calls `kernel`, compiled for this instruction set as far as it is inlined.
    #[inline(always)]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512bw,avx2,bmi1,bmi2,popcnt")]
        fn enter<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `self` proves the features.
        unsafe { enter(kernel) }
    }
}

impl Isa for Avx512 {
    const VIEWS: usize = 4;

    #[inline(always)]
    fn match_views(self, views: &[StringView], pattern: ViewPattern) -> u64 {
        // SAFETY: `self` proves the features, and four views are one register.
        unsafe {
            let views = _mm512_loadu_si512(views[..Self::VIEWS].as_ptr().cast());
            let cared = _mm512_and_si512(views, four_times(pattern.care));
            // Two bits a view, one for each of its halves.
            let halves = u64::from(_mm512_cmpeq_epi64_mask(cared, four_times(pattern.bits)));
            _pext_u64(halves & (halves >> 1), 0b0101_0101)
        }
    }

    #[inline(always)]
    fn expand(self, word: u64, base: u16, slots: &mut Group<u16>) {
        let mut filled = 0;
        for first in [0, 16, 32, 48] {
            let bits = (word >> first) as u16;
            // SAFETY: `self` proves the features, and 16 slots are the 256 bits that are stored.
            unsafe {
                let lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
                let rows = _mm512_add_epi32(lanes, _mm512_set1_epi32(i32::from(base) + first));
                let packed = _mm512_cvtepi32_epi16(_mm512_maskz_compress_epi32(bits, rows));
                _mm256_storeu_si256(slots[filled..filled + 16].as_mut_ptr().cast(), packed);
            }
            filled += bits.count_ones() as usize;
        }
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn four_times(bits: u128) -> __m512i {
    _mm512_broadcast_i32x4(_mm_set_epi64x((bits >> 64) as i64, bits as i64))
}

macro_rules! lanes {
    ($integer:ty, $splat:ident, $sub:ident, $greater:ident, $equal:ident) => {
        impl Lanes<Avx512> for $integer {
            type Register = __m512i;
            const LANES: usize = size_of::<__m512i>() / size_of::<Self>();

            #[inline(always)]
            fn splat(_: Avx512, value: Self) -> __m512i {
                // SAFETY: the first argument proves the features.
                unsafe { $splat(value) }
            }

            #[inline(always)]
            fn load(_: Avx512, values: &[Self]) -> __m512i {
                // SAFETY: the first argument proves the features, and the slice is as long as a register.
                unsafe {
                    _mm512_loadu_si512(values[..<Self as Lanes<Avx512>>::LANES].as_ptr().cast())
                }
            }

            #[inline(always)]
            fn wrapping_sub(_: Avx512, left: __m512i, right: __m512i) -> __m512i {
                // SAFETY: the first argument proves the features.
                unsafe { $sub(left, right) }
            }

            #[inline(always)]
            fn greater(_: Avx512, left: __m512i, right: __m512i) -> u64 {
                // SAFETY: the first argument proves the features.
                unsafe { $greater(left, right).into() }
            }

            #[inline(always)]
            fn equal(_: Avx512, left: __m512i, right: __m512i) -> u64 {
                // SAFETY: the first argument proves the features.
                unsafe { $equal(left, right).into() }
            }
        }
    };
}
lanes!(i8, _mm512_set1_epi8, _mm512_sub_epi8, _mm512_cmpgt_epi8_mask, _mm512_cmpeq_epi8_mask);
lanes!(i16, _mm512_set1_epi16, _mm512_sub_epi16, _mm512_cmpgt_epi16_mask, _mm512_cmpeq_epi16_mask);
lanes!(i32, _mm512_set1_epi32, _mm512_sub_epi32, _mm512_cmpgt_epi32_mask, _mm512_cmpeq_epi32_mask);
lanes!(i64, _mm512_set1_epi64, _mm512_sub_epi64, _mm512_cmpgt_epi64_mask, _mm512_cmpeq_epi64_mask);

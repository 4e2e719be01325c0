//! A stripe in a 256-bit register.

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
            packed_signs(_mm256_packs_epi16(first, second))
        }
    }

    #[inline(always)]
    fn look_up(self, bitmap: &[u8; 32], lanes: [__m256i; 2]) -> u32 {
        // SAFETY: `self` proves the features.
        unsafe {
            let indexes = _mm256_packus_epi16(lanes[0], lanes[1]);
            let [low, high]: [__m128i; 2] = cast(*bitmap);
            // A shuffle chooses among 16 bytes, and the top bit of an index between the two halves.
            let byte_in_half =
                _mm256_and_si256(_mm256_srli_epi16::<3>(indexes), _mm256_set1_epi8(15));
            let bytes = _mm256_blendv_epi8(
                _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(low), byte_in_half),
                _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(high), byte_in_half),
                indexes,
            );
            let powers = _mm256_set1_epi64x(0x8040_2010_0804_0201_u64 as i64);
            let bits = _mm256_shuffle_epi8(powers, _mm256_and_si256(indexes, _mm256_set1_epi8(7)));
            packed_signs(_mm256_cmpeq_epi8(_mm256_and_si256(bytes, bits), bits))
        }
    }

    #[inline(always)]
    fn prefix_sums<T: Unsigned>(self, start: T, values: &mut [T]) {
        // SAFETY: `self` proves the features.
        unsafe { prefix_sums(self, start, cast_slice_mut(values)) }
    }
}

/// Packing two registers works within each half, which has swapped the middle quarters of `bytes`.
#[inline]
#[target_feature(enable = "avx2")]
fn packed_signs(bytes: __m256i) -> u32 {
    signs_8(_mm256_permute4x64_epi64::<0b11_01_10_00>(bytes)) as u32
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

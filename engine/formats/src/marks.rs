//! Finds a few bytes in a row 64 bytes at a time. Fields are too short for a call to `memchr` each.

use std::ops::Range;

const BLOCK_BYTES: usize = 64;

/// The places in a range of the data that hold one of `N` bytes, in order.
pub(crate) struct Marks<'a, const N: usize> {
    data: &'a [u8],
    wanted: [u8; N],
    block_start: usize,
    end: usize,
    /// The marks of the current block that are still to come.
    bits: u64,
}

impl<'a, const N: usize> Marks<'a, N> {
    #[inline]
    pub fn new(data: &'a [u8], range: Range<usize>, wanted: [u8; N]) -> Self {
        let mut marks = Self { data, wanted, block_start: range.start, end: range.end, bits: 0 };
        marks.load_block();
        marks
    }

    #[inline]
    fn load_block(&mut self) {
        let rest = &self.data[self.block_start..];
        self.bits = rest
            .first_chunk()
            .map_or_else(|| bytewise(rest, self.wanted), |block| in_block(block, self.wanted));
        if self.end - self.block_start < BLOCK_BYTES {
            self.bits &= (1 << (self.end - self.block_start)) - 1;
        }
    }
}

impl<const N: usize> Iterator for Marks<'_, N> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            if self.block_start + BLOCK_BYTES >= self.end {
                return None;
            }
            self.block_start += BLOCK_BYTES;
            self.load_block();
        }
        let at = self.block_start + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(at)
    }
}

fn bytewise<const N: usize>(bytes: &[u8], wanted: [u8; N]) -> u64 {
    bytes
        .iter()
        .enumerate()
        .fold(0, |bits, (at, byte)| bits | u64::from(wanted.contains(byte)) << at)
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn in_block<const N: usize>(block: &[u8; BLOCK_BYTES], wanted: [u8; N]) -> u64 {
    use std::arch::x86_64::*;

    let mut bits = 0;
    for (index, part) in block.as_chunks::<16>().0.iter().enumerate() {
        // SAFETY: every x86-64 CPU has SSE2, and `part` is as long as a register.
        let found = unsafe {
            let bytes = _mm_loadu_si128(part.as_ptr().cast());
            let mut equal = _mm_setzero_si128();
            for byte in wanted {
                equal = _mm_or_si128(equal, _mm_cmpeq_epi8(bytes, _mm_set1_epi8(byte as i8)));
            }
            _mm_movemask_epi8(equal)
        };
        bits |= (found as u64) << (16 * index);
    }
    bits
}

#[cfg(not(target_arch = "x86_64"))]
fn in_block<const N: usize>(block: &[u8; BLOCK_BYTES], wanted: [u8; N]) -> u64 {
    bytewise(block, wanted)
}

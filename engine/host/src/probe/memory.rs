//! The costs of memory: its first touch, finding its page, and reading it.

use std::hint::black_box;

use super::{PROBE_TIME, median, nanos_each, timed};
use crate::mapping::{Mapping, PAGE_BYTES, Pages};

pub(super) const FAULT_BYTES: usize = 1 << 20;
/// Several times as many small pages as any TLB holds.
pub(super) const SPAN_BYTES: usize = 64 << 20;

const LINE_BYTES: usize = 64;

pub(super) fn page_fault() -> Option<f64> {
    median(PROBE_TIME, || {
        let mut memory = Mapping::new(FAULT_BYTES, Pages::Small)?;
        Some(nanos_each(1, || memory.touch()) / (FAULT_BYTES / PAGE_BYTES) as f64)
    })
}

/// How much longer a load takes when each is on a page of its own. Both walks visit equally many
/// cache lines, so the caches play no part in the difference.
pub(super) fn tlb_miss() -> Option<f64> {
    let mut memory = Mapping::new(SPAN_BYTES, Pages::Small)?;
    let packed = walk(memory.bytes(), |stop| stop * LINE_BYTES)?;
    // At the same place in each page, the lines would crowd into a few cache sets.
    let spread = walk(memory.bytes(), |stop| stop * PAGE_BYTES + stop * LINE_BYTES % PAGE_BYTES)?;
    Some((spread - packed).max(0.0))
}

/// The time of one load, in a cycle where each load gives the offset of the next.
fn walk(memory: &mut [u8], offset_of: impl Fn(usize) -> usize) -> Option<f64> {
    const STOPS: usize = SPAN_BYTES / PAGE_BYTES;
    const WORD_BYTES: usize = size_of::<usize>();
    let (words, _) = memory.as_chunks_mut::<WORD_BYTES>();
    for stop in 0..STOPS {
        // A congruential generator of full period: one cycle, with no stride to prefetch along.
        let next = (stop * 12_829 + 7_919) % STOPS;
        words[offset_of(stop) / WORD_BYTES] = (offset_of(next) / WORD_BYTES).to_ne_bytes();
    }
    let mut at = 0;
    let mut step = || {
        at = usize::from_ne_bytes(words[at]);
        at
    };
    median(PROBE_TIME / 2, || Some(nanos_each(1024, &mut step)))
}

/// How fast one thread reads memory that is in no cache.
pub(super) fn bandwidth() -> Option<f64> {
    let mut memory = Mapping::new(SPAN_BYTES, Pages::Huge)?;
    memory.touch();
    let bytes = &*memory.bytes();
    let nanos = median(2 * PROBE_TIME, || {
        evict(bytes);
        timed(|| {
            // Or the compiler searches once, before any clock is read.
            let start = black_box(bytes.as_ptr());
            // SAFETY: it reads the slice and no more. The byte that it seeks is nowhere.
            Some(unsafe { libc::memchr(start.cast(), 0xff, bytes.len()) })
        })
    })?;
    Some(SPAN_BYTES as f64 / nanos * 1e9)
}

/// A server's last cache may be larger than all the memory that a probe should take.
#[cfg(target_arch = "x86_64")]
fn evict(bytes: &[u8]) {
    for line in bytes.iter().step_by(LINE_BYTES) {
        // SAFETY: the address is mapped, and every x86-64 has the instruction.
        unsafe { std::arch::x86_64::_mm_clflush(line) };
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn evict(_: &[u8]) {}

//! The build side of a join.
//!
//! Workers first only collect tuples. Then their number and their key words are known, and one
//! directory of the right kind and size is filled in parallel, without locks. Tuples that share a
//! slot are chained through their first word.
//!
//! ```text
//! dense:   slot = word - min              every tuple of a chain has the same word
//! hashed:  slot = top bits of word * phi  the top 16 bits of a slot are a tiny Bloom filter of its
//!                                         chain, so most misses never touch a tuple
//! ```

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU64};

use firn_codec::KeyFilter;
use firn_storage::{Buffer, MemoryBudget, Workers};
use firn_types::Result;
use parking_lot::Mutex;

use super::abi::runtime_function;
use super::{Field, GOLDEN_RATIO, PREFETCH_ROWS, Segment, Source, Tuples};

/// The offsets of a tuple's link and key word, and the size of the two.
pub const NEXT: usize = 0;
pub const WORD: usize = 8;
pub const HEADER_BYTES: usize = 16;

/// The bits of a hashed slot that hold the address. User space never needs more.
pub const ADDRESS_BITS: u32 = 48;

/// A tuple's bit in the filter is chosen by the four bits of its hash from here up.
pub const TAG_SHIFT: u32 = 28;

/// A dense directory may have this many slots for each tuple, or this many in any case.
const DENSE_SLOTS_PER_TUPLE: u64 = 12;
const DENSE_SLOTS_FOR_FREE: u64 = 1_024;

#[derive(Clone, Copy)]
pub enum Addressing {
    /// One more slot, always empty, follows for the words that are out of range.
    Dense {
        min: u64,
        slots: u64,
    },
    Hashed {
        shift: u32,
    },
}

pub struct JoinTable {
    pub tuples: Tuples,
    pub directory: Buffer,
    pub addressing: Addressing,
    /// Whether no two tuples have the same word.
    pub unique: bool,
}

impl JoinTable {
    /// # Safety
    /// Each tuple is 8-aligned and starts with the header, its word filled in.
    pub unsafe fn build(
        tuples: Tuples,
        budget: &MemoryBudget,
        workers: &dyn Workers,
    ) -> Result<Self> {
        let rows = tuples.rows() as u64;
        // SAFETY: the caller's promise.
        let words = bounds(&tuples, workers, |tuple| Some(unsafe { word(tuple) }))?;
        let (min, max) = words.unwrap_or_default();
        let (addressing, slots) =
            if max - min < DENSE_SLOTS_FOR_FREE.max(DENSE_SLOTS_PER_TUPLE * rows) {
                (Addressing::Dense { min, slots: max - min + 1 }, max - min + 2)
            } else {
                let slots = (rows + rows / 2).next_power_of_two().max(64);
                (Addressing::Hashed { shift: 64 - slots.ilog2() }, slots)
            };
        let directory = zeroed_in_parallel(8 * slots as usize, budget, workers)?;
        // SAFETY: the buffer is aligned, zeroed and this large.
        let slots =
            unsafe { std::slice::from_raw_parts(directory.as_mut_ptr().cast(), slots as usize) };
        let filler = Filler { slots, addressing, unique: AtomicBool::new(true) };
        workers.run(tuples.morsels(), &|_, morsel| {
            // Backwards, so that a small table's chains are in the order of its rows.
            for segment in tuples.morsel(morsel).iter().rev() {
                // SAFETY: the caller's promise.
                unsafe { filler.insert(segment) };
            }
            Ok(())
        })?;
        Ok(Self { unique: filler.unique.into_inner(), tuples, directory, addressing })
    }

    pub fn size_bytes(&self) -> usize {
        let tuple_bytes = self.tuples.segments().first().map_or(0, |segment| segment.tuple_bytes);
        self.directory.len() + self.tuples.rows() * tuple_bytes
    }

    /// A filter that passes every value of an integer field, for a scan of the probe side.
    ///
    /// # Safety
    /// The tuples have the field, and its values fit a word.
    pub unsafe fn key_filter(&self, field: Field, workers: &dyn Workers) -> Result<KeyFilter> {
        // SAFETY: the caller's promise.
        let key = |tuple: *mut u8| unsafe { field.bits(tuple) }.map(|key| key as i64);
        let (min, max) = bounds(&self.tuples, workers, key)?.unwrap_or_default();
        let (tuples, filter) = (&self.tuples, KeyFilter::new(min, max, self.tuples.rows()));
        workers.run(tuples.morsels(), &|_, morsel| {
            let mut keys = Vec::new();
            for segment in tuples.morsel(morsel) {
                keys.reserve(segment.rows);
                keys.extend(segment.tuples().filter_map(key));
            }
            filter.insert(&keys);
            Ok(())
        })?;
        Ok(filter)
    }
}

runtime_function! {
    pub fn may_contain(filter: &Arc<KeyFilter>, key: i64) -> u128 {
        filter.may_contain(key).into()
    }
}

struct Filler<'a> {
    slots: &'a [AtomicU64],
    addressing: Addressing,
    unique: AtomicBool,
}

impl Filler<'_> {
    /// The slot for a word, and the word's bit in it.
    #[inline]
    fn locate(&self, word: u64) -> (&AtomicU64, u64) {
        match self.addressing {
            Addressing::Dense { min, .. } => (&self.slots[(word - min) as usize], 0),
            Addressing::Hashed { shift } => {
                let hash = word.wrapping_mul(GOLDEN_RATIO);
                (
                    &self.slots[(hash >> shift) as usize],
                    1 << ADDRESS_BITS << (hash >> TAG_SHIFT & 15),
                )
            }
        }
    }

    /// # Safety
    /// The segment's tuples have headers, and no other thread inserts them.
    unsafe fn insert(&self, segment: &Segment) {
        const ADDRESS: u64 = (1 << ADDRESS_BITS) - 1;
        for row in (0..segment.rows).rev() {
            let tuple = segment.tuple(row);
            // SAFETY: the caller's promise. A tuple's link is written only before the exchange that
            // releases the tuple to other threads.
            unsafe {
                prefetch(
                    self.locate(word(segment.tuple(row.saturating_sub(PREFETCH_ROWS as usize)))).0,
                );
                let (slot, tag) = self.locate(word(tuple));
                let link = |head: u64| {
                    tuple.add(NEXT).cast::<u64>().write(head & ADDRESS);
                    Some(head & !ADDRESS | tag | tuple as u64)
                };
                let (Ok(head) | Err(head)) = slot.fetch_update(AcqRel, Relaxed, link);
                if head & tag == tag
                    && self.unique.load(Relaxed)
                    && chain_has((head & ADDRESS) as *const u8, word(tuple))
                {
                    self.unique.store(false, Relaxed);
                }
            }
        }
    }
}

/// # Safety
/// `tuple` starts with a header.
#[inline]
unsafe fn word(tuple: *const u8) -> u64 {
    // SAFETY: the caller's promise.
    unsafe { tuple.add(WORD).cast::<u64>().read() }
}

/// # Safety
/// `tuple` is null or the head of a chain.
#[inline]
unsafe fn chain_has(mut tuple: *const u8, wanted: u64) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        while !tuple.is_null() && word(tuple) != wanted {
            tuple = tuple.add(NEXT).cast::<u64>().read() as *const u8;
        }
    }
    !tuple.is_null()
}

/// An atomic exchange waits out its cache miss alone, so the miss is started early.
#[inline]
fn prefetch(slot: &AtomicU64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it cannot fault.
    unsafe {
        std::arch::x86_64::_mm_prefetch(slot.as_ptr().cast(), std::arch::x86_64::_MM_HINT_T0);
    }
}

/// The least and the greatest of the tuples' values.
fn bounds<T: Copy + Ord + Send>(
    tuples: &Tuples,
    workers: &dyn Workers,
    value: impl Fn(*mut u8) -> Option<T> + Sync,
) -> Result<Option<(T, T)>> {
    let widen = |(min, max): (T, T), (low, high): (T, T)| (min.min(low), max.max(high));
    let found = Mutex::new(None);
    workers.run(tuples.morsels(), &|_, morsel| {
        let values =
            tuples.morsel(morsel).iter().flat_map(|segment| segment.tuples()).filter_map(&value);
        let own = values.map(|value| (value, value)).reduce(widen);
        let mut found = found.lock();
        *found = found.iter().copied().chain(own).reduce(widen);
        Ok(())
    })?;
    Ok(found.into_inner())
}

fn zeroed_in_parallel(
    bytes: usize,
    budget: &MemoryBudget,
    workers: &dyn Workers,
) -> Result<Buffer> {
    const PIECE_BYTES: usize = 512 << 10;
    let buffer = Buffer::new(budget, bytes)?;
    workers.run(bytes.div_ceil(PIECE_BYTES), &|_, piece| {
        let start = piece * PIECE_BYTES;
        // SAFETY: the piece lies within the buffer, and only this task writes it.
        unsafe { buffer.as_mut_ptr().add(start).write_bytes(0, PIECE_BYTES.min(bytes - start)) };
        Ok(())
    })?;
    Ok(buffer)
}

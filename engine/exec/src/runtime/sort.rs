//! Sorts tuples in parallel.
//!
//! Each tuple gets an entry with the first 128 bits of its keys in a form that compares as one
//! number. Keys take only the bits that their ranges need, so most sorts never look at a tuple
//! again. The entries are split at medians until every worker has pieces, and those are sorted.

use std::cmp::Ordering;
use std::panic::resume_unwind;

use firn_storage::{Buffer, MemoryBudget, Serial, Workers};
use firn_types::Result;
use parking_lot::Mutex;

use super::{Field, Tuples};
use crate::domain::{Class, Range};
use crate::scheduler::without_panic;

/// Pieces are no smaller than this, and small enough to check for a cancel between them.
const MIN_PIECE_ROWS: usize = 8_192;
const MAX_PIECE_ROWS: usize = 1 << 19;

/// The bits of a NaN with the smallest payload, one more than those of infinity.
pub const NAN_ORDER: i64 = f64::INFINITY.to_bits() as i64 + 1;

#[derive(Clone, Copy)]
pub struct SortField {
    pub field: Field,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone)]
pub struct SortOrder {
    keys: Vec<SortField>,
    /// How many bits each of the leading keys has in the prefix, besides one for NULL.
    prefix_bits: Vec<u32>,
    /// How many keys the prefix decides completely.
    decided: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    prefix: [u64; 2],
    tuple: usize,
}

impl SortField {
    /// The bits that order all of this key's values, if there is such a form.
    fn bits(&self) -> Option<u32> {
        let range = self.field.domain.range;
        match self.field.domain.class() {
            Class::Integer => Some(128 - (range.span() - 1).leading_zeros()),
            Class::Float => Some(64),
            Class::Text => Some(8 * range.max.min(17) as u32),
            Class::Opaque => None,
        }
    }

    /// The key in ascending order, from the top bit down.
    ///
    /// # Safety
    /// `tuple` has the field, with these `bits`.
    unsafe fn ascending(&self, tuple: *const u8, bits: i128) -> u128 {
        let range = self.field.domain.range;
        match self.field.domain.class() {
            Class::Integer => {
                bits.abs_diff(range.min).unbounded_shl((range.span() - 1).leading_zeros())
            }
            Class::Float => u128::from(float_order(bits as i64) as u64 ^ (1 << 63)) << 64,
            // Text has no zero bytes, so padding with them keeps the order.
            Class::Text | Class::Opaque => {
                // SAFETY: the caller's promise.
                let text = unsafe { self.field.bytes(tuple) };
                let (mut padded, length) = ([0; 16], text.len().min(16));
                padded[..length].copy_from_slice(&text[..length]);
                u128::from_be_bytes(padded)
            }
        }
    }

    /// # Safety
    /// Both tuples have the field.
    unsafe fn compare(&self, left: *const u8, right: *const u8) -> Ordering {
        // SAFETY: the caller's promise.
        unsafe {
            match [left, right].map(|tuple| self.field.bits(tuple).is_none()) {
                [false, false] if self.descending => self.field.compare(right, left),
                [false, false] => self.field.compare(left, right),
                [left_null, right_null] if self.nulls_first => right_null.cmp(&left_null),
                [left_null, right_null] => left_null.cmp(&right_null),
            }
        }
    }
}

/// An integer that orders as SQL orders the double: -0 equals 0, and every NaN is above infinity.
fn float_order(bits: i64) -> i64 {
    let magnitude = (bits & i64::MAX).min(NAN_ORDER);
    if bits < 0 && magnitude != NAN_ORDER { -magnitude } else { magnitude }
}

impl SortOrder {
    pub fn new(keys: Vec<SortField>) -> Self {
        let (mut prefix_bits, mut decided, mut room) = (Vec::new(), 0, 128_u32);
        for key in &keys {
            let for_value = room.checked_sub(key.field.domain.nullable.into());
            let (Some(bits), Some(for_value)) = (key.bits(), for_value) else { break };
            prefix_bits.push(bits.min(for_value));
            let Some(rest) = for_value.checked_sub(bits) else { break };
            (room, decided) = (rest, decided + 1);
        }
        Self { keys, prefix_bits, decided }
    }

    /// The first key, if it is an integer of at most a word.
    pub fn leading_word_key(&self) -> Option<&SortField> {
        let domain = self.keys.first()?.field.domain;
        (domain.class() == Class::Integer && domain.range.within(Range::WORD))
            .then(|| &self.keys[0])
    }

    /// That key's value, inverted if it descends, and unless it is NULL.
    ///
    /// # Safety
    /// `tuple` has the keys' fields.
    pub unsafe fn leading_word(&self, tuple: *const u8) -> Option<i64> {
        let key = self.leading_word_key()?;
        // SAFETY: the caller's promise.
        let word = unsafe { key.field.bits(tuple) }? as i64;
        Some(if key.descending { !word } else { word })
    }

    /// Copies the first `wanted` tuples, in order.
    ///
    /// # Safety
    /// The tuples have the keys' fields, and their strings are alive.
    pub unsafe fn first(
        &self,
        tuples: &Tuples,
        wanted: usize,
        budget: &MemoryBudget,
        workers: &dyn Workers,
        check_cancel: &(dyn Fn() -> Result<()> + Sync),
    ) -> Result<Tuples> {
        let Some(segment) = tuples.segments().first() else {
            return Ok(Tuples::new([], Vec::new()));
        };
        let workers = if tuples.rows() < MIN_PIECE_ROWS { &Serial } else { workers };
        let buffer = Buffer::new(budget, tuples.rows() * size_of::<Entry>())?;
        // SAFETY: the buffer is aligned, large enough and ours alone, and any bytes are an entry.
        let mut entries =
            unsafe { std::slice::from_raw_parts_mut(buffer.as_mut_ptr().cast(), tuples.rows()) };
        // SAFETY: the caller's promise.
        unsafe { self.fill(entries, tuples, workers) }?;

        // SAFETY: the entries point at the caller's tuples.
        let compare =
            |left: &Entry, right: &Entry| unsafe { self.compare(left, right, check_cancel) };
        if wanted < entries.len() {
            entries = without_panic(|| Ok(entries.select_nth_unstable_by(wanted, compare).0))?;
        }
        let piece_rows =
            (entries.len() / (2 * workers.count())).clamp(MIN_PIECE_ROWS, MAX_PIECE_ROWS);
        let mut pieces = vec![Mutex::new(&mut *entries)];
        while pieces[0].lock().len() > piece_rows {
            for_each(&pieces, workers, &|_, piece| {
                piece.select_nth_unstable_by(piece.len() / 2, compare);
                check_cancel()
            })?;
            let halves = pieces
                .into_iter()
                .map(Mutex::into_inner)
                .map(|piece| piece.split_at_mut(piece.len() / 2));
            pieces = halves.flat_map(|(low, high)| [low, high].map(Mutex::new)).collect();
        }
        for_each(&pieces, workers, &|_, piece| {
            piece.sort_unstable_by(compare);
            check_cancel()
        })?;

        let address = |row: usize| entries[row].tuple as *const u8;
        // SAFETY: the entries point at the caller's tuples.
        unsafe { Tuples::gather(entries.len(), segment.tuple_bytes, address, budget, workers) }
    }

    /// # Safety
    /// As for [`Self::first`].
    unsafe fn fill(
        &self,
        mut entries: &mut [Entry],
        tuples: &Tuples,
        workers: &dyn Workers,
    ) -> Result<()> {
        let pieces =
            tuples.segments().iter().filter_map(|segment| entries.split_off_mut(..segment.rows));
        let pieces: Vec<_> = pieces.map(Mutex::new).collect();
        for_each(&pieces, workers, &|segment, piece| {
            for (entry, tuple) in piece.iter_mut().zip(tuples.segments()[segment].tuples()) {
                // SAFETY: the caller's promise.
                let prefix = unsafe { self.prefix(tuple) };
                *entry =
                    Entry { prefix: [(prefix >> 64) as u64, prefix as u64], tuple: tuple as usize };
            }
            Ok(())
        })
    }

    /// # Safety
    /// As for [`Self::first`].
    unsafe fn prefix(&self, tuple: *const u8) -> u128 {
        let mut prefix = 0_u128;
        for (key, &bits) in self.keys.iter().zip(&self.prefix_bits) {
            // SAFETY: the caller's promise.
            let value = unsafe { key.field.bits(tuple).map(|value| key.ascending(tuple, value)) };
            if key.field.domain.nullable {
                prefix = prefix << 1 | u128::from(value.is_some() == key.nulls_first);
            }
            let value = value.map_or(0, |value| if key.descending { !value } else { value });
            prefix = prefix.unbounded_shl(bits) | value.unbounded_shr(128 - bits);
        }
        prefix
    }

    /// # Safety
    /// The entries point at tuples as [`Self::first`] needs them.
    #[inline]
    unsafe fn compare(
        &self,
        left: &Entry,
        right: &Entry,
        check_cancel: &dyn Fn() -> Result<()>,
    ) -> Ordering {
        let number =
            |entry: &Entry| u128::from(entry.prefix[0]) << 64 | u128::from(entry.prefix[1]);
        number(left).cmp(&number(right)).then_with(|| {
            // Ties among long strings can make one piece take minutes, and a sort cannot fail.
            if self.decided < self.keys.len()
                && let Err(error) = check_cancel()
            {
                resume_unwind(Box::new(error));
            }
            let (left, right) = (left.tuple as *const u8, right.tuple as *const u8);
            // SAFETY: the caller's promise.
            let compare = |key: &SortField| unsafe { key.compare(left, right) };
            self.keys[self.decided..]
                .iter()
                .map(compare)
                .find(|order| order.is_ne())
                .unwrap_or(Ordering::Equal)
        })
    }
}

fn for_each(
    pieces: &[Mutex<&mut [Entry]>],
    workers: &dyn Workers,
    work: &(impl Fn(usize, &mut [Entry]) -> Result<()> + Sync),
) -> Result<()> {
    workers.run(pieces.len(), &|_, index| without_panic(|| work(index, &mut pieces[index].lock())))
}

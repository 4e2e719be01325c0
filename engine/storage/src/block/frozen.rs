//! One column of a frozen block: its packed bytes, and the strings that have been taken out of them.
//!
//! Whoever reads a string gets a view that lasts until its transaction ends. A compressed string has
//! nothing to point to, so its group of rows is *expanded* when it is first read. Expansions that
//! nobody has used of late are dropped again.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::{ptr, slice};

use firn_codec::Packed;
use firn_types::{Error, Layout, Result, SqlState, StringView};

use super::{GROUP_ROWS, Replaced};
use crate::{Buffer, MemoryBudget};

pub(crate) struct FrozenColumn {
    /// It borrows from `bytes`.
    packed: Packed<'static>,
    /// One for each group, unless the values can be read in place.
    expansions: Box<[AtomicPtr<Expansion>]>,
    has_expansions: AtomicBool,
    was_read: AtomicBool,
    bytes: Buffer,
}

struct Expansion {
    views: [StringView; GROUP_ROWS],
    _text: Vec<u8>,
}

impl FrozenColumn {
    pub fn new(packed: &[u8], layout: Layout, budget: &MemoryBudget) -> Result<Box<Self>> {
        // As in a chunk of strings, the last byte stays unused.
        let bytes = Buffer::new(budget, packed.len() + 1)?;
        // SAFETY: the buffer is new and that long. It never moves or changes, and `packed` is lent
        // out only for as long as `self` is.
        let copy: &'static [u8] = unsafe {
            bytes.as_mut_ptr().copy_from_nonoverlapping(packed.as_ptr(), packed.len());
            slice::from_raw_parts(bytes.as_ptr(), packed.len())
        };
        let width_bytes = (layout != Layout::View).then(|| layout.width_bytes());
        let packed = Packed::open(copy).ok().filter(|it| it.width_bytes() == width_bytes);
        let packed = packed
            .ok_or_else(|| Error::new(SqlState::DATA_CORRUPTED, "a packed column is damaged"))?;
        let groups = if packed.is_addressable() { 0 } else { packed.rows().div_ceil(GROUP_ROWS) };
        let expansions = (0..groups).map(|_| AtomicPtr::default()).collect();
        let (has_expansions, was_read) = Default::default();
        Ok(Box::new(Self { packed, expansions, has_expansions, was_read, bytes }))
    }

    #[inline]
    pub fn packed(&self) -> &Packed<'_> {
        &self.packed
    }

    pub fn as_bytes(&self) -> &[u8] {
        // SAFETY: `new` wrote so many, and nobody writes them again.
        unsafe { slice::from_raw_parts(self.bytes.as_ptr(), self.bytes.len() - 1) }
    }

    /// Zero for a slot that was added after the block froze, which holds no row.
    #[inline]
    pub fn cell(&self, row: usize) -> u128 {
        if row >= self.packed.rows() {
            0
        } else if self.expansions.is_empty() {
            self.packed.get(row)
        } else {
            self.views(row / GROUP_ROWS)[row % GROUP_ROWS].to_bits()
        }
    }

    /// The compressed strings of a group.
    #[inline]
    pub fn views(&self, group: usize) -> &[StringView; GROUP_ROWS] {
        if !self.was_read.load(Relaxed) {
            self.was_read.store(true, Relaxed);
        }
        let known = self.expansions[group].load(Acquire);
        // SAFETY: one that is dropped outlives the running transactions, as this column would.
        unsafe { &(*if known.is_null() { self.expand(group) } else { known }).views }
    }

    #[cold]
    fn expand(&self, group: usize) -> *mut Expansion {
        let (mut text, mut ends, first_row) = (Vec::new(), Vec::new(), group * GROUP_ROWS);
        let rows = GROUP_ROWS.min(self.packed.rows() - first_row);
        self.packed.expand(first_row, rows, &mut text, &mut ends);
        text.push(0);
        text.shrink_to_fit();
        let mut views = [StringView::default(); GROUP_ROWS];
        views
            .iter_mut()
            .zip(split(&text, &ends))
            .for_each(|(view, it)| *view = StringView::new(it));

        let ours = Box::into_raw(Box::new(Expansion { views, _text: text }));
        let entered =
            self.expansions[group].compare_exchange(ptr::null_mut(), ours, AcqRel, Acquire);
        self.has_expansions.swap(true, AcqRel);
        entered.map(|_| ours).unwrap_or_else(|theirs| {
            // SAFETY: it was boxed just now, and nobody else has seen it.
            drop(unsafe { Box::from_raw(ours) });
            theirs
        })
    }

    /// Drops the expansions, unless one was read since the last call.
    pub fn drop_idle_expansions(&self, replaced: &mut Replaced) {
        if !self.was_read.swap(false, Relaxed) && self.has_expansions.swap(false, AcqRel) {
            replaced.push(Box::new(self.take_expansions()));
        }
    }

    #[expect(clippy::vec_box, reason = "readers may still point into them")]
    fn take_expansions(&self) -> Vec<Box<Expansion>> {
        let taken = self.expansions.iter().map(|it| it.swap(ptr::null_mut(), Acquire));
        // SAFETY: `expand` boxed it, and the swap has made it ours.
        taken.filter(|it| !it.is_null()).map(|it| unsafe { Box::from_raw(it) }).collect()
    }
}

impl Drop for FrozenColumn {
    fn drop(&mut self) {
        self.take_expansions();
    }
}

/// The strings that `Packed::expand` has laid end to end.
pub(super) fn split<'t>(text: &'t [u8], ends: &[u32]) -> impl Iterator<Item = &'t [u8]> {
    let mut start = 0;
    ends.iter().map(move |&end| &text[std::mem::replace(&mut start, end as usize)..end as usize])
}

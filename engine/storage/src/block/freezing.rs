//! Freezing a block: swapping its columns' buffers for packed ones that hold the same values.
//!
//! No row moves and no value changes, so neither indexes, snapshots nor the log hear of it.
//!
//! 1. The block is found *at rest*, and pinned as by a scan. A writer now works on copies.
//! 2. Each column is packed, with no latch held.
//! 3. Under all the latches, if the block is still at rest with the same rows, each column whose
//!    buffers are still the pinned ones is swapped. What it had outlives the running transactions.
//!
//! At rest, no row has a version and every slot without a row is free. So no undo log points to the
//! block's strings, and nobody reads a slot that holds no row.

use std::slice;
use std::sync::atomic::Ordering::Relaxed;

use firn_codec::Values;
use firn_types::{Layout, Result, StringView};
use parking_lot::MutexGuard;

use super::frozen::FrozenColumn;
use super::shared::Pin;
use super::zone::{ZONE_ROWS, Zone};
use super::{Block, ColumnData, ColumnSummary, GROUP_ROWS, Replaced};
use crate::mvcc::Garbage;

/// A column with more text than this stays hot, since packing takes a copy or two of it.
const MOST_TEXT_BYTES: usize = 256 << 20;
/// The idle sweeps of a block that has nothing left to freeze.
const FROZEN: u32 = u32::MAX;

/// A block that was at rest. It must not outlive the transaction in which it was made.
pub(crate) struct Freezing<'a> {
    pin: Pin<'a>,
    rows: usize,
    present: Vec<u64>,
    /// Without values, if the column is frozen already.
    lent: Vec<ColumnData>,
    packed: Vec<PackedColumn>,
}

struct PackedColumn {
    column: usize,
    frozen: Box<FrozenColumn>,
    loose_strings: Vec<StringView>,
}

/// A block that is frozen whole and looks the same to every snapshot.
pub(crate) struct FrozenBlock<'a> {
    pub rows: usize,
    pub present: Vec<u64>,
    pub columns: Vec<(&'a FrozenColumn, Option<&'a [u64]>, ColumnSummary)>,
}

impl Block {
    /// Clean-up has found a version here, or a write has thawed a column.
    #[inline]
    pub fn note_write(&self) {
        if self.idle_sweeps.load(Relaxed) != 0 {
            self.idle_sweeps.store(0, Relaxed);
        }
    }

    /// Counts one more sweep. Tells whether it is yet to freeze, and no write was noted in `sweeps`.
    pub fn is_cold_after(&self, sweeps: u32) -> bool {
        let count = |idle: u32| (idle != FROZEN).then(|| (idle + 1).min(FROZEN - 1));
        self.idle_sweeps.fetch_update(Relaxed, Relaxed, count).is_ok_and(|idle| idle >= sweeps)
    }

    pub fn has_frozen_column(&self) -> bool {
        self.columns.iter().any(|column| column.is_frozen())
    }

    /// Call it within a transaction.
    pub fn drop_idle_expansions(&self, replaced: &mut Replaced) {
        // SAFETY: the caller's transaction keeps it.
        let frozen = self.columns.iter().filter_map(|column| unsafe { column.frozen() });
        frozen.for_each(|column| column.drop_idle_expansions(replaced));
    }

    /// Step 1. The caller keeps `free_slots` from changing meanwhile.
    pub fn begin_freezing(&self, free_slots: usize) -> Option<Freezing<'_>> {
        let zones = self.latch_all();
        let present = self.rows_at_rest(&zones, free_slots)?;
        let pin = self.pin_regardless();
        let lent = self.columns.iter().map(|column| column.lend()).collect();
        Some(Freezing { pin, rows: self.rows(), present, lent, packed: Vec::new() })
    }

    /// Call it within a transaction, which the result must not outlive.
    pub fn as_frozen(&self) -> Option<FrozenBlock<'_>> {
        let zones = self.latch_all();
        let (rows, present) = (self.rows(), self.unversioned_rows(&zones)?);
        let columns = self.columns.iter().map(|column| {
            // SAFETY: the caller's transaction keeps it, and its bitmap, which never changes.
            let (frozen, validity) = unsafe { (column.frozen()?, bitmap(column.data(), rows)) };
            (frozen.packed().rows() == rows).then(|| (frozen, validity, column.summary()))
        });
        Some(FrozenBlock { rows, present, columns: columns.collect::<Option<_>>()? })
    }

    /// A bit for each row, if there is one.
    fn rows_at_rest(&self, zones: &[MutexGuard<Zone>], free_slots: usize) -> Option<Vec<u64>> {
        let present = self.unversioned_rows(zones)?;
        let rows = present.iter().map(|word| word.count_ones() as usize).sum::<usize>();
        (rows > 0 && rows + free_slots == self.rows()).then_some(present)
    }

    fn unversioned_rows(&self, zones: &[MutexGuard<Zone>]) -> Option<Vec<u64>> {
        let rows = self.rows();
        let marks = || zones[..rows.div_ceil(ZONE_ROWS)].iter().map(|zone| zone.marks());
        if self.origin().is_some() || marks().flatten().any(|marks| !marks.heads.is_empty()) {
            return None;
        }
        let absent = marks().flat_map(|marks| marks.map(|it| it.absent).unwrap_or_default());
        let slots = (0..rows).step_by(GROUP_ROWS).map(|first| match rows - first {
            GROUP_ROWS.. => u64::MAX,
            fewer => (1 << fewer) - 1,
        });
        Some(slots.zip(absent).map(|(slots, absent)| slots & !absent).collect())
    }
}

impl Freezing<'_> {
    /// Step 2, for one column. It stays hot if `encode` gives nothing.
    pub fn pack(
        &mut self,
        column: usize,
        encode: impl FnOnce(Values, Option<&[u64]>) -> Option<Vec<u8>>,
    ) -> Result<()> {
        let (block, data) = (self.pin.block, self.lent[column]);
        if data.values.is_null() {
            return Ok(());
        }
        let mut valid = self.present.clone();
        // SAFETY: the pin keeps the buffers as they are.
        if let Some(validity) = unsafe { bitmap(data, self.rows) } {
            valid.iter_mut().zip(validity).for_each(|(word, not_null)| *word &= not_null);
        }
        let is_valid = |row: usize| valid[row / GROUP_ROWS] >> (row % GROUP_ROWS) & 1 != 0;
        let strings: Vec<&[u8]>;
        let mut loose_strings = Vec::new();
        // SAFETY: as above, and the slots are of this layout. A row's string outlives our transaction.
        let values = unsafe {
            match block.layout(column) {
                Layout::Bool => Values::I8(slots(data, self.rows)),
                Layout::I16 => Values::I16(slots(data, self.rows)),
                Layout::I32 => Values::I32(slots(data, self.rows)),
                Layout::I64 => Values::I64(slots(data, self.rows)),
                Layout::I128 | Layout::Interval => Values::I128(slots(data, self.rows)),
                Layout::F32 => Values::F32(slots(data, self.rows)),
                Layout::F64 => Values::F64(slots(data, self.rows)),
                Layout::View => {
                    let views = slots::<StringView>(data, self.rows).iter().enumerate();
                    let views = views.map(|(row, view)| is_valid(row).then_some(view));
                    loose_strings = block.loose_among(column, views.clone().flatten().copied());
                    strings = views.map(|view| view.map_or(&[][..], |it| it.as_bytes())).collect();
                    if strings.iter().map(|it| it.len()).sum::<usize>() > MOST_TEXT_BYTES {
                        return Ok(());
                    }
                    Values::Bytes(&strings)
                }
            }
        };
        let has_gaps = !(0..self.rows).all(is_valid);
        if let Some(bytes) = encode(values, has_gaps.then_some(&valid)) {
            let frozen = FrozenColumn::new(&bytes, block.layout(column), &block.budget)?;
            self.packed.push(PackedColumn { column, frozen, loose_strings });
        }
        Ok(())
    }

    /// Step 3. The caller keeps `free_slots` from changing meanwhile.
    pub fn finish(self, free_slots: usize, garbage: &mut Garbage) {
        let block = self.pin.block;
        let zones = block.latch_all();
        if block.rows() != self.rows || block.rows_at_rest(&zones, free_slots) != Some(self.present)
        {
            return;
        }
        let is_unchanged = |column: usize| block.columns[column].data() == self.lent[column];
        if (0..self.lent.len()).all(is_unchanged) {
            block.idle_sweeps.store(FROZEN, Relaxed);
        }
        let mut buffers = block.buffers.lock();
        for PackedColumn { column, frozen, loose_strings } in self.packed {
            if is_unchanged(column) {
                buffers[column].freeze(frozen, &mut garbage.replaced);
                block.columns[column].point_to(&buffers[column]);
                garbage.strings.extend(loose_strings);
            }
        }
    }
}

/// # Safety
/// The buffers have so many rows of `T`, and nobody writes them for `'a`.
unsafe fn slots<'a, T>(data: ColumnData, rows: usize) -> &'a [T] {
    // SAFETY: the caller's promise.
    unsafe { slice::from_raw_parts(data.values.cast(), rows) }
}

/// # Safety
/// As for [`slots`].
unsafe fn bitmap<'a>(data: ColumnData, rows: usize) -> Option<&'a [u64]> {
    let words = rows.div_ceil(GROUP_ROWS);
    // SAFETY: the caller's promise. Buffers hold whole groups.
    (!data.validity.is_null())
        .then(|| unsafe { slice::from_raw_parts(data.validity.cast(), words) })
}

//! A block in a table, and the changes that concern it as a whole.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicUsize};

use firn_codec::Encoding;
use firn_types::{Layout, Result, Slot, StringView, Type};
use parking_lot::{Mutex, MutexGuard};

use super::cell::read_cell;
use super::column::Column;
use super::unpacked::Unpacked;
use super::zone::{ZONE_ROWS, Zone};
use super::{
    BLOCK_ROWS, ColumnBuffers, ColumnSummary, LatchedRow, Replaced, Wanted, free_loose, long_string,
};
use crate::MemoryBudget;
use crate::mvcc::{Version, VersionRef};
use crate::scan::VECTOR_ROWS;

const ZONES: usize = BLOCK_ROWS / ZONE_ROWS;

/// For so many morsels a hot block is copied by its scans. Then one tries a pin again.
const HOT_MORSELS: u32 = 64;

pub(crate) struct Block {
    pub(super) columns: Box<[Column]>,
    /// The slots that have been handed out, and those that the buffers and the zones are ready for.
    rows: AtomicUsize,
    capacity: AtomicUsize,
    /// The version of the bulk load that made all the rows, until everybody sees it.
    origin: AtomicPtr<Version>,
    pins: AtomicU32,
    heat: AtomicU32,
    /// How many of the freezer's sweeps have found no write.
    pub(super) idle_sweeps: AtomicU32,
    /// Whether any value was written in place, and so may be a loose string.
    is_written: AtomicBool,
    pub(super) zones: [Mutex<Zone>; ZONES],
    /// What `columns` point to. Locked after any latch.
    pub(super) buffers: Mutex<Vec<ColumnBuffers>>,
    types: Arc<[Type]>,
    pub(super) budget: MemoryBudget,
}

/// A scan's stay in a block.
pub(crate) struct Pin<'a> {
    pub(super) block: &'a Block,
    is_held: bool,
}

impl Pin<'_> {
    /// Whether buffers may be read beyond the latch.
    pub(super) fn may_borrow(&self) -> bool {
        self.is_held && self.block.heat.load(Relaxed) == 0
    }
}

impl Drop for Pin<'_> {
    fn drop(&mut self) {
        if self.is_held {
            self.block.pins.fetch_sub(1, Release);
        }
    }
}

impl Block {
    /// A block without slots.
    pub fn new(types: &Arc<[Type]>, budget: &MemoryBudget) -> Self {
        let (rows, capacity, origin, pins, heat, idle_sweeps, is_written, buffers) =
            Default::default();
        Self {
            columns: types.iter().map(|ty| Column::new(ty.layout())).collect(),
            rows,
            capacity,
            origin,
            pins,
            heat,
            idle_sweeps,
            is_written,
            zones: std::array::from_fn(|_| Mutex::default()),
            buffers,
            types: Arc::clone(types),
            budget: budget.clone(),
        }
    }

    #[inline]
    pub fn rows(&self) -> usize {
        self.rows.load(Acquire)
    }

    #[inline]
    pub fn layout(&self, column: usize) -> Layout {
        self.columns[column].layout
    }

    pub fn summary(&self, column: usize) -> ColumnSummary {
        self.columns[column].summary()
    }

    /// The NUMA node of the first column. One thread allocates them all, so it speaks for the rest.
    pub fn node(&self) -> usize {
        let start = |column: &Column| {
            // SAFETY: scans ask this, and only the address is used.
            unsafe { column.frozen() }.map_or(column.data().values, |it| it.as_bytes().as_ptr())
        };
        self.columns.first().map_or(0, |column| self.budget.node_of(start(column)))
    }

    /// Reads without the latch.
    ///
    /// # Safety
    /// The slot is not given to another row meanwhile, and nobody writes this value.
    #[inline]
    pub unsafe fn peek(&self, row: usize, column: usize) -> Slot {
        // SAFETY: the caller's promise; buffers that are replaced outlive the running transactions.
        unsafe { self.columns[column].get(row) }
    }

    /// Valid under any latch.
    #[inline]
    pub(super) fn origin(&self) -> Option<VersionRef> {
        VersionRef::from_ptr(self.origin.load(Relaxed))
    }

    /// A bit for each slot, set if it holds a row in the newest state.
    pub fn present_rows(&self) -> Vec<u64> {
        let zones = &self.zones[..self.rows().div_ceil(ZONE_ROWS)];
        let absent = |zone: &Mutex<Zone>| zone.lock().marks().map(|marks| marks.absent);
        zones.iter().flat_map(|zone| absent(zone).unwrap_or_default()).map(|word| !word).collect()
    }

    /// Calls `visit` with the newest value of each row that exists among `rows`, under its latch. A
    /// string is valid only for that call.
    pub fn for_each_present(&self, rows: Range<usize>, column: usize, mut visit: impl FnMut(Slot)) {
        let (column, mut unpacked) = (&self.columns[column], None::<Unpacked>);
        for zone in rows.start / ZONE_ROWS..rows.end.div_ceil(ZONE_ROWS) {
            let (latched, first_row) = (self.zones[zone].lock(), zone * ZONE_ROWS);
            let end = rows.end.min(first_row + ZONE_ROWS).min(self.rows());
            let present = (rows.start.max(first_row)..end).filter(|&row| latched.is_present(row));
            // SAFETY: the buffers have the rows, and the latch keeps writers out and the column as it is.
            unsafe {
                match column.frozen().filter(|it| !it.packed().is_addressable()) {
                    // Reading them one by one would leave all the strings expanded.
                    Some(frozen) if first_row < frozen.packed().rows() => {
                        const { assert!(ZONE_ROWS <= VECTOR_ROWS) };
                        let count = ZONE_ROWS.min(frozen.packed().rows() - first_row);
                        let unpacked = unpacked.get_or_insert_default();
                        unpacked.fill(frozen, first_row, count, Wanted::AllInPassing);
                        present.for_each(|row| match column.is_null(row) {
                            true => visit(Slot::NULL),
                            false => visit(Slot::of(read_cell(
                                unpacked.values(),
                                Layout::View,
                                row - first_row,
                            ))),
                        });
                    }
                    _ => present.for_each(|row| visit(column.get(row))),
                }
            }
        }
    }

    /// A column's encoding, if it is frozen, and its bytes. `None` if the block has no slots.
    pub fn footprint(&self, column: usize) -> Option<(Option<Encoding>, usize)> {
        let mut loose_bytes = 0;
        if self.is_written.load(Relaxed) && self.layout(column) == Layout::View {
            self.for_each_present(0..self.rows(), column, |slot| {
                let is_hot = !self.columns[column].is_frozen();
                loose_bytes +=
                    self.loose_string(column, slot).filter(|_| is_hot).map_or(0, |it| it.len());
            });
        }
        let buffers = self.buffers.lock();
        let buffers = buffers.get(column)?;
        Some((buffers.frozen().map(|it| it.packed().encoding()), buffers.bytes() + loose_bytes))
    }

    pub fn pin(&self) -> Pin<'_> {
        let is_held = self.heat.fetch_update(Relaxed, Relaxed, |heat| heat.checked_sub(1)).is_err();
        if is_held {
            // The latch that the scan takes next shows this to writers.
            self.pins.fetch_add(1, Relaxed);
        }
        Pin { block: self, is_held }
    }

    /// Pins even a hot block. The caller holds a latch.
    pub(super) fn pin_regardless(&self) -> Pin<'_> {
        self.pins.fetch_add(1, Relaxed);
        Pin { block: self, is_held: true }
    }

    #[inline]
    pub fn latch(&self, row: usize) -> LatchedRow<'_> {
        LatchedRow::new(self, self.zones[row / ZONE_ROWS].lock(), row)
    }

    /// Writes values to the given columns of a row, and returns it still latched. `before` sees it
    /// first, under the same latch. The block takes over the long strings, which are loose.
    ///
    /// The buffers that this adds to `replaced` must outlive the running transactions.
    #[inline]
    pub fn write(
        &self,
        row: usize,
        values: impl Iterator<Item = (usize, Slot)> + Clone,
        budget: &MemoryBudget,
        replaced: &mut Replaced,
        before: impl FnOnce(&LatchedRow<'_>),
    ) -> Result<LatchedRow<'_>> {
        let latched = loop {
            let latched = self.latch(row);
            let is_pinned = self.pins.load(Acquire) > 0;
            let is_ready = |(column, slot): (usize, Slot)| {
                let column = &self.columns[column];
                let is_shared = column.is_frozen() || is_pinned && column.is_lent.load(Relaxed);
                !is_shared && (!slot.null || column.has_validity())
            };
            if values.clone().all(is_ready) {
                break latched;
            }
            drop(latched);
            self.make_writable(&mut values.clone(), budget, replaced)?;
        };
        assert!(row < self.rows());
        before(&latched);
        for (column, slot) in values {
            // SAFETY: all that it asks has been checked under this latch.
            unsafe { self.columns[column].set(row, slot) };
        }
        if !self.is_written.load(Relaxed) {
            self.is_written.store(true, Relaxed);
        }
        Ok(latched)
    }

    #[cold]
    fn make_writable(
        &self,
        values: &mut dyn Iterator<Item = (usize, Slot)>,
        budget: &MemoryBudget,
        replaced: &mut Replaced,
    ) -> Result<()> {
        let _latches = self.latch_all();
        let mut buffers = self.buffers.lock();
        for (index, slot) in values {
            let (column, buffers) = (&self.columns[index], &mut buffers[index]);
            if column.is_frozen() {
                buffers.relocate(0, budget, replaced)?;
                column.point_to(buffers);
                self.note_write();
            } else if self.pins.load(Acquire) > 0 && column.is_lent.load(Relaxed) {
                self.heat.store(HOT_MORSELS, Relaxed);
                buffers.relocate(0, budget, replaced)?;
                column.point_to(buffers);
            }
            if slot.null {
                buffers.allow_nulls(budget)?;
                column.point_to(buffers);
            }
        }
        Ok(())
    }

    /// Adds absent slots until there are `rows`. If it must grow, then to at least `room`. One thread
    /// at a time calls this; see [`Self::write`] for `replaced`.
    #[inline]
    pub fn extend(&self, rows: usize, room: usize, replaced: &mut Replaced) -> Result<()> {
        let capacity = self.capacity.load(Relaxed);
        if rows > capacity {
            self.grow(rows.max(room).next_power_of_two().clamp(64, BLOCK_ROWS), replaced)?;
        }
        self.rows.store(rows.max(self.rows()), Release);
        Ok(())
    }

    #[cold]
    fn grow(&self, capacity: usize, replaced: &mut Replaced) -> Result<()> {
        let mut zones = self.latch_all();
        let mut buffers = self.buffers.lock();
        for (index, (column, &ty)) in self.columns.iter().zip(self.types.iter()).enumerate() {
            match buffers.get_mut(index) {
                Some(buffers) => buffers.relocate(capacity, &self.budget, replaced)?,
                None => buffers.push(ColumnBuffers::new(ty, capacity, &self.budget)?),
            }
            column.point_to(&buffers[index]);
        }
        for row in self.capacity.swap(capacity, Relaxed)..capacity {
            zones[row / ZONE_ROWS].set_present(row, false);
        }
        Ok(())
    }

    /// Gives a block without slots finished columns of so many rows.
    pub fn adopt(&self, buffers: Vec<ColumnBuffers>, rows: usize, origin: Option<VersionRef>) {
        let _latches = self.latch_all();
        assert!(self.rows() == 0);
        for (column, buffers) in self.columns.iter().zip(&buffers) {
            column.point_to(buffers);
            if let Some((low, high)) = buffers.tally().bounds {
                column.widen(low);
                column.widen(high);
            }
        }
        *self.buffers.lock() = buffers;
        self.origin.store(VersionRef::to_ptr(origin), Relaxed);
        self.capacity.store(rows, Relaxed);
        self.rows.store(rows, Release);
    }

    /// Unlinks the version of the bulk load. Its rows then exist for everybody, or for nobody.
    pub fn settle_origin(&self, is_committed: bool) {
        let mut zones = self.latch_all();
        self.origin.store(VersionRef::to_ptr(None), Relaxed);
        if !is_committed {
            (0..self.rows()).for_each(|row| zones[row / ZONE_ROWS].set_present(row, false));
        }
    }

    /// Frees all memory, and leaves a block without slots.
    ///
    /// # Safety
    /// Nobody sees any of its rows, or reads their keys.
    pub unsafe fn clear(&self) {
        let mut zones = self.latch_all();
        zones.iter_mut().for_each(|zone| **zone = Zone::default());
        self.rows.store(0, Release);
        self.capacity.store(0, Relaxed);
        self.is_written.store(false, Relaxed);
        self.note_write();
        self.columns.iter().for_each(Column::clear);
        self.buffers.lock().clear();
    }

    /// The string in a slot of a hot column, if it has to be freed on its own.
    #[inline]
    pub fn loose_string(&self, column: usize, slot: Slot) -> Option<StringView> {
        long_string(slot, self.layout(column))
            .filter(|&view| !self.buffers.lock()[column].strings().holds(view))
    }

    /// Those of a hot column's strings that have to be freed on their own.
    pub(super) fn loose_among(
        &self,
        column: usize,
        views: impl Iterator<Item = StringView>,
    ) -> Vec<StringView> {
        let views = self.is_written.load(Relaxed).then_some(views).into_iter().flatten();
        views.filter_map(|view| self.loose_string(column, Slot::of(view.to_bits()))).collect()
    }

    pub(super) fn latch_all(&self) -> [MutexGuard<'_, Zone>; ZONES] {
        std::array::from_fn(|zone| self.zones[zone].lock())
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        let has_views = self.columns.iter().any(|column| column.layout == Layout::View);
        if !has_views || !*self.is_written.get_mut() {
            return;
        }
        for row in (0..self.rows()).map(|row| self.latch(row)).filter(LatchedRow::is_present) {
            // SAFETY: a row owns its loose strings, and nobody is left to read them.
            row.loose_strings().for_each(|view| unsafe { free_loose(view, &self.budget) });
        }
    }
}

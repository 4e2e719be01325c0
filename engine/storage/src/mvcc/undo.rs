//! A transaction's versions, and taking them back.

use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::Arc;

use firn_types::{Oid, Result, Slot, StringView};

use super::{Action, ColumnSet, Image, Reads, Stamp, Ticket, Timestamp, Version, VersionRef};
use crate::block::Replaced;
use crate::redo::Encoder;
use crate::table::{Heap, TableState};
use crate::{Arena, MemoryBudget, RowId};

/// A reused log keeps room for so many entries in each of its lists.
pub(super) const KEPT_ENTRIES: usize = 1024;

/// All the memory that a transaction works in. It outlives the transaction until nobody needs its
/// versions, and then serves another.
pub(crate) struct UndoLog {
    /// The stamp, the versions and their images.
    arena: Arena,
    stamp: Option<NonNull<Stamp>>,
    /// In the order of their sequence numbers. Each is linked, until clean-up reaches it.
    pub(super) versions: Vec<VersionRef>,
    pub tables: Vec<WrittenTable>,
    /// The tables that it has dropped or truncated.
    pub emptied: Vec<Oid>,
    pub garbage: Garbage,
    pub reads: Reads,
    /// Room for the values of one row.
    pub slots: Vec<Slot>,
    pub(super) encoder: Encoder,
}

// SAFETY: its pointers lead into its own arena, and to strings that it is to free.
unsafe impl Send for UndoLog {}

pub(crate) struct WrittenTable {
    pub state: Arc<TableState>,
    /// The sequence number at which the transaction took its place among the table's writers.
    pub locked_at: Option<u64>,
    /// Rows updated or deleted.
    pub churn: usize,
}

/// What can no longer be reached, but may be in use by a transaction that is still running.
#[derive(Default)]
pub(crate) struct Garbage {
    pub strings: Vec<StringView>,
    pub replaced: Replaced,
    /// Each with a position in the list of tables.
    pub rows: Vec<(usize, RowId)>,
    pub blocks: Vec<(usize, u32)>,
}

impl Garbage {
    pub(super) fn is_empty(&self) -> bool {
        self.strings.is_empty()
            && self.replaced.is_empty()
            && self.rows.is_empty()
            && self.blocks.is_empty()
    }

    /// Takes a row that nobody sees out of the indexes.
    pub(super) fn bury(&mut self, heap: &Heap, table: usize, row: RowId) {
        heap.unindex([row].into_iter());
        self.strings.extend(heap.latch(row).loose_strings());
        self.rows.push((table, row));
    }
}

impl UndoLog {
    pub fn new(budget: &MemoryBudget) -> Self {
        let (stamp, versions, tables, emptied, garbage, reads, slots, encoder) = Default::default();
        let arena = Arena::new(budget);
        Self { arena, stamp, versions, tables, emptied, garbage, reads, slots, encoder }
    }

    pub fn versions(&self) -> impl DoubleEndedIterator<Item = &Version> + ExactSizeIterator {
        // SAFETY: they lie in our arena.
        self.versions.iter().map(|version| unsafe { version.get() })
    }

    pub fn version(&self, position: usize) -> Option<VersionRef> {
        self.versions.get(position).copied()
    }

    /// The position of the first version from `sequence` on.
    pub fn position_of(&self, sequence: u64) -> usize {
        // SAFETY: they lie in our arena.
        self.versions.partition_point(|version| unsafe { version.get() }.sequence.get() < sequence)
    }

    /// A version that is not yet part of the log. It lives until the log is reused.
    #[inline]
    pub fn prepare<'a>(
        &mut self,
        owner: Ticket,
        table: usize,
        row: RowId,
        action: Action,
    ) -> Result<&'a Version> {
        let stamp = match self.stamp {
            Some(stamp) => stamp,
            None => self.allocate(Stamp::new(owner))?,
        };
        self.stamp = Some(stamp);
        let (older, newer, sequence) = Default::default();
        let version =
            Version { stamp, older, newer, sequence, action: Cell::new(action), row, table };
        // SAFETY: it was written just now, and the arena never moves it.
        Ok(unsafe { self.allocate(version)?.as_ref() })
    }

    /// Adds a prepared version, which the caller links.
    #[inline]
    pub fn push(&mut self, version: &Version, sequence: u64) {
        version.sequence.set(sequence);
        self.versions.push(version.into());
    }

    /// Room for `count` images.
    #[inline]
    pub fn allocate_images(&mut self, count: usize) -> Result<NonNull<[Image]>> {
        let start = self.arena.allocate(count * size_of::<Image>())?;
        Ok(NonNull::slice_from_raw_parts(start.cast(), count))
    }

    #[inline]
    fn allocate<T>(&mut self, value: T) -> Result<NonNull<T>> {
        const { assert!(align_of::<T>() <= 8) };
        let place = self.arena.allocate(size_of::<T>())?.cast();
        // SAFETY: the place is new, aligned and large enough.
        unsafe { place.write(value) };
        Ok(place)
    }

    pub(super) fn stamp(&self, timestamp: Timestamp) {
        if let Some(stamp) = self.stamp {
            // SAFETY: it lies in our arena.
            unsafe { stamp.as_ref() }.commit(timestamp);
        }
    }

    /// A lock keeps what was read under it true. These are about to go, so their rows need validation.
    pub fn note_locked_rows_since(&mut self, sequence: u64) {
        for version in &self.versions[self.position_of(sequence)..] {
            // SAFETY: it lies in our arena.
            let version = unsafe { version.get() };
            self.reads.note_row(
                self.tables[version.table].state.definition.oid,
                version.row,
                ColumnSet::ALL,
            );
        }
    }

    /// Takes back the versions from `sequence` on, newest first. Each is then the head of its chain,
    /// since it has kept other writers out.
    pub fn undo_since(&mut self, sequence: u64) {
        let first = self.position_of(sequence);
        for version in self.versions.drain(first..).rev() {
            // SAFETY: it lies in our arena.
            let version = unsafe { version.get() };
            undo(version, &self.tables[version.table].state.heap, &mut self.garbage);
        }
    }

    /// Makes it as good as new. No version is linked, and the garbage has been freed.
    pub(super) fn reset(&mut self) {
        self.arena.reset();
        self.stamp = None;
        self.versions.clear();
        self.versions.shrink_to(KEPT_ENTRIES);
        self.tables.clear();
        self.emptied.clear();
        self.garbage.strings.shrink_to(KEPT_ENTRIES);
        self.garbage.rows.shrink_to(KEPT_ENTRIES);
        self.reads.clear();
        self.encoder.reset();
    }
}

fn undo(version: &Version, heap: &Heap, garbage: &mut Garbage) {
    let row = version.row;
    let block = heap.block(row.block);
    let action = version.action.get();
    let mut latched = match action {
        Action::Append { rows } => {
            block.settle_origin(false);
            heap.unindex((0..rows).rev().map(|offset| RowId::new(row.block as usize, offset)));
            heap.note_churn(rows);
            garbage.blocks.push((version.table, row.block));
            return;
        }
        Action::Update { .. } => {
            let before = version.before().iter().map(|image| (image.column(), image.slot()));
            let mut restore = |budget: &MemoryBudget| {
                block.write(
                    row.offset.into(),
                    before.clone(),
                    budget,
                    &mut garbage.replaced,
                    |new| {
                        let loose = |(column, _)| block.loose_string(column, new.get(column));
                        garbage.strings.extend(before.clone().filter_map(loose));
                    },
                )
            };
            // A rollback cannot fail, so it may exceed the limit to copy a column that is pinned.
            restore(heap.budget())
                .or_else(|_| restore(&MemoryBudget::new(None)))
                .expect("the system has memory for one column")
        }
        Action::Lock | Action::Insert { .. } | Action::Delete { .. } => heap.latch(row),
    };
    // SAFETY: the versions in a log are linked.
    unsafe { latched.unlink(version) };
    match action {
        Action::Delete { .. } => latched.set_present(true),
        Action::Insert { .. } => {
            latched.set_present(false);
            drop(latched);
            garbage.bury(heap, version.table, row);
        }
        Action::Lock | Action::Update { .. } | Action::Append { .. } => {}
    }
}

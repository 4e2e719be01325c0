//! A table's rows: its blocks, and which of their slots are free.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock, Weak};

use firn_types::{Result, Slot, Type};
use parking_lot::{Mutex, RwLock};

use super::BuiltIndex;
use crate::block::{BLOCK_ROWS, Block, LatchedRow, Replaced};
use crate::index::Rows;
use crate::memory::Purpose;
use crate::mvcc::{VersionRef, View};
use crate::statistics::Sketches;
use crate::{BlockBuilder, MemoryBudget, RowId, Table, Timestamp};

/// A new block starts with room for this share of the table's rows.
const GROWTH_DIVISOR: usize = 8;

/// New rows thaw a frozen block only if this share of its slots is free.
const REFILL_DIVISOR: usize = 4;

/// Consecutive slots of one block.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub block: usize,
    pub rows: Range<usize>,
}

impl Run {
    pub fn row_ids(&self) -> impl DoubleEndedIterator<Item = RowId> + Clone + use<> {
        let block = self.block;
        self.rows.clone().map(move |offset| RowId::new(block, offset))
    }

    pub fn total_rows(runs: &[Run]) -> usize {
        runs.iter().map(|run| run.rows.len()).sum()
    }
}

type Segment = Box<[OnceLock<Arc<Block>>]>;

pub(crate) struct Heap {
    /// Segment `n` has the `2^n` blocks from number `2^n - 1` on, so that finding one takes no lock.
    segments: [OnceLock<Segment>; 32],
    block_count: AtomicUsize,
    types: Arc<[Type]>,
    budget: MemoryBudget,
    pub(super) space: Mutex<Space>,
    /// Every index that anybody may still search, whether in the catalog or not.
    indexes: RwLock<Vec<Weak<BuiltIndex>>>,
    last_commit: AtomicU64,
    /// Rows ever updated or deleted.
    churn: AtomicUsize,
    pub sketches: Mutex<Sketches>,
}

#[derive(Default)]
pub(super) struct Space {
    /// The slots that are not free.
    pub taken: usize,
    /// The block that grows when no slot is free.
    tail: Option<u32>,
    /// For each block, its free slots. The lowest goes first, which keeps new rows together and in order.
    free: Vec<BinaryHeap<Reverse<u16>>>,
    /// The blocks that have some, but for frozen ones that had few.
    roomy: Vec<u32>,
    /// The blocks without any slots.
    pub unused: Vec<u32>,
}

/// Reading.
impl Heap {
    pub fn new(table: &Table, budget: &MemoryBudget) -> Arc<Self> {
        let (segments, block_count, space, indexes, last_commit, churn, sketches) =
            Default::default();
        let types = table.columns.iter().map(|column| column.ty).collect();
        let budget = budget.with_purpose(Purpose::Tables);
        Arc::new(Self {
            segments,
            block_count,
            types,
            budget,
            space,
            indexes,
            last_commit,
            churn,
            sketches,
        })
    }

    #[inline]
    pub fn types(&self) -> &[Type] {
        &self.types
    }

    #[inline]
    pub fn budget(&self) -> &MemoryBudget {
        &self.budget
    }

    /// Counts the rows that are uncommitted, or dead and not yet cleaned up.
    pub fn rows(&self) -> usize {
        self.space.lock().taken
    }

    pub fn block_count(&self) -> usize {
        self.block_count.load(Acquire)
    }

    #[inline]
    pub fn block(&self, number: u32) -> &Arc<Block> {
        let (segment, position) = place(number);
        let block = self.segments[segment].get().and_then(|segment| segment[position].get());
        block.expect("the table has the block")
    }

    /// All slots, with or without a row.
    pub fn runs(&self) -> Vec<Run> {
        let run = |block| Run { block, rows: 0..self.block(block as u32).rows() };
        (0..self.block_count()).map(run).filter(|run| !run.rows.is_empty()).collect()
    }

    /// The rows that exist in the newest state.
    pub(super) fn present_rows(&self) -> RowSet {
        RowSet(
            (0..self.block_count()).map(|block| self.block(block as u32).present_rows()).collect(),
        )
    }

    #[inline]
    pub fn latch(&self, row: RowId) -> LatchedRow<'_> {
        self.block(row.block).latch(row.offset.into())
    }

    /// Reads the row as `view` sees it. False if it sees none.
    #[inline]
    pub fn read(&self, row: RowId, view: View, columns: &[usize], out: &mut [Slot]) -> bool {
        self.latch(row).read(view, columns, out)
    }

    /// The values in place, even of a row that the caller has deleted.
    #[inline]
    pub fn read_newest(
        &self,
        row: RowId,
        columns: impl IntoIterator<Item = usize>,
        out: &mut [Slot],
    ) {
        self.latch(row).read_newest(columns, out);
    }

    pub fn last_commit(&self) -> Timestamp {
        Timestamp(self.last_commit.load(Relaxed))
    }

    pub fn churn(&self) -> usize {
        self.churn.load(Relaxed)
    }

    /// Commits call this in turn.
    pub fn note_commit(&self, timestamp: Timestamp, churn: usize) {
        self.last_commit.store(timestamp.0, Relaxed);
        if churn > 0 {
            self.note_churn(churn);
        }
    }

    pub fn note_churn(&self, rows: usize) {
        self.churn.fetch_add(rows, Relaxed);
    }
}

// SAFETY: an update of an indexed column moves the row, and clean-up keeps a slot and its strings until
// all transactions have ended that could have found it in an index.
unsafe impl Rows for Heap {
    #[inline]
    fn slot(&self, row: RowId, column: usize) -> Slot {
        // SAFETY: as above.
        unsafe { self.block(row.block).peek(row.offset.into(), column) }
    }
}

/// Indexes.
impl Heap {
    pub(super) fn register(&self, index: &Arc<BuiltIndex>) {
        let mut indexes = self.indexes.write();
        indexes.retain(|index| index.strong_count() > 0);
        indexes.push(Arc::downgrade(index));
    }

    pub fn is_indexed(&self, column: usize) -> bool {
        let indexes = self.indexes.read();
        let mut indexes = indexes.iter().filter_map(Weak::upgrade);
        indexes.any(|index| index.tree.definition().columns.contains(&column))
    }

    /// Removes what entries the rows have.
    pub fn unindex(&self, rows: impl Iterator<Item = RowId> + Clone) {
        for index in self.indexes.read().iter().filter_map(Weak::upgrade) {
            rows.clone().for_each(|row| index.tree.remove(&index.tree.key_of(self, row), row));
        }
    }
}

/// Slots.
impl Heap {
    /// An absent slot for a new row. See [`Block::write`] for `replaced`.
    #[inline]
    pub(super) fn allocate(&self, replaced: &mut Replaced) -> Result<RowId> {
        let space = &mut *self.space.lock();
        let is_sealed = |&mut number: &mut u32| {
            let block = self.block(number);
            space.free[number as usize].len() < block.rows() / REFILL_DIVISOR
                && block.has_frozen_column()
        };
        while space.roomy.pop_if(is_sealed).is_some() {}
        let row = if let Some(&block) = space.roomy.last() {
            let free = &mut space.free[block as usize];
            let Reverse(offset) = free.pop().expect("a roomy block has a free slot");
            if free.is_empty() {
                free.shrink_to(64);
                space.roomy.pop();
            }
            RowId { block, offset }
        } else {
            let tail = space.tail.filter(|&tail| self.block(tail).rows() < BLOCK_ROWS);
            let number = tail.unwrap_or_else(|| self.unused_block(space));
            space.tail = Some(number);
            let (block, room) = (self.block(number), space.taken / GROWTH_DIVISOR);
            let offset = block.rows();
            block.extend(offset + 1, room, replaced)?;
            RowId::new(number as usize, offset)
        };
        space.taken += 1;
        Ok(row)
    }

    /// Makes a block of a finished builder. `origin` is told the block's number.
    pub(super) fn adopt(
        &self,
        builder: BlockBuilder,
        origin: impl FnOnce(u32) -> Result<VersionRef>,
    ) -> Result<Run> {
        let space = &mut *self.space.lock();
        let (number, rows) = (self.unused_block(space), builder.rows());
        let origin = origin(number).inspect_err(|_| space.unused.push(number))?;
        self.block(number).adopt(builder.into_columns(), rows, Some(origin));
        space.taken += rows;
        // Later rows go after these, unless that would waste much of the tail.
        space.tail.take_if(|tail| self.block(*tail).rows() < BLOCK_ROWS / GROWTH_DIVISOR);
        Ok(Run { block: number as usize, rows: 0..rows })
    }

    /// Frees a slot, and its block's memory if it was the last one taken.
    ///
    /// # Safety
    /// The slot is absent and taken, and nobody reads it any more.
    pub unsafe fn release(&self, row: RowId) {
        let space = &mut *self.space.lock();
        space.taken -= 1;
        let (block, free) = (self.block(row.block), &mut space.free[row.block as usize]);
        free.push(Reverse(row.offset));
        let is_worth_refilling = free.len() == block.rows() / REFILL_DIVISOR;
        if free.len() == 1 || (is_worth_refilling && !space.roomy.contains(&row.block)) {
            space.roomy.push(row.block);
        }
        if free.len() == block.rows() && space.tail != Some(row.block) {
            *free = BinaryHeap::new();
            space.roomy.retain(|&roomy| roomy != row.block);
            // SAFETY: all its slots are free.
            unsafe { block.clear() };
            space.unused.push(row.block);
        }
    }

    /// # Safety
    /// All the block's slots are absent and taken, and nobody reads them any more.
    pub unsafe fn release_block(&self, number: u32) {
        let space = &mut *self.space.lock();
        space.taken -= self.block(number).rows();
        // SAFETY: the caller's promise.
        unsafe { self.block(number).clear() };
        space.unused.push(number);
    }

    /// Lends `look` the number of a block's free slots, while none is taken or freed.
    pub fn with_free_slots<T>(&self, block: u32, look: impl FnOnce(usize) -> T) -> T {
        let space = self.space.lock();
        look(space.free[block as usize].len())
    }

    fn unused_block(&self, space: &mut Space) -> u32 {
        let lowest = (0..space.unused.len()).min_by_key(|&position| space.unused[position]);
        match lowest {
            Some(position) => space.unused.swap_remove(position),
            None => self.add_block(space),
        }
    }

    pub(super) fn add_block(&self, space: &mut Space) -> u32 {
        let number = self.block_count();
        let (segment, position) = place(number as u32);
        let slots = self.segments[segment]
            .get_or_init(|| (0..1_usize << segment).map(|_| OnceLock::new()).collect());
        slots[position].get_or_init(|| Arc::new(Block::new(&self.types, &self.budget)));
        space.free.push(BinaryHeap::new());
        self.block_count.store(number + 1, Release);
        number as u32
    }
}

/// For each block, a bit for each slot.
pub(super) struct RowSet(Vec<Vec<u64>>);

impl RowSet {
    #[inline]
    pub fn contains(&self, row: RowId) -> bool {
        let word = self.0[row.block as usize].get(usize::from(row.offset / 64));
        word.is_some_and(|word| word >> (row.offset % 64) & 1 != 0)
    }
}

#[inline]
fn place(block: u32) -> (usize, usize) {
    let segment = (block + 1).ilog2();
    (segment as usize, (block + 1 - (1 << segment)) as usize)
}

//! The contents of a table: blocks, index trees and statistics.

mod blocks;
mod snapshot;
mod violation;

use std::sync::{Arc, OnceLock};

use firn_types::{Error, Oid, Result, Slot, SqlState, Value};
use parking_lot::Mutex;

use crate::block::Block;
use crate::index::{Rows, TableIndex};
use crate::statistics::Sketches;
use crate::workers::{PARALLEL_ROWS, workers_for};
use crate::{Arena, BlockBuilder, Index, MemoryBudget, RowId, Table, TableStatistics, Workers};

pub(crate) use blocks::{Blocks, Position, Run};
pub use snapshot::{BlockSnapshot, TableSnapshot};

/// One version of a table's contents. A write derives the next version and leaves this one as it is,
/// except that the index trees are shared: they may hold rows that this version does not have.
pub(crate) struct TableVersion {
    table: Arc<Table>,
    blocks: Blocks,
    indexes: Vec<TableIndex>,
    sketches: Sketches,
    snapshot: OnceLock<TableSnapshot>,
    statistics: OnceLock<Arc<TableStatistics>>,
}

impl TableVersion {
    /// An empty table without indexes.
    pub fn new(table: Arc<Table>) -> Self {
        Self {
            blocks: Blocks::new(table.columns.len()),
            table,
            indexes: Vec::new(),
            sketches: Sketches::default(),
            snapshot: OnceLock::new(),
            statistics: OnceLock::new(),
        }
    }

    pub fn snapshot(&self, budget: &MemoryBudget) -> Result<TableSnapshot> {
        cached(&self.snapshot, || TableSnapshot::new(&self.blocks, budget))
    }

    pub fn statistics(&self, budget: &MemoryBudget) -> Result<Arc<TableStatistics>> {
        cached(&self.statistics, || {
            let is_unique = |column| self.indexes.iter().any(|index| index.is_unique_on(column));
            let columns = self.sketches.estimate(&self.table, &self.blocks, is_unique);
            Ok(Arc::new(TableStatistics::new(columns, self.snapshot(budget)?)))
        })
    }

    pub fn has_index(&self, index: Oid) -> bool {
        self.indexes.iter().any(|candidate| candidate.definition().oid == index)
    }

    pub fn lookup(&self, index: Oid, key: &[Value]) -> Result<Option<RowId>> {
        let index = self.indexes.iter().find(|candidate| candidate.definition().oid == index);
        let index = index.expect("the catalog and the table have the same indexes");
        let mut arena = Arena::new(&MemoryBudget::new(None));
        let mut slots = Vec::new();
        for (value, &column) in key.iter().zip(&index.definition().columns) {
            let ty = self.table.columns[column].ty;
            let cell = (!value.is_null()).then(|| value.to_cell(ty, |bytes| arena.store(bytes)));
            let Some(Ok(cell)) = cell else { return Ok(None) };
            // SAFETY: the cell is of this type, and the arena has its bytes.
            if unsafe { Value::from_cell(ty, &cell) }.compare(value).is_ne() {
                return Ok(None);
            }
            slots.push(Slot::of(cell));
        }
        // SAFETY: as above.
        let Some(key) = (unsafe { index.search_key(&slots) }) else { return Ok(None) };
        Ok(index.find(&self.blocks, &key, |row| self.blocks.contains(row).then_some(row)))
    }

    /// The version with more rows. After an error the trees hold none of them.
    ///
    /// # Safety
    /// The caller is the only writer, this is the newest version, and versions that were rolled back
    /// are no longer used, except through their snapshots.
    pub unsafe fn with_rows(
        &self,
        builders: Vec<BlockBuilder>,
        locate: &dyn Fn(Error, usize) -> Error,
        budget: &MemoryBudget,
        workers: &dyn Workers,
    ) -> Result<Self> {
        let new_rows = builders.iter().map(BlockBuilder::rows).sum();
        let workers = workers_for(new_rows, workers);
        let mut next = self.successor();
        for block in finish_blocks(&self.table, builders, workers)? {
            // SAFETY: the caller's promise.
            unsafe { next.blocks.append(block, budget) }?;
        }
        next.sketches.catch_up(&next.blocks, workers)?;

        // A load that at least doubles the table gets new trees. That at most doubles the work, and
        // if the load fails or is rolled back, they are freed whole.
        let mut start = self.blocks.end();
        if new_rows >= self.blocks.rows().max(PARALLEL_ROWS) {
            next.indexes.iter_mut().for_each(|index| *index = index.emptied(budget));
            start = Position::default();
        }
        let runs = next.blocks.runs_from(start);
        let on_failure = Withdrawal { next: &next, previous: self };
        for index in &next.indexes {
            let duplicate =
                |row| violation::duplicate_key(&self.table, index.definition(), &next.blocks, row);
            match index.load(&next.blocks, &runs, |_| true, &|row| Err(duplicate(row)), workers) {
                Err(error) if error.state() == SqlState::UNIQUE_VIOLATION => {
                    // SAFETY: the caller is the only writer.
                    let first = unsafe { next.first_duplicate(start, budget, workers) }?;
                    let Some((row, index)) = first else { return Err(error) };
                    let error = violation::duplicate_key(&self.table, index, &next.blocks, row);
                    return Err(locate(error, next.blocks.rows_before(row) - self.blocks.rows()));
                }
                result => result?,
            }
        }
        std::mem::forget(on_failure);
        Ok(next)
    }

    /// A load meets some duplicate in some index. To report the earliest of all, this repeats it in
    /// the order of the rows. Some of those after `start` stay in the trees.
    ///
    /// # Safety
    /// The caller is the only writer.
    unsafe fn first_duplicate(
        &self,
        start: Position,
        budget: &MemoryBudget,
        workers: &dyn Workers,
    ) -> Result<Option<(RowId, &Index)>> {
        let runs = self.blocks.runs_from(start);
        let mut duplicates = Vec::new();
        for index in self.indexes.iter().filter(|index| index.definition().kind.is_unique()) {
            let cleared = if start == Position::default() {
                index.emptied(budget)
            } else {
                for row in runs.iter().flat_map(Run::row_ids) {
                    index.remove(&index.key_of(&self.blocks, row), row);
                }
                index.clone()
            };
            let row = OnceLock::new();
            let note = |found| {
                row.get_or_init(|| found);
                Ok(())
            };
            for run in &runs {
                // Few enough rows to be loaded in order, as a task that can be cancelled.
                for first in
                    run.rows.clone().step_by(PARALLEL_ROWS / 2).take_while(|_| row.get().is_none())
                {
                    let part = [Run {
                        block: run.block,
                        rows: first..run.rows.end.min(first + PARALLEL_ROWS / 2),
                    }];
                    workers.run(1, &|_, _| {
                        cleared.load(&self.blocks, &part, |_| true, &note, &crate::Serial)
                    })?;
                }
            }
            let row = row.into_inner();
            duplicates.extend(row.map(|row| (row, index.definition())));
        }
        Ok(duplicates.into_iter().min_by_key(|&(row, _)| row))
    }

    pub fn with_index(
        &self,
        definition: Arc<Index>,
        budget: &MemoryBudget,
        workers: &dyn Workers,
    ) -> Result<Self> {
        let index = TableIndex::new(&self.table, definition, budget);
        let runs = self.blocks.runs_from(Position::default());
        let duplicate =
            |row| violation::not_unique(&self.table, index.definition(), &self.blocks, row);
        index.load(&self.blocks, &runs, |_| true, &|row| Err(duplicate(row)), workers)?;
        let mut next = self.successor();
        next.indexes.push(index);
        Ok(next)
    }

    pub fn without_index(&self, index: Oid) -> Self {
        let mut next = self.successor();
        next.indexes.retain(|kept| kept.definition().oid != index);
        next
    }

    /// Takes the rows added since `earlier` out of the trees that `earlier` has.
    ///
    /// # Safety
    /// The caller is the only writer.
    pub unsafe fn withdraw_rows_since(&self, earlier: &Self) {
        let runs = self.blocks.runs_from(earlier.blocks.end());
        for index in &earlier.indexes {
            for row in runs.iter().flat_map(Run::row_ids) {
                index.remove(&index.key_of(&self.blocks, row), row);
            }
        }
    }

    fn successor(&self) -> Self {
        Self {
            table: Arc::clone(&self.table),
            blocks: self.blocks.clone(),
            indexes: self.indexes.clone(),
            sketches: self.sketches.clone(),
            snapshot: OnceLock::new(),
            statistics: OnceLock::new(),
        }
    }
}

// SAFETY: the rows of a version never change.
unsafe impl Rows for Blocks {
    #[inline]
    fn slot(&self, row: RowId, column: usize) -> Slot {
        if !self.contains(row) {
            return Slot::NULL;
        }
        let (column, offset) =
            (&self.block(row.block as usize).columns()[column], row.offset.into());
        Slot { cell: column.cell(offset), null: column.is_null(offset) }
    }
}

/// Cleans the trees when an append ends in an error or a panic.
struct Withdrawal<'a> {
    next: &'a TableVersion,
    previous: &'a TableVersion,
}

impl Drop for Withdrawal<'_> {
    fn drop(&mut self) {
        // SAFETY: only `with_rows` makes one, and its caller is the only writer.
        unsafe { self.next.withdraw_rows_since(self.previous) };
    }
}

fn finish_blocks(
    table: &Table,
    builders: Vec<BlockBuilder>,
    workers: &dyn Workers,
) -> Result<Vec<Block>> {
    let blocks: Vec<OnceLock<Block>> = builders.iter().map(|_| OnceLock::new()).collect();
    let builders: Vec<_> = builders.into_iter().map(|builder| Mutex::new(Some(builder))).collect();
    workers.run(builders.len(), &|_, index| {
        let block = builders[index].lock().take().expect("a task runs once").finish(table)?;
        violation::check_not_null(table, blocks[index].get_or_init(|| block))
    })?;
    Ok(blocks.into_iter().filter_map(OnceLock::into_inner).collect())
}

/// Readers that race each compute the value, so that none waits for another.
fn cached<T: Clone>(cell: &OnceLock<T>, compute: impl FnOnce() -> Result<T>) -> Result<T> {
    if let Some(value) = cell.get() {
        return Ok(value.clone());
    }
    let value = compute()?;
    Ok(cell.get_or_init(|| value).clone())
}

//! The contents of a table: blocks, index trees and statistics.

mod blocks;
mod snapshot;
mod violation;

use std::sync::{Arc, OnceLock};

use firn_types::{Error, Oid, Result, SqlState, Value};
use parking_lot::Mutex;

use crate::block::Block;
use crate::index::TableIndex;
use crate::statistics::Sketches;
use crate::workers::{PARALLEL_ROWS, workers_for};
use crate::{BlockBuilder, Index, MemoryBudget, RowId, Table, TableStatistics, Workers};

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
        index.expect("the catalog and the table have the same indexes").lookup(&self.blocks, key)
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
            // SAFETY: the caller is the only writer.
            match unsafe { index.insert(&next.blocks, &runs, &duplicate, workers) } {
                Err(error) if error.state() == SqlState::UNIQUE_VIOLATION => {
                    // SAFETY: as above.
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
                // SAFETY: the caller's promise.
                unsafe { index.remove(&self.blocks, &runs) };
                index.clone()
            };
            // SAFETY: the caller's promise.
            let row = unsafe { cleared.insert_until_duplicate(&self.blocks, &runs, workers) }?;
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
        // SAFETY: nobody else has the new tree.
        unsafe { index.insert(&self.blocks, &runs, &duplicate, workers) }?;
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
            // SAFETY: the caller's promise.
            unsafe { index.remove(&self.blocks, &runs) };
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

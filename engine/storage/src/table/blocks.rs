//! A table's rows: a list of blocks that grows at its end.

use std::ops::Range;
use std::sync::Arc;

use firn_types::Result;
use parking_lot::Mutex;

use crate::block::{BLOCK_ROWS, Block, Tally};
use crate::{MemoryBudget, RowId};

/// A new block with this many rows joins the table as it is. A smaller one is copied into the tail.
const ADOPTED_ROWS: usize = BLOCK_ROWS / 8;

/// A place between two rows of a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    block: usize,
    offset: usize,
}

/// Consecutive rows of one block.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub block: usize,
    pub rows: Range<usize>,
}

impl Run {
    pub fn row_ids(&self) -> impl DoubleEndedIterator<Item = RowId> + use<> {
        let block = self.block;
        self.rows.clone().map(move |offset| RowId::new(block, offset))
    }

    pub fn total_rows(runs: &[Run]) -> usize {
        runs.iter().map(|run| run.rows.len()).sum()
    }
}

/// One version of the list. Cloning it costs the same however many blocks there are.
#[derive(Clone)]
pub(crate) struct Blocks {
    sealed: Arc<Vec<Arc<Block>>>,
    /// The last block, the only one that grows. No block is empty.
    tail: Option<Arc<Block>>,
    rows: usize,
    tallies: Vec<Tally>,
    /// Where each live snapshot of any version of this table ends.
    leases: Arc<Mutex<Vec<Position>>>,
}

/// Keeps the rows of a version from being overwritten, even if that version is rolled back.
pub(super) struct Lease {
    end: Position,
    leases: Arc<Mutex<Vec<Position>>>,
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut leases = self.leases.lock();
        if let Some(index) = leases.iter().position(|&end| end == self.end) {
            leases.swap_remove(index);
        }
    }
}

impl Blocks {
    pub fn new(columns: usize) -> Self {
        let tallies = vec![Tally::default(); columns];
        Self { sealed: Arc::default(), tail: None, rows: 0, tallies, leases: Arc::default() }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// One for each column, over all rows.
    pub fn tallies(&self) -> &[Tally] {
        &self.tallies
    }

    pub fn sealed(&self) -> &[Arc<Block>] {
        &self.sealed
    }

    pub fn tail(&self) -> Option<&Arc<Block>> {
        self.tail.as_ref()
    }

    #[inline]
    pub fn block(&self, index: usize) -> &Block {
        self.get(index).expect("the block is part of this version")
    }

    pub fn contains(&self, row: RowId) -> bool {
        self.get(row.block as usize).is_some_and(|block| usize::from(row.offset) < block.rows())
    }

    pub fn end(&self) -> Position {
        Position {
            block: self.sealed.len(),
            offset: self.tail.as_ref().map_or(0, |tail| tail.rows()),
        }
    }

    /// The rows after `start`, which is the end of an earlier version.
    pub fn runs_from(&self, start: Position) -> Vec<Run> {
        let run = |block| {
            let first = if block == start.block { start.offset } else { 0 };
            Some(Run { block, rows: first..self.get(block)?.rows() })
        };
        (start.block..).map_while(run).filter(|run| !run.rows.is_empty()).collect()
    }

    /// How many rows lie before `row`.
    pub fn rows_before(&self, row: RowId) -> usize {
        let earlier = self.sealed[..row.block as usize].iter().map(|block| block.rows());
        earlier.sum::<usize>() + usize::from(row.offset)
    }

    pub(super) fn lease(&self) -> Lease {
        self.leases.lock().push(self.end());
        Lease { end: self.end(), leases: Arc::clone(&self.leases) }
    }

    /// Adds the rows of a new block. After an error the version must be dropped.
    ///
    /// # Safety
    /// The caller is the only writer, and any version that this one does not descend from is read
    /// through a [`Lease`] alone.
    pub(super) unsafe fn append(&mut self, block: Block, budget: &MemoryBudget) -> Result<()> {
        if block.rows() == 0 {
            return Ok(());
        }
        self.rows += block.rows();
        for (tally, column) in self.tallies.iter_mut().zip(block.columns()) {
            tally.add(column.tally());
        }

        let end = self.end();
        let is_copied = block.rows() < ADOPTED_ROWS && end.offset + block.rows() <= BLOCK_ROWS;
        let Some(tail) = self.tail.as_mut().filter(|_| is_copied) else {
            self.adopt(block);
            return Ok(());
        };
        if self.leases.lock().iter().any(|&leased| leased > end) {
            // A snapshot has outlived the rollback of its rows, and they lie where ours would go.
            *tail = Arc::new(tail.copy(0..tail.rows(), budget)?);
        }
        // SAFETY: earlier versions read only their own rows, which are ours too. No lease reaches
        // further into these buffers, and the caller rules out everything else.
        unsafe { Arc::make_mut(tail).extend(&block, budget) }
    }

    fn adopt(&mut self, block: Block) {
        if let Some(mut previous) = self.tail.replace(Arc::new(block)) {
            if let Some(unshared) = Arc::get_mut(&mut previous) {
                unshared.shrink();
            }
            Arc::make_mut(&mut self.sealed).push(previous);
        }
    }

    #[inline]
    fn get(&self, index: usize) -> Option<&Block> {
        let tail = || self.tail.as_ref().filter(|_| index == self.sealed.len());
        self.sealed.get(index).or_else(tail).map(Arc::as_ref)
    }
}

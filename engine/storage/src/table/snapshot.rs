//! A table's rows as a scan sees them.

use std::fmt;
use std::sync::Arc;

use firn_types::{Layout, Result, Value};

use super::blocks::{Blocks, Lease};
use crate::block::{Block, GROUP_ROWS};
use crate::{ColumnData, ColumnSummary, MemoryBudget, RowId};

/// The rows of a table at one moment. It keeps them and their strings alive and unchanged, whatever
/// becomes of the table or of the transaction that took it.
#[derive(Clone)]
pub struct TableSnapshot(Arc<Contents>);

struct Contents {
    rows: usize,
    blocks: Vec<BlockSnapshot>,
    summaries: Vec<ColumnSummary>,
    _lease: Lease,
}

/// Consecutive rows of one block; at least one.
pub struct BlockSnapshot {
    block: Arc<Block>,
    rows: usize,
    first_row: RowId,
}

impl TableSnapshot {
    pub(super) fn new(table: &Blocks, budget: &MemoryBudget) -> Result<Self> {
        let mut blocks = Vec::with_capacity(table.sealed().len() + 2);
        let mut add =
            |block, rows, first_row| blocks.push(BlockSnapshot { block, rows, first_row });
        for (index, block) in table.sealed().iter().enumerate() {
            add(Arc::clone(block), block.rows(), RowId::new(index, 0));
        }
        if let Some(tail) = table.tail() {
            // Scans read whole groups, and the next INSERT writes to the rest of an incomplete one.
            let (index, complete) = (table.sealed().len(), tail.rows() / GROUP_ROWS * GROUP_ROWS);
            if complete > 0 {
                add(Arc::clone(tail), complete, RowId::new(index, 0));
            }
            if complete < tail.rows() {
                let copy = tail.copy(complete..tail.rows(), budget)?;
                add(Arc::new(copy), tail.rows() - complete, RowId::new(index, complete));
            }
        }
        let summaries = table.tallies().iter().map(|tally| tally.summary()).collect();
        Ok(Self(Arc::new(Contents {
            rows: table.rows(),
            blocks,
            summaries,
            _lease: table.lease(),
        })))
    }

    pub fn rows(&self) -> usize {
        self.0.rows
    }

    /// In table order. The last block may come in two parts, so find a row with [`Self::locate`].
    pub fn blocks(&self) -> &[BlockSnapshot] {
        &self.0.blocks
    }

    pub fn summary(&self, column: usize) -> ColumnSummary {
        self.0.summaries[column]
    }

    /// Which of [`Self::blocks`] holds a row, and where in it.
    pub fn locate(&self, row: RowId) -> Option<(usize, usize)> {
        let index = self.blocks().partition_point(|block| block.first_row <= row).checked_sub(1)?;
        let block = &self.blocks()[index];
        let offset = (row.to_bits() - block.first_row.to_bits()) as usize;
        (offset < block.rows).then_some((index, offset))
    }
}

impl BlockSnapshot {
    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn summary(&self, column: usize) -> ColumnSummary {
        self.block.columns()[column].tally().summary()
    }

    pub fn layout(&self, column: usize) -> Layout {
        self.block.columns()[column].layout()
    }

    /// Valid as long as the snapshot. Slots and bits past [`Self::rows`] have arbitrary values.
    pub fn column(&self, column: usize) -> ColumnData {
        self.block.columns()[column].data()
    }

    /// A copy of one value.
    pub fn value(&self, row: usize, column: usize) -> Value<'static> {
        assert!(row < self.rows);
        self.block.columns()[column].value(row)
    }
}

impl fmt::Debug for TableSnapshot {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("TableSnapshot").field("rows", &self.rows()).finish_non_exhaustive()
    }
}

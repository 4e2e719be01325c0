//! A table's rows as a scan sees them.

use std::fmt;
use std::sync::{Arc, OnceLock};

use firn_types::Layout;

use super::Heap;
use crate::ColumnSummary;
use crate::block::Block;
use crate::mvcc::{Hold, View};

/// The rows of a table at one moment. It keeps their strings alive, whatever becomes of the table or
/// of the transaction that took it, and so holds up clean-up.
#[derive(Clone)]
pub struct TableSnapshot(Arc<Contents>);

struct Contents {
    view: View,
    rows: usize,
    blocks: Vec<BlockSnapshot>,
    summaries: Vec<OnceLock<ColumnSummary>>,
    _hold: Hold,
}

/// The slots that a block had; at least one.
pub struct BlockSnapshot {
    block: Arc<Block>,
    number: usize,
    rows: usize,
}

impl TableSnapshot {
    pub(crate) fn new(heap: &Heap, view: View, hold: Hold) -> Self {
        let block = |run: super::Run| BlockSnapshot {
            block: Arc::clone(heap.block(run.block as u32)),
            number: run.block,
            rows: run.rows.end,
        };
        let blocks = heap.runs().into_iter().map(block).collect();
        let summaries = heap.types().iter().map(|_| OnceLock::new()).collect();
        Self(Arc::new(Contents { view, rows: heap.rows(), blocks, summaries, _hold: hold }))
    }

    /// No fewer than it sees, and exactly as many when nobody has written the table of late.
    pub fn rows(&self) -> usize {
        self.0.rows
    }

    /// In table order.
    pub fn blocks(&self) -> &[BlockSnapshot] {
        &self.0.blocks
    }

    pub fn summary(&self, column: usize) -> ColumnSummary {
        *self.0.summaries[column].get_or_init(|| {
            let summaries = self.blocks().iter().map(|block| block.summary(column));
            summaries.fold(ColumnSummary::default(), ColumnSummary::union)
        })
    }

    pub(crate) fn view(&self) -> View {
        self.0.view
    }
}

impl BlockSnapshot {
    /// Slots, with or without a row that the snapshot sees.
    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn summary(&self, column: usize) -> ColumnSummary {
        self.block.summary(column)
    }

    pub fn layout(&self, column: usize) -> Layout {
        self.block.layout(column)
    }

    pub(crate) fn number(&self) -> usize {
        self.number
    }

    pub(crate) fn stored(&self) -> &Block {
        &self.block
    }
}

impl fmt::Debug for TableSnapshot {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("TableSnapshot").field("rows", &self.rows()).finish_non_exhaustive()
    }
}

//! Blocks: up to 65,536 rows, each column laid out as Arrow lays it out.
//!
//! A [`Block`] value is one *version* of a block: a row count, and shared handles on the buffers.
//! Appending clones the version and writes past its rows, into the same buffers while they have room:
//!
//! ```text
//! values   | 7 | 3 | 9 | 4 | . | . |
//! committed  -----------             3 rows
//! writer     ---------------         4 rows; a rollback drops this version
//! ```
//!
//! A version's own value slots and strings are never written again. The one thing that a reader and
//! the writer both touch is the validity word of an incomplete group of 64 rows, so that is atomic.

mod builder;
mod column;
mod strings;
mod summary;

use std::ops::Range;

use firn_types::Result;
use serde::{Deserialize, Serialize};

use crate::MemoryBudget;

pub use builder::BlockBuilder;
pub(crate) use column::Column;
pub use column::ColumnData;
pub(crate) use strings::check_string_length;
pub use summary::ColumnSummary;
pub(crate) use summary::Tally;

pub const BLOCK_ROWS: usize = 65_536;

/// The rows that share a validity word. Buffers hold whole groups.
pub(crate) const GROUP_ROWS: usize = 64;

/// Where a row lives. It never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RowId {
    pub block: u32,
    pub offset: u16,
}

impl RowId {
    #[inline]
    pub(crate) fn new(block: usize, offset: usize) -> Self {
        debug_assert!(offset < BLOCK_ROWS);
        Self { block: block as u32, offset: offset as u16 }
    }

    /// 48 bits, in the same order as the ids.
    #[inline]
    pub(crate) fn to_bits(self) -> u64 {
        u64::from(self.block) << 16 | u64::from(self.offset)
    }

    #[inline]
    pub(crate) fn from_bits(bits: u64) -> Self {
        Self { block: (bits >> 16) as u32, offset: bits as u16 }
    }
}

#[derive(Clone)]
pub(crate) struct Block {
    rows: usize,
    columns: Vec<Column>,
}

impl Block {
    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// Appends copies of the rows of `source`, long strings included. After an error the version is
    /// half changed, and must be dropped.
    ///
    /// # Safety
    /// Nothing else reads or writes this block's buffers beyond its rows.
    pub unsafe fn extend(&mut self, source: &Block, budget: &MemoryBudget) -> Result<()> {
        assert!(self.rows + source.rows <= BLOCK_ROWS);
        for (column, source) in self.columns.iter_mut().zip(&source.columns) {
            // SAFETY: the caller's promise.
            unsafe { column.extend(source, budget) }?;
        }
        self.rows += source.rows;
        Ok(())
    }

    /// A copy of `rows` that may be extended freely. It shares only the bytes of long strings.
    pub fn copy(&self, rows: Range<usize>, budget: &MemoryBudget) -> Result<Block> {
        let columns = self.columns.iter().map(|column| column.copy(rows.clone(), budget));
        Ok(Block { rows: rows.len(), columns: columns.collect::<Result<_>>()? })
    }

    /// Gives back the unused ends of the buffers that no other version shares.
    pub fn shrink(&mut self) {
        self.columns.iter_mut().for_each(Column::shrink);
    }
}

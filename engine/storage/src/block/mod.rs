//! Blocks: up to 65,536 rows, each column laid out as Arrow lays it out.
//!
//! A [`BlockBuilder`] fills buffers in private. In a table they belong to a [`Block`], which holds the
//! newest value of every row and is written in place. Three rules keep that sound:
//!
//! - A row's values and versions are read and written under the latch of its *zone* of 1,024 rows.
//!   Only an index reads without it, and only keys, which never change.
//! - Buffers are replaced under all the latches, and the old ones outlive all running transactions.
//! - A scan that reads buffers after letting go of the latch has *pinned* them. A writer that finds
//!   them pinned replaces them with copies, and marks the block *hot*. Scans of a hot block pin
//!   nothing, but copy each vector under the latch. The block cools as it is scanned.
//!
//! A column may be *frozen*: packed, and never written. A writer first *thaws* the columns that it
//! writes, which replaces their buffers like any copy. So a frozen column has no old versions.

mod buffers;
mod builder;
mod cell;
mod column;
mod frame;
mod freezing;
mod frozen;
mod part;
mod row;
mod shared;
mod strings;
mod summary;
mod unpacked;
mod zone;

use serde::{Deserialize, Serialize};

pub(crate) use buffers::ColumnBuffers;
pub use builder::BlockBuilder;
pub(crate) use cell::long_string;
pub use column::ColumnData;
pub(crate) use frame::Frame;
pub(crate) use freezing::FrozenBlock;
pub(crate) use frozen::FrozenColumn;
pub(crate) use part::{Part, VECTOR_GROUPS};
pub(crate) use row::LatchedRow;
pub(crate) use shared::Block;
pub(crate) use strings::{check_string_length, free_loose, store_loose};
pub use summary::ColumnSummary;
pub(crate) use summary::Tally;
pub(crate) use unpacked::Wanted;

pub const BLOCK_ROWS: usize = 65_536;

/// The rows that share a validity word. Buffers hold whole groups.
pub(crate) const GROUP_ROWS: usize = 64;

/// Memory that a block has let go of, and that must outlive the running transactions.
pub(crate) type Replaced = Vec<Box<dyn Send>>;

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
    pub fn to_bits(self) -> u64 {
        u64::from(self.block) << 16 | u64::from(self.offset)
    }

    #[inline]
    pub fn from_bits(bits: u64) -> Self {
        Self { block: (bits >> 16) as u32, offset: bits as u16 }
    }
}

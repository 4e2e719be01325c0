//! The vectorized scan: applies simple restrictions to a table, and hands the rows that pass to generated code,
//! which so knows nothing of blocks.
//!
//! For `day >= 10 AND day < 20 AND note LIKE '%late%'`:
//!
//! ```text
//! once          the two ranges merge:            filters  day in 10..=19,  note LIKE
//! each block    min/max of day is 30..=45:       skipped
//!               min/max of day is 12..=17:       only the LIKE is left
//! each morsel   filters are ordered by what they have cost and removed so far
//! each vector   the range narrows a bit mask with SIMD; the LIKE looks at the positions that remain
//! ```
//!
//! In a frozen block the filters test packed codes where they can. A column is unpacked when its values
//! are first needed, and only for the rows that are left, if those are few.

mod codes;
mod filter;
mod restriction;
mod schedule;
mod selection;
#[cfg(test)]
mod tests;

use std::ops::Range;

use firn_types::Result;

use crate::block::{Frame, Part, VECTOR_GROUPS, Wanted};
use crate::{BlockSnapshot, ColumnData, RowId, TableSnapshot};
use filter::Passing;
use restriction::Filters;
use schedule::Schedule;
use selection::Selection;

pub use restriction::{Restriction, Test};

/// Small enough that what the filters read is still in the cache when the pipeline reads it.
pub const VECTOR_ROWS: usize = 2048;

pub(crate) const MORSEL_ROWS: usize = 8 * VECTOR_ROWS;

/// Below one row in so many, the CPU no longer sees a pattern to prefetch by itself.
const PREFETCH_SPARSENESS: usize = 8;

/// Unpacking one row takes as long as unpacking so many in bulk.
const GATHER_SPARSENESS: usize = 20;

/// The rows that passed among up to [`VECTOR_ROWS`]. Its pointers hold for the call that it is given to.
#[repr(C)]
#[derive(Debug)]
pub struct Vector {
    /// Never zero.
    pub count: usize,
    /// `count` ascending row numbers, relative to the vector's first row.
    pub positions: *const u16,
    /// One for each scanned column, advanced to the vector's first row. Here `validity` is never null.
    pub columns: *const ColumnData,
    /// Adding a position gives the bits of a [`RowId`]. Rows that were rebuilt from older versions may
    /// follow in a second vector with the same first row.
    pub first_row: u64,
}

/// A scan of one snapshot, cut into morsels that any thread may take.
pub struct TableScan {
    snapshot: TableSnapshot,
    columns: Vec<usize>,
    /// Those, and the ones that are only tested.
    read_columns: Vec<usize>,
    filters: Filters,
    morsels: Vec<Morsel>,
}

struct Morsel {
    block: usize,
    rows: Range<usize>,
}

/// One worker's memory for one scan, and what it has learned about the restrictions.
#[derive(Default)]
pub struct ScanScratch {
    schedule: Schedule,
    selection: Selection,
    frame: Frame,
    columns: Vec<ColumnData>,
}

// SAFETY: the pointers in `frame` and `columns` are written anew before each use, within the call that uses them,
// and those in `schedule` are never followed.
unsafe impl Send for ScanScratch {}

impl TableScan {
    /// # Panics
    /// If a test does not suit the layout of its column.
    pub fn new(
        snapshot: TableSnapshot,
        columns: Vec<usize>,
        restrictions: Vec<Restriction>,
    ) -> Self {
        let tested = restrictions.iter().flat_map(Restriction::columns);
        let mut read_columns: Vec<_> = tested.chain(columns.iter().copied()).collect();
        read_columns.sort_unstable();
        read_columns.dedup();
        let filters = restriction::into_filters(restrictions, &snapshot);
        let mut morsels = Vec::new();
        for (index, block) in snapshot.blocks().iter().enumerate() {
            if filters.steps.iter().all(|(filter, _)| filter.passing(block) != Passing::None) {
                let morsel = |start| Morsel {
                    block: index,
                    rows: start..block.rows().min(start + MORSEL_ROWS),
                };
                morsels.extend((0..block.rows()).step_by(MORSEL_ROWS).map(morsel));
            }
        }
        Self { snapshot, columns, read_columns, filters, morsels }
    }

    /// The number of morsels. They are in table order, and leave out the blocks where no row can pass.
    pub fn morsels(&self) -> usize {
        self.morsels.len()
    }

    pub(crate) fn block_of(&self, morsel: usize) -> &BlockSnapshot {
        &self.snapshot.blocks()[self.morsels[morsel].block]
    }

    /// The NUMA node of each morsel.
    pub fn nodes(&self) -> Vec<usize> {
        let of_block = |morsels: &[Morsel]| {
            let node = self.snapshot.blocks()[morsels[0].block].stored().node();
            std::iter::repeat_n(node, morsels.len())
        };
        self.morsels.chunk_by(|left, right| left.block == right.block).flat_map(of_block).collect()
    }

    /// The rows in all morsels, before restrictions.
    pub fn rows(&self) -> usize {
        self.morsels.iter().map(|morsel| morsel.rows.len()).sum()
    }

    /// Calls `consume` for each vector of the morsel in which a row passes.
    pub fn scan(
        &self,
        morsel: usize,
        scratch: &mut ScanScratch,
        consume: &mut dyn FnMut(&Vector) -> Result<()>,
    ) -> Result<()> {
        let (block, rows) = (self.block_of(morsel), &self.morsels[morsel].rows);
        let ScanScratch { schedule, selection, frame, columns } = scratch;
        schedule.plan(&self.filters, block);
        let pin = block.stored().pin();
        frame.enter(&pin, rows.clone(), &self.read_columns);

        for first_row in rows.clone().step_by(VECTOR_ROWS) {
            let vector = first_row..rows.end.min(first_row + VECTOR_ROWS);
            frame.load(&pin, vector, self.snapshot.view(), &self.read_columns);
            for part in frame.parts() {
                selection.reset(part.rows, &part.mask);
                schedule.apply(&self.filters, &self.columns, block, part, selection);
                if selection.count() == 0 {
                    continue;
                }
                let is_sparse = selection.count() * PREFETCH_SPARSENESS <= part.rows;
                columns.clear();
                for &column in &self.columns {
                    unpack(block, part, column, selection, true);
                    let data = columns.push_mut(part.columns[column]);
                    if is_sparse && part.frozen(column).is_none() {
                        selection
                            .positions()
                            .prefetch(data.values, block.layout(column).width_bytes());
                    }
                }
                let positions = selection.as_slice();
                consume(&Vector {
                    count: positions.len(),
                    positions: positions.as_ptr(),
                    columns: columns.as_ptr(),
                    first_row: RowId::new(block.number(), first_row).to_bits(),
                })?;
            }
        }
        Ok(())
    }
}

/// Gives the selected rows their values in `column`, unless they have them. With `lasting`, its
/// strings outlive the vector.
#[inline]
fn unpack(
    block: &BlockSnapshot,
    part: &mut Part,
    column: usize,
    selection: &mut Selection,
    lasting: bool,
) {
    if part.is_packed(column) {
        let wanted = match selection.count() * GATHER_SPARSENESS <= part.rows {
            true => Wanted::Only(selection.as_slice()),
            false if lasting => Wanted::All,
            false => Wanted::AllInPassing,
        };
        part.unpack(column, block.layout(column), wanted);
    }
}

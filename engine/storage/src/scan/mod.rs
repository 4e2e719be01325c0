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

mod filter;
mod restriction;
mod schedule;
mod selection;
#[cfg(test)]
mod tests;

use std::ops::Range;

use firn_codec::GROUP_ROWS;
use firn_types::Result;

use crate::{BlockSnapshot, ColumnData, RowId, TableSnapshot};
use filter::{Filter, Passing, Window};
use schedule::Schedule;
use selection::Selection;

pub use restriction::{Restriction, Test};

/// Small enough that what the filters read is still in the cache when the pipeline reads it.
pub const VECTOR_ROWS: usize = 2048;

const VECTOR_GROUPS: usize = VECTOR_ROWS / GROUP_ROWS;
const MORSEL_ROWS: usize = 8 * VECTOR_ROWS;

/// Below one row in so many, the CPU no longer sees a pattern to prefetch by itself.
const PREFETCH_SPARSENESS: usize = 8;

static ALL_VALID: [u64; VECTOR_GROUPS] = [u64::MAX; VECTOR_GROUPS];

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
}

/// A scan of one snapshot, cut into morsels that any thread may take.
pub struct TableScan {
    snapshot: TableSnapshot,
    columns: Vec<usize>,
    filters: Vec<Box<dyn Filter>>,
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
    columns: Vec<ColumnData>,
}

// SAFETY: the pointers in `columns` are written anew before each use, within the call that uses them.
unsafe impl Send for ScanScratch {}

impl TableScan {
    /// # Panics
    /// If a test does not suit the layout of its column.
    pub fn new(
        snapshot: TableSnapshot,
        columns: Vec<usize>,
        restrictions: Vec<Restriction>,
    ) -> Self {
        let filters = restriction::into_filters(restrictions, &snapshot);
        let mut morsels = Vec::new();
        for (index, block) in snapshot.blocks().iter().enumerate() {
            if filters.iter().all(|filter| filter.passing(block) != Passing::None) {
                let morsel = |start| Morsel {
                    block: index,
                    rows: start..block.rows().min(start + MORSEL_ROWS),
                };
                morsels.extend((0..block.rows()).step_by(MORSEL_ROWS).map(morsel));
            }
        }
        Self { snapshot, columns, filters, morsels }
    }

    /// Narrows the scan to the result of an index look-up: that row if it passes, or none.
    pub fn only_row(mut self, row: Option<RowId>) -> Self {
        let place = row.and_then(|row| self.snapshot.locate(row));
        self.morsels.retain_mut(|morsel| match place {
            Some((block, row)) if morsel.block == block && morsel.rows.contains(&row) => {
                morsel.rows = row..row + 1;
                true
            }
            _ => false,
        });
        self
    }

    /// The number of morsels. They are in table order, and leave out the blocks where no row can pass.
    pub fn morsels(&self) -> usize {
        self.morsels.len()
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
        let Morsel { block, rows } = &self.morsels[morsel];
        let block = &self.snapshot.blocks()[*block];
        let ScanScratch { schedule, selection, columns } = scratch;
        schedule.plan(&self.filters, block);

        for first_row in (rows.start - rows.start % GROUP_ROWS..rows.end).step_by(VECTOR_ROWS) {
            let window = Window::new(block, first_row..rows.end.min(first_row + VECTOR_ROWS));
            selection.reset(rows.start.saturating_sub(first_row)..window.rows());
            schedule.apply(&self.filters, &window, selection);
            if selection.count() == 0 {
                continue;
            }
            columns.clear();
            columns.extend(self.columns.iter().map(|&column| advanced(block, column, first_row)));
            if selection.count() * PREFETCH_SPARSENESS <= window.rows() {
                for (data, &column) in columns.iter().zip(&self.columns) {
                    selection.positions().prefetch(data.values, block.layout(column).width_bytes());
                }
            }
            let positions = selection.as_slice();
            consume(&Vector {
                count: positions.len(),
                positions: positions.as_ptr(),
                columns: columns.as_ptr(),
            })?;
        }
        Ok(())
    }
}

/// A column from `first_row` on, which is a multiple of 64. Its validity covers a vector, and is never null.
fn advanced(block: &BlockSnapshot, column: usize, first_row: usize) -> ColumnData {
    let ColumnData { values, validity } = block.column(column);
    ColumnData {
        values: values.wrapping_add(first_row * block.layout(column).width_bytes()),
        validity: if validity.is_null() {
            ALL_VALID.as_ptr().cast()
        } else {
            validity.wrapping_add(first_row / 8)
        },
    }
}

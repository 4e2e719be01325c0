//! Rows of one vector, and where their values are. Frozen columns are unpacked only on demand.

use std::ptr::NonNull;
use std::slice;

use firn_types::Layout;

use super::frozen::FrozenColumn;
use super::unpacked::{Unpacked, Wanted};
use super::{ColumnData, GROUP_ROWS};
use crate::scan::VECTOR_ROWS;

pub(crate) const VECTOR_GROUPS: usize = VECTOR_ROWS / GROUP_ROWS;

pub(super) static ALL_VALID: [u64; VECTOR_GROUPS] = [u64::MAX; VECTOR_GROUPS];

#[derive(Default)]
pub(crate) struct Part {
    /// The vector's place in its block, and its length.
    pub first_row: usize,
    pub rows: usize,
    pub mask: [u64; VECTOR_GROUPS],
    /// By table column, from the vector's first row on. `validity` is never null, and `values` only
    /// while the column is still packed.
    pub columns: Vec<ColumnData>,
    /// Whether views outside the mask may dangle.
    pub has_holes: bool,
    /// By table column. The scan's snapshot keeps them alive.
    pub(super) frozen: Vec<Option<NonNull<FrozenColumn>>>,
    /// By table column, made when first needed.
    unpacked: Vec<Option<Unpacked>>,
}

impl Part {
    /// Leaves it without rows.
    pub(super) fn reset(&mut self, first_row: usize, rows: usize, columns: usize) {
        (self.first_row, self.rows, self.mask) = (first_row, rows, [0; VECTOR_GROUPS]);
        self.columns.resize(columns, ColumnData::NONE);
        self.frozen.resize(columns, None);
        self.unpacked.resize_with(columns, || None);
    }

    #[inline]
    pub fn frozen(&self, column: usize) -> Option<&FrozenColumn> {
        // SAFETY: a part is used only while the snapshot that it was loaded for lives.
        self.frozen[column].map(|frozen| unsafe { frozen.as_ref() })
    }

    #[inline]
    pub fn is_packed(&self, column: usize) -> bool {
        self.columns[column].values.is_null()
    }

    /// For a column that is still packed.
    pub fn unpack(&mut self, column: usize, layout: Layout, wanted: Wanted) {
        // SAFETY: as in `frozen`.
        let frozen = unsafe { self.frozen[column].expect("the column is packed").as_ref() };
        let (data, unpacked) = (&mut self.columns[column], &mut self.unpacked[column]);
        let unpacked = unpacked.get_or_insert_default();
        unpacked.fill(frozen, self.first_row, self.rows, wanted);
        if data.validity != ALL_VALID.as_ptr().cast() {
            let words = self.rows.div_ceil(GROUP_ROWS);
            // SAFETY: a frozen column's bitmap holds whole groups, and never changes.
            unpacked
                .clear_nulls(layout, unsafe { slice::from_raw_parts(data.validity.cast(), words) });
        }
        data.values = unpacked.values();
        self.has_holes |= layout == Layout::View && matches!(wanted, Wanted::Only(_));
    }
}

//! One vector of a block as a snapshot sees it, in memory that no writer touches.
//!
//! ```text
//! in place     | 7 | 3 | 9 | 4 |    row 1 was 5 for this snapshot, which does not see row 3
//! pinned       | 7 | . | 9 | . |    the block's own buffers, and a second part
//!              | . | 5 | . | . |    with just the rows that had to be rebuilt
//! hot          | 7 | 5 | 9 | . |    a patched copy
//! ```
//!
//! A frozen column needs neither a pin nor a patch, and stays packed until the scan wants its values.

use std::ops::Range;
use std::ptr::NonNull;

use firn_types::{Layout, Slot};
use parking_lot::Mutex;
use smallvec::SmallVec;

use super::cell::write_cell;
use super::column::Column;
use super::part::ALL_VALID;
use super::shared::Pin;
use super::zone::{Marks, ZONE_GROUPS, ZONE_ROWS};
use super::{Block, ColumnData, FrozenColumn, GROUP_ROWS, Part, VECTOR_GROUPS};
use crate::mvcc::{VersionRef, View};
use crate::scan::{MORSEL_ROWS, VECTOR_ROWS};

const VECTOR_ZONES: usize = VECTOR_ROWS / ZONE_ROWS;

#[derive(Default)]
pub(crate) struct Frame {
    main: Part,
    rebuilt: Part,
    /// By table column, made when first needed.
    copies: Vec<Option<Box<ColumnCopy>>>,
    /// By table column, the pinned buffers of a morsel that needs no patch. Otherwise empty.
    plain: Vec<(ColumnData, Option<NonNull<FrozenColumn>>)>,
}

#[repr(C, align(64))]
struct ColumnCopy {
    values: [u128; VECTOR_ROWS],
    validity: [u64; VECTOR_GROUPS],
}

impl Frame {
    /// Valid while the pin and the snapshot of the last [`Self::load`] are.
    pub fn parts(&mut self) -> impl Iterator<Item = &mut Part> {
        [&mut self.main, &mut self.rebuilt]
            .into_iter()
            .filter(|part| part.mask != [0; VECTOR_GROUPS])
    }

    /// Comes before the vectors among `rows` are loaded. Most morsels have no marks, and their vectors
    /// then need no latch: the pin keeps the values, and the snapshot sees no later mark. In the others,
    /// the versions are fetched side by side, so that no vector waits for one miss after another.
    pub fn enter(&mut self, pin: &Pin<'_>, rows: Range<usize>, columns: &[usize]) {
        let block = pin.block;
        let zones = &block.zones[rows.start / ZONE_ROWS..rows.end.div_ceil(ZONE_ROWS)];
        let zones: SmallVec<[_; MORSEL_ROWS / ZONE_ROWS]> = zones.iter().map(Mutex::lock).collect();
        let marks = || zones.iter().filter_map(|zone| zone.marks());
        marks().for_each(Marks::prefetch);
        self.plain.clear();
        let is_whole = block.origin().is_none() && rows.end <= block.rows();
        if is_whole && pin.may_borrow() && marks().all(Marks::are_empty) {
            self.plain.resize(block.columns.len(), (ColumnData::NONE, None));
            for &index in columns {
                self.plain[index] = (block.columns[index].lend(), frozen(&block.columns[index]));
            }
        } else {
            marks().for_each(Marks::prefetch_heads);
            marks().for_each(Marks::prefetch_versions);
        }
    }

    /// `rows` start a vector of the morsel that was entered with this pin, and `columns` ascend.
    pub fn load(&mut self, pin: &Pin<'_>, rows: Range<usize>, view: View, columns: &[usize]) {
        let (block, first_row) = (pin.block, rows.start);
        assert!(first_row.is_multiple_of(VECTOR_ROWS) && rows.len() <= VECTOR_ROWS);
        if self.plain.is_empty() {
            return self.load_patched(pin, rows, view, columns);
        }
        self.reset(first_row, rows.len(), block.columns.len());
        for &index in columns {
            let (data, frozen) = self.plain[index];
            self.main.columns[index] = advanced(data, block.layout(index), first_row);
            self.main.frozen[index] = frozen;
        }
    }

    fn load_patched(&mut self, pin: &Pin<'_>, rows: Range<usize>, view: View, columns: &[usize]) {
        let (block, first_row) = (pin.block, rows.start);
        let zones: [_; VECTOR_ZONES] =
            std::array::from_fn(|zone| block.zones[first_row / ZONE_ROWS + zone].lock());
        // SAFETY: unlinking it takes the latches that we hold.
        let is_seen = block.origin().is_none_or(|origin| view.sees(unsafe { origin.get() }));
        // The block may have been emptied since the snapshot, which then saw nothing in it.
        let end = if is_seen { rows.end.min(block.rows()) } else { 0 };
        // A slot that was added to a frozen block holds no row until all its columns have thawed.
        // SAFETY: the scan's snapshot keeps them.
        let packed = columns.iter().filter_map(|&index| unsafe { block.columns[index].frozen() });
        let rows =
            packed.fold(end, |end, it| end.min(it.packed().rows())).saturating_sub(first_row);
        self.reset(first_row, rows, block.columns.len());
        if rows == 0 {
            return;
        }

        let is_borrowed = pin.may_borrow();
        for &index in columns {
            let column = &block.columns[index];
            self.main.frozen[index] = frozen(column);
            self.main.columns[index] = if column.is_frozen() {
                advanced(column.data(), column.layout, first_row)
            } else if is_borrowed {
                advanced(column.lend(), column.layout, first_row)
            } else {
                let stored = advanced(column.data(), column.layout, first_row);
                let (copy, groups) = (self.copy(index), rows.div_ceil(GROUP_ROWS));
                let bytes = groups * GROUP_ROWS * column.layout.width_bytes();
                // SAFETY: buffers hold whole groups, the latches keep writers out, and the copy has
                // room for a vector of any layout.
                unsafe {
                    stored.values.copy_to_nonoverlapping(copy.values.as_mut_ptr().cast(), bytes);
                    let validity = stored.validity.cast::<u64>();
                    validity.copy_to_nonoverlapping(copy.validity.as_mut_ptr(), groups);
                }
                copy.data()
            };
        }

        let patch = Patch { block, first_row, view, columns, is_borrowed };
        for (zone, marks) in zones.iter().enumerate() {
            if let Some(marks) = marks.marks() {
                self.patch_zone(&patch, zone * ZONE_GROUPS, marks);
            }
        }
        if self.rebuilt.mask != [0; VECTOR_GROUPS] {
            for &column in columns {
                self.rebuilt.columns[column] = self.copy(column).data();
            }
        }
    }

    fn reset(&mut self, first_row: usize, rows: usize, columns: usize) {
        self.main.reset(first_row, rows, columns);
        self.rebuilt.reset(first_row, rows, columns);
        (self.main.has_holes, self.rebuilt.has_holes) = (false, true);
        self.main.mask[..rows / GROUP_ROWS].fill(u64::MAX);
        if let Some(last) = self.main.mask.get_mut(rows / GROUP_ROWS) {
            *last = (1 << (rows % GROUP_ROWS)) - 1;
        }
        self.copies.resize_with(columns, || None);
    }

    fn patch_zone(&mut self, patch: &Patch<'_>, first_group: usize, marks: &Marks) {
        let mut heads = marks.heads.iter().copied();
        for (group, (&absent, &versioned)) in marks.absent.iter().zip(&marks.versioned).enumerate()
        {
            let group = first_group + group;
            let in_vector = self.main.mask[group];
            self.main.has_holes |= in_vector & absent & !versioned != 0;
            self.main.mask[group] &= !absent;
            let mut remaining = versioned & in_vector;
            while remaining != 0 {
                let bit = remaining.trailing_zeros() as usize;
                remaining &= remaining - 1;
                self.patch_row(
                    patch,
                    group * GROUP_ROWS + bit,
                    heads.next(),
                    absent >> bit & 1 == 0,
                );
            }
        }
    }

    fn patch_row(
        &mut self,
        patch: &Patch<'_>,
        row: usize,
        head: Option<VersionRef>,
        is_present: bool,
    ) {
        let stored = &patch.block.columns;
        let mut is_apart = false;
        // SAFETY: `load` holds the row's latch.
        let versions = unsafe { VersionRef::chain(head) };
        let is_seen = patch.view.rewind(versions, is_present, |image| {
            if patch.columns.binary_search(&image.column()).is_err() {
                return;
            }
            if patch.is_borrowed && !is_apart {
                is_apart = true;
                for &column in patch.columns {
                    // SAFETY: the block has the row, and `load` holds its latch.
                    let slot = unsafe { stored[column].get(patch.first_row + row) };
                    self.copy(column).set(&stored[column], row, slot);
                }
            }
            self.copy(image.column()).set(&stored[image.column()], row, image.slot());
        });
        let (group, bit) = (row / GROUP_ROWS, row % GROUP_ROWS);
        self.main.mask[group] &= !(1 << bit);
        let part = if is_apart { &mut self.rebuilt } else { &mut self.main };
        part.mask[group] |= u64::from(is_seen) << bit;
    }

    fn copy(&mut self, column: usize) -> &mut ColumnCopy {
        // SAFETY: it holds only integers.
        self.copies[column].get_or_insert_with(|| unsafe { Box::new_zeroed().assume_init() })
    }
}

/// What is the same for all rows of one vector.
struct Patch<'a> {
    block: &'a Block,
    first_row: usize,
    view: View,
    columns: &'a [usize],
    is_borrowed: bool,
}

impl ColumnCopy {
    fn data(&self) -> ColumnData {
        ColumnData { values: self.values.as_ptr().cast(), validity: self.validity.as_ptr().cast() }
    }

    fn set(&mut self, column: &Column, row: usize, slot: Slot) {
        let (word, bit) = (&mut self.validity[row / GROUP_ROWS], row % GROUP_ROWS);
        *word = *word & !(1 << bit) | u64::from(!slot.null) << bit;
        let values = self.values.as_mut_ptr().cast();
        // SAFETY: the row has a validity bit, so it is within a vector.
        unsafe { write_cell(values, column.layout.width_bytes(), row, slot.cell) };
    }
}

/// For a column whose latch is held.
fn frozen(column: &Column) -> Option<NonNull<FrozenColumn>> {
    // SAFETY: the scan's snapshot keeps it.
    unsafe { column.frozen() }.map(NonNull::from)
}

/// A column from `first_row` on. Its validity covers a vector, and is never null.
fn advanced(data: ColumnData, layout: Layout, first_row: usize) -> ColumnData {
    let ColumnData { values, validity } = data;
    ColumnData {
        values: if values.is_null() {
            values
        } else {
            values.wrapping_add(first_row * layout.width_bytes())
        },
        validity: if validity.is_null() {
            ALL_VALID.as_ptr().cast()
        } else {
            validity.wrapping_add(first_row / 8)
        },
    }
}

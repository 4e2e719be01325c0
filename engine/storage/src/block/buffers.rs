//! The memory of one column of one block, and filling it while nobody else can see it.

use std::{mem, ptr, slice};

use firn_types::{Layout, Result, Slot, StringView, Type};

use super::cell::{read_cell, write_cell};
use super::strings::Strings;
use super::unpacked::Unpacked;
use super::{BLOCK_ROWS, ColumnData, FrozenColumn, GROUP_ROWS, Replaced, Tally, Wanted};
use crate::scan::VECTOR_ROWS;
use crate::{Buffer, MemoryBudget};

pub(crate) struct ColumnBuffers {
    ty: Type,
    layout: Layout,
    width_bytes: usize,
    /// The rows that were pushed. Once the buffers are in a table, its block does the counting.
    rows: usize,
    /// The rows that both buffers have room for: whole groups, and never fewer than `rows`.
    capacity: usize,
    values: Values,
    /// Made at the first NULL.
    validity: Option<Buffer>,
    strings: Strings,
    tally: Tally,
}

enum Values {
    Hot(Buffer),
    Frozen(Box<FrozenColumn>),
}

impl Values {
    /// Null if they are frozen.
    #[inline]
    fn start(&self) -> *mut u8 {
        match self {
            Self::Hot(buffer) => buffer.as_mut_ptr(),
            Self::Frozen(_) => ptr::null_mut(),
        }
    }
}

/// Reading.
impl ColumnBuffers {
    #[inline]
    pub fn ty(&self) -> Type {
        self.ty
    }

    #[inline]
    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub fn tally(&self) -> Tally {
        self.tally
    }

    pub fn data(&self) -> ColumnData {
        let validity = self.validity.as_ref().map_or(ptr::null(), Buffer::as_ptr);
        ColumnData { values: self.values.start(), validity }
    }

    pub(super) fn frozen(&self) -> Option<&FrozenColumn> {
        match &self.values {
            Values::Hot(_) => None,
            Values::Frozen(frozen) => Some(frozen),
        }
    }

    /// Without its loose strings.
    pub(super) fn bytes(&self) -> usize {
        let values = match &self.values {
            Values::Hot(buffer) => buffer.len(),
            Values::Frozen(frozen) => frozen.as_bytes().len(),
        };
        values + self.validity.as_ref().map_or(0, Buffer::len) + self.strings.bytes()
    }

    pub(super) fn strings(&self) -> &Strings {
        &self.strings
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        assert!(row < self.rows);
        // SAFETY: the bitmap covers all rows.
        let byte = |bitmap: &Buffer| unsafe { bitmap.as_ptr().add(row / 8).read() };
        self.validity.as_ref().is_some_and(|bitmap| byte(bitmap) >> (row % 8) & 1 == 0)
    }

    pub fn slot(&self, row: usize) -> Slot {
        let null = self.is_null(row);
        // SAFETY: `is_null` has checked that the row exists.
        Slot { cell: unsafe { read_cell(self.values.start(), self.layout, row) }, null }
    }

    /// Calls `visit` with each value that is not NULL.
    #[inline]
    pub fn for_each_value<T: Plain>(&self, mut visit: impl FnMut(&T)) {
        let slots = self.slots::<T>().iter();
        if self.validity.is_none() {
            slots.for_each(visit);
        } else {
            slots
                .enumerate()
                .filter(|&(row, _)| !self.is_null(row))
                .for_each(|(_, slot)| visit(slot));
        }
    }

    #[inline]
    fn slots<T: Plain>(&self) -> &[T] {
        assert!(size_of::<T>() == self.width_bytes);
        // SAFETY: the buffer is aligned and holds `rows` slots of this size. Any bits are `Plain`.
        unsafe { slice::from_raw_parts(self.values.start().cast(), self.rows) }
    }

    fn measure(&self) -> Tally {
        let nulls = match self.validity {
            Some(_) => (0..self.rows).filter(|&row| self.is_null(row)).count(),
            None => 0,
        };
        let bounds = match self.layout {
            Layout::Bool => self.bounds((u8::MAX, u8::MIN), |&value: &u8| value),
            Layout::I16 => self.bounds((i16::MAX, i16::MIN), |&value: &i16| value),
            Layout::I32 => self.bounds((i32::MAX, i32::MIN), |&value: &i32| value),
            Layout::I64 => self.bounds((i64::MAX, i64::MIN), |&value: &i64| value),
            Layout::I128 => self.bounds((i128::MAX, i128::MIN), |&value: &i128| value),
            Layout::View => self.bounds((u32::MAX, 0), |view: &StringView| view.len() as u32),
            Layout::F32 | Layout::F64 | Layout::Interval => None,
        };
        Tally { nulls: nulls as u64, bounds }
    }

    fn bounds<T: Plain, N: Copy + Ord + Into<i128>>(
        &self,
        (mut low, mut high): (N, N),
        number: impl Fn(&T) -> N,
    ) -> Option<(i128, i128)> {
        self.for_each_value(|slot| {
            (low, high) = (low.min(number(slot)), high.max(number(slot)));
        });
        (low <= high).then(|| (low.into(), high.into()))
    }
}

/// Writing.
impl ColumnBuffers {
    pub(super) fn new(ty: Type, capacity: usize, budget: &MemoryBudget) -> Result<Self> {
        let layout = ty.layout();
        let width_bytes = layout.width_bytes();
        let capacity = capacity.clamp(1, BLOCK_ROWS).next_multiple_of(GROUP_ROWS);
        let values = Values::Hot(Buffer::new(budget, capacity * width_bytes)?);
        let (strings, tally) = Default::default();
        Ok(Self {
            ty,
            layout,
            width_bytes,
            rows: 0,
            capacity,
            values,
            validity: None,
            strings,
            tally,
        })
    }

    pub(super) fn rows(&self) -> usize {
        self.rows
    }

    /// # Safety
    /// A view is inline or came from [`Self::store`].
    #[inline]
    pub(super) unsafe fn push(&mut self, cell: u128, budget: &MemoryBudget) -> Result<()> {
        if self.rows == self.capacity {
            assert!(self.rows < BLOCK_ROWS, "the block is full");
            self.relocate((2 * self.capacity).min(BLOCK_ROWS), budget, &mut Vec::new())?;
        }
        // SAFETY: the slot is within the capacity, and ours.
        unsafe { write_cell(self.values.start(), self.width_bytes, self.rows, cell) };
        self.rows += 1;
        Ok(())
    }

    #[inline]
    pub(super) fn push_null(&mut self, budget: &MemoryBudget) -> Result<()> {
        // SAFETY: a zero view is inline.
        unsafe { self.push(0, budget) }?;
        let row = self.rows - 1;
        let bitmap = self.allow_nulls(budget)?;
        // SAFETY: the bitmap covers the capacity, and is ours.
        unsafe { *bitmap.as_mut_ptr().add(row / 8) &= !(1 << (row % 8)) };
        Ok(())
    }

    #[inline]
    pub(super) fn store(&mut self, bytes: &[u8], budget: &MemoryBudget) -> Result<StringView> {
        self.strings.store(bytes, budget)
    }

    /// Ends the pushes, keeping the first `rows` rows and giving back the rest of the memory.
    pub(super) fn finish(&mut self, rows: usize) {
        assert!(rows <= self.rows);
        self.rows = rows;
        self.tally = self.measure();
        if self.tally.nulls == 0 {
            self.validity = None;
        }
        self.capacity = rows.next_multiple_of(GROUP_ROWS);
        if let Values::Hot(values) = &mut self.values {
            values.truncate(self.capacity * self.width_bytes);
        }
        self.strings.shrink();
    }

    #[inline]
    pub(super) fn allow_nulls(&mut self, budget: &MemoryBudget) -> Result<&Buffer> {
        match &mut self.validity {
            Some(bitmap) => Ok(bitmap),
            none => Ok(none.insert(all_valid(self.capacity, budget)?)),
        }
    }

    /// Moves to new, hot buffers with room for at least `rows`, and leaves the old ones in
    /// `replaced`. Nobody writes to them meanwhile.
    #[cold]
    pub(super) fn relocate(
        &mut self,
        rows: usize,
        budget: &MemoryBudget,
        replaced: &mut Replaced,
    ) -> Result<()> {
        let capacity = rows.next_multiple_of(GROUP_ROWS).max(self.capacity);
        let values = Buffer::new(budget, capacity * self.width_bytes)?;
        let validity = self.validity.as_ref().map(|_| all_valid(capacity, budget)).transpose()?;
        // SAFETY: both buffers cover the old capacity, and the new one is ours.
        let copy = |old: &Buffer, new: &Buffer, bytes| unsafe {
            new.as_mut_ptr().copy_from_nonoverlapping(old.as_ptr(), bytes);
        };
        match &self.values {
            Values::Hot(old) => copy(old, &values, self.capacity * self.width_bytes),
            Values::Frozen(frozen) => self.strings = self.thaw(frozen, &values, budget)?,
        }
        if let Some((old, new)) = self.validity.as_ref().zip(validity.as_ref()) {
            copy(old, new, self.capacity / 8);
        }
        let values = mem::replace(&mut self.values, Values::Hot(values));
        replaced.push(Box::new((values, mem::replace(&mut self.validity, validity))));
        self.capacity = capacity;
        Ok(())
    }
}

/// Freezing and thawing.
impl ColumnBuffers {
    /// `validity` has a word for each group of rows.
    pub fn of_frozen(
        ty: Type,
        frozen: Box<FrozenColumn>,
        validity: Option<&[u8]>,
        bounds: Option<(i128, i128)>,
        budget: &MemoryBudget,
    ) -> Result<Self> {
        let mut column = Self::new(ty, 0, budget)?;
        column.capacity = frozen.packed().rows().next_multiple_of(GROUP_ROWS);
        (column.values, column.tally.bounds) = (Values::Frozen(frozen), bounds);
        if let Some(bytes) = validity {
            let bitmap = column.allow_nulls(budget)?;
            assert!(bitmap.len() == bytes.len());
            // SAFETY: the bitmap is new, and that long.
            unsafe { bitmap.as_mut_ptr().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        }
        Ok(column)
    }

    /// `frozen` has the values that the buffers have. The bitmap stays.
    pub(super) fn freeze(&mut self, frozen: Box<FrozenColumn>, replaced: &mut Replaced) {
        assert!(frozen.packed().rows() <= self.capacity);
        let values = mem::replace(&mut self.values, Values::Frozen(frozen));
        replaced.push(Box::new((values, mem::take(&mut self.strings))));
    }

    /// Unpacks into `values`, a new buffer of at least our capacity. Returns its strings.
    fn thaw(
        &self,
        frozen: &FrozenColumn,
        values: &Buffer,
        budget: &MemoryBudget,
    ) -> Result<Strings> {
        let (mut unpacked, mut strings) = (Unpacked::default(), Strings::default());
        let validity = self.validity.as_ref().map(|bitmap| {
            // SAFETY: the bitmap covers the capacity, and is not written while the column is frozen.
            unsafe {
                slice::from_raw_parts(bitmap.as_ptr().cast::<u64>(), self.capacity / GROUP_ROWS)
            }
        });
        for first_row in (0..frozen.packed().rows()).step_by(VECTOR_ROWS) {
            let rows = VECTOR_ROWS.min(frozen.packed().rows() - first_row);
            unpacked.fill(frozen, first_row, rows, Wanted::AllInPassing);
            if let Some(words) = validity {
                let words = &words[first_row / GROUP_ROWS..][..rows.div_ceil(GROUP_ROWS)];
                unpacked.clear_nulls(self.layout, words);
            }
            // SAFETY: the rows are within the capacity and `values` is ours. The views lead into
            // `frozen` or `unpacked`, until they are replaced.
            unsafe {
                let slots = values.as_mut_ptr().add(first_row * self.width_bytes);
                slots.copy_from_nonoverlapping(unpacked.values(), rows * self.width_bytes);
                if self.layout == Layout::View {
                    for view in slice::from_raw_parts_mut(slots.cast::<StringView>(), rows) {
                        *view = strings.store(view.as_bytes(), budget)?;
                    }
                }
            }
        }
        strings.shrink();
        Ok(strings)
    }
}

#[cold]
fn all_valid(capacity: usize, budget: &MemoryBudget) -> Result<Buffer> {
    let bitmap = Buffer::new(budget, capacity / 8)?;
    // SAFETY: the buffer is new, and that long.
    unsafe { bitmap.as_mut_ptr().write_bytes(u8::MAX, bitmap.len()) };
    Ok(bitmap)
}

/// What a column's slots can be read as.
///
/// # Safety
/// Any initialised bits are a value of the type.
pub(crate) unsafe trait Plain {}

macro_rules! slots {
    ($($ty:ty),*) => {$(
        // SAFETY: integers take any bits, and so does a view until it is followed.
        unsafe impl Plain for $ty {}
    )*};
}
slots!(u8, i16, i32, u32, i64, u64, i128, u128, StringView);

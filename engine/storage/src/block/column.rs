//! One column of one block.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{ptr, slice};

use firn_types::{Layout, Result, StringView, Type, Value};

use super::strings::Strings;
use super::{BLOCK_ROWS, GROUP_ROWS, Tally};
use crate::{Buffer, MemoryBudget};

/// A column's buffers. Both are readable up to the next multiple of 64 rows.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ColumnData {
    /// One slot a row, in the type's layout. A NULL's slot is all zero.
    pub values: *const u8,
    /// An Arrow bitmap with a set bit for each value that is not NULL; null when all would be set.
    pub validity: *const u8,
}

/// A version of a column: see the module above for how versions share buffers.
#[derive(Clone)]
pub(crate) struct Column {
    ty: Type,
    layout: Layout,
    width_bytes: usize,
    rows: usize,
    /// The rows that both buffers have room for: whole groups, and never fewer than `rows`.
    capacity: usize,
    values: Arc<Buffer>,
    /// Made at the first NULL.
    validity: Option<Arc<Buffer>>,
    strings: Strings,
    tally: Tally,
}

/// Reading.
impl Column {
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
        let validity = self.validity.as_ref().map_or(ptr::null(), |bitmap| bitmap.as_ptr());
        ColumnData { values: self.values.as_ptr(), validity }
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        let is_clear = |word: &AtomicU64| word.load(Relaxed) >> (row % GROUP_ROWS) & 1 == 0;
        self.validity_words().is_some_and(|words| is_clear(&words[row / GROUP_ROWS]))
    }

    /// The row's slot, integers sign-extended. Zero for a NULL.
    #[inline]
    pub fn cell(&self, row: usize) -> u128 {
        match self.layout {
            Layout::Bool => self.slots::<u8>()[row].into(),
            Layout::I16 => self.slots::<i16>()[row] as u128,
            Layout::I32 => self.slots::<i32>()[row] as u128,
            Layout::I64 => self.slots::<i64>()[row] as u128,
            Layout::F32 => self.slots::<u32>()[row].into(),
            Layout::F64 => self.slots::<u64>()[row].into(),
            Layout::I128 | Layout::View | Layout::Interval => self.slots::<u128>()[row],
        }
    }

    /// The bytes behind a view. Empty for a NULL.
    #[inline]
    pub fn bytes(&self, row: usize) -> &[u8] {
        assert!(self.layout == Layout::View);
        // SAFETY: a stored view is inline or points into `strings`.
        unsafe { self.slots::<StringView>()[row].as_bytes() }
    }

    pub fn value(&self, row: usize) -> Value<'static> {
        if self.is_null(row) {
            return Value::Null;
        }
        let cell = self.cell(row);
        // SAFETY: the cell is of this type, and what it points to lives as long as the column.
        unsafe { Value::from_cell(self.ty, &cell) }.into_owned()
    }

    /// Calls `visit` with the slot of each of `rows` that is not NULL.
    #[inline]
    pub fn for_each_value<T: Slot>(&self, rows: Range<usize>, mut visit: impl FnMut(&T)) {
        let slots = &self.slots::<T>()[rows.clone()];
        if self.validity.is_none() {
            slots.iter().for_each(visit);
        } else {
            rows.zip(slots)
                .filter(|&(row, _)| !self.is_null(row))
                .for_each(|(_, slot)| visit(slot));
        }
    }

    #[inline]
    fn slots<T: Slot>(&self) -> &[T] {
        assert!(size_of::<T>() == self.width_bytes);
        // SAFETY: the buffer is aligned and holds `rows` slots of this size. Any bits are a `Slot`, and
        // nobody writes the slots of a live version.
        unsafe { slice::from_raw_parts(self.values.as_ptr().cast(), self.rows) }
    }

    #[inline]
    fn validity_words(&self) -> Option<&[AtomicU64]> {
        let words = self.validity.as_ref()?.as_mut_ptr().cast::<AtomicU64>();
        // SAFETY: the bitmap is aligned and initialised, and covers the capacity.
        Some(unsafe { slice::from_raw_parts(words, self.capacity / GROUP_ROWS) })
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

    fn bounds<T: Slot, N: Copy + Ord + Into<i128>>(
        &self,
        (mut low, mut high): (N, N),
        number: impl Fn(&T) -> N,
    ) -> Option<(i128, i128)> {
        self.for_each_value(0..self.rows, |slot| {
            (low, high) = (low.min(number(slot)), high.max(number(slot)));
        });
        (low <= high).then(|| (low.into(), high.into()))
    }
}

/// Writing. The `unsafe` methods ask that nothing else reads or writes the buffers beyond `rows`.
impl Column {
    pub(super) fn new(ty: Type, capacity: usize, budget: &MemoryBudget) -> Result<Self> {
        let layout = ty.layout();
        let width_bytes = layout.width_bytes();
        let capacity = capacity.clamp(1, BLOCK_ROWS).next_multiple_of(GROUP_ROWS);
        let values = Arc::new(Buffer::new(budget, capacity * width_bytes)?);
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

    /// Appends a cell, leaving its validity bit as it is: set, in a bitmap that was never shared.
    ///
    /// # Safety
    /// As above. A view is inline or came from [`Self::store`].
    #[inline]
    pub(super) unsafe fn push(&mut self, cell: u128, budget: &MemoryBudget) -> Result<()> {
        if self.rows == self.capacity {
            self.grow(self.rows + 1, budget)?;
        }
        let values = self.values.as_mut_ptr();
        // SAFETY: the slot is aligned, within the capacity, and ours.
        unsafe {
            match self.width_bytes {
                4 => values.cast::<u32>().add(self.rows).write(cell as u32),
                8 => values.cast::<u64>().add(self.rows).write(cell as u64),
                16 => values.cast::<u128>().add(self.rows).write(cell),
                2 => values.cast::<u16>().add(self.rows).write(cell as u16),
                _ => values.add(self.rows).write(cell as u8),
            }
        }
        self.rows += 1;
        Ok(())
    }

    /// # Safety
    /// As above.
    #[inline]
    pub(super) unsafe fn push_null(&mut self, budget: &MemoryBudget) -> Result<()> {
        if self.validity.is_none() {
            self.validity = Some(all_valid(self.capacity, budget)?);
        }
        // SAFETY: the caller's promise; a zero view is inline.
        unsafe { self.push(0, budget) }?;
        self.set_valid(self.rows - 1, false);
        Ok(())
    }

    /// # Safety
    /// As above.
    #[inline]
    pub(super) unsafe fn store(
        &mut self,
        bytes: &[u8],
        budget: &MemoryBudget,
    ) -> Result<StringView> {
        // SAFETY: the caller's promise.
        unsafe { self.strings.store(bytes, budget) }
    }

    /// # Safety
    /// As above.
    pub(super) unsafe fn extend(&mut self, source: &Column, budget: &MemoryBudget) -> Result<()> {
        assert!(self.layout == source.layout);
        if self.rows + source.rows > self.capacity {
            self.grow(self.rows + source.rows, budget)?;
        }
        for row in 0..source.rows {
            if source.is_null(row) {
                // SAFETY: the caller's promise.
                unsafe { self.push_null(budget) }?;
                continue;
            }
            let cell = match self.layout {
                // SAFETY: the caller's promise.
                Layout::View => unsafe { self.store(source.bytes(row), budget) }?.to_bits(),
                _ => source.cell(row),
            };
            // SAFETY: the caller's promise; a view was stored just now.
            unsafe { self.push(cell, budget) }?;
            // A write that was rolled back may have left the bit clear.
            self.set_valid(self.rows - 1, true);
        }
        self.tally.add(source.tally);
        Ok(())
    }

    /// Ends the pushes to a column that shares nothing, keeping its first `rows` rows.
    pub(super) fn finish(&mut self, rows: usize) {
        assert!(rows <= self.rows);
        self.rows = rows;
        self.tally = self.measure();
        if self.tally.nulls == 0 {
            self.validity = None;
        }
        self.shrink();
    }

    /// See [`super::Block::copy`]. The copy of a part keeps the tally of the whole.
    pub(super) fn copy(&self, rows: Range<usize>, budget: &MemoryBudget) -> Result<Self> {
        let copy = self.relocated(rows.clone(), rows.len(), budget)?;
        Ok(Self { strings: self.strings.fork(), ..copy })
    }

    pub(super) fn shrink(&mut self) {
        if let Some(values) = Arc::get_mut(&mut self.values) {
            self.capacity = self.rows.next_multiple_of(GROUP_ROWS);
            values.truncate(self.capacity * self.width_bytes);
        }
        self.strings.shrink();
    }

    #[cold]
    fn grow(&mut self, rows: usize, budget: &MemoryBudget) -> Result<()> {
        assert!(rows <= BLOCK_ROWS, "the block is full");
        *self = self.relocated(0..self.rows, rows.max(2 * self.capacity), budget)?;
        Ok(())
    }

    /// `rows`, which start a group, in new buffers. Older versions keep the old ones.
    fn relocated(
        &self,
        rows: Range<usize>,
        capacity: usize,
        budget: &MemoryBudget,
    ) -> Result<Self> {
        assert!(
            rows.start.is_multiple_of(GROUP_ROWS)
                && rows.end <= self.rows
                && rows.len() <= capacity
        );
        let mut moved = Self::new(self.ty, capacity, budget)?;
        (moved.rows, moved.strings, moved.tally) = (rows.len(), self.strings.clone(), self.tally);
        // SAFETY: the source slots are this version's, and the new buffer has room for them.
        unsafe {
            let source = self.values.as_ptr().add(rows.start * self.width_bytes);
            moved
                .values
                .as_mut_ptr()
                .copy_from_nonoverlapping(source, rows.len() * self.width_bytes);
        }
        if let Some(words) = self.validity_words() {
            moved.validity = Some(all_valid(moved.capacity, budget)?);
            let words = &words[rows.start / GROUP_ROWS..rows.end.div_ceil(GROUP_ROWS)];
            for (word, copy) in words.iter().zip(moved.validity_words().unwrap_or_default()) {
                copy.store(word.load(Relaxed), Relaxed);
            }
        }
        Ok(moved)
    }

    #[inline]
    fn set_valid(&self, row: usize, is_valid: bool) {
        if let Some(words) = self.validity_words() {
            // There is one writer, so the load and the store need not be one step.
            let (word, bit) = (&words[row / GROUP_ROWS], row % GROUP_ROWS);
            word.store(word.load(Relaxed) & !(1 << bit) | u64::from(is_valid) << bit, Relaxed);
        }
    }
}

#[cold]
fn all_valid(capacity: usize, budget: &MemoryBudget) -> Result<Arc<Buffer>> {
    let bitmap = Buffer::new(budget, capacity / 8)?;
    // SAFETY: the buffer is new, and that long.
    unsafe { bitmap.as_mut_ptr().write_bytes(u8::MAX, bitmap.len()) };
    Ok(Arc::new(bitmap))
}

/// What a column's slots can be read as.
///
/// # Safety
/// Any initialised bits are a value of the type.
pub(crate) unsafe trait Slot {}

macro_rules! slots {
    ($($ty:ty),*) => {$(
        // SAFETY: integers take any bits, and so does a view until it is followed.
        unsafe impl Slot for $ty {}
    )*};
}
slots!(u8, i16, i32, u32, i64, u64, i128, u128, StringView);

//! One column of a block that is in a table: where its buffers are, and what bounds its values.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicPtr, AtomicU64};

use firn_types::{Layout, Slot, StringView};
use parking_lot::Mutex;

use super::cell::{read_cell, write_cell};
use super::{ColumnBuffers, ColumnSummary, FrozenColumn, GROUP_ROWS};

/// A column's buffers. Both are readable up to the next multiple of 64 rows.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ColumnData {
    /// One slot a row, in the type's layout. A NULL's slot is all zero.
    pub values: *const u8,
    /// An Arrow bitmap with a set bit for each value that is not NULL; null when all would be set.
    pub validity: *const u8,
}

impl ColumnData {
    pub(super) const NONE: Self = Self { values: ptr::null(), validity: ptr::null() };
}

pub(super) struct Column {
    pub layout: Layout,
    /// Null while it is frozen. As it freezes or thaws, both are set for a moment, and never neither.
    values: AtomicPtr<u8>,
    frozen: AtomicPtr<FrozenColumn>,
    validity: AtomicPtr<AtomicU64>,
    /// Whether a scan has been given these very buffers.
    pub is_lent: AtomicBool,
    /// The bounds, as far as 64 bits hold them. They only widen, so they cover old versions too.
    low: AtomicI64,
    high: AtomicI64,
    /// The bounds of the values beyond.
    wide: Mutex<Option<Box<(i128, i128)>>>,
}

impl Column {
    pub fn new(layout: Layout) -> Self {
        let (values, frozen, validity, is_lent, wide) = Default::default();
        Self {
            layout,
            values,
            frozen,
            validity,
            is_lent,
            low: i64::MAX.into(),
            high: i64::MIN.into(),
            wide,
        }
    }

    #[inline]
    pub fn data(&self) -> ColumnData {
        ColumnData {
            values: self.values.load(Acquire),
            validity: self.validity.load(Acquire).cast(),
        }
    }

    /// The buffers, for a scan that has pinned the block and holds a latch.
    #[inline]
    pub fn lend(&self) -> ColumnData {
        if !self.is_lent.load(Relaxed) {
            self.is_lent.store(true, Relaxed);
        }
        self.data()
    }

    pub fn point_to(&self, buffers: &ColumnBuffers) {
        self.point(buffers.data(), buffers.frozen().map_or(ptr::null(), ptr::from_ref));
    }

    fn point(&self, data: ColumnData, frozen: *const FrozenColumn) {
        if !frozen.is_null() {
            self.frozen.store(frozen.cast_mut(), Release);
        }
        if self.values.swap(data.values.cast_mut(), Release) != data.values.cast_mut() {
            self.is_lent.store(false, Relaxed);
        }
        self.frozen.store(frozen.cast_mut(), Release);
        self.validity.store(data.validity.cast_mut().cast(), Release);
    }

    /// Holds under any latch.
    #[inline]
    pub fn is_frozen(&self) -> bool {
        !self.frozen.load(Relaxed).is_null()
    }

    /// # Safety
    /// A transaction that is running now runs for as long as the result is used.
    #[inline]
    pub unsafe fn frozen(&self) -> Option<&FrozenColumn> {
        // SAFETY: one that is thawed outlives the running transactions.
        unsafe { self.frozen.load(Acquire).as_ref() }
    }

    #[inline]
    pub fn has_validity(&self) -> bool {
        !self.validity.load(Relaxed).is_null()
    }

    /// # Safety
    /// The buffers have the row, and nobody writes it meanwhile.
    #[inline]
    pub unsafe fn get(&self, row: usize) -> Slot {
        // SAFETY: the caller's promise.
        unsafe {
            let null = self.is_null(row);
            let values = self.values.load(Acquire);
            let cell = match values.is_null() {
                false => read_cell(values, self.layout, row),
                true if null => 0,
                true => self.frozen_cell(row),
            };
            Slot { cell, null }
        }
    }

    /// # Safety
    /// As for [`Self::get`].
    #[inline]
    pub unsafe fn is_null(&self, row: usize) -> bool {
        let validity = self.validity.load(Acquire);
        // SAFETY: the caller's promise.
        let word = || unsafe { (*validity.add(row / GROUP_ROWS)).load(Relaxed) };
        !validity.is_null() && word() >> (row % GROUP_ROWS) & 1 == 0
    }

    /// # Safety
    /// As for [`Self::get`]. An index reads without a latch, so the column may have thawed since.
    #[inline(never)]
    unsafe fn frozen_cell(&self, row: usize) -> u128 {
        loop {
            // SAFETY: rows are read by transactions, or by clean-up, which alone frees what they keep.
            if let Some(frozen) = unsafe { self.frozen() } {
                return frozen.cell(row);
            }
            let values = self.values.load(Acquire);
            if !values.is_null() {
                // SAFETY: the caller's promise.
                return unsafe { read_cell(values, self.layout, row) };
            }
        }
    }

    /// # Safety
    /// The buffers have the row and are neither pinned nor frozen, and its zone is latched. A NULL has a bitmap.
    #[inline]
    pub unsafe fn set(&self, row: usize, slot: Slot) {
        let (values, validity) = (self.values.load(Relaxed), self.validity.load(Relaxed));
        let cell = if slot.null { 0 } else { slot.cell };
        // SAFETY: the caller's promise. A word lies in one zone, so it has no other writer.
        unsafe {
            write_cell(values, self.layout.width_bytes(), row, cell);
            if !validity.is_null() {
                let (word, bit) = (&*validity.add(row / GROUP_ROWS), row % GROUP_ROWS);
                word.store(
                    word.load(Relaxed) & !(1 << bit) | u64::from(!slot.null) << bit,
                    Relaxed,
                );
            }
        }
        match self.layout {
            _ if slot.null => {}
            Layout::F32 | Layout::F64 | Layout::Interval => {}
            Layout::View => self.widen(StringView::from_bits(cell).len() as i128),
            Layout::Bool => self.widen((cell as u8).into()),
            Layout::I16 => self.widen((cell as i16).into()),
            Layout::I32 => self.widen((cell as i32).into()),
            Layout::I64 => self.widen((cell as i64).into()),
            Layout::I128 => self.widen(cell as i128),
        }
    }

    #[inline]
    pub fn widen(&self, value: i128) {
        let Ok(value) = i64::try_from(value) else {
            let mut wide = self.wide.lock();
            let (low, high) = &mut **wide.get_or_insert_with(|| Box::new((value, value)));
            (*low, *high) = (value.min(*low), value.max(*high));
            return;
        };
        if value < self.low.load(Relaxed) {
            self.low.fetch_min(value, Relaxed);
        }
        if value > self.high.load(Relaxed) {
            self.high.fetch_max(value, Relaxed);
        }
    }

    pub fn summary(&self) -> ColumnSummary {
        let (low, high) = (self.low.load(Relaxed), self.high.load(Relaxed));
        let bounds = (low <= high).then(|| (low.into(), high.into()));
        let summary = ColumnSummary { has_nulls: self.has_validity(), bounds };
        if self.layout != Layout::I128 {
            return summary;
        }
        summary.union(ColumnSummary { bounds: self.wide.lock().as_deref().copied(), ..summary })
    }

    /// Forgets buffers and bounds, once nobody sees any of the rows.
    pub fn clear(&self) {
        self.point(ColumnData::NONE, ptr::null());
        self.low.store(i64::MAX, Relaxed);
        self.high.store(i64::MIN, Relaxed);
        *self.wide.lock() = None;
    }
}

//! One column of a block that is in a table: where its buffers are, and what bounds its values.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicPtr, AtomicU64};

use firn_types::{Layout, Slot, StringView};
use parking_lot::Mutex;

use super::cell::{read_cell, write_cell};
use super::{ColumnSummary, GROUP_ROWS};

/// A column's buffers. Both are readable up to the next multiple of 64 rows.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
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
    values: AtomicPtr<u8>,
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
        let (values, validity, is_lent, wide) = Default::default();
        Self {
            layout,
            values,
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

    pub fn point_to(&self, data: ColumnData) {
        if self.values.swap(data.values.cast_mut(), Release) != data.values.cast_mut() {
            self.is_lent.store(false, Relaxed);
        }
        self.validity.store(data.validity.cast_mut().cast(), Release);
    }

    #[inline]
    pub fn has_validity(&self) -> bool {
        !self.validity.load(Relaxed).is_null()
    }

    /// # Safety
    /// The buffers have the row, and nobody writes it meanwhile.
    #[inline]
    pub unsafe fn get(&self, row: usize) -> Slot {
        let validity = self.validity.load(Acquire);
        // SAFETY: the caller's promise.
        unsafe {
            let null = !validity.is_null()
                && (*validity.add(row / GROUP_ROWS)).load(Relaxed) >> (row % GROUP_ROWS) & 1 == 0;
            Slot { cell: read_cell(self.values.load(Acquire), self.layout, row), null }
        }
    }

    /// # Safety
    /// The buffers have the row and are not pinned, and its zone is latched. A NULL has a bitmap.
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
        self.point_to(ColumnData::NONE);
        self.low.store(i64::MAX, Relaxed);
        self.high.store(i64::MIN, Relaxed);
        *self.wide.lock() = None;
    }
}

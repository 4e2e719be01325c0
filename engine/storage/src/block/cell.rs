//! One value in a column's buffer.

use firn_types::{Layout, Slot, StringView};

/// Integers are sign-extended.
///
/// # Safety
/// `values` is a column of this layout that has the row, and nobody writes the row meanwhile.
#[inline]
pub(super) unsafe fn read_cell(values: *const u8, layout: Layout, row: usize) -> u128 {
    // SAFETY: the caller's promise.
    unsafe {
        match layout {
            Layout::Bool => values.add(row).read().into(),
            Layout::I16 => values.cast::<i16>().add(row).read() as u128,
            Layout::I32 => values.cast::<i32>().add(row).read() as u128,
            Layout::I64 => values.cast::<i64>().add(row).read() as u128,
            Layout::F32 => values.cast::<u32>().add(row).read().into(),
            Layout::F64 => values.cast::<u64>().add(row).read().into(),
            Layout::I128 | Layout::View | Layout::Interval => values.cast::<u128>().add(row).read(),
        }
    }
}

/// # Safety
/// `values` is a column of this width that has the row, and nobody else uses the row meanwhile.
#[inline]
pub(super) unsafe fn write_cell(values: *mut u8, width_bytes: usize, row: usize, cell: u128) {
    // SAFETY: the caller's promise.
    unsafe {
        match width_bytes {
            4 => values.cast::<u32>().add(row).write(cell as u32),
            8 => values.cast::<u64>().add(row).write(cell as u64),
            16 => values.cast::<u128>().add(row).write(cell),
            2 => values.cast::<u16>().add(row).write(cell as u16),
            _ => values.add(row).write(cell as u8),
        }
    }
}

/// The view in a slot, if its bytes lie elsewhere.
#[inline]
pub(crate) fn long_string(slot: Slot, layout: Layout) -> Option<StringView> {
    let view = StringView::from_bits(slot.cell);
    (layout == Layout::View && !slot.null && !view.is_inline()).then_some(view)
}

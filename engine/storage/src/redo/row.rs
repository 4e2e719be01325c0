//! Rows and cells as bytes.
//!
//! A cell takes the width of its layout, little-endian. A string is its length in one byte, or 255
//! and four more, and then its bytes. A row is a bitmap of its NULLs and then its other cells.

use firn_types::{Layout, Result, Slot, StringView};

use super::entry::{malformed, take, take_slice};
use crate::{ColumnDefinition, Table};

const LONG_LENGTH: u8 = u8::MAX;
/// Set in the number of an updated column whose new value is NULL.
const NULL_BIT: u16 = 1 << 15;

/// # Safety
/// A view's bytes must be alive.
#[inline]
unsafe fn write_cell(out: &mut Vec<u8>, layout: Layout, cell: u128) {
    if layout != Layout::View {
        // A copy of fixed size is a single store.
        let end = out.len() + layout.width_bytes();
        out.extend_from_slice(&cell.to_le_bytes());
        return out.truncate(end);
    }
    let view = StringView::from_bits(cell);
    match u8::try_from(view.len()) {
        Ok(length) if length < LONG_LENGTH => out.push(length),
        _ => {
            out.push(LONG_LENGTH);
            out.extend_from_slice(&(view.len() as u32).to_le_bytes());
        }
    }
    // SAFETY: the caller vouches for the view.
    out.extend_from_slice(unsafe { view.as_bytes() });
}

/// A long view points into `rest`.
#[inline]
fn read_cell(rest: &mut &[u8], layout: Layout) -> Result<u128> {
    Ok(match layout {
        Layout::Bool => u8::from_le_bytes(take(rest)?).into(),
        Layout::I16 => i16::from_le_bytes(take(rest)?) as u128,
        Layout::I32 => i32::from_le_bytes(take(rest)?) as u128,
        Layout::I64 => i64::from_le_bytes(take(rest)?) as u128,
        Layout::F32 => u32::from_le_bytes(take(rest)?).into(),
        Layout::F64 => u64::from_le_bytes(take(rest)?).into(),
        Layout::I128 | Layout::Interval => u128::from_le_bytes(take(rest)?),
        Layout::View => {
            let length = match take(rest)? {
                [LONG_LENGTH] => u32::from_le_bytes(take(rest)?) as usize,
                [length] => length.into(),
            };
            StringView::new(take_slice(rest, length)?).to_bits()
        }
    })
}

/// # Safety
/// The views in `row` must be alive.
#[inline]
pub(super) unsafe fn write_row(out: &mut Vec<u8>, table: &Table, row: &[Slot]) {
    let nulls = out.len();
    out.resize(nulls + table.columns.len().div_ceil(8), 0);
    for (column, (definition, slot)) in table.columns.iter().zip(row).enumerate() {
        if slot.null {
            out[nulls + column / 8] |= 1 << (column % 8);
        } else {
            // SAFETY: the caller vouches for the view.
            unsafe { write_cell(out, definition.ty.layout(), slot.cell) };
        }
    }
    if table.columns.is_empty() {
        // Rows are counted by their bytes.
        out.push(0);
    }
}

/// Long views in `row` point into `rest`.
#[inline]
pub(super) fn read_row(rest: &mut &[u8], table: &Table, row: &mut Vec<Slot>) -> Result<()> {
    let nulls = take_slice(rest, table.columns.len().div_ceil(8).max(1))?;
    row.clear();
    for (column, definition) in table.columns.iter().enumerate() {
        let null = nulls[column / 8] >> (column % 8) & 1 == 1;
        row.push(read_slot(rest, definition, null)?);
    }
    Ok(())
}

/// # Safety
/// A view in `slot` must be alive.
#[inline]
pub(super) unsafe fn write_update(out: &mut Vec<u8>, table: &Table, column: usize, slot: Slot) {
    out.extend_from_slice(&(column as u16 | if slot.null { NULL_BIT } else { 0 }).to_le_bytes());
    if !slot.null {
        // SAFETY: the caller vouches for the view.
        unsafe { write_cell(out, table.columns[column].ty.layout(), slot.cell) };
    }
}

/// A column and its new value. A long view points into `rest`.
#[inline]
pub(super) fn read_update(rest: &mut &[u8], table: &Table) -> Result<(usize, Slot)> {
    let number = u16::from_le_bytes(take(rest)?);
    let column = usize::from(number & !NULL_BIT);
    let definition = table.columns.get(column).ok_or_else(malformed)?;
    Ok((column, read_slot(rest, definition, number & NULL_BIT != 0)?))
}

#[inline]
fn read_slot(rest: &mut &[u8], column: &ColumnDefinition, null: bool) -> Result<Slot> {
    if null { Ok(Slot::NULL) } else { read_cell(rest, column.ty.layout()).map(Slot::of) }
}

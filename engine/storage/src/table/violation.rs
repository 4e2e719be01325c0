//! Broken constraints, reported as PostgreSQL reports them.

use firn_types::{Error, Result, Slot, SqlState, Type, Value};

use super::Heap;
use crate::block::ColumnBuffers;
use crate::catalog::quote_identifier;
use crate::{BlockBuilder, ColumnDefinition, Index, RowId, Table};

/// Longer values are cut short where a whole row is shown.
const SHOWN_VALUE_BYTES: usize = 64;

/// Fails for the first row with a NULL where none is allowed.
pub(super) fn check_not_null(table: &Table, block: &BlockBuilder) -> Result<()> {
    let first_null = |column: &ColumnBuffers| (0..block.rows()).find(|&row| column.is_null(row));
    let violation = (table.columns.iter().zip(block.columns()))
        .filter(|(definition, column)| definition.not_null && column.tally().nulls > 0)
        .filter_map(|(definition, column)| Some((first_null(column)?, &definition.name)))
        .min_by_key(|&(row, _)| row);
    let Some((row, column)) = violation else { return Ok(()) };
    let values: Vec<_> = block.columns().iter().map(|column| column.slot(row)).collect();
    // SAFETY: the builder keeps its strings.
    Err(unsafe { null_value(table, column, &values) })
}

/// # Safety
/// The row's views are valid.
#[cold]
pub(super) unsafe fn null_value(table: &Table, column: &str, row: &[Slot]) -> Error {
    let message = format!(
        "null value in column \"{column}\" of relation \"{}\" violates not-null constraint",
        table.name
    );
    // SAFETY: the caller's promise.
    Error::new(SqlState::NOT_NULL_VIOLATION, message)
        .with_detail(unsafe { failing_row(table, row) })
}

/// # Safety
/// The row's views are valid.
pub(crate) unsafe fn failing_row(table: &Table, row: &[Slot]) -> String {
    let shorten = |text: String| match text.floor_char_boundary(SHOWN_VALUE_BYTES) {
        end if end < text.len() => format!("{}...", &text[..end]),
        _ => text,
    };
    // SAFETY: the caller's promise.
    let show =
        |(column, &slot): (&ColumnDefinition, _)| shorten(unsafe { text_of(slot, column.ty) });
    let values: Vec<_> = table.columns.iter().zip(row).map(show).collect();
    format!("Failing row contains ({}).", values.join(", "))
}

/// A new row has a key that is taken.
pub(super) fn duplicate_key(table: &Table, index: &Index, heap: &Heap, row: RowId) -> Error {
    let message = format!("duplicate key value violates unique constraint \"{}\"", index.name);
    Error::new(SqlState::UNIQUE_VIOLATION, message)
        .with_detail(format!("{} already exists.", describe_key(table, index, heap, row)))
}

/// A new unique index has met the same key twice.
pub(super) fn not_unique(table: &Table, index: &Index, heap: &Heap, row: RowId) -> Error {
    let message = format!("could not create unique index \"{}\"", index.name);
    Error::new(SqlState::UNIQUE_VIOLATION, message)
        .with_detail(format!("{} is duplicated.", describe_key(table, index, heap, row)))
}

fn describe_key(table: &Table, index: &Index, heap: &Heap, row: RowId) -> String {
    let stored = heap.latch(row);
    let describe = |&column: &usize| {
        let definition = &table.columns[column];
        // SAFETY: the row exists, and keeps its strings.
        (quote_identifier(&definition.name), unsafe { text_of(stored.get(column), definition.ty) })
    };
    let (names, values): (Vec<_>, Vec<_>) = index.columns.iter().map(describe).unzip();
    format!("Key ({})=({})", names.join(", "), values.join(", "))
}

/// # Safety
/// The slot is of this type, and a view in it is valid.
unsafe fn text_of(slot: Slot, ty: Type) -> String {
    if slot.null {
        return "null".into();
    }
    let mut text = Vec::new();
    // SAFETY: the caller's promise.
    unsafe { Value::from_cell(ty, &slot.cell) }.write_text(ty, &mut text);
    String::from_utf8_lossy(&text).into_owned()
}

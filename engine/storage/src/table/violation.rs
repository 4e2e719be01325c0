//! Broken constraints, reported as PostgreSQL reports them.

use firn_types::{Error, Result, SqlState};

use super::Blocks;
use crate::block::{Block, Column};
use crate::catalog::quote_identifier;
use crate::{Index, RowId, Table};

/// Longer values are cut short where a whole row is shown.
const SHOWN_VALUE_BYTES: usize = 64;

/// Fails for the first row with a NULL where none is allowed.
pub(super) fn check_not_null(table: &Table, block: &Block) -> Result<()> {
    let first_null = |column: &Column| (0..block.rows()).find(|&row| column.is_null(row));
    let violation = (table.columns.iter().zip(block.columns()))
        .filter(|(definition, column)| definition.not_null && column.tally().nulls > 0)
        .filter_map(|(definition, column)| Some((first_null(column)?, &definition.name)))
        .min_by_key(|&(row, _)| row);
    let Some((row, column)) = violation else { return Ok(()) };

    let shorten = |text: String| match text.floor_char_boundary(SHOWN_VALUE_BYTES) {
        end if end < text.len() => format!("{}...", &text[..end]),
        _ => text,
    };
    let values: Vec<_> =
        block.columns().iter().map(|column| shorten(text_of(column, row))).collect();
    let message = format!(
        "null value in column \"{column}\" of relation \"{}\" violates not-null constraint",
        table.name
    );
    Err(Error::new(SqlState::NOT_NULL_VIOLATION, message)
        .with_detail(format!("Failing row contains ({}).", values.join(", "))))
}

/// A new row has a key that is taken.
pub(super) fn duplicate_key(table: &Table, index: &Index, blocks: &Blocks, row: RowId) -> Error {
    let message = format!("duplicate key value violates unique constraint \"{}\"", index.name);
    Error::new(SqlState::UNIQUE_VIOLATION, message)
        .with_detail(format!("{} already exists.", describe_key(table, index, blocks, row)))
}

/// A new unique index has met the same key twice.
pub(super) fn not_unique(table: &Table, index: &Index, blocks: &Blocks, row: RowId) -> Error {
    let message = format!("could not create unique index \"{}\"", index.name);
    Error::new(SqlState::UNIQUE_VIOLATION, message)
        .with_detail(format!("{} is duplicated.", describe_key(table, index, blocks, row)))
}

fn describe_key(table: &Table, index: &Index, blocks: &Blocks, row: RowId) -> String {
    let stored = blocks.block(row.block as usize).columns();
    let describe = |&column: &usize| {
        (quote_identifier(&table.columns[column].name), text_of(&stored[column], row.offset.into()))
    };
    let (names, values): (Vec<_>, Vec<_>) = index.columns.iter().map(describe).unzip();
    format!("Key ({})=({})", names.join(", "), values.join(", "))
}

fn text_of(column: &Column, row: usize) -> String {
    if column.is_null(row) {
        return "null".into();
    }
    let mut text = Vec::new();
    column.value(row).write_text(column.ty(), &mut text);
    String::from_utf8_lossy(&text).into_owned()
}

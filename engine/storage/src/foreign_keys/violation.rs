//! Broken foreign keys, reported as PostgreSQL reports them.

use firn_types::{Error, SqlState};

use super::{newest, text_of};
use crate::table::TableState;
use crate::{ForeignKey, RowId, Table};

pub(super) fn no_parent(child: &TableState, key: &ForeignKey, parent: &Table, row: RowId) -> Error {
    let message = format!(
        "insert or update on table \"{}\" violates foreign key constraint \"{}\"",
        child.definition.name, key.name
    );
    let shown = describe(child, &key.columns, key, row);
    Error::new(SqlState::FOREIGN_KEY_VIOLATION, message)
        .with_detail(format!("{shown} is not present in table \"{}\".", parent.name))
}

pub(super) fn still_referenced(
    parent: &TableState,
    columns: &[usize],
    row: RowId,
    child: &Table,
    key: &ForeignKey,
) -> Error {
    let message = format!(
        "update or delete on table \"{}\" violates foreign key constraint \"{}\" on table \"{}\"",
        parent.definition.name, key.name, child.name
    );
    let shown = describe(parent, columns, key, row);
    Error::new(SqlState::FOREIGN_KEY_VIOLATION, message)
        .with_detail(format!("{shown} is still referenced from table \"{}\".", child.name))
}

/// None of the values is NULL.
fn describe(table: &TableState, columns: &[usize], key: &ForeignKey, row: RowId) -> String {
    let mut columns: Vec<_> = key.places.iter().zip(columns).collect();
    columns.sort_unstable();
    let describe = |&(_, &column): &(_, &usize)| {
        let (definition, slot) = (&table.definition.columns[column], newest(table, row, column));
        (definition.name.as_str(), text_of(slot, definition.ty))
    };
    let (names, values): (Vec<_>, Vec<_>) = columns.iter().map(describe).unzip();
    format!("Key ({})=({})", names.join(", "), values.join(", "))
}

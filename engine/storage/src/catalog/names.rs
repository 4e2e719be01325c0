//! Names as PostgreSQL makes and prints them.

use super::{IndexKind, Table};

const MAX_NAME_BYTES: usize = 63;

/// `t_pkey`, `t_a_b_key` or `t_a_idx`, numbered if that is taken.
pub(super) fn default_index_name(
    table: &Table,
    columns: &[usize],
    kind: IndexKind,
    is_constraint: bool,
    is_taken: impl Fn(&str) -> bool,
) -> String {
    let (columns, label) = match kind {
        IndexKind::Primary => (&[][..], "pkey"),
        IndexKind::Unique if is_constraint => (columns, "key"),
        _ => (columns, "idx"),
    };
    let mut column_names: Vec<String> = Vec::new();
    for &column in columns {
        let name = &table.columns[column].name;
        let numbered = |number: &str| format!("{name}{number}");
        column_names
            .push(first_free(numbered, |name| column_names.iter().any(|used| used == name)));
    }
    default_name(&table.name, column_names.iter().map(String::as_str), label, is_taken)
}

/// `table_columns_label`, numbered if that is taken.
pub(super) fn default_name<'a>(
    table: &str,
    columns: impl Iterator<Item = &'a str>,
    label: &str,
    is_taken: impl Fn(&str) -> bool,
) -> String {
    let columns = columns.collect::<Vec<_>>().join("_");
    first_free(|number| join_within_limit(table, &columns, &format!("{label}{number}")), is_taken)
}

/// The first of `name("")`, `name("1")`, `name("2")` and so on that is not taken.
fn first_free(name: impl Fn(&str) -> String, is_taken: impl Fn(&str) -> bool) -> String {
    let mut candidate = name("");
    let mut number = 0;
    while is_taken(&candidate) {
        number += 1;
        candidate = name(&number.to_string());
    }
    candidate
}

/// Joins the parts, shortening whichever of the first two is longer until the name fits.
fn join_within_limit(table: &str, columns: &str, label: &str) -> String {
    let separator = if columns.is_empty() { "" } else { "_" };
    let room = MAX_NAME_BYTES - separator.len() - 1 - label.len();
    let columns_bytes = columns.len().min((room / 2).max(room.saturating_sub(table.len())));
    let table = &table[..table.floor_char_boundary(room - columns_bytes)];
    let columns = &columns[..columns.floor_char_boundary(columns_bytes)];
    format!("{table}{separator}{columns}_{label}")
}

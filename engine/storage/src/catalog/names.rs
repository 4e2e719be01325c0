//! Names as PostgreSQL makes and prints them.

use std::borrow::Cow;

use super::{IndexKind, Table};

const MAX_NAME_BYTES: usize = 63;

/// The keywords that PostgreSQL quotes when it prints them as names: all but the unreserved ones.
const KEYWORDS: &str = "\
    all analyse analyze and any array as asc asymmetric authorization between bigint binary bit \
    boolean both case cast char character check coalesce collate collation column concurrently \
    constraint create cross current_catalog current_date current_role current_schema \
    current_time current_timestamp current_user dec decimal default deferrable desc distinct do \
    else end except exists extract false fetch float for foreign freeze from full grant greatest \
    group grouping having ilike in initially inner inout int integer intersect interval into is \
    isnull join lateral leading least left like limit localtime localtimestamp national natural \
    nchar none normalize not notnull null nullif numeric offset on only or order out outer \
    overlaps overlay placing position precision primary real references returning right row \
    select session_user setof similar smallint some substring symmetric table tablesample then \
    time timestamp to trailing treat trim true union unique user using values varchar variadic \
    verbose when where window with xmlattributes xmlconcat xmlelement xmlexists xmlforest \
    xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable";

pub(crate) fn quote_identifier(name: &str) -> Cow<'_, str> {
    let is_bare = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        && !KEYWORDS.split(' ').any(|keyword| keyword == name);
    if is_bare { name.into() } else { format!("\"{}\"", name.replace('"', "\"\"")).into() }
}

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
    let columns = column_names.join("_");
    first_free(
        |number| join_within_limit(&table.name, &columns, &format!("{label}{number}")),
        is_taken,
    )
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

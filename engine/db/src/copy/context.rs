//! How errors say where in the input they are.

/// How much of a line or a field is quoted.
const QUOTED_BYTES: usize = 100;

pub fn line(table: &str, line: u64) -> String {
    format!("COPY {table}, line {line}")
}

pub fn row(table: &str, line: u64, row: &str) -> String {
    format!("COPY {table}, line {line}: \"{}\"", shortened(row, QUOTED_BYTES))
}

pub fn field(table: &str, line: u64, column: &str, field: &str) -> String {
    format!("COPY {table}, line {line}, column {column}: \"{}\"", shortened(field, QUOTED_BYTES))
}

pub fn shortened(text: &str, max_bytes: usize) -> String {
    if text.len() <= max_bytes {
        text.to_owned()
    } else {
        format!("{}...", &text[..text.floor_char_boundary(max_bytes)])
    }
}

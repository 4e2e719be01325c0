//! The query that tells whether a table holds what its file does.

use crate::workload::answer::{Column, Shape};
use crate::workload::query_suite::Query;
use crate::workload::schema::Table;

/// More than any table needs.
const EXACT: &[Column] = &[Column::Exact; 32];

/// Counts the rows and sums each column: a date as days, and a text by its length and by its first
/// character.
pub fn query(table: &Table) -> Query {
    let mut sums = vec!["count(*)".to_owned()];
    for &(name, ty) in &table.columns {
        let terms = match ty.split('(').next() {
            // Engines differ on whether the blanks that pad it count.
            Some("char") => vec![format!("length(rtrim({name}))"), format!("ascii({name})")],
            Some("varchar") => vec![format!("length({name})"), format!("ascii({name})")],
            Some("date") => vec![format!("{name} - date '1970-01-01'")],
            _ => vec![name.to_owned()],
        };
        sums.extend(terms.iter().map(|term| format!("sum({term})")));
    }
    Query {
        case: table.name.to_owned(),
        unlimited_sql: format!("SELECT {} FROM {}", sums.join(", "), table.name),
        shape: Shape::new(&EXACT[..sums.len()], &[], None),
        expected: None,
    }
}

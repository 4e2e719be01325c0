//! Checks an answer against the one that TPC publishes for scale 1 and the validation values.

use crate::client::Row;
use crate::workload::answer::{self, Column, Shape};

/// The published numbers are rounded to two places. The excess absorbs our own rounding error.
const ROUNDING: f64 = 0.005_01;
/// Q17's published 348406.02 is 348406.05 in exact arithmetic. The specification allows 1%.
const QUOTIENT_RELATIVE_ERROR: f64 = 1e-7;

pub fn check(query: u8, actual: &[Row], shape: &Shape) -> Result<(), String> {
    let mut actual = actual.to_vec();
    // In tpchgen's copy of the answers, Q11's part keys lack their last two digits. The timed
    // passes check those against the reference engine.
    if query == 11 {
        for key in actual.iter_mut().filter_map(|row| row.first_mut()?.as_mut()) {
            key.pop();
            key.pop();
        }
    }
    answer::compare(&actual, &published(query), shape, agrees)
}

fn published(query: u8) -> Vec<Row> {
    let table =
        tpchgen::q_and_a::answers_sf1::answer(query.into()).expect("queries are numbered 1 to 22");
    let rows = table.lines().filter(|line| !line.is_empty()).skip(1);
    rows.map(|line| line.split('|').map(|value| Some(value.trim().to_owned())).collect()).collect()
}

fn agrees(column: Column, actual: &str, published: &str) -> bool {
    match column {
        // The published table is aligned with blanks, which hide the values' own.
        Column::Text | Column::Timestamp | Column::Padded | Column::Untyped => {
            actual.trim_matches(' ') == published
        }
        Column::Exact if !published.contains('.') => {
            answer::engines_agree(column, actual, published)
        }
        Column::Exact => answer::within(actual, published, ROUNDING, 0.0),
        Column::Quotient => answer::within(actual, published, ROUNDING, QUOTIENT_RELATIVE_ERROR),
    }
}

#[cfg(test)]
mod tests {
    use super::super::queries;
    use super::*;
    use crate::workload::answer::tests::rows;

    fn passes(query: u8, actual: &[Row]) -> bool {
        check(query, actual, &queries::instantiate(query, &[]).shape).is_ok()
    }

    #[test]
    fn only_the_published_rounding_is_forgiven() {
        assert!(passes(6, &rows("123141078.2283")));
        assert!(!passes(6, &rows("123141078.2383")));
        assert!(passes(17, &rows("348406.0542857143")));
        assert!(!passes(17, &rows("348406.2")));
        assert!(passes(12, &rows("MAIL      |6202|9324;SHIP|6200|9262")));
        assert!(!passes(12, &rows("MAIL|6202|9324;SHIP|6200|9263")));
        assert!(!passes(12, &rows("SHIP|6200|9262;MAIL|6202|9324")));
    }

    #[test]
    fn a_change_to_any_column_of_any_answer_is_caught() {
        for query in (1..=22).filter(|&query| query != 11) {
            let right = published(query);
            assert!(passes(query, &right), "Q{query}");
            for column in 0..right[0].len() {
                let mut wrong = right.clone();
                wrong[0][column].as_mut().unwrap().insert(0, '1');
                assert!(!passes(query, &wrong), "Q{query}, column {column}");
            }
        }
    }
}

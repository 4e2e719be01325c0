//! Compares an answer with the expected one, allowing only what SQL leaves open.
//!
//! Take `ORDER BY n DESC LIMIT 3`, where the answer without the limit is
//!
//! ```text
//! 9 a | 7 b, 7 c, 7 d | 5 e
//! ```
//!
//! Rows with equal sort keys form a *tie*, and may come in any order. The limit cuts the second
//! tie, so any two of its three rows will do: `9 a, 7 d, 7 b` is right, and `9 a, 7 b, 7 b` is not.

use std::collections::VecDeque;
use std::iter;

use super::untyped;
use crate::client::Row;

/// Hyper cuts a decimal quotient off after six places.
const QUOTIENT_ABSOLUTE_ERROR: f64 = 1e-6;
/// DuckDB divides in double precision.
const QUOTIENT_RELATIVE_ERROR: f64 = 1e-12;

const HIDDEN_TIES: &str = "; if rows can tie, ORDER BY must name only columns of the answer";

/// How two values of an output column are compared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Column {
    /// Byte for byte; dates too.
    Text,
    /// Like text. Once transactions have run, it may hold times from each engine's own clock.
    Timestamp,
    /// `char(n)`, which engines print with or without trailing blanks.
    Padded,
    /// An integer or exact decimal. Only zeros at the end of the fraction may differ.
    Exact,
    /// An average or ratio, whose precision each engine chooses.
    Quotient,
    /// Of a user's query, where only the values tell.
    Untyped,
}

/// What a query says about its answer.
#[derive(Clone)]
pub struct Shape {
    /// Empty if they are not known.
    pub columns: &'static [Column],
    /// Positions of the ORDER BY columns. `None` if the answer lacks one, so that no tie shows.
    pub sort_keys: Option<Vec<usize>>,
    pub limit: Option<usize>,
}

impl Shape {
    pub fn new(columns: &'static [Column], sort_keys: &[usize], limit: Option<usize>) -> Self {
        Self { columns, sort_keys: Some(sort_keys.to_vec()), limit }
    }

    fn ties(&self, a: &Row, b: &Row) -> bool {
        self.sort_keys.as_ref().is_some_and(|keys| keys.iter().all(|&key| a.get(key) == b.get(key)))
    }
}

/// Tells whether an actual value (the second argument) stands for an expected one.
pub type Agrees = fn(Column, &str, &str) -> bool;

/// The rule between two engines.
pub fn engines_agree(column: Column, actual: &str, expected: &str) -> bool {
    match column {
        Column::Text | Column::Timestamp => actual == expected,
        Column::Padded => actual.trim_end_matches(' ') == expected.trim_end_matches(' '),
        Column::Exact => without_trailing_zeros(actual) == without_trailing_zeros(expected),
        Column::Quotient => {
            within(actual, expected, QUOTIENT_ABSOLUTE_ERROR, QUOTIENT_RELATIVE_ERROR)
        }
        Column::Untyped => untyped::agree(actual, expected),
    }
}

fn without_trailing_zeros(number: &str) -> &str {
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}

pub fn within(actual: &str, expected: &str, absolute: f64, relative: f64) -> bool {
    let (Ok(actual), Ok(expected)) = (actual.parse::<f64>(), expected.parse::<f64>()) else {
        return false;
    };
    (actual - expected).abs() <= absolute + relative * expected.abs()
}

/// `expected` may go on past the limit. The error names a row that differs.
pub fn compare(
    actual: &[Row],
    expected: &[Row],
    shape: &Shape,
    agrees: Agrees,
) -> Result<(), String> {
    let width = match shape.columns {
        [] => expected.first().or(actual.first()).map_or(0, Vec::len),
        columns => columns.len(),
    };
    if let Some(row) = actual.iter().chain(expected).find(|row| row.len() != width) {
        return Err(format!("{} columns instead of {width}", row.len()));
    }
    let count = expected.len().min(shape.limit.unwrap_or(usize::MAX));
    if actual.len() != count {
        return Err(format!("{} rows instead of {count}", actual.len()));
    }

    let differences = |actual: &Row, expected: &Row| {
        let columns = shape.columns.iter().chain(iter::repeat(&Column::Untyped));
        let agree = |(&column, values): (_, (&Option<String>, &Option<String>))| match values {
            (Some(actual), Some(expected)) => agrees(column, actual, expected),
            (actual, expected) => actual == expected,
        };
        columns.zip(actual.iter().zip(expected)).filter(|&pair| !agree(pair)).count()
    };
    let mut actual = actual.iter().zip(1..);
    for tie in expected.chunk_by(|a, b| shape.ties(a, b)) {
        // With both sides in one order, the search for a row ends at once even in a huge tie.
        let mut rows = Vec::from_iter(actual.by_ref().take(tie.len()));
        let mut unmatched = Vec::from_iter(tie);
        rows.sort_by_key(|&(row, _)| row);
        unmatched.sort();
        let mut unmatched = VecDeque::from(unmatched);
        for (row, number) in rows {
            let Some(position) = unmatched.iter().position(|it| differences(row, it) == 0) else {
                let hint = if shape.sort_keys.is_none() { HIDDEN_TIES } else { "" };
                let nearest = unmatched.iter().min_by_key(|it| differences(row, it));
                let (found, expected) = (show(row), show(nearest.unwrap_or(&&tie[0])));
                return Err(format!("row {number} is {found} instead of {expected}{hint}"));
            };
            unmatched.remove(position);
        }
    }
    Ok(())
}

/// For rows that a user gives. They are the whole answer, whatever the limit.
pub fn compare_with_given(actual: &[Row], given: &[Row], shape: &Shape) -> Result<(), String> {
    compare(actual, given, &Shape { limit: None, ..shape.clone() }, engines_agree)
}

fn show(row: &Row) -> String {
    let show = |value: &Option<String>| match value.as_deref() {
        None => "NULL".to_owned(),
        Some(text) if matches!(text, "" | "NULL") || text.contains(char::is_control) => {
            format!("{text:?}")
        }
        Some(text) => text.to_owned(),
    };
    format!("({})", Vec::from_iter(row.iter().map(show)).join("|"))
}

#[cfg(test)]
pub mod tests {
    use super::Column::{Exact, Padded, Quotient, Text};
    use super::*;

    /// Rows apart by `;`, values by `|`.
    pub fn rows(text: &str) -> Vec<Row> {
        let value = |value: &str| (value != "NULL").then(|| value.to_owned());
        text.split_terminator(';').map(|row| row.split('|').map(value).collect()).collect()
    }

    #[test]
    fn values_may_differ_only_in_form() {
        for (column, actual, expected, right) in [
            (Exact, "12.50", "12.5", true),
            (Exact, "100.00", "100", true),
            (Exact, "100", "1", false),
            (Exact, "0.00", "0", true),
            (Exact, "-1", "1", false),
            (Exact, "55909065222.827692", "55909065222.827693", false),
            (Quotient, "0.049985", "0.04998529583839761", true),
            (Quotient, "0.049984", "0.04998529583839761", false),
            (Quotient, "348406.054285714286", "348406.0542857143", true),
            (Quotient, "348406.05", "348406.0542857143", false),
            (Quotient, "NaN", "1", false),
            (Quotient, "one", "1", false),
            (Padded, "MAIL      ", "MAIL", true),
            (Padded, " MAIL", "MAIL", false),
            (Text, "final ", "final", false),
            (Text, "10", "10.0", false),
        ] {
            assert_eq!(
                engines_agree(column, actual, expected),
                right,
                "{actual} against {expected}"
            );
        }
    }

    #[test]
    fn rows_may_move_only_within_a_tie() {
        let shape = &Shape::new(&[Exact, Text], &[0], Some(3));
        let expected = rows("9|a;7|b;7|c;7|d;5|e");
        let check = |actual| compare(&rows(actual), &expected, shape, engines_agree);
        assert_eq!(check("9|a;7|b;7|c"), Ok(()));
        assert_eq!(check("9|a;7|d;7|b"), Ok(()));
        assert_eq!(check("9|a;7|b;7|b").unwrap_err(), "row 3 is (7|b) instead of (7|c)");
        assert_eq!(check("9|a;7|b;7|x").unwrap_err(), "row 3 is (7|x) instead of (7|c)");
        assert_eq!(check("7|b;9|a;7|c").unwrap_err(), "row 1 is (7|b) instead of (9|a)");
        assert_eq!(check("9|a;7|b;5|e").unwrap_err(), "row 3 is (5|e) instead of (7|b)");
        assert_eq!(check("9|a;7|b").unwrap_err(), "2 rows instead of 3");
        assert_eq!(check("9|a;7|b;7|c;7|d").unwrap_err(), "4 rows instead of 3");
        assert_eq!(check("9;7;7").unwrap_err(), "1 columns instead of 2");
        assert_eq!(check("").unwrap_err(), "0 rows instead of 3");
    }

    #[test]
    fn a_difference_is_shown_against_the_nearest_row_and_no_tie_is_guessed() {
        let check = |actual, sort_keys| {
            let shape = Shape { columns: &[], sort_keys, limit: None };
            compare_with_given(&rows(actual), &rows("a|1;b|2"), &shape)
        };
        assert_eq!(check("b|2.0;a|1", Some(Vec::new())), Ok(()));
        assert_eq!(
            check("|2;a|1", Some(Vec::new())).unwrap_err(),
            "row 1 is (\"\"|2) instead of (b|2)"
        );
        assert!(check("b|2;a|1", None).unwrap_err().ends_with(HIDDEN_TIES));
    }

    #[test]
    fn null_equals_only_null() {
        let shape = &Shape::new(&[Exact], &[], None);
        let agree = |actual, expected| {
            compare(&rows(actual), &rows(expected), shape, engines_agree).is_ok()
        };
        assert!(agree("NULL", "NULL"));
        assert!(!agree("0", "NULL"));
        assert!(!agree("NULL", "0"));
    }
}

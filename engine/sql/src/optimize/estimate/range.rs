//! Estimates how much of a table lies in a range of an index.

use firn_types::Result;

use super::Estimator;
use super::selectivity::INEQUALITY;
use crate::plan::{Expr, Scan};

/// The share of rows between two bounds that are not known yet.
const BETWEEN: f64 = 0.005;
/// Within a key, such bounds make a window, such as the latest orders, that does not grow with the
/// table.
const WINDOW_ROWS: f64 = 200.0;
/// A range that is guessed to be this small takes less time to read than a sample.
const UNSAMPLED_ROWS: f64 = 100.0;
/// A smaller share has too few hits in a sample to overrule a guess.
const LEAST_SAMPLED_SHARE: f64 = 0.004;

/// The conditions that make a range.
pub(in crate::optimize) struct KeyRange<'a> {
    /// Each with the position of its column.
    pub equalities: Vec<(usize, &'a Expr)>,
    pub bounds: Vec<&'a Expr>,
    pub is_of_key: bool,
}

impl Estimator<'_> {
    pub fn table_rows(&self, scan: &Scan) -> Result<f64> {
        Ok(self.transaction.statistics(scan.table)?.rows as f64)
    }

    pub fn range_share(&self, scan: &Scan, range: &KeyRange<'_>) -> Result<f64> {
        let statistics = self.transaction.statistics(scan.table)?;
        let rows = (statistics.rows as f64).max(1.0);
        let equality =
            |position: usize| 1.0 / statistics.columns[position].distinct.clamp(1.0, rows);
        let in_prefix: f64 =
            range.equalities.iter().map(|&(position, _)| equality(position)).product();
        let in_bounds = match range.bounds.len() {
            0 => 1.0,
            1 => INEQUALITY,
            _ if range.is_of_key || !range.equalities.is_empty() => {
                BETWEEN.min(WINDOW_ROWS / (rows * in_prefix))
            }
            _ => BETWEEN,
        };
        let guess = in_prefix * in_bounds;
        if !range.equalities.is_empty() && in_prefix * rows <= UNSAMPLED_ROWS {
            return Ok(guess);
        }

        let can_sample = |condition: &Expr| {
            let is_local = condition.reads().iter().all(|&read| scan.position_of(read).is_some());
            statistics.rows > 0 && is_local && condition.is_immutable()
        };
        let (mut sampled, mut replaced) = (Vec::new(), 1.0);
        for &(position, condition) in range.equalities.iter().filter(|(_, it)| can_sample(it)) {
            sampled.push(condition);
            replaced *= equality(position);
        }
        if range.bounds.iter().all(|bound| can_sample(bound)) {
            sampled.extend(&range.bounds);
            replaced *= in_bounds;
        }
        let seen = self.sampled_share(&sampled, scan, &statistics);
        Ok(guess / replaced * if seen < LEAST_SAMPLED_SHARE { seen.min(replaced) } else { seen })
    }
}

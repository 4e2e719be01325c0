//! Estimates a scan by running its conditions on the table's sample, which sees skew, patterns and
//! correlated columns alike.

use firn_functions::{Environment, Function};
use firn_storage::TableStatistics;
use firn_types::{LikePattern, Result, Value};

use super::{Estimator, ValueEstimate};
use crate::evaluate;
use crate::plan::{ColumnId, Expr, ExprKind, Scan};

/// Fewer hits than this are mostly chance, so the guess counts too.
const RELIABLE_HITS: usize = 4;
/// Larger conditions, such as long lists, take longer to sample than a better estimate can save.
const MAX_SAMPLED_SIZE: usize = 256;

/// One condition's verdict on the sample.
struct Trial {
    selectivity: f64,
    /// For each sampled row whether it passes; none if the condition could not be run.
    passes: Option<Vec<bool>>,
    /// The column that it reads, if it is only one.
    column: Option<ColumnId>,
}

impl Estimator<'_> {
    /// Returns the rows that `scan` yields, and the selectivity of each of its conditions.
    /// `visited` is the rows in its access, if it has one.
    pub fn scan(&mut self, scan: &Scan, visited: Option<f64>) -> Result<(f64, Vec<f64>)> {
        let statistics = self.transaction.statistics(scan.table)?;
        let table_rows = (statistics.rows as f64).max(1.0);
        for &(position, column) in &scan.columns {
            self.columns.insert(column, self.stored_column(scan, position, &statistics));
        }
        self.columns.extend(scan.row_id.map(|id| (id, ValueEstimate::computed(table_rows))));
        let trials: Vec<_> = scan
            .conditions
            .iter()
            .map(|condition| {
                self.try_out(condition, scan, visited.is_none().then_some(&statistics))
            })
            .collect();
        let rows =
            (table_rows * joint_selectivity(trials.iter())).clamp(1.0, visited.unwrap_or(f64::MAX));
        for (_, column) in &scan.columns {
            let own =
                joint_selectivity(trials.iter().filter(|trial| trial.column == Some(*column)));
            let mut estimate = self.column(*column);
            estimate.domain = (estimate.domain * own).max(1.0);
            estimate.distinct =
                surviving_values(estimate.domain, (table_rows * own).max(rows), rows);
            self.columns.insert(*column, estimate);
        }
        Ok((rows, trials.iter().map(|trial| trial.selectivity).collect()))
    }

    /// The share of the sample that satisfies all of `conditions`.
    pub(super) fn sampled_share(
        &self,
        conditions: &[&Expr],
        scan: &Scan,
        statistics: &TableStatistics,
    ) -> f64 {
        let trials: Vec<_> =
            conditions.iter().map(|it| self.try_out(it, scan, Some(statistics))).collect();
        joint_selectivity(trials.iter())
    }

    fn stored_column(
        &self,
        scan: &Scan,
        position: usize,
        statistics: &TableStatistics,
    ) -> ValueEstimate {
        let rows = (statistics.rows as f64).max(1.0);
        let column = &statistics.columns[position];
        let mut indexes = self.catalog().indexes_of(scan.table);
        let is_key = indexes.any(|index| index.kind.is_unique() && index.columns == [position]);
        ValueEstimate {
            null_fraction: column.null_fraction,
            source_rows: rows,
            stored: Some((scan.table, position)),
            ..ValueEstimate::computed(if is_key { rows } else { column.distinct.min(rows) })
        }
    }

    /// Without `statistics` it only guesses: the few rows of an index are not worth a sample.
    fn try_out(
        &self,
        condition: &Expr,
        scan: &Scan,
        statistics: Option<&TableStatistics>,
    ) -> Trial {
        let reads = condition.reads();
        let read = scan.columns.iter().filter(|(_, column)| reads.contains(column));
        let samples: Vec<_> = read
            .map(|&(at, column)| (column, statistics.map_or(&[][..], |it| it.sample(at))))
            .collect();
        let sample_rows = samples.first().map_or(0, |(_, sample)| sample.len());
        let can_run = sample_rows > 0
            && scan.row_id.is_none_or(|id| !reads.contains(&id))
            && condition.is_immutable()
            && condition.size() <= MAX_SAMPLED_SIZE;

        let environment = Environment::for_planning();
        let like = as_like(condition);
        let passes_in = |row: usize| {
            if let Some((pattern, wanted)) = &like {
                let is_wanted = |text: &str| pattern.matches(text.as_bytes()) == *wanted;
                return matches!(&samples[0].1[row], Value::Text(text) if is_wanted(text));
            }
            let value = |wanted| {
                let sample = samples.iter().find(|(column, _)| *column == wanted);
                sample.map_or(Value::Null, |(_, sample)| sample[row].borrowed())
            };
            matches!(evaluate(condition, &value, &[], &environment), Ok(Value::Boolean(true)))
        };
        let passes: Option<Vec<_>> = can_run.then(|| (0..sample_rows).map(passes_in).collect());
        let guess = self.selectivity(condition);
        let selectivity = passes.as_ref().map_or(guess, |passes| {
            observed(passes.iter().filter(|&&passes| passes).count(), sample_rows, guess)
        });
        Trial { selectivity, passes, column: (samples.len() == 1).then(|| samples[0].0) }
    }
}

/// The pattern of `column [NOT] LIKE literal`, and whether it must match. Evaluating the condition
/// would compile the pattern anew for each row.
fn as_like(condition: &Expr) -> Option<(LikePattern, bool)> {
    match &condition.kind {
        ExprKind::Not(input) => as_like(input).map(|(pattern, wanted)| (pattern, !wanted)),
        ExprKind::Call(Function::Like, arguments) => {
            let [text, pattern] = &arguments[..] else { return None };
            let (_, Value::Text(pattern)) = (text.as_column()?, pattern.as_literal()?) else {
                return None;
            };
            Some((LikePattern::new(pattern, Some('\\')).ok()?, true))
        }
        _ => None,
    }
}

fn joint_selectivity<'a>(trials: impl Iterator<Item = &'a Trial>) -> f64 {
    let (mut guessed, mut independent, mut verdicts) = (1.0, 1.0, Vec::new());
    for trial in trials {
        match &trial.passes {
            Some(passes) => {
                independent *= trial.selectivity;
                verdicts.push(passes);
            }
            None => guessed *= trial.selectivity,
        }
    }
    let [first, _, ..] = verdicts[..] else { return guessed * independent };
    let hits = (0..first.len()).filter(|&row| verdicts.iter().all(|passes| passes[row])).count();
    guessed * observed(hits, first.len(), independent)
}

/// The selectivity after `hits` among `sample_rows`, given a guess from before.
fn observed(hits: usize, sample_rows: usize, guess: f64) -> f64 {
    let share = |hits: f64| hits / sample_rows as f64;
    match hits {
        0 => guess.min(share(0.5)),
        1..RELIABLE_HITS => {
            guess.clamp(share(hits as f64 / 2.0), share(hits as f64 + 1.0)).min(1.0)
        }
        _ => share(hits as f64),
    }
}

/// How many of `values`, spread evenly over `rows`, are left in `kept` rows drawn at random.
fn surviving_values(values: f64, rows: f64, kept: f64) -> f64 {
    (values * (1.0 - (1.0 - kept / rows).powf(rows / values))).max(1.0)
}

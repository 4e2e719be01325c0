//! Checks that a target did what it acknowledged, and the same as the other targets.

use anyhow::Result;

use super::call::Procedure;
use super::tally::{Counts, Tally};
use crate::client::Error;
use crate::console::Stage;
use crate::results::{Failure, FailureKind};
use crate::workload::{Contender, Trial};

/// A query for one whole number, and what that must be whenever no transaction is running.
pub struct Condition {
    pub name: &'static str,
    pub sql: &'static str,
    pub expected: Expected,
}

pub enum Expected {
    /// The query counts the rows that break a rule.
    Zero,
    /// Its value after loading, plus this function of each procedure's counts since then.
    Growth(fn(&[Counts]) -> i64),
}

/// What is known of one target's database.
pub struct Ledger {
    contender: usize,
    conditions: &'static [Condition],
    /// The value of each condition after loading.
    baseline: Vec<i64>,
    totals: Vec<Counts>,
}

/// Named values that two targets must agree on, each with the SQL behind it.
pub struct Fingerprint(Vec<(String, String, String)>);

impl Ledger {
    pub fn open(
        trial: &mut Trial,
        contender: usize,
        conditions: &'static [Condition],
    ) -> Result<Self> {
        let mut baseline = Vec::new();
        for condition in conditions {
            baseline.push(match condition.expected {
                Expected::Zero => 0,
                Expected::Growth(_) => {
                    value(trial, contender, condition.name, condition.sql)?.parse()?
                }
            });
        }
        Ok(Self { contender, conditions, baseline, totals: Vec::new() })
    }

    /// Takes in the outcome of a run.
    pub fn enter(&mut self, trial: &mut Trial, tally: &Tally, stage: &Stage) {
        self.totals.resize(tally.totals.len(), Counts::default());
        self.totals.iter_mut().zip(&tally.totals).for_each(|(total, counts)| total.add(counts));
        let name = "every transaction ends as intended";
        record(trial, self.contender, name, tally.first_error.clone(), stage);
    }

    pub fn audit(&self, trial: &mut Trial, stage: &Stage) -> Result<()> {
        for (condition, baseline) in self.conditions.iter().zip(&self.baseline) {
            let found = value(trial, self.contender, condition.name, condition.sql)?;
            let (expected, complaint) = match condition.expected {
                Expected::Zero => (0, format!("the number of rows that break it is {found}")),
                Expected::Growth(growth) => {
                    let expected = baseline + growth(&self.totals);
                    (expected, format!("found {found} instead of {expected}"))
                }
            };
            let failure = (found != expected.to_string()).then(|| wrong(complaint, condition.sql));
            record(trial, self.contender, condition.name, failure, stage);
        }
        Ok(())
    }
}

impl Fingerprint {
    /// `sums` are the parts of queries that come after SELECT.
    pub fn take(
        trial: &mut Trial,
        contender: usize,
        sums: &[&str],
        procedures: &[Procedure],
        tally: &Tally,
    ) -> Result<Self> {
        let mut values = Vec::new();
        for (procedure, counts) in procedures.iter().zip(&tally.totals) {
            if procedure.reports_success {
                let name = format!("the success rate of {}", procedure.case);
                let rate = format!("{} in {}", counts.successes, counts.commits);
                values.push((name, rate, procedure.sql()));
            }
        }
        for &sum in sums {
            let sql = format!("SELECT {sum}");
            values.push((sum.to_owned(), value(trial, contender, sum, &sql)?, sql));
        }
        Ok(Self(values))
    }

    /// The first difference.
    pub fn compare(&self, reference: &Self, reference_name: &str) -> Option<Failure> {
        let mut pairs = self.0.iter().zip(&reference.0);
        let ((name, found, sql), (_, expected, _)) = pairs.find(|(ours, theirs)| ours != theirs)?;
        Some(wrong(format!("{name} is {found}, and {expected} on {reference_name}"), sql))
    }
}

pub fn record(
    trial: &mut Trial,
    contender: usize,
    condition: &str,
    failure: Option<Failure>,
    stage: &Stage,
) {
    let Contender { label, series, .. } = &trial.contenders[contender];
    if let Some(failure) = &failure {
        stage.warn(format_args!("\"{condition}\" on {label}: {failure}"));
    }
    trial.recorder.check_condition(series, condition, failure);
}

fn wrong(detail: String, sql: &str) -> Failure {
    Failure { kind: FailureKind::Wrong, detail, sql: sql.to_owned() }
}

fn value(trial: &mut Trial, contender: usize, name: &str, sql: &str) -> Result<String> {
    let contender = &mut trial.contenders[contender];
    let value: Result<String, Error> = contender.deployment.connection.query_value(sql);
    value.map_err(|error| contender.failure(&format!("checking \"{name}\""), error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_difference_between_two_targets_is_named() {
        let of = |values: [&str; 2]| {
            let named = ["orders", "lines"].into_iter().zip(values);
            Fingerprint(named.map(|(name, it)| (name.into(), it.into(), String::new())).collect())
        };
        assert!(of(["1", "2"]).compare(&of(["1", "2"]), "peer").is_none());
        let failure = of(["1", "3"]).compare(&of(["1", "2"]), "peer").unwrap();
        assert_eq!(failure.to_string(), "wrong answer: lines is 3, and 2 on peer");
    }
}

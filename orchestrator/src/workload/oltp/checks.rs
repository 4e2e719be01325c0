//! Checks that a target did what it acknowledged, and the same as the other targets.

use anyhow::Result;

use super::call::Transaction;
use super::tally::{Counts, Tally};
use crate::client::{Error, Row};
use crate::console::Stage;
use crate::results::{Failure, FailureKind};
use crate::workload::answer::{self, Shape};
use crate::workload::{Contender, Trial};

/// A query, and what it must give whenever no transaction is running.
pub struct Condition<'a> {
    pub name: &'a str,
    pub sql: &'a str,
    pub expected: Expected<'a>,
}

pub enum Expected<'a> {
    /// The query counts the rows that break a rule.
    Zero,
    /// Its value after loading, plus this function of each procedure's counts since then.
    Growth(fn(&[Counts]) -> i64),
    Rows(&'a [Row], &'a Shape),
}

/// What is known of one target's database.
pub struct Ledger<'a> {
    contender: usize,
    conditions: &'a [Condition<'a>],
    /// The value of each condition after loading.
    baseline: Vec<i64>,
    totals: Vec<Counts>,
}

/// Named values that two targets must agree on, each with the SQL behind it.
pub struct Fingerprint(Vec<(String, String, String)>);

impl<'a> Ledger<'a> {
    pub fn open(
        trial: &mut Trial,
        contender: usize,
        conditions: &'a [Condition<'a>],
    ) -> Result<Self> {
        let mut baseline = Vec::new();
        for condition in conditions {
            baseline.push(match condition.expected {
                Expected::Zero => 0,
                // A mistake in the query shows now, and not after a long run.
                Expected::Rows(..) => rows(trial, contender, condition).map(|_| 0)?,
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
            let mut found = || value(trial, self.contender, condition.name, condition.sql);
            let complaint = match condition.expected {
                Expected::Zero => Some(found()?)
                    .filter(|found| found != "0")
                    .map(|found| format!("the number of rows that break it is {found}")),
                Expected::Growth(growth) => {
                    let (found, expected) = (found()?, baseline + growth(&self.totals));
                    (found != expected.to_string())
                        .then(|| format!("found {found} instead of {expected}"))
                }
                Expected::Rows(given, shape) => {
                    let found = rows(trial, self.contender, condition)?;
                    answer::compare_with_given(&found, given, shape).err()
                }
            };
            let failure = complaint.map(|complaint| wrong(complaint, condition.sql));
            record(trial, self.contender, condition.name, failure, stage);
        }
        Ok(())
    }
}

impl Fingerprint {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `sums` are the parts of queries that come after SELECT.
    pub fn take(
        trial: &mut Trial,
        contender: usize,
        sums: &[&str],
        transactions: &[Transaction],
        tally: &Tally,
    ) -> Result<Self> {
        let mut values = Vec::new();
        for (transaction, counts) in transactions.iter().zip(&tally.totals) {
            if transaction.reports_success {
                let name = format!("the success rate of {}", transaction.case);
                let rate = format!("{} in {}", counts.successes, counts.commits);
                values.push((name, rate, transaction.sql()));
            }
            if transaction.may_roll_back {
                let name = format!("the number of rollbacks of {}", transaction.case);
                values.push((name, counts.rollbacks.to_string(), transaction.sql()));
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

fn rows(trial: &mut Trial, contender: usize, condition: &Condition) -> Result<Vec<Row>> {
    let (contender, Condition { name, sql, .. }) = (&mut trial.contenders[contender], condition);
    let answer = contender.deployment.connection.query(sql, Some(trial.scenario.timeout));
    Ok(answer.map_err(|error| contender.failure(&format!("checking \"{name}\""), error))?.rows)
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

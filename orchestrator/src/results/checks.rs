//! What became of every answer.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Series;

pub enum Verdict {
    MatchesOfficial,
    MatchesReference,
    /// The answer is the one that the others were checked against.
    IsReference,
    Unchecked,
    Failed(Failure),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Failure {
    pub kind: FailureKind,
    pub detail: String,
    pub sql: String,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FailureKind {
    Wrong,
    Error,
    Timeout,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Checks {
    pub passed: u64,
    pub failed: u64,
    pub unchecked: u64,
    pub cases: Vec<CaseChecks>,
    #[serde(default)]
    pub conditions: Vec<ConditionChecks>,
}

/// Counts how often one target's data has met one condition.
#[derive(Serialize, Deserialize)]
pub struct ConditionChecks {
    #[serde(flatten)]
    pub series: Series,
    pub condition: String,
    pub held: u64,
    /// The first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
}

/// Counts the answers of one target to one query.
#[derive(Serialize, Deserialize)]
pub struct CaseChecks {
    #[serde(flatten)]
    pub series: Series,
    pub case: String,
    pub matched_official: u64,
    pub matched_reference: u64,
    pub served_as_reference: u64,
    pub unchecked: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
}

impl Checks {
    pub(super) fn add(&mut self, series: &Series, case: &str, verdict: Verdict) {
        let known =
            self.cases.iter().position(|checks| checks.case == case && checks.series == *series);
        let checks = match known {
            Some(index) => &mut self.cases[index],
            None => self.cases.push_mut(CaseChecks {
                series: series.clone(),
                case: case.to_owned(),
                matched_official: 0,
                matched_reference: 0,
                served_as_reference: 0,
                unchecked: 0,
                failure: None,
            }),
        };
        match verdict {
            Verdict::MatchesOfficial => {
                checks.matched_official += 1;
                self.passed += 1;
            }
            Verdict::MatchesReference => {
                checks.matched_reference += 1;
                self.passed += 1;
            }
            Verdict::IsReference => checks.served_as_reference += 1,
            Verdict::Unchecked => {
                checks.unchecked += 1;
                self.unchecked += 1;
            }
            Verdict::Failed(failure) => {
                checks.failure = Some(failure);
                self.failed += 1;
            }
        }
    }

    pub(super) fn add_condition(&mut self, series: &Series, name: &str, failure: Option<Failure>) {
        let known =
            self.conditions.iter().position(|it| it.condition == name && it.series == *series);
        let checks = match known {
            Some(index) => &mut self.conditions[index],
            None => self.conditions.push_mut(ConditionChecks {
                series: series.clone(),
                condition: name.to_owned(),
                held: 0,
                failure: None,
            }),
        };
        if let Some(failure) = failure {
            checks.failure.get_or_insert(failure);
            self.failed += 1;
        } else {
            checks.held += 1;
            self.passed += 1;
        }
    }

    pub fn has_wrong_answer(&self) -> bool {
        self.cases
            .iter()
            .flat_map(|checks| &checks.failure)
            .chain(self.conditions.iter().flat_map(|checks| &checks.failure))
            .any(|failure| failure.kind == FailureKind::Wrong)
    }
}

impl fmt::Display for FailureKind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Wrong => "wrong answer",
            Self::Error => "error",
            Self::Timeout => "timed out",
        })
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}", self.kind, self.detail)
    }
}

//! What became of every answer.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Series;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    MatchesOfficial,
    /// The rows that the scenario gives.
    MatchesExpected,
    MatchesReference,
    /// The answer is the one that the others were checked against.
    IsReference,
    Unchecked,
    Failed(Failure),
}

/// One look at an answer, or at a condition.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Check {
    Case(Series, String, Verdict),
    Condition(Series, String, Option<Failure>),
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
    #[serde(default)]
    pub matched_expected: u64,
    pub matched_reference: u64,
    pub served_as_reference: u64,
    pub unchecked: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
}

impl Checks {
    pub(super) fn add(&mut self, check: Check) {
        match check {
            Check::Case(series, case, verdict) => self.add_case(&series, &case, verdict),
            Check::Condition(series, name, failure) => self.add_condition(&series, &name, failure),
        }
    }

    /// Whether it is the first failure of its case or condition.
    pub(super) fn is_new_failure(&self, check: &Check) -> bool {
        check.failure().is_some() && !self.failures().any(|it| it.subject() == check.subject())
    }

    pub(super) fn failures(&self) -> impl Iterator<Item = Check> {
        let cases = self.cases.iter().filter_map(|it| {
            let verdict = Verdict::Failed(it.failure.clone()?);
            Some(Check::Case(it.series.clone(), it.case.clone(), verdict))
        });
        let conditions = self.conditions.iter().filter(|it| it.failure.is_some());
        cases.chain(conditions.map(|it| {
            Check::Condition(it.series.clone(), it.condition.clone(), it.failure.clone())
        }))
    }

    fn add_case(&mut self, series: &Series, case: &str, verdict: Verdict) {
        let known =
            self.cases.iter().position(|checks| checks.case == case && checks.series == *series);
        let checks = match known {
            Some(index) => &mut self.cases[index],
            None => self.cases.push_mut(CaseChecks {
                series: series.clone(),
                case: case.to_owned(),
                matched_official: 0,
                matched_expected: 0,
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
            Verdict::MatchesExpected => {
                checks.matched_expected += 1;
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

    fn add_condition(&mut self, series: &Series, name: &str, failure: Option<Failure>) {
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
        self.failures().any(|check| check.is_wrong())
    }
}

impl Check {
    pub(super) fn is_wrong(&self) -> bool {
        self.failure().is_some_and(|failure| failure.kind == FailureKind::Wrong)
    }

    fn failure(&self) -> Option<&Failure> {
        match self {
            Self::Case(_, _, Verdict::Failed(failure)) => Some(failure),
            Self::Case(..) => None,
            Self::Condition(_, _, failure) => failure.as_ref(),
        }
    }

    fn subject(&self) -> (&Series, &str) {
        let (Self::Case(series, name, _) | Self::Condition(series, name, _)) = self;
        (series, name)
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

//! What one build did: a whole run, or its half of a `firn ab`.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::compare::row::{Row, Verdict};
use crate::measure::{Measure, Role, Subject};
use crate::results::{Failure, Metric, Run, RunRecord, Sample, Series, Status};

/// The metric of a row that is about an answer, and not about a figure.
const ANSWER: &str = "answer";
const CONDITION: &str = "condition";

pub struct Side<'a> {
    pub(super) name: String,
    pub(super) record: &'a RunRecord,
    /// Ends a sentence that begins with the run.
    pub(super) unfinished: Option<String>,
    samples: Cow<'a, [Sample]>,
    subjects: HashSet<Subject>,
    /// What the names of its targets end with in the record.
    suffix: &'a str,
}

impl<'a> Side<'a> {
    pub fn of(name: String, run: &'a Run) -> Self {
        let unfinished = match (run.record.status, &run.record.failure) {
            (Status::Complete, _) => None,
            (Status::Running, _) => Some("was killed, or is still going".to_owned()),
            (Status::Interrupted, _) => Some("was interrupted".to_owned()),
            (Status::Failed, why) => Some(format!("failed: {}", why.as_deref().unwrap_or("?"))),
        };
        Self { unfinished, ..Self::new(name, &run.record, Cow::Borrowed(&run.samples), "") }
    }

    /// The targets whose names end with `suffix`, less that ending.
    pub fn half_of(name: String, run: &'a Run, suffix: &'a str) -> Self {
        let own = |it: &Sample| Some(Sample { series: less(suffix, &it.series)?, ..it.clone() });
        Self::new(name, &run.record, run.samples.iter().filter_map(own).collect(), suffix)
    }

    /// Takes on the blame for a run that did not finish.
    pub fn answering_for(self, run: &Run) -> Self {
        Self { unfinished: Side::of(String::new(), run).unfinished, ..self }
    }

    fn new(
        name: String,
        record: &'a RunRecord,
        samples: Cow<'a, [Sample]>,
        suffix: &'a str,
    ) -> Self {
        let subjects = samples.iter().map(Subject::of).collect();
        Self { name, record, unfinished: None, samples, subjects, suffix }
    }

    /// Its means leave out the queries that `other` cannot be held to.
    pub(super) fn measures_beside(&self, other: &Self) -> Vec<Measure> {
        Measure::all(&self.samples, |subject| {
            other.has_sample(subject) && !self.has_failed(subject) && !other.has_failed(subject)
        })
    }

    pub(super) fn has_sample(&self, subject: &Subject) -> bool {
        self.subjects.contains(subject)
    }

    pub(super) fn has_failed(&self, subject: &Subject) -> bool {
        self.failed_cases().any(|row| row.subject.is_of_case(subject))
    }

    pub(super) fn has_tried(&self, subject: &Subject) -> bool {
        self.record.checks.cases.iter().any(|it| {
            it.case == subject.case
                && less(self.suffix, &it.series).as_ref() == Some(&subject.series)
        })
    }

    pub(super) fn failed_cases(&self) -> impl Iterator<Item = Row> {
        let cases = self.record.checks.cases.iter();
        cases.filter_map(|it| self.failed(&it.series, &it.case, ANSWER, it.failure.as_ref()?))
    }

    pub(super) fn broken_conditions(&self) -> impl Iterator<Item = Row> {
        self.record.checks.conditions.iter().filter_map(|it| {
            self.failed(&it.series, &it.condition, CONDITION, it.failure.as_ref()?)
        })
    }

    fn failed(&self, series: &Series, case: &str, metric: &str, failure: &Failure) -> Option<Row> {
        let (series, case, metric) = (less(self.suffix, series)?, case.into(), metric.into());
        let subject = Subject { series, case, metric, clients: None };
        Some(Row::without_figures(subject, Role::Part, Verdict::Failed, failure.to_string()))
    }

    pub(super) fn is_emulated(&self, series: &Series) -> bool {
        self.record.targets.iter().any(|it| {
            let name = it.target.strip_suffix(self.suffix);
            it.emulated && it.layer == series.layer && name == Some(&series.target)
        })
    }

    /// The throughput of each interval of the timed run that `subject` sums up.
    pub(super) fn progress(&self, subject: &Subject) -> Vec<f64> {
        let is_of_run = |it: &&Sample| {
            it.metric == Metric::PROGRESS
                && it.clients == subject.clients
                && it.series == subject.series
        };
        self.samples.iter().filter(is_of_run).map(|sample| sample.value).collect()
    }
}

fn less(suffix: &str, series: &Series) -> Option<Series> {
    Some(Series { target: series.target.strip_suffix(suffix)?.to_owned(), ..series.clone() })
}

//! Loads, times and checks a set of read-only queries on every target of a trial.
//!
//! Each query runs on all targets before the next one starts, and the targets take turns to go
//! first, so that drift hits all alike. A query that fails on a target is not tried there again.

use std::time::Duration;

use anyhow::Result;

use super::answer::{self, Shape};
use super::reference::{Loader, Reference};
use super::{Contender, Trial};
use crate::client::{Answer, Error, Row};
use crate::console::Stage;
use crate::results::{FIRST_LOAD, Failure, FailureKind, Metric, Sample, Telemetry, Verdict};
use crate::telemetry::Meter;

pub struct Query {
    pub case: String,
    /// The text without its LIMIT, which is in `shape`.
    pub unlimited_sql: String,
    pub shape: Shape,
    /// The answer, where the scenario gives it.
    pub expected: Option<Vec<Row>>,
}

impl Query {
    pub fn sql(&self) -> String {
        match self.shape.limit {
            Some(limit) => format!("{}\nlimit {limit}", self.unlimited_sql),
            None => self.unlimited_sql.clone(),
        }
    }
}

pub struct QuerySuite<'t, 'a> {
    trial: &'t mut Trial<'a>,
    reference: Reference<'t>,
}

/// Fills each target in turn. `load` gives the time that counts.
pub fn load_all(
    trial: &mut Trial,
    steps: usize,
    load: impl Fn(&mut Contender, &Stage) -> Result<Duration, Error>,
) -> Result<()> {
    for contender in &mut trial.contenders {
        let stage = Stage::begin(format!("{}: loading {}", trial.name, contender.label), steps);
        let meter = Meter::start(&contender.deployment);
        let time = load(contender, &stage).map_err(|error| contender.failure("loading", error))?;
        let sample = Sample::new(&contender.series, FIRST_LOAD, Metric::Load(time), 0);
        trial.recorder.write(sample.with(meter.stop(&contender.deployment)))?;
        stage.finish();
    }
    Ok(())
}

impl<'t, 'a> QuerySuite<'t, 'a> {
    /// `load` fills one engine, and reports each of its `steps` to the stage. It also fills the
    /// reference engine, if that is needed.
    pub fn load(trial: &'t mut Trial<'a>, steps: usize, load: &'t Loader<'t>) -> Result<Self> {
        load_all(trial, steps, |contender, stage| load(&mut contender.deployment, stage))?;
        let reference = Reference::engine(trial, steps, load)?;
        Ok(Self { trial, reference })
    }

    /// For targets that are loaded already, and are checked against each other.
    pub fn among_targets(trial: &'t mut Trial<'a>) -> Self {
        let reference = Reference::among_targets(trial);
        Self { trial, reference }
    }

    /// Runs the queries once on one target, while clients change its data, so that nothing is
    /// known to check the answers against. Tells whether any was answered.
    pub fn time_under_load(
        &mut self,
        index: usize,
        clients: u32,
        queries: &[Query],
        repetition: u32,
        stage: &Stage,
    ) -> Result<bool> {
        let mut has_answered = false;
        for query in queries {
            let Some((answer, telemetry)) = self.ask(index, query, stage)? else { continue };
            let series = &self.trial.contenders[index].series;
            let sample = Sample::new(series, &query.case, Metric::Warm(answer.elapsed), repetition);
            self.trial.recorder.write(sample.under_load(clients).with(telemetry))?;
            self.record(index, query, Verdict::Unchecked, stage);
            has_answered = true;
        }
        Ok(has_answered)
    }

    /// Runs the queries once on every target. Repetition 0 is the cold one.
    pub fn time(&mut self, queries: &[Query], repetition: u32, stage: &Stage) -> Result<()> {
        let metric = if repetition == 0 { Metric::Cold } else { Metric::Warm };
        self.check(queries, repetition, |time| Some(metric(time)), stage)
    }

    /// Runs the queries once on every target, and keeps the times of right answers as `metric`.
    pub fn check(
        &mut self,
        queries: &[Query],
        repetition: u32,
        metric: impl Fn(Duration) -> Option<Metric>,
        stage: &Stage,
    ) -> Result<()> {
        let count = self.trial.contenders.len();
        for (position, query) in queries.iter().enumerate() {
            let mut answers: Vec<Option<(Answer, Telemetry)>> = (0..count).map(|_| None).collect();
            for turn in 0..count {
                let index = (turn + position + repetition as usize) % count;
                answers[index] = self.ask(index, query, stage)?;
            }
            let expected = match self.reference {
                _ if query.expected.is_some() => None,
                Reference::Contender(index) => {
                    answers[index].as_ref().map(|(answer, _)| answer.rows.clone())
                }
                _ => self.reference.ask(self.trial, &query.sql(), stage)?,
            };
            for (index, answer) in answers.into_iter().enumerate() {
                let Some((Answer { rows, elapsed }, telemetry)) = answer else { continue };
                let verdict = self.judge(index, query, &rows, expected.as_deref(), stage)?;
                if !matches!(verdict, Verdict::Failed(_))
                    && let Some(metric) = metric(elapsed)
                {
                    let series = &self.trial.contenders[index].series;
                    let sample = Sample::new(series, &query.case, metric, repetition);
                    self.trial.recorder.write(sample.with(telemetry))?;
                }
                self.record(index, query, verdict, stage);
            }
            stage.advance();
        }
        self.trial.recorder.save()
    }

    /// For work that changes the data. It must then do the same through [`Self::tell_reference`].
    pub fn trial(&mut self) -> &mut Trial<'a> {
        self.trial
    }

    /// Runs statements on the reference, unless that is a target.
    pub fn tell_reference(&mut self, statements: &[String]) -> Result<()> {
        self.reference.tell(self.trial, statements)
    }

    /// Runs a query untimed on every target, and holds each answer to a published one.
    pub fn validate(
        &mut self,
        query: &Query,
        check: impl Fn(&[Row]) -> Result<(), String>,
        stage: &Stage,
    ) -> Result<()> {
        for index in 0..self.trial.contenders.len() {
            if let Some((answer, _)) = self.ask(index, query, stage)? {
                let verdict = match check(&answer.rows) {
                    Ok(()) => Verdict::MatchesOfficial,
                    Err(difference) => {
                        wrong(query, format!("against the official answer, {difference}"))
                    }
                };
                self.record(index, query, verdict, stage);
            }
        }
        stage.advance();
        Ok(())
    }

    /// Gives `None` if the query has failed on this contender, now or earlier.
    fn ask(
        &mut self,
        index: usize,
        query: &Query,
        stage: &Stage,
    ) -> Result<Option<(Answer, Telemetry)>> {
        let contender = &mut self.trial.contenders[index];
        if self.trial.recorder.has_failed(&contender.series, &query.case) {
            return Ok(None);
        }
        stage.show(format!("{} on {}", query.case, contender.label));
        let meter = Meter::start(&contender.deployment);
        let (kind, detail) = match contender
            .deployment
            .connection
            .query(&query.sql(), Some(self.trial.scenario.timeout))
        {
            Ok(answer) => return Ok(Some((answer, meter.stop(&contender.deployment)))),
            Err(Error::Statement(message)) => (FailureKind::Error, message),
            Err(error @ Error::TimedOut(_)) => (FailureKind::Timeout, error.to_string()),
            Err(error) => return Err(contender.failure(&query.case, error)),
        };
        self.record(
            index,
            query,
            Verdict::Failed(Failure { kind, detail, sql: query.sql() }),
            stage,
        );
        Ok(None)
    }

    fn judge(
        &mut self,
        index: usize,
        query: &Query,
        rows: &[Row],
        expected: Option<&[Row]>,
        stage: &Stage,
    ) -> Result<Verdict> {
        if let Some(given) = &query.expected {
            return Ok(match answer::compare_with_given(rows, given, &query.shape) {
                Ok(()) => Verdict::MatchesExpected,
                Err(difference) => wrong(query, format!("against `expect`, {difference}")),
            });
        }
        if matches!(self.reference, Reference::Contender(reference) if reference == index) {
            return Ok(Verdict::IsReference);
        }
        let Some(expected) = expected else { return Ok(Verdict::Unchecked) };
        let compare =
            |expected: &[Row]| answer::compare(rows, expected, &query.shape, answer::engines_agree);
        let mut result = compare(expected);
        // The limit may have cut a tie, and the two engines may have kept different parts of it.
        if result.is_err()
            && query.shape.limit == Some(expected.len())
            && let Some(unlimited) = self.reference.ask(self.trial, &query.unlimited_sql, stage)?
        {
            result = compare(&unlimited);
        }
        Ok(match result {
            Ok(()) => Verdict::MatchesReference,
            Err(difference) => {
                wrong(query, format!("against {}, {difference}", self.reference.name(self.trial)))
            }
        })
    }

    fn record(&mut self, index: usize, query: &Query, verdict: Verdict, stage: &Stage) {
        let Contender { label, series, .. } = &self.trial.contenders[index];
        if let Verdict::Failed(failure) = &verdict {
            stage.warn(format_args!("{} on {label}: {failure}", query.case));
        }
        self.trial.recorder.check(series, &query.case, verdict);
    }
}

fn wrong(query: &Query, detail: String) -> Verdict {
    Verdict::Failed(Failure { kind: FailureKind::Wrong, detail, sql: query.sql() })
}

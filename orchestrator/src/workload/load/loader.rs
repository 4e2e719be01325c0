//! Has one target after the other load the tables, checks them, and drops them.

use std::time::Duration;

use anyhow::Result;

use super::checksum;
use crate::client::{Error, Row};
use crate::console::Stage;
use crate::provision::{Deployment, REFERENCE_ENGINE};
use crate::results::{ALL_TABLES, FIRST_LOAD, Failure, FailureKind, Metric, Sample, Verdict};
use crate::telemetry::Meter;
use crate::workload::query_suite::Query;
use crate::workload::reference::Reference;
use crate::workload::schema::{self, Table};
use crate::workload::{Contender, Trial, answer};

pub struct Loader<'a> {
    tables: &'a [Table],
    /// Of all their files.
    bytes: u64,
    /// One for each table. It expects the reference engine's answer, once that is known.
    checksums: Vec<Query>,
    /// The contender that is the reference engine.
    reference: Option<usize>,
}

impl<'a> Loader<'a> {
    /// A reference engine that is not a target gives its answers now, and then stops.
    pub fn new(trial: &mut Trial, tables: &'a [Table]) -> Result<Self> {
        let (data, mut bytes) = (trial.data, 0);
        for table in tables {
            bytes += schema::csv_file(data, table.name).metadata()?.len();
        }
        let mut checksums = Vec::from_iter(tables.iter().map(checksum::query));
        let load = |it: &mut Deployment, stage: &Stage| schema::load(it, tables, data, stage);
        let reference = match Reference::engine(trial, tables.len(), &load)? {
            Reference::Contender(index) => Some(index),
            Reference::Missing => None,
            mut aside => {
                let stage = Stage::begin(format!("{}: summing", trial.name), tables.len());
                for checksum in &mut checksums {
                    checksum.expected = aside.ask(trial, &checksum.sql(), &stage)?;
                    stage.advance();
                }
                stage.finish();
                None
            }
        };
        Ok(Self { tables, bytes, checksums, reference })
    }

    /// The reference engine is the first in repetition 0. A target that has failed loads no more.
    pub fn take_turns(&mut self, trial: &mut Trial, repetition: u32, stage: &Stage) -> Result<()> {
        let count = trial.contenders.len();
        for turn in 0..count {
            let index = (self.reference.unwrap_or(0) + turn + repetition as usize) % count;
            let series = &trial.contenders[index].series;
            if self.tables.iter().any(|table| trial.recorder.has_failed(series, table.name)) {
                continue;
            }
            let samples = self.load(trial, index, repetition, stage)?;
            if self.check(trial, index, stage)? {
                samples.into_iter().try_for_each(|sample| trial.recorder.write(sample))?;
            }
            let contender = &mut trial.contenders[index];
            for table in self.tables.iter().rev() {
                let sql = format!("DROP TABLE {}", table.name);
                let dropped = contender.deployment.connection.execute(&sql);
                dropped.map_err(|error| contender.failure(&sql, error))?;
            }
        }
        trial.recorder.save()
    }

    fn load(
        &self,
        trial: &mut Trial,
        index: usize,
        repetition: u32,
        stage: &Stage,
    ) -> Result<Vec<Sample>> {
        let contender = &mut trial.contenders[index];
        let series = contender.series.clone();
        let sample = |case, metric| Sample::new(&series, case, metric, repetition);
        let (mut samples, mut total) = (Vec::new(), Duration::ZERO);
        let whole = Meter::start(&contender.deployment);
        for table in self.tables {
            stage.show(format!("{} on {}", table.name, contender.label));
            let meter = Meter::start(&contender.deployment);
            let time = table
                .load(&mut contender.deployment, self.tables, trial.data)
                .map_err(|error| contender.failure(&format!("loading {}", table.name), error))?;
            let telemetry = meter.stop(&contender.deployment);
            if repetition > 0 {
                samples.push(sample(table.name, Metric::Load(time)).with(telemetry));
            }
            total += time;
            stage.advance();
        }
        let case = if repetition == 0 { FIRST_LOAD } else { ALL_TABLES };
        samples.push(sample(case, Metric::Load(total)).with(whole.stop(&contender.deployment)));
        samples.push(sample(case, Metric::LoadRate(self.bytes as f64 / total.as_secs_f64())));
        let held = contender.deployment.server.observe().map(|it| it.memory_bytes);
        samples.extend(held.filter(|&it| it > 0).map(|it| sample(case, Metric::FinalMemory(it))));
        Ok(samples)
    }

    /// Tells whether no table has failed.
    fn check(&mut self, trial: &mut Trial, index: usize, stage: &Stage) -> Result<bool> {
        let (contender, mut is_sound) = (&mut trial.contenders[index], true);
        for checksum in &mut self.checksums {
            let sql = checksum.sql();
            let answer = contender.deployment.connection.query(&sql, Some(trial.scenario.timeout));
            let verdict = match answer {
                Ok(answer) => judge(checksum, answer.rows, self.reference == Some(index)),
                Err(Error::Statement(message)) => Err((FailureKind::Error, message)),
                Err(error @ Error::TimedOut(_)) => Err((FailureKind::Timeout, error.to_string())),
                Err(error) => return Err(contender.failure(&checksum.case, error)),
            };
            is_sound &= verdict.is_ok();
            let Contender { label, series, .. } = &*contender;
            let verdict = verdict.unwrap_or_else(|(kind, detail)| {
                let failure = Failure { kind, detail, sql };
                stage.warn(format_args!("{} on {label}: {failure}", checksum.case));
                Verdict::Failed(failure)
            });
            trial.recorder.check(series, &checksum.case, verdict);
        }
        Ok(is_sound)
    }
}

fn judge(
    checksum: &mut Query,
    rows: Vec<Row>,
    is_reference: bool,
) -> Result<Verdict, (FailureKind, String)> {
    match &checksum.expected {
        _ if is_reference => {
            checksum.expected = Some(rows);
            Ok(Verdict::IsReference)
        }
        None => Ok(Verdict::Unchecked),
        Some(expected) => match answer::compare_with_given(&rows, expected, &checksum.shape) {
            Ok(()) => Ok(Verdict::MatchesReference),
            Err(difference) => Err((
                FailureKind::Wrong,
                format!("against {}, {difference}", REFERENCE_ENGINE.name),
            )),
        },
    }
}

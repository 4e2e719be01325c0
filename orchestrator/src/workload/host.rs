//! Workload `host`: what the operations beneath a database cost on each layer.
//!
//! The engine measures them itself, so that they run inside the image and no link is in the way.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::{Kind, Trial, Workload, cache};
use crate::client::{Error, Row};
use crate::console::Stage;
use crate::provision::{Engine, Profile};
use crate::results::{Failure, FailureKind, PROBES, Probe, Verdict};
use crate::scenario::{Mistake, Node};

pub const KIND: Kind = Kind { name: "host", read };

struct HostCosts;

fn read(options: &Node) -> Result<Box<dyn Workload>, Mistake> {
    options.fields(&[])?;
    Ok(Box::new(HostCosts))
}

impl Workload for HostCosts {
    fn options(&self) -> serde_json::Value {
        json!({})
    }

    fn title(&self) -> String {
        "Host costs".to_owned()
    }

    fn notes(&self) -> Vec<String> {
        vec![
            "Host costs are timed by the engine itself, inside its layer and by that layer's clock. \
             Each probe runs on all targets in turn before the next one starts."
                .to_owned(),
        ]
    }

    /// The `fsync` probe needs a data folder.
    fn profile(&self) -> Profile {
        Profile::Transactions
    }

    fn obstacle(&self, engine: &Engine) -> Option<&'static str> {
        (engine.name != "firn").then_some("it has no probes")
    }

    fn prepare(&self) -> Result<PathBuf> {
        cache::folder("empty-v1", |_| Ok(()))
    }

    fn run(&self, trial: &mut Trial) -> Result<()> {
        let (repetitions, count) = (trial.scenario.repetitions, trial.contenders.len());
        let steps = PROBES.len() * repetitions as usize;
        let stage = Stage::begin(format!("{}: probing", trial.name), steps);
        for repetition in 1..=repetitions {
            if !trial.recorder.next_step()? {
                continue;
            }
            for (position, probe) in PROBES.iter().enumerate() {
                for turn in 0..count {
                    let contender = (turn + position + repetition as usize) % count;
                    measure(trial, contender, probe, repetition, &stage)?;
                }
                stage.advance();
            }
            trial.recorder.save()?;
        }
        stage.finish();
        Ok(())
    }
}

/// A probe that has failed on a target is not tried there again.
fn measure(
    trial: &mut Trial,
    contender: usize,
    probe: &Probe,
    repetition: u32,
    stage: &Stage,
) -> Result<()> {
    let contender = &mut trial.contenders[contender];
    if trial.recorder.has_failed(&contender.series, probe.name) {
        return Ok(());
    }
    let step = format!("{} on {}", probe.name, contender.label);
    stage.show(step.clone());
    let sql = format!("SELECT firn_host_cost('{}')", probe.name);
    let answer = contender.deployment.connection.query(&sql, Some(trial.scenario.timeout));
    let (kind, detail) = match answer.and_then(|answer| reading(&answer.rows)) {
        Ok(reading) => {
            let metric = probe.metric(reading);
            return trial.recorder.sample(&contender.series, probe.name, metric, repetition);
        }
        Err(Error::Statement(message)) => (FailureKind::Error, message),
        Err(error @ Error::TimedOut(_)) => (FailureKind::Timeout, error.to_string()),
        Err(error) => return Err(contender.failure(probe.name, error)),
    };
    let failure = Failure { kind, detail, sql };
    stage.warn(format_args!("{step}: {failure}"));
    trial.recorder.check(&contender.series, probe.name, Verdict::Failed(failure));
    Ok(())
}

/// NULL says that the host cannot do it.
fn reading(rows: &[Row]) -> Result<Option<f64>, Error> {
    let value = rows.iter().flatten().next();
    let value = value.ok_or_else(|| Error::Statement("the probe gave no row".to_owned()))?;
    let parse = |text: &String| {
        let number = text.parse().ok().filter(|number| (0.0..f64::INFINITY).contains(number));
        number.ok_or_else(|| Error::Statement(format!("`{text}` is not a cost")))
    };
    value.as_ref().map(parse).transpose()
}

//! Workload `tpch`: the 22 queries of TPC-H, one at a time, and its power and throughput runs.

pub mod data;
mod official;
mod queries;
mod refresh;
mod streams;
mod substitution;
pub mod tables;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use fastrand::Rng;
use serde::Serialize;
use serde_json::json;

use super::query_suite::{Query, QuerySuite};
use super::{Kind, Trial, Volume, Workload, schema};
use crate::console::Stage;
use crate::provision::{Deployment, Engine, Profile};
use crate::results::{Metric, Sample};
use crate::scenario::{Mistake, Node};
use crate::telemetry::Meter;

pub const KIND: Kind = Kind { name: "tpch", read };

const QUERY_COUNT: u8 = 22;
/// The scale of the official answers.
const VALIDATION_SCALE: f64 = 1.0;
const BYTES_PER_SCALE: f64 = 1.1e9;
const MAX_STREAMS: u32 = 100;

#[derive(Serialize)]
struct Tpch {
    scale: f64,
    queries: Vec<u8>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    power: bool,
    /// The number of query streams in the throughput run.
    #[serde(skip_serializing_if = "Option::is_none")]
    streams: Option<u32>,
}

fn read(options: &Node) -> Result<Box<dyn Workload>, Mistake> {
    let fields = options.fields(&["scale", "queries", "power", "streams"])?;
    let scale = fields.optional("scale", read_scale)?;
    let queries = fields
        .optional("queries", |list| list.distinct_items(|item| item.integer(1..=QUERY_COUNT)))?;
    Ok(Box::new(Tpch {
        scale: scale.unwrap_or(VALIDATION_SCALE),
        queries: queries.unwrap_or_else(|| (1..=QUERY_COUNT).collect()),
        power: fields.optional("power", Node::switch)?.unwrap_or(false),
        streams: fields.optional("streams", |node| node.integer(1..=MAX_STREAMS))?,
    }))
}

pub fn read_scale(node: &Node) -> Result<f64, Mistake> {
    match node.number(0.01..=100_000.0)? {
        scale if data::has_unique_keys(scale) => Ok(scale),
        scale => Err(node.mistake(format_args!(
            "at scale {scale}, TPC-H's rules give a part the same supplier twice; \
             use 0.01, 0.02, or any scale from 0.025 up"
        ))),
    }
}

pub fn volume(scale: f64) -> Volume {
    Volume { data_bytes: scale * BYTES_PER_SCALE, goes_to_reference: true, ..Volume::default() }
}

impl Tpch {
    fn draw_queries(&self, seed: u64, repetition: u32) -> Vec<Query> {
        let draw = |&number| {
            queries::instantiate(number, &substitution::draw(number, self.scale, seed, repetition))
        };
        self.queries.iter().map(draw).collect()
    }

    /// RF1, the queries and RF2, one after the other. Every answer is checked.
    fn power_run(&self, suite: &mut QuerySuite, repetition: u32, stage: &Stage) -> Result<()> {
        let metric = |time| Metric::Time(Metric::POWER, time);
        let refresh = |suite: &mut QuerySuite, case: &str, statements: &[String]| {
            let trial = suite.trial();
            for contender in &mut trial.contenders {
                let meter = Meter::start(&contender.deployment);
                let (connection, started) = (&mut contender.deployment.connection, Instant::now());
                let timeout = Some(trial.scenario.timeout);
                let done =
                    statements.iter().try_for_each(|sql| connection.query(sql, timeout).map(drop));
                done.map_err(|error| contender.failure(case, error))?;
                let sample =
                    Sample::new(&contender.series, case, metric(started.elapsed()), repetition);
                trial.recorder.write(sample.with(meter.stop(&contender.deployment)))?;
            }
            suite.tell_reference(statements)
        };
        let pair = refresh::pair(self.scale, 1);
        let queries = self.draw_queries(suite.trial().scenario.seed, repetition);
        refresh(suite, "RF1", &pair.new_sales)?;
        suite.check(&queries, repetition, |time| Some(metric(time)), stage)?;
        refresh(suite, "RF2", &pair.old_sales)
    }

    /// The streams' answers depend on timing. So the queries run once more after them, checked.
    fn throughput_run(
        &self,
        suite: &mut QuerySuite,
        count: u32,
        repetition: u32,
        stage: &Stage,
    ) -> Result<()> {
        let trial = suite.trial();
        let (seed, timeout) = (trial.scenario.seed, trial.scenario.timeout);
        let (mut streams, mut refreshes) = (Vec::new(), Vec::new());
        let mut random = Rng::with_seed(seed);
        for stream in 1..=count {
            let queries = self.draw_queries(seed, repetition + stream);
            random.shuffle(streams.push_mut(Vec::from_iter(queries.iter().map(Query::sql))));
            let pair = refresh::pair(self.scale, 1 + stream);
            refreshes.extend(pair.new_sales.into_iter().chain(pair.old_sales));
        }
        streams.push(refreshes.clone());

        for contender in &mut trial.contenders {
            stage.show(format!("streams on {}", contender.label));
            let meter = Meter::start(&contender.deployment);
            let address = contender.deployment.address();
            let time = address
                .and_then(|address| streams::run(address, &streams, timeout))
                .map_err(|error| contender.failure("in the throughput run", error))?;
            let metric = Metric::Time(Metric::STREAMS, time);
            let sample = Sample::new(&contender.series, "streams", metric, repetition);
            trial.recorder.write(sample.with(meter.stop(&contender.deployment)))?;
        }
        suite.tell_reference(&refreshes)?;
        suite.check(&self.draw_queries(seed, repetition), repetition, |_| None, stage)
    }
}

impl Workload for Tpch {
    fn options(&self) -> serde_json::Value {
        json!(self)
    }

    fn title(&self) -> String {
        format!("TPC-H at scale {}", self.scale)
    }

    fn notes(&self) -> Vec<String> {
        vec![
            "This workload is derived from TPC-H. It is unaudited, and its figures \
             cannot be compared with published TPC-H results."
                .to_owned(),
            "Every target gets the same data and the same SQL, with fresh substitution values in each \
             repetition. Each query runs on all targets in turn before the next one starts."
                .to_owned(),
        ]
    }

    fn profile(&self) -> Profile {
        Profile::Analytics
    }

    fn obstacle(&self, engine: &Engine) -> Option<&'static str> {
        (self.streams.is_some() && !engine.is_server)
            .then_some("`streams` needs a connection for each stream, and it takes only one")
    }

    fn volume(&self, _threads: u32) -> Volume {
        volume(self.scale)
    }

    fn prepare(&self) -> Result<PathBuf> {
        data::folder(self.scale)
    }

    fn run(&self, trial: &mut Trial) -> Result<()> {
        let (name, scenario) = (trial.name, trial.scenario);
        let begin = |what: &str, passes: u32| {
            Stage::begin(format!("{name}: {what}"), self.queries.len() * passes as usize)
        };
        let (tables, data) = (tables::all(self.scale), trial.data);
        let load = |it: &mut Deployment, stage: &Stage| schema::load(it, &tables, data, stage);
        let mut suite = QuerySuite::load(trial, tables.len(), &load)?;
        suite.trial().shape_link()?;

        let stage = begin("cold pass", 1);
        suite.time(&self.draw_queries(scenario.seed, 0), 0, &stage)?;
        stage.finish();

        if self.scale == VALIDATION_SCALE {
            let stage = begin("checking the official answers", 1);
            for &number in &self.queries {
                let query = queries::instantiate(number, &substitution::validation(number));
                suite.validate(
                    &query,
                    |rows| official::check(number, rows, &query.shape),
                    &stage,
                )?;
            }
            stage.finish();
        }

        let stage = begin("warm passes", scenario.repetitions);
        for repetition in 1..=scenario.repetitions {
            if suite.trial().recorder.next_step()? {
                suite.time(&self.draw_queries(scenario.seed, repetition), repetition, &stage)?;
            }
        }
        stage.finish();

        // These two are one step, since the first changes the data of the second.
        suite.trial().recorder.next_step()?;
        if self.power {
            let stage = begin("power run", 1);
            self.power_run(&mut suite, scenario.repetitions + 1, &stage)?;
            stage.finish();
        }
        if let Some(count) = self.streams {
            let stage = begin("throughput run", 1);
            self.throughput_run(&mut suite, count, scenario.repetitions + 2, &stage)?;
            stage.finish();
        }
        Ok(())
    }
}

//! Benchmarks made of stored procedures: what `tpcc`, `tatp` and `ch` have in common.

pub mod call;
mod channel;
mod checks;
mod client;
pub mod data;
mod driver;
mod mix;
mod options;
mod tally;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use fastrand::Rng;
use serde_json::json;

use self::call::{Procedure, Terminal};
pub use self::checks::{Condition, Expected};
pub use self::mix::{COUNTING_NOTE, Mix};
pub use self::options::{KEYS, MAX_CLIENTS, Options};
use super::query_suite::Query;
use super::{Trial, Volume, Workload, schema};
use crate::client::Error;
use crate::console::Stage;
use crate::provision::{Change, Deployment, Engine, Profile};
use crate::results::{FIRST_LOAD, Metric, Sample};
use crate::telemetry::Meter;

/// About that of Firn on TPC-C, which is the one whose data grows.
const RATE_OF_A_THREAD: u32 = 25_000;

/// All that a benchmark is, apart from its size.
pub struct Benchmark {
    pub name: &'static str,
    /// The key that gives its size, which is also the plural of its unit.
    pub size_key: &'static str,
    /// Scripts that create the tables and procedures.
    pub scripts: &'static [&'static str],
    /// The tables of each script.
    pub tables: &'static [&'static [&'static str]],
    pub data: fn(size: u32) -> Result<PathBuf>,
    /// Takes the size, and the number of transactions that Firn is likely to run.
    pub volume: fn(f64, f64) -> Volume,
    pub procedures: &'static [Procedure],
    pub terminal: fn(size: u32, Seat) -> Box<dyn Terminal>,
    pub conditions: &'static [Condition<'static>],
    /// What follows SELECT in queries that sum up what the transactions have changed.
    pub sums: &'static [&'static str],
    /// Queries that run beside the transactions.
    pub queries: fn() -> Vec<Query>,
}

/// A client's place in a run.
pub struct Seat {
    /// From 0.
    pub client: u32,
    pub clients: u32,
    pub random: Rng,
}

pub struct Transactional {
    pub benchmark: &'static Benchmark,
    pub size: u32,
    pub options: Options,
}

impl Workload for Transactional {
    fn options(&self) -> serde_json::Value {
        let mut options = json!(self.options);
        options[self.benchmark.size_key] = json!(self.size);
        options
    }

    fn title(&self) -> String {
        let Benchmark { name, size_key, .. } = self.benchmark;
        let unit = if self.size == 1 { size_key.trim_end_matches('s') } else { size_key };
        format!("{name} with {} {unit}, {}", self.size, self.options.summary())
    }

    fn notes(&self) -> Vec<String> {
        vec![
            format!(
                "The workload derived from {} is unaudited and has no think time. Its figures cannot \
                 be compared with published results.",
                self.benchmark.name
            ),
            "Every target runs the same stored procedures, with its log on disk. Each transaction is \
             a prepared CALL that commits on its own; the depth is the number in flight on one \
             connection. The driver shares the machine with the server."
                .to_owned(),
            COUNTING_NOTE.to_owned(),
        ]
    }

    fn profile(&self) -> Profile {
        Profile::Transactions
    }

    fn obstacle(&self, engine: &Engine) -> Option<&'static str> {
        (!engine.has_procedures).then_some("it has no stored procedures")
    }

    fn volume(&self, threads: u32) -> Volume {
        let Options { clients, duration, warmup, rate, .. } = &self.options;
        let most = rate.unwrap_or(u32::MAX);
        let rates =
            clients.iter().map(|&it| f64::from(most.min(it.min(threads) * RATE_OF_A_THREAD)));
        let transactions = rates.sum::<f64>() * (duration.0 + warmup.0).as_secs_f64();
        (self.benchmark.volume)(self.size.into(), transactions)
    }

    fn prepare(&self) -> Result<PathBuf> {
        (self.benchmark.data)(self.size)
    }

    fn run(&self, trial: &mut Trial) -> Result<()> {
        let Benchmark { procedures, terminal, conditions, sums, queries, tables, .. } =
            *self.benchmark;
        for contender in 0..trial.contenders.len() {
            self.load(trial, contender)?;
        }
        let mix = Mix {
            options: &self.options,
            transactions: procedures.iter().map(Procedure::transaction).collect(),
            terminal: &|seat| terminal(self.size, seat),
            conditions,
            sums,
            queries: &|_| queries(),
            settle: &|contender| {
                contender.deployment.settle(&tables.concat(), Change::Transactions)
            },
        };
        mix.cold_pass(trial)?;
        mix.run(trial)
    }
}

impl Transactional {
    fn load(&self, trial: &mut Trial, contender: usize) -> Result<()> {
        let (scripts, tables) = (self.benchmark.scripts, self.benchmark.tables.concat());
        let contender = &mut trial.contenders[contender];
        let title = format!("{}: loading {}", trial.name, contender.label);
        let stage = Stage::begin(title, tables.len());
        let (meter, started) = (Meter::start(&contender.deployment), Instant::now());
        let load = |deployment: &mut Deployment| -> Result<(), Error> {
            scripts.iter().try_for_each(|script| deployment.create(script))?;
            for &table in &tables {
                stage.show(table.to_owned());
                deployment.connection.load_csv(table, &schema::csv_file(trial.data, table))?;
                stage.advance();
            }
            deployment.settle(&tables, Change::Load)
        };
        load(&mut contender.deployment).map_err(|error| contender.failure("loading", error))?;
        let sample = Sample::new(&contender.series, FIRST_LOAD, Metric::Load(started.elapsed()), 0);
        trial.recorder.write(sample.with(meter.stop(&contender.deployment)))?;
        stage.finish();
        Ok(())
    }
}

//! Runs a mix of stored procedures on every target: what `tpcc`, `tatp` and `ch` have in common.
//!
//! After loading, one client sends every target the same transactions, which must leave the same
//! data. Then comes a timed run for each number of clients and each target, and after each the
//! benchmark's conditions are checked.

pub mod call;
mod checks;
mod client;
pub mod data;
mod driver;
mod options;
mod tally;

use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use fastrand::Rng;
use serde_json::json;

use self::call::{Procedure, Terminal};
pub use self::checks::{Condition, Expected};
use self::checks::{Fingerprint, Ledger};
use self::client::{Client, Pace, Phase};
pub use self::options::{MAX_CLIENTS, Options};
use super::answer::Column;
use super::query_suite::{Query, QuerySuite};
use super::{Trial, Volume, Workload, schema};
use crate::client::Error;
use crate::console::Stage;
use crate::provision::{Change, Deployment, Engine, Profile};
use crate::results::{Metric, Sample};
use crate::telemetry::Meter;

const REHEARSED_TRANSACTIONS: u64 = 1000;
/// Connecting takes a dozen round trips. This many fit the backlog of any listener.
const CONNECTING_AT_ONCE: usize = 32;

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
    /// Takes the size, and the seconds for which one thread of Firn is kept busy.
    pub volume: fn(f64, f64) -> Volume,
    pub procedures: &'static [Procedure],
    pub terminal: fn(size: u32, Seat) -> Box<dyn Terminal>,
    pub conditions: &'static [Condition],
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
            "Throughput counts commits and intended rollbacks. A transaction that is refused for a \
             conflict is tried again. Its latency runs from when it was first due, and includes its \
             wait in the pipeline."
                .to_owned(),
        ]
    }

    fn profile(&self) -> Profile {
        Profile::Transactions
    }

    fn obstacle(&self, engine: &Engine) -> Option<&'static str> {
        (!engine.has_procedures).then_some("it has no stored procedures")
    }

    fn volume(&self, threads: u32) -> Volume {
        let Options { clients, duration, warmup, .. } = &self.options;
        let busy: u32 = clients.iter().map(|&clients| clients.min(threads)).sum();
        let seconds = f64::from(busy) * (duration.0 + warmup.0).as_secs_f64();
        (self.benchmark.volume)(self.size.into(), seconds)
    }

    fn prepare(&self) -> Result<PathBuf> {
        (self.benchmark.data)(self.size)
    }

    fn run(&self, trial: &mut Trial) -> Result<()> {
        let mut ledgers = Vec::new();
        for contender in 0..trial.contenders.len() {
            self.load(trial, contender)?;
            ledgers.push(Ledger::open(trial, contender, self.benchmark.conditions)?);
        }
        let queries = (self.benchmark.queries)();
        if !queries.is_empty() {
            trial.shape_link()?;
            let stage = Stage::begin(format!("{}: cold pass", trial.name), queries.len());
            QuerySuite::among_targets(trial).time(&queries, 0, &stage)?;
            stage.finish();
        }
        trial.site.unshape()?;
        self.rehearse(trial, &mut ledgers)?;
        self.check_answers(trial)?;
        trial.shape_link()?;
        for &clients in &self.options.clients {
            for (contender, ledger) in ledgers.iter_mut().enumerate() {
                if trial.recorder.next_step()? {
                    self.time(trial, contender, clients, &queries, ledger)?;
                }
            }
        }
        Ok(())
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
        let sample = Sample::new(&contender.series, "load", Metric::Load(started.elapsed()), 0);
        trial.recorder.write(sample.with(meter.stop(&contender.deployment)))?;
        stage.finish();
        Ok(())
    }

    /// The clients of each `run` draw other transactions, and the same on every target.
    fn connect(
        &self,
        trial: &mut Trial,
        contender: usize,
        run: u32,
        clients: u32,
    ) -> Result<Vec<Client>> {
        let Benchmark { procedures, terminal, .. } = self.benchmark;
        let mut seeds = Rng::with_seed(trial.scenario.seed ^ (u64::from(run) << 48));
        let contender = &mut trial.contenders[contender];
        let address = contender.deployment.address()?;
        let mut seats = (0..clients).map(|client| Seat { client, clients, random: seeds.fork() });
        let connect =
            |seat| Client::connect(address, &self.options, procedures, terminal(self.size, seat));
        let mut outcomes = Vec::new();
        while seats.len() > 0 && outcomes.iter().all(Result::is_ok) {
            thread::scope(|scope| {
                let batch = seats.by_ref().take(CONNECTING_AT_ONCE);
                let threads = Vec::from_iter(batch.map(|seat| scope.spawn(|| connect(seat))));
                outcomes
                    .extend(threads.into_iter().map(|it| it.join().expect("a client panicked")));
            });
        }
        let clients: Result<_, Error> = outcomes.into_iter().collect();
        clients.map_err(|error| contender.failure("connecting a client", error))
    }

    /// With one client, transactions run in the order of sending, so the outcome is determined.
    fn rehearse(&self, trial: &mut Trial, ledgers: &mut [Ledger]) -> Result<()> {
        let Benchmark { sums, procedures, .. } = self.benchmark;
        let stage = Stage::begin(format!("{}: checking transactions", trial.name), ledgers.len());
        let mut fingerprints = Vec::new();
        for (contender, ledger) in ledgers.iter_mut().enumerate() {
            let client = self.connect(trial, contender, 0, 1)?.remove(0);
            let pace = Pace::Closed { remaining: REHEARSED_TRANSACTIONS };
            let tally =
                client.run(pace, &Phase::new(Duration::MAX), trial.scenario.timeout).map_err(
                    |error| trial.contenders[contender].failure("running transactions", error),
                )?;
            ledger.enter(trial, &tally, &stage);
            fingerprints.push(Fingerprint::take(trial, contender, sums, procedures, &tally)?);
            stage.advance();
        }

        let reference = trial.most_trusted();
        let name = trial.contenders[reference].label.clone();
        let condition = format!("{REHEARSED_TRANSACTIONS} transactions do the same as on {name}");
        for contender in (0..ledgers.len()).filter(|&contender| contender != reference) {
            let difference = fingerprints[contender].compare(&fingerprints[reference], &name);
            checks::record(trial, contender, &condition, difference, &stage);
        }
        stage.finish();
        trial.recorder.save()
    }

    /// On fresh data many sums are zero. After the rehearsal, the targets still hold the same data.
    fn check_answers(&self, trial: &mut Trial) -> Result<()> {
        let mut queries = (self.benchmark.queries)();
        queries.retain(|query| !query.shape.columns.contains(&Column::Timestamp));
        if !queries.is_empty() && trial.contenders.len() > 1 {
            let stage = Stage::begin(format!("{}: checking answers", trial.name), queries.len());
            QuerySuite::among_targets(trial).check(&queries, 0, |_| None, &stage)?;
            stage.finish();
        }
        Ok(())
    }

    fn time(
        &self,
        trial: &mut Trial,
        contender: usize,
        clients: u32,
        queries: &[Query],
        ledger: &mut Ledger,
    ) -> Result<()> {
        let target = &trial.contenders[contender].label;
        let noun = if clients == 1 { "client" } else { "clients" };
        let stage = Stage::begin(format!("{}: {clients} {noun} on {target}", trial.name), 2);

        stage.show("running".to_owned());
        let connected = self.connect(trial, contender, clients, clients)?;
        let mut passes = 0;
        let pass = (!queries.is_empty()).then_some(|trial: &mut Trial| {
            passes += 1;
            QuerySuite::among_targets(trial)
                .time_under_load(contender, clients, queries, passes, &stage)
        });
        let measurement = driver::drive(trial, contender, connected, &self.options, pass)?;
        stage.advance();

        stage.show("checking".to_owned());
        ledger.enter(trial, &measurement.tally, &stage);
        ledger.audit(trial, &stage)?;
        let contender = &mut trial.contenders[contender];
        measurement.record(trial.recorder, &contender.series, self.benchmark.procedures)?;
        let settled =
            contender.deployment.settle(&self.benchmark.tables.concat(), Change::Transactions);
        settled.map_err(|error| contender.failure("settling after a run", error))?;
        stage.finish();
        trial.recorder.save()
    }
}

//! Runs a mix of transactions on every target, once they are loaded.
//!
//! First one client sends every target the same transactions, which must leave the same data. Then
//! comes a timed run for each number of clients and each target, and after each the conditions are
//! checked.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use fastrand::Rng;

use super::call::{Terminal, Transaction};
use super::channel::Channel;
use super::checks::{self, Condition, Fingerprint, Ledger};
use super::client::{Client, Pace, Phase};
use super::{Options, Seat, driver};
use crate::client::Error;
use crate::client::postgres::connect;
use crate::console::Stage;
use crate::scenario::Span;
use crate::workload::answer::Column;
use crate::workload::query_suite::{Query, QuerySuite};
use crate::workload::{Contender, Trial};

pub const COUNTING_NOTE: &str = "Throughput counts commits and intended rollbacks. A transaction that \
    is refused for a conflict is tried again. Its latency runs from when it was first due, and \
    includes its wait in the pipeline.";

const REHEARSED_TRANSACTIONS: u64 = 1000;
/// Connecting takes a dozen round trips. This many fit the backlog of any listener.
const CONNECTING_AT_ONCE: usize = 32;

pub struct Mix<'a> {
    pub options: &'a Options,
    pub transactions: Arc<[Transaction]>,
    pub terminal: &'a dyn Fn(Seat) -> Box<dyn Terminal>,
    pub conditions: &'a [Condition<'a>],
    /// What follows SELECT in queries that sum up what the transactions have changed.
    pub sums: &'a [&'a str],
    /// Gives the queries of one pass beside the transactions. Pass 0 is the cold one.
    pub queries: &'a dyn Fn(u32) -> Vec<Query>,
    /// Does the upkeep that a run calls for.
    pub settle: &'a dyn Fn(&mut Contender) -> Result<(), Error>,
}

impl Mix<'_> {
    pub fn cold_pass(&self, trial: &mut Trial) -> Result<()> {
        let queries = (self.queries)(0);
        if !queries.is_empty() {
            trial.shape_link()?;
            let stage = Stage::begin(format!("{}: cold pass", trial.name), queries.len());
            QuerySuite::among_targets(trial).time(&queries, 0, &stage)?;
            stage.finish();
        }
        Ok(())
    }

    pub fn run(&self, trial: &mut Trial) -> Result<()> {
        trial.site.unshape()?;
        let mut ledgers = Vec::new();
        for contender in 0..trial.contenders.len() {
            ledgers.push(Ledger::open(trial, contender, self.conditions)?);
        }
        self.rehearse(trial, &mut ledgers)?;
        self.check_answers(trial)?;
        trial.shape_link()?;
        for &clients in &self.options.clients {
            for (contender, ledger) in ledgers.iter_mut().enumerate() {
                if trial.recorder.next_step()? {
                    self.time(trial, contender, clients, ledger)?;
                }
            }
        }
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
        let contender = &mut trial.contenders[contender];
        let channels = self.open_channels(contender, clients as usize, trial.scenario.timeout);
        let channels = channels.map_err(|error| contender.failure("connecting a client", error))?;
        let mut seeds = Rng::with_seed(trial.scenario.seed ^ (u64::from(run) << 48));
        let seat = |(channel, client)| {
            let terminal = (self.terminal)(Seat { client, clients, random: seeds.fork() });
            Client::new(channel, self.options.depth, &self.transactions, terminal)
        };
        Ok(channels.into_iter().zip(0..).map(seat).collect())
    }

    fn open_channels(
        &self,
        Contender { engine, deployment, .. }: &Contender,
        count: usize,
        timeout: Span,
    ) -> Result<Vec<Channel>, Error> {
        if !engine.is_server {
            return Ok(vec![Channel::serial(deployment.connection.clone(), timeout)]);
        }
        let (address, loading) = (deployment.address()?, deployment.connection.loading);
        let (options, transactions) = (self.options, &self.transactions);
        // The engines that have PostgreSQL's procedures also have its settings and its pipeline.
        let open = || match engine.has_procedures {
            true => Channel::pipeline(address, options, transactions),
            false => Ok(Channel::serial(connect(address, loading)?, timeout)),
        };
        let mut channels = Vec::new();
        while channels.len() < count {
            let batch = 0..CONNECTING_AT_ONCE.min(count - channels.len());
            let outcomes = thread::scope(|scope| {
                let threads = Vec::from_iter(batch.map(|_| scope.spawn(open)));
                Vec::from_iter(threads.into_iter().map(|it| it.join().expect("a client panicked")))
            });
            channels.extend(outcomes.into_iter().collect::<Result<Vec<_>, _>>()?);
        }
        Ok(channels)
    }

    /// With one client, transactions run in the order of sending, so the outcome is determined.
    fn rehearse(&self, trial: &mut Trial, ledgers: &mut [Ledger]) -> Result<()> {
        let Self { sums, transactions, .. } = self;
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
            fingerprints.push(Fingerprint::take(trial, contender, sums, transactions, &tally)?);
            stage.advance();
        }

        let reference = trial.most_trusted();
        let name = trial.contenders[reference].label.clone();
        let condition = format!("{REHEARSED_TRANSACTIONS} transactions do the same as on {name}");
        let is_compared = |&it: &usize| it != reference && !fingerprints[it].is_empty();
        for contender in (0..ledgers.len()).filter(is_compared) {
            let difference = fingerprints[contender].compare(&fingerprints[reference], &name);
            checks::record(trial, contender, &condition, difference, &stage);
        }
        stage.finish();
        trial.recorder.save()
    }

    /// On fresh data many sums are zero. After the rehearsal, the targets still hold the same data.
    fn check_answers(&self, trial: &mut Trial) -> Result<()> {
        let mut queries = (self.queries)(0);
        queries.retain(|query| !query.shape.columns.contains(&Column::Timestamp));
        // What was expected of the data as loaded need hold no longer.
        queries.iter_mut().for_each(|query| query.expected = None);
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
        ledger: &mut Ledger,
    ) -> Result<()> {
        let target = &trial.contenders[contender].label;
        let noun = if clients == 1 { "client" } else { "clients" };
        let stage = Stage::begin(format!("{}: {clients} {noun} on {target}", trial.name), 2);

        stage.show("running".to_owned());
        let connected = self.connect(trial, contender, clients, clients)?;
        let mut passes = 0;
        let pass = (!(self.queries)(0).is_empty()).then_some(|trial: &mut Trial| {
            passes += 1;
            QuerySuite::among_targets(trial).time_under_load(
                contender,
                clients,
                &(self.queries)(passes),
                passes,
                &stage,
            )
        });
        let measurement = driver::drive(trial, contender, connected, self.options, pass)?;
        stage.advance();

        stage.show("checking".to_owned());
        ledger.enter(trial, &measurement.tally, &stage);
        ledger.audit(trial, &stage)?;
        let contender = &mut trial.contenders[contender];
        measurement.record(trial.recorder, &contender.series, &self.transactions)?;
        (self.settle)(contender)
            .map_err(|error| contender.failure("settling after a run", error))?;
        stage.finish();
        trial.recorder.save()
    }
}

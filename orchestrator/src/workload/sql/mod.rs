//! Workload `sql`: a user's own tables, queries and transactions.
//!
//! Every file is read and checked with the scenario. Queries then go to the suite that `tpch` uses,
//! and transactions to the driver of `tpcc`.

mod csv;
mod data;
mod expect;
mod parameter;
mod query;
mod range;
mod setup;
mod shape;
mod source;
mod template;
mod transaction;
mod value;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use fastrand::Rng;
use serde::Serialize;
use serde_json::json;

use self::parameter::Parameters;
use self::query::{Condition, Queries};
use self::setup::Setup;
use self::transaction::Transactions;
use super::oltp::{self, Mix, Options};
use super::query_suite::{self, Query, QuerySuite};
use super::{Contender, Kind, Trial, Workload};
use crate::console::Stage;
use crate::provision::{Change, Engine, Keys, Profile};
use crate::results::ALL_TRANSACTIONS;
use crate::scenario::{Mistake, Node};

pub const KIND: Kind = Kind { name: "sql", read };

const KEYS: &[&str] = &["setup", "parameters", "queries", "transactions", "conditions"];
/// The cases of samples that are of no one query or transaction.
const RESERVED_NAMES: [&str; 3] = [ALL_TRANSACTIONS, "load", "server"];

#[derive(Serialize)]
struct Sql {
    /// The scenario keeps it, as for any workload. Here it starts the title.
    #[serde(skip)]
    name: String,
    #[serde(skip_serializing_if = "Setup::is_empty")]
    setup: Setup,
    #[serde(skip_serializing_if = "Parameters::is_empty")]
    parameters: Parameters,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    queries: Vec<Queries>,
    #[serde(flatten)]
    load: Option<Load>,
}

/// The transactions, and how they are run.
#[derive(Serialize)]
struct Load {
    transactions: Arc<Transactions>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    conditions: Vec<Condition>,
    #[serde(flatten)]
    options: Options,
}

/// Sees to it that no two items have one name.
#[derive(Default)]
struct Names {
    taken: BTreeSet<String>,
    /// Of the item being read, from 1.
    position: usize,
}

fn read(node: &Node) -> Result<Box<dyn Workload>, Mistake> {
    let (options, fields) = Options::read(node, KEYS)?;
    let setup = fields.optional("setup", Setup::read)?.unwrap_or_default();
    let parameters = fields.optional("parameters", parameter::read_all)?.unwrap_or_default();
    let names = &mut Names::default();
    let queries = fields.optional("queries", |list| {
        names.read_each(list, |item, names| Queries::read(item, &parameters, names))
    })?;
    let transactions =
        fields.optional("transactions", |list| Transactions::read(list, &parameters, names))?;
    if transactions.is_none() {
        if queries.is_none() {
            return Err(node.mistake("`sql` needs `queries` or `transactions`"));
        }
        for key in oltp::KEYS.iter().chain(&["conditions"]) {
            let refuse = |it: &Node| Err(it.mistake(format_args!("`{key}` needs `transactions`")));
            fields.optional::<()>(key, refuse)?;
        }
    }
    let conditions =
        fields.optional("conditions", |list| Names::default().read_each(list, Condition::read))?;
    let load = transactions.map(|transactions| Load {
        transactions: Arc::new(transactions),
        conditions: conditions.unwrap_or_default(),
        options,
    });
    let name = fields.optional("name", Node::name)?.unwrap_or_else(|| "Own SQL".to_owned());
    Ok(Box::new(Sql { name, setup, parameters, queries: queries.unwrap_or_default(), load }))
}

/// A file's name alone stands for a list of it.
fn items<'a>(list: &Node<'a>) -> Result<Vec<Node<'a>>, Mistake> {
    if list.json().is_string() { Ok(vec![list.clone()]) } else { list.items() }
}

impl Names {
    fn read_each<T>(
        &mut self,
        list: &Node,
        read: impl Fn(&Node, &mut Self) -> Result<T, Mistake>,
    ) -> Result<Vec<T>, Mistake> {
        let read = |(item, position)| {
            self.position = position;
            read(item, self)
        };
        items(list)?.iter().zip(1..).map(read).collect()
    }

    /// For an item that has no name.
    fn numbered(&self, prefix: &str) -> String {
        format!("{prefix}{}", self.position)
    }

    fn claim(&mut self, item: &Node, name: String) -> Result<String, Mistake> {
        match !RESERVED_NAMES.contains(&&*name) && self.taken.insert(name.clone()) {
            true => Ok(name),
            false => Err(item.mistake(format_args!("`{name}` is taken; give another `name`"))),
        }
    }
}

impl Workload for Sql {
    fn options(&self) -> serde_json::Value {
        json!(self)
    }

    fn title(&self) -> String {
        let counted = |count: usize, one: &str, many: &str| match count {
            0 => None,
            1 => Some(format!("1 {one}")),
            _ => Some(format!("{count} {many}")),
        };
        let transactions = self.load.as_ref().map_or(0, |load| load.transactions.all.len());
        let parts = [
            counted(self.query_count(), "query", "queries"),
            counted(transactions, "kind of transaction", "kinds of transaction"),
        ];
        let summary = self.load.as_ref().map(|load| format!(", {}", load.options.summary()));
        let parts = Vec::from_iter(parts.into_iter().flatten()).join(" and ");
        format!("{} with {parts}{}", self.name, summary.unwrap_or_default())
    }

    fn notes(&self) -> Vec<String> {
        let queries = "Every target gets the same queries, with fresh values in each pass. An \
                       answer is held to the scenario's `expect`, or else to another target's.";
        let transactions = "On firn and postgres, a transaction's statements are prepared and sent \
                            together, and commit to a log on disk. duckdb and hyper get them one by \
                            one as text, duckdb through Python, and keep their own isolation and \
                            durability. The driver shares the machine with the server.";
        let mut notes = Vec::from_iter((!self.queries.is_empty()).then_some(queries));
        notes.extend(self.load.iter().flat_map(|_| [transactions, oltp::COUNTING_NOTE]));
        notes.into_iter().map(str::to_owned).collect()
    }

    fn profile(&self) -> Profile {
        if self.load.is_some() { Profile::Transactions } else { Profile::Analytics }
    }

    fn keys(&self, _: Keys) -> &'static str {
        "those that `setup` declares"
    }

    fn obstacle(&self, engine: &Engine) -> Option<&'static str> {
        let load = self.load.as_ref().filter(|_| !engine.is_server)?;
        (load.options.clients != [1] || !self.queries.is_empty()).then_some(
            "it takes only one connection, so neither more `clients` nor `queries` beside them",
        )
    }

    fn inputs(&self) -> Vec<PathBuf> {
        let queries = self.queries.iter().map(|it| (&it.source, it.expect.as_ref()));
        let others = self.load.iter().flat_map(|load| {
            let conditions = load.conditions.iter().map(|it| (&it.source, Some(&it.expect)));
            load.transactions.all.iter().map(|it| (&it.source, None)).chain(conditions)
        });
        let files = queries.chain(others).flat_map(|(source, expect)| {
            source.file.iter().chain(expect.and_then(|expect| expect.file.as_ref()))
        });
        BTreeSet::from_iter(self.setup.files().chain(files).cloned()).into_iter().collect()
    }

    fn prepare(&self) -> Result<PathBuf> {
        self.setup.prepare()
    }

    fn run(&self, trial: &mut Trial) -> Result<()> {
        let (folder, is_durable) = (trial.data, self.load.is_some());
        query_suite::load_all(trial, self.setup.steps(), |contender, stage| {
            let started = Instant::now();
            self.setup.run(contender, folder, stage)?;
            setup::settle(contender, Change::Load, is_durable)?;
            Ok(started.elapsed())
        })?;
        match &self.load {
            Some(load) => self.run_transactions(trial, load),
            None => self.run_queries(trial),
        }
    }
}

impl Sql {
    fn query_count(&self) -> usize {
        self.queries.iter().map(Queries::count).sum()
    }

    fn draw_queries(&self, seed: u64, pass: u32) -> Vec<Query> {
        let mut seeds = Rng::with_seed(seed ^ (u64::from(pass) << 32));
        self.queries.iter().flat_map(|queries| queries.draw(&mut seeds.fork())).collect()
    }

    /// Runs the queries that have a `with`, untimed.
    fn validate(&self, trial: &mut Trial) -> Result<()> {
        let queries = Vec::from_iter(self.queries.iter().filter_map(Queries::validation));
        if !queries.is_empty() {
            let title = format!("{}: checking the expected answers", trial.name);
            let stage = Stage::begin(title, queries.len());
            QuerySuite::among_targets(trial).check(&queries, 0, |_| None, &stage)?;
            stage.finish();
        }
        Ok(())
    }

    fn run_queries(&self, trial: &mut Trial) -> Result<()> {
        let (name, scenario, count) = (trial.name, trial.scenario, self.query_count());
        trial.shape_link()?;
        let stage = Stage::begin(format!("{name}: cold pass"), count);
        QuerySuite::among_targets(trial).time(&self.draw_queries(scenario.seed, 0), 0, &stage)?;
        stage.finish();
        self.validate(trial)?;

        let title = format!("{name}: warm passes");
        let stage = Stage::begin(title, count * scenario.repetitions as usize);
        for repetition in 1..=scenario.repetitions {
            if trial.recorder.next_step()? {
                let queries = self.draw_queries(scenario.seed, repetition);
                QuerySuite::among_targets(trial).time(&queries, repetition, &stage)?;
            }
        }
        stage.finish();
        Ok(())
    }

    fn run_transactions(&self, trial: &mut Trial, load: &Load) -> Result<()> {
        let (seed, transactions) = (trial.scenario.seed, &load.transactions);
        let mix = Mix {
            options: &load.options,
            transactions: transactions.for_driver(),
            terminal: &|seat| transactions.terminal(seat.random),
            conditions: &Vec::from_iter(load.conditions.iter().map(Condition::check)),
            sums: &[],
            queries: &|pass| self.draw_queries(seed, pass),
            settle: &|it: &mut Contender| setup::settle(it, Change::Transactions, true),
        };
        mix.cold_pass(trial)?;
        self.validate(trial)?;
        mix.run(trial)
    }
}

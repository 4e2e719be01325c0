//! Scenario files: a matrix of targets, networks and workloads.

mod destination;
mod document;
mod encoding;
mod locate;
mod network;
mod node;
mod only;
mod recorded;
mod repeated;
mod set;
mod source;
mod target;
mod units;
mod workload;

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

pub use self::encoding::decode;
pub use self::network::{Network, Shape};
pub use self::node::{Fields, Mistake, Node};
use self::only::Only;
pub use self::source::Source;
pub use self::target::Target;
pub use self::units::{Size, Span};
pub use self::workload::WorkloadEntry;

const KEYS: &[&str] =
    &["name", "seed", "repetitions", "threads", "timeout", "targets", "networks", "workloads"];
const DEFAULT_SEED: u64 = 1;
const DEFAULT_REPETITIONS: u32 = 10;
const DEFAULT_TIMEOUT: Span = Span(Duration::from_secs(300));
const MAX_REPETITIONS: u32 = 100_000;
const MAX_THREADS: u32 = 1024;

/// A scenario with every default filled in. It serializes as a valid scenario, less passwords.
#[derive(serde::Serialize)]
pub struct Scenario {
    pub name: String,
    pub seed: u64,
    pub repetitions: u32,
    pub threads: u32,
    pub timeout: Span,
    pub targets: Vec<Target>,
    pub networks: Vec<Network>,
    pub workloads: Vec<WorkloadEntry>,
    /// In a repeat: the input file that each copy in the run folder stands in for.
    #[serde(skip)]
    originals: BTreeMap<PathBuf, PathBuf>,
}

impl Scenario {
    /// The trials, in the order in which they run.
    pub fn trials(&self) -> impl Iterator<Item = (&WorkloadEntry, &Network, Vec<&Target>)> {
        self.workloads.iter().flat_map(move |entry| {
            self.networks.iter().filter_map(move |network| {
                let targets = self.targets.iter().filter(|it| entry.runs_on(it, network));
                let targets = Vec::from_iter(targets);
                (!targets.is_empty()).then_some((entry, network, targets))
            })
        })
    }

    fn from_node(root: &Node, default_name: &str, only: &Only) -> Result<Self, Mistake> {
        let fields = root.fields(KEYS)?;
        let targets = fields.required("targets", target::read_all)?;
        let networks = fields.optional("networks", network::read_all)?;
        let networks = networks.unwrap_or_else(|| vec![Network::local()]);
        Ok(Self {
            name: fields.optional("name", Node::name)?.unwrap_or_else(|| default_name.to_owned()),
            seed: fields
                .optional("seed", |node| node.integer(0..=u64::MAX))?
                .unwrap_or(DEFAULT_SEED),
            repetitions: fields
                .optional("repetitions", |node| node.integer(1..=MAX_REPETITIONS))?
                .unwrap_or(DEFAULT_REPETITIONS),
            threads: fields
                .optional("threads", |node| node.integer(1..=MAX_THREADS))?
                .unwrap_or_else(all_cores),
            timeout: fields.optional("timeout", Node::parsed)?.unwrap_or(DEFAULT_TIMEOUT),
            workloads: fields.required("workloads", |list| {
                workload::read_all(list, &targets, &networks, only)
            })?,
            originals: BTreeMap::new(),
            targets,
            networks,
        })
    }
}

pub fn all_cores() -> u32 {
    thread::available_parallelism().map_or(1, NonZero::get) as u32
}

/// The first of `base`, `base-2`, `base-3` and so on that is free.
pub fn unused_name(base: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut name = base.to_owned();
    let mut number = 1;
    while is_taken(&name) {
        number += 1;
        name = format!("{base}-{number}");
    }
    name
}

//! Scenario files: a matrix of targets, networks and workloads.

mod encoding;
mod locate;
mod network;
mod node;
mod repeated;
mod target;
mod units;

use std::num::NonZero;
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use anyhow::Result;
use serde::ser::{Serialize, SerializeMap, Serializer};

pub use self::network::Network;
pub use self::node::{Fields, Mistake, Node};
pub use self::target::Target;
pub use self::units::{Size, Span};
use crate::exit::BadInput;
use crate::workload::{self, Workload};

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
}

pub struct WorkloadEntry {
    /// What samples call it: its kind, numbered from the second of that kind on.
    pub name: String,
    kind: &'static str,
    pub workload: Box<dyn Workload>,
}

impl Scenario {
    pub fn read(path: &Path) -> Result<Self> {
        let file = path.display();
        let bytes =
            fs::read(path).map_err(|error| BadInput(format!("cannot read {file}: {error}")))?;
        let default_name = path.file_stem().unwrap_or_default().to_string_lossy();
        let scenario = encoding::decode(&bytes).and_then(|text| Self::parse(&text, &default_name));
        Ok(scenario.map_err(|problem| BadInput(format!("{file}: {problem}")))?)
    }

    fn parse(text: &str, default_name: &str) -> Result<Self, String> {
        if let Some((key, line)) = repeated::find(text) {
            return Err(format!("line {line}: {} is given twice", node::quoted(&key)));
        }
        let invalid = |error| describe_syntax_error(text, &error);
        let mut document: serde_yaml::Value = serde_yaml::from_str(text).map_err(invalid)?;
        document.apply_merge().map_err(invalid)?;
        Self::from_node(&Node::root(&document), default_name).map_err(|mistake| {
            format!("line {}: {}", locate::line(text, &mistake.path), mistake.message)
        })
    }

    fn from_node(root: &Node, default_name: &str) -> Result<Self, Mistake> {
        let keys = [
            "name",
            "seed",
            "repetitions",
            "threads",
            "timeout",
            "targets",
            "networks",
            "workloads",
        ];
        let fields = root.fields(&keys)?;
        let targets = fields.required("targets", target::read_all)?;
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
            networks: fields
                .optional("networks", network::read_all)?
                .unwrap_or_else(|| vec![Network::local()]),
            workloads: fields.required("workloads", |list| read_workloads(list, &targets))?,
            targets,
        })
    }
}

fn describe_syntax_error(text: &str, error: &serde_yaml::Error) -> String {
    let Some(number) = error.location().map(|location| location.line()) else {
        return format!("not valid YAML: {error}");
    };
    let line = text.lines().nth(number.saturating_sub(1)).unwrap_or_default();
    if line.trim_start_matches(' ').starts_with('\t') {
        format!("line {number}: YAML is indented with spaces, and this line has a tab")
    } else if line.starts_with("```") {
        format!("line {number}: a Markdown fence is not YAML; remove it")
    } else {
        format!("line {number}: not valid YAML: {error}")
    }
}

fn all_cores() -> u32 {
    thread::available_parallelism().map_or(1, NonZero::get) as u32
}

fn read_workloads(list: &Node, targets: &[Target]) -> Result<Vec<WorkloadEntry>, Mistake> {
    let mut entries: Vec<WorkloadEntry> = Vec::new();
    for item in list.items()? {
        let (kind, options) = item.variant("workload", workload::KINDS, |kind| kind.name)?;
        let name = unused_name(kind.name, |name| entries.iter().any(|entry| entry.name == name));
        let workload = (kind.read)(&options)?;
        for target in targets {
            if let Some(why) = workload.obstacle(target.engine) {
                let engine = target.engine.name;
                return Err(options.mistake(format_args!("{engine} cannot run `{name}`: {why}")));
            }
        }
        entries.push(WorkloadEntry { name, kind: kind.name, workload });
    }
    Ok(entries)
}

/// The first of `base`, `base-2`, `base-3` and so on that is free.
fn unused_name(base: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut name = base.to_owned();
    let mut number = 1;
    while is_taken(&name) {
        number += 1;
        name = format!("{base}-{number}");
    }
    name
}

impl WorkloadEntry {
    /// Whether this cell of the matrix is run.
    pub fn runs_on(&self, _target: &Target, _network: &Network) -> bool {
        true
    }
}

impl Serialize for WorkloadEntry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(1))?;
        map.serialize_entry(self.kind, &self.workload.options())?;
        map.end()
    }
}

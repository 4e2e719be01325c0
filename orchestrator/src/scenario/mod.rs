//! Scenario files: a matrix of targets, networks and workloads.

mod destination;
mod encoding;
mod locate;
mod network;
mod node;
mod repeated;
mod source;
mod target;
mod units;
mod workload;

use std::num::NonZero;
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use anyhow::Result;

pub use self::network::{Network, Shape};
pub use self::node::{Fields, Mistake, Node};
pub use self::source::Source;
pub use self::target::Target;
pub use self::units::{Size, Span};
pub use self::workload::WorkloadEntry;
use crate::exit::BadInput;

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

impl Scenario {
    pub fn read(path: &Path) -> Result<Self> {
        let file = path.display();
        let bytes =
            fs::read(path).map_err(|error| BadInput(format!("cannot read {file}: {error}")))?;
        let scenario = encoding::decode(&bytes).and_then(|text| Self::parse(&text, path));
        Ok(scenario.map_err(|problem| BadInput(format!("{file}: {problem}")))?)
    }

    fn parse(text: &str, path: &Path) -> Result<Self, String> {
        if let Some((key, line)) = repeated::find(text) {
            return Err(format!("line {line}: {} is given twice", node::quoted(&key)));
        }
        let invalid = |error| describe_syntax_error(text, &error);
        let mut document: serde_yaml::Value = serde_yaml::from_str(text).map_err(invalid)?;
        document.apply_merge().map_err(invalid)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        Self::from_node(&Node::root(&document, folder), path).map_err(|mistake| {
            format!("line {}: {}", locate::line(text, &mistake.path), mistake.message)
        })
    }

    fn from_node(root: &Node, path: &Path) -> Result<Self, Mistake> {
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
        let default_name = path.file_stem().unwrap_or_default().to_string_lossy();
        let targets = fields.required("targets", target::read_all)?;
        let networks = fields.optional("networks", network::read_all)?;
        let networks = networks.unwrap_or_else(|| vec![Network::local()]);
        Ok(Self {
            name: fields.optional("name", Node::name)?.unwrap_or_else(|| default_name.into_owned()),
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
            workloads: fields
                .required("workloads", |list| workload::read_all(list, &targets, &networks))?,
            targets,
            networks,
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

//! Starts targets and stops them again.
//!
//! An [`Engine`] knows how its program is started and tuned, and a [`Layer`] where it runs. A new
//! one of either is a file, and a line in [`ENGINES`] or [`LAYERS`]. Whatever was started stops
//! when its [`Deployment`] is dropped.

mod cpu;
mod engine;
mod existing;
mod memory;
mod native;
mod process;
mod tools;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use serde::{Serialize, Serializer};

pub use self::engine::{ENGINES, REFERENCE_ENGINE};
pub use self::existing::ServerUrl;
pub use self::tools::{checkout, output_of};
use crate::client::{Connection, Error};
use crate::scenario::{Size, Target};

/// The first is the default.
pub const LAYERS: &[&Layer] = &[&native::LAYER];

pub struct Engine {
    pub name: &'static str,
    /// Whether it runs PL/pgSQL.
    pub has_procedures: bool,
    /// Whether it takes more than one connection.
    pub is_server: bool,
    /// Finds the engine's program on this machine, or says how to get it.
    locate: fn() -> Result<PathBuf>,
    /// Starts that program as a process of this machine.
    start: fn(&Path, &Resources) -> Result<Deployment>,
}

pub struct Layer {
    pub name: &'static str,
    /// Fails if this machine cannot run the engine on the layer.
    check: fn(&Engine) -> Result<()>,
    deploy: fn(&Engine, &Resources) -> Result<Deployment>,
}

/// What an engine is set up for.
#[derive(Clone, Copy, PartialEq)]
pub enum Profile {
    /// Nothing needs to survive a crash.
    Analytics,
    /// Commits go to a log on disk.
    Transactions,
}

#[derive(PartialEq)]
pub enum Change {
    Load,
    Transactions,
}

/// What an engine is given to work with.
struct Resources<'a> {
    profile: Profile,
    threads: u32,
    memory: Option<Size>,
    /// The folder that holds the files to load.
    data: &'a Path,
}

/// A running engine with an empty database.
pub struct Deployment {
    // Declared first, so that it closes before the server stops.
    pub connection: Connection,
    pub server: Box<dyn Server>,
    /// Where further connections go, if the engine takes any.
    address: Option<postgres::Config>,
    pub keys: Keys,
    pub version: String,
    /// How the engine was tuned, for the report.
    pub settings: BTreeMap<String, String>,
}

/// What lies behind a connection. Dropping it removes all that was made for it.
pub trait Server {
    fn peak_memory_bytes(&self) -> Option<u64>;

    /// The processor time that it has used so far.
    fn cpu_time(&self) -> Option<Duration>;

    /// Whether it was started for this run, and serves nobody else.
    fn is_ours(&self) -> bool;

    /// What the server can tell about its own death.
    fn last_words(&mut self) -> Option<String>;
}

/// How an engine's manual would have it treat keys in an analytical schema.
#[derive(Clone, Copy, PartialEq)]
pub enum Keys {
    /// No keys.
    Omitted,
    /// Primary keys, declared with the table and checked while loading.
    Enforced,
    /// Primary and foreign keys that the optimizer trusts and nothing checks.
    Assumed,
    /// Primary keys and indexes on foreign keys, built after loading; then `VACUUM ANALYZE`.
    Indexed,
}

pub fn check_available(target: &Target) -> Result<()> {
    if target.url.is_some() { Ok(()) } else { (target.layer.check)(target.engine) }
}

pub fn deploy(
    target: &Target,
    default_threads: u32,
    profile: Profile,
    data: &Path,
) -> Result<Deployment> {
    let threads = target.cpus.unwrap_or(default_threads);
    match &target.url {
        Some(url) => existing::attach(url),
        None => (target.layer.deploy)(
            target.engine,
            &Resources { profile, threads, memory: target.memory, data },
        ),
    }
}

/// A native target with nothing but defaults.
pub fn plain_target(engine: &'static Engine) -> Target {
    Target {
        name: engine.name.to_owned(),
        engine,
        layer: &native::LAYER,
        cpus: None,
        memory: None,
        url: None,
    }
}

fn settings<'a>(pairs: impl IntoIterator<Item = (&'a str, String)>) -> BTreeMap<String, String> {
    pairs.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

impl Deployment {
    pub fn address(&self) -> Result<&postgres::Config, Error> {
        let alone = || Error::Statement("the engine takes only one connection".to_owned());
        self.address.as_ref().ok_or_else(alone)
    }

    /// Does the upkeep that changes to `tables` call for, so that it falls into no measurement.
    pub fn settle(&mut self, tables: &[&str], after: Change) -> Result<(), Error> {
        let is_postgres = self.keys == Keys::Indexed;
        if is_postgres {
            self.connection.execute(&format!("VACUUM ANALYZE {}", tables.join(", ")))?;
        }
        // After a checkpoint PostgreSQL logs whole pages, which would weigh on every short run.
        let is_due = self.server.is_ours() && (after == Change::Load || !is_postgres);
        if is_due { self.connection.execute("CHECKPOINT") } else { Ok(()) }
    }
}

impl Keys {
    pub fn description(self, profile: Profile) -> &'static str {
        match self {
            _ if profile == Profile::Transactions => "primary, and those that transactions look up",
            Self::Omitted => "none",
            Self::Enforced => "primary, enforced",
            Self::Assumed => "primary and foreign, assumed",
            Self::Indexed => "primary, and indexes on foreign keys",
        }
    }
}

impl Serialize for Engine {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl Serialize for Layer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

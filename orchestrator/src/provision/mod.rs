//! Starts targets and stops them again.
//!
//! An [`Engine`] knows how its program is started and tuned, and a [`Layer`] where it runs. A new
//! one of either is a file, and a line in [`ENGINES`] or [`LAYERS`]. Whatever was started stops
//! when its [`Deployment`] is dropped.

pub mod claim;
pub mod engine;
mod existing;
mod layer;
mod process;
mod readiness;
mod tools;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use nix::unistd::{AccessFlags, access};
use serde::{Serialize, Serializer};

pub use self::engine::{ENGINES, REFERENCE_ENGINE};
pub use self::existing::{ServerUrl, percent_encoded};
pub use self::layer::remote::{delete_data as delete_remote_data, shell_word};
pub use self::layer::{LAYERS, Layer};
use self::readiness::await_connection;
pub use self::tools::{checkout, output_of};
use crate::client::postgres::connect;
use crate::client::{Address, Connection, Error};
use crate::exit::BadInput;
use crate::network::{Link, Relay, Site};
use crate::scenario::Target;
use crate::telemetry::Observation;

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
pub struct Resources<'a> {
    pub target: &'a Target,
    pub profile: Profile,
    /// The target's `threads` or `cpus`, or else the scenario's `threads`.
    pub threads: u32,
    /// The folder that holds the files to load.
    pub files: Option<&'a Path>,
    /// For an appliance: a private folder that keeps its data from one deployment to the next.
    pub home: Option<&'a Path>,
    pub password: &'a str,
    pub site: &'a Site,
}

/// A running engine with an empty database.
pub struct Deployment {
    // Declared first, so that it closes before the server stops.
    pub connection: Connection,
    /// Stands in behind the link for a server that cannot be attached to it.
    relay: Option<Relay>,
    pub server: Box<dyn Server>,
    /// Where further connections go, if the engine takes any.
    address: Option<Address>,
    pub keys: Keys,
    pub version: String,
    /// How the engine was tuned, for the report.
    pub settings: BTreeMap<String, String>,
    /// The name and the digest of the image that it runs.
    pub image: Option<(String, String)>,
    /// Whether its processor is simulated in software.
    pub is_emulated: bool,
    /// What the engine says of the layer beneath it.
    pub host: Option<serde_json::Value>,
}

/// What lies behind a connection. Dropping it removes all that was made for it. The defaults are
/// for a server of which nothing can be seen from here.
pub trait Server {
    /// What it and its machine have done so far. Gives `None` once it has ended.
    fn observe(&self) -> Option<Observation> {
        None
    }

    /// Since it started.
    fn peak_memory_bytes(&self) -> Option<u64> {
        self.observe()?.peak_memory_bytes_so_far
    }

    /// Whether it was started for this run, and serves nobody else.
    fn is_ours(&self) -> bool;

    /// Whether it is known to have stopped.
    fn has_ended(&mut self) -> bool {
        false
    }

    /// What the server can tell about its own death.
    fn last_words(&mut self) -> Option<String> {
        None
    }

    /// What to send for a script that creates tables or procedures.
    fn creation(&self, script: &str) -> Result<String, Error> {
        Ok(script.to_owned())
    }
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

/// Tells in a few words what would run the target, or fails with the way to get that.
pub fn check_available(target: &Target) -> Result<String> {
    match &target.url {
        Some(url) => Ok(url.to_string()),
        None => (target.layer.check)(target),
    }
}

/// The target's `binary`, or else its engine's program on this machine.
pub fn program(target: &Target) -> Result<PathBuf> {
    match &target.binary {
        None => (target.engine.locate)(),
        Some(binary) if binary.is_file() && access(binary, AccessFlags::X_OK).is_ok() => {
            Ok(binary.clone())
        }
        Some(binary) => Err(BadInput(format!("{} is not a program", binary.display())).into()),
    }
}

pub fn deploy(resources: &Resources) -> Result<Deployment> {
    let mut deployment = match &resources.target.url {
        Some(url) => existing::attach(url),
        None => (resources.target.layer.deploy)(resources),
    }?;
    if let Some(link) = resources.site.shaped_link()?
        && deployment.address()?.namespace.is_none()
    {
        deployment.relay_behind(link)?;
    }
    Ok(deployment)
}

/// 128 random bits, for a password or a name that must not collide.
pub fn random_token() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| anyhow!("cannot get random bytes: {error}"))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

fn settings<'a>(pairs: impl IntoIterator<Item = (&'a str, String)>) -> BTreeMap<String, String> {
    pairs.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

impl Resources<'_> {
    /// Whether commits must reach a disk.
    pub fn is_durable(&self) -> bool {
        self.profile == Profile::Transactions || self.home.is_some()
    }
}

impl Deployment {
    fn new(
        connection: Connection,
        server: Box<dyn Server>,
        address: Option<Address>,
        keys: Keys,
        version: String,
        settings: BTreeMap<String, String>,
    ) -> Self {
        let (relay, image, is_emulated, host) = (None, None, false, None);
        Self {
            connection,
            relay,
            server,
            address,
            keys,
            version,
            settings,
            image,
            is_emulated,
            host,
        }
    }

    pub fn address(&self) -> Result<&Address, Error> {
        let alone = || Error::Statement("the engine takes only one connection".to_owned());
        self.address.as_ref().ok_or_else(alone)
    }

    /// From now on, every connection crosses the link, and is passed on at its far end.
    fn relay_behind(&mut self, link: &Link) -> Result<()> {
        let relay = Relay::start(Some(link.far()), (Link::FAR_ADDRESS, 0).into(), self.address()?)?;
        let address = self.address()?.by_way_of(relay.address, link.near());
        self.connection = connect(&address, self.connection.loading)?;
        (self.address, self.relay) = (Some(address), Some(relay));
        self.settings.insert("reached".to_owned(), "through a relay behind the link".to_owned());
        Ok(())
    }

    /// Runs a script that creates tables or procedures.
    pub fn create(&mut self, script: &str) -> Result<(), Error> {
        self.connection.execute(&self.server.creation(script)?)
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

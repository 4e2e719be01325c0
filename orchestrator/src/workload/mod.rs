//! Workloads: what is loaded, asked, timed and checked.
//!
//! A new workload is a module that implements [`Workload`], and a line in [`KINDS`].

mod answer;
mod cache;
mod ch;
mod host;
mod load;
mod oltp;
mod pieces;
mod query_suite;
mod reference;
mod schema;
mod sql;
mod ssb;
mod tatp;
mod tpcc;
mod tpch;
mod untyped;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, anyhow};

pub use self::cache::digest as data_digest;
pub use self::oltp::MAX_CLIENTS;
pub use self::reference::KnownAnswers;
use crate::network::Site;
use crate::provision::{Deployment, Engine, Keys, Profile};
use crate::results::{Recorder, Series, TrialLink};
use crate::scenario::{Mistake, Node, Scenario};
use crate::{client, console};

pub const KINDS: &[Kind] =
    &[tpch::KIND, ssb::KIND, load::KIND, tpcc::KIND, tatp::KIND, ch::KIND, sql::KIND, host::KIND];

pub struct Kind {
    /// The workload's word in a scenario.
    pub name: &'static str,
    pub read: fn(options: &Node) -> Result<Box<dyn Workload>, Mistake>,
}

pub trait Workload {
    /// Its options as a scenario would give them, with every default filled in.
    fn options(&self) -> serde_json::Value;

    fn title(&self) -> String;

    /// What a reader of the report should know about the method.
    fn notes(&self) -> Vec<String>;

    fn profile(&self) -> Profile;

    /// What the report says of its tables' keys, on an engine that treats keys in this way.
    fn keys(&self, usual: Keys) -> &'static str {
        usual.description(self.profile())
    }

    /// Why an engine cannot run it, if it cannot.
    fn obstacle(&self, engine: &Engine) -> Option<&'static str>;

    /// The user's own files that it reads. [`Self::options`] names each by this same path.
    fn inputs(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    fn volume(&self, _threads: u32) -> Volume {
        let files = self.inputs().into_iter().flat_map(|path| path.metadata());
        Volume { data_bytes: files.map(|file| file.len()).sum::<u64>() as f64, ..Volume::default() }
    }

    /// Makes the files to load, before any server starts, and gives their folder.
    fn prepare(&self) -> Result<PathBuf>;

    fn run(&self, trial: &mut Trial) -> Result<()>;
}

/// About how much data a workload has, before it is generated.
#[derive(Clone, Copy, Default)]
pub struct Volume {
    /// As CSV.
    pub data_bytes: f64,
    /// Whether the reference engine loads it too, where that is not a target.
    pub goes_to_reference: bool,
    /// What its transactions add to that, and write to the log, at the speed of Firn.
    pub added_bytes: f64,
    pub logged_bytes: f64,
}

/// One workload on one network, with every target up and empty.
pub struct Trial<'a> {
    /// What progress messages call it.
    pub name: &'a str,
    pub scenario: &'a Scenario,
    pub data: &'a Path,
    pub site: &'a Site,
    pub contenders: Vec<Contender>,
    pub recorder: &'a mut Recorder,
    pub answers: &'a mut KnownAnswers,
}

pub struct Contender {
    /// What messages call it.
    pub label: String,
    pub series: Series,
    pub engine: &'static Engine,
    pub deployment: Deployment,
}

impl Trial<'_> {
    /// Comes after loading, and before anything else is timed. Until then the link is a plain wire.
    fn shape_link(&mut self) -> Result<()> {
        let (started, network) = (Instant::now(), &self.site.network().name);
        let link = self.site.shape(self.scenario.seed);
        let Some(link) = link.with_context(|| format!("cannot shape the network {network}"))?
        else {
            return Ok(());
        };
        let seconds = started.elapsed().as_secs_f64();
        console::note(format_args!("{}: measuring the link ({seconds:.1} s)", self.name));
        for shortfall in &link.shortfalls {
            console::warn(format_args!("this machine does not deliver {network}. {shortfall}"));
        }
        let Series { workload, network, .. } = self.contenders[0].series.clone();
        self.recorder.describe_link(TrialLink { workload, network, link });
        self.recorder.save()
    }

    /// The contender that others are held to, where there is no reference engine.
    fn most_trusted(&self) -> usize {
        self.contenders.iter().position(|it| it.engine.name == "postgres").unwrap_or(0)
    }
}

impl Contender {
    /// Words an error that ends the run, with what the server said if it died.
    fn failure(&mut self, doing: &str, error: client::Error) -> anyhow::Error {
        let is_lost = matches!(error, client::Error::Lost(_));
        let last_words = is_lost.then(|| self.deployment.server.last_words()).flatten();
        let last_words = last_words.map(|words| format!("; {words}")).unwrap_or_default();
        anyhow!("{}, {doing}: {error}{last_words}", self.label)
    }
}

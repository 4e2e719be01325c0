//! `run.json`: everything about a run but its samples.

use std::collections::BTreeMap;
use std::process::Command;

use anyhow::Result;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::FORMAT_VERSION;
use super::checks::Checks;
use super::host::Host;
use super::provenance::Provenance;
use crate::provision;
use crate::scenario::Scenario;

#[derive(Serialize, Deserialize)]
pub struct RunRecord {
    pub format_version: u32,
    pub status: Status,
    /// Why the run failed.
    pub failure: Option<String>,
    pub started: String,
    pub finished: Option<String>,
    pub firn_version: String,
    /// Of the checkout that `firn` belongs to, with `-dirty` if it had changes.
    pub commit: Option<String>,
    /// Kept as plain data, so that a report can be made of a scenario that we could not run.
    pub scenario: serde_json::Value,
    /// The digest of each image that the run used. Layer `native` uses none.
    pub images: BTreeMap<String, String>,
    pub host: Host,
    pub targets: Vec<TargetFacts>,
    pub workloads: Vec<WorkloadFacts>,
    /// One for each trial on a shaped network.
    #[serde(default)]
    pub links: Vec<TrialLink>,
    pub checks: Checks,
    #[serde(flatten)]
    pub provenance: Provenance,
    /// In a run of `firn ab`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ab: Option<crate::ab::Facts>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// Still going, or killed.
    Running,
    Complete,
    Interrupted,
    Failed,
}

#[derive(Serialize, Deserialize)]
pub struct TargetFacts {
    pub target: String,
    pub layer: String,
    pub engine: String,
    pub version: String,
    pub keys: String,
    pub settings: BTreeMap<String, String>,
    /// Whether its processor was simulated in software.
    #[serde(default)]
    pub emulated: bool,
    /// The digest of the image that it ran.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub image: Option<String>,
    /// What the engine said of the layer beneath it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub host: Option<serde_json::Value>,
}

#[derive(Serialize, Deserialize)]
pub struct TrialLink {
    pub workload: String,
    pub network: String,
    #[serde(flatten)]
    pub link: LinkFacts,
}

#[derive(Serialize, Deserialize)]
pub struct LinkFacts {
    /// `netem` or `tun`.
    pub method: String,
    pub asked: LinkFigures,
    pub got: LinkFigures,
    pub tcp_megabits_per_second: f64,
    pub tcp_congestion_control: String,
    /// A sentence for each way in which the machine did not deliver the profile.
    pub shortfalls: Vec<String>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LinkFigures {
    /// Absent if there is no limit.
    pub megabits_per_second: Option<f64>,
    pub round_trip_ms: f64,
    pub jitter_ms: f64,
    /// In each direction.
    pub loss_percent: f64,
}

#[derive(Serialize, Deserialize)]
pub struct WorkloadFacts {
    pub workload: String,
    pub title: String,
    pub notes: Vec<String>,
}

impl TargetFacts {
    /// Its view of the host does not count, since that holds measurements.
    pub(super) fn is_set_up_like(&self, other: &Self) -> bool {
        (&self.target, &self.layer, &self.version, &self.keys, &self.settings, self.emulated)
            == (
                &other.target,
                &other.layer,
                &other.version,
                &other.keys,
                &other.settings,
                other.emulated,
            )
    }
}

impl RunRecord {
    pub fn begin(scenario: &Scenario) -> Result<Self> {
        Ok(Self {
            format_version: FORMAT_VERSION,
            status: Status::Running,
            failure: None,
            started: now(),
            finished: None,
            firn_version: env!("CARGO_PKG_VERSION").to_owned(),
            commit: commit(),
            scenario: scenario.as_recorded()?,
            images: BTreeMap::new(),
            host: Host::inspect(),
            targets: Vec::new(),
            workloads: Vec::new(),
            links: Vec::new(),
            checks: Checks::default(),
            provenance: Provenance::default(),
            ab: None,
        })
    }

    pub fn name(&self) -> &str {
        self.scenario["name"].as_str().unwrap_or("run")
    }
}

pub fn now() -> String {
    format!("{:.0}", Timestamp::now())
}

/// That of the checkout that `firn` belongs to, with `-dirty` if it has changes.
pub fn commit() -> Option<String> {
    // A copy of the sources may lie inside some other repository.
    let checkout = provision::checkout().filter(|folder| folder.join(".git").exists())?;
    let describe = ["describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"];
    provision::output_of(Command::new("git").args(describe).current_dir(checkout)).ok()
}

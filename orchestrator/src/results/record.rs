//! `run.json`: everything about a run but its samples.

use std::collections::BTreeMap;
use std::process::Command;

use anyhow::Result;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::FORMAT_VERSION;
use super::checks::Checks;
use super::host::Host;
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
    pub checks: Checks,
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

#[derive(PartialEq, Serialize, Deserialize)]
pub struct TargetFacts {
    pub target: String,
    pub layer: String,
    pub engine: String,
    pub version: String,
    pub keys: String,
    pub settings: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
pub struct WorkloadFacts {
    pub workload: String,
    pub title: String,
    pub notes: Vec<String>,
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
            scenario: serde_json::to_value(scenario)?,
            images: BTreeMap::new(),
            host: Host::inspect(),
            targets: Vec::new(),
            workloads: Vec::new(),
            checks: Checks::default(),
        })
    }

    pub fn name(&self) -> &str {
        self.scenario["name"].as_str().unwrap_or("run")
    }
}

pub(super) fn now() -> String {
    format!("{:.0}", Timestamp::now())
}

fn commit() -> Option<String> {
    // A copy of the sources may lie inside some other repository.
    let checkout = provision::checkout().filter(|folder| folder.join(".git").exists())?;
    let describe = ["describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"];
    provision::output_of(Command::new("git").args(describe).current_dir(checkout)).ok()
}

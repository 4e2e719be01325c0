//! What a run was made of, and how it came about.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Provenance {
    /// The digest of each workload's generated data.
    pub data: BTreeMap<String, String>,
    pub inputs: Vec<Input>,
    /// The digest of each target's `firnd`, unless it came in an image or was running already.
    pub programs: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub repeat_of: Option<Repeat>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub resumed: Vec<Resumption>,
}

/// A file of the user's that a workload reads.
#[derive(Serialize, Deserialize)]
pub struct Input {
    pub path: PathBuf,
    pub digest: String,
    /// Within the run folder.
    pub copy: Option<PathBuf>,
}

#[derive(Serialize, Deserialize)]
pub struct Repeat {
    /// Of the earlier run, as is `started`.
    pub folder: String,
    pub started: String,
    pub differences: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Resumption {
    pub at: String,
    /// From the run as it began.
    pub differences: Vec<String>,
}

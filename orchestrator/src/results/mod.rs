//! The run folder: `run.json` and `samples.jsonl`, from which everything else is computed.

mod checks;
mod host;
mod journal;
mod probe;
mod provenance;
mod record;
mod recorder;
mod sample;
pub mod secrets;
mod telemetry;

use std::fs;
use std::path::Path;

use anyhow::Result;
use serde::Deserialize;

pub use self::checks::{CaseChecks, Checks, ConditionChecks, Failure, FailureKind, Verdict};
pub use self::host::{kibibyte_field, total_memory_bytes};
pub use self::probe::{PROBES, Probe};
pub use self::provenance::{Input, Provenance, Repeat, Resumption};
pub use self::record::{
    LinkFacts, LinkFigures, RunRecord, Status, TargetFacts, TrialLink, WorkloadFacts, commit, now,
};
pub use self::recorder::{Recorder, write_atomically};
pub use self::sample::{
    ALL_TABLES, ALL_TRANSACTIONS, FIRST_LOAD, Metric, PERCENTILES, Sample, Series,
};
pub use self::telemetry::Telemetry;
use crate::console;
use crate::exit::BadInput;

const FORMAT_VERSION: u32 = 1;
pub const RECORD_FILE: &str = "run.json";
pub const SAMPLES_FILE: &str = "samples.jsonl";

/// The layer that the others are compared with.
pub const NATIVE: &str = "native";

/// What messages call a target. Its name alone tells it only from the others on its layer.
pub fn label(name: &str, layer: &str, is_emulated: bool) -> String {
    match (layer, is_emulated) {
        (NATIVE, false) => name.to_owned(),
        (_, false) => format!("{name} ({layer})"),
        (_, true) => format!("{name} ({layer}, emulated)"),
    }
}

pub struct Run {
    pub record: RunRecord,
    pub samples: Vec<Sample>,
}

impl Run {
    pub fn read(folder: &Path) -> Result<Self> {
        Ok(Self {
            record: RunRecord::read(folder)?,
            samples: read_file(&folder.join(SAMPLES_FILE), parse_samples)?,
        })
    }

    pub fn has_samples(folder: &Path) -> bool {
        fs::metadata(folder.join(SAMPLES_FILE)).is_ok_and(|file| file.len() > 0)
    }

    /// That of each sample and of each check.
    pub fn series(&self) -> impl Iterator<Item = &Series> {
        let checked = self.record.checks.cases.iter().map(|checks| &checks.series);
        let audited = self.record.checks.conditions.iter().map(|checks| &checks.series);
        self.samples.iter().map(|sample| &sample.series).chain(checked).chain(audited)
    }
}

impl RunRecord {
    pub fn read(folder: &Path) -> Result<Self> {
        Ok(read_file(&folder.join(RECORD_FILE), parse_record)?)
    }
}

fn read_file<T>(path: &Path, parse: fn(&str) -> Result<T, String>) -> Result<T, BadInput> {
    let file = path.display();
    let text = fs::read_to_string(path)
        .map_err(|error| BadInput(format!("cannot read {file}: {error}")))?;
    parse(text.trim_start_matches('\u{FEFF}'))
        .map_err(|problem| BadInput(format!("{file}: {problem}")))
}

fn parse_record(text: &str) -> Result<RunRecord, String> {
    #[derive(Deserialize)]
    struct Header {
        format_version: u32,
    }
    match serde_json::from_str(text).map_err(|error| error.to_string())? {
        Header { format_version: FORMAT_VERSION } => {
            serde_json::from_str(text).map_err(|error| error.to_string())
        }
        Header { format_version } => Err(format!(
            "its format is version {format_version}, and this firn reads version {FORMAT_VERSION}"
        )),
    }
}

fn parse_samples(text: &str) -> Result<Vec<Sample>, String> {
    let mut samples = Vec::new();
    for (line, number) in
        text.split_inclusive('\n').zip(1..).filter(|(line, _)| !line.trim().is_empty())
    {
        match serde_json::from_str::<Sample>(line) {
            Ok(sample) => {
                sample.validate().map_err(|problem| format!("line {number}: {problem}"))?;
                samples.push(sample);
            }
            // What a run leaves when its disk fills up or its machine loses power.
            Err(error) if error.is_eof() && !line.ends_with('\n') => {
                console::warn(format_args!(
                    "ignoring line {number} of {SAMPLES_FILE}, which is cut short"
                ));
            }
            Err(error) => return Err(format!("line {number} is not a sample ({error})")),
        }
    }
    Ok(samples)
}

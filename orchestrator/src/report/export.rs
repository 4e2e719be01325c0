//! Samples as CSV, in which a name is never a formula.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::entrant::failure_of;
use super::telemetry::COUNTERS;
use crate::console;
use crate::exit::BadInput;
use crate::results::{RECORD_FILE, Run, SAMPLES_FILE, Sample};

const LEADING_COLUMNS: [&str; 14] = [
    "run",
    "target",
    "layer",
    "emulated",
    "network",
    "workload",
    "case",
    "metric",
    "unit",
    "value",
    "repetition",
    "clients",
    "round",
    "failure",
];

/// What starts a formula. East Asian spreadsheets take the full-width signs too.
const FORMULA_SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

#[derive(Clone, Copy)]
pub enum Destination<'a> {
    StandardOutput,
    File(&'a Path),
}

impl<'a> Destination<'a> {
    pub fn new(path: &'a Path) -> Result<Self> {
        if path == "-" {
            return Ok(Self::StandardOutput);
        }
        let is_data = |file: &Path| file.ends_with(RECORD_FILE) || file.ends_with(SAMPLES_FILE);
        if path.canonicalize().is_ok_and(|file| is_data(&file)) {
            bail!(BadInput(format!("--csv would overwrite {}, a run's data", path.display())));
        }
        Ok(Self::File(path))
    }

    /// Each run comes with its folder.
    pub fn export(self, runs: &[(&Path, Run)]) -> Result<()> {
        let csv = csv(runs)?;
        match self {
            Self::StandardOutput => match io::stdout().write_all(&csv) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
                outcome => outcome.context("cannot print the samples"),
            },
            Self::File(path) => {
                fs::write(path, csv).map_err(|error| {
                    BadInput(format!("cannot write {}: {error}", path.display()))
                })?;
                console::print(&format!("Samples: {}\n", path.display()));
                Ok(())
            }
        }
    }
}

fn csv(runs: &[(&Path, Run)]) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let counters = COUNTERS.iter().map(|counter| counter.key);
    writer.write_record(LEADING_COLUMNS.into_iter().chain(counters).chain(["disturbed"]))?;
    for (folder, run) in runs {
        for sample in &run.samples {
            writer.write_record(row(folder, run, sample))?;
        }
    }
    Ok(writer.into_inner()?)
}

fn row(folder: &Path, run: &Run, sample: &Sample) -> impl Iterator<Item = String> {
    let (series, telemetry) = (&sample.series, sample.telemetry.clone().unwrap_or_default());
    let mut targets = run.record.targets.iter();
    let is_emulated =
        targets.any(|it| it.emulated && it.target == series.target && it.layer == series.layer);
    let leading: [String; LEADING_COLUMNS.len()] = [
        text(&folder.to_string_lossy()),
        text(&series.target),
        text(&series.layer),
        is_emulated.to_string(),
        text(&series.network),
        text(&series.workload),
        text(&sample.case),
        text(&sample.metric),
        text(&sample.unit),
        sample.value.to_string(),
        sample.repetition.to_string(),
        optional(sample.clients),
        optional(sample.round),
        optional(failure_of(run, sample).map(|failure| failure.kind)),
    ];
    let counters = COUNTERS.map(|counter| optional((counter.read)(&telemetry)));
    leading.into_iter().chain(counters).chain([text(&telemetry.disturbed.join(", "))])
}

fn optional(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// An apostrophe makes a spreadsheet take the rest as text. A name that starts with one gets a
/// second, so that a program can always take the first one off.
fn text(name: &str) -> String {
    let is_risky =
        |first: char| FORMULA_SIGNS.contains(&first) || first.is_whitespace() || first.is_control();
    match name.starts_with(is_risky) || name.starts_with('\'') {
        true => format!("'{name}"),
        false => name.to_owned(),
    }
}

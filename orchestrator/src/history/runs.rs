//! Reduces each run folder to one value for each figure.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use jiff::Timestamp;
use serde::Serialize;

use super::folders::{name_of, run_folders};
use super::parallel;
use super::setup::Setup;
use crate::measure::{Better, Measure, Role, Subject, WHOLE};
use crate::results::{Run, Series, Status};

const COMMIT_DIGITS: usize = 10;

/// Which run it was.
#[derive(Serialize)]
pub struct Stamp {
    /// Its folder, from that of the history.
    pub run: String,
    pub started: String,
    pub commit: Option<String>,
    #[serde(skip)]
    pub time: Timestamp,
}

pub struct Summary {
    pub stamp: Stamp,
    pub cells: Vec<Cell>,
}

/// What a run measured of one workload on one target and network.
pub struct Cell {
    pub series: Series,
    pub setup: Setup,
    pub figures: Vec<(Figure, f64)>,
}

#[derive(PartialEq)]
pub struct Figure {
    pub subject: Subject,
    pub unit: String,
    pub better: Better,
    pub role: Role,
    /// The cases of a mean. A mean of others is another figure.
    pub parts: Vec<String>,
}

/// A run, or a part of one, that is not in the history.
#[derive(Serialize)]
pub struct Omission {
    pub run: String,
    pub reason: String,
}

impl Stamp {
    pub fn hash(&self) -> Option<&str> {
        Some(self.commit.as_deref()?.trim_end_matches("-dirty"))
    }

    pub fn short_commit(&self) -> Option<String> {
        let (commit, hash) = self.commit.as_deref().zip(self.hash())?;
        Some(hash.chars().take(COMMIT_DIGITS).chain(commit[hash.len()..].chars()).collect())
    }

    /// In UTC.
    pub fn date(&self) -> String {
        self.time.strftime("%F").to_string()
    }
}

/// The runs are in the order in which they started, and else in that of their names.
pub fn read_all(root: &Path) -> Result<(Vec<Summary>, Vec<Omission>)> {
    let (mut runs, mut omissions) = (Vec::new(), Vec::new());
    let folders = run_folders(root, &mut omissions)?;
    let outcomes = parallel::map(&folders, |folder| read(folder, name_of(folder, root)));
    for (folder, outcome) in folders.iter().zip(outcomes) {
        let reasons = match outcome {
            Ok((run, reasons)) => {
                runs.push(run);
                reasons
            }
            Err(error) => vec![format!("{error:#}")],
        };
        let omission = |reason| Omission { run: name_of(folder, root), reason };
        omissions.extend(reasons.into_iter().map(omission));
    }
    runs.sort_by_key(|run| run.stamp.time);
    Ok((runs, omissions))
}

/// Also says which of its cells are left out.
fn read(folder: &Path, name: String) -> Result<(Summary, Vec<String>)> {
    let Run { record, samples } = Run::read(folder)?;
    ensure!(record.ab.is_none(), "it is a comparison of two builds by `firn ab`");
    match record.status {
        Status::Complete => {}
        Status::Running => bail!("it is still running, or was killed"),
        Status::Interrupted => bail!("it was interrupted"),
        Status::Failed => {
            bail!("it failed: {}", record.failure.as_deref().unwrap_or("no cause is on record"))
        }
    }
    let Ok(time) = record.started.parse() else {
        bail!("`started` is not a time as in RFC 3339; found `{}`", record.started);
    };

    let mut cells: Vec<Cell> = Vec::new();
    let measures = Measure::all(&samples, |_| true);
    for measure in &measures {
        let series = &measure.subject.series;
        let cell = match cells.iter().rposition(|cell| cell.series == *series) {
            Some(known) => &mut cells[known],
            None => {
                let setup = Setup::of(&record, series);
                cells.push_mut(Cell { series: series.clone(), setup, figures: Vec::new() })
            }
        };
        cell.figures.extend(Figure::of(measure, &measures).map(|it| (it, measure.value())));
    }

    // A query that failed says nothing against the other targets and workloads.
    let mut reasons = Vec::new();
    let cases = record.checks.cases.iter().map(|it| (&it.series, &it.case, &it.failure));
    let conditions =
        record.checks.conditions.iter().map(|it| (&it.series, &it.condition, &it.failure));
    for (series, case, failure) in cases.chain(conditions) {
        let cell = cells.iter().position(|cell| cell.series == *series);
        if let Some((failure, cell)) = failure.as_ref().zip(cell) {
            cells.remove(cell);
            let Series { target, layer, network, workload } = series;
            reasons.push(format!(
                "only its {workload} on {target} ({layer}, {network}), where {case} failed: {}",
                failure.kind
            ));
        }
    }
    ensure!(!measures.is_empty(), "it has no sample of a time or a rate");
    let commit = record.commit.filter(|commit| !commit.is_empty());
    let stamp = Stamp { run: name, started: record.started, commit, time };
    Ok((Summary { stamp, cells }, reasons))
}

impl Figure {
    /// Gives none for the mean of one query, which is that query again.
    fn of(measure: &Measure, all: &[Measure]) -> Option<Self> {
        let Measure { subject, unit, better, role, .. } = measure;
        let is_part = |it: &&Measure| {
            it.role == Role::Part
                && it.subject.series == subject.series
                && it.subject.clients == subject.clients
                && (it.subject.metric == subject.metric || *role == Role::Side)
        };
        let mut parts = Vec::new();
        if subject.case == WHOLE {
            parts.extend(all.iter().filter(is_part).map(|it| it.subject.case.clone()));
            parts.sort();
        }
        (*role != Role::Main || parts.len() != 1).then(|| Self {
            subject: subject.clone(),
            unit: unit.clone(),
            better: *better,
            role: *role,
            parts,
        })
    }
}

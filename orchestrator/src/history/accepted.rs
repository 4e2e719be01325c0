//! `accepted.json`: the slowdowns that somebody has decided to live with.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::change::{Change, Direction, Move, State};
use super::runs::Stamp;
use crate::exit::BadInput;
use crate::measure::Role;
use crate::results::{Series, write_atomically};

const FILE: &str = "accepted.json";
const FORMAT_VERSION: u32 = 1;
/// An acceptance covers this many times the size that it was given for, and the threshold on top.
const GROWTH: f64 = 1.5;
const LEAST_COMMIT_DIGITS: usize = 4;

#[derive(clap::Args)]
pub struct Request {
    /// Accept the changes that begin at or near this run, given by its folder or its commit
    #[arg(long, value_name = "RUN_OR_COMMIT", requires = "reason")]
    accept: Option<String>,
    /// Why they are accepted
    #[arg(long, value_name = "TEXT", requires = "accept")]
    reason: Option<String>,
    /// Accept only those under this layer
    #[arg(long, requires = "accept")]
    layer: Option<String>,
    /// Accept only those of this workload
    #[arg(long, requires = "accept")]
    workload: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Accepted {
    format_version: u32,
    changes: Vec<Acceptance>,
    #[serde(skip)]
    path: PathBuf,
}

#[derive(Serialize, Deserialize)]
struct Acceptance {
    #[serde(flatten)]
    series: Series,
    direction: Direction,
    /// The first run after the change. Only its time is matched, so it may be renamed or removed.
    run: String,
    commit: Option<String>,
    started: String,
    reason: String,
    figures: Vec<Size>,
}

#[derive(Serialize, Deserialize)]
struct Size {
    case: String,
    metric: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    clients: Option<u32>,
    percent: f64,
}

impl Accepted {
    pub fn read(folder: &Path) -> Result<Self, BadInput> {
        let path = folder.join(FILE);
        let changes = match fs::read_to_string(&path) {
            Ok(text) => parse(text.trim_start_matches('\u{FEFF}')),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            Err(error) => Err(error.to_string()),
        };
        match changes {
            Ok(changes) => Ok(Self { format_version: FORMAT_VERSION, changes, path }),
            Err(problem) => Err(BadInput(format!("cannot read {}: {problem}", path.display()))),
        }
    }

    /// Records what `request` asks for, and gives the number of changes that it meant.
    pub fn add(
        &mut self,
        request: &Request,
        changes: &[Change],
        stamps: &[Stamp],
    ) -> Result<usize> {
        let Some((name, reason)) = request.accept.as_ref().zip(request.reason.as_ref()) else {
            return Ok(0);
        };
        if reason.trim().is_empty() {
            bail!(BadInput("`--reason` is empty; say why the change is accepted".to_owned()));
        }
        let runs = runs_named(name, self.path.parent().unwrap_or(&self.path), stamps)?;
        let is_asked = |change: &Change| {
            let Series { layer, workload, .. } = &change.track.series;
            request.layer.as_ref().is_none_or(|it| it == layer)
                && request.workload.as_ref().is_none_or(|it| it == workload)
        };
        let near = |direction| {
            let nearest = |&run: &usize| {
                nearest(changes, run, |it| is_asked(it) && it.direction() == direction)
            };
            let mut found = Vec::from_iter(runs.iter().flat_map(nearest));
            found.sort_unstable();
            found.dedup();
            (!found.is_empty()).then_some(found)
        };
        let Some(meant) = near(Direction::Slower).or_else(|| near(Direction::Faster)) else {
            let scope =
                request.layer.iter().chain(&request.workload).map(|it| format!(" for {it}"));
            bail!(BadInput(format!(
                "no change{} begins at or near `{name}`; without `--accept`, all are listed",
                String::from_iter(scope)
            )));
        };
        let is_outdated = |it: &Acceptance| {
            let places = it.places(changes, stamps);
            !places.is_empty() && places.iter().all(|place| meant.contains(place))
        };
        self.changes.retain(|it| !is_outdated(it));
        self.changes.extend(meant.iter().map(|&it| Acceptance::of(&changes[it], stamps, reason)));
        write_atomically(&self.path, &(serde_json::to_string_pretty(self)? + "\n"))?;
        Ok(meant.len())
    }

    /// `threshold` is in percent.
    pub fn mark(&self, changes: &mut [Change], stamps: &[Stamp], threshold: f64) {
        for acceptance in &self.changes {
            for place in acceptance.places(changes, stamps) {
                let change = &mut changes[place];
                if change.moves.iter().all(|&it| acceptance.covers(it, threshold)) {
                    change.reason = Some(acceptance.reason.clone());
                    if matches!(change.state, State::Regression | State::Ended) {
                        change.state = State::Accepted;
                    }
                }
            }
        }
    }
}

impl Acceptance {
    fn of(change: &Change, stamps: &[Stamp], reason: &str) -> Self {
        let stamp = &stamps[change.lead().first_after()];
        let size = |it: &Move| {
            let subject = &it.trend.figure.subject;
            let (case, metric) = (subject.case.clone(), subject.metric.clone());
            let percent = (it.percent() * 10.0).round() / 10.0;
            Size { case, metric, clients: subject.clients, percent }
        };
        Self {
            series: change.track.series.clone(),
            direction: change.direction(),
            run: stamp.run.clone(),
            commit: stamp.commit.clone(),
            started: stamp.started.clone(),
            reason: reason.to_owned(),
            figures: change.moves.iter().map(size).collect(),
        }
    }

    /// Which of today's changes are at its place.
    fn places(&self, changes: &[Change], stamps: &[Stamp]) -> Vec<usize> {
        let time: Timestamp = self.started.parse().expect("it was checked when it was read");
        if stamps.first().is_some_and(|first| time < first.time) {
            return Vec::new();
        }
        let named = stamps.iter().position(|it| it.time == time && it.run == self.run);
        let run = named.unwrap_or_else(|| stamps.partition_point(|it| it.time < time));
        nearest(changes, run, |it| {
            it.track.series == self.series && it.direction() == self.direction
        })
    }

    /// A second slowdown right after an accepted one merges with it, and must not hide there.
    fn covers(&self, current: Move, threshold: f64) -> bool {
        let figure = &current.trend.figure;
        let is_same = |it: &&Size| {
            (&it.case, &it.metric, it.clients)
                == (&figure.subject.case, &figure.subject.metric, figure.subject.clients)
        };
        // More runs bring out the same step in noisier figures, or just lift a mean's into view.
        let unlisted = match figure.role {
            Role::Main if !figure.parts.is_empty() => threshold / GROWTH,
            _ => self.figures.iter().map(|it| it.percent).fold(0.0, f64::max),
        };
        let accepted = self.figures.iter().find(is_same).map_or(unlisted, |it| it.percent);
        current.percent() <= GROWTH * accepted + threshold
    }
}

/// In each track, the one change that is nearest to `run`, if it is near.
fn nearest(changes: &[Change], run: usize, counts: impl Fn(&Change) -> bool) -> Vec<usize> {
    let mut near = Vec::from_iter(0..changes.len());
    near.retain(|&it| counts(&changes[it]) && changes[it].is_near(run));
    near.sort_by_key(|&it| (std::ptr::from_ref(changes[it].track), changes[it].distance(run)));
    near.dedup_by_key(|it| std::ptr::from_ref(changes[*it].track));
    near
}

/// The run in a folder, or all runs of a commit.
fn runs_named(name: &str, folder: &Path, stamps: &[Stamp]) -> Result<Vec<usize>, BadInput> {
    for path in [folder.join(name), name.into()].iter().filter_map(|it| it.canonicalize().ok()) {
        let is_there = |it: &Stamp| folder.join(&it.run).canonicalize().is_ok_and(|it| it == path);
        if let Some(run) = stamps.iter().position(is_there) {
            return Ok(vec![run]);
        }
    }
    let has_commit = |run: &usize| {
        let stamp = &stamps[*run];
        let is_prefix = stamp.commit.as_ref().is_some_and(|it| it.starts_with(name));
        is_prefix && name.len() >= LEAST_COMMIT_DIGITS
            || stamp.short_commit().as_deref() == Some(name)
    };
    let runs = Vec::from_iter((0..stamps.len()).filter(has_commit));
    match runs.first() {
        None => Err(BadInput(format!(
            "no run in the history has the folder or the commit `{name}`; name the first run after the change"
        ))),
        Some(&first) if runs.iter().any(|&it| stamps[it].hash() != stamps[first].hash()) => Err(
            BadInput(format!("several commits begin with `{name}`; give more digits, or a run")),
        ),
        Some(_) => Ok(runs),
    }
}

fn parse(text: &str) -> Result<Vec<Acceptance>, String> {
    let json: serde_json::Value = serde_json::from_str(text).map_err(|error| error.to_string())?;
    if let Some(version) =
        json["format_version"].as_u64().filter(|&it| it != u64::from(FORMAT_VERSION))
    {
        return Err(format!(
            "its format is version {version}, and this firn reads version {FORMAT_VERSION}"
        ));
    }
    let Accepted { changes, .. } = serde_json::from_str(text).map_err(|error| error.to_string())?;
    match changes.iter().find(|it| it.started.parse::<Timestamp>().is_err()) {
        Some(it) => Err(format!("`started` is not a time as in RFC 3339; found `{}`", it.started)),
        None => Ok(changes),
    }
}

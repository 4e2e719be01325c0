//! `firn history`: the trends of many runs, and where they changed.
//!
//! [`runs`] reduces each run folder to its figures, and [`track`] strings those into series, one
//! for each [`setup`]. [`steps`] finds where a series moved, [`change`] gathers the steps that have
//! one cause, and [`accepted`] marks those that are known. The other modules present them.

mod accepted;
mod change;
mod findings;
mod folders;
mod json;
mod notes;
mod page;
mod parallel;
mod plot;
mod runs;
mod setup;
mod steps;
mod terminal;
mod track;
mod words;

use std::cmp::Reverse;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use self::accepted::Accepted;
use self::change::{Change, State};
use self::runs::{Omission, Stamp};
use self::track::Track;
use crate::compare::{self, Percent};
use crate::console;
use crate::exit::{BadInput, Exit};
use crate::report::format::counted;
use crate::results::write_atomically;

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder with run folders in it, at any depth
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Where to write the page [default: DIR/history.html]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Also write the changes and the series as JSON
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// The smallest step that counts as a change
    #[arg(long, value_name = "PERCENT", default_value = "3%", value_parser = compare::threshold)]
    threshold: Percent,
    #[command(flatten)]
    request: accepted::Request,
}

/// All that the terminal, the page and the JSON file have to show.
struct History<'a> {
    /// In order. Everything else names a run by its position here.
    stamps: &'a [Stamp],
    tracks: &'a [Track],
    /// The most urgent first, and then the latest.
    changes: &'a [Change<'a>],
    omissions: &'a [Omission],
    threshold: Percent,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let Arguments { folder, out, json, threshold, request } = arguments;
    let (summaries, omissions) = runs::read_all(&folder)?;
    terminal::warn_of(&omissions);
    if summaries.is_empty() {
        let folder = folder.display();
        bail!(BadInput(format!("{folder} holds no folder of a complete run of `firn run`")));
    }
    let mut accepted = Accepted::read(&folder)?;

    let (stamps, tracks) = &track::all(summaries, threshold.log());
    let of_track = |track| Change::all_of(track, stamps.len(), threshold.log());
    let mut changes = Vec::from_iter(tracks.iter().flat_map(of_track));
    let newly_accepted = accepted.add(&request, &changes, stamps)?;
    accepted.mark(&mut changes, stamps, threshold.0);
    changes.sort_by_key(|change| (change.state, Reverse(change.lead().first_after())));

    let (changes, omissions) = (&changes, &omissions);
    let history = History { stamps, tracks, changes, omissions, threshold };
    if newly_accepted > 0 {
        let changes = counted(newly_accepted as u64, "change", "changes");
        console::print(&format!("Accepted {changes}.\n\n"));
    }
    console::print(&terminal::summary(&history));
    if let Some(path) = json {
        write(&path, &json::document(&history)?)?;
    }
    let mut path = out.unwrap_or(folder);
    if path.is_dir() || path.to_string_lossy().ends_with('/') {
        path.push("history.html");
    }
    write(&path, &page::page(&history)?)?;
    console::print(&format!("\nHistory: {}\n", path.display()));
    let has_regression = changes.iter().any(|change| change.state == State::Regression);
    Ok(if has_regression { Exit::Finding } else { Exit::Success })
}

fn write(path: &Path, text: &str) -> Result<()> {
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    write_atomically(path, text)
}

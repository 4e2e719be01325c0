//! `firn report`: writes the reports of run folders again, and exports their samples.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::export::Destination;
use super::publish;
use crate::ab;
use crate::exit::Exit;
use crate::results::Run;

#[derive(clap::Args)]
pub struct Arguments {
    /// A run folder
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
    /// Export all samples with their telemetry; `-` prints them, and writes no report
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let destination = arguments.csv.as_deref().map(Destination::new).transpose()?;
    let (mut worst, mut runs) = (Exit::Success, Vec::new());
    for folder in &arguments.runs {
        let exit = Run::read(folder).and_then(|run| {
            let (_, run) = runs.push_mut((&**folder, run));
            match destination {
                Some(Destination::StandardOutput) => Ok(exit_of(run)),
                _ => report(run, folder),
            }
        });
        worst = worst.max(exit.unwrap_or_else(|error| Exit::after(&error)));
    }
    // An export that lacks a run would pass for a whole one.
    if let Some(destination) = destination.filter(|_| runs.len() == arguments.runs.len()) {
        destination.export(&runs)?;
    }
    Ok(worst)
}

fn report(run: &Run, folder: &Path) -> Result<Exit> {
    if run.record.ab.is_some() {
        return ab::publish(run, folder);
    }
    publish(run, folder)?;
    Ok(exit_of(run))
}

fn exit_of(run: &Run) -> Exit {
    if run.record.checks.has_wrong_answer() { Exit::Finding } else { Exit::Success }
}

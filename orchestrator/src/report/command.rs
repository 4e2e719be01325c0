//! `firn report`: writes the reports of run folders again.

use std::path::PathBuf;

use anyhow::Result;

use super::publish;
use crate::exit::Exit;
use crate::results::Run;

#[derive(clap::Args)]
pub struct Arguments {
    /// A run folder
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let mut worst = Exit::Success;
    for folder in &arguments.runs {
        let exit = match Run::read(folder).and_then(|run| publish(&run, folder).map(|()| run)) {
            Ok(run) if run.record.checks.has_wrong_answer() => Exit::Finding,
            Ok(_) => Exit::Success,
            Err(error) => Exit::after(&error),
        };
        worst = worst.max(exit);
    }
    Ok(worst)
}

//! `firn` runs benchmarks on Firn and its peers, checks the answers and plots the result.
//!
//! A [`scenario`] names targets and workloads. [`run`] has [`provision`] start each target, and
//! hands the connections to a [`workload`], which writes what it measures to [`results`].
//! [`report`] reads only those files.

mod appliance;
mod cache;
mod client;
mod console;
mod doctor;
mod exit;
mod image;
mod interrupt;
mod network;
mod provision;
mod report;
mod results;
mod run;
mod scenario;
mod state;
mod stats;
mod workload;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::exit::Exit;
use crate::results::Run;
use crate::scenario::{Network, Scenario};

const AFTER_HELP: &str = r#"Examples:
  firn run scenarios/quickstart.yaml
  firn run scenarios/tpch.yaml --out runs/today
  firn report runs/today
  psql "$(firn up --layer container)"
  firn image build vm --out appliance

Exit codes: 0 all is well, 1 a wrong answer, 2 bad input, 3 could not run."#;

/// Runs benchmarks on Firn and its peers, checks the answers and plots the result.
#[derive(Parser)]
#[command(name = "firn", version, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scenario, and write its samples and report to a run folder
    Run {
        /// The scenario's YAML file
        scenario: PathBuf,
        /// The run folder, created if missing [default: runs/NAME-TIME]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Look for mistakes in a scenario, and print it with every default filled in
    Check {
        /// The scenario's YAML file
        scenario: PathBuf,
    },
    /// Write the report of each run folder again, from its run.json and samples.jsonl
    Report {
        /// A run folder
        #[arg(required = true, value_name = "RUN")]
        runs: Vec<PathBuf>,
    },
    /// Build the images of the appliance
    #[command(subcommand)]
    Image(image::Command),
    #[command(flatten)]
    Appliance(appliance::Command),
    /// Say what this machine can run, and how to get the rest
    Doctor,
    #[command(hide = true)]
    Janitor { employer: u32 },
}

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Run { scenario, out } => run(&scenario, out),
        Command::Check { scenario } => check(&scenario),
        Command::Report { runs } => report(&runs),
        Command::Image(command) => command.run(),
        Command::Appliance(command) => command.run(),
        Command::Doctor => Ok(doctor::run()),
        Command::Janitor { employer } => {
            provision::claim::serve_as_janitor(employer).map(|()| Exit::Success)
        }
    };
    outcome.unwrap_or_else(|error| Exit::after(&error)).into()
}

fn run(path: &Path, out: Option<PathBuf>) -> Result<Exit> {
    let scenario = Scenario::read(path)?;
    provision::claim::sweep()?;
    run::run(&scenario, out)
}

fn check(path: &Path) -> Result<Exit> {
    let scenario = Scenario::read(path)?;
    console::print(&serde_yaml::to_string(&scenario)?);
    for target in &scenario.targets {
        if let Err(error) = provision::check_available(target) {
            console::warn(format_args!("this machine cannot run {}: {error:#}", target.label()));
        }
    }
    if scenario.networks.iter().any(Network::is_shaped)
        && let Err(error) = network::check_available()
    {
        console::warn(format_args!("this machine cannot shape a network: {error:#}"));
    }
    Ok(Exit::Success)
}

fn report(folders: &[PathBuf]) -> Result<Exit> {
    let mut worst = Exit::Success;
    for folder in folders {
        let exit =
            match Run::read(folder).and_then(|run| report::publish(&run, folder).map(|()| run)) {
                Ok(run) if run.record.checks.has_wrong_answer() => Exit::WrongAnswer,
                Ok(_) => Exit::Success,
                Err(error) => Exit::after(&error),
            };
        worst = worst.max(exit);
    }
    Ok(worst)
}

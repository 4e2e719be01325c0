//! `firn` runs benchmarks on Firn and its peers, checks the answers and plots the result.
//!
//! A [`scenario`] names targets and workloads. [`run`] has [`provision`] start each target, and
//! hands the connections to a [`workload`], which writes what it measures to [`results`].
//! [`report`] reads only those files.

mod ab;
mod appliance;
mod cache;
mod check;
mod client;
mod compare;
mod console;
mod doctor;
mod exit;
mod history;
mod image;
mod interrupt;
mod measure;
mod network;
mod provision;
mod report;
mod results;
mod run;
mod scenario;
mod state;
mod stats;
mod telemetry;
mod trial;
mod workload;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::exit::Exit;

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
    Run(run::Arguments),
    /// Look for mistakes in a scenario, and print it with every default filled in
    Check(check::Arguments),
    /// Write the report of each run folder again, from its run.json and samples.jsonl
    Report(report::Arguments),
    /// Say what got faster or slower from one run to another
    Compare(compare::Arguments),
    /// Run two builds side by side until it is clear whether they differ
    Ab(ab::Arguments),
    /// Plot the trends of many runs, and find where they changed
    History(history::Arguments),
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
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => check::run(arguments),
        Command::Report(arguments) => report::run(arguments),
        Command::Compare(arguments) => compare::run(arguments),
        Command::Ab(arguments) => ab::run(arguments),
        Command::History(arguments) => history::run(arguments),
        Command::Image(command) => command.run(),
        Command::Appliance(command) => command.run(),
        Command::Doctor => Ok(doctor::run()),
        Command::Janitor { employer } => {
            provision::claim::serve_as_janitor(employer).map(|()| Exit::Success)
        }
    };
    outcome.unwrap_or_else(|error| Exit::after(&error)).into()
}

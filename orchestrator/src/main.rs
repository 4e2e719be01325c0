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
mod completions;
mod console;
mod doctor;
mod exit;
mod help;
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
mod schema;
mod sql_text;
mod state;
mod stats;
mod telemetry;
mod trial;
mod workload;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::exit::Exit;

/// Runs benchmarks on Firn and its peers, checks the answers and plots the result.
#[derive(Parser)]
#[command(name = "firn", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scenario into a run folder, or repeat or resume a run
    Run(run::Arguments),
    /// Look for mistakes in a scenario, and print its defaults, its matrix and what it needs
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
    /// Print the JSON Schema of scenarios, with which an editor completes and checks them
    Schema,
    /// Print the script with which a shell completes commands and flags
    Completions(completions::Arguments),
    #[command(hide = true)]
    Janitor { employer: u32 },
}

fn command_line() -> clap::Command {
    help::with_examples(Arguments::command())
}

fn main() -> ExitCode {
    let arguments = Arguments::from_arg_matches(&command_line().get_matches());
    let outcome = match arguments.unwrap_or_else(|error| error.exit()).command {
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => check::run(arguments),
        Command::Report(arguments) => report::run(arguments),
        Command::Compare(arguments) => compare::run(arguments),
        Command::Ab(arguments) => ab::run(arguments),
        Command::History(arguments) => history::run(arguments),
        Command::Image(command) => command.run(),
        Command::Appliance(command) => command.run(),
        Command::Doctor => Ok(doctor::run()),
        Command::Schema => Ok(schema::run()),
        Command::Completions(arguments) => Ok(completions::run(arguments, command_line())),
        Command::Janitor { employer } => {
            provision::claim::serve_as_janitor(employer).map(|()| Exit::Success)
        }
    };
    outcome.unwrap_or_else(|error| Exit::after(&error)).into()
}

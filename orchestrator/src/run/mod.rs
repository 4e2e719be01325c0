//! `firn run`: walks a scenario's matrix.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jiff::Timestamp;

use crate::exit::Exit;
use crate::results::{Recorder, Run, RunRecord, Status};
use crate::scenario::{Scenario, Source};
use crate::trial::{self, Plan};
use crate::workload::KnownAnswers;
use crate::{console, interrupt, network, provision, report};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    source: Source,
    /// The run folder, created if missing [default: runs/NAME-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn check_available(scenario: &Scenario) -> Result<()> {
    for target in &scenario.targets {
        provision::check_available(target)
            .with_context(|| format!("cannot run {}", target.label()))?;
    }
    check_networks(scenario)
}

pub fn check_networks(scenario: &Scenario) -> Result<()> {
    if let Some(shaped) = scenario.networks.iter().find(|network| network.is_shaped()) {
        network::check_available()
            .with_context(|| format!("cannot make the network {}", shaped.name))?;
    }
    Ok(())
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let scenario = &arguments.source.read()?;
    provision::claim::sweep()?;
    check_available(scenario)?;
    interrupt::catch_signals()?;
    let folder = arguments.out.unwrap_or_else(|| default_folder(&scenario.name));
    let mut recorder = Recorder::create(&folder, RunRecord::begin(scenario)?)?;

    let outcome = run_matrix(scenario, &mut recorder);
    let status = conclude(recorder, outcome)?;

    let run = Run::read(&folder)?;
    report::publish(&run, &folder)?;
    Ok(if run.record.checks.has_wrong_answer() {
        Exit::Finding
    } else if status != Status::Complete || run.record.checks.failed > 0 {
        Exit::CouldNotRun
    } else {
        Exit::Success
    })
}

/// Records how a run ended.
pub fn conclude(recorder: Recorder, outcome: Result<()>) -> Result<Status> {
    let (status, failure) = match outcome {
        Ok(()) => (Status::Complete, None),
        Err(_) if interrupt::check().is_err() => (Status::Interrupted, None),
        Err(error) => (Status::Failed, Some(format!("{error:#}"))),
    };
    if let Some(failure) = &failure {
        console::error(failure);
    }
    recorder.finish(status, failure)?;
    Ok(status)
}

pub fn default_folder(scenario_name: &str) -> PathBuf {
    let time = Timestamp::now().strftime("%Y%m%d-%H%M%S");
    let stem = format!("{}-{time}", report::file_stem(scenario_name));
    let mut folder = Path::new("runs").join(&stem);
    for number in 2.. {
        if !folder.exists() {
            break;
        }
        folder.set_file_name(format!("{stem}-{number}"));
    }
    folder
}

fn run_matrix(scenario: &Scenario, recorder: &mut Recorder) -> Result<()> {
    for entry in &scenario.workloads {
        recorder.describe_workload(entry.facts());
        let data = entry.workload.prepare()?;
        for network in &scenario.networks {
            let targets =
                Vec::from_iter(scenario.targets.iter().filter(|it| entry.runs_on(it, network)));
            if !targets.is_empty() {
                let plan = Plan { scenario, entry, network, targets, data: &data };
                trial::run(&plan, recorder, &mut KnownAnswers::default())?;
            }
        }
    }
    Ok(())
}

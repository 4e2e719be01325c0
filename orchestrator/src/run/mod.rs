//! `firn run`: walks a scenario's matrix.

pub mod differences;
mod ingredients;
mod session;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;

use self::session::Session;
use crate::check::Matrix;
use crate::exit::Exit;
use crate::results::{Recorder, Run, Status};
use crate::scenario::{Scenario, Source};
use crate::trial::{self, Plan};
use crate::workload::{self, KnownAnswers};
use crate::{console, interrupt, network, provision, report};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    source: Source,
    /// The run folder, created if missing. An unfinished run in it is resumed [default: runs/NAME-TIME]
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
    let Arguments { source, out } = arguments;
    let scenario = &source.read()?;
    let session = Session::plan(scenario, source.run_folder(), out)?;
    provision::claim::sweep()?;
    check_available(scenario)?;
    Matrix::of(scenario).shortages().iter().for_each(console::warn);
    interrupt::catch_signals()?;
    let mut recorder = session.open(scenario)?;

    let outcome = run_matrix(scenario, &mut recorder);
    session.note_differences(&mut recorder);
    let status = conclude(recorder, outcome)?;

    let run = Run::read(&session.folder)?;
    report::publish(&run, &session.folder)?;
    session.sum_up(&run.record);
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
    for (entry, network, targets) in scenario.trials() {
        if !recorder.has_finished_trial() {
            recorder.describe_workload(entry.facts());
            let data = &entry.workload.prepare()?;
            if let Some(digest) = workload::data_digest(data) {
                let name = &entry.name;
                let known = recorder.provenance().data.entry(name.clone());
                ensure!(
                    *known.or_insert(digest.clone()) == digest,
                    "this firn generates other data for {name} than the one that began the run"
                );
            }
            let plan = Plan { scenario, entry, network, targets, data };
            trial::run(&plan, recorder, &mut KnownAnswers::default())?;
        }
        recorder.next_trial()?;
    }
    Ok(())
}

//! `firn run`: walks a scenario's matrix.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jiff::Timestamp;

use crate::console::{self, Stage};
use crate::exit::Exit;
use crate::network::{self, Site};
use crate::provision::Resources;
use crate::results::{
    Metric, Recorder, Run, RunRecord, Series, Status, TargetFacts, WorkloadFacts,
};
use crate::scenario::{Network, Scenario, WorkloadEntry};
use crate::workload::{Contender, Trial};
use crate::{interrupt, provision, report, results};

pub fn run(scenario: &Scenario, out: Option<PathBuf>) -> Result<Exit> {
    for target in &scenario.targets {
        provision::check_available(target)
            .with_context(|| format!("cannot run {}", target.label()))?;
    }
    if let Some(shaped) = scenario.networks.iter().find(|network| network.is_shaped()) {
        network::check_available()
            .with_context(|| format!("cannot make the network {}", shaped.name))?;
    }
    interrupt::catch_signals()?;
    let folder = out.unwrap_or_else(|| default_folder(&scenario.name));
    let mut recorder = Recorder::create(&folder, RunRecord::begin(scenario)?)?;

    let outcome = run_matrix(scenario, &mut recorder);
    let (status, failure) = match outcome {
        Ok(()) => (Status::Complete, None),
        Err(_) if interrupt::check().is_err() => (Status::Interrupted, None),
        Err(error) => (Status::Failed, Some(format!("{error:#}"))),
    };
    if let Some(failure) = &failure {
        console::error(failure);
    }
    recorder.finish(status, failure)?;

    let run = Run::read(&folder)?;
    report::publish(&run, &folder)?;
    Ok(if run.record.checks.has_wrong_answer() {
        Exit::WrongAnswer
    } else if status != Status::Complete || run.record.checks.failed > 0 {
        Exit::CouldNotRun
    } else {
        Exit::Success
    })
}

fn default_folder(scenario_name: &str) -> PathBuf {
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
        recorder.describe_workload(WorkloadFacts {
            workload: entry.name.clone(),
            title: entry.workload.title(),
            notes: entry.workload.notes(),
        });
        let data = entry.workload.prepare()?;
        for network in &scenario.networks {
            run_trial(scenario, entry, network, &data, recorder)?;
        }
    }
    Ok(())
}

/// Runs one workload on fresh servers, all up at once so that their queries can be interleaved.
fn run_trial(
    scenario: &Scenario,
    entry: &WorkloadEntry,
    network: &Network,
    data: &Path,
    recorder: &mut Recorder,
) -> Result<()> {
    let targets = Vec::from_iter(scenario.targets.iter().filter(|it| entry.runs_on(it, network)));
    if targets.is_empty() {
        return Ok(());
    }
    let name = if network.is_shaped() {
        format!("{} over {}", entry.name, network.name)
    } else {
        entry.name.clone()
    };
    let stage = Stage::begin(format!("{name}: starting servers"), targets.len());
    let (site, password) = (Site::new(network), provision::random_token()?);
    let profile = entry.workload.profile();
    let mut contenders = Vec::new();
    for target in targets {
        stage.show(target.label());
        let resources = Resources {
            target,
            profile,
            threads: target.threads.or(target.cpus).unwrap_or(scenario.threads),
            files: Some(data),
            home: None,
            password: &password,
            site: &site,
        };
        let deployment = provision::deploy(&resources)
            .with_context(|| format!("cannot start {}", target.label()))?;
        recorder.describe_target(TargetFacts {
            target: target.name.clone(),
            layer: target.layer.name.to_owned(),
            engine: target.engine.name.to_owned(),
            version: deployment.version.clone(),
            keys: deployment.keys.description(profile).to_owned(),
            settings: deployment.settings.clone(),
            emulated: deployment.is_emulated,
            image: deployment.image.as_ref().map(|(_, digest)| digest.clone()),
            host: deployment.host.clone(),
        });
        if let Some((name, digest)) = &deployment.image {
            recorder.describe_image(name, digest);
        }
        let series = Series {
            target: target.name.clone(),
            layer: target.layer.name.to_owned(),
            network: network.name.clone(),
            workload: entry.name.clone(),
        };
        let label = results::label(&target.name, target.layer.name, deployment.is_emulated);
        contenders.push(Contender { label, series, engine: target.engine, deployment });
        stage.advance();
    }
    stage.finish();
    recorder.save()?;

    let mut trial = Trial { name: &name, scenario, data, site: &site, contenders, recorder };
    let outcome = entry.workload.run(&mut trial);
    for contender in &trial.contenders {
        if let Some(bytes) = contender.deployment.server.peak_memory_bytes() {
            trial.recorder.sample(&contender.series, "server", Metric::PeakMemory(bytes), 0)?;
        }
    }
    outcome
}

//! One workload on one network, on servers that are started for it.

use std::path::Path;

use anyhow::{Context, Result};

use crate::console::Stage;
use crate::network::Site;
use crate::provision::{self, Resources, ServerUrl};
use crate::results::{self, Metric, Recorder, Series, TargetFacts};
use crate::scenario::{Network, Scenario, Target, WorkloadEntry};
use crate::workload::{Contender, KnownAnswers, Trial};

pub struct Plan<'a> {
    pub scenario: &'a Scenario,
    pub entry: &'a WorkloadEntry,
    pub network: &'a Network,
    /// In the order in which they start.
    pub targets: Vec<&'a Target>,
    /// The folder that the workload has prepared.
    pub data: &'a Path,
}

/// The servers are all up at once, so that their queries can be interleaved.
pub fn run(plan: &Plan, recorder: &mut Recorder, answers: &mut KnownAnswers) -> Result<()> {
    let Plan { scenario, entry, network, targets, data } = plan;
    let name = if network.is_shaped() {
        format!("{} over {}", entry.name, network.name)
    } else {
        entry.name.clone()
    };
    let stage = Stage::begin(format!("{name}: starting servers"), targets.len());
    let (site, password) = (Site::new(network), provision::random_token()?);
    recorder.withhold(&password);
    let profile = entry.workload.profile();
    let mut contenders = Vec::new();
    for target in targets {
        stage.show(target.label());
        if let Some(password) = target.url.as_ref().and_then(ServerUrl::password) {
            recorder.withhold(&String::from_utf8_lossy(&password));
        }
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
            keys: entry.workload.keys(deployment.keys).to_owned(),
            settings: deployment.settings.clone(),
            emulated: deployment.is_emulated,
            image: deployment.image.as_ref().map(|(_, digest)| digest.clone()),
            host: deployment.host.clone(),
        });
        if let Some((name, digest)) = &deployment.image {
            recorder.describe_image(name, digest);
        }
        let series = series(target, network, entry);
        let label = results::label(&target.name, target.layer.name, deployment.is_emulated);
        contenders.push(Contender { label, series, engine: target.engine, deployment });
        stage.advance();
    }
    stage.finish();
    recorder.save()?;

    let mut trial =
        Trial { name: &name, scenario, data, site: &site, contenders, recorder, answers };
    let outcome = entry.workload.run(&mut trial);
    for contender in &trial.contenders {
        if let Some(bytes) = contender.deployment.server.peak_memory_bytes() {
            trial.recorder.sample(&contender.series, "server", Metric::PeakMemory(bytes), 0)?;
        }
    }
    outcome
}

pub fn series(target: &Target, network: &Network, entry: &WorkloadEntry) -> Series {
    Series {
        target: target.name.clone(),
        layer: target.layer.name.to_owned(),
        network: network.name.clone(),
        workload: entry.name.clone(),
    }
}

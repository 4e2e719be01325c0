//! `--only KEY=A,B`: keeps a scenario to a part of its matrix.

use super::node::{choose, lacking, quoted};
use super::{Network, Scenario, Target, WorkloadEntry};

const KEYS: &[&str] = &["target", "engine", "layer", "network", "workload"];

/// Keys and names. A cell is kept if, for each key that is given, it has one of the names.
pub struct Only(Vec<(&'static str, String)>);

impl Only {
    pub fn parse(arguments: &[String]) -> Result<Self, String> {
        let mut picks = Vec::new();
        for argument in arguments {
            let Some((key, names)) = argument.split_once('=') else {
                return Err(format!(
                    "--only takes KEY=A,B, where KEY is one of {}; found {}",
                    KEYS.join(", "),
                    quoted(argument)
                ));
            };
            let key = choose("key", key.trim(), KEYS, |key| key);
            let key = *key.map_err(|problem| format!("--only: {problem}"))?;
            picks.extend(names.split(',').map(|name| (key, name.trim().to_owned())));
        }
        Ok(Self(picks))
    }

    pub fn takes(&self, entry: &WorkloadEntry, target: &Target, network: &Network) -> bool {
        self.holds("workload", &entry.name)
            && self.holds("network", &network.name)
            && self.takes_target(target)
    }

    /// What is left is a valid scenario, in which everything has the name that it had.
    pub fn narrow(&self, mut scenario: Scenario) -> Result<Scenario, String> {
        if self.0.is_empty() {
            return Ok(scenario);
        }
        self.check_names(&scenario)?;
        let Scenario { targets, networks, workloads, .. } = &mut scenario;
        let runs = |entry: &WorkloadEntry, target: &Target, network: &Network| {
            entry.runs_on(target, network) && self.takes(entry, target, network)
        };
        let is_used = |target: &Target, network: &Network, workloads: &[WorkloadEntry]| {
            workloads.iter().any(|entry| runs(entry, target, network))
        };
        targets.retain(|target| networks.iter().any(|it| is_used(target, it, workloads)));
        networks.retain(|network| targets.iter().any(|it| is_used(it, network, workloads)));
        workloads.retain(|entry| {
            targets.iter().any(|target| networks.iter().any(|it| runs(entry, target, it)))
        });
        if workloads.is_empty() {
            return Err("--only leaves nothing to run: no cell of the matrix meets all of it; \
                        `firn check` prints the matrix"
                .to_owned());
        }
        workloads.iter_mut().for_each(|entry| entry.keep_to(targets, networks));
        Ok(scenario)
    }

    fn check_names(&self, scenario: &Scenario) -> Result<(), String> {
        let Scenario { targets, networks, workloads, .. } = scenario;
        for (key, name) in &self.0 {
            let known: Vec<&str> = match *key {
                "target" => targets.iter().map(|it| &*it.name).collect(),
                "engine" => targets.iter().map(|it| it.engine.name).collect(),
                "layer" => targets.iter().map(|it| it.layer.name).collect(),
                "network" => networks.iter().map(|it| &*it.name).collect(),
                _ => workloads.iter().map(|it| &*it.name).collect(),
            };
            if !known.iter().any(|it| it.eq_ignore_ascii_case(name)) {
                return Err(format!("--only: {}", lacking(key, name, &known)));
            }
        }
        Ok(())
    }

    fn takes_target(&self, target: &Target) -> bool {
        self.holds("target", &target.name)
            && self.holds("engine", target.engine.name)
            && self.holds("layer", target.layer.name)
    }

    fn holds(&self, key: &str, name: &str) -> bool {
        let mut names = self.0.iter().filter(|(its_key, _)| *its_key == key).peekable();
        names.peek().is_none() || names.any(|(_, it)| it.eq_ignore_ascii_case(name))
    }
}

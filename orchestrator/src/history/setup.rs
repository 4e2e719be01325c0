//! What must be the same for the figures of two runs to belong to one series.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::report::format::figure;
use crate::results::{Input, RunRecord, Series};
use crate::scenario::unused_name;

/// Machines of one kind report a little more or less memory, by kernel and by boot.
const MEMORY_JITTER: f64 = 0.05;
const HARDWARE: [&str; 5] = ["cpu", "cores", "simd", MEMORY, "hypervisor"];
const MEMORY: &str = "memory_bytes";
/// A longer one, such as a list of statements, is shown by its fingerprint.
const LONGEST_FACT: usize = 80;
/// Keys that name a target, or say which build it runs. Builds are what a history compares.
const NOT_OF_TARGET: [&str; 4] = ["name", "layer", "image", "binary"];
/// Keys that name a workload, or say only where it runs.
const NOT_OF_WORKLOAD: [&str; 4] = ["name", "engines", "layers", "networks"];

/// Facts by names such as `host.cpu`, `target.memory` and `workload.scale`.
#[derive(Default, Serialize)]
pub struct Setup(BTreeMap<String, Value>);

impl Setup {
    pub fn of(record: &RunRecord, series: &Series) -> Self {
        let mut setup = Self::default();
        let is_hardware = |key: &str| HARDWARE.contains(&key);
        setup.add("host", &serde_json::to_value(&record.host).unwrap_or_default(), is_hardware);

        let items = |key| record.scenario[key].as_array().into_iter().flatten();
        let target = items("targets")
            .find(|it| it["name"] == *series.target && it["layer"] == *series.layer);
        let target = target.unwrap_or(&Value::Null);
        setup.add("target", target, |key| !NOT_OF_TARGET.contains(&key));
        if target["threads"].is_null() && target["cpus"].is_null() {
            setup.add("scenario", &record.scenario, |key| key == "threads");
        }
        let started = record.targets.iter();
        for facts in started.filter(|it| it.target == series.target && it.layer == series.layer) {
            if facts.emulated {
                setup.0.insert("target.emulated".to_owned(), true.into());
            }
            let is_elsewhere = !target["ssh"].is_null() || !target["address"].is_null();
            if let Some(view) = facts.host.as_ref().filter(|_| is_elsewhere) {
                // As with this machine, another of its kind carries the series on.
                setup.add("target_host", &view["host"], is_hardware);
                setup.0.retain(|name, _| name != "target.ssh" && name != "target.address");
            }
        }

        if let Some(network) = items("networks").find(|it| it["name"] == *series.network) {
            setup.add("network", network, |key| key != "name");
        }
        let mut names = Vec::new();
        for (kind, options) in items("workloads").filter_map(Value::as_object).flatten() {
            let numbered = || unused_name(kind, |name| names.iter().any(|it| it == name));
            let name = options["name"].as_str().map_or_else(numbered, str::to_owned);
            if name == series.workload {
                let options = without_paths(options, &record.provenance.inputs);
                setup.add("workload", &options, |key| !NOT_OF_WORKLOAD.contains(&key));
            }
            names.push(name);
        }
        setup
    }

    fn add(&mut self, owner: &str, object: &Value, counts: impl Fn(&str) -> bool) {
        for (key, value) in object.as_object().into_iter().flatten() {
            let is_empty = value.is_null() || value.as_array().is_some_and(Vec::is_empty);
            if counts(key) && !is_empty {
                self.0.insert(format!("{owner}.{key}"), value.clone());
            }
        }
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.differing(other).next().is_none()
    }

    pub fn is_emulated(&self) -> bool {
        self.0.contains_key("target.emulated")
    }

    /// Those of its facts in which any of `others` differs, in words.
    pub fn apart_from<'a>(&'a self, others: impl Iterator<Item = &'a Self>) -> String {
        let names = BTreeSet::from_iter(others.flat_map(|other| self.differing(other)));
        let describe = |name: &str| match (self.0.get(name), name.strip_suffix("_bytes")) {
            (None, _) => format!("no {name}"),
            (Some(Value::Number(bytes)), Some(name)) => {
                let bytes = bytes.as_f64().unwrap_or_default();
                format!("{name} {} GiB", figure(bytes / f64::from(1 << 30)))
            }
            (Some(Value::String(text)), _) if text.len() <= LONGEST_FACT => {
                format!("{name} {text}")
            }
            (Some(value), _) => match value.to_string() {
                text if text.len() <= LONGEST_FACT => format!("{name} {text}"),
                text => format!("{name} #{:04x}", fingerprint(&text)),
            },
        };
        Vec::from_iter(names.into_iter().map(describe)).join(", ")
    }

    fn differing<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a str> {
        self.0.keys().chain(other.0.keys()).map(String::as_str).filter(|name| {
            let (own, others) = (self.0.get(*name), other.0.get(*name));
            let jitter = if name.ends_with(MEMORY) { MEMORY_JITTER } else { 0.0 };
            match own.and_then(Value::as_f64).zip(others.and_then(Value::as_f64)) {
                Some((own, others)) => (own - others).abs() > jitter * own.max(others),
                None => own != others,
            }
        })
    }
}

/// A file is known by its digest, wherever a job has checked it out.
fn without_paths(value: &Value, inputs: &[Input]) -> Value {
    let inner = |value| without_paths(value, inputs);
    match value {
        Value::Array(items) => items.iter().map(inner).collect(),
        Value::Object(fields) => fields.iter().map(|(key, it)| (key.clone(), inner(it))).collect(),
        Value::String(text) => match inputs.iter().find(|input| input.path == *text) {
            Some(input) => input.digest.as_str().into(),
            None => value.clone(),
        },
        _ => value.clone(),
    }
}

fn fingerprint(text: &str) -> u16 {
    let digest = Sha256::digest(text);
    u16::from_be_bytes([digest[0], digest[1]])
}

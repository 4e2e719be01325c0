//! Who a target is, throughout a report.

use serde_json::Value;

use super::comparison::distinct;
use crate::results::{self, NATIVE, Run};

#[derive(Clone)]
pub struct Identity<'a> {
    pub name: &'a str,
    pub layer: &'a str,
    pub engine: &'a str,
    pub is_emulated: bool,
    /// Unique in the run, and says so if the target is emulated.
    pub label: String,
    /// Its place in the run, which gives it one colour and one shape in every plot.
    pub position: usize,
    /// Its own `threads` or `cpus`, or else the scenario's `threads`.
    pub cpus: Option<u64>,
    /// Its item in the scenario.
    keys: &'a Value,
}

impl<'a> Identity<'a> {
    /// In the scenario's order.
    pub fn all(run: &'a Run) -> Vec<Self> {
        let record = &run.record;
        let items = || record.scenario["targets"].as_array().into_iter().flatten();
        let pair = |item: &'a Value| Some((item["name"].as_str()?, item["layer"].as_str()?));
        let measured = run.series().map(|it| (it.target.as_str(), it.layer.as_str()));
        let started = record.targets.iter().map(|it| (it.target.as_str(), it.layer.as_str()));
        let pairs = distinct(items().filter_map(pair).chain(measured).chain(started));
        let is_layered = pairs.iter().any(|(_, layer)| *layer != NATIVE);

        let identify = |(position, &(name, layer))| {
            let keys = items().find(|it| pair(it) == Some((name, layer))).unwrap_or(&Value::Null);
            let facts =
                || record.targets.iter().filter(|it| it.target == name && it.layer == layer);
            let is_emulated = facts().any(|facts| facts.emulated);
            let engine = facts().next().map(|facts| facts.engine.as_str());
            Self {
                name,
                layer,
                engine: engine.or(keys["engine"].as_str()).unwrap_or(name),
                is_emulated,
                label: match is_layered && layer == NATIVE && !is_emulated {
                    true => format!("{name} ({NATIVE})"),
                    false => results::label(name, layer, is_emulated),
                },
                position,
                cpus: [&keys["threads"], &keys["cpus"], &record.scenario["threads"]]
                    .into_iter()
                    .find_map(Value::as_u64),
                keys,
            }
        };
        pairs.iter().enumerate().map(identify).collect()
    }

    pub fn is(&self, name: &str, layer: &str) -> bool {
        self.name == name && self.layer == layer
    }

    /// Whether it is a process that the run started on this machine.
    pub fn is_native(&self) -> bool {
        self.layer == NATIVE && !self.is_elsewhere()
    }

    /// Whether it may be on other hardware than the run's.
    pub fn is_elsewhere(&self) -> bool {
        ["url", "address", "ssh"].iter().any(|key| !self.keys[key].is_null())
    }

    pub fn is_tuned(&self) -> bool {
        self.keys["host_tuning"] != false
    }

    /// Whether `key` is the one thing in the scenario that sets the two apart.
    pub fn differs_only_in(&self, other: &Self, key: &str) -> bool {
        self.layer == other.layer
            && self.engine == other.engine
            && self.is_emulated == other.is_emulated
            && self.differences(other) == [key]
    }

    /// The keys that have another effect on `other`, beyond name, engine and layer. `threads`
    /// counts as `cpus`.
    pub fn differences(&self, other: &Self) -> Vec<&'a str> {
        let given = |it: &Self| it.keys.as_object().into_iter().flatten().map(|(key, _)| &**key);
        let differs = |key: &&str| match *key {
            "name" | "engine" | "layer" | "emulate" => false,
            "cpus" => self.cpus != other.cpus,
            "host_tuning" => self.is_tuned() != other.is_tuned(),
            _ => self.keys[key] != other.keys[key],
        };
        let keys = given(self).chain(given(other));
        distinct(keys.map(|key| if key == "threads" { "cpus" } else { key }).filter(differs))
    }
}

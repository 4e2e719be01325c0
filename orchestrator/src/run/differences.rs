//! Says in what two runs differ, other than their results.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::image::digest;
use crate::results::{self, RunRecord};

const ABSENT: &str = "none";

/// Named values, in groups. A group is known by its title and by what tells it from others of
/// that title, as a target is set up in one way for queries and in another for transactions.
#[derive(Default)]
pub struct Facts(BTreeMap<(String, String), BTreeMap<String, String>>);

impl Facts {
    pub fn of_host(record: &RunRecord) -> Self {
        let (mut facts, mut host) = (Self::default(), json!(record.host));
        // The kernel keeps a little more or less for itself at each boot.
        let memory = host["memory_bytes"].take().as_f64().map(|it| it / f64::from(1 << 30));
        host["memory"] = json!(memory.map(|gibibytes| format!("{gibibytes:.0} GiB")));
        facts.add("host", "", &host);
        facts
    }

    /// The machine, the software and the data, as far as the run has come to know them.
    pub fn of_environment(record: &RunRecord) -> Self {
        let mut facts = Self::of_host(record);
        facts.add("firn", "", &json!({"version": record.firn_version, "commit": record.commit}));
        for target in &record.targets {
            let mut fields = json!(target.settings);
            fields["version"] = json!(target.version);
            fields["emulated"] = json!(target.emulated);
            fields["image"] = json!(target.image.as_deref().map(digest::short));
            let label = results::label(&target.target, &target.layer, false);
            facts.add(&format!("target {label}"), &target.keys, &fields);
        }
        let provenance = &record.provenance;
        for (label, program) in &provenance.programs {
            facts.add(&format!("target {label}"), "", &json!({"binary": digest::short(program)}));
        }
        for (name, data) in &provenance.data {
            facts.add(&format!("workload {name}"), "", &json!({"data": digest::short(data)}));
        }
        facts.add_inputs(record);
        facts
    }

    /// What the user has asked for: the scenario, and the files that it names.
    pub fn of_request(record: &RunRecord) -> Self {
        let (mut facts, mut scenario) = (Self::default(), record.scenario.clone());
        for (list, what) in
            [("targets", "target"), ("networks", "network"), ("workloads", "workload")]
        {
            let Some(Value::Array(items)) = scenario.get_mut(list) else { continue };
            for item in items {
                let (name, fields) = name_and_keys(item);
                facts.add(&format!("{what} {name}"), "", fields);
                *item = name.into();
            }
        }
        facts.add("scenario", "", &scenario);
        facts.add_inputs(record);
        facts
    }

    pub fn without(mut self, names: &[&str]) -> Self {
        self.0.values_mut().for_each(|it| it.retain(|name, _| !names.contains(&name.as_str())));
        self
    }

    /// Of the groups that both have.
    pub fn changes_to(&self, later: &Self) -> Vec<String> {
        let mut changes = Vec::new();
        for (group @ (title, _), before) in &self.0 {
            let Some(after) = later.0.get(group) else { continue };
            for name in before.keys().chain(after.keys()) {
                let [was, is] = [before, after].map(|it| it.get(name).map_or(ABSENT, |it| it));
                if was != is {
                    add_new(&mut changes, [format!("{title}: {name} was {was}, and is {is}")]);
                }
            }
        }
        changes
    }

    fn add_inputs(&mut self, record: &RunRecord) {
        for input in &record.provenance.inputs {
            let title = format!("file {}", input.path.display());
            self.add(&title, "", &json!({"digest": digest::short(&input.digest)}));
        }
    }

    fn add(&mut self, title: &str, variant: &str, fields: &Value) {
        let fields = fields.as_object().into_iter().flatten().filter(|(_, it)| !it.is_null());
        let fields = fields.map(|(name, value)| (name.clone(), text(value)));
        self.0.insert((title.to_owned(), variant.to_owned()), fields.collect());
    }
}

pub fn add_new(list: &mut Vec<String>, lines: impl IntoIterator<Item = String>) {
    for line in lines {
        if !list.contains(&line) {
            list.push(line);
        }
    }
}

/// Of a recorded target, network or workload. The last has its keys under its kind.
fn name_and_keys(item: &Value) -> (String, &Value) {
    let only_entry = item.as_object().filter(|it| it.len() == 1).and_then(|it| it.iter().next());
    let (kind, keys) = only_entry.map_or((item.as_str(), item), |(kind, it)| (Some(kind), it));
    let name = keys["name"].as_str().or(kind).unwrap_or_default();
    (results::label(name, keys["layer"].as_str().unwrap_or(results::NATIVE), false), keys)
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(text)).join(", ")),
        other => other.to_string(),
    }
}

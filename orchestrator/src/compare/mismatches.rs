//! What else differs between two runs, and may be the real cause of a change.

use serde_json::{Value, json};

use crate::results::RunRecord;

const MOST_NAMED: usize = 6;
/// These say which build ran, which is what the runs are compared for.
const OF_THE_BUILD: [&str; 2] = ["binary", "image"];
/// The kernel keeps a little more or less for itself at each boot.
const MEMORY_STEP: u64 = 1 << 30;

pub fn between(base: &RunRecord, new: &RunRecord) -> Vec<String> {
    let hosts = warning("hosts", &host(base), &host(new));
    hosts.into_iter().chain(warning("scenarios", &scenario(base), &scenario(new))).collect()
}

fn warning(what: &str, base: &Value, new: &Value) -> Option<String> {
    let mut found = Vec::new();
    differences("", base, new, &mut found);
    let more = found.len().saturating_sub(MOST_NAMED);
    found.truncate(MOST_NAMED);
    found.extend((more > 0).then(|| format!("and {more} more")));
    (!found.is_empty()).then(|| format!("The {what} differ: {}.", found.join("; ")))
}

fn host(record: &RunRecord) -> Value {
    let mut host = json!(record.host);
    host["simd"] = record.host.simd.join(" ").into();
    host["memory_bytes"] = Value::Null;
    host["memory"] = json!(record.host.memory_bytes.map(|it| format!("{} GiB", it / MEMORY_STEP)));
    host
}

fn scenario(record: &RunRecord) -> Value {
    let mut scenario = record.scenario.clone();
    scenario.as_object_mut().map(|keys| keys.remove("name"));
    scenario
}

fn differences(path: &str, base: &Value, new: &Value, found: &mut Vec<String>) {
    match (base, new) {
        _ if base == new => {}
        (Value::Object(before), Value::Object(after)) => {
            let keys = before.keys().chain(after.keys().filter(|key| !before.contains_key(*key)));
            for key in keys.filter(|key| !OF_THE_BUILD.contains(&key.as_str())) {
                let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                differences(&path, &base[key], &new[key], found);
            }
        }
        (Value::Array(before), Value::Array(after)) if before.iter().any(Value::is_object) => {
            for index in 0..before.len().max(after.len()) {
                differences(&format!("{path}[{index}]"), &base[index], &new[index], found);
            }
        }
        _ => found.push(format!("{path} was {} and is {}", shown(base), shown(new))),
    }
}

fn shown(value: &Value) -> String {
    match value {
        Value::Null => "absent".to_owned(),
        Value::String(text) => text.clone(),
        Value::Object(keys) => match keys.get("name") {
            Some(name) => shown(name),
            None => Vec::from_iter(keys.keys().map(String::as_str)).join(", "),
        },
        other => other.to_string(),
    }
}

//! Holds the schema to the reader of scenarios: both judge the same documents.

mod judges;
mod places;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use self::judges::{Judges, read_file};
use self::places::places;
use super::SCHEMA;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

fn schema() -> Value {
    serde_json::from_str(SCHEMA).unwrap()
}

fn definition<'a>(schema: &'a Value, name: &str) -> &'a Value {
    if name.is_empty() { schema } else { &schema["definitions"][name] }
}

/// The least scenario, with some of its keys replaced.
fn scenario(changes: Value) -> Value {
    let mut scenario = json!({"targets": [{"engine": "firn"}], "workloads": ["tpch"]});
    scenario.as_object_mut().unwrap().extend(changes.as_object().cloned().unwrap());
    scenario
}

/// The values that the schema itself puts forward for a key, and those just beyond its bounds.
fn offered_values(part: &Value) -> (Vec<Value>, Vec<Value>) {
    let mut offered = part["examples"].as_array().cloned().unwrap_or_default();
    offered.extend(["default", "minimum", "maximum"].iter().filter_map(|it| part.get(it).cloned()));
    let beyond = [("minimum", -1), ("maximum", 1)]
        .map(|(bound, step)| part[bound].as_f64().map(|it| json!(it as i64 + step)));
    (offered, beyond.into_iter().flatten().collect())
}

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.flat_map(|it| if it.is_dir() { files(&it, extension) } else { vec![it] });
    paths.filter(|path| path.extension().is_some_and(|it| it == extension)).collect()
}

fn strings(list: &Value) -> BTreeSet<String> {
    serde_json::from_value(list.clone()).unwrap()
}

fn keys(mapping: &Value) -> BTreeSet<String> {
    mapping.as_object().into_iter().flat_map(Map::keys).cloned().collect()
}

#[test]
fn it_has_the_keys_of_the_reader_and_describes_each() {
    let (judges, schema, places) = (Judges::new(), schema(), places());
    for place in &places {
        let known = judges.names_known_instead(&place.with("unknown", &json!(1)));
        let described = keys(&definition(&schema, &place.definition)["properties"]);
        assert_eq!(described, known, "the keys at {}", place.pointer);
        for (key, part) in place.properties(&schema) {
            assert!(part["description"].is_string(), "`{key}` at {}", place.pointer);
        }
    }
    for (name, part) in schema["definitions"].as_object().unwrap() {
        let is_tested = name == "workload" || places.iter().any(|it| it.definition == *name);
        assert!(part["additionalProperties"] != false || is_tested, "`{name}` needs a place");
    }
}

#[test]
fn it_has_the_engines_layers_networks_and_workloads_of_the_reader() {
    let (judges, schema) = (Judges::new(), schema());
    let known = |changes| judges.names_known_instead(&scenario(changes));
    for (name, changes) in [
        ("engine", json!({"targets": [{"engine": "?"}]})),
        ("layer", json!({"targets": [{"engine": "firn", "layer": "?"}]})),
        ("built_in_network", json!({"networks": ["?"]})),
        ("isolation", json!({"workloads": [{"tpcc": {"isolation": "?"}}]})),
    ] {
        assert_eq!(strings(&definition(&schema, name)["enum"]), known(changes), "{name}");
    }
    let kinds = known(json!({"workloads": ["?"]}));
    assert_eq!(keys(&definition(&schema, "workload")["properties"]), kinds);
    let bare = kinds.iter().map(|kind| scenario(json!({"workloads": [kind]})));
    let empty = kinds.iter().map(|kind| scenario(json!({"workloads": [{kind: null}]})));
    judges.assert_agreement(&Vec::from_iter(bare.chain(empty)));
}

#[test]
fn its_defaults_are_those_that_the_reader_fills_in() {
    let (judges, schema) = (Judges::new(), schema());
    for place in places() {
        let Ok(implied) = judges.read(&place.scenario) else { continue };
        for (key, part) in place.properties(&schema) {
            let pointer = format!("{}/{key}", place.pointer);
            let is_left_out = place.scenario.pointer(&pointer).is_none();
            // The reader fills in nothing that the layer decides.
            if let (Some(default), true) =
                (part.get("default"), is_left_out && key != "host_tuning")
                && let Ok(given) = judges.read(&place.with(key, default))
            {
                assert_eq!(given, implied, "{pointer}");
            }
        }
    }
}

#[test]
fn it_agrees_with_the_reader_on_the_values_and_bounds_of_every_key_in_every_place() {
    let (judges, schema) = (Judges::new(), schema());
    let (mut scenarios, mut offers, mut taken) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for place in places() {
        scenarios.push(place.scenario.clone());
        if judges.read(&place.scenario).is_err() {
            continue;
        }
        scenarios.push(place.with("unknown", &json!(1)));
        for (key, part) in place.properties(&schema) {
            let (offered, mut wrong) = offered_values(part);
            for value in offered {
                let offer = (place.definition.clone(), key, value.to_string());
                let scenario = place.with(key, &value);
                taken.extend(judges.read(&scenario).ok().map(|_| offer.clone()));
                offers.insert(offer);
                scenarios.push(scenario);
            }
            wrong.extend([json!([]), json!({"unknown": 1}), json!([{"unknown": 1}])]);
            scenarios.extend(wrong.iter().map(|value| place.with(key, value)));
        }
    }
    let refused = Vec::from_iter(offers.difference(&taken));
    assert!(refused.is_empty(), "the reader takes these nowhere: {refused:?}");
    judges.assert_agreement(&scenarios);
}

#[test]
fn it_refuses_common_mistakes() {
    let judges = Judges::new();
    let mistakes = [
        "targets: null",
        "workloads: null",
        "workloads: tpch",
        "repetitions: 2.5",
        "timeout: 30",
        "timeout: 3 weeks",
        "name: ''",
        "targets: [firn]",
        "targets: [{layer: vm}]",
        "targets: [{engine: mysql}]",
        "targets: [{engine: firn, memory: 8}]",
        "targets: [{engine: firn, host_tuning: maybe}]",
        "targets: [{engine: firn, emulate: on}]",
        "targets: [{engine: firn, layer: metal}]",
        "targets: [{engine: firn, layer: metal, address: 'firn:secret@rack'}]",
        "targets: [{engine: firn, layer: remote}]",
        "targets: [{engine: firn, layer: remote, ssh: lab -p 22}]",
        "targets: [{engine: firn, layer: vm, image: a, binary: b}]",
        "targets: [{engine: postgres, url: 'host=localhost', cpus: 2}]",
        "networks: [wan, wan]",
        "networks: [{name: link}]",
        "networks: [{name: wan, rate: 1Gbit/s}]",
        "networks: [{rate: 1Gbit/s, loss: 1%}]",
        "networks: [{name: link, rate: 20MB/s}]",
        "networks: [{name: link, loss: 0.1}]",
        "networks: [{name: link, round_trip: 25}]",
        "workloads: [{}]",
        "workloads: [{tpch: 1}]",
        "workloads: [{tpch: null, scale: 1}]",
        "workloads: [{tpch: null, tpcc: null}]",
        "workloads: [{tpch: {queries: 1}}]",
        "workloads: [{tpch: {queries: [23]}}]",
        "workloads: [{tpch: {queries: [1, 1]}}]",
        "workloads: [{tpch: {engines: [mysql]}}]",
        "workloads: [{ssb: {queries: [1]}}]",
        "workloads: [{ssb: {queries: [1.4]}}]",
        "workloads: [{load: {queries: [1]}}]",
        "workloads: [{tpcc: {clients: [0]}}]",
        "workloads: [{tpcc: {isolation: snapshot}}]",
        "workloads: [{sql: {setup: [{sql: SELECT 1}]}}]",
        "workloads: [{sql: {queries: [{name: a}]}}]",
        "workloads: [{sql: {queries: [{sql: SELECT 1}], clients: 2}}]",
        "workloads: [{sql: {queries: [{sql: SELECT 1}], setup: [{csv: rows.csv}]}}]",
    ];
    let scenarios = mistakes.map(|text| scenario(serde_yaml::from_str(text).unwrap()));
    assert!(scenarios.iter().all(|scenario| judges.read(scenario).is_err()));
    judges.assert_agreement(&scenarios);
}

#[test]
fn it_takes_the_shipped_scenarios_their_copies_in_run_folders_and_the_examples_of_the_manual() {
    let parse = |text: &str| serde_yaml::from_str::<Value>(text).unwrap();
    let mut scenarios = Vec::new();
    for path in files(&Path::new(ROOT).join("scenarios"), "yaml") {
        let text = fs::read_to_string(&path).unwrap();
        let named = text.lines().find_map(|it| it.strip_prefix("# yaml-language-server: $schema="));
        let named = named.and_then(|name| fs::read_to_string(path.with_file_name(name)).ok());
        assert!(named.as_deref() == Some(SCHEMA), "{} does not name the schema", path.display());
        scenarios.extend([parse(&text), read_file(&path).unwrap()]);
    }
    let (shipped, top_keys) = (scenarios.len(), keys(&schema()["properties"]));
    for path in files(&Path::new(ROOT).join("docs"), "md") {
        let text = fs::read_to_string(&path).unwrap();
        let blocks = text.split("```yaml\n").skip(1).filter_map(|it| it.split("```").next());
        let examples = blocks.map(parse).filter(|block| !keys(block).is_disjoint(&top_keys));
        scenarios.extend(examples.map(scenario));
    }
    assert!(0 < shipped && shipped < scenarios.len());

    let Some(complaints) = Judges::new().validate(&scenarios) else { return };
    for (scenario, complaint) in scenarios.iter().zip(complaints) {
        assert_eq!(complaint, None, "{scenario}");
    }
}

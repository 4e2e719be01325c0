//! Holds the schema to the reader of scenarios: both judge the same documents, the schema through
//! a real validator.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::{Map, Value, json};
use tempfile::TempDir;

use super::SCHEMA;
use crate::provision::{ENGINES, LAYERS, output_of};
use crate::scenario::Scenario;
use crate::workload::KINDS;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// A mapping within a valid scenario, and the part of the schema that describes it.
struct Place {
    definition: String,
    scenario: Value,
    pointer: String,
}

impl Place {
    fn new(definition: &str, changes: Value, pointer: &str) -> Self {
        Self { definition: definition.into(), scenario: scenario(changes), pointer: pointer.into() }
    }

    fn with(&self, key: &str, value: &Value) -> Value {
        let mut scenario = self.scenario.clone();
        scenario.pointer_mut(&self.pointer).unwrap()[key] = value.clone();
        scenario
    }

    /// Each key, with the schema that its `$ref` leads to.
    fn properties<'a>(&self, schema: &'a Value) -> Vec<(&'a str, &'a Value)> {
        let follow = |part: &'a Value| match part["$ref"].as_str() {
            Some(reference) => schema.pointer(&reference[1..]).unwrap(),
            None => part,
        };
        let keys = definition(schema, &self.definition)["properties"].as_object().unwrap();
        keys.iter().map(|(key, part)| (key.as_str(), follow(part))).collect()
    }
}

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

/// One for each kind of mapping, and for targets one for each engine on each layer.
fn places() -> Vec<Place> {
    let link = json!({"networks": [{"name": "link", "rate": "1Gbit/s"}]});
    let mut places =
        vec![Place::new("", json!({}), ""), Place::new("network", link, "/networks/0")];
    for (engine, layer) in ENGINES.iter().flat_map(|it| LAYERS.iter().map(move |on| (it, on))) {
        let mut target = json!({"engine": engine.name});
        if layer.name != LAYERS[0].name {
            target["layer"] = layer.name.into();
        }
        if let Some(key) = layer.required_key {
            target[key] = "bench.example".into();
        }
        places.push(Place::new("target", json!({"targets": [target]}), "/targets/0"));
    }
    let mut workload = |definition: &str, kind: &str, options: Value, below: &str| {
        let pointer = format!("/workloads/0/{kind}{below}");
        places.push(Place::new(definition, json!({"workloads": [{kind: options}]}), &pointer));
    };
    for kind in KINDS.iter().map(|kind| kind.name).filter(|kind| *kind != "sql") {
        let definition = if ["tpcc", "ch"].contains(&kind) { "wholesaler" } else { kind };
        workload(definition, kind, json!({}), "");
    }
    for parameter in [
        json!({"integer": [1, 9]}),
        json!({"decimal": [1, 9]}),
        json!({"date": ["2024-01-01", "2024-01-09"]}),
        json!({"text": [1, 9]}),
        json!({"choice": [1, 9]}),
    ] {
        let own = json!({"parameters": {"a": parameter}, "queries": [{"sql": "SELECT :a"}]});
        workload("sql_parameter", "sql", own, "/parameters/a");
    }
    let item = json!({"sql": "SELECT true"});
    let own = json!({
        "setup": [item, {"table": "t", "csv": "rows.csv"}],
        "transactions": [item, item],
        "conditions": [item],
    });
    for (definition, below) in [
        ("sql", ""),
        ("sql_step", "/setup/0"),
        ("sql_step", "/setup/1"),
        ("sql_transaction", "/transactions/0"),
        ("sql_condition", "/conditions/0"),
    ] {
        workload(definition, "sql", own.clone(), below);
    }
    // No schema can tell which names `with` may have, so the one that the tests try is right.
    let query = json!({"sql": "SELECT :unknown", "expect": [1]});
    let own = json!({"parameters": {"unknown": {"integer": [1, 1]}}, "queries": [query]});
    workload("sql_query", "sql", own, "/queries/0");
    places
}

/// The values that the schema itself puts forward for a key, and those just beyond its bounds.
fn offered_values(part: &Value) -> (Vec<Value>, Vec<Value>) {
    let mut offered = part["examples"].as_array().cloned().unwrap_or_default();
    offered.extend(["default", "minimum", "maximum"].iter().filter_map(|it| part.get(it).cloned()));
    let beyond = [("minimum", -1), ("maximum", 1)]
        .map(|(bound, step)| part[bound].as_f64().map(|it| json!(it as i64 + step)));
    (offered, beyond.into_iter().flatten().collect())
}

struct Judges(TempDir);

impl Judges {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("schema.json"), SCHEMA).unwrap();
        fs::write(folder.path().join("rows.csv"), "id\n1\n").unwrap();
        Self(folder)
    }

    /// The scenario as `run.json` would hold it, or the reader's complaint.
    fn read(&self, scenario: &Value) -> Result<Value, String> {
        let path = self.0.path().join("scenario.yaml");
        fs::write(&path, scenario.to_string()).unwrap();
        read_file(&path)
    }

    /// The names that the reader lists when it meets an unknown one.
    fn names_known_instead(&self, scenario: &Value) -> BTreeSet<String> {
        let complaint = self.read(scenario).unwrap_err();
        let list = complaint.split_once("(valid: ").unwrap_or_else(|| panic!("{complaint}")).1;
        list.trim_end_matches(')').split(", ").map(str::to_owned).collect()
    }

    /// The validator's complaint about each scenario, if any. `None` if the test is skipped.
    fn validate(&self, scenarios: &[Value]) -> Option<Vec<Option<String>>> {
        let names = Vec::from_iter((0..scenarios.len()).map(|number| format!("{number}.json")));
        for (name, scenario) in names.iter().zip(scenarios) {
            fs::write(self.0.path().join(name), scenario.to_string()).unwrap();
        }
        let mut command = validator()?;
        command.args(["--schemafile", "schema.json", "--output-format", "json"]).args(&names);
        let output = command.current_dir(self.0.path()).output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("the validator gave no report: {output:?}"));
        let errors = report["errors"].as_array().unwrap();
        let complaint = |name: &String| {
            let error = errors.iter().find(|error| error["filename"] == **name)?;
            Some(format!("{}: {}", error["path"], error["message"]))
        };
        Some(names.iter().map(complaint).collect())
    }

    #[track_caller]
    fn assert_agreement(&self, scenarios: &[Value]) {
        let Some(complaints) = self.validate(scenarios) else { return };
        let disagreement = |(scenario, complaint)| match (self.read(scenario), complaint) {
            (Ok(_), Some(why)) => Some(format!("only the schema refuses {scenario}: {why}")),
            (Err(why), None) => Some(format!("only the reader refuses {scenario}: {why}")),
            _ => None,
        };
        let found = Vec::from_iter(scenarios.iter().zip(complaints).filter_map(disagreement));
        assert!(found.is_empty(), "{}", found.join("\n"));
    }
}

fn read_file(path: &Path) -> Result<Value, String> {
    let scenario = Scenario::read(path).map_err(|error| error.to_string())?;
    Ok(serde_json::to_value(&scenario).unwrap())
}

fn validator() -> Option<Command> {
    let installed = Path::new(ROOT).join(".tools/venv/bin/python");
    let python = env::var_os("FIRN_PYTHON").map_or(installed, PathBuf::from);
    let command = || {
        let mut command = Command::new(&python);
        command.args(["-I", "-m", "check_jsonschema"]);
        command
    };
    let Err(why) = output_of(command().arg("--version")) else { return Some(command()) };
    assert!(env::var_os("FIRN_FORBID_SKIPS").is_none_or(|it| it != "1"), "may not skip: {why:#}");
    eprintln!("skipped: there is no check-jsonschema (run ci/setup): {why:#}");
    None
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
        "workloads: [{tpcc: {clients: [0]}}]",
        "workloads: [{tpcc: {isolation: snapshot}}]",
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

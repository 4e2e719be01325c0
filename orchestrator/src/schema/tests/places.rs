//! Where in a scenario the tests try keys.

use serde_json::{Value, json};

use super::{definition, scenario};
use crate::provision::{ENGINES, LAYERS};
use crate::workload::KINDS;

/// A mapping within a valid scenario, and the part of the schema that describes it.
pub struct Place {
    pub definition: String,
    pub scenario: Value,
    pub pointer: String,
}

impl Place {
    fn new(definition: &str, changes: Value, pointer: &str) -> Self {
        Self { definition: definition.into(), scenario: scenario(changes), pointer: pointer.into() }
    }

    pub fn with(&self, key: &str, value: &Value) -> Value {
        let mut scenario = self.scenario.clone();
        scenario.pointer_mut(&self.pointer).unwrap()[key] = value.clone();
        scenario
    }

    /// Each key, with the schema that its `$ref` leads to.
    pub fn properties<'a>(&self, schema: &'a Value) -> Vec<(&'a str, &'a Value)> {
        let follow = |part: &'a Value| match part["$ref"].as_str() {
            Some(reference) => schema.pointer(&reference[1..]).unwrap(),
            None => part,
        };
        let keys = definition(schema, &self.definition)["properties"].as_object().unwrap();
        keys.iter().map(|(key, part)| (key.as_str(), follow(part))).collect()
    }
}

/// One for each kind of mapping, and for targets one for each engine on each layer.
pub fn places() -> Vec<Place> {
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

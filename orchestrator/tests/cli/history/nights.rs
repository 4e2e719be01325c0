//! Writes folders of runs.

use std::f64::consts::TAU;

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::support::{Outcome, Sandbox};

const LAYERS: [&str; 3] = ["native", "container", "vm"];

/// Nightly runs in the folder `runs`, with 2% noise in every sample.
pub struct Nights {
    pub sandbox: Sandbox,
    random: fastrand::Rng,
    layers: &'static [&'static str],
    queries: u32,
    /// Changes the record and the samples of a run before it is written.
    edit: fn(usize, &mut Value, &mut Vec<Value>),
    count: usize,
}

impl Nights {
    pub fn new(seed: u64, layers: usize, queries: u32) -> Self {
        let (sandbox, random) = (Sandbox::new(), fastrand::Rng::with_seed(seed));
        Self { sandbox, random, layers: &LAYERS[..layers], queries, edit: |_, _, _| {}, count: 0 }
    }

    pub fn edited(self, edit: fn(usize, &mut Value, &mut Vec<Value>)) -> Self {
        Self { edit, ..self }
    }

    /// The next runs replace those from `run` on.
    pub fn back_to(self, run: usize) -> Self {
        Self { count: run, ..self }
    }

    pub fn then(self, runs: usize, factor: f64) -> Self {
        self.then_by(runs, |_, _| factor)
    }

    /// `factor` is given a layer and a query.
    pub fn then_by(mut self, runs: usize, factor: impl Fn(&str, u32) -> f64) -> Self {
        for run in self.count..self.count + runs {
            let mut samples = Vec::new();
            for (layer, query) in
                self.layers.iter().flat_map(|it| (1..=self.queries).map(move |q| (it, q)))
            {
                let radius = (-2.0 * (1.0 - self.random.f64()).ln()).sqrt();
                let noise = 1.0 + 0.02 * radius * (TAU * self.random.f64()).cos();
                samples.push(json!({
                    "target": "firn", "layer": layer, "network": "local", "workload": "tpch",
                    "case": format!("Q{query}"), "metric": "warm", "unit": "ms", "repetition": 1,
                    "value": 10.0 * f64::from(query) * factor(layer, query) * noise,
                }));
            }
            let mut record = record(run);
            (self.edit)(run, &mut record, &mut samples);
            let lines = String::from_iter(samples.iter().map(|sample| format!("{sample}\n")));
            self.sandbox.write(&format!("runs/n{run}/run.json"), record.to_string());
            self.sandbox.write(&format!("runs/n{run}/samples.jsonl"), lines);
        }
        self.count += runs;
        self
    }

    pub fn history(&self, flags: &[&str]) -> Outcome {
        self.sandbox.firn(&[&["history", "runs", "--json", "out/history.json"], flags].concat())
    }

    pub fn json(&self, key: &str) -> Vec<Value> {
        let document: Value = serde_json::from_str(&self.sandbox.read("out/history.json")).unwrap();
        document[key].as_array().unwrap().clone()
    }

    pub fn states(&self) -> Vec<Value> {
        self.json("changes").iter().map(|change| change["state"].clone()).collect()
    }

    #[track_caller]
    pub fn assert_one_change(&self, near: usize, layer: &str, case: &str) {
        let changes = self.json("changes");
        let [change] = &changes[..] else { panic!("{changes:#?}") };
        let run: usize = change["first_after"]["run"].as_str().unwrap()[1..].parse().unwrap();
        assert!(run.abs_diff(near) <= 3, "{change}");
        assert_eq!(change["last_before"]["commit"], commit(run - 1));
        assert_eq!(change["first_after"]["commit"], commit(run));
        assert_eq!([&change["layer"], &change["figures"][0]["case"]], [layer, case]);
    }
}

fn commit(run: usize) -> String {
    format!("c{run:03}{}", "a".repeat(36))
}

pub fn record(run: usize) -> Value {
    let started = Timestamp::from_second(1_767_225_600 + 86_400 * run as i64).unwrap();
    let target = |layer| json!({"name": "firn", "engine": "firn", "layer": layer});
    json!({
        "format_version": 1, "status": "complete", "started": started.to_string(),
        "firn_version": "0.1.0", "commit": commit(run), "images": {}, "targets": [], "workloads": [],
        "scenario": {"threads": 2, "targets": LAYERS.map(target), "workloads": [{"tpch": {"scale": 1}}]},
        "host": {"cpu": "Zen", "cores": 2, "simd": ["avx2"], "memory_bytes": 8e9 as u64 + run as u64 * 4096},
        "checks": {"passed": 0, "failed": 0, "unchecked": 0, "cases": []},
    })
}

pub fn failed_check(kind: &str, layer: &str) -> Value {
    json!([{
        "target": "firn", "layer": layer, "network": "local", "workload": "tpch", "case": "Q1",
        "matched_official": 0, "matched_reference": 0, "served_as_reference": 0, "unchecked": 0,
        "failure": {"kind": kind, "detail": "", "sql": ""},
    }])
}

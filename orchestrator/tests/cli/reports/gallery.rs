//! A run folder that has every kind of plot, for any targets and any names of cases.

use serde_json::{Value, json};

use super::{folder, record};
use crate::support::Sandbox;

const REPETITIONS: u32 = 8;

pub struct Gallery {
    pub record: Value,
    pub samples: Vec<Value>,
    random: fastrand::Rng,
}

impl Gallery {
    /// Each target is slower than the one before it, and those on layer `vm` are emulated.
    pub fn new(targets: Value, cases: &[&str]) -> Self {
        let mut record = record();
        record["scenario"] = json!({"name": "gallery", "repetitions": REPETITIONS, "threads": 4, "targets": targets});
        record["host"] = json!({"cpu": "A processor", "cores": 8, "hypervisor": "KVM"});
        record["workloads"] = json!([
            {"workload": "sql", "title": "Shop queries", "notes": []},
            {"workload": "tpcc", "title": "TPC-C with 5 warehouses", "notes": []},
            {"workload": "host", "title": "Host costs", "notes": []},
        ]);
        let mut gallery = Self { record, samples: Vec::new(), random: fastrand::Rng::with_seed(1) };
        for (target, position) in targets.as_array().unwrap().iter().zip(0..) {
            let is_emulated = target["layer"] == "vm";
            let cost = 1.0 + 0.15 * f64::from(position) + if is_emulated { 12.0 } else { 0.0 };
            gallery.record["targets"].as_array_mut().unwrap().push(json!({
                "target": target["name"], "layer": target["layer"], "engine": target["engine"],
                "version": "1.0", "keys": "primary", "settings": {"threads": "4"},
                "emulated": is_emulated,
            }));
            let series = |workload| {
                json!({
                    "target": target["name"], "layer": target["layer"], "network": "local",
                    "workload": workload,
                })
            };
            gallery.queries(&series("sql"), cases, cost);
            gallery.transactions(&series("tpcc"), cost);
            gallery.probes(&series("host"), cost);
        }
        gallery
    }

    /// Makes a case of workload `sql` fail on a target.
    pub fn fail(&mut self, target: &str, case: &str, kind: &str) {
        let cases = self.record["checks"]["cases"].as_array_mut().unwrap();
        let checks = cases.iter_mut().find(|it| it["target"] == target && it["case"] == case);
        checks.unwrap()["failure"] = json!({"kind": kind, "detail": "row 1", "sql": "select 1"});
        self.count("failed", 1);
    }

    pub fn folder(&self) -> Sandbox {
        folder(&self.record, &self.samples)
    }

    fn count(&mut self, outcome: &str, more: u32) {
        let count = &mut self.record["checks"][outcome];
        *count = (count.as_u64().unwrap() + u64::from(more)).into();
    }

    /// The value gets up to 10% of noise.
    fn add(&mut self, series: &Value, [case, metric, unit]: [&str; 3], value: f64) -> &mut Value {
        let value = value * (1.0 + self.random.f64() / 10.0);
        let sample =
            json!({"case": case, "metric": metric, "unit": unit, "value": value, "repetition": 0});
        self.samples.push_mut(merged(series, sample))
    }

    fn telemetry(&mut self, milliseconds: f64) -> Value {
        let is_disturbed = self.random.u32(..60) == 0;
        json!({
            "cpu_ms": milliseconds * 3.0, "peak_memory_bytes": self.random.u64(1 << 29..1 << 30),
            "minor_faults": self.random.u32(..900), "major_faults": 0,
            "voluntary_switches": self.random.u32(..40), "involuntary_switches": self.random.u32(..3),
            "steal_ms": if is_disturbed { milliseconds / 2.0 } else { 0.0 },
            "bytes_sent": 420, "bytes_received": 18_000,
            "disturbed": Vec::from_iter(is_disturbed.then_some("steal")),
        })
    }

    fn queries(&mut self, series: &Value, cases: &[&str], cost: f64) {
        self.add(series, ["load", "load", "s"], 4.0 * cost);
        self.add(series, ["server", "peak_memory", "bytes"], 9e8);
        for (&case, number) in cases.iter().zip(0..) {
            let time = cost * 0.3 * 3f64.powi(number % 8) * (1.0 + self.random.f64() / 4.0);
            for repetition in 0..=REPETITIONS {
                let (metric, time) =
                    if repetition == 0 { ("cold", time * 2.0) } else { ("warm", time) };
                let more = json!({"repetition": repetition, "telemetry": self.telemetry(time)});
                let sample = self.add(series, [case, metric, "ms"], time);
                *sample = merged(sample, more);
            }
            let checks = json!({
                "case": case, "matched_official": 0, "matched_reference": REPETITIONS,
                "served_as_reference": 0, "unchecked": 0,
            });
            self.record["checks"]["cases"].as_array_mut().unwrap().push(merged(series, checks));
            self.count("passed", REPETITIONS);
        }
    }

    fn transactions(&mut self, series: &Value, cost: f64) {
        for clients in [1, 2, 4, 16, 64] {
            let series = &merged(series, json!({"clients": clients}));
            let rate = 20_000.0 * f64::from(clients).ln_1p() / cost;
            let telemetry = self.telemetry(10_000.0);
            self.add(series, ["all", "throughput", "1/s"], rate)["telemetry"] = telemetry;
            for (metric, time) in [("duration", 1e4), ("server_cpu", 3e4), ("interval", 500.0)] {
                self.add(series, ["all", metric, "ms"], 0.0)["value"] = time.into();
            }
            for interval in 1..=20 {
                self.add(series, ["all", "progress", "1/s"], rate)["repetition"] = interval.into();
            }
            for (case, share) in [("new_order", 0.5), ("payment", 0.5), ("all", 1.0)] {
                self.add(series, [case, "commits", "count"], rate * 10.0 * share);
                for (percentile, step) in ["p50", "p90", "p99", "p99.9", "max"].into_iter().zip(0..)
                {
                    let metric = format!("latency_{percentile}");
                    self.add(series, [case, &metric, "ms"], 0.4 * cost * 2.5f64.powi(step));
                }
            }
        }
    }

    fn probes(&mut self, series: &Value, cost: f64) {
        for repetition in 1..=REPETITIONS {
            for (probe, time) in [("system_call", 90.0 * cost * cost), ("page_fault", 700.0 * cost)]
            {
                self.add(series, [probe, "cost", "ns"], time)["repetition"] = repetition.into();
            }
        }
    }
}

fn merged(one: &Value, other: Value) -> Value {
    let fields = |value: &Value| value.as_object().unwrap().clone();
    Value::Object(fields(one).into_iter().chain(fields(&other)).collect())
}

pub fn firn(name: &str, layer: &str) -> Value {
    json!({"name": name, "engine": "firn", "layer": layer})
}

pub fn peer(engine: &str, layer: &str) -> Value {
    json!({"name": engine, "engine": engine, "layer": layer})
}

/// They differ in layer, threads, tuning and engine, so that every study has something to compare.
pub fn ten_targets() -> Value {
    json!([
        firn("firn", "native"),
        firn("firn", "container"),
        merged(&firn("untuned", "container"), json!({"host_tuning": false})),
        firn("firn", "gvisor"),
        firn("firn", "vm"),
        merged(&firn("two-threads", "native"), json!({"threads": 2})),
        peer("hyper", "native"),
        merged(&firn("one-thread", "native"), json!({"threads": 1})),
        peer("postgres", "native"),
        peer("postgres", "container"),
    ])
}

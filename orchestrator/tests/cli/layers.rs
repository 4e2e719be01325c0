//! Runs that span layers: what their reports make of known figures, and one real run.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::reports;
use crate::support::{Sandbox, skip};

/// A run folder in the making.
struct Known {
    record: Value,
    samples: Vec<Value>,
}

impl Known {
    /// Targets are Firn's unless they say otherwise, and those on layer `vm` are emulated.
    fn new(mut targets: Value) -> Self {
        let mut record = reports::record();
        let facts = targets.as_array_mut().unwrap().iter_mut().map(|target| {
            target["engine"] = target["engine"].as_str().unwrap_or("firn").into();
            json!({
                "target": target["name"], "layer": target["layer"], "engine": target["engine"],
                "version": "1", "keys": "none", "settings": {}, "emulated": target["layer"] == "vm",
            })
        });
        record["targets"] = facts.collect();
        record["scenario"] = json!({"name": "known", "threads": 2, "targets": targets});
        Self { record, samples: Vec::new() }
    }

    /// A sample of the target at that index.
    fn add(&mut self, target: usize, mut sample: Value) {
        sample["target"] = self.record["targets"][target]["target"].clone();
        sample["layer"] = self.record["targets"][target]["layer"].clone();
        sample["network"] = sample["network"].as_str().unwrap_or("local").into();
        self.samples.push(sample);
    }

    /// Q1 and Q2 take these times in the first of six repetitions, and drift up to six times that.
    fn queries(&mut self, target: usize, times: [f64; 2]) {
        for repetition in 1..=6 {
            for (case, time) in ["Q1", "Q2"].into_iter().zip(times) {
                let sample = json!({
                    "workload": "tpch", "case": case, "metric": "warm", "unit": "ms",
                    "value": time * f64::from(repetition), "repetition": repetition,
                });
                self.add(target, sample);
            }
        }
    }

    fn throughput(&mut self, target: usize, network: &str, value: f64) {
        let sample = json!({
            "workload": "tpcc", "network": network, "case": "all", "metric": "throughput",
            "unit": "1/s", "value": value, "repetition": 0, "clients": 2,
        });
        self.add(target, sample);
    }

    fn probe(&mut self, target: usize, case: &str, metric: &str, value: f64, unit: &str) {
        let sample = json!({
            "workload": "host", "case": case, "metric": metric, "unit": unit, "value": value,
            "repetition": 1,
        });
        self.add(target, sample);
    }

    /// The folder, and the summary with single spaces between its columns.
    fn report(&self, code: i32) -> (Sandbox, String) {
        let sandbox = reports::folder(&self.record, &self.samples);
        let summary = sandbox.firn(&["report", "run"]).exits(code).stdout;
        let squeeze = |line: &str| Vec::from_iter(line.split_whitespace()).join(" ") + "\n";
        (sandbox, summary.lines().map(squeeze).collect())
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "expected {part:?} in:\n{text}");
    }
}

#[test]
fn a_layer_is_held_to_the_native_target_of_its_own_engine() {
    let mut run = Known::new(json!([
        {"name": "firn", "layer": "container"},
        {"name": "postgres", "layer": "native", "engine": "postgres"},
        {"name": "firn", "layer": "native"},
        {"name": "postgres", "layer": "gvisor", "engine": "postgres", "cpus": 1},
    ]));
    run.record["host"]["hypervisor"] = "KVM".into();
    for (target, times) in
        [[12.0, 30.0], [100.0, 100.0], [10.0, 30.0], [300.0, 300.0]].into_iter().enumerate()
    {
        run.queries(target, times);
    }
    for (target, throughput) in [900.0, 100.0, 1000.0, 25.0].into_iter().enumerate() {
        run.throughput(target, "local", throughput);
    }
    let (sandbox, summary) = run.report(0);
    let findings = [
        "firn (container) takes 1.05× the time of native on tpch, and shows no clear difference on tpcc.",
        "postgres (gvisor), with other cpus, takes 3.00× the time of native on tpch and 4.00× on tpcc.",
        "Layer native is not bare metal here: it runs under KVM.",
    ];
    assert_has(&summary, &findings);
    assert_has(&summary, &["147 ms a pass 1.05× [1.05–1.05]\n", "900 tx/s 1.11× [one run]\n"]);
    let page = sandbox.read("run/report.html");
    assert_has(&page, &findings);
    assert_has(&page, &["<td>1.20×<small>1.20–1.20", "firn (native) takes"]);
    assert_has(
        &page,
        &[&sandbox.read("run/overhead.svg"), &sandbox.read("run/tpch-local-overhead.svg")],
    );
}

#[test]
fn a_wrong_answer_leaves_a_layer_without_a_cost() {
    let mut run = Known::new(
        json!([{"name": "firn", "layer": "native"}, {"name": "firn", "layer": "gvisor"}]),
    );
    for target in 0..2 {
        run.queries(target, [1.0, 1.0]);
        run.throughput(target, "local", 777.0);
    }
    run.record["checks"]["conditions"] = json!([{
        "target": "firn", "layer": "gvisor", "network": "local", "workload": "tpcc",
        "condition": "the books balance", "held": 0,
        "failure": {"kind": "wrong", "detail": "off by one", "sql": "select"},
    }]);
    let (_, summary) = run.report(1);
    assert_has(
        &summary,
        &["firn (gvisor) – –\n", "the books balance on firn (gvisor): wrong answer"],
    );
}

#[test]
fn an_emulated_machine_says_so_wherever_it_appears() {
    let name = "a-name-that-is-far-too-long-for-any-plot";
    let mut run =
        Known::new(json!([{"name": "firn", "layer": "native"}, {"name": name, "layer": "vm"}]));
    for (target, cost) in [1.0, 15.0].into_iter().enumerate() {
        run.queries(target, [cost, cost]);
        run.throughput(target, "local", 1500.0 / cost);
        run.probe(target, "system_call", "cost", cost, "us");
    }
    let (sandbox, summary) = run.report(0);
    assert_has(&summary, &["the cost of emulation, and not of a hypervisor"]);
    let files = sandbox.list("run").into_iter().filter(|file| !file.contains(".json"));
    for text in files.map(|file| sandbox.read(&format!("run/{file}"))).chain([summary]) {
        let shown = text.split("The scenario, with every default").next().unwrap();
        // A plot may break a name into lines.
        let words = shown.split('<').map(|it| it.split_once('>').map_or(it, |(_, text)| text));
        let shown = Vec::from_iter(words.flat_map(str::split_whitespace)).join(" ");
        let mentions = shown.matches("any-plot").count();
        assert!(mentions > 0, "{shown}");
        assert_eq!(shown.matches("any-plot (vm, emulated)").count(), mentions, "{shown}");
    }
}

#[test]
fn host_costs_are_ratios_in_which_more_is_worse() {
    let mut run = Known::new(
        json!([{"name": "firn", "layer": "native"}, {"name": "firn", "layer": "gvisor"}]),
    );
    run.probe(0, "system_call", "cost", 100.0, "ns");
    run.probe(1, "system_call", "cost", 2.5, "us");
    run.probe(0, "memory_bandwidth", "bandwidth", 12e9, "bytes/s");
    run.probe(1, "memory_bandwidth", "bandwidth", 6e9, "bytes/s");
    run.probe(0, "fork_huge_pages", "cost", 1.0, "ms");
    run.probe(1, "fork_huge_pages", "unavailable", 1.0, "count");
    let (sandbox, summary) = run.report(0);
    let lines = [
        "system call 100 ns 2.50 µs [25.0×]\n",
        "memory bandwidth 12.0 GB/s 6.00 GB/s [2.00×]\n",
        "fork with huge pages 1.00 ms not available\n",
        "firn (gvisor) pays most for system call (25.0×) and memory bandwidth (2.00×).",
    ];
    assert_has(&summary, &lines);
    assert_has(&sandbox.read("run/host-local-overhead.svg"), &["25.0×"]);
}

#[test]
fn tuning_and_threads_are_judged_only_where_nothing_else_differs() {
    let mut run = Known::new(json!([
        {"name": "two", "layer": "native"},
        {"name": "one", "layer": "native", "cpus": 1},
        {"name": "one", "layer": "container", "cpus": 1},
        {"name": "two", "layer": "container", "cpus": 2, "host_tuning": true},
        {"name": "untuned", "layer": "container", "cpus": 2, "host_tuning": false},
        {"name": "small", "layer": "container", "cpus": 4, "memory": "1GiB"},
    ]));
    for (target, time) in [10.0, 19.0, 38.0, 25.0, 35.0, 1.0].into_iter().enumerate() {
        run.queries(target, [time, time]);
    }
    let (sandbox, summary) = run.report(0);
    let lines = [
        "firn (native) runs 1.90× as fast with 2 threads as with 1 on tpch.",
        "firn (container) runs 1.52× as fast with 2 threads as with 1 on tpch.",
        "two (container) runs 1.40× as fast with host tuning as without on tpch.",
        "one (container) 266 ms a pass 2.00× [2.00–2.00] against one\n",
    ];
    assert_has(&summary, &lines);
    assert_eq!(summary.matches("as fast with").count(), 3, "{summary}");
    assert_has(&sandbox.read("run/tpch-local-scaling.svg"), &["ideal", "firn (container)"]);
    assert_has(&sandbox.read("run/tuning.svg"), &["1.40×"]);
}

#[test]
fn a_link_that_fell_short_is_flagged_beside_its_results() {
    let mut run = Known::new(
        json!([{"name": "firn", "layer": "native"}, {"name": "firn", "layer": "gvisor"}]),
    );
    for target in 0..2 {
        run.throughput(target, "local", 1000.0);
        run.throughput(target, "wan", 100.0);
    }
    let figures = |rate| json!({"megabits_per_second": rate, "round_trip_ms": 25, "jitter_ms": 0, "loss_percent": 1});
    run.record["links"] = json!([{
        "workload": "tpcc", "network": "wan", "method": "tun", "asked": figures(100), "got": figures(60),
        "tcp_megabits_per_second": 6, "tcp_congestion_control": "cubic", "shortfalls": ["Too slow."],
    }]);
    run.record["images"] = json!({"firn-container": "sha256:feed"});
    run.record["targets"][1]["host"] = json!({"host": {"layers": [{"name": "gVisor"}]}});
    let (sandbox, summary) = run.report(0);
    let lines = [
        "tpcc wan tun 60.0 [asked 100] 25.0 [asked 25]",
        "firn (gvisor) 1000 tx/s 1.00× [one run]\n",
        "firn (gvisor) 100 tx/s 1.00× [one run] link fell short\n",
    ];
    assert_has(&summary, &lines);
    assert_has(&sandbox.read("run/overhead.svg"), &["tpcc, network wan (link fell short)"]);
    let page = sandbox.read("run/report.html");
    assert_has(&page, &["Too slow.", "sha256:feed", "host.layers.0.name", "gVisor"]);
}

#[test]
fn one_run_compares_layers_on_the_part_of_the_matrix_that_each_workload_asks_for() {
    let sandbox = Sandbox::with_scenario(
        "repetitions: 2\n\
         targets: [{engine: firn}, {engine: firn, layer: container}]\n\
         networks: [local, lan]\n\
         workloads:\n\
         - tpch: {scale: 0.01, queries: [6], networks: [local]}\n\
         - tatp: {subscribers: 1000, duration: 500ms, networks: [lan]}\n\
         - tpch: {scale: 0.01, queries: [1], networks: [local], layers: [container]}",
    );
    let warnings = sandbox.firn(&["check", "scenario.yaml"]).exits(0).stderr;
    if !warnings.is_empty() && skip(&warnings) {
        return;
    }
    sandbox.run().exits(0).says("loading firn (container)").says("What each layer costs");

    let cell = |sample: &Value| {
        ["workload", "network", "layer"].map(|key| sample[key].as_str().unwrap()).join(" ")
    };
    let cells = BTreeSet::from_iter(sandbox.samples().iter().map(cell));
    let expected = [
        "tatp lan container",
        "tatp lan native",
        "tpch local container",
        "tpch local native",
        "tpch-2 local container",
    ];
    assert_eq!(Vec::from_iter(cells), expected);
    let plot = sandbox.read("run/overhead.svg");
    assert_has(&plot, &["TPC-H at scale 0.01 (tpch)", "TATP with 1000 subscribers, network lan"]);
    assert!(!plot.contains("tpch-2"), "it has no native target to be held to");
    assert_has(&sandbox.read("run/report.html"), &["sha256:", "Its own view of its host"]);
}

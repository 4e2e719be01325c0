//! `firn compare`, on run folders with known figures.

use std::process::Command;

use serde_json::{Value, json};

use crate::browser::{self, HOSTILE};
use crate::reports::record;
use crate::support::{Outcome, Sandbox};

/// A run folder in the making.
#[derive(Clone)]
struct Made {
    record: Value,
    samples: Vec<Value>,
}

fn sample(case: &str, metric: &str, value: f64, repetition: u32) -> Value {
    let unit = if ["throughput", "progress"].contains(&metric) { "1/s" } else { "ms" };
    json!({
        "target": "firn", "layer": "native", "network": "local", "workload": "tpch",
        "case": case, "metric": metric, "unit": unit, "value": value, "repetition": repetition,
    })
}

impl Made {
    /// 22 queries, each off by up to `noise` either way.
    fn tpch(seed: u64, repetitions: u32, noise: f64) -> Self {
        let (mut random, mut samples) = (fastrand::Rng::with_seed(seed), Vec::new());
        for repetition in 1..=repetitions {
            for query in 1..=22 {
                let time = f64::from(query) * (1.0 + noise * (2.0 * random.f64() - 1.0));
                samples.push(sample(&format!("Q{query}"), "warm", time, repetition));
            }
        }
        Self { record: record(), samples }
    }

    fn transactions(rate: f64) -> Self {
        let second =
            |at: u32| sample("all", "progress", rate * (0.99 + 0.01 * f64::from(at % 3)), at);
        let samples = (0..20).map(second).chain([sample("all", "throughput", rate, 0)]).collect();
        Self { record: record(), samples }
    }

    fn times(mut self, factor: f64, is_hit: impl Fn(&Value) -> bool) -> Self {
        for sample in self.samples.iter_mut().filter(|sample| is_hit(sample)) {
            sample["value"] = json!(sample["value"].as_f64().unwrap() * factor);
        }
        self
    }

    fn with(mut self, key: &str, value: &str) -> Self {
        self.samples.iter_mut().for_each(|sample| sample[key] = value.into());
        self
    }

    fn and(mut self, other: Self) -> Self {
        self.samples.extend(other.samples);
        self
    }

    fn failing(mut self, case: &str, detail: &str) -> Self {
        let mut checks = self.samples[0].clone();
        checks["case"] = case.into();
        for count in ["matched_official", "matched_reference", "served_as_reference", "unchecked"] {
            checks[count] = 0.into();
        }
        checks["failure"] = json!({"kind": "wrong", "detail": detail, "sql": "select"});
        self.record["checks"]["cases"] = json!([checks]);
        self
    }
}

fn folders(base: &Made, new: &Made) -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, run) in [("base", base), ("new", new)] {
        sandbox.write(&format!("{name}/run.json"), run.record.to_string());
        let lines = run.samples.iter().map(|sample| format!("{sample}\n"));
        sandbox.write(&format!("{name}/samples.jsonl"), String::from_iter(lines));
    }
    sandbox
}

fn compare(base: &Made, new: &Made, flags: &[&str]) -> Outcome {
    folders(base, new).firn(&[&["compare", "base", "new"], flags].concat())
}

fn quiet(seed: u64) -> Made {
    Made::tpch(seed, 12, 0.02)
}

#[test]
fn only_a_loss_fails() {
    let times = |factor| compare(&quiet(1), &quiet(2).times(factor, |_| true), &[]);
    times(1.0).exits(0).says("Verdict: unchanged");
    times(0.6).exits(0).says("Verdict: faster");
    times(1.4).exits(1).says("Verdict: slower").says("slower in all queries +");

    let noisy = |seed| Made::tpch(seed, 12, 0.3);
    compare(&noisy(1), &noisy(2), &[]).exits(0);
    compare(&noisy(1), &noisy(2).times(1.4, |_| true), &[]).exits(1);
}

#[test]
fn more_throughput_is_better() {
    let at = |rate| compare(&Made::transactions(1000.0), &Made::transactions(rate), &[]);
    at(1500.0).exits(0).says("faster in throughput +50.0%");
    at(600.0).exits(1).says("slower in throughput -40.0%");
    at(1000.0).exits(0).says("Verdict: unchanged");
    at(0.0).exits(1).says("it fell to zero");
}

#[test]
fn too_few_samples_are_inconclusive_and_pass_unless_told_otherwise() {
    for repetitions in [1, 3] {
        let [base, new] = [1, 2].map(|seed| Made::tpch(seed, repetitions, 0.2));
        compare(&base, &new, &[]).exits(0).says("Verdict: inconclusive");
        compare(&base, &new, &["--fail-on-inconclusive"]).exits(1);
    }
}

#[test]
fn a_change_must_pass_the_threshold_and_the_drift() {
    let with = |flags| compare(&quiet(1), &quiet(2).times(1.08, |_| true), flags);
    with(&[]).exits(0).says("within the drift between runs");
    with(&["--drift", "2%"]).exits(1).says("Verdict: slower");
    with(&["--drift", "2%", "--threshold", "15"]).exits(0).says("Verdict: unchanged");
    with(&["--threshold", "0.05"]).exits(2).says("a share or a percentage");
    with(&["--threshold", "0%"]).exits(2).says("more than 0%");
    with(&["--confidence", "100%"]).exits(2).says("from 80%");
}

#[test]
fn a_loss_under_one_layer_is_that_layers() {
    let layers = |seed| quiet(seed).and(quiet(seed + 10).with("layer", "gvisor"));
    compare(&layers(1), &layers(2).times(1.4, |it| it["layer"] == "gvisor"), &[])
        .exits(1)
        .says("tpch is slower only under layer gvisor; under native it is unchanged.");
    let both = compare(&layers(1), &layers(2).times(1.4, |_| true), &[]).exits(1);
    assert!(!both.stdout.contains("only under"));
}

#[test]
fn what_vanished_or_failed_is_never_a_pass() {
    let mut without = quiet(2);
    without.samples.retain(|sample| sample["case"] != "Q22");
    let outcome = compare(&quiet(1), &without, &[]).exits(1).says("missing in Q22");
    assert!(!outcome.stdout.contains("faster"), "the mean is over the queries that both have");
    compare(&without, &quiet(1), &[]).exits(0).says("the base does not have it");

    let wrong = quiet(2).failing("Q3", "row 1 differs");
    compare(&quiet(1), &wrong, &[]).exits(1).says("failed in Q3 (wrong answer: row 1 differs)");
    compare(&wrong, &wrong, &[]).exits(1).says("Verdict: failed");
    compare(&wrong, &quiet(1), &[]).exits(0).says("it failed in the base");

    let mut killed = quiet(2);
    killed.record["status"] = "running".into();
    compare(&quiet(1), &killed, &[]).exits(1).says("The run was killed");
    compare(&killed, &quiet(1), &[]).exits(0).says("warning: The base was killed");

    let empty = Made { record: record(), samples: Vec::new() };
    compare(&quiet(1), &empty, &[]).exits(1).says("Verdict: missing");
    compare(&empty, &empty, &[]).exits(2).says("neither run has a sample");
    Sandbox::new().firn(&["compare", "absent", "new"]).exits(2).says("absent/run.json");
}

#[test]
fn other_hosts_and_scenarios_are_warned_of() {
    let (mut base, mut new) = (quiet(1), quiet(2));
    for (run, cpu, scale) in [(&mut base, "Old", 1), (&mut new, "Young", 2)] {
        run.record["host"] = json!({"cpu": cpu});
        run.record["scenario"]["workloads"] = json!([{"tpch": {"scale": scale}}]);
        run.record["scenario"]["targets"] = json!([{"engine": "firn", "binary": cpu}]);
    }
    compare(&base, &new, &[])
        .exits(0)
        .says("warning: The hosts differ (host: cpu was Old, and is Young).")
        .says("warning: The scenarios differ (workload tpch: scale was 1, and is 2).");
    assert_eq!(compare(&base, &base, &[]).stderr, "");
}

#[test]
fn every_form_tells_the_same_and_keeps_names_as_text() {
    let named = |run: Made| run.with("target", HOSTILE);
    let mut base = named(quiet(1));
    base.samples.push(sample("=1|\n# **b**", "warm", 1.0, 1));
    let new = named(quiet(2)).times(2.0, |it| it["case"] == "Q5").failing("Q9", "]]>\u{1B}");
    let sandbox = folders(&base, &new);
    let files = ["--junit", "out/v.xml", "--markdown", "out/v.md", "--html", "out/v.html"];
    let outcome = sandbox.firn(&[&["compare", "base", "new", "--json", "-"], &files[..]].concat());

    let judgement: Value = serde_json::from_str(&outcome.exits(1).stdout).unwrap();
    assert_eq!(
        (&judgement["format_version"], &judgement["verdict"]),
        (&json!(1), &json!("failed"))
    );
    let cases = judgement["cases"].as_array().unwrap();
    let slow = cases.iter().find(|it| it["case"] == "Q5").unwrap();
    assert_eq!((&slow["target"], &slow["verdict"]), (&json!(HOSTILE), &json!("slower")));
    let interval = [0, 1].map(|end| slow["change_percent"]["interval"][end].as_f64().unwrap());
    assert!(interval[0] < 100.0 && 100.0 < interval[1], "{interval:?}");

    let read_junit = "import sys, xml.etree.ElementTree as tree
root = tree.parse(sys.argv[1]).getroot()
print(root.get('failures'), root.get('errors'), root[0].get('name'))
print(*(it.get('name') for it in root[0] if it[0].tag in ('failure', 'error')))";
    let junit = sandbox.path("out/v.xml");
    let told = Command::new("python3").args(["-c", read_junit]).arg(junit).output().unwrap();
    assert_eq!(
        String::from_utf8(told.stdout).unwrap(),
        format!("2 1 tpch on {HOSTILE} (native, network local)\nQ5 Q9\n")
    );

    let markdown = sandbox.read("out/v.md");
    assert!(markdown.contains(r"tpch on \=&lt;/text&gt;") && !markdown.contains("<img"));
    assert!(markdown.contains(r"| **\=1\| \# \*\*b\*\*** |"), "{markdown}");
    browser::assert_sound(&[sandbox.path("out/v.html")]);
}

//! `firn report`, on run folders with known figures.

mod export;
mod gallery;
mod pages;

use serde_json::{Value, json};

use crate::browser;
use crate::support::Sandbox;

pub fn record() -> Value {
    json!({
        "format_version": 1, "status": "complete", "started": "2026-01-02T03:04:05Z",
        "firn_version": "0.1.0", "scenario": {"name": "known"}, "images": {}, "host": {},
        "targets": [], "workloads": [],
        "checks": {"passed": 0, "failed": 0, "unchecked": 0, "cases": []},
    })
}

fn sample(target: &str, case: &str, value: f64, unit: &str) -> Value {
    json!({
        "target": target, "layer": "native", "network": "local", "workload": "tpch",
        "case": case, "metric": "warm", "unit": unit, "value": value, "repetition": 1,
    })
}

fn checks(target: &str, case: &str, failure: Value) -> Value {
    json!({
        "target": target, "layer": "native", "network": "local", "workload": "tpch", "case": case,
        "matched_official": 0, "matched_reference": 1, "served_as_reference": 0, "unchecked": 0,
        "failure": failure,
    })
}

/// Firn's medians are 2 and 8 ms, Hyper's 4 and 16, and DuckDB's 1 and 100.
fn known_run() -> (Value, Vec<Value>) {
    let samples = vec![
        sample("hyper", "Q1", 0.004, "s"),
        sample("hyper", "Q2", 16e3, "us"),
        sample("firn", "Q1", 1.0, "ms"),
        sample("firn", "Q1", 9.0, "ms"),
        sample("firn", "Q1", 2.0, "ms"),
        sample("firn", "Q2", 8.0, "ms"),
        sample("duckdb", "Q1", 1e6, "ns"),
        sample("duckdb", "Q2", 100.0, "ms"),
    ];
    let mut record = record();
    let passed = |target| ["Q1", "Q2"].map(|case| checks(target, case, Value::Null));
    record["checks"]["cases"] = ["hyper", "firn", "duckdb"].map(passed).concat().into();
    (record, samples)
}

pub fn folder(record: &Value, samples: &[Value]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("run/run.json", record.to_string());
    sandbox.write(
        "run/samples.jsonl",
        String::from_iter(samples.iter().map(|sample| format!("{sample}\n"))),
    );
    sandbox
}

fn row(summary: &str, name: &str) -> String {
    let line = summary.lines().find(|line| line.starts_with(name)).unwrap();
    Vec::from_iter(line.split_whitespace().skip(1)).join(" ")
}

#[track_caller]
fn assert_in_order(mut text: &str, parts: &[&str]) {
    for (index, part) in parts.iter().enumerate() {
        let rest = text.split_once(part).map(|(_, rest)| rest);
        text = rest.unwrap_or_else(|| panic!("no {part:?} after {:?}", &parts[..index]));
    }
}

#[test]
fn a_report_comes_from_the_two_data_files_alone() {
    let (record, samples) = known_run();
    let sandbox = folder(&record, &samples);
    let summary = sandbox
        .firn(&["report", "run"])
        .exits(0)
        .says("firn has the lowest median on 1 of 2")
        .stdout;
    assert_eq!(
        row(&summary, "query"),
        "hyper firn duckdb firn ÷ hyper firn ÷ duckdb firn ÷ fastest"
    );
    assert_eq!(row(&summary, "Q1"), "4.00 2.00 [1.00–9.00] 1.00 0.50× 2.00× 2.00×");
    assert!(summary.contains("[range]"), "three samples make no 95% interval");
    assert_eq!(row(&summary, "Q2"), "16.0 8.00 100 0.50× 0.080× 0.50×");
    assert_eq!(row(&summary, "geomean"), "8.00 4.00 [2.83–8.49] 10.0 0.50× 0.40× 1.00×");

    let plots = ["tpch-local-queries.svg", "tpch-local-ratios.svg", "tpch-local-warm.svg"];
    assert_eq!(sandbox.list("run"), [["report.html", "run.json", "samples.jsonl"], plots].concat());
    let page = sandbox.read("run/report.html");
    assert!(plots.iter().all(|plot| page.contains(&sandbox.read(&format!("run/{plot}")))));
    assert!(["src=", "<script", "url("].iter().all(|outside| !page.contains(outside)));
    assert_eq!(page.matches("href=").count(), page.matches("href=\"#").count());
    sandbox.firn(&["report", "run"]).exits(0);
    assert_eq!(sandbox.read("run/report.html"), page);
}

#[test]
fn a_query_that_was_once_wrong_has_no_time_and_leaves_every_mean() {
    let (mut record, samples) = known_run();
    record["checks"]["cases"][2]["failure"] =
        json!({"kind": "wrong", "detail": "row 1", "sql": "select"});
    let summary = folder(&record, &samples)
        .firn(&["report", "run"])
        .exits(1)
        .says("only the 1 of 2 queries")
        .stdout;
    assert_eq!(row(&summary, "Q1"), "4.00 wrong answer 1.00 – – –");
    assert_eq!(row(&summary, "geomean"), "16.0 8.00 100 0.50× 0.080× 0.50×");
}

#[test]
fn users_text_stays_text() {
    const MARKUP: &str = "<i>&\"</svg>";
    let mut record = record();
    record["scenario"]["name"] = MARKUP.into();
    record["status"] = "failed".into();
    record["failure"] = MARKUP.into();
    record["host"]["cpu"] = MARKUP.into();
    record["targets"] = json!([{
        "target": MARKUP, "layer": "native", "engine": "postgres", "version": MARKUP, "keys": MARKUP,
        "settings": {MARKUP: MARKUP},
    }]);
    record["checks"]["cases"] =
        json!([checks(MARKUP, "Q2", json!({"kind": "error", "detail": MARKUP, "sql": MARKUP}))]);
    record["targets"][0]["host"] = json!({MARKUP: [MARKUP]});
    record["images"] = json!({MARKUP: MARKUP});
    let mut samples =
        [MARKUP, "\u{1B}[2J", MARKUP, MARKUP].map(|target| sample(target, MARKUP, 1.0, "ms"));
    samples[2]["workload"] = "../outside".into();
    samples[3]["layer"] = MARKUP.into();

    let sandbox = folder(&record, &samples);
    assert!(!sandbox.firn(&["report", "run"]).exits(0).stdout.contains('\u{1B}'));
    assert_eq!(sandbox.list("."), ["run", "tmp"]);
    browser::assert_sound(&[sandbox.path("run/report.html")]);
    for name in sandbox.list("run").iter().filter(|name| !name.contains(".json")) {
        let text = sandbox.read(&format!("run/{name}"));
        assert!(
            !text.contains("<i>") && text.contains("&lt;i&gt;&amp;&quot;&lt;/svg&gt;"),
            "{name}"
        );
    }
}

#[test]
fn damaged_files_are_named() {
    let (mut record, samples) = known_run();
    let sandbox = folder(&record, &samples);
    let whole = sandbox.read("run/samples.jsonl");
    let report_with = |last_line: String| {
        sandbox.write("run/samples.jsonl", format!("{whole}{last_line}"));
        sandbox.firn(&["report", "run"])
    };
    report_with("{\"target\": \"fi".to_owned()).exits(0).says("ignoring line 9");
    report_with("{}\n".to_owned()).exits(2).says("samples.jsonl: line 9 is not a sample");
    report_with(sample("firn", "Q1", 1.0, "days").to_string()).exits(2).says("line 9: the unit");
    report_with(sample("firn", "Q1", -1.0, "ms").to_string())
        .exits(2)
        .says("line 9: `warm` must be positive");
    sandbox.firn(&["report", "absent"]).exits(2).says("cannot read absent/run.json");

    record["format_version"] = 2.into();
    folder(&record, &samples).firn(&["report", "run"]).exits(2).says("its format is version 2");
}

//! Small runs on the engines that `firn` starts.

use std::fs;

use serde_json::{Value, json};

use crate::support::{FIRN, Outcome, Sandbox, lacks};

fn count(samples: &[Value], target: &str, metric: &str) -> usize {
    samples.iter().filter(|sample| sample["target"] == target && sample["metric"] == metric).count()
}

#[test]
fn the_peers_agree_and_the_run_folder_is_whole() {
    if lacks(&["hyper", "postgres", "duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "repetitions: 2\nthreads: 1\n\
         targets: [{engine: hyper, memory: 2GiB}, {engine: postgres, memory: 2GiB}, {engine: duckdb, memory: 2GiB}]\n\
         workloads: [{tpch: {scale: 0.01}}]",
    );
    sandbox.run().exits(0).says("132 timed answers match DuckDB's").says("hyper ÷ fastest");
    sandbox.assert_nothing_is_left();

    let (record, samples) = (sandbox.record(), sandbox.samples());
    assert_eq!((&record["format_version"], &record["status"]), (&json!(1), &json!("complete")));
    assert_eq!(["passed", "failed", "unchecked"].map(|key| &record["checks"][key]), [132, 0, 0]);
    assert_eq!(record["scenario"]["networks"], json!(["local"]));
    assert_eq!(record["targets"][2]["settings"]["threads"], "1");
    assert!(record["host"]["memory_bytes"].as_u64().unwrap() > 0);
    for target in ["hyper", "postgres", "duckdb"] {
        let counts =
            ["load", "cold", "warm", "peak_memory"].map(|metric| count(&samples, target, metric));
        assert_eq!(counts, [1, 22, 44, 1], "{target}");
    }
    let mut sample = samples.iter().find(|sample| sample["metric"] == "warm").unwrap().clone();
    assert!(sample["value"].take().as_f64().unwrap() > 0.0);
    assert!(sample["telemetry"].take().is_object());
    let expected = json!({
        "target": "hyper", "layer": "native", "network": "local", "workload": "tpch",
        "case": "Q1", "metric": "warm", "unit": "ms", "value": null, "repetition": 1,
        "telemetry": null,
    });
    assert_eq!(sample, expected);
    assert!(sandbox.list("run").contains(&"tpch-local-queries.svg".to_owned()));

    sandbox.run().exits(2).says("holds the samples of an earlier run");
    assert_eq!(sandbox.samples(), samples);
}

#[test]
fn firn_answers_every_query_as_duckdb_does() {
    if lacks(&["firn", "duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "repetitions: 2\ntargets: [{engine: firn, memory: 2GiB}]\nworkloads: [{tpch: {scale: 0.01}}]",
    );
    sandbox.run().exits(0).says("66 timed answers match DuckDB's");
    sandbox.assert_nothing_is_left();
    assert_eq!(count(&sandbox.samples(), "firn", "warm"), 44);
}

#[test]
fn the_peers_agree_through_refresh_functions() {
    if lacks(&["hyper", "postgres", "duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "repetitions: 1\ntargets: [{engine: postgres, memory: 1GiB}, {engine: hyper}]\n\
         workloads: [{tpch: {scale: 0.01, queries: [1, 13], power: on, streams: 2}}]",
    );
    let outcome = sandbox.run().exits(0).says("16 timed answers match DuckDB's");
    outcome.says("power run (ms)  throughput run (s)");
    let samples = sandbox.samples();
    assert_eq!(["power", "streams"].map(|metric| count(&samples, "hyper", metric)), [4, 1]);
}

#[test]
fn firn_agrees_with_duckdb_through_refresh_functions() {
    if lacks(&["firn", "duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "repetitions: 1\ntargets: [{engine: firn}]\n\
         workloads: [{tpch: {scale: 0.01, power: on, streams: 2}}]",
    );
    sandbox.run().exits(0).says("88 timed answers match DuckDB's");
}

#[test]
fn the_official_answers_hold_at_scale_1() {
    if lacks(&["duckdb"]) {
        return;
    }
    let sandbox =
        Sandbox::with_scenario("repetitions: 1\ntargets: [{engine: duckdb}]\nworkloads: [tpch]");
    sandbox.run().exits(0).says("22 answers match the official ones");
}

#[test]
fn each_workload_gets_fresh_servers_and_the_default_folder_is_under_runs() {
    if lacks(&["duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "name: ../up\nrepetitions: 1\ntargets: [{engine: duckdb}]\n\
         workloads: [{tpch: {scale: 0.01, queries: [6]}}, {tpch: {scale: 0.01, queries: [14]}}]",
    );
    sandbox.firn(&["run", "scenario.yaml"]).exits(0).says("Report: runs/___up-");
    let files = sandbox.list(&format!("runs/{}", sandbox.list("runs")[0]));
    for plot in ["tpch-local-queries.svg", "tpch-2-local-queries.svg"] {
        assert!(files.contains(&plot.to_owned()), "{files:?}");
    }
}

#[test]
fn without_duckdb_answers_are_marked_unchecked() {
    if lacks(&["postgres"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "repetitions: 1\ntargets: [{engine: postgres, memory: 1GiB}]\nworkloads: [{tpch: {scale: 0.01, queries: [6]}}]",
    );
    let firn = sandbox.run_command().env("FIRN_PYTHON", sandbox.path("no-python")).spawn().unwrap();
    Outcome::of(firn).exits(0).says("2 answers are unchecked").says("[unchecked]");
    assert_eq!(["passed", "unchecked"].map(|key| sandbox.record()["checks"][key].clone()), [0, 2]);
}

#[test]
fn a_missing_engine_is_named_before_anything_starts() {
    let sandbox = Sandbox::with_scenario("targets: [{engine: hyper}]\nworkloads: [tpch]");
    let firn = sandbox.run_command().env("FIRN_PYTHON", sandbox.path("no-python")).spawn().unwrap();
    Outcome::of(firn).exits(3).says("cannot run hyper").says("run ci/setup");
    assert!(!sandbox.path("run").exists());
}

#[test]
fn a_server_that_cannot_start_is_quoted() {
    let sandbox =
        Sandbox::with_scenario("targets: [{engine: firn}]\nworkloads: [{tpch: {scale: 0.01}}]");
    // Copied by other processes: a file that this one had open for writing could not be run.
    sandbox.write(
        "broken",
        "#!/bin/sh\n[ \"$1\" = --version ] && exit\necho out of snow >&2\nexit 9\n",
    );
    for (source, name) in [(FIRN, "firn"), ("broken", "firnd")] {
        Outcome::of(sandbox.command("install", &[source, name]).spawn().unwrap()).exits(0);
    }
    let firn = sandbox
        .command(sandbox.path("firn"), &["run", "scenario.yaml", "--out", "run"])
        .spawn()
        .unwrap();
    Outcome::of(firn)
        .exits(3)
        .says("cannot start firn")
        .says("exit status: 9")
        .says("| out of snow");
    assert_eq!(sandbox.record()["status"], "failed");
    assert_eq!(fs::metadata(sandbox.path("run/samples.jsonl")).unwrap().len(), 0);
}

#[test]
fn a_query_past_its_time_out_gets_no_time() {
    if lacks(&["postgres", "hyper", "duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "timeout: 1ms\ntargets: [{engine: postgres, memory: 1GiB}, {engine: hyper}, {engine: duckdb}]\n\
         workloads: [{tpch: {scale: 0.01, queries: [9, 21]}}]",
    );
    sandbox.run().exits(3).says("Q21 on postgres: timed out: no answer within 1ms");
    assert_eq!(sandbox.record()["status"], "complete");
    assert_eq!(count(&sandbox.samples(), "postgres", "cold"), 0);
}

//! `firn history`, on run folders with known steps.

mod nights;

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use self::nights::{Nights, failed_check, record};
use crate::browser::{HOSTILE, assert_sound};
use crate::support::Sandbox;

#[test]
fn a_step_of_five_percent_is_found_in_runs_of_a_single_sample() {
    for seed in 0..5 {
        let at = 40 + 30 * seed as usize;
        let nights = Nights::new(seed, 1, 1).then(at, 1.0).then(200 - at, 1.05);
        nights.history(&[]).exits(1).says("1 regression stands").says("Q1 of tpch on firn got");
        nights.assert_one_change(at, "native", "Q1");
        nights.history(&["--threshold", "8%"]).exits(0).says("No change of 8% or more");
        Nights::new(seed, 1, 1).then(200, 1.0).history(&[]).exits(0).says("No change of 3%");
    }
}

#[test]
fn a_step_in_all_queries_under_one_layer_is_one_finding() {
    let in_vm = |layer: &str, _| if layer == "vm" { 1.05 } else { 1.0 };
    let nights = Nights::new(1, 3, 22).then(120, 1.0).then_by(80, in_vm);
    let outcome = nights.history(&[]).exits(1).says("22 of its 22 queries moved");
    let outcome = outcome.says("Regression: tpch on firn got ").says("% slower only under vm\n");
    outcome.says("Commits c119aaaaaa..c120aaaaaa, between runs n119 and n120 (2026-05-01).");
    nights.assert_one_change(120, "vm", "all");
}

#[test]
fn a_step_in_one_query_is_that_querys_even_if_it_moves_the_mean() {
    for (seed, factor) in [(2, 1.05), (3, 3.0)] {
        let in_q7 = |_: &str, query| if query == 7 { factor } else { 1.0 };
        let nights = Nights::new(seed, 1, 22).then(70, 1.0).then_by(130, in_q7);
        nights.history(&[]).exits(1).says("Regression: Q7 of tpch on firn got");
        nights.assert_one_change(70, "native", "Q7");
    }
}

#[test]
fn a_step_under_all_layers_is_one_finding_in_a_short_history_too() {
    let nights = Nights::new(4, 3, 3).then(6, 1.0).then(6, 1.4);
    nights.history(&[]).exits(1).says("1 regression stands").says("under native, container and vm");
    assert_eq!(nights.states(), ["regression"; 3]);
}

#[test]
fn more_throughput_is_faster() {
    let as_throughput = |_, _: &mut Value, samples: &mut Vec<Value>| {
        for (key, value) in [("case", "all"), ("metric", "throughput"), ("unit", "1/s")] {
            samples[0][key] = value.into();
        }
    };
    let nights = Nights::new(5, 1, 1).edited(as_throughput).then(20, 1.0).then(20, 1.3);
    nights.history(&[]).exits(0).says("Improvement: tpch on firn got").says("% faster");
    nights.then(20, 1.1).history(&[]).exits(1).says("% slower").says("tx/s");
}

#[test]
fn a_slowdown_stands_until_it_is_undone() {
    let nights = Nights::new(6, 1, 3).then(30, 1.0).then(1, 1.3);
    nights.history(&[]).exits(0).says("In the latest run, tpch on firn under native is worse");
    let nights = nights.then(9, 1.3).then(10, 1.15);
    nights.history(&[]).exits(1);
    let nights = nights.then(10, 1.0);
    nights.history(&[]).exits(0).says("No regression stands");
    assert_eq!(nights.states(), ["recovered", "improvement", "improvement"]);
    let nights = nights.then(10, 1.3);
    nights.history(&[]).exits(1).says("1 regression stands");
}

#[test]
fn an_acceptance_follows_its_change_and_covers_no_other() {
    let nights = Nights::new(7, 2, 1).then(30, 1.0).then(10, 1.2);
    let accept = |run, more: &[&str]| {
        nights.history(&[&["--accept", run, "--reason", "checksums"], more].concat())
    };
    accept("n10", &[]).exits(2).says("no change begins at or near `n10`");
    accept("n99", &[]).exits(2).says("no run in the history");
    accept("n30", &["--workload", "tpcc"]).exits(2).says("no change for tpcc");
    nights.history(&["--accept", "n30"]).exits(2).says("--reason");
    assert!(!nights.sandbox.path("runs/accepted.json").exists());

    accept("runs/n29/", &["--layer", "container"]).exits(1).says("Accepted 1 change.");
    assert_eq!(nights.states(), ["regression", "accepted"]);
    accept("c030", &[]).exits(0).says("Accepted: checksums");
    let stored: Value = serde_json::from_str(&nights.sandbox.read("runs/accepted.json")).unwrap();
    assert_eq!(stored["format_version"], 1);
    assert_eq!(stored["changes"].as_array().unwrap().len(), 2);

    // The runs are written anew, with the step three runs later.
    let nights = nights.back_to(0).then(33, 1.0).then(4, 1.2).then(10, 1.5);
    nights.history(&[]).exits(1).says("Regression");
    let nights = nights.back_to(37).then(10, 1.2);
    nights.history(&[]).exits(0).says("between runs n32 and n33").says("Accepted: checksums");
    let nights = nights.back_to(33).then(14, 1.6);
    nights.history(&[]).exits(1);
}

#[test]
fn a_file_of_acceptances_is_read_as_stored_or_left_alone() {
    let nights = Nights::new(8, 1, 1).then(10, 1.0).then(10, 1.3);
    let stored = r#"{"format_version": 1, "changes": [{
        "target": "firn", "layer": "native", "network": "local", "workload": "tpch",
        "direction": "slower", "run": "gone", "commit": null, "started": "2026-01-12T00:00:00Z",
        "reason": "known", "figures": [{"case": "Q1", "metric": "warm", "percent": 30.0}]}]}"#;
    nights.sandbox.write("runs/accepted.json", format!("\u{FEFF}{}", stored.replace('\n', "\r\n")));
    nights.history(&[]).exits(0).says("Accepted: known");
    for (text, problem) in [
        (r#"{"format_version": 2}"#, "its format is version 2"),
        (&stored.replace("2026-01-12T", "soon"), "`started` is not a time"),
        ("{", "accepted.json"),
    ] {
        nights.sandbox.write("runs/accepted.json", text);
        nights.history(&["--accept", "n10", "--reason", "why"]).exits(2).says(problem);
        assert_eq!(nights.sandbox.read("runs/accepted.json"), text);
    }
}

#[test]
fn other_hardware_or_settings_start_a_new_series_and_other_builds_do_not() {
    let emulated = json!([{
        "target": "firn", "layer": "native", "engine": "firn", "version": "", "keys": "",
        "settings": {}, "emulated": true,
    }]);
    let changes = [
        ("/host", "cpu", json!("Skylake"), Some("host.cpu Skylake")),
        ("/host", "cores", json!(4), Some("host.cores 4")),
        ("/host", "simd", json!([]), Some("no host.simd")),
        ("/host", "memory_bytes", json!(1_u64 << 34), Some("host.memory 16.0 GiB")),
        ("/host", "hypervisor", json!("KVM"), Some("host.hypervisor KVM")),
        ("", "targets", emulated, Some("target.emulated true")),
        ("/scenario", "threads", json!(1), Some("scenario.threads 1")),
        ("/scenario/targets/0", "memory", json!("2GiB"), Some("target.memory 2GiB")),
        ("/scenario/workloads/0/tpch", "scale", json!(2), Some("workload.scale 2")),
        ("/host", "kernel", json!("7.0"), None),
        ("/scenario/targets/0", "binary", json!("/builds/2/firnd"), None),
        ("/scenario/workloads/0/tpch", "layers", json!(["native"]), None),
    ];
    let nights = Nights::new(9, 1, 1).then(8, 1.0).then(8, 1.5);
    for (owner, key, value, fact) in changes {
        for run in 8..16 {
            let mut record = record(run);
            record.pointer_mut(owner).unwrap()[key] = value.clone();
            nights.sandbox.write(&format!("runs/n{run}/run.json"), record.to_string());
        }
        let outcome = nights.history(&[]);
        match fact {
            Some(fact) => outcome.exits(0).says(&format!("starts at run n8, with {fact}.")),
            None => outcome.exits(1).says("in 1 series"),
        };
    }
}

#[test]
fn a_workloads_file_is_known_by_its_contents() {
    let moving = |run, record: &mut Value, _: &mut Vec<Value>| {
        let path = format!("/builds/{run}/queries.sql");
        record["scenario"]["workloads"] = json!([{"sql": {"name": "tpch", "queries": [path]}}]);
        record["inputs"] = json!([{"path": path, "digest": if run < 5 { "old" } else { "new" }}]);
    };
    let nights = Nights::new(16, 1, 1).edited(moving).then(10, 1.0);
    nights.history(&[]).exits(0).says("in 2 series").says("at run n5, with workload.queries");
}

#[test]
fn two_machines_that_take_turns_form_two_series_until_one_is_retired() {
    let taking_turns = |run, record: &mut Value, samples: &mut Vec<Value>| {
        if run % 2 == 1 || run >= 60 {
            record["host"]["cpu"] = "Skylake".into();
            samples[0]["value"] = 20.into();
        }
    };
    let nights = Nights::new(10, 1, 1).edited(taking_turns).then(30, 1.0);
    nights.history(&[]).exits(0).says("in 2 series. No change");
    let nights = nights.then(30, 1.3);
    nights.history(&[]).exits(1).says("between runs n28 and n30").says("with host.cpu Zen");
    nights.then(12, 1.0).history(&[]).exits(0).says("Its series is no longer run");
}

#[test]
fn runs_are_found_at_any_depth_and_unfit_ones_are_named() {
    let spoiling = |run, record: &mut Value, samples: &mut Vec<Value>| match run {
        1 => record["status"] = "interrupted".into(),
        2 => record["checks"]["cases"] = failed_check("wrong", "native"),
        3 => record["checks"]["cases"] = failed_check("timeout", "container"),
        4 => record["started"] = "yesterday".into(),
        5 => record["format_version"] = 99.into(),
        6 => samples.clear(),
        7 => samples[0]["value"] = (-1).into(),
        12 => {
            record["ab"] = json!({
                "base": "a", "new": "b", "budget": "2m",
                "threshold_percent": 5, "confidence_percent": 99, "fail_on_inconclusive": false,
            });
        }
        _ => {}
    };
    let nights = Nights::new(11, 2, 1).edited(spoiling).then(13, 1.0);
    let path = |name: &str| nights.sandbox.path(&format!("runs/{name}"));
    fs::write(path("n8/run.json"), [0xff, 0xfe, 0]).unwrap();
    fs::remove_file(path("n9/run.json")).unwrap();
    fs::create_dir_all(path("z/2026")).unwrap();
    fs::rename(path("n0"), path("z/2026/first")).unwrap();
    symlink("n11", path("latest")).unwrap();
    symlink("..", path("z/loop")).unwrap();

    let mut outcome = nights.history(&[]).exits(0).says("Too few runs").says("by `firn ab`");
    for run in 1..=9 {
        outcome = outcome.says(&format!("passing over n{run}: "));
    }
    let outcome = outcome.says("n2: only its tpch on firn (native, local), where Q1 failed: wrong");
    outcome.says("n3: only its tpch on firn (container, local), where Q1 failed: timed out");
    let runs = Vec::from_iter(nights.json("runs").iter().map(|run| run["run"].clone()));
    assert_eq!(runs, ["z/2026/first", "n2", "n3", "n10", "n11"]);
    assert_eq!(nights.json("series")[1]["figures"][0]["runs"], json!([0, 1, 3, 4]));
    assert!(nights.sandbox.read("runs/history.html").contains("n1: it was interrupted"));
}

#[test]
fn a_query_that_a_run_lacks_makes_no_step_in_the_mean() {
    let dropping = |run, _: &mut Value, samples: &mut Vec<Value>| {
        samples.truncate(if run < 10 { 3 } else { 2 });
    };
    Nights::new(12, 1, 3).edited(dropping).then(20, 1.0).history(&[]).exits(0).says("No change");
}

#[test]
fn runs_without_a_commit_or_a_time_of_their_own_go_by_their_names() {
    let blurring = |_, record: &mut Value, _: &mut Vec<Value>| {
        (record["commit"], record["started"]) = (Value::Null, "2026-01-01T12:00:00Z".into());
    };
    let nights = Nights::new(14, 1, 1).edited(blurring).then(10, 1.0).then(10, 1.3);
    let path = |name: &str| nights.sandbox.path(&format!("runs/{name}"));
    fs::rename(path("n3"), path("n3-with-a-longer-name")).unwrap();
    let outcome = nights.history(&[]).exits(1).says("20 runs on 2026-01-01");
    outcome.says("It began between runs n9 and n10").says("--accept n10 --reason");
    assert_eq!(nights.json("runs")[3]["run"], "n3-with-a-longer-name");
    nights.history(&["--accept", path("n10").to_str().unwrap(), "--reason", "known"]).exits(0);
}

#[test]
fn many_unfit_runs_do_not_flood_the_terminal() {
    let failing = |run, record: &mut Value, _: &mut Vec<Value>| {
        if run > 0 {
            (record["status"], record["failure"]) = ("failed".into(), "the disk is full".into());
        }
    };
    let outcome = Nights::new(15, 1, 1).edited(failing).then(31, 1.0).history(&[]).exits(0);
    let outcome = outcome.says("n30: it failed: the disk is full").says("passing over 20 more");
    assert_eq!(outcome.stderr.lines().count(), 11);
}

#[test]
fn real_runs_of_one_scenario_form_one_series() {
    let sandbox = Sandbox::with_scenario(
        "repetitions: 1\ntargets: [{engine: firn}]\nworkloads: [{tpch: {scale: 0.01, queries: [6]}}]",
    );
    let run = |out| sandbox.firn(&["run", "scenario.yaml", "--out", out]).exits(0);
    run("runs/first");
    sandbox.firn(&["history", "runs/first", "--out", "one/"]).exits(0).says("1 run on");
    run("runs/second");
    sandbox.firn(&["history", "runs"]).exits(0).says("2 runs").says("in 1 series. Too few runs");
    assert_sound(&["one/history.html", "runs/history.html"].map(|page| sandbox.path(page)));
}

#[test]
fn bad_input_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.firn(&["history", "nowhere"]).exits(2).says("cannot read the folder nowhere");
    sandbox.firn(&["history", "tmp"]).exits(2).says("holds no folder of a complete run");
    sandbox
        .firn(&["history", "tmp", "--threshold", "0.05"])
        .exits(2)
        .says("a share or a percentage");
}

#[test]
fn the_page_leads_with_findings_and_keeps_names_as_text() {
    let renaming = |run, record: &mut Value, samples: &mut Vec<Value>| {
        record["commit"] = format!("<b>{run}").into();
        record["host"]["cpu"] = if run == 0 { "Zen" } else { HOSTILE }.into();
        for sample in samples {
            for key in ["target", "workload", "network", "case"] {
                sample[key] = format!("{}{HOSTILE}", sample[key].as_str().unwrap()).into();
            }
        }
    };
    let nights = Nights::new(13, 2, 2).edited(renaming).then(20, 1.0).then(1, 9.0).then(9, 1.0);
    let nights = nights.then(6, 1.3).then(6, 1.8);
    nights.history(&["--accept", "n30", "--reason", HOSTILE, "--out", "out/page.html"]).exits(1);
    let page = nights.sandbox.read("out/page.html");
    assert!(page.find("Regression: ").unwrap() < page.find("<svg").unwrap());
    assert!(page.contains("milliseconds, lower is better") && page.contains("&lt;b&gt;29"));
    assert!(!page.contains(HOSTILE) && !page.contains("<b>"));
    assert_sound(&[nights.sandbox.path("out/page.html")]);
}

//! `ci/nightly` and `ci/trends`.

use std::fs;
use std::ops::Range;
use std::process::Command;

use serde_json::{Value, json};

use super::{CI, checkout, github_script, gitlab_script, outcome, step, workflow};
use crate::support::{Sandbox, lacks};

const HISTORY: &str = "kept runs";

fn job(sandbox: &Sandbox, script: &str) -> Command {
    let mut command = step(sandbox, script);
    command.env("HISTORY", sandbox.path(HISTORY)).env("LAYER", "native");
    command.env("GITHUB_RUN_ID", "yesterday").env("CI_PIPELINE_ID", "tonight");
    command
}

fn run_of(sandbox: &Sandbox, night: &str) -> String {
    let [run] = <[String; 1]>::try_from(sandbox.list(&format!("{HISTORY}/{night}"))).unwrap();
    format!("{HISTORY}/{night}/{run}")
}

/// Adds nights after `first`, each with its samples, times `factor`.
fn add_nights(sandbox: &Sandbox, first: &str, days: Range<u32>, factor: f64) {
    let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap();
    for day in days {
        let mut record = parse(&sandbox.read(&format!("{first}/run.json")));
        record["started"] = format!("2100-01-{day:02}T02:00:00Z").into();
        record["finished"] = format!("2100-01-{day:02}T03:00:00Z").into();
        let scale = |line| {
            let (mut sample, noise) = (parse(line), 1.0 + f64::from(day * 7 % 5) / 1000.0);
            sample["value"] = (sample["value"].as_f64().unwrap() * factor * noise).into();
            format!("{sample}\n")
        };
        let samples = sandbox.read(&format!("{first}/samples.jsonl"));
        let samples: String = samples.lines().map(scale).collect();
        sandbox.write(&format!("{HISTORY}/{day}/run.json"), record.to_string());
        sandbox.write(&format!("{HISTORY}/{day}/samples.jsonl"), samples);
    }
}

#[test]
fn each_night_adds_a_run_of_one_layer_to_the_trends() {
    if lacks(&["firn", "duckdb"]) {
        return;
    }
    let sandbox = checkout();
    let gitlab = |job, part| gitlab_script("nightly", job, part);
    for script in [github_script("nightly", "measure"), gitlab("firn-measure", "script")] {
        outcome(&mut job(&sandbox, &script)).exits(0);
    }
    for night in ["yesterday", "tonight"] {
        let run = run_of(&sandbox, night);
        let samples = sandbox.read(&format!("{run}/samples.jsonl"));
        assert!(run.ends_with("-native") && samples.contains("warm"));
        assert!(samples.lines().all(|sample| sample.contains(r#""layer":"native""#)));
    }

    let trends = gitlab("firn-trends", "script") + "\n" + &gitlab("firn-trends", "after_script");
    outcome(&mut job(&sandbox, &trends)).exits(0).says("2 runs");
    // An artifact with all the earlier nights would outgrow what the service takes.
    assert_eq!(sandbox.list("runs/history"), ["history.html", "tonight"]);

    let absent = &mut job(&sandbox, &github_script("nightly", "measure"));
    outcome(absent.env("LAYER", "vm")).exits(2).says("vm");
}

#[test]
fn a_slowdown_fails_the_trends_and_is_in_the_summary_until_it_is_accepted() {
    if lacks(&["firn", "duckdb"]) {
        return;
    }
    let sandbox = checkout();
    outcome(&mut job(&sandbox, &github_script("nightly", "measure"))).exits(0);
    let first = run_of(&sandbox, "yesterday");
    add_nights(&sandbox, &first, 1..15, 1.0);
    add_nights(&sandbox, &first, 15..30, 1.5);

    let trends = github_script("nightly", "trends");
    let findings = outcome(&mut job(&sandbox, &trends)).exits(1).says("slower").stdout;
    let summary = sandbox.read("summary.md");
    assert!(findings.lines().all(|line| summary.contains(&format!("\n    {line}\n"))), "{summary}");

    let accept = r#"ci/trends "$HISTORY" --accept 15 --reason 'commits are now checked'"#;
    outcome(&mut job(&sandbox, accept)).exits(0);
    outcome(&mut job(&sandbox, &trends)).exits(0);
}

#[test]
fn a_folder_without_runs_is_no_pass() {
    let sandbox = checkout();
    sandbox.write(&format!("{HISTORY}/notes.txt"), "");
    outcome(&mut job(&sandbox, &github_script("nightly", "trends"))).exits(2);
    assert!(sandbox.read("summary.md").contains("ended with exit code 2"));
}

#[test]
fn both_matrices_have_the_layers_of_the_shipped_scenario() {
    let text = fs::read_to_string(format!("{CI}/../scenarios/nightly.yaml")).unwrap();
    let scenario: Value = serde_yaml::from_str(&text).unwrap();
    let targets = scenario["targets"].as_array().unwrap();
    let layers = json!(Vec::from_iter(targets.iter().map(|target| &target["layer"])));
    let (github, gitlab) = (workflow("github/nightly"), workflow("gitlab/nightly"));
    assert_eq!(github["jobs"]["measure"]["strategy"]["matrix"]["layer"], layers);
    assert_eq!(gitlab["firn-measure"]["parallel"]["matrix"][0]["LAYER"], layers);
}

//! What users put into their CI, their editor and their shell.
//!
//! The scripts run in a scratch repository, from the very lines of the shipped workflows.

mod editors;
mod gate;
mod nightly;

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;

use serde_json::Value;

use crate::support::{FIRN, Outcome, Sandbox, lacks};

const CI: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../ci");

/// A checkout with our scripts, and with short scenarios in place of the shipped ones.
fn checkout() -> Sandbox {
    let sandbox = Sandbox::new();
    symlink(CI, sandbox.path("ci")).unwrap();
    let work = "repetitions: 2\nworkloads: [{tpch: {scale: 0.01, queries: [6]}}]";
    for (name, more) in [("gate", ""), ("nightly", "{engine: firn, layer: container}")] {
        let scenario = format!("{work}\ntargets: [{{engine: firn}}, {more}]");
        sandbox.write(&format!("scenarios/{name}.yaml"), scenario);
    }
    sandbox
}

/// A step of a job, which finds `firn` built and writes its summary to `summary.md`.
fn step(sandbox: &Sandbox, script: &str) -> Command {
    let mut command = sandbox.command("bash", &["-e", "-c", script]);
    command.env("FIRN", FIRN).env("GITHUB_STEP_SUMMARY", sandbox.path("summary.md"));
    command.env("GIT_CONFIG_GLOBAL", "/dev/null").env("GIT_CONFIG_NOSYSTEM", "1");
    command
}

fn outcome(command: &mut Command) -> Outcome {
    Outcome::of(command.spawn().unwrap())
}

fn workflow(name: &str) -> Value {
    serde_yaml::from_str(&fs::read_to_string(format!("{CI}/{name}.yml")).unwrap()).unwrap()
}

/// The shell of each of a job's steps.
fn github_steps(job: &Value) -> Vec<&str> {
    job["steps"].as_array().unwrap().iter().filter_map(|step| step["run"].as_str()).collect()
}

/// The step of a job that calls one of our scripts.
fn github_script(name: &str, job: &str) -> String {
    let workflow = workflow(&format!("github/{name}"));
    let steps = github_steps(&workflow["jobs"][job]);
    steps.into_iter().find(|script| script.starts_with("ci/")).unwrap().to_owned()
}

fn gitlab_script(name: &str, job: &str, part: &str) -> String {
    let lines = workflow(&format!("gitlab/{name}"))[job][part].take();
    serde_json::from_value::<Vec<String>>(lines).unwrap().join("\n")
}

#[test]
fn github_jobs_can_only_read_and_paste_nothing_into_a_shell() {
    for name in ["github/gate", "github/nightly"] {
        let workflow = workflow(name);
        assert_eq!(workflow["permissions"], serde_json::json!({"contents": "read"}));
        for job in workflow["jobs"].as_object().unwrap().values() {
            assert!(job.get("permissions").is_none());
            assert_eq!(job["steps"][0]["with"]["persist-credentials"], false);
            assert!(github_steps(job).iter().all(|script| !script.contains("${{")), "{name}");
        }
    }
}

#[test]
fn bench_runs_a_scenario_and_repeats_a_run_folder() {
    if lacks(&["firn", "duckdb"]) {
        return;
    }
    let sandbox = checkout();
    let bench = |arguments| outcome(&mut step(&sandbox, &format!("ci/bench {arguments}")));
    bench("scenarios/nightly.yaml --only layer=native --out 'first run'").exits(0);
    bench("'first run' --out run").exits(0);
    assert_eq!(sandbox.record()["status"], "complete");
    assert!(sandbox.record()["repeat_of"].is_object());
}

#[test]
fn bad_arguments_are_named_before_anything_is_built() {
    let sandbox = checkout();
    for (script, complaint) in [
        ("ci/bench", "usage: ci/bench"),
        ("ci/bench lost.yaml", "no scenario file or run folder lost.yaml"),
        ("ci/bench scenarios/gate.yaml", "FIRN is lost, which is not a program"),
        ("ci/gate scenarios/gate.yaml main", "usage: ci/gate"),
        ("ci/gate lost.yaml main run", "lost.yaml"),
        ("ci/gate scenarios/gate.yaml main run", "inside the repository"),
        ("ci/nightly scenarios/nightly.yaml native", "usage: ci/nightly"),
        ("ci/nightly scenarios/nightly.yaml ../vm runs", "'../vm' is not a layer"),
        ("ci/nightly scenarios/nightly.yaml native ''", "empty name"),
        ("ci/trends", "usage: ci/trends"),
        ("ci/trends runs", "there is no folder runs"),
        ("ci/setup --all", "usage: ci/setup"),
    ] {
        let mut command = step(&sandbox, script);
        command.env("FIRN", "lost").env("GIT_CEILING_DIRECTORIES", sandbox.path(".."));
        outcome(&mut command).exits(2).says(complaint);
    }
}

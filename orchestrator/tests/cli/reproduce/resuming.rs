//! A run that was killed or interrupted goes on where it stopped.

use std::process::Child;

use nix::sys::signal::{Signal, kill};
use serde_json::Value;

use super::record;
use super::wiretap::Wiretap;
use crate::existing_server::{PASSWORD, UsersServer};
use crate::support::{FIRN, Outcome, Sandbox, process_id, wait_until};

const Q6: &str = "l_discount between";
const QUERIES: &str = "tpch: {scale: 0.01, queries: [1, 6]}";
const FROM_FILE: &[&str] = &["run", "scenario.yaml", "--out", "run"];
const FROM_FOLDER: &[&str] = &["run", "run"];

struct Bench {
    sandbox: Sandbox,
    tap: Wiretap,
    server: UsersServer,
}

impl Bench {
    fn new(workloads: &str) -> Option<Self> {
        let server = UsersServer::start()?;
        let tap = Wiretap::before(&server);
        let sandbox = Sandbox::with_scenario(format!(
            "repetitions: 6\ntargets: [{{engine: firn}}, {{engine: postgres, url: '{}'}}]\n\
             workloads: [{workloads}]",
            tap.url
        ));
        Some(Self { sandbox, tap, server })
    }

    fn start(&self, arguments: &[&str]) -> Child {
        self.sandbox.command(FIRN, arguments).env("PGPASSWORD", PASSWORD).spawn().unwrap()
    }

    fn firn(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(self.start(arguments))
    }

    fn start_until(&self, arguments: &[&str], nth: usize, statement: &str) -> Child {
        self.tap.stall_at(nth, statement);
        let mut firn = self.start(arguments);
        wait_until(statement, || self.tap.has_stalled() || firn.try_wait().unwrap().is_some());
        assert!(self.tap.has_stalled(), "{}", Outcome::of(firn).stderr);
        firn
    }

    fn stop(&self, firn: Child, signal: Signal) -> Outcome {
        kill(process_id(&firn), signal).unwrap();
        let outcome = Outcome::of(firn);
        wait_until("the servers to end", || self.sandbox.processes().is_empty());
        outcome
    }

    fn lines(&self, folder: &str) -> Vec<String> {
        self.sandbox.read(&format!("{folder}/samples.jsonl")).lines().map(str::to_owned).collect()
    }

    /// What each sample is of. How many intervals a run of transactions has depends on the clock.
    fn subjects(&self, folder: &str) -> Vec<String> {
        let keys = ["workload", "target", "case", "metric", "clients", "repetition"];
        let samples = self.lines(folder).into_iter().map(|it| serde_json::from_str(&it).unwrap());
        let is_certain = |sample: &Value| {
            let metric = sample["metric"].as_str().unwrap();
            metric != "progress" && !metric.starts_with("latency")
        };
        let subject = |sample: Value| keys.map(|key| sample[key].to_string()).join(" ");
        samples.filter(is_certain).map(subject).collect()
    }

    #[track_caller]
    fn assert_is_like_an_unbroken_run(&self) {
        self.firn(&["run", "scenario.yaml", "--out", "whole"]).exits(0);
        assert_eq!(self.subjects("run"), self.subjects("whole"));
        for key in ["status", "checks", "workloads", "data", "scenario"] {
            assert_eq!(self.sandbox.record()[key], record(&self.sandbox, "whole")[key], "{key}");
        }
        assert_eq!(self.sandbox.list("run"), self.sandbox.list("whole"));
    }
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_like_an_unbroken_one() {
    let transactions = "tatp: {subscribers: 100, duration: 100ms, clients: [1, 2]}";
    let Some(bench) = Bench::new(&format!("{QUERIES}, {transactions}")) else { return };
    bench.stop(bench.start_until(FROM_FILE, 1, Q6), Signal::SIGKILL);

    // Loading, the cold pass and two warm ones are done, and the third is under way.
    bench.stop(bench.start_until(FROM_FOLDER, 4, Q6), Signal::SIGKILL);
    let finished = bench.lines("run")[..2 + 4 * 3].to_vec();
    assert!(bench.lines("run").len() > finished.len());
    for file in ["run/samples.jsonl", "run/journal.jsonl"] {
        bench.sandbox.write(file, bench.sandbox.read(file) + r#"{"targ"#);
    }

    // Both targets have run with one client, and the last is done with two, but for tidying up.
    let firn = bench.start_until(FROM_FILE, 3, "VACUUM ANALYZE subscriber");
    bench.stop(firn, Signal::SIGTERM).exits(3).says("have 14 samples").says("firn run run");
    let interrupted = bench.lines("run");
    assert!(interrupted.starts_with(&finished));

    bench.tap.take();
    bench.firn(FROM_FOLDER).exits(0).says("It was resumed");
    assert!(!bench.tap.take().concat().iter().any(|(_, body)| body.contains("lineitem")));
    let is_redone = |it: &&String| it.contains("postgres") && it.contains(r#""clients":2"#);
    let kept = Vec::from_iter(interrupted.iter().take_while(|it| !is_redone(it)).cloned());
    assert!(bench.lines("run").starts_with(&kept));
    assert_eq!(bench.sandbox.record()["resumed"].as_array().unwrap().len(), 3);
    bench.assert_is_like_an_unbroken_run();
}

#[test]
fn samples_that_a_power_cut_has_lost_are_taken_again() {
    let Some(bench) = Bench::new(QUERIES) else { return };
    bench.stop(bench.start_until(FROM_FILE, 6, Q6), Signal::SIGKILL);
    let lines = bench.lines("run");
    bench.sandbox.write("run/samples.jsonl", lines[..12].join("\n") + &"\0".repeat(4096));
    bench.firn(FROM_FOLDER).exits(0).says("have 10 samples");
    assert!(bench.lines("run").starts_with(&lines[..10]));
    bench.assert_is_like_an_unbroken_run();
}

#[test]
fn loads_go_on_from_the_unfinished_repetition() {
    let Some(bench) = Bench::new("load: {scale: 0.01}") else { return };
    let scenario = bench.sandbox.read("scenario.yaml").replace("repetitions: 6", "repetitions: 2");
    bench.sandbox.write("scenario.yaml", scenario);
    let firn = bench.start_until(FROM_FILE, 3, "DROP TABLE region");
    bench.stop(firn, Signal::SIGKILL);
    // Of the first load and of one more. The memory of the user's server is not measured.
    bench.firn(FROM_FOLDER).exits(0).says("have 26 samples");
    bench.assert_is_like_an_unbroken_run();
}

#[test]
fn only_the_same_run_is_resumed_and_by_one_process() {
    let Some(bench) = Bench::new(QUERIES) else { return };
    let firn = bench.start_until(FROM_FILE, 3, Q6);
    let lines = bench.lines("run");
    bench.firn(FROM_FOLDER).exits(2).says("another run is writing to it");
    bench.stop(firn, Signal::SIGKILL);

    let other = [FROM_FILE, &["--set", "tpch.queries=6"]].concat();
    bench.firn(&other).exits(2).says("workload tpch: queries was [1, 6], and is [6]");
    bench.firn(&["run", "run", "--only", "engine=firn"]).exits(0).says("Repeating run in runs/");
    assert_eq!(bench.lines("run"), lines);

    let mut moved = bench.sandbox.record();
    moved["host"]["cpu"] = "Z80".into();
    bench.sandbox.write("run/run.json", moved.to_string());
    bench.firn(FROM_FOLDER).exits(0).says("host: cpu was Z80");
    assert!(bench.sandbox.record()["resumed"][0]["differences"][0].to_string().contains("Z80"));
}

#[test]
fn a_wrong_answer_in_the_unfinished_step_is_not_forgotten() {
    let Some(bench) = Bench::new(QUERIES) else { return };
    bench.server.after_loading("UPDATE lineitem SET l_tax = 0");
    bench.stop(bench.start_until(FROM_FILE, 1, Q6), Signal::SIGINT).exits(1);
    bench.server.execute("DROP EVENT TRIGGER meddle");
    bench.firn(FROM_FOLDER).exits(1).says("wrong answer");
    assert_eq!(bench.sandbox.record()["status"], "complete");
    assert_eq!(bench.sandbox.record()["checks"]["failed"], 1);
}

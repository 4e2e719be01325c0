//! What is counted beside samples, on real servers under real disturbances.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use nix::sched::{CpuSet, sched_getcpu, sched_setaffinity};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::containers::{container_of, docker, lacks_layer};
use crate::support::{Outcome, Sandbox, lacks, process_id, wait_until};

const FIRST_QUERY: &str = "workloads: [tpch: {scale: 0.01, queries: [1]}]";

/// A process of the test's own, which is asked to end when the test does.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        kill(process_id(&self.0), Signal::SIGTERM).unwrap();
        self.0.wait().unwrap();
    }
}

#[track_caller]
fn figure(sample: &Value, name: &str) -> f64 {
    sample["telemetry"][name].as_f64().unwrap_or_else(|| panic!("no {name} in {sample}"))
}

fn is_flagged(sample: &Value, reason: &str) -> bool {
    sample["telemetry"]["disturbed"].as_array().is_some_and(|all| all.contains(&reason.into()))
}

/// For a sample that is long enough for its server to have slept, such as a load.
#[track_caller]
pub fn assert_server_was_observed(sample: &Value) {
    for name in ["cpu_ms", "peak_memory_bytes", "voluntary_switches"] {
        assert!(figure(sample, name) > 0.0, "{name} in {sample}");
    }
    for name in ["minor_faults", "major_faults", "involuntary_switches", "run_queue_ms"] {
        figure(sample, name);
    }
}

#[test]
fn every_engine_is_observed_and_a_larger_answer_is_more_bytes() {
    if lacks(&["postgres", "duckdb", "hyper"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "targets: [{engine: firn}, {engine: postgres}, {engine: duckdb}, {engine: hyper}]
repetitions: 1
workloads: [tpch: {scale: 0.01, queries: [6, 16], power: true}]",
    );
    sandbox.run().exits(0);
    let samples = sandbox.samples();
    for target in ["firn", "postgres", "duckdb", "hyper"] {
        let of = |case: &str, metric: &str| {
            let is_wanted = |it: &&Value| {
                it["target"] == target && it["case"] == case && it["metric"] == metric
            };
            samples.iter().find(is_wanted).unwrap()
        };
        let (load, one_row, many_rows) = (of("load", "load"), of("Q6", "warm"), of("Q16", "warm"));
        assert_server_was_observed(load);
        assert!(figure(load, "cpu_ms") > figure(of("Q6", "cold"), "cpu_ms"), "{target}");
        let peak = of("server", "peak_memory")["value"].as_f64().unwrap();
        for sample in [load, one_row, of("RF1", "power")] {
            assert!(figure(sample, "peak_memory_bytes") <= peak, "{sample}");
        }
        if target == "duckdb" {
            assert_eq!(many_rows["telemetry"].get("bytes_received"), None);
            continue;
        }
        assert!((100.0..1000.0).contains(&figure(one_row, "bytes_sent")), "{one_row}");
        assert!((30.0..200.0).contains(&figure(one_row, "bytes_received")), "{one_row}");
        assert!(figure(many_rows, "bytes_received") > 5000.0, "{many_rows}");
        // The others read the files themselves.
        assert_eq!(figure(load, "bytes_sent") > 5e6, target == "postgres", "{load}");
    }
}

#[test]
fn a_run_of_transactions_counts_all_its_connections_and_processes() {
    if lacks(&["postgres"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "targets: [{engine: postgres, memory: 1GiB}]
workloads: [tatp: {subscribers: 100, clients: 3, duration: 1s, warmup: 1ms, depth: 1}]",
    );
    sandbox.run().exits(0);
    let samples = sandbox.samples();
    let of = |case: &str, metric: &str| {
        samples.iter().find(|it| it["case"] == case && it["metric"] == metric).unwrap()
    };
    let (run, commits) = (of("all", "throughput"), of("all", "commits")["value"].as_f64().unwrap());
    assert_server_was_observed(of("load", "load"));
    assert_server_was_observed(run);
    // No request is shorter, and no reply.
    assert!(figure(run, "bytes_sent") > 30.0 * commits, "{commits} commits in {run}");
    assert!(figure(run, "bytes_received") > 20.0 * commits, "{commits} commits in {run}");
}

#[test]
fn a_hog_on_the_servers_processor_gets_samples_flagged() {
    if lacks(&["duckdb"]) {
        return;
    }
    let mut processor = CpuSet::new();
    processor.set(sched_getcpu().unwrap()).unwrap();
    let spawn_there = |mut command: Command| {
        let pin = move || sched_setaffinity(Pid::from_raw(0), &processor).map_err(io::Error::from);
        // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(pin) }.spawn().unwrap()
    };
    let sandbox = Sandbox::with_scenario(format!(
        "targets: [{{engine: firn, threads: 1}}]\nrepetitions: 20\n{FIRST_QUERY}"
    ));
    let hog = Running(spawn_there(sandbox.command("sh", &["-c", "while :; do :; done"])));
    Outcome::of(spawn_there(sandbox.run_command())).exits(0);
    drop(hog);

    let mut warm = sandbox.samples();
    warm.retain(|sample| sample["metric"] == "warm" && is_flagged(sample, "run queue"));
    assert!(!warm.is_empty(), "{}", sandbox.read("run/samples.jsonl"));
    assert!(warm.iter().all(|sample| figure(sample, "run_queue_ms") >= 1.0));
}

#[test]
fn a_quota_that_bites_shows_as_throttling() {
    if lacks(&["duckdb"]) || lacks_layer("container") {
        return;
    }
    let sandbox = Sandbox::with_scenario(format!(
        "targets: [{{engine: firn, layer: container, cpus: 1}}]\nrepetitions: 1000\n{FIRST_QUERY}"
    ));
    let firn = Running(sandbox.start_run());
    // A fiftieth of a processor is to be had even on a busy machine.
    docker(&["update", "--cpu-quota=2000", &container_of(firn.0.id())]);
    wait_until("a throttled sample", || {
        // The last line may be half written.
        let text = sandbox.read("run/samples.jsonl");
        let mut samples = text.lines().flat_map(serde_json::from_str::<Value>);
        samples.any(|it| is_flagged(&it, "throttling") && figure(&it, "throttled_ms") > 10.0)
    });
}

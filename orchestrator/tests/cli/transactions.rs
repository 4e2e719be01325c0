//! Short runs of the transactional workloads.

use serde_json::Value;

use crate::support::{Sandbox, lacks};

const POSTGRES: &str = "{engine: postgres, memory: 1GiB}";

fn scenario(targets: &str, workload: &str) -> Sandbox {
    Sandbox::with_scenario(format!("targets: [{targets}]\nworkloads: [{workload}]"))
}

/// The sum over all targets and runs.
fn total(samples: &[Value], case: &str, metric: &str) -> f64 {
    let wanted = samples.iter().filter(|it| it["case"] == case && it["metric"] == metric);
    wanted.map(|sample| sample["value"].as_f64().unwrap()).sum()
}

#[test]
fn each_number_of_clients_gets_a_run_and_the_report_shows_the_best() {
    if lacks(&["postgres"]) {
        return;
    }
    let sandbox = scenario(POSTGRES, "tatp: {subscribers: 2000, clients: [1, 3], duration: 1s}");
    let outcome = sandbox.run().exits(0).says("TATP with 2000 subscribers, serializable, depth 32");
    sandbox.assert_nothing_is_left();

    let samples = sandbox.samples();
    let runs = Vec::from_iter(samples.iter().filter(|sample| sample["metric"] == "throughput"));
    assert_eq!(Vec::from_iter(runs.iter().map(|run| &run["clients"])), [1, 3]);
    let is_first_best = runs[0]["value"].as_f64() > runs[1]["value"].as_f64();
    outcome.says(if is_first_best { "second with 1 client." } else { "second with 3 clients." });

    let commits = total(&samples, "GetSubscriberData", "commits");
    assert!(0.0 < commits && commits < total(&samples, "all", "commits"));
    assert_eq!(total(&samples, "GetSubscriberData", "successes"), commits);
    assert!(total(&samples, "all", "server_cpu") > 0.0);
    assert_eq!(sandbox.record()["targets"][0]["settings"]["fsync"], "on");
    for plot in ["throughput", "efficiency", "timeline", "latency"] {
        assert!(sandbox.list("run").contains(&format!("tatp-local-{plot}.svg")), "{plot}");
    }
}

#[test]
fn a_fixed_rate_is_never_exceeded() {
    if lacks(&["postgres"]) {
        return;
    }
    let options = "subscribers: 100, clients: 2, rate: 200, duration: 1s, warmup: 1ms, depth: 1";
    let sandbox = scenario(POSTGRES, &format!("tatp: {{{options}, synchronous_commit: off}}"));
    let started = std::time::Instant::now();
    sandbox.run().exits(0).says("200 offered a second, synchronous_commit off");
    let commits = total(&sandbox.samples(), "all", "commits");
    assert!(0.0 < commits && commits <= 200.0 * started.elapsed().as_secs_f64(), "{commits}");
}

#[test]
fn an_engine_without_procedures_is_refused() {
    let sandbox = scenario("{engine: firn}, {engine: hyper}", "tpch, tpcc");
    let outcome = sandbox.firn(&["check", "scenario.yaml"]).exits(2);
    outcome.says("line 2: hyper cannot run `tpcc`: it has no stored procedures");
}

#[test]
fn firn_runs_tatp_as_postgres_does() {
    if lacks(&["firn", "postgres"]) {
        return;
    }
    let workload = "tatp: {subscribers: 500, clients: 3, duration: 1s}";
    let sandbox = scenario(&format!("{{engine: firn}}, {POSTGRES}"), workload);
    let outcome = sandbox.run().exits(0).says("the throughput of postgres with 3 clients");
    outcome.says("9 checks of the transactions held.");
    sandbox.assert_nothing_is_left();
}

#[test]
fn firn_runs_ch_as_postgres_does() {
    if lacks(&["firn", "postgres"]) {
        return;
    }
    let sandbox =
        scenario(&format!("{{engine: firn}}, {POSTGRES}"), "ch: {clients: 2, duration: 1s}");
    let outcome = sandbox.run().exits(0).says("42 timed answers match postgres's");
    outcome.says("31 checks of the transactions held.");
}

#[test]
fn tpcc_stays_consistent_on_firn_at_read_committed() {
    if lacks(&["firn"]) {
        return;
    }
    let workload = "tpcc: {clients: 4, duration: 2s, isolation: read committed}";
    scenario("{engine: firn}", workload).run().exits(0).says("15 checks of the transactions held.");
}

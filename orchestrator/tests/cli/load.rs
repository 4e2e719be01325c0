//! Workload `load`.

use std::fs;

use serde_json::{Value, json};

use crate::existing_server::UsersServer;
use crate::support::{Outcome, Sandbox, lacks};

const WORKLOAD: &str = "workloads: [load: {scale: 0.01}]";

fn values(samples: &[Value], target: &str, metric: &str, repetition: u32) -> Vec<f64> {
    let is_wanted = |it: &&Value| {
        it["target"] == target && it["metric"] == metric && it["repetition"] == repetition
    };
    samples.iter().filter(is_wanted).map(|it| it["value"].as_f64().unwrap()).collect()
}

#[test]
fn every_engine_loads_again_and_again_what_duckdb_does() {
    if lacks(&["firn", "hyper", "postgres", "duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(format!(
        "repetitions: 2\n{WORKLOAD}\n\
         targets: [{{engine: firn}}, {{engine: hyper}}, {{engine: postgres, memory: 1GiB}}, {{engine: duckdb}}]"
    ));
    let outcome = sandbox.run().exits(0).says("72 tables match DuckDB's").says("firn ÷ hyper");
    outcome.says("firn loads the tables in").says("final memory (MiB)");
    sandbox.assert_nothing_is_left();
    assert!(sandbox.read("run/report.html").contains("Table by table"));
    assert!(sandbox.list("run").contains(&"load-local-final-memory.svg".to_owned()));

    let samples = sandbox.samples();
    for target in ["firn", "hyper", "postgres", "duckdb"] {
        let of = |metric, repetition| values(&samples, target, metric, repetition);
        assert_eq!([0, 1, 2].map(|repetition| of("load", repetition).len()), [1, 9, 9]);
        let times = of("load", 2);
        assert!((times[..8].iter().sum::<f64>() - times[8]).abs() < 1e-6, "{times:?}");
        assert!((10e6..12e6).contains(&(of("load_rate", 2)[0] * times[8])), "{target}");
        assert!(of("final_memory", 2)[0] <= of("peak_memory", 0)[0], "{target}");
    }
    let mut loads = samples.iter().filter(|it| it["metric"] == "load");
    assert!(loads.all(|it| it["telemetry"]["peak_memory_bytes"].is_u64()));
}

#[test]
fn without_duckdb_the_times_are_marked_unchecked() {
    if lacks(&["postgres"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(format!(
        "repetitions: 1\ntargets: [{{engine: postgres, memory: 1GiB}}]\n{WORKLOAD}"
    ));
    let firn = sandbox.run_command().env("FIRN_PYTHON", sandbox.path("no-python")).spawn().unwrap();
    Outcome::of(firn).exits(0).says("16 answers are unchecked").says("unchecked]");
}

#[test]
fn repeated_loads_are_judged() {
    if lacks(&["duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(format!(
        "repetitions: 3\ntargets: [{{engine: duckdb}}]\n{WORKLOAD}"
    ));
    sandbox.run().exits(0);
    let slowed = sandbox.samples().into_iter().map(|mut sample| {
        if sample["metric"] == "load" && sample["case"] == "all" {
            sample["value"] = json!(sample["value"].as_f64().unwrap() * 2.0);
        }
        format!("{sample}\n")
    });
    sandbox.write("slow/samples.jsonl", String::from_iter(slowed));
    fs::copy(sandbox.path("run/run.json"), sandbox.path("slow/run.json")).unwrap();
    sandbox.firn(&["compare", "run", "run"]).exits(0).says("Verdict: unchanged");
    sandbox.firn(&["compare", "run", "slow"]).exits(1).says("slower in all tables +100%");
}

#[test]
fn a_load_that_changes_a_value_costs_the_target_all_its_times() {
    let Some(server) = UsersServer::start() else { return };
    server.execute("CREATE SEQUENCE loads");
    server.after_loading(
        "IF nextval('public.loads') = 3 THEN \
         UPDATE nation SET n_comment = n_comment || '!' WHERE n_nationkey = 7; END IF",
    );
    let sandbox = Sandbox::with_scenario(format!(
        "repetitions: 3\ntargets: [{{engine: postgres, url: '{}'}}]\n{WORKLOAD}",
        server.url
    ));
    let outcome = sandbox.run().exits(1).says("nation on postgres: wrong answer: against duckdb");
    assert!(!outcome.says("23 tables match").stdout.contains("load (s)"));
    let samples = sandbox.samples();
    let counts = [0, 1, 2, 3].map(|it| values(&samples, "postgres", "load", it).len());
    assert_eq!(counts, [1, 9, 0, 0]);
}

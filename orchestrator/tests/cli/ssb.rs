//! Workload `ssb`.

use crate::support::{Sandbox, lacks};

#[test]
fn every_engine_answers_as_duckdb_does() {
    if lacks(&["firn", "hyper", "postgres", "duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "repetitions: 1\nworkloads: [ssb: {scale: 0.02}]\n\
         targets: [{engine: firn}, {engine: hyper}, {engine: postgres, memory: 1GiB}, {engine: duckdb}]",
    );
    sandbox.run().exits(0).says("SSB at scale 0.02").says("78 timed answers match DuckDB's");
    sandbox.assert_nothing_is_left();
    assert!(sandbox.list("run").contains(&"ssb-local-queries.svg".to_owned()));
}

#[test]
fn queries_are_chosen_by_their_numbers() {
    if lacks(&["duckdb"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "repetitions: 1\ntargets: [{engine: duckdb}]\nworkloads: [ssb: {scale: 0.02}]",
    );
    let run = |queries| sandbox.firn(&["run", "scenario.yaml", "--out", "run", "--set", queries]);
    run("ssb.queries=1.4").exits(2).says("unknown query `1.4`");
    run("ssb.queries=4.2,1.1").exits(0);
    let warm = sandbox.samples().into_iter().filter(|sample| sample["metric"] == "warm");
    assert_eq!(Vec::from_iter(warm.map(|sample| sample["case"].clone())), ["Q4.2", "Q1.1"]);
}

//! `--only`, `--set`, and the matrix that `firn check` prints.

use serde_json::{Value, json};

use crate::support::{Outcome, Sandbox};

const SCENARIO: &str = "\
targets:
  - {engine: firn}
  - {engine: firn, layer: container}
  - {engine: firn, cpus: 1}
  - {engine: duckdb}
networks: [local, {name: far, round_trip: 9ms}]
workloads:
  - tpch: {engines: [firn, duckdb], networks: [local]}
  - tpch: {scale: 0.1, engines: [firn], layers: [native]}
  - tatp: {name: phones v1.2, layers: [container]}
";

fn check(scenario: &str, arguments: &str) -> Outcome {
    let sandbox = Sandbox::new();
    sandbox.write("sub/all.yaml", scenario);
    let words = arguments.split('|').filter(|it| !it.is_empty());
    sandbox.firn(&Vec::from_iter(["check", "sub/all.yaml"].into_iter().chain(words)))
}

/// Which must read back as itself.
fn printed(scenario: &str, arguments: &str) -> String {
    let printed = check(scenario, arguments).exits(0).stdout;
    assert_eq!(check(&printed, "").exits(0).stdout, printed);
    printed
}

/// Each row without its estimates.
fn matrix(arguments: &str) -> Vec<String> {
    let printed = printed(SCENARIO, arguments);
    let rows = printed.lines().filter(|line| line.starts_with("# ")).skip(2);
    let cells = |row: &str| {
        let cells = row[2..].split("  ").map(str::trim);
        Vec::from_iter(cells.filter(|it| !it.is_empty() && !it.ends_with("iB"))).join(": ")
    };
    rows.take_while(|row| !row.starts_with("# It needs")).map(cells).collect()
}

#[test]
fn only_keeps_the_cells_that_meet_all_of_it_under_their_names() {
    assert_eq!(
        matrix(""),
        [
            "tpch: local: firn, firn (container), firn-2, duckdb",
            "tpch-2: local: firn, firn-2",
            "tpch-2: far: firn, firn-2",
            "phones v1.2: local: firn (container)",
            "phones v1.2: far: firn (container)",
        ]
    );
    assert_eq!(matrix("--only|engine=DuckDB"), ["tpch: local: duckdb"]);
    assert_eq!(matrix("--only|target=firn-2|--only|network=far"), ["tpch-2: far: firn-2"]);
    assert_eq!(
        matrix("--only|workload=tpch, phones v1.2|--only|layer=container|--only|network=local"),
        ["tpch: local: firn (container)", "phones v1.2: local: firn (container)"]
    );
    assert_eq!(
        matrix("--only|target=duckdb|--only|target=firn-2|--only|workload=tpch"),
        ["tpch: local: firn-2, duckdb"]
    );
    // DuckDB could not run there.
    assert_eq!(
        matrix("--set|tpch.networks=far|--only|workload=tpch|--only|target=firn-2"),
        ["tpch: far: firn-2"]
    );
}

#[test]
fn set_reaches_every_key() {
    let bare = "targets: [{engine: firn}]\nworkloads: [tpch, tpcc]";
    for (scenario, assignments, pointer, expected) in [
        (SCENARIO, "seed=1|seed=18446744073709551615", "/seed", json!(u64::MAX)),
        (SCENARIO, "name=a: #1, b=c", "/name", json!("a: #1, b=c")),
        (SCENARIO, "tpch.scale=0.02", "/workloads/0/tpch/scale", json!(0.02)),
        (SCENARIO, "tpch.scale=0.02", "/workloads/1/tpch/scale", json!(0.1)),
        (SCENARIO, "tpch-2.scale=", "/workloads/1/tpch/scale", json!(1.0)),
        (SCENARIO, "workloads[1].tpch.scale=3", "/workloads/1/tpch/scale", json!(3.0)),
        (SCENARIO, "workloads.tpch.queries=[6, 1]", "/workloads/0/tpch/queries", json!([6, 1])),
        (
            SCENARIO,
            "tpch.queries=[6,1]|tpch.queries.1=2",
            "/workloads/0/tpch/queries",
            json!([6, 2]),
        ),
        (SCENARIO, "phones v1.2.clients=1,4", "/workloads/2/tatp/clients", json!([1, 4])),
        (SCENARIO, "firn.memory=1GiB", "/targets/1/memory", json!("1GiB")),
        (SCENARIO, "targets.3.threads=1", "/targets/3/threads", json!(1)),
        (SCENARIO, "far.loss=2%", "/networks/1/loss", json!("2%")),
        (bare, "tpch.queries=6,1|tpcc.clients=1,2", "/workloads/0/tpch/queries", json!([6, 1])),
        ("workloads: [tpch]", "targets=[{engine: firn}]", "/targets/0/name", json!("firn")),
        (bare, "networks=lan", "/networks", json!(["lan"])),
        (bare, "tpcc.duration=5s", "/workloads/1/tpcc/warmup", json!("1s")),
        (bare, "firn.layer=metal|firn.address=[::1]:5", "/targets/0/address", json!("[::1]:5")),
        (bare, "workloads=[ch]|ch.warehouses=2", "/workloads/0/ch/warehouses", json!(2)),
    ] {
        let arguments = format!("--set|{}", assignments.replace('|', "|--set|"));
        let filled: Value = serde_yaml::from_str(&printed(scenario, &arguments)).unwrap();
        assert_eq!(filled.pointer(pointer), Some(&expected), "{assignments}");
    }
    let typed = printed(SCENARIO, "--set|firn-2.binary=old/firnd");
    assert!(typed.contains("/old/firnd") && !typed.contains("sub/old"), "{typed}");
}

#[test]
fn a_mistake_in_either_names_its_cause_and_the_choices() {
    for (arguments, message) in [
        ("--only|firn", "KEY is one of target, engine, layer, network, workload; found `firn`"),
        ("--only|layers=vm", "--only: unknown key `layers`; the nearest is `layer`"),
        ("--only|layer=vm", "--only: the scenario has no layer `vm`, only native, container"),
        ("--only|engine=", "the scenario has no engine ``, only firn, duckdb"),
        ("--only|engine=duckdb|--only|network=far", "--only leaves nothing to run"),
        ("--set|seed", "--set takes KEY=VALUE"),
        ("--set|scale=1", "a workload's key is set as in tpch.scale=0.1"),
        ("--set|seed=x|--set|timeout=1s", "--set `seed`: `seed` must be a whole number"),
        ("--set|tpch.scael=1", "--set `tpch.scael`: unknown key `scael`; the nearest is `scale`"),
        ("--set|tpch.queries=1,23", "each item of `queries` must be a whole number from 1 to 22"),
        ("--set|tpch.queries=[1,,]", "--set `tpch.queries`: the value is not valid YAML"),
        ("--set|tpcc.clients=2", "has no part named `tpcc`, only tpch, tpch-2, phones v1.2, firn"),
        ("--set|targets.9.cpus=2", "has no target `9`, only firn, firn-2, duckdb"),
        ("--set|tpch.engines.5=firn", "there is no item 5"),
        ("--set|local.loss=1%", "what precedes `loss` has no keys"),
        ("--set|tpch-2.name=tpch", "two workloads are named `tpch`"),
        ("--set|tpch.name=far|--set|far.name=x", "put `workloads.` or `networks.` first"),
        (
            "--set|networks=wan",
            "all.yaml, as --set changes it: line 8: the scenario has no network",
        ),
        ("--set|duckdb.url=postgres://ann:secret@127.0.0.1", "`url` goes only with"),
        ("--set|seed=postgres://ann:secret@127.0.0.1", "found `postgres://...`"),
        ("--set|postgres://ann:secret@127.0.0.1?a=b", "--set `postgres://...`"),
    ] {
        let outcome = check(SCENARIO, arguments).exits(2).says(message);
        assert!(!outcome.stderr.contains("secret"), "{}", outcome.stderr);
    }
}

#[test]
fn check_warns_of_a_scenario_that_the_machine_is_too_small_for() {
    let scenario = "targets: [{engine: firn}]\nworkloads: [{tpch: {scale: 0.01}}]";
    assert_eq!(check(scenario, "").exits(0).stderr, "");
    check(scenario, "--set|tpch.scale=100000")
        .exits(0)
        .says("TiB of memory, and this machine has")
        .says("100 TiB on the disk of");
}

#[test]
fn the_memory_that_check_foretells_is_near_what_a_run_takes() {
    let sandbox = Sandbox::with_scenario(
        "threads: 2\ntargets: [{engine: firn}]\nworkloads: [{tatp: {subscribers: 50000, duration: 100ms}}]",
    );
    let printed = sandbox.firn(&["check", "scenario.yaml"]).exits(0).stdout;
    let estimate = printed.split("It needs about ").nth(1).unwrap().split_once(" MiB").unwrap().0;
    sandbox.run().exits(0);
    let peak = sandbox.samples().into_iter().find(|it| it["metric"] == "peak_memory").unwrap();
    let ratio = estimate.parse::<f64>().unwrap() * 1048576.0 / peak["value"].as_f64().unwrap();
    assert!((0.5..3.0).contains(&ratio), "{estimate} MiB, and {peak}");
}

//! `firn check`: defaults, mistakes and encodings.

use std::fs;

use serde_json::{Value, json};

use crate::support::Sandbox;

const TARGETS: &str = "targets: [{engine: firn}]\n";
const WORKLOADS: &str = "workloads: [tpch]\n";

fn checked(text: impl AsRef<[u8]>) -> Value {
    let outcome = Sandbox::with_scenario(text).firn(&["check", "scenario.yaml"]).exits(0);
    serde_yaml::from_str(&outcome.stdout).unwrap()
}

#[test]
fn only_targets_and_workloads_are_required() {
    let expected = json!({
        "name": "scenario",
        "seed": 1,
        "repetitions": 10,
        "threads": std::thread::available_parallelism().unwrap(),
        "timeout": "5m",
        "targets": [{"name": "firn", "engine": "firn", "layer": "native"}],
        "networks": ["local"],
        "workloads": [{"tpch": {"scale": 1.0, "queries": Vec::from_iter(1..=22)}}],
    });
    assert_eq!(checked(format!("{TARGETS}{WORKLOADS}")), expected);
}

#[test]
fn a_filled_in_scenario_reads_back_as_itself() {
    let filled = checked(
        "timeout: 90s\n\
         targets: [&small {engine: Firn, cpus: 1, memory: 1.5GiB}, {<<: *small, cpus: 2}]\n\
         workloads: [{tpch: {scale: 0.1, queries: [6, 1], power: on}}, tpch, tpcc, {tatp: {rate: 9}}]",
    );
    let second = json!({"name": "firn-2", "engine": "firn", "layer": "native", "cpus": 2, "memory": "1536MiB"});
    assert_eq!(filled["targets"][1], second);
    assert_eq!(checked(filled.to_string()), filled);
}

#[test]
fn the_shipped_scenarios_are_valid() {
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../scenarios")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_none_or(|it| it != "yaml") {
            continue;
        }
        assert_eq!(
            checked(fs::read(&path).unwrap())["name"],
            path.file_stem().unwrap().to_str().unwrap()
        );
    }
}

#[test]
fn a_mistake_names_its_line_and_its_remedy() {
    let top = |line: &str| format!("{TARGETS}{WORKLOADS}{line}");
    let target = |lines: &str| format!("{WORKLOADS}targets:\n  - engine: firn\n  - {lines}");
    let workload = |lines: &str| format!("{TARGETS}workloads:\n  - {lines}");
    for (text, message) in [
        (top("repetitons: 3"), "line 3: unknown key `repetitons`; the nearest is `repetitions`"),
        (
            top("repetitions: 0"),
            "line 3: `repetitions` must be a whole number from 1 to 100000; found `0`",
        ),
        (top("seed: -1"), "line 3: `seed` must be a whole number"),
        (top("timeout: 30"), "line 3: `timeout` must be a time with its unit"),
        (top("networks: [local, local]"), "line 3: `local` is listed twice"),
        (top("networks:\n  - dialup"), "line 4: unknown network `dialup`"),
        (top("seed: 1\nseed: 2"), "line 4: `seed` is given twice"),
        (top("name: a: b"), "line 3: not valid YAML"),
        (top("networks:\n\t- local"), "line 4: YAML is indented with spaces"),
        (top("```"), "line 3: a Markdown fence"),
        (target("engine: duckbd"), "line 4: unknown engine `duckbd`; the nearest is `duckdb`"),
        (
            target("engine: firn\n    Layer: native"),
            "line 5: unknown key `Layer`; the nearest is `layer`",
        ),
        (target("engine: firn\n    cpus: 1\n    cpus: 2"), "line 6: `cpus` is given twice"),
        (target("{engine: firn, layer: cloud}"), "line 4: unknown layer `cloud`"),
        (target("{layer: native}"), "line 4: each item of `targets` needs `engine`"),
        (target("{engine: firn, memory: 8}"), "line 4: `memory` must be a size"),
        (target("{engine: hyper, name: firn}"), "line 4: two targets are named `firn`"),
        (target("{engine: hyper, url: 'postgres://127.0.0.1'}"), "line 4: `url` goes only with"),
        (
            target("engine: duckdb\n    layer: vm"),
            "line 5: duckdb does not run on layer `vm`, only on native",
        ),
        (
            target("engine: firn\n    cpu_model: max"),
            "line 5: `cpu_model` does not go with layer `native`, only with vm",
        ),
        (
            target("{engine: hyper, host_tuning: off}"),
            "`host_tuning` goes only with `engine: firn`",
        ),
        (target("{engine: postgres, layer: container, image: x}"), "`image` goes only with"),
        (
            target("{engine: firn, layer: metal}"),
            "line 4: a target on layer `metal` needs `address`",
        ),
        (target("{engine: firn, layer: metal, address: 'db:pg'}"), "`address` must be HOST or"),
        (target("{engine: firn, layer: remote, ssh: -v}"), "line 4: `ssh` must be [USER@]HOST"),
        (
            workload("tpch:\n      layers: [vm]"),
            "line 4: the scenario has no target on layer `vm`, only native",
        ),
        (workload("tpcc: {networks: wan}"), "the scenario has no network `wan`, only local"),
        (workload("host: {layer: [native]}"), "unknown key `layer`; the nearest is `layers`"),
        (workload("tcph:\n      scale: 1"), "line 3: unknown workload `tcph`"),
        (workload("tpch:\n      scael: 1"), "line 4: unknown key `scael`; the nearest is `scale`"),
        (workload("tpch:\n    scale: 1"), "line 4: `scale` stands beside `tpch`; indent it"),
        (workload("tpcc: {clients: [2, 0]}"), "line 3: each item of `clients` must be"),
        (workload("tatp: {warehouses: 1}"), "line 3: unknown key `warehouses`"),
        (workload("ch: {isolation: serialisable}"), "the nearest is `serializable`"),
        (workload("tpcc: {synchronous_commit: 2}"), "`synchronous_commit` must be on or off"),
        (workload("tpch: {scale: .nan}"), "line 3: `scale` must be a number from 0.01"),
        (workload("tpch: {scale: 0.012}"), "line 3: at scale 0.012"),
        (workload("tpch: {queries: [1,\n      23]}"), "line 4: each item of `queries` must be"),
        (
            format!("targets: []\n{WORKLOADS}"),
            "line 1: `targets` must be a list of at least one item",
        ),
        (TARGETS.to_owned(), "a scenario needs `workloads`"),
        (String::new(), "a scenario needs `targets`"),
    ] {
        Sandbox::with_scenario(text).firn(&["check", "scenario.yaml"]).exits(2).says(message);
    }
}

#[test]
fn only_the_cells_that_run_must_be_possible() {
    let scenario = |workload: &str| {
        format!(
            "targets: [{{engine: firn, layer: vm}}, {{engine: duckdb}}]\n\
             networks: [local, wan]\nworkloads: [{workload}]"
        )
    };
    for (workload, message) in [
        ("tpch", "line 3: duckdb cannot run `tpch` on network `wan`"),
        ("host: {networks: [local]}", "line 3: duckdb cannot run `host`: it has no probes"),
        ("tpch: {engines: [duckdb], layers: [vm]}", "line 3: no target has both"),
    ] {
        let sandbox = Sandbox::with_scenario(scenario(workload));
        sandbox.firn(&["check", "scenario.yaml"]).exits(2).says(message);
    }
    let filled =
        checked(scenario("tpch: {networks: local}, tpcc: {layers: [VM]}, host: {engines: [firn]}"));
    assert_eq!(filled["workloads"][0]["tpch"]["networks"], json!(["local"]));
    assert_eq!(filled["workloads"][1]["tpcc"]["layers"], json!(["vm"]));
    assert_eq!(filled["workloads"][2], json!({"host": {"engines": ["firn"]}}));
    assert_eq!(checked(filled.to_string()), filled);
}

#[test]
fn an_image_is_found_from_the_scenario_and_not_from_the_working_folder() {
    let sandbox = Sandbox::new();
    let target = "{engine: firn, layer: container, image: images/old}";
    sandbox.write("nightly/scenario.yaml", format!("targets: [{target}]\n{WORKLOADS}"));
    let filled = sandbox.firn(&["check", "nightly/scenario.yaml"]).exits(0).stdout;
    let expected = sandbox.path("nightly").canonicalize().unwrap().join("images/old");
    assert_eq!(checked(filled)["targets"][0]["image"], json!(expected));
}

#[test]
fn a_mistake_never_shows_a_password() {
    for target in [
        "postgres://ann:secret@127.0.0.1/shop",
        "{engine: 'postgres://ann:secret@127.0.0.1/shop'}",
        "{engine: postgres, url: 'mysql://ann:secret@127.0.0.1/shop'}",
        "{engine: firn, layer: metal, address: 'ann:secret@127.0.0.1'}",
        "{engine: firn, layer: metal, address: 'postgres://ann:secret@127.0.0.1/shop'}",
        "{engine: firn, layer: remote, ssh: 'ann:secret@127.0.0.1'}",
        "{engine: firn, layer: remote, ssh: 'ssh://ann:secret@127.0.0.1'}",
        "{engine: postgres, url:postgres://ann:secret@127.0.0.1/shop}",
    ] {
        let sandbox = Sandbox::with_scenario(format!("{WORKLOADS}targets:\n  - {target}"));
        assert!(
            !sandbox.firn(&["check", "scenario.yaml"]).exits(2).stderr.contains("secret"),
            "{target}"
        );
    }
}

#[test]
fn bad_input_runs_nothing() {
    let sandbox = Sandbox::with_scenario("target: []");
    sandbox.run().exits(2).says("the nearest is `targets`");
    sandbox.firn(&["run", "absent.yaml"]).exits(2).says("cannot read absent.yaml");
    sandbox.firn(&["run"]).exits(2);
    assert_eq!(sandbox.list("."), ["scenario.yaml", "tmp"]);
}

#[test]
fn every_encoding_of_yaml_reads_alike() {
    let text = format!("name: Zürich\n{TARGETS}{WORKLOADS}");
    let expected = checked(&text);
    assert_eq!(expected["name"], "Zürich");
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        text.replace(' ', "\u{A0}").into_bytes(),
    ] {
        assert_eq!(checked(bytes), expected);
    }
    let latin1 = Sandbox::with_scenario(b"seed: 1\nname: Z\xFCrich\n");
    latin1.firn(&["check", "scenario.yaml"]).exits(2).says("line 2: byte 0xFC is not UTF-8");
}

//! `firn run RUN_FOLDER` on a complete run.

use std::fs;
use std::path::Path;

use serde_json::json;

use super::record;
use super::wiretap::{Message, Wiretap};
use crate::existing_server::{PASSWORD, UsersServer};
use crate::support::{FIRN, Outcome, Sandbox};

const SMALL: &str =
    "repetitions: 2\ntargets: [{engine: firn}]\nworkloads: [{tpch: {scale: 0.01, queries: [6]}}]";

/// What two runs sent, cut to the same length where a timed run of transactions ended.
fn overlap(runs: [Vec<Vec<Message>>; 2]) -> [Vec<Message>; 2] {
    let [first, second] = runs;
    assert_eq!(first.len(), second.len(), "the numbers of connections");
    let mut common = [Vec::new(), Vec::new()];
    for (mut first, mut second) in first.into_iter().zip(second) {
        if first.iter().any(|(kind, body)| *kind == 'P' && body.contains("CALL")) {
            first.truncate(second.len());
            second.truncate(first.len());
        }
        common[0].extend(first);
        common[1].extend(second);
    }
    common
}

fn count(messages: &[Message], kind: char, text: &str) -> usize {
    messages.iter().filter(|it| it.0 == kind && it.1.contains(text)).count()
}

#[test]
fn a_repeat_loads_the_same_data_and_sends_the_same_statements() {
    let Some(server) = UsersServer::start() else { return };
    let tap = Wiretap::before(&server);
    let sandbox = Sandbox::with_scenario(format!(
        "repetitions: 2\ntargets: [{{engine: postgres, url: '{}'}}]\nworkloads:\n\
         - tpch: {{scale: 0.01, queries: [3, 6], power: on}}\n\
         - tatp: {{subscribers: 100, duration: 100ms}}",
        tap.url
    ));
    // Each has a cache of its own, as on another machine.
    let sent_by = |source: &str, out: &str, more: &[&str]| {
        let mut firn = sandbox.command(FIRN, &["run", source, "--out", out]);
        firn.args(more).env("PGPASSWORD", PASSWORD);
        firn.env("XDG_CACHE_HOME", sandbox.path(&format!("cache-of-{out}")));
        Outcome::of(firn.spawn().unwrap()).exits(0);
        tap.take()
    };
    let original = sent_by("scenario.yaml", "first", &["--set", "seed=77"]);
    fs::remove_file(sandbox.path("scenario.yaml")).unwrap();

    let [first, second] = overlap([original.clone(), sent_by("first", "second", &[])]);
    assert_eq!(first.iter().zip(&second).find(|(first, second)| first != second), None);
    assert_eq!(first.len(), second.len());
    let loaded: usize = first.iter().filter(|it| it.0 == 'd').map(|it| it.1.len()).sum();
    assert!(loaded > 10_000_000 && count(&first, 'B', "") > 1000);
    assert_eq!(count(&first, 'Q', "l_discount between"), 4);
    assert_eq!(record(&sandbox, "second")["data"], record(&sandbox, "first")["data"]);
    assert_eq!(record(&sandbox, "second")["repeat_of"]["differences"], json!([]));

    let [first, reseeded] = overlap([original, sent_by("first", "third", &["--set", "seed=78"])]);
    for (kind, is_same) in [('Q', false), ('B', false), ('d', true)] {
        let [first, reseeded] = [&first, &reseeded].map(|it| it.iter().filter(|it| it.0 == kind));
        assert_eq!(first.eq(reseeded), is_same, "{kind}");
    }
}

#[test]
fn a_repeat_goes_into_a_new_folder_and_lists_what_differs() {
    let sandbox = Sandbox::with_scenario(SMALL);
    sandbox.run().exits(0);
    let samples = sandbox.read("run/samples.jsonl");
    sandbox.firn(&["run", "run"]).exits(0).says("versions and settings are the same");
    let repeat = record(&sandbox, &format!("runs/{}", sandbox.list("runs")[0]));
    assert_eq!(repeat["scenario"], sandbox.record()["scenario"]);
    assert_eq!(repeat["repeat_of"]["started"], sandbox.record()["started"]);
    sandbox.firn(&["run", "run", "--out", "run"]).exits(2).says("holds the samples");
    assert_eq!(sandbox.read("run/samples.jsonl"), samples);

    let mut elsewhere = sandbox.record();
    elsewhere["host"]["kernel"] = "2.6.32".into();
    elsewhere["targets"][0]["version"] = "firnd 0.0.1".into();
    elsewhere["targets"][0]["image"] = "sha256:1234".into();
    elsewhere["targets"][0]["settings"]["threads"] = "999".into();
    elsewhere["programs"]["firn"] = "sha256:abcd".into();
    elsewhere["data"]["tpch"] = "sha256:5678".into();
    sandbox.write("run/run.json", elsewhere.to_string());
    let outcome = sandbox.firn(&["run", "run/run.json", "--out", "again", "--set", "seed=2"]);
    let (printed, repeat) = (outcome.exits(0).stdout, record(&sandbox, "again"));
    let listed = repeat["repeat_of"]["differences"].as_array().unwrap();
    let expected = [
        "scenario: seed was 1, and is 2",
        "host: kernel was 2.6.32, and is ",
        "target firn: version was firnd 0.0.1, and is firnd ",
        "target firn: image was 1234, and is none",
        "target firn: threads was 999, and is ",
        "target firn: binary was abcd, and is ",
        "workload tpch: data was 5678, and is ",
    ];
    for line in expected {
        assert!(listed.iter().any(|it| it.as_str().unwrap().starts_with(line)), "{listed:?}");
        assert!(printed.contains(line), "{printed}");
    }
    assert_eq!(listed.len(), expected.len(), "{listed:?}");
}

#[test]
fn the_data_of_every_workload_is_generated_once() {
    // Data is generated before any server starts, and this one never does.
    let sandbox = Sandbox::with_scenario(
        "targets: [{engine: firn, binary: /bin/false}]\n\
         workloads: [{tpch: {scale: 0.01}}, tpcc, ch, {tatp: {subscribers: 10}}]",
    );
    for workload in ["tpch", "tpcc", "ch", "tatp"] {
        let only = format!("workload={workload}");
        let generates = || {
            let mut firn = sandbox.command(FIRN, &["run", "scenario.yaml", "--only", &only]);
            let firn = firn.env("XDG_CACHE_HOME", sandbox.path("cache")).spawn().unwrap();
            Outcome::of(firn).exits(3).says("cannot start firn").stderr.contains("generating")
        };
        assert_eq!([generates(), generates()], [true, false], "{workload}");
    }
}

#[test]
fn a_folder_that_cannot_be_repeated_is_refused() {
    let sandbox = Sandbox::with_scenario(SMALL);
    let firnd = Path::new(FIRN).with_file_name("firnd");
    let firnd = firnd.to_str().unwrap();
    sandbox.firn(&["ab", "scenario.yaml", firnd, firnd, "--budget", "1ms", "--out", "ab"]).exits(0);
    sandbox.firn(&["run", "ab"]).exits(2).says("ab is a run of `firn ab`");
    sandbox.firn(&["run", "tmp"]).exits(2).says("tmp is neither a scenario file nor a run folder");
    sandbox.write("later/run.json", r#"{"format_version": 99}"#);
    sandbox.firn(&["run", "later"]).exits(2).says("its format is version 99");
}

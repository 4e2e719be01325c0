//! Shaped networks. The machine may be busy, so figures are held only to what load cannot undo.

use std::fs;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use serde_json::{Value, json};

use crate::support::{Outcome, Sandbox, lacks, process_id, skip};

const SLOW: &str = "{name: slow, rate: 20Mbit/s, round_trip: 60ms, jitter: 4ms, loss: 2%}";

fn cannot_shape() -> bool {
    let namespace = Command::new("unshare").args(["--net", "true"]).output();
    !namespace.is_ok_and(|output| output.status.success())
        && skip("this user cannot make a network namespace")
}

fn check(networks: &str) -> Outcome {
    let scenario = format!("targets: [{{engine: firn}}]\nworkloads: [tpch]\nnetworks:\n{networks}");
    Sandbox::with_scenario(scenario).firn(&["check", "scenario.yaml"])
}

/// The milliseconds of every sample of `metric` on `network`.
fn times(sandbox: &Sandbox, network: &str, metric: &str) -> Vec<f64> {
    let samples = sandbox.samples().into_iter();
    let chosen = samples.filter(|it| it["network"] == network && it["metric"] == metric);
    let milliseconds = |sample: Value| {
        let scale = match sample["unit"].as_str().unwrap() {
            "s" => 1e3,
            "ms" => 1.0,
            "us" => 1e-3,
            other => panic!("{metric} is in {other}"),
        };
        sample["value"].as_f64().unwrap() * scale
    };
    chosen.map(milliseconds).collect()
}

#[track_caller]
fn assert_within(figure: &Value, least: f64, most: f64) {
    assert!((least..=most).contains(&figure.as_f64().unwrap()), "{figure} is not {least}..{most}");
}

#[test]
fn a_profile_is_printed_as_a_scenario_that_reads_back() {
    let networks = "- local\n- WAN\n- {name: near, round_trip: 0.3ms, loss: 0}\n\
                    - {name: satellite, rate: 0.02Gbit/s, round_trip: 0.6s, jitter: 20ms, loss: 0.5%}";
    let printed = check(networks).exits(0).stdout;
    assert_eq!(
        serde_yaml::from_str::<Value>(&printed).unwrap()["networks"],
        json!([
            "local",
            "wan",
            {"name": "near", "round_trip": "300us", "jitter": "0s", "loss": "0%"},
            {"name": "satellite", "rate": "20Mbit/s", "round_trip": "600ms", "jitter": "20ms", "loss": "0.5%"},
        ])
    );
    let again = Sandbox::with_scenario(&printed).firn(&["check", "scenario.yaml"]).exits(0);
    assert_eq!(again.stdout, printed);
}

#[test]
fn a_mistake_in_a_profile_is_named_with_its_line() {
    for (networks, complaint) in [
        ("- wann", "line 4: unknown network `wann`; the nearest is `wan`"),
        ("- lan\n- lan", "line 5: `lan` is listed twice"),
        ("- {rate: 1Mbit/s}", "line 4: each item of `networks` needs `name`"),
        ("- {name: a}", "line 4: `a` needs a `rate`, a `round_trip` or a `loss`"),
        ("- {name: wan, loss: 2%}", "line 4: `wan` is a built-in network"),
        ("- name: a\n  rate: 20MB/s", "line 5: `rate` must be a rate from 50kbit/s"),
        ("- name: a\n  round_trip: 25", "line 5: `round_trip` must be a time of at most 5s"),
        ("- name: a\n  round_trip: -1ms", "line 5: `round_trip` must be a time"),
        ("- name: a\n  loss: 0.1", "line 5: `loss` must be a percentage"),
        ("- name: a\n  loss: 100%", "line 5: `loss` must be a percentage from 0% to 50%"),
        ("- name: a\n  delay: 5ms", "line 5: unknown key `delay`"),
        (
            "- name: a\n  round_trip: 10ms\n  jitter: 5ms",
            "line 6: `jitter` must be at most 40% of `round_trip`, which is 10ms",
        ),
    ] {
        check(networks).exits(2).says(complaint);
    }
}

#[test]
fn every_server_answers_across_the_wan_and_the_link_is_measured() {
    if cannot_shape() || lacks(&["postgres", "duckdb", "hyper"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "repetitions: 2
targets: [{engine: firn}, {engine: postgres}, {engine: hyper}]
networks: [wan]
workloads: [{tpch: {scale: 0.01, queries: [6, 16]}}]",
    );
    sandbox.run().exits(0).says("tpch over wan: measuring the link");
    let (record, warm) = (sandbox.record(), times(&sandbox, "wan", "warm"));
    assert_eq!(record["checks"]["failed"], 0);
    assert_eq!(record["checks"]["passed"], 3 * 2 * 3);
    assert_eq!(warm.len(), 3 * 2 * 2);
    assert!(warm.iter().all(|&time| time >= 25.0), "{warm:?}");

    let [link] = record["links"].as_array().unwrap().as_slice() else { panic!("{record}") };
    assert_eq!((&link["workload"], &link["network"]), (&json!("tpch"), &json!("wan")));
    assert_eq!(
        link["asked"],
        json!({"megabits_per_second": 100.0, "round_trip_ms": 25.0, "jitter_ms": 0.0, "loss_percent": 1.0})
    );
    assert_within(&link["got"]["round_trip_ms"], 25.0, 1000.0);
    assert_within(&link["got"]["loss_percent"], 0.6, 5.0);
    assert_within(&link["got"]["megabits_per_second"], 1.0, 150.0);
    // TCP would fill the link if it did not see the loss.
    assert_within(&link["tcp_megabits_per_second"], 0.01, 70.0);
    assert_eq!(link["tcp_congestion_control"], "cubic");
    sandbox.assert_nothing_is_left();
}

#[test]
fn the_connections_of_clients_cross_a_custom_link() {
    if cannot_shape() || lacks(&["postgres"]) {
        return;
    }
    let sandbox = Sandbox::with_scenario(format!(
        "targets: [{{engine: firn}}, {{engine: postgres}}]
networks: [{SLOW}]
workloads: [{{tatp: {{subscribers: 1000, clients: 3, depth: 1, warmup: 200ms, duration: 2s}}}}]"
    ));
    sandbox.run().exits(0);
    let (record, medians) = (sandbox.record(), times(&sandbox, "slow", "latency_p50"));
    assert_eq!(record["checks"]["failed"], 0);
    assert!(medians.len() >= 2 && medians.iter().all(|&time| time >= 50.0), "{medians:?}");
    let got = &record["links"][0]["got"];
    assert_within(&got["jitter_ms"], 2.0, 1000.0);
    assert_within(&got["loss_percent"], 1.3, 8.0);
    sandbox.assert_nothing_is_left();
}

#[test]
fn a_run_keeps_to_its_own_namespaces_and_flags_what_it_cannot_deliver() {
    if cannot_shape() {
        return;
    }
    let sandbox = Sandbox::with_scenario(
        "repetitions: 100000
targets: [{engine: firn}]
networks: [{name: dream, rate: 100Gbit/s, round_trip: 20ms}]
workloads: [{tpch: {scale: 0.01, queries: [6]}}]",
    );
    let firn = sandbox.start_run();
    let devices = |process: &str| {
        let table = fs::read_to_string(format!("/proc/{process}/net/dev")).unwrap();
        let names =
            table.lines().filter_map(|line| Some(line.split_once(':')?.0.trim().to_owned()));
        Vec::from_iter(names.filter(|name| ["wire", "shaped"].contains(&name.as_str())))
    };
    let is_server = |id: &String| {
        fs::read_to_string(format!("/proc/{id}/comm")).is_ok_and(|name| name == "firnd\n")
    };
    let server = sandbox.processes().iter().map(ToString::to_string).find(is_server).unwrap();
    let (theirs, ours) = (devices(&server), devices("self"));
    let routes = fs::read_to_string(format!("/proc/{server}/net/route")).unwrap();
    kill(process_id(&firn), Signal::SIGINT).unwrap();

    Outcome::of(firn).exits(3).says("warning: this machine does not deliver dream. The rate is");
    assert_eq!((theirs.len(), ours.len()), (2, 0));
    let routes = Vec::from_iter(routes.lines().skip(1));
    assert!(matches!(routes[..], [only] if only.starts_with("shaped\t01004D0A")), "{routes:?}");
    assert_ne!(sandbox.record()["links"][0]["shortfalls"], json!([]));
    sandbox.assert_nothing_is_left();
}

#[test]
fn a_run_without_the_right_to_make_a_link_stops_before_it_starts_anything() {
    let sandbox =
        Sandbox::with_scenario("targets: [{engine: firn}]\nnetworks: [lan]\nworkloads: [tpch]");
    let mut run = sandbox.run_command();
    // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(&mut run, || {
            const CAP_SYS_ADMIN: libc::c_ulong = 21;
            // This fails only for a user who lacks the right anyway.
            libc::prctl(libc::PR_CAPBSET_DROP, CAP_SYS_ADMIN);
            Ok(())
        })
    };
    Outcome::of(run.spawn().unwrap()).exits(3).says("cannot make the network lan").says("root");
    assert!(!sandbox.path("run").exists());
}

//! Layer `remote`.

use std::fs;

use nix::sys::signal::{Signal, kill};
use postgres::{Client, NoTls};

use super::sshd::{Host, URL, with_host};
use crate::support::{Outcome, Sandbox, wait_until};
use crate::telemetry::assert_server_was_observed;

const RUN: &[&str] = &["run", "scenario.yaml", "--out", "run"];

fn scenario(ssh: &str, duration: &str) -> Sandbox {
    Sandbox::with_scenario(format!(
        "targets: [{{engine: firn}}, {{engine: firn, layer: remote, ssh: '{ssh}', memory: 1GiB}}]
workloads: [tatp: {{subscribers: 500, clients: 1, duration: {duration}, warmup: 1ms}}]"
    ))
}

fn benchmark(host: &Host, ssh: &str, expected_route: &str) {
    let sandbox = scenario(ssh, "1s");
    Outcome::of(host.firn(&sandbox, RUN)).exits(0);
    assert!(host.is_clean());
    sandbox.assert_nothing_is_left();

    let record = sandbox.record();
    assert_eq!(record["targets"][1]["settings"]["network"], expected_route);
    assert!(record["images"]["container"].is_string());
    for metric in ["throughput", "peak_memory", "server_cpu"] {
        let mut samples = sandbox.samples();
        samples.retain(|it| it["layer"] == "remote" && it["metric"] == metric);
        assert!(samples[0]["value"].as_f64().unwrap() > 0.0, "{metric}");
    }
    sandbox
        .samples()
        .iter()
        .filter(|it| it["metric"] == "load")
        .for_each(assert_server_was_observed);
}

#[test]
fn a_host_is_reached_directly_or_else_through_a_tunnel() {
    with_host(|host| {
        benchmark(host, "lab", "direct");
        host.raise_firewall();
        benchmark(host, URL, "SSH tunnel");
    });
}

#[test]
fn a_host_whose_key_is_unknown_is_refused() {
    with_host(|host| {
        fs::write(host.path("known_hosts"), "").unwrap();
        let sandbox = scenario("lab", "1s");
        Outcome::of(host.firn(&sandbox, RUN)).exits(3).says("Host key verification failed");
        assert_eq!(fs::read_to_string(host.path("known_hosts")).unwrap(), "");
        assert!(host.is_clean());
    });
}

#[test]
fn a_crash_leaves_nothing_on_the_host_even_if_the_shell_there_is_killed() {
    with_host(|host| {
        let sandbox = scenario("lab", "10m");
        let mut firn = host.firn(&sandbox, RUN);
        wait_until("loading", || {
            assert!(firn.try_wait().unwrap().is_none(), "firn ended early");
            fs::read_to_string(sandbox.path("run/samples.jsonl"))
                .is_ok_and(|it| it.contains("load"))
        });
        let read = |id, name| fs::read_to_string(format!("/proc/{id}/{name}")).unwrap_or_default();
        let (shells, servers): (Vec<_>, _) =
            host.processes().into_iter().partition(|&id| read(id, "comm") == "sh\n");
        let maps = read(servers[0], "maps");
        let libraries = Vec::from_iter(maps.lines().filter(|line| line.contains(".so.")));
        assert!(libraries.iter().any(|line| line.contains("libc.so")), "{maps}");
        assert!(libraries.iter().all(|line| line.contains("/root/")), "{maps}");

        kill(shells[0], Signal::SIGKILL).unwrap();
        firn.kill().unwrap();
        firn.wait().unwrap();
        wait_until("the clean-up", || host.is_clean() && sandbox.processes().is_empty());
    });
}

#[test]
fn an_appliance_keeps_its_data_on_the_host_until_that_is_deleted() {
    with_host(|host| {
        let sandbox = Sandbox::new();
        let firn = |line: &str| {
            Outcome::of(host.firn(&sandbox, &Vec::from_iter(line.split(' ')))).exits(0).stdout
        };
        let up = || Client::connect(firn("up --layer remote --ssh lab --name far").trim(), NoTls);
        up().unwrap().batch_execute("CREATE TABLE t (a int); INSERT INTO t VALUES (7)").unwrap();
        firn("down far");
        assert!(host.is_clean());

        let row = up().unwrap().query_one("SELECT a FROM t", &[]).unwrap();
        assert_eq!(row.get::<_, i32>(0), 7);
        let folders = || fs::read_dir(host.path("home/.local/share/firn")).unwrap().count();
        assert_eq!(folders(), 1);
        firn("down far --delete-data");
        assert_eq!(folders(), 0);
        assert!(host.is_clean());
    });
}

//! However a run ends, its servers stop and its samples stay.

use std::fs;

use nix::sys::signal::{Signal, kill, killpg};

use crate::support::{Outcome, Sandbox, lacks, process_id, wait_until};

fn endless_run() -> Option<Sandbox> {
    let scenario = "repetitions: 100000\n\
        targets: [{engine: hyper}, {engine: postgres, memory: 1GiB}, {engine: duckdb}]\n\
        workloads: [{tpch: {scale: 0.01, queries: [1, 6]}}]";
    (!lacks(&["hyper", "postgres", "duckdb"])).then(|| Sandbox::with_scenario(scenario))
}

#[test]
fn ctrl_c_stops_every_server_and_keeps_the_samples() {
    let Some(sandbox) = endless_run() else { return };
    let firn = sandbox.start_run();
    assert!(sandbox.processes().len() >= 4, "firn and three servers are running");
    // A terminal signals the whole group.
    killpg(process_id(&firn), Signal::SIGINT).unwrap();
    Outcome::of(firn).exits(3).says("This run was interrupted");

    sandbox.assert_nothing_is_left();
    assert_eq!(sandbox.record()["status"], "interrupted");
    assert!(sandbox.samples().iter().any(|sample| sample["metric"] == "warm"));
    assert!(sandbox.read("run/report.html").contains("This run was interrupted"));
}

#[test]
fn servers_die_with_a_killed_firn() {
    let Some(sandbox) = endless_run() else { return };
    let mut firn = sandbox.start_run();
    firn.kill().unwrap();
    firn.wait().unwrap();
    wait_until("the servers to end", || sandbox.processes().is_empty());
    sandbox.assert_nothing_is_left();
    sandbox.firn(&["report", "run"]).exits(0).says("was killed");
}

#[test]
fn the_next_run_cleans_up_after_a_power_cut_and_spares_a_live_run() {
    let scenario = "repetitions: 100000\ntargets: [{engine: firn}]\nworkloads: [{tpch: {scale: 0.01, queries: [6]}}]";
    let sandbox = Sandbox::with_scenario(scenario);
    let mut firn = sandbox.start_run();
    let (folders, processes) = (sandbox.list("tmp"), sandbox.processes());
    sandbox.write("short.yaml", scenario.replace("100000", "1"));
    sandbox.firn(&["run", "short.yaml"]).exits(0);
    assert_eq!(sandbox.list("tmp"), folders);

    // The janitor goes first, or it would clean up.
    let children = processes.into_iter().filter(|&process| process != process_id(&firn));
    kill(process_id(&firn), Signal::SIGSTOP).unwrap();
    children.for_each(|child| _ = kill(child, Signal::SIGKILL));
    firn.kill().unwrap();
    firn.wait().unwrap();
    wait_until("the processes to end", || sandbox.processes().is_empty());
    assert_eq!(sandbox.list("tmp"), folders);
    sandbox.firn(&["run", "short.yaml"]).exits(0);
    sandbox.assert_nothing_is_left();
}

#[test]
fn the_death_of_one_server_stops_the_others() {
    let Some(sandbox) = endless_run() else { return };
    let firn = sandbox.start_run();
    let is_hyper = |id: &_| {
        fs::read_link(format!("/proc/{id}/exe")).is_ok_and(|path| path.ends_with("hyperd"))
    };
    kill(sandbox.processes().into_iter().find(is_hyper).unwrap(), Signal::SIGKILL).unwrap();
    Outcome::of(firn).exits(3).says("lost the connection").says("SIGKILL");

    sandbox.assert_nothing_is_left();
    assert_eq!(sandbox.record()["status"], "failed");
    assert!(sandbox.samples().iter().any(|sample| sample["metric"] == "warm"));
}

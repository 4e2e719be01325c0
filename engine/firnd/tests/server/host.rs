//! What a running server says of its host.

use serde_json::Value;

use crate::process::{Firnd, command, state};

const COST: &str = "SELECT firn_host_cost($1)";

#[test]
fn the_report_is_that_of_the_running_server() {
    let firnd = Firnd::start_with(command().args(["--host-tuning", "off", "--threads", "5"]));
    let row = firnd.connect().query_one("SELECT firn_host()", &[]).unwrap();
    let report: Value = serde_json::from_str(row.get(0)).unwrap();
    assert_eq!(report["tuning"]["enabled"], false);
    assert_eq!(report["tuning"]["threads"], 5);
    assert_eq!(report["obtained"]["huge_pages"], Value::Null);
}

#[test]
fn probes_leave_no_file_and_no_child() {
    let folder = tempfile::tempdir().unwrap();
    let firnd = Firnd::start_with(command().arg("--data").arg(folder.path()));
    let mut client = firnd.connect();
    for probe in ["fsync", "fork_small_pages"] {
        assert!(client.query_one(COST, &[&probe]).unwrap().get::<_, f64>(0) > 0.0);
    }
    assert!(!folder.path().join("fsync-probe").exists());
    let is_child = |stat: &procfs::process::Stat| stat.ppid == firnd.pid().as_raw();
    let processes = procfs::process::all_processes().unwrap().flatten();
    assert_eq!(processes.flat_map(|process| process.stat()).filter(is_child).count(), 0);
}

#[test]
fn a_probe_that_does_not_fit_is_refused() {
    let firnd = Firnd::start_with(command().args(["--memory-limit", "60MiB"]));
    let mut client = firnd.connect();
    assert_eq!(state(client.query(COST, &[&"tlb_miss"])), "53200");
    assert!(client.query(COST, &[&"clock_read"]).is_ok());
}

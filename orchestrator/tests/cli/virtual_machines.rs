//! Layer `vm`.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use postgres::{Client, NoTls};

use crate::support::{FIRN, Sandbox, lacks_programs, wait_until};
use crate::telemetry::assert_server_was_observed;

/// Whether this machine lacks QEMU, in which case the test is skipped.
pub fn lacks_qemu() -> bool {
    lacks_programs(&["qemu-system-x86_64"])
}

fn scenario(keys: &str, workload: &str) -> Sandbox {
    Sandbox::with_scenario(format!(
        "repetitions: 1
targets: [{{engine: firn}}, {{engine: firn, layer: vm, {keys}}}]
workloads: [{workload}]"
    ))
}

fn guests(sandbox: &Sandbox) -> Vec<Pid> {
    let name = |id| fs::read_to_string(format!("/proc/{id}/comm")).unwrap_or_default();
    sandbox.processes().into_iter().filter(|&id| name(id).starts_with("qemu")).collect()
}

/// While ext4 is mounted, a bit of its superblock says that the journal must be replayed.
fn was_unmounted(disk: &Path) -> bool {
    let mut features = [0];
    fs::File::open(disk).unwrap().read_exact_at(&mut features, 1024 + 0x60).unwrap();
    features[0] & 4 == 0
}

#[test]
fn a_guest_without_avx2_gives_the_right_answers() {
    if lacks_qemu() {
        return;
    }
    let keys = "cpus: 1, memory: 1GiB, cpu_model: Nehalem, emulate: on";
    let sandbox = scenario(keys, "tpch: {scale: 0.01}");
    sandbox.run().exits(0).says("emulated");
    sandbox.assert_nothing_is_left();

    let record = sandbox.record();
    assert!(record["checks"]["passed"].as_u64().unwrap() >= 44, "{}", record["checks"]);
    assert!(record["images"]["vm"].is_string());
    let guest = &record["targets"][1];
    assert_eq!(guest["emulated"], true);
    for (name, value) in [("accelerator", "tcg"), ("cpu_model", "Nehalem"), ("memory", "1GiB")] {
        assert_eq!(guest["settings"][name], value);
    }
    let seen = &guest["host"]["host"];
    assert_eq!(seen["cores"], 1, "{guest}");
    assert!(seen["memory_bytes"].as_u64().unwrap() <= 1 << 30);
    let simd = seen["simd"].to_string().to_lowercase();
    assert!(simd.contains("sse4") && !simd.contains("avx"), "{simd}");
}

#[test]
fn a_guest_runs_transactions_as_this_machine_does() {
    if lacks_qemu() {
        return;
    }
    let workload = "tatp: {subscribers: 500, clients: 1, duration: 1s, warmup: 1ms}";
    let sandbox = scenario("memory: 1GiB", workload);
    sandbox.run().exits(0);
    sandbox.assert_nothing_is_left();

    assert!(sandbox.record()["checks"]["passed"].as_u64().unwrap() > 0);
    sandbox
        .samples()
        .iter()
        .filter(|it| it["metric"] == "load")
        .for_each(assert_server_was_observed);
    let guest = &sandbox.record()["targets"][1];
    assert_eq!(guest["emulated"], guest["settings"]["accelerator"] == "tcg");
    for metric in ["load", "peak_memory"] {
        let is_it = |it: &serde_json::Value| it["layer"] == "vm" && it["metric"] == metric;
        let sample = sandbox.samples().into_iter().find(is_it).expect(metric);
        assert!(sample["value"].as_f64().unwrap() > 0.0, "{metric}");
    }
}

#[test]
fn hardware_that_cannot_be_is_refused_by_name() {
    if lacks_qemu() {
        return;
    }
    for (keys, complaint) in [
        ("cpu_model: Pentium9", "no CPU model `Pentium9`"),
        ("cpu_model: 'max,-avx9'", "no CPU feature `avx9`"),
        ("cpu_model: 'max,vendor=x'", "`vendor=x` in `cpu_model` is not +FEATURE or -FEATURE"),
        ("cpu_model: host, emulate: on", "`host` needs KVM"),
        ("memory: 16MiB", "at least 256MiB"),
    ] {
        scenario(keys, "tpch").run().exits(3).says(complaint);
    }
}

#[test]
fn commits_survive_a_power_cut_and_a_change_of_image() {
    if lacks_qemu() {
        return;
    }
    let sandbox = Sandbox::new();
    let up = |more: &[&str]| {
        let url =
            sandbox.up(&[&["--layer", "vm", "--name", "shop", "--memory", "1GiB"], more].concat());
        Client::connect(&url, NoTls).unwrap()
    };
    let count = |client: &mut Client| -> i64 {
        client.query_one("SELECT count(*) FROM sales", &[]).unwrap().get(0)
    };

    let mut client = up(&[]);
    client.batch_execute("CREATE TABLE sales (id int PRIMARY KEY)").unwrap();
    for id in 0..50 {
        client.batch_execute(&format!("INSERT INTO sales VALUES ({id})")).unwrap();
    }
    client.batch_execute("BEGIN; INSERT INTO sales VALUES (-1)").unwrap();
    kill(guests(&sandbox)[0], Signal::SIGKILL).unwrap();
    wait_until("the end of the appliance", || sandbox.processes().is_empty());
    let disk = sandbox.path("state/firn/appliances/shop/home/data.img");
    assert!(!was_unmounted(&disk));

    // Another word in its help makes it another program, and so another image.
    fs::copy(Path::new(FIRN).with_file_name("firnd"), sandbox.path("firnd")).unwrap();
    let edit = ["-i", "s/The Firn database server/The next database server/", "firnd"];
    assert!(sandbox.command("sed", &edit).env("LC_ALL", "C").status().unwrap().success());
    let folder = "next,readonly=off";
    let digest = |more: &[&str]| {
        let summary = sandbox.firn(&[&["image", "build", "vm"], more].concat()).exits(0).stdout;
        summary.lines().find(|line| line.starts_with("digest")).unwrap().to_owned()
    };
    assert_ne!(digest(&[]), digest(&["--firnd", "firnd", "--out", folder]));

    let mut client = up(&["--image", folder]);
    assert_eq!(count(&mut client), 50);
    sandbox.firn(&["down", "shop"]).exits(0);
    assert!(was_unmounted(&disk));
    sandbox.assert_nothing_is_left();
}

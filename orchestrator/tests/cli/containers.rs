//! Layers `container` and `gvisor`, with the real Docker and `runsc`.

use std::fs;
use std::path::Path;
use std::process::{Child, Command};

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, Uid};
use postgres::error::SqlState;
use postgres::{Client, NoTls};
use serde_json::{Value, json};

use crate::support::{FIRN, Outcome, Sandbox, process_id, skip, wait_until};
use crate::telemetry::assert_server_was_observed;

const LAYERS: [&str; 2] = ["container", "gvisor"];
const LONG_RUN: &str = "repetitions: 1000\nworkloads: [{tpch: {scale: 0.01}}]";

/// Whether this machine cannot run one of the targets, in which case the test is skipped.
fn cannot_run(targets: &str) -> bool {
    let sandbox = Sandbox::with_scenario(format!("targets: [{targets}]\nworkloads: [tpch]"));
    let warnings = sandbox.firn(&["check", "scenario.yaml"]).exits(0).stderr;
    !warnings.is_empty() && skip(&warnings)
}

pub fn lacks_layer(layer: &str) -> bool {
    cannot_run(&format!("{{engine: firn, layer: {layer}}}"))
}

pub fn docker(arguments: &[&str]) -> String {
    let output = Command::new("docker").args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

fn inspect(kind: &str, name: &str) -> Value {
    serde_json::from_str::<Value>(&docker(&[kind, "inspect", name])).unwrap()[0].take()
}

/// The name of the one container that this process of `firn` holds.
pub fn container_of(firn: impl std::fmt::Display) -> String {
    let filter = format!("--filter=label=firn.process={firn}");
    docker(&["ps", "--format={{.Names}}", &filter])
}

/// Whether the daemon has any container, network, volume or image tag with that in its name.
fn docker_knows(name: &str) -> bool {
    let lists = [&["ps", "--all"][..], &["network", "ls"], &["volume", "ls"], &["image", "ls"]];
    lists.iter().any(|list| docker(list).contains(name))
}

/// The name of the one sandbox that runs from this folder.
fn sandbox_name(sandbox: &Sandbox) -> String {
    let configs = sandbox.list("tmp").into_iter().map(|it| format!("tmp/{it}/config.json"));
    let config = configs.into_iter().find(|path| sandbox.path(path).exists()).unwrap();
    let config: Value = serde_json::from_str(&sandbox.read(&config)).unwrap();
    config["linux"]["cgroupsPath"].as_str().unwrap()[1..].to_owned()
}

/// In version 1 or 2 of cgroups.
fn cgroup_members(name: &str) -> Option<String> {
    let list = |root| fs::read_to_string(Path::new(root).join(name).join("cgroup.procs")).ok();
    ["/sys/fs/cgroup/memory", "/sys/fs/cgroup"].into_iter().find_map(list)
}

#[track_caller]
fn assert_no_default_route(process: impl std::fmt::Display) {
    let routes = fs::read_to_string(format!("/proc/{process}/net/route")).unwrap();
    let is_default = |route: &str| route.split('\t').nth(1) == Some("00000000");
    assert!(!routes.lines().any(is_default), "{routes}");
}

fn value_of(client: &mut Client, sql: &str) -> i64 {
    client.query_one(sql, &[]).unwrap().get(0)
}

fn signal(firn: &Child, signal: Signal) {
    kill(process_id(firn), signal).unwrap();
}

/// A container of the test's own, made of an image that a run has loaded.
struct Bystander(String);

impl Bystander {
    fn start(image: &str) -> Self {
        let name = format!("firn-bystander-{:016x}", fastrand::u64(..));
        docker(&["tag", image, &name]);
        let bystander = Self(name);
        let name = &bystander.0;
        docker(&["run", "-d", "--network=none", "--env=FIRN_PASSWORD=x", "--name", name, name]);
        bystander
    }
}

impl Drop for Bystander {
    fn drop(&mut self) {
        for command in [&["rm", "--force", "--volumes"][..], &["rmi"]] {
            let _ = Command::new("docker").args(command).arg(&self.0).output();
        }
    }
}

fn both_engines_answer_right_within_their_limits(layer: &str) {
    let targets = ["firn", "postgres"]
        .map(|engine| format!("{{engine: {engine}, layer: {layer}, cpus: 1, memory: 1GiB}}"))
        .join(", ");
    if cannot_run(&targets) {
        return;
    }
    let sandbox = Sandbox::with_scenario(format!(
        "targets: [{targets}]\nrepetitions: 1\nworkloads:\n- tpch: {{scale: 0.01}}\n\
         - tpcc: {{warehouses: 1, clients: 1, duration: 1s, warmup: 1ms}}"
    ));
    let firn = sandbox.run_command().spawn().unwrap();
    let held = format!("--filter=label=firn.process={}", firn.id());
    Outcome::of(firn).exits(0);

    let record = sandbox.record();
    assert!(record["checks"]["passed"].as_u64().unwrap() > 2 * 22, "{}", record["checks"]);
    assert_eq!(record["images"].as_object().unwrap().len(), 2);
    let tuning = &record["targets"][0]["host"]["tuning"];
    assert_eq!(tuning["threads"], 1);
    assert!((1 << 29..1 << 30).contains(&tuning["memory_limit_bytes"].as_u64().unwrap()));
    assert_eq!(record["targets"][1]["settings"]["shared_buffers"], "256MB");
    for metric in ["peak_memory", "server_cpu"] {
        for target in ["firn", "postgres"] {
            let is_wanted = |it: &Value| it["target"] == target && it["metric"] == metric;
            let sample = sandbox.samples().into_iter().find(is_wanted).unwrap();
            assert!(sample["value"].as_f64().unwrap() > 0.0, "{sample}");
        }
    }
    for load in sandbox.samples().iter().filter(|sample| sample["metric"] == "load") {
        assert_server_was_observed(load);
        assert!(load["telemetry"]["throttled_ms"].is_number(), "{load}");
    }

    sandbox.assert_nothing_is_left();
    if layer == "container" {
        for list in [["container", "ls", "-aq"], ["network", "ls", "-q"], ["volume", "ls", "-q"]] {
            assert_eq!(docker(&[&list[..], &[&held]].concat()), "");
        }
    }
}

#[test]
fn both_engines_answer_right_in_containers() {
    both_engines_answer_right_within_their_limits("container");
}

#[test]
fn both_engines_answer_right_in_sandboxes() {
    both_engines_answer_right_within_their_limits("gvisor");
}

#[test]
fn a_container_is_confined_and_a_crash_removes_it_and_nothing_else() {
    if lacks_layer("container") || (!Uid::effective().is_root() && skip("it needs root")) {
        return;
    }
    let target = "{engine: firn, layer: container, memory: 1GiB}";
    let sandbox = Sandbox::with_scenario(format!("targets: [{target}]\n{LONG_RUN}"));
    let mut firn = sandbox.start_run();
    let name = container_of(firn.id());
    let (container, network) = (inspect("container", &name), inspect("network", &name));
    let routes = std::panic::catch_unwind(|| assert_no_default_route(&container["State"]["Pid"]));
    let bystander = Bystander::start(container["Image"].as_str().unwrap());
    signal(&firn, Signal::SIGKILL);
    firn.wait().unwrap();

    routes.unwrap();
    assert_eq!(network["Internal"], true);
    let host = &container["HostConfig"];
    assert_eq!((&host["ReadonlyRootfs"], &host["CapDrop"]), (&json!(true), &json!(["ALL"])));
    assert_eq!((&host["Memory"], &host["MemorySwap"]), (&json!(1 << 30), &json!(1 << 30)));
    wait_until("the clean-up", || !docker_knows(&name));
    assert_eq!(inspect("container", &bystander.0)["State"]["Running"], true);
    assert_eq!(inspect("image", &bystander.0)["Id"], container["Image"]);
}

#[test]
fn a_sandbox_has_no_way_out_and_a_crash_removes_it() {
    if lacks_layer("gvisor") {
        return;
    }
    let sandbox =
        Sandbox::with_scenario(format!("targets: [{{engine: firn, layer: gvisor}}]\n{LONG_RUN}"));
    let mut firn = sandbox.start_run();
    let name = sandbox_name(&sandbox);
    let members = cgroup_members(&name).unwrap();
    let routes = std::panic::catch_unwind(|| {
        // The file server and the sandbox's kernel. The others come and go.
        members.lines().take(2).for_each(assert_no_default_route);
    });
    signal(&firn, Signal::SIGKILL);
    firn.wait().unwrap();

    routes.unwrap();
    wait_until("the clean-up", || {
        cgroup_members(&name).is_none()
            && sandbox.processes().is_empty()
            && sandbox.list("tmp").is_empty()
    });
}

#[test]
fn clients_reach_both_layers_across_a_shaped_link() {
    let targets = "{engine: firn, layer: container}, {engine: firn, layer: gvisor}";
    if cannot_run(targets) {
        return;
    }
    let sandbox = Sandbox::with_scenario(format!(
        "targets: [{targets}]\nrepetitions: 1\nnetworks: [{{name: far, round_trip: 50ms}}]\n\
         workloads: [{{tpch: {{scale: 0.01, queries: [6]}}}}]"
    ));
    sandbox.run().exits(0);
    for layer in LAYERS {
        let is_wanted = |it: &Value| it["layer"] == layer && it["metric"] == "warm";
        let sample = sandbox.samples().into_iter().find(is_wanted).unwrap();
        assert_eq!(sample["unit"], "ms");
        assert!(sample["value"].as_f64().unwrap() >= 50.0, "{sample}");
    }
}

#[test]
fn committed_data_survives_a_kill_and_a_change_of_image() {
    if LAYERS.into_iter().any(lacks_layer) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.write("note", "another build");
    let firnd = Path::new(FIRN).with_file_name("firnd");
    let objcopy = ["--strip-all", "--add-section=.firn=note", firnd.to_str().unwrap(), "firnd"];
    Outcome::of(sandbox.command("objcopy", &objcopy).spawn().unwrap()).exits(0);
    sandbox.firn(&["image", "build", "container", "--firnd", "firnd", "--out", "next"]).exits(0);

    for layer in LAYERS {
        let appliance = || sandbox.appliances().into_iter().find(|it| it["name"] == layer).unwrap();
        let up = ["--name", layer, "--layer", layer];
        let mut client = Client::connect(&sandbox.up(&up), NoTls).unwrap();
        client.batch_execute("CREATE TABLE t (n bigint); INSERT INTO t VALUES (1), (2)").unwrap();
        client.batch_execute("BEGIN; INSERT INTO t VALUES (100)").unwrap();
        let first = appliance();
        if layer == "container" {
            let name = container_of(&first["pid"]);
            let health = || inspect("container", &name)["State"]["Health"]["Status"].take();
            wait_until("a healthy container", || health() == "healthy");
            docker(&["kill", &name]);
        } else {
            for id in cgroup_members(&sandbox_name(&sandbox)).unwrap().lines() {
                // Some die with the others.
                let _ = kill(Pid::from_raw(id.parse().unwrap()), Signal::SIGKILL);
            }
        }
        wait_until("the keeper's end", || appliance()["pid"].is_null());
        assert_eq!(appliance()["state"], "failed");

        let url = sandbox.up(&[&up[..], &["--image", "next"]].concat());
        let mut client = Client::connect(&url, NoTls).unwrap();
        assert_eq!(value_of(&mut client, "SELECT sum(n)::bigint FROM t"), 3);
        assert_ne!(appliance()["image"], first["image"]);
        sandbox.firn(&["down", layer]).exits(0);
    }
    sandbox.assert_nothing_is_left();
}

#[test]
fn with_too_little_memory_a_query_fails_and_the_server_lives() {
    for layer in LAYERS.into_iter().filter(|layer| !lacks_layer(layer)) {
        let sandbox = Sandbox::new();
        let url = sandbox.up(&["--layer", layer, "--memory", "256MiB"]);
        let mut client = Client::connect(&url, NoTls).unwrap();
        let numbers = "CREATE TABLE t (n bigint); INSERT INTO t SELECT generate_series(1, 20000)";
        client.batch_execute(numbers).unwrap();

        let greedy = "SELECT count(*) FROM (SELECT DISTINCT a.n, b.n AS m FROM t a, t b) pairs";
        let error = client.batch_execute(greedy).unwrap_err();
        assert_eq!(error.code(), Some(&SqlState::OUT_OF_MEMORY), "on {layer}: {error:?}");
        assert_eq!(value_of(&mut client, "SELECT count(*) FROM t"), 20_000);
    }
}

#[test]
fn a_kill_for_lack_of_memory_is_named() {
    // Without tuning, the engine does not heed its cgroup.
    let target = "{engine: firn, layer: container, memory: 128MiB, host_tuning: off}";
    if cannot_run(target) {
        return;
    }
    let sandbox = Sandbox::new();
    let url = sandbox.up(&["--memory", "128MiB", "--host-tuning", "off"]);
    // All at once. Under slow growth the kernel evicts the program's code for minutes before it kills.
    let greedy = "SELECT length(repeat('x', n)) FROM generate_series(900000000, 900000001) n";
    let mut client = Client::connect(&url, NoTls).unwrap();
    client.batch_execute(greedy).unwrap_err();
    wait_until("the failure", || sandbox.appliances()[0]["state"] == "failed");
    sandbox.firn(&["ls"]).exits(0).says("for lack of memory");
}

#[test]
fn what_is_missing_is_named_with_the_way_to_get_it() {
    let sandbox = Sandbox::new();
    let no_socket = format!("unix://{}", sandbox.path("docker.sock").display());
    for (layer, variable, value, advice) in [
        ("container", "DOCKER_HOST", &*no_socket, "systemctl start docker"),
        ("container", "DOCKER_HOST", "tcp://", "must be a local socket"),
        ("gvisor", "PATH", sandbox.path("tmp").to_str().unwrap(), "apt-get install runsc"),
    ] {
        sandbox.write(
            "scenario.yaml",
            format!("targets: [{{engine: firn, layer: {layer}}}]\n{LONG_RUN}"),
        );
        Outcome::of(sandbox.run_command().env(variable, value).spawn().unwrap())
            .exits(3)
            .says(advice);
    }
}

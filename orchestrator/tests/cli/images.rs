//! `firn image build`, and what Docker, skopeo, dpkg and systemd make of the result.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Uid;
use serde_json::Value;

use crate::support::{FIRN, Outcome, Sandbox, lacks_programs, process_id, skip, wait_until};

const NOBODY: u32 = 65534;

fn firnd() -> PathBuf {
    Path::new(FIRN).with_file_name("firnd")
}

fn finish(command: &mut Command) -> Outcome {
    Outcome::of(command.spawn().unwrap())
}

fn run(sandbox: &Sandbox, program: &str, arguments: &[&str]) -> Outcome {
    finish(&mut sandbox.command(program, arguments))
}

/// Builds into the folder `out`.
fn build(sandbox: &Sandbox, kind: &str) -> Outcome {
    sandbox.firn(&["image", "build", kind, "--out", "out"])
}

fn manifest(sandbox: &Sandbox) -> Value {
    serde_json::from_str(&sandbox.read("out/manifest.json")).unwrap()
}

#[test]
fn another_user_folder_umask_and_locale_give_the_same_digest() {
    // Outside the checkout, with new times, and with a cache of its own.
    let other = Sandbox::new();
    run(&other, "install", &[FIRN, "firn"]).exits(0);
    run(&other, "install", &[firnd().to_str().unwrap(), "a server"]).exits(0);
    for folder in ["", "tmp"] {
        fs::set_permissions(other.path(folder), fs::Permissions::from_mode(0o777)).unwrap();
    }
    for kind in ["container", "deb"] {
        let sandbox = Sandbox::new();
        build(&sandbox, kind).exits(0);
        let manifest = manifest(&sandbox);

        let script = format!("umask 077 && exec ./firn image build {kind} --firnd 'a server'");
        let mut command = other.command("sh", &["-c", &script]);
        command.env("XDG_CACHE_HOME", other.path("cache"));
        command.env("LC_ALL", "C.UTF-8").env("LANGUAGE", "de").env("TZ", "Asia/Tokyo");
        if Uid::effective().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        finish(&mut command).exits(0).says("Built").says(manifest["digest"].as_str().unwrap());
        let again = finish(&mut command).exits(0);
        assert_eq!(again.stderr, "", "the second build comes from the cache");
    }
    other.assert_nothing_is_left();
}

#[test]
fn a_disk_that_is_built_again_has_the_same_digest() {
    for kind in ["vm", "metal"] {
        let sandbox = Sandbox::new();
        build(&sandbox, kind).exits(0);
        // The cache does not know a copy.
        run(&sandbox, "install", &[firnd().to_str().unwrap(), "copy"]).exits(0);
        let again = sandbox.firn(&["image", "build", kind, "--firnd", "copy"]).exits(0);
        again.says("Built").says(manifest(&sandbox)["digest"].as_str().unwrap());
    }
}

#[test]
fn the_manifest_names_what_is_inside_and_its_digest_is_that_of_sha256sum() {
    let sandbox = Sandbox::new();
    build(&sandbox, "container").exits(0).says("docker load --input");
    let manifest = manifest(&sandbox);
    assert_eq!(manifest["format"], 1);
    assert_eq!(manifest["versions"]["firn"], env!("CARGO_PKG_VERSION"));
    let libc = run(&sandbox, "dpkg-query", &["--show", "--showformat=${Version}\n", "libc6"]);
    assert_eq!(manifest["versions"]["libc6"], libc.stdout.lines().next().unwrap());
    assert!(manifest["files"]["image.tar"]["bytes"].as_u64().unwrap() < 150_000_000);
    let sum = run(&sandbox, "sh", &["-c", "cd out && sha256sum image.tar | sha256sum"]).stdout;
    assert_eq!(manifest["digest"], format!("sha256:{}", &sum[..64]));

    // Copying checks every blob against its digest.
    if !lacks_programs(&["skopeo"]) {
        let copy = ["--insecure-policy", "copy", "oci-archive:out/image.tar", "dir:copy"];
        run(&sandbox, "skopeo", &copy).exits(0);
    }
}

#[test]
fn bad_input_and_missing_tools_are_named() {
    let sandbox = Sandbox::new();
    sandbox.write("notes", "text");
    let with = |flag, value| sandbox.firn(&["image", "build", "container", flag, value]).exits(2);
    with("--firnd", "missing").says("cannot use missing as firnd");
    with("--firnd", "notes").says("not a Linux program");
    with("--firnd", FIRN).says("some other program");
    with("--out", "notes").says("cannot make the folder notes");
    sandbox.firn(&["image", "build", "floppy"]).exits(2).says("container, vm, metal, deb");

    let mut command = sandbox.command(FIRN, &["image", "build", "container"]);
    command.env("PATH", sandbox.path("tmp")).env("XDG_CACHE_HOME", sandbox.path("cache"));
    finish(&mut command).exits(3).says("apt-get install binutils");
}

#[test]
fn out_replaces_only_an_unchanged_image_of_the_same_kind() {
    let sandbox = Sandbox::new();
    for name in ["out/manifest.json", "out/image.tar"] {
        sandbox.write(name, "mine");
        build(&sandbox, "container").exits(2).says(&format!("{name} is in the way"));
        assert_eq!(sandbox.read(name), "mine");
        fs::remove_file(sandbox.path(name)).unwrap();
    }
    sandbox.write("out/notes", "mine");
    build(&sandbox, "container").exits(0);
    build(&sandbox, "container").exits(0);
    build(&sandbox, "deb").exits(2).says("out holds a container image");
    assert_eq!(sandbox.list("out"), ["image.tar", "manifest.json", "notes"]);

    sandbox.write("out/image.tar", "changed");
    build(&sandbox, "container").exits(2).says("has changed since it was built");
    assert_eq!(sandbox.read("out/image.tar"), "changed");
}

/// Runs a `docker` command when dropped.
struct Removal<'a>(&'a Sandbox, &'a [&'a str]);

impl Drop for Removal<'_> {
    fn drop(&mut self) {
        run(self.0, "docker", self.1);
    }
}

#[test]
fn docker_runs_the_container_only_with_a_password_and_finds_it_healthy() {
    let has_docker = Command::new("docker").arg("info").output().is_ok_and(|o| o.status.success());
    if !has_docker && skip("Docker does not answer") {
        return;
    }
    let sandbox = Sandbox::new();
    let docker = |arguments: &[&str]| run(&sandbox, "docker", arguments);
    let built = build(&sandbox, "container").exits(0);
    let image =
        built.stdout.split_whitespace().find(|word| word.starts_with("localhost/")).unwrap();
    let was_loaded = docker(&["image", "inspect", image]).code == Some(0);
    docker(&["load", "--input", "out/image.tar"]).exits(0).says(image);
    let untag = ["rmi", image];
    let _image = (!was_loaded).then(|| Removal(&sandbox, &untag));

    let refused = docker(&["run", "--rm", "--network=none", image]).says("FIRN_PASSWORD");
    assert_ne!(refused.code, Some(0));

    let confined = ["--network=none", "--read-only", "--cap-drop=ALL", "--health-interval=200ms"];
    let start = [&["run", "--detach", "--env=FIRN_PASSWORD=secret"][..], &confined, &[image]];
    let started = docker(&start.concat()).exits(0);
    let id = started.stdout.trim();
    let _container = Removal(&sandbox, &["rm", "--force", "--volumes", id]);
    let state = |format| docker(&["inspect", "--format", format, id]).exits(0).stdout;
    wait_until("a healthy container", || {
        assert_eq!(state("{{.State.Running}}"), "true\n", "{}", docker(&["logs", id]).stderr);
        state("{{.State.Health.Status}}") == "healthy\n"
    });
    let status = state("{{.Config.User}} {{range .Mounts}}{{.Destination}}{{end}}");
    assert_eq!(status, "5432:5432 /var/lib/firn\n");
    docker(&["stop", "--time=120", id]).exits(0);
    assert_eq!(state("{{.State.ExitCode}}"), "0\n");
}

/// Runs dpkg on the folder `root`, and never on this machine's own packages.
fn dpkg(sandbox: &Sandbox, action: &[&str]) -> Outcome {
    let mut command = sandbox.command("dpkg", &["--log=dpkg.log"]);
    command.arg("--root").arg(sandbox.path("root"));
    command.arg("--force-depends,not-root,script-chrootless").args(action);
    finish(command.env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin")).exits(0)
}

/// The unit's command, with its paths moved under `root`.
struct Service(Child);

impl Service {
    fn query(sandbox: &Sandbox, sql: &str) -> Vec<postgres::SimpleQueryMessage> {
        let unit = sandbox.read("root/lib/systemd/system/firn.service");
        let line = unit.lines().find_map(|line| line.strip_prefix("ExecStart=")).unwrap();
        let line = line.replace(" /", " root/");
        let words: Vec<&str> = line.split(' ').collect();
        let mut command = sandbox.command(sandbox.path(&format!("root{}", words[0])), &words[1..]);
        command.env("FIRN_LISTEN", "127.0.0.1:0").env("FIRN_DATA", "root/var/lib/firn");
        let log = fs::File::create(sandbox.path("log")).unwrap();
        let mut service = Self(command.stderr(log).spawn().unwrap());
        let mut port = None;
        wait_until("the server", || {
            let log = sandbox.read("log");
            assert!(service.0.try_wait().unwrap().is_none(), "{log}");
            let rest = log.split_once("listening on 127.0.0.1:").map_or("", |(_, rest)| rest);
            port = rest.split_once(|c: char| !c.is_ascii_digit()).map(|(port, _)| port.to_owned());
            port.is_some()
        });
        let url = format!("postgres://firn@127.0.0.1:{}/firn", port.unwrap());
        postgres::Client::connect(&url, postgres::NoTls).unwrap().simple_query(sql).unwrap()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        if self.0.try_wait().unwrap().is_none() {
            kill(process_id(&self.0), Signal::SIGTERM).unwrap();
            self.0.wait().unwrap();
        }
    }
}

#[test]
fn the_package_keeps_settings_over_an_upgrade_and_data_over_a_purge() {
    if lacks_programs(&["dpkg", "systemd-sysusers", "systemd-analyze"]) {
        return;
    }
    let sandbox = Sandbox::new();
    build(&sandbox, "deb").exits(0).says("apt-get install");
    run(&sandbox, "dpkg-deb", &["--field", "out/firn.deb", "Depends"]).exits(0).says("libc6 (>= ");
    sandbox.write("root/var/lib/dpkg/status", "");
    let install = || dpkg(&sandbox, &["--install", "out/firn.deb"]);
    let enabled = sandbox.path("root/etc/systemd/system/multi-user.target.wants/firn.service");

    install();
    assert!(sandbox.read("root/etc/passwd").starts_with("firn:x:"));
    assert!(enabled.is_symlink());
    let settings = sandbox.read("root/etc/firn/firnd.yaml");
    let keys: Value = serde_yaml::from_str(&settings).unwrap();
    assert_eq!(keys, serde_json::json!({"listen": "127.0.0.1:5432", "data": "/var/lib/firn"}));
    let verify = ["verify", "--root=root", "--man=no", "--recursive-errors=no", "firn.service"];
    sandbox.write("root/lib/systemd/system/sysinit.target", "[Unit]\n");
    assert_eq!(run(&sandbox, "systemd-analyze", &verify).exits(0).stderr, "");
    Service::query(&sandbox, "CREATE TABLE kept (n int); INSERT INTO kept VALUES (42)");

    let edited = settings + "threads: 1\n";
    sandbox.write("root/etc/firn/firnd.yaml", &edited);
    install();
    assert_eq!(sandbox.read("root/etc/firn/firnd.yaml"), edited);

    dpkg(&sandbox, &["--purge", "firn"]).says("are kept");
    assert!(!sandbox.path("root/usr/bin/firnd").exists() && !enabled.is_symlink());
    install();
    let is_kept = |message: &_| matches!(message, postgres::SimpleQueryMessage::Row(row) if row.get(0) == Some("42"));
    assert!(Service::query(&sandbox, "SELECT n FROM kept").iter().any(is_kept));
}

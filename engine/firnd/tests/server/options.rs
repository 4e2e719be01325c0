//! Flags, variables, the config file and signals.

use std::fs;
use std::process::Command;

use nix::sys::signal::Signal;
use postgres::NoTls;

use crate::process::{Firnd, command, state};

fn refusal(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn it_says_what_it_is_and_stops_cleanly() {
    let version = command().arg("--version").output().unwrap().stdout;
    assert_eq!(version, format!("firnd {}\n", env!("CARGO_PKG_VERSION")).as_bytes());
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let server = Firnd::start();
        assert!(server.log.contains("keeps everything in memory"));
        let _idle = server.connect();
        assert!(server.stop(signal).success());
    }
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("firn.yaml");
    fs::write(&config, "\u{feff}memory-limit: 100MiB\r\nthreads: 1\r\n").unwrap();
    let mut firnd = [command(), command(), command()];
    firnd[1].env("FIRN_MEMORY_LIMIT", "200MiB");
    firnd[2].env("FIRN_MEMORY_LIMIT", "200MiB").args(["--memory-limit", "300MiB"]);
    for (firnd, limit) in firnd.iter_mut().zip(["100 MiB", "200 MiB", "300 MiB"]) {
        assert!(Firnd::start_with(firnd.arg("--config").arg(&config)).log.contains(limit));
    }
}

#[test]
fn mistakes_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("firn.yaml");
    fs::write(&config, "threads: 1\nthreds: 2\n").unwrap();
    let complaint = refusal(command().arg("--config").arg(&config));
    assert!(complaint.contains("threds") && complaint.contains("line 2"), "{complaint}");
    assert!(refusal(command().args(["--memory-limit", "lots"])).contains("not a size"));
    assert!(refusal(command().args(["--threads", "0"])).contains("--threads"));
    assert!(refusal(command().env("FIRN_PASSWORD", "")).contains("empty"));
    assert!(refusal(command().arg("--allow-files").arg(&config)).contains("firn.yaml"));
    assert!(refusal(command().args(["--listen", "0.0.0.0:0"])).contains("needs a password"));

    let server = Firnd::start();
    let taken = format!("127.0.0.1:{}", server.port);
    assert!(refusal(command().args(["--listen", &taken])).contains(&taken));
}

#[test]
fn a_password_is_checked() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("password"), "sésame ouvre-toi\n").unwrap();
    fs::write(folder.path().join("firn.yaml"), "password-file: password").unwrap();
    let server = Firnd::start_with(command().env("FIRN_CONFIG", folder.path().join("firn.yaml")));
    let login = |user, password| server.config().user(user).password(password).connect(NoTls);
    assert!(login("firn", "sésame ouvre-toi").unwrap().batch_execute("BEGIN").is_ok());
    assert_eq!(state(login("firn", "sesame")), "28P01");
    assert_eq!(state(login("other", "sésame ouvre-toi")), "28P01");
}

#[test]
fn files_are_read_only_where_allowed() {
    let folder = tempfile::tempdir().unwrap();
    let allowed = folder.path().join("allowed");
    fs::create_dir(&allowed).unwrap();
    fs::write(allowed.join("in.csv"), "1\n2\n").unwrap();
    fs::write(folder.path().join("out.csv"), "3\n").unwrap();
    let server = Firnd::start_with(command().arg("--allow-files").arg(&allowed));
    let mut client = server.connect();
    client.batch_execute("CREATE TABLE t (a integer)").unwrap();
    let mut copy = |name: &str| client.execute(&format!("COPY t FROM '{name}' (FORMAT csv)"), &[]);
    assert_eq!(copy(allowed.join("in.csv").to_str().unwrap()).unwrap(), 2);
    assert_eq!(state(copy("../out.csv")), "42501");
    assert_eq!(state(copy("absent.csv")), "58P01");
}

#[test]
fn variables_that_a_platform_injects_do_no_harm() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("password"), "secret").unwrap();
    let server = Firnd::start_with(
        command()
            .envs(["FIRN_PORT", "FIRN_METRICS_PORT"].map(|name| (name, "tcp://127.0.0.1:1")))
            .env("FIRN_PASSWORD", "")
            .env("FIRN_PASSWORD_FILE", folder.path().join("password")),
    );
    assert_eq!(state(server.config().password("").connect(NoTls)), "28P01");
    server.config().password("secret").connect(NoTls).unwrap();
}

#[test]
fn the_host_report_follows_the_options() {
    let tuning = |firnd: &mut Command| {
        let output = firnd.args(["host", "--json", "--threads", "3"]).output().unwrap();
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["tuning"].take()
    };
    assert_eq!(tuning(&mut command())["enabled"], true);
    assert_eq!(tuning(&mut command())["threads"], 3);
    assert_eq!(tuning(command().env("FIRN_HOST_TUNING", "off"))["enabled"], false);
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("firn.yaml");
    fs::write(&config, "host-tuning: off\n").unwrap();
    assert!(Firnd::start_with(command().env("FIRN_CONFIG", config)).log.contains("tuning: off"));
    assert!(refusal(command().args(["--host-tuning", "maybe"])).contains("--host-tuning"));
}

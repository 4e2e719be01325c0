//! `firn ab`, on real servers. How small a change it finds is measured by `ci/calibrate`.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{fs, iter};

use serde_json::Value;

use crate::browser;
use crate::containers::lacks_layer;
use crate::support::{FIRN, Outcome, Sandbox, lacks_programs};

const WORKLOAD: &str = "repetitions: 4
workloads:
  - sql: {queries: [{sql: 'SELECT count(*) FROM generate_series(1, 20000) n', expect: [20000]}]}
";
/// So wide that a busy machine cannot cross it, nor keep the slow build from crossing it.
const WIDE: [&str; 4] = ["--threshold", "200%", "--budget", "10m"];
const SLOWDOWN_PERCENT: &str = "1900";

fn firnd() -> String {
    Path::new(FIRN).with_file_name("firnd").display().to_string()
}

fn sandbox(targets: &str) -> Sandbox {
    Sandbox::with_scenario(format!("targets: [{targets}]\n{WORKLOAD}"))
}

fn ab(sandbox: &Sandbox, base: &str, new: &str, flags: &[&str]) -> Outcome {
    sandbox.firn(&[&["ab", "scenario.yaml", base, new, "--out", "run"], flags].concat())
}

/// Makes `slow/firnd`, unless this machine cannot.
fn make_slow_build(sandbox: &Sandbox, flags: &[&str]) -> bool {
    if lacks_programs(&["cc", "patchelf"]) {
        return false;
    }
    let script = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../ci/slow-build");
    let mut command = sandbox.command(script, &[&firnd(), SLOWDOWN_PERCENT, "slow"]);
    Outcome::of(command.args(flags).spawn().unwrap()).exits(0);
    true
}

#[test]
fn a_slow_build_is_found_in_rounds_that_alternate() {
    let sandbox = sandbox("{engine: firn}, {engine: duckdb}");
    if !make_slow_build(&sandbox, &[]) {
        return;
    }
    let told = ab(&sandbox, &firnd(), "slow/firnd", &WIDE)
        .exits(1)
        .says("leaving out duckdb")
        .says("Verdict: slower");
    sandbox.assert_nothing_is_left();

    let samples = sandbox.samples();
    let loads = samples.iter().filter(|it| it["metric"] == "load").take(4);
    let order = Vec::from_iter(loads.map(|it| format!("{} {}", it["round"], it["target"])));
    assert_eq!(
        order,
        [r#"1 "firn@base""#, r#"1 "firn@new""#, r#"2 "firn@new""#, r#"2 "firn@base""#]
    );
    assert!(sandbox.record()["checks"]["passed"].as_u64().unwrap() > 0);

    let verdict = sandbox.read("run/verdict.json");
    fs::remove_file(sandbox.path("run/verdict.json")).unwrap();
    assert_eq!(sandbox.firn(&["report", "run"]).exits(1).stdout, told.stdout);
    assert_eq!(sandbox.read("run/verdict.json"), verdict);
    sandbox.firn(&["compare", "run", "run"]).exits(2).says("both builds of a `firn ab`");
    browser::assert_sound(&[sandbox.path("run/report.html")]);
}

#[test]
fn a_slowdown_under_one_layer_is_named_as_that_layers() {
    let sandbox = sandbox("{engine: firn}, {engine: firn, layer: container}");
    if lacks_layer("container") || !make_slow_build(&sandbox, &["--isolated"]) {
        return;
    }
    ab(&sandbox, &firnd(), "slow/firnd", &WIDE)
        .exits(1)
        .says("sql is slower only under layer container; under native it is unchanged.");
}

#[test]
fn a_budget_that_ends_first_leaves_it_inconclusive() {
    let sandbox = sandbox("{engine: firn}");
    ab(&sandbox, &firnd(), &firnd(), &["--budget", "1ms"]).exits(0).says("The budget ended");
    let rounds = BTreeSet::from_iter(sandbox.samples().iter().map(|it| it["round"].as_u64()));
    assert_eq!(rounds, BTreeSet::from([Some(1)]));

    fs::remove_dir_all(sandbox.path("run")).unwrap();
    ab(&sandbox, &firnd(), &firnd(), &["--budget", "1ms", "--fail-on-inconclusive"]).exits(1);
}

#[test]
fn a_build_that_does_not_start_is_no_pass() {
    let sandbox = sandbox("{engine: firn}");
    sandbox.write("broken", "#!/bin/sh\necho out of order >&2\nexit 1\n");
    fs::set_permissions(sandbox.path("broken"), fs::Permissions::from_mode(0o755)).unwrap();
    ab(&sandbox, &firnd(), "broken", &[]).exits(3).says("out of order").says("Verdict: failed");
    assert!(sandbox.read("run/verdict.xml").contains(r#"errors="1""#));
    sandbox.assert_nothing_is_left();
}

#[test]
fn what_is_no_build_is_refused_before_anything_runs() {
    let sandbox = sandbox("{engine: firn}");
    ab(&sandbox, &firnd(), "absent", &[]).exits(2).says("`absent` is not a build");
    ab(&sandbox, "tmp", &firnd(), &[]).exits(2).says("it is a folder, but not an image");
    ab(&sandbox, &firnd(), "scenario.yaml", &[]).exits(2).says("it is not executable");
    ab(&sandbox, &firnd(), &firnd(), &["--budget", "soon"]).exits(2).says("--budget");
    sandbox.write("scenario.yaml", format!("targets: [{{engine: duckdb}}]\n{WORKLOAD}"));
    ab(&sandbox, &firnd(), &firnd(), &[]).exits(2).says("no target of `engine: firn`");
    assert!(!sandbox.path("run").exists());
}

/// The project of the revisions is a tiny one, whose `firnd` signs a file and becomes the real one.
#[test]
fn revisions_are_compiled_without_touching_the_checkout() {
    if lacks_programs(&["git", "cargo"]) {
        return;
    }
    let sandbox = sandbox("{engine: firn}");
    let run = |program: &str, arguments: &[&str]| {
        let mut command = sandbox.command(program, arguments);
        Outcome::of(command.current_dir(sandbox.path("project")).spawn().unwrap()).exits(0).stdout
    };
    let program = |name: &str| {
        let (signature, firnd) = (sandbox.path(name), firnd());
        format!(
            "use std::os::unix::process::CommandExt;
            fn main() {{
                std::fs::write({:?}, []).unwrap();
                let _ = std::process::Command::new({firnd:?}).args(std::env::args().skip(1)).exec();
            }}",
            signature.display()
        )
    };
    sandbox.write("project/Cargo.toml", "[package]\nname = 'firnd'\nedition = '2021'\n[workspace]");
    sandbox.write("project/src/main.rs", "");
    run("cargo", &["generate-lockfile", "--offline"]);
    run("git", &["init", "--quiet"]);
    let identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"];
    for source in [program("first"), program("second"), "not Rust".to_owned()] {
        sandbox.write("project/src/main.rs", source);
        run("git", &["add", "."]);
        run("git", &Vec::from_iter(identity.into_iter().chain(["commit", "-qm", "Change"])));
    }
    sandbox.write("project/src/main.rs", "unsaved");

    let flags = ["--repository", "project", "--budget", "1ms"];
    ab(&sandbox, "HEAD~1", "HEAD", &flags).exits(3).says("cannot build HEAD (commit ");
    ab(&sandbox, "HEAD~1", "HEAD~9", &flags).exits(2).says("has no such revision");
    ab(&sandbox, "HEAD~2", "HEAD~1", &flags).exits(0);
    assert!(sandbox.path("first").exists() && sandbox.path("second").exists());
    assert_eq!(sandbox.read("project/src/main.rs"), "unsaved");
    assert_eq!(run("git", &["status", "--short"]), " M src/main.rs\n");

    let verdict: Value = serde_json::from_str(&sandbox.read("run/verdict.json")).unwrap();
    for (side, revision) in iter::zip(["base", "new"], ["HEAD~2", "HEAD~1"]) {
        let commit = run("git", &["rev-parse", revision]);
        assert_eq!(verdict[side], format!("{revision} (commit {})", &commit[..12]));
    }
}

#[test]
fn images_are_compared_under_a_layer_that_runs_them() {
    if lacks_layer("container") {
        return;
    }
    let sandbox = sandbox("{engine: firn}, {engine: firn, layer: container}");
    sandbox.firn(&["image", "build", "container", "--out", "image"]).exits(0);
    ab(&sandbox, "image", "image", &[]).exits(2).says("layer `native` runs none");
    ab(&sandbox, "image", &firnd(), &["--only", "layer=container", "--budget", "1ms"]).exits(0);
    let targets = sandbox.record()["targets"].take();
    assert!(targets[0]["image"].is_string() && targets[0]["image"] == targets[1]["image"]);
}

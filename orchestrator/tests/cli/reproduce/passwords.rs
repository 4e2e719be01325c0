//! No password reaches a run folder.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::existing_server::{PASSWORD, UsersServer};
use crate::support::{FIRN, Outcome, Sandbox};

const WORKLOADS: &str = "repetitions: 1\nworkloads: [{tpch: {scale: 0.01, queries: [6]}}]";

#[track_caller]
pub fn assert_absent(password: &str, path: &Path) {
    if path.is_dir() {
        fs::read_dir(path).unwrap().for_each(|it| assert_absent(password, &it.unwrap().path()));
    } else {
        assert!(!fs::read_to_string(path).unwrap().contains(password), "{}", path.display());
    }
}

#[test]
fn a_repeat_says_how_to_give_the_password_again() {
    let Some(server) = UsersServer::start() else { return };
    let sandbox =
        Sandbox::with_scenario(format!("{WORKLOADS}\ntargets: [{{engine: postgres, name: shop}}]"));
    let url = format!("shop.url={}", server.url);
    sandbox.firn(&["run", "scenario.yaml", "--set", &url, "--out", "runs/first"]).exits(0);
    let mut bare = sandbox.command(FIRN, &["run", "runs/first", "--out", "runs/second"]);
    let outcome = Outcome::of(bare.env_remove("PGPASSWORD").spawn().unwrap());
    outcome.exits(3).says("set PGPASSWORD or add --set shop.url=postgres://");
    sandbox.firn(&["run", "runs/second", "--set", &url]).exits(0).says("Resuming runs/second");
    assert_absent(PASSWORD, &sandbox.path("runs"));
}

#[test]
fn an_error_of_the_users_server_is_recorded_without_the_password() {
    let Some(server) = UsersServer::start() else { return };
    let target = format!("targets: [{{engine: postgres, url: '{}'}}]", server.url);
    // The first fails a query, and the second the run.
    let leak = format!("current_setting(''{PASSWORD}'')");
    for meddling in [
        format!(
            "ALTER TABLE lineitem RENAME TO items; \
             EXECUTE 'CREATE VIEW lineitem AS SELECT * FROM items WHERE {leak} > '''''"
        ),
        format!("EXECUTE 'SELECT {leak}'"),
    ] {
        server.execute("DROP FUNCTION IF EXISTS meddle CASCADE");
        server.after_loading(&meddling);
        let sandbox = Sandbox::with_scenario(format!("{WORKLOADS}\n{target}"));
        sandbox.run().exits(3);
        assert!(sandbox.read("run/run.json").contains(r#"parameter \"[withheld]\""#));
        assert_absent(PASSWORD, &sandbox.path("run"));
    }
}

#[test]
fn the_last_words_of_a_server_are_recorded_without_its_generated_password() {
    let sandbox =
        Sandbox::with_scenario(format!("{WORKLOADS}\ntargets: [{{engine: firn, binary: blab}}]"));
    let script = format!(
        "#!/bin/sh\nwhile [ \"$1\" != --password-file ]; do shift; done\n\
         cp \"$2\" '{}'\necho \"I was told $(cat \"$2\")\" >&2\nexit 1\n",
        sandbox.path("told").display()
    );
    sandbox.write("blab", script);
    fs::set_permissions(sandbox.path("blab"), fs::Permissions::from_mode(0o755)).unwrap();
    sandbox.run().exits(3);
    assert!(sandbox.read("run/run.json").contains("I was told [withheld]"));
    assert_absent(&sandbox.read("told"), &sandbox.path("run"));
}

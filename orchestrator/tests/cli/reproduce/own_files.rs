//! Repeats of a workload that reads the user's files.

use std::fs;

use serde_json::json;

use super::passwords::assert_absent;
use super::record;
use crate::support::Sandbox;

/// Its answer is right only for these rows and this query.
fn shop(more_setup: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("shop/schema.sql", "CREATE TABLE sale (amount int, note text)");
    sandbox.write("shop/sales.csv", "amount,note\n1,a\n2,b\n");
    sandbox.write("shop/total.sql", "SELECT sum(amount) FROM sale");
    sandbox.write(
        "shop/scenario.yaml",
        format!(
            "repetitions: 1\ntargets: [{{engine: firn}}]\nworkloads:\n- sql:\n    \
             setup: [schema.sql, {{table: sale, csv: sales.csv}}, {more_setup}]\n    \
             queries: [{{file: total.sql, expect: [[3]]}}]"
        ),
    );
    sandbox
}

const RUN: &[&str] = &["run", "shop/scenario.yaml", "--out", "run"];

#[test]
fn a_run_folder_repeats_when_the_files_have_changed_or_are_gone() {
    let sandbox = shop("");
    sandbox.firn(RUN).exits(0);
    sandbox.write("shop/sales.csv", "amount,note\n1,a\n5,b\n");
    let outcome = sandbox.firn(&["run", "run", "--out", "second"]);
    outcome.exits(0).says("sales.csv has changed; using the run's copy");

    let outcome = sandbox.firn(&["run", "run", "--set", "sql.setup.1.csv=shop/sales.csv"]);
    outcome.exits(1).says("sales.csv: digest was").says("workload sql: data was");

    let first = sandbox.record();
    ["shop", "run"].iter().for_each(|it| fs::remove_dir_all(sandbox.path(it)).unwrap());
    fs::rename(sandbox.path("second"), sandbox.path("moved")).unwrap();
    sandbox.firn(&["run", "moved", "--out", "third"]).exits(0);
    let third = record(&sandbox, "third");
    for key in ["scenario", "inputs", "data", "checks"] {
        assert_eq!(third[key], first[key], "{key}");
    }
    assert_eq!(third["repeat_of"]["differences"], json!([]));
}

#[test]
fn a_run_is_not_resumed_on_other_data() {
    let sandbox = shop("");
    sandbox.firn(RUN).exits(0);
    sandbox.write("run/run.json", sandbox.read("run/run.json").replace("complete", "running"));
    sandbox.write("shop/sales.csv", "amount,note\n1,a\n5,b\n");
    sandbox.firn(RUN).exits(2).says("sales.csv: digest was");
    sandbox.firn(&["run", "run"]).exits(0).says("Resuming run");
}

#[test]
fn a_file_that_is_large_or_may_hold_a_password_is_not_copied() {
    let sandbox = shop("accounts.sql");
    sandbox.write("shop/accounts.sql", "INSERT INTO sale VALUES (0, 'the password is sesame')");
    sandbox.write("shop/sales.csv", format!("amount,note\n3,{}\n", "a".repeat(1 << 20)));
    sandbox.firn(RUN).exits(0);
    assert_absent("sesame", &sandbox.path("run"));
    assert_eq!(sandbox.list("run/inputs").len(), 2);

    fs::rename(sandbox.path("shop"), sandbox.path("moved")).unwrap();
    sandbox.firn(&["run", "run"]).exits(2).says("sales.csv is gone, and the run has no copy");
    let (sales, accounts) = ("sql.setup.1.csv=moved/sales.csv", "sql.setup.2=moved/accounts.sql");
    sandbox.firn(&["run", "run", "--set", sales, "--set", accounts]).exits(0);
}

#[test]
fn a_password_in_the_scenarios_sql_must_be_given_again() {
    let statement = "INSERT INTO sale VALUES (0, 'host=127.0.0.1 password=sesame')";
    let sandbox = shop(&format!("{{sql: \"{statement}\"}}"));
    sandbox.firn(RUN).exits(0);
    sandbox.firn(&["run", "run"]).exits(2).says("with --set sql.KEY=VALUE");
    let again = format!("sql.setup.2.sql={statement}");
    sandbox.firn(&["run", "run", "--set", &again]).exits(0);
    ["run", "runs"].iter().for_each(|folder| assert_absent("sesame", &sandbox.path(folder)));
}

//! Workload `sql`: a user's own files, on every engine.

use std::fs;

use serde_json::Value;

use crate::containers::lacks_layer;
use crate::support::{Outcome, Sandbox, lacks};

const ENGINES: [&str; 4] = ["firn", "postgres", "duckdb", "hyper"];
const ALL_TARGETS: &str =
    "{engine: firn}, {engine: postgres, memory: 1GiB}, {engine: duckdb}, {engine: hyper}";
const FIRN: &str = "{engine: firn}";
const SHORT: &str = "duration: 300ms\nwarmup: 1ms";

/// The workload's options start on line 5.
fn scenario(targets: &str, options: &str) -> Sandbox {
    let options = options.replace('\n', "\n      ");
    Sandbox::with_scenario(format!(
        "repetitions: 3\ntargets: [{targets}]\nworkloads:\n  - sql:\n      {options}"
    ))
}

fn check(sandbox: &Sandbox) -> Outcome {
    sandbox.firn(&["check", "scenario.yaml"])
}

fn utf16(text: &str) -> Vec<u8> {
    let text = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn values(sandbox: &Sandbox, case: &str, metric: &str) -> Vec<f64> {
    let samples = sandbox.samples();
    let wanted = samples.iter().filter(|it| it["case"] == case && it["metric"] == metric);
    wanted.map(|sample| sample["value"].as_f64().unwrap()).collect()
}

fn failures(sandbox: &Sandbox, list: &str) -> Vec<Value> {
    let checks = sandbox.record()["checks"][list].as_array().unwrap().clone();
    checks.iter().filter_map(|it| it.get("failure").cloned()).collect()
}

/// Runs the shipped example from another folder than its own.
fn run_example(targets: &str) -> (Sandbox, Outcome) {
    let sandbox = Sandbox::new();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../scenarios/own")).unwrap() {
        let entry = entry.unwrap();
        let name = format!("own/{}", entry.file_name().to_str().unwrap());
        sandbox.write(&name, fs::read(entry.path()).unwrap());
    }
    let text = sandbox.read("own/shop.yaml").replace("duration: 3s", "duration: 300ms");
    let listed = text.lines().find(|line| line.starts_with("targets:")).unwrap();
    let targets = format!("repetitions: 2\ntargets: [{targets}]");
    sandbox.write("own/shop.yaml", text.replace(listed, &targets));
    let outcome = sandbox.firn(&["run", "own/shop.yaml", "--out", "run"]).exits(0);
    sandbox.assert_nothing_is_left();
    (sandbox, outcome)
}

#[test]
fn the_example_runs_on_every_engine_and_repeats_without_its_files() {
    if lacks(&ENGINES) {
        return;
    }
    let (sandbox, outcome) = run_example(ALL_TARGETS);
    let outcome = outcome.says("16 answers are as expected and 18 timed answers match postgres's");
    outcome.says("12 checks of the transactions held");
    assert_eq!(values(&sandbox, "best_sellers", "warm").len(), 8);
    let commits = values(&sandbox, "all", "commits");
    assert!(commits.len() == 4 && commits.iter().all(|&count| count > 0.0), "{commits:?}");

    fs::remove_dir_all(sandbox.path("own")).unwrap();
    let repeat = sandbox.firn(&["run", "run", "--only", "engine=firn", "--out", "again"]);
    repeat.exits(0).says("4 answers are as expected");
}

#[test]
fn the_example_runs_in_a_container() {
    if !lacks_layer("container") {
        let (_, outcome) = run_example("{engine: firn}, {engine: firn, layer: container}");
        outcome.says("20 checks passed, 0 failed, and 0 answers are unchecked");
    }
}

#[test]
fn files_from_windows_load_the_same_values_on_every_engine() {
    if lacks(&ENGINES) {
        return;
    }
    let sandbox = scenario(
        ALL_TARGETS,
        r#"setup:
  - schema.sql
  - {table: t, csv: named.csv}
  - {table: t, csv: bare.csv, header: off, columns: [id], delimiter: "|"}
queries:
  - {file: rows.sql, expect: rows.csv}
  - {sql: 'SELECT "Full Note" FROM t WHERE id < 4 ORDER BY id', expect: ["é;\"\n\_", "", null]}
  - name: types
    sql: >
      SELECT avg(id) / 3, max(id) > 1, CAST(0.1 AS real), CAST('a' AS char(3)),
      date_trunc('month', DATE '2024-02-10'), TIMESTAMP '2024-01-01 10:00:00.5' FROM t"#,
    );
    let schema = "\u{FEFF}-- it's;\r\nCREATE TABLE t (id int, \"Full Note\" text /* ; */);\r\n";
    sandbox.write("schema.sql", schema);
    sandbox.write("named.csv", utf16("Full Note;ID\n\"é;\"\"\n\u{A0}\";1\n\"\";2\n;3\n\\.;4\n"));
    sandbox.write("bare.csv", "\u{FEFF}6");
    sandbox.write("rows.sql", utf16("SELECT * FROM t; -- all\n"));
    sandbox.write("rows.csv", utf16("id\tnote\n6\t\n4\t\\.\n3\t\n2\t\"\"\n1\t\"é;\"\"\n\u{A0}\""));
    sandbox.run().exits(0).says("32 answers are as expected and 12 timed answers match");
}

#[test]
fn a_value_that_looks_like_sql_is_stored_as_it_is() {
    if lacks(&ENGINES) {
        return;
    }
    let options = r#"setup: [sql: "CREATE TABLE t (a text, n int)"]
parameters:
  text: {choice: [&text "'); DROP TABLE t; -- \\' :n $1 "]}
  n: {integer: [-1, -1]}
transactions: [sql: "INSERT INTO t VALUES (:text, 1-:n); SELECT count(*) FROM t WHERE a = :text"]
conditions: [{sql: "SELECT DISTINCT a, length(a), n FROM t", expect: [[*text, 30, 2]]}]"#;
    let sandbox = scenario(ALL_TARGETS, &format!("{options}\n{SHORT}"));
    sandbox.run().exits(0).says("12 checks of the transactions held");
}

#[test]
fn a_wrong_answer_exits_1_and_gets_no_timing() {
    if lacks(&["firn", "duckdb"]) {
        return;
    }
    let sandbox = scenario(
        "{engine: firn}, {engine: duckdb}",
        "setup:
  - sql: CREATE TABLE t (a int, b int); INSERT INTO t VALUES (1, 1), (1, 2), (0, 3)
  - {sql: UPDATE t SET b = 4 WHERE a = 0, engines: duckdb}
  - {sql: 'DELETE FROM t WHERE b = 1; INSERT INTO t VALUES (1, 1)', engines: duckdb}
queries:
  - {name: tie, sql: 'SELECT a, b FROM t ORDER BY a DESC LIMIT 1'}
  - {name: sum, sql: SELECT sum(b) FROM t}
  - {name: order, sql: SELECT a FROM t ORDER BY a, expect: [1, 1, 0]}",
    );
    let outcome = sandbox.run().exits(1);
    let outcome =
        outcome.says("sum on duckdb: wrong answer: against firn, row 1 is (7) instead of (6)");
    outcome.says("order on firn: wrong answer: against `expect`, row 1 is (0) instead of (1)");
    let timings = ["tie", "sum", "order"].map(|case| values(&sandbox, case, "warm").len());
    assert_eq!(timings, [6, 3, 0]);
}

#[test]
fn the_seed_decides_the_values() {
    if lacks(&["firn"]) {
        return;
    }
    let sent = |seed: &str| {
        let sandbox = scenario(
            FIRN,
            "parameters: {n: {integer: [1, 1000000000]}, s: {text: [9, 9]}}
queries: [{sql: 'SELECT :n, :s', expect: []}]",
        );
        sandbox.firn(&["run", "scenario.yaml", "--set", seed, "--out", "run"]).exits(1);
        failures(&sandbox, "cases")[0]["sql"].clone()
    };
    assert_eq!(sent("seed=1"), sent("seed=1"));
    assert_ne!(sent("seed=1"), sent("seed=2"));
}

const BANK: &str = "setup:
  - sql: >
      CREATE TABLE account (id int PRIMARY KEY, balance int CHECK (balance >= 0));
      INSERT INTO account VALUES (1, 5), (2, 5), (3, 5)
parameters: {from: {integer: [1, 3]}, to: {integer: [1, 3]}, sum: {integer: [1, 5]}}
conditions: [{name: no money is lost, sql: SELECT sum(balance) FROM account, expect: [15]}]
transactions:
  - name: transfer
    sql: >
      UPDATE account SET balance = balance + :sum WHERE id = :to;
      UPDATE account SET balance = balance - :sum WHERE id = :from";

#[test]
fn a_refused_transaction_is_undone_and_is_an_error_unless_it_may_roll_back() {
    if lacks(&["firn", "postgres", "duckdb"]) {
        return;
    }
    let targets = "{engine: firn}, {engine: postgres, memory: 1GiB}, {engine: duckdb}";
    let sandbox = scenario(targets, &format!("{BANK}\n    may_roll_back: on\n{SHORT}"));
    sandbox.run().exits(0).says("11 checks of the transactions held");
    assert!(values(&sandbox, "transfer", "rollbacks").iter().sum::<f64>() > 0.0);

    let sandbox = scenario(FIRN, &format!("{BANK}\n{SHORT}"));
    sandbox.run().exits(3).says("transfer: new row for relation \"account\" violates check");
}

#[test]
fn queries_run_beside_clients_and_a_broken_condition_exits_1() {
    if lacks(&["firn"]) {
        return;
    }
    let sandbox = scenario(
        FIRN,
        &format!(
            "{BANK}\n    may_roll_back: on
  - {{sql: UPDATE account SET balance = balance + 1 WHERE id = :to, weight: 0.1}}
queries: [{{name: total, sql: SELECT sum(balance) FROM account, expect: [15]}}]
clients: 3\n{SHORT}"
        ),
    );
    sandbox.run().exits(1).says("\"no money is lost\" on firn: wrong answer: row 1 is (");
    assert_eq!((failures(&sandbox, "cases").len(), failures(&sandbox, "conditions").len()), (0, 1));
    assert!(!values(&sandbox, "total", "warm").is_empty());
}

#[test]
fn a_statement_that_the_engine_refuses_is_named_with_its_line() {
    if lacks(&["firn"]) {
        return;
    }
    let sandbox = scenario(FIRN, "setup: a.sql\nqueries: [sql: SELECT 1]");
    sandbox.write("a.sql", "CREATE TABLE t (a int);\n\n-- Next\nINSERT INTO u\nVALUES (1);");
    sandbox.run().exits(3).says("a.sql: line 4: relation \"u\" does not exist");
}

#[test]
fn check_names_the_file_the_line_and_the_cause_of_a_mistake() {
    const QUERY: &str = "queries: [sql: SELECT 1]";
    let parameter = |options| format!("{QUERY}\nparameters: {{a: {{{options}}}}}");
    let step = |step| format!("{QUERY}\nsetup: [{step}]");
    let mistakes: Vec<(String, &str, &str)> = vec![
        ("setup: f".into(), "SELECT 1", "line 4: `sql` needs `queries` or `transactions`"),
        ("queries: [g]".into(), "", "/g: No such file"),
        ("queries: [SELECT 1]".into(), "", "SQL itself goes after `sql:`"),
        ("queries: f".into(), "-- none", "/f: line 1: there is no statement"),
        ("queries: f".into(), "SELECT 1,\n'a;\n", "/f: line 2: a string opens here"),
        ("queries: f".into(), "SELECT\n:b", "/f: line 2: `parameters` has no `b`"),
        ("queries: f".into(), "SELECT $1", "/f: line 1: write `:name` for `$1`"),
        ("queries: f".into(), "SELECT 1;\nDROP TABLE t", "/f: line 2: a query cannot start with"),
        ("queries: [f, f]".into(), "SELECT 1", "line 5: `f` is taken"),
        ("queries: [{file: f, expect: [1]}]".into(), "TABLE a;\nTABLE b", "line 2: a second query"),
        ("queries: [{sql: TABLE t, expect: f}]".into(), "a,b\n1,2\n3", "/f: line 3: 1 fields"),
        ("queries: [{sql: TABLE t, expect: [[1, 2], 3]}]".into(), "", "the first row has 2"),
        ("transactions: f".into(), "SELECT 1;\nCOMMIT;", "/f: line 2: the statements are one"),
        ("transactions: [{file: f, weight: 0}]".into(), "SELECT 1", "every `weight` is 0"),
        ("transactions: f\nclients: 2".into(), "SELECT 1", "duckdb cannot run `sql`: it takes"),
        (format!("{QUERY}\nclients: 2"), "", "line 6: `clients` needs `transactions`"),
        (parameter("integer: [2, 1]"), "", "line 6: a range starts with its lowest"),
        (parameter("date: [2023-02-29, 2024-01-01]"), "", "must be a date such as"),
        (parameter("decimal: [0.001, 1]"), "", "0.001 has more than 2 `places`"),
        (parameter("choice: [1, 2], weights: [1]"), "", "a weight for each choice"),
        (parameter("text: [1, 2], skew: 1"), "", "`skew` does not go with `text`"),
        (step("f"), "SELECT 1;\n\\i other.sql", "/f: line 2: a command of psql"),
        (step("f"), "COPY t FROM stdin;", "/f: line 1: COPY has no client"),
        (step("{table: t, csv: f}"), "1,2\n", "without a header, say `header: off`"),
        (step("{table: 't; DROP TABLE u', csv: f}"), "a\n", "must be a name as SQL spells it"),
    ];
    for (options, file, message) in mistakes {
        let sandbox = scenario("{engine: duckdb}", &options);
        sandbox.write("f", file);
        check(&sandbox).exits(2).says("scenario.yaml: line ").says(message);
    }
}

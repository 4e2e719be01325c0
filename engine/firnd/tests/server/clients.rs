//! psql and psycopg.

use std::path::Path;
use std::process::Command;

use crate::process::{Firnd, command};

const PASSWORD: &str = "a test password";

/// Whether `probe` succeeds. If not, the test is skipped.
fn is_available(name: &str, probe: &mut Command) -> bool {
    let available = probe.output().is_ok_and(|output| output.status.success());
    if !available {
        assert_ne!(std::env::var("FIRN_FORBID_SKIPS").as_deref(), Ok("1"), "{name} is missing");
        eprintln!("skipped: {name} is missing; ci/setup installs it");
    }
    available
}

/// Gives `client` a server's connection string as its last argument, and returns what it printed.
fn run(client: &mut Command) -> String {
    let server = Firnd::start_with(command().env("FIRN_PASSWORD", PASSWORD));
    let output =
        client.arg(server.connection_string()).env("PGPASSWORD", PASSWORD).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(output.status.success(), "{out}{err}");
    out
}

#[test]
fn psql_creates_loads_and_queries() {
    if !is_available("psql", Command::new("psql").arg("--version")) {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let peaks = "name,metres\nEiger,3967\n\"Mönch, the\",4110\n";
    std::fs::write(folder.path().join("peaks.csv"), peaks).unwrap();
    let script = r"
        CREATE TABLE peaks (name text PRIMARY KEY, metres integer);
        \copy peaks FROM 'peaks.csv' CSV HEADER
        \set least 4000
        SELECT name, metres / 1000.0 > 4 AS high FROM peaks WHERE metres > :least;
        SELECT metres, name::varchar(9), 1::numeric(5, 2) AS n FROM peaks \gdesc
    ";
    std::fs::write(folder.path().join("script.sql"), script).unwrap();
    let mut psql = Command::new("psql");
    psql.current_dir(&folder).args(["-XA", "-v", "ON_ERROR_STOP=1", "-f", "script.sql"]);
    let rows = "name|high\nMönch, the|t\n(1 row)\n";
    let types =
        "Column|Type\nmetres|integer\nname|character varying(9)\nn|numeric(5,2)\n(3 rows)\n";
    assert_eq!(run(&mut psql), format!("CREATE TABLE\nCOPY 2\n{rows}{types}"));
}

#[test]
fn psycopg_creates_loads_and_queries() {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let python = std::env::var_os("FIRN_PYTHON")
        .unwrap_or_else(|| here.join("../../.tools/venv/bin/python").into());
    if is_available("psycopg", Command::new(&python).args(["-c", "import psycopg"])) {
        let script = here.join("tests/server/with_psycopg.py");
        assert_eq!(run(Command::new(&python).arg(script)), "passed\n");
    }
}

//! `--memory-limit`, judged by what the kernel says that the server has held.

use std::fs;
use std::io::Write;
use std::ops::Deref;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use postgres::NoTls;

use crate::durability::number;
use crate::process::{Firnd, command, state};

const LIMIT_MIB: usize = 48;
const ENDLESS: &str = "generate_series(1, 10000000000) AS n";
const TABLE: &str = "CREATE TABLE t (a bigint PRIMARY KEY, b text)";

struct Limited {
    server: Firnd,
    /// The program's own data.
    initial_kib: usize,
}

impl Limited {
    fn start(command: &mut Command) -> Self {
        let limit = format!("{LIMIT_MIB}MiB");
        let empty = Firnd::start_with(self::command().args(["--memory-limit", &limit]));
        let server = Firnd::start_with(command.args(["--memory-limit", &limit]));
        Self { server, initial_kib: status_kib(&empty, "RssAnon:") }
    }

    #[track_caller]
    fn assert_it_held(&self, during: &str) {
        let taken_kib = status_kib(self, "VmHWM:").saturating_sub(status_kib(self, "RssFile:"));
        let peak_mib = taken_kib.saturating_sub(self.initial_kib) >> 10;
        assert!(peak_mib <= LIMIT_MIB + LIMIT_MIB / 4, "{peak_mib} MiB during {during}");
    }

    fn assert_refuses(&self, statements: &[&str]) {
        let mut client = self.connect();
        for sql in statements {
            let gist = &sql[..sql.len().min(100)];
            let error = client.batch_execute(sql).expect_err(gist);
            assert_eq!(state::<()>(Err(error)), "53200", "{gist}");
            self.assert_it_held(gist);
            client.batch_execute("ROLLBACK").unwrap();
            assert_eq!(number(&mut client, "SELECT count(*) FROM generate_series(1, 9)"), 9);
        }
    }
}

impl Deref for Limited {
    type Target = Firnd;

    fn deref(&self) -> &Firnd {
        &self.server
    }
}

fn status_kib(server: &Firnd, field: &str) -> usize {
    let status = fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    let value = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    value.trim_end_matches("kB").trim().parse().unwrap()
}

#[test]
fn every_operator_is_held() {
    Limited::start(&mut command()).assert_refuses(&[
        &format!("SELECT n FROM {ENDLESS}"),
        &format!("SELECT count(*) FROM {ENDLESS} JOIN generate_series(1, 10000000000) m ON n = m"),
        &format!("SELECT max(c) FROM (SELECT count(*) AS c FROM {ENDLESS} GROUP BY n) AS groups"),
        &format!("SELECT count(DISTINCT repeat('x', 500) || n) FROM {ENDLESS}"),
        &format!("SELECT n FROM {ENDLESS} ORDER BY -n OFFSET 10000000000"),
        &format!("SELECT n FROM {ENDLESS} EXCEPT SELECT 1"),
        &format!("SELECT length(string_agg(repeat('x', 500) || n, ',')) FROM {ENDLESS}"),
        "SELECT cardinality(array_fill(repeat('x', 1000), ARRAY[900000]))",
        "SELECT length(array_fill(1e100000, ARRAY[3000])::text)",
        "DO $$ DECLARE a text := 'x'; BEGIN LOOP a := a || a; END LOOP; END $$",
    ]);
}

#[test]
fn texts_trees_and_plans_are_held() {
    let server = Limited::start(&mut command());
    server.assert_refuses(&[
        &format!("SELECT '{}'", "x".repeat(100 << 20)),
        &format!("SELECT 0 IN ({}1)", "1,".repeat(1_500_000)),
        &format!("SELECT 0 IN ({}1)", "1,".repeat(100_000)),
        &format!("VALUES {}(1, 'a')", "(1, 'a'),".repeat(50_000)),
        &"SELECT 1;".repeat(50_000),
    ]);
    let (mut client, long) = (server.connect(), "x".repeat(100 << 20));
    assert_eq!(state(client.query("SELECT length($1::text)", &[&long])), "53200");
    assert_eq!(number(&mut client, "SELECT 1::bigint"), 1);
    server.assert_it_held("a long parameter");
}

#[test]
fn writes_and_what_they_remember_are_held() {
    let server = Limited::start(&mut command());
    let mut client = server.connect();
    let fill = "INSERT INTO t SELECT n, 'short' FROM generate_series(1, 50000) AS n";
    client.batch_execute(&format!("{TABLE}; {fill}")).unwrap();
    let in_loop =
        |step| format!("DO $$ BEGIN FOR i IN 1..2000000000 LOOP {step}; END LOOP; END $$");
    server.assert_refuses(&[
        &format!("INSERT INTO t SELECT -n, repeat('x', 500) FROM {ENDLESS}"),
        "UPDATE t SET b = repeat(b, 1000)",
        &in_loop("INSERT INTO t VALUES (-i, repeat('x', 500))"),
        &format!(
            "BEGIN ISOLATION LEVEL SERIALIZABLE; {}",
            in_loop("PERFORM b FROM t WHERE a BETWEEN -i - 1 AND -i")
        ),
    ]);
    let mut copy = client.copy_in("COPY t FROM STDIN").unwrap();
    let padding = "x".repeat(10_000);
    _ = (1..20_000).try_for_each(|key| writeln!(copy, "-{key}\t{padding}"));
    assert_eq!(state(copy.finish()), "53200");
    server.assert_it_held("COPY");
    assert_eq!(number(&mut client, "SELECT count(*) FROM t WHERE b = 'short'"), 50_000);
}

#[test]
fn a_read_set_too_large_for_the_memory_still_finds_its_conflicts() {
    let server = Limited::start(&mut command());
    let mut reader = server.connect();
    reader.batch_execute(TABLE).unwrap();
    reader
        .batch_execute(
            "BEGIN ISOLATION LEVEL SERIALIZABLE; INSERT INTO t VALUES (0);
             DO $$ BEGIN FOR i IN 1..500000 LOOP PERFORM b FROM t WHERE a = i; END LOOP; END $$",
        )
        .unwrap();
    server.assert_it_held("the reads");
    server.connect().batch_execute("INSERT INTO t VALUES (500000)").unwrap();
    assert_eq!(state(reader.batch_execute("COMMIT")), "40001");
}

#[test]
fn the_greedy_fail_and_a_bystander_does_not() {
    let server = Limited::start(&mut command());
    let mut bystander = server.connect();
    bystander.batch_execute(TABLE).unwrap();
    let grouping = format!("SELECT count(DISTINCT repeat('x', 500) || n) FROM {ENDLESS}");
    let parsing = format!("SELECT 0 IN ({}1)", "1,".repeat(500_000));
    let is_over = AtomicBool::new(false);
    let mut rounds = 0;
    thread::scope(|scope| {
        scope.spawn(|| {
            let greed = [&grouping, &grouping, &parsing].map(|sql| {
                let mut client = server.connect();
                scope.spawn(move || [(); 3].map(|()| state(client.batch_execute(sql))))
            });
            let states = greed.map(|thread| thread.join());
            is_over.store(true, Relaxed);
            assert_eq!(states.map(Result::unwrap).as_flattened(), ["53200"; 9]);
        });
        while rounds == 0 || !is_over.load(Relaxed) {
            rounds += 1;
            bystander
                .execute("INSERT INTO t VALUES ($1, 'a row of a bystander')", &[&rounds])
                .unwrap();
            assert_eq!(number(&mut bystander, "SELECT count(DISTINCT a) FROM t"), rounds);
        }
    });
    server.assert_it_held("three greedy sessions");
}

#[test]
fn sessions_are_refused_before_they_fill_the_memory() {
    let server = Limited::start(&mut command());
    let mut sessions = Vec::new();
    let refusal = loop {
        match server.config().connect(NoTls) {
            Ok(session) => sessions.push(session),
            refusal => break refusal,
        }
        number(
            sessions.last_mut().unwrap(),
            "SELECT count(DISTINCT n) FROM generate_series(1, 9) n",
        );
    };
    assert_eq!(state(refusal), "53200");
    assert!(sessions.len() > 20);
    sessions[0].batch_execute("SELECT 1").unwrap();
    server.assert_it_held("many sessions");
}

#[test]
fn a_full_database_can_be_read_restarted_and_emptied() {
    let folder = tempfile::tempdir().unwrap();
    let start = || Limited::start(command().arg("--data").arg(folder.path()));
    let mut server = start();
    let mut client = server.connect();
    let insert = |first: i64, rows: i64| {
        format!(
            "INSERT INTO t SELECT {first} + n, repeat('x', 2000) FROM generate_series(1, {rows}) n"
        )
    };
    // Recovery must not need the memory for one large transaction twice.
    let mut rows = 13_000;
    client.batch_execute(&format!("{TABLE}; {}", insert(0, rows))).unwrap();
    let refusal = loop {
        match client.batch_execute(&insert(rows, 50)) {
            Ok(()) => rows += 50,
            refusal => break refusal,
        }
    };
    assert_eq!(state(refusal), "53200");
    assert!(rows * 2000 > (LIMIT_MIB as i64) << 19, "only {rows} rows fit");

    for last_statement in ["SELECT 1", "CHECKPOINT"] {
        assert_eq!(number(&mut server.connect(), "SELECT count(*) FROM t"), rows);
        server.connect().batch_execute(last_statement).unwrap();
        server.assert_it_held(last_statement);
        drop(server);
        server = start();
    }
    let mut client = server.connect();
    assert_eq!(client.execute("DELETE FROM t WHERE a <= 1000", &[]).unwrap(), 1000);
    assert_eq!(number(&mut client, "SELECT count(*) FROM t"), rows - 1000);
    for emptying in ["TRUNCATE t".to_owned(), format!("DROP TABLE t; {TABLE}")] {
        client.batch_execute(&emptying).unwrap();
        client.batch_execute(&insert(0, 13_000)).unwrap();
    }
    server.assert_it_held("the restart");
}

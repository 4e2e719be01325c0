//! `--data`, `CHECKPOINT` and `BACKUP`.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;

use nix::libc;
use nix::sys::signal::Signal;
use postgres::{Client, SimpleQueryMessage};

use crate::process::{Firnd, command, state};

const SCHEMA: &str = "
    CREATE TABLE kinds (
        id serial PRIMARY KEY, b boolean, s smallint CHECK (s < 100), l bigint, r real,
        d double precision, money numeric(12,2), wide numeric(30,5), n numeric, c char(4),
        t text UNIQUE, day date, moment timestamp, span interval, list int[],
        data bytea UNIQUE, clock time, instant timestamptz, token uuid UNIQUE);
    INSERT INTO kinds VALUES (DEFAULT, true, -2, -3, 'NaN', -1.5, -12.34, -1e20, 1e-30, 'ab',
        repeat('long', 100), '1960-01-02', '2020-02-03 04:05:06', '-1 month 2 days', '{1,NULL}',
        decode(repeat('00ff', 20), 'hex'), '24:00', '1960-01-02 03:04+05', gen_random_uuid());
    INSERT INTO kinds (t) VALUES (NULL), (''), ('gone'), ('rekeyed');
    DELETE FROM kinds WHERE t = 'gone';
    UPDATE kinds SET s = -7, c = NULL, n = 2.50 WHERE t = '';
    UPDATE kinds SET t = 'a key that has changed' WHERE t = 'rekeyed';
    CREATE TABLE children (parent int REFERENCES kinds ON DELETE CASCADE);
    CREATE INDEX ON children (parent);
    CREATE TABLE dropped (a int);
    CREATE VIEW listed AS SELECT * FROM kinds;
    CREATE FUNCTION twice(a int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN RETURN 2 * a; END $$";

pub fn start(folder: &Path) -> Firnd {
    Firnd::start_with(command().arg("--data").arg(folder))
}

pub fn number(client: &mut Client, sql: &str) -> i64 {
    client.query_one(sql, &[]).unwrap().get(0)
}

fn refusal(folder: &Path) -> String {
    let output =
        command().args(["--listen", "127.0.0.1:0", "--data"]).arg(folder).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

fn listing(client: &mut Client) -> Vec<Vec<Option<String>>> {
    let messages = client.simple_query("SELECT *, twice(id) FROM listed ORDER BY id").unwrap();
    let texts = messages.iter().filter_map(|message| match message {
        SimpleQueryMessage::Row(row) => {
            Some((0..row.len()).map(|at| row.get(at).map(str::to_owned)).collect())
        }
        _ => None,
    });
    texts.collect()
}

/// Returns the listing of what it made.
fn fill(client: &mut Client) -> Vec<Vec<Option<String>>> {
    client.batch_execute(SCHEMA).unwrap();
    client.batch_execute("DROP TABLE dropped").unwrap();
    client.batch_execute("BEGIN; DELETE FROM kinds; ROLLBACK").unwrap();
    let rows = listing(client);
    assert_eq!(rows.len(), 4);
    rows
}

fn assert_rules_hold(client: &mut Client) {
    assert_eq!(state(client.batch_execute("INSERT INTO kinds (t) VALUES ('')")), "23505");
    assert_eq!(state(client.batch_execute("INSERT INTO kinds (s) VALUES (100)")), "23514");
    assert_eq!(state(client.batch_execute("INSERT INTO children VALUES (4)")), "23503");
    assert_eq!(state(client.batch_execute("SELECT * FROM dropped")), "42P01");
    assert_eq!(state(client.batch_execute("DROP TABLE kinds")), "2BP01");
    assert!(number(client, "INSERT INTO kinds (t) VALUES ('gone') RETURNING id::bigint") > 5);
}

#[test]
fn every_kind_of_value_and_object_outlives_a_kill() {
    for last_statement in ["SELECT 1", "CHECKPOINT"] {
        let folder = tempfile::tempdir().unwrap();
        let server = start(folder.path());
        let before = fill(&mut server.connect());
        server.connect().batch_execute(last_statement).unwrap();
        server.stop(Signal::SIGKILL);
        let server = start(folder.path());
        assert_eq!(listing(&mut server.connect()), before);
        assert_rules_hold(&mut server.connect());
    }
}

#[test]
fn a_clean_stop_keeps_unawaited_commits_and_leaves_no_gap_in_a_sequence() {
    let folder = tempfile::tempdir().unwrap();
    let server = start(folder.path());
    let mut client = server.connect();
    client.batch_execute("SET synchronous_commit = off; CREATE TABLE t (id bigserial)").unwrap();
    client.batch_execute("INSERT INTO t DEFAULT VALUES").unwrap();
    assert!(server.stop(Signal::SIGTERM).success());
    let server = start(folder.path());
    assert_eq!(number(&mut server.connect(), "INSERT INTO t DEFAULT VALUES RETURNING id"), 2);
    assert_eq!(number(&mut server.connect(), "SELECT count(*) FROM t"), 2);
}

#[test]
fn a_backup_is_a_data_folder() {
    let files = tempfile::tempdir().unwrap();
    let server = Firnd::start_with(
        command()
            .env("FIRN_DATA", files.path().join("live"))
            .arg("--allow-files")
            .arg(files.path()),
    );
    let (mut client, mut writer) = (server.connect(), server.connect());
    let before = fill(&mut client);
    writer.batch_execute("BEGIN; DELETE FROM kinds").unwrap();
    client.batch_execute("BACKUP TO 'backups/first'").unwrap();
    writer.batch_execute("COMMIT").unwrap();
    assert_eq!(state(client.batch_execute("BACKUP TO 'backups/first'")), "55000");
    assert_eq!(state(client.batch_execute("BACKUP TO 'live'")), "55006");
    assert_eq!(state(client.batch_execute("BACKUP TO '../elsewhere'")), "42501");

    let restored = start(&files.path().join("backups/first"));
    assert_eq!(listing(&mut restored.connect()), before);
    assert_rules_hold(&mut restored.connect());
    assert_eq!(state(restored.connect().batch_execute("BACKUP TO 'second'")), "42501");
}

#[test]
fn a_folder_in_use_or_damaged_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let server = start(folder.path());
    assert!(refusal(folder.path()).contains("is in use"));
    server.connect().batch_execute("CREATE TABLE t (a int)").unwrap();
    server.stop(Signal::SIGTERM);

    let segment = folder.path().join("log-000000000001");
    fs::File::options().write(true).open(&segment).unwrap().write_at(b"?!", 4200).unwrap();
    let before = fs::read(&segment).unwrap();
    let complaint = refusal(folder.path());
    assert!(complaint.contains("log-000000000001\" is damaged at offset 4096"), "{complaint}");
    assert!(fs::read(&segment).unwrap() == before);
}

#[test]
fn a_commit_that_cannot_be_written_is_not_acknowledged() {
    let folder = tempfile::tempdir().unwrap();
    let server = start(folder.path());
    let mut client = server.connect();
    client.batch_execute("CREATE TABLE t (a int); INSERT INTO t VALUES (1)").unwrap();
    // The disk then has room for the next segment, so the commit below is accepted.
    while !folder.path().join("log-000000000002").exists() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    let no_room = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    let (pid, unread) = (server.pid().as_raw(), std::ptr::null_mut());
    // SAFETY: the new limit is a valid value, and the old one is not asked for.
    assert_eq!(unsafe { libc::prlimit(pid, libc::RLIMIT_FSIZE, &no_room, unread) }, 0);

    assert_eq!(client.batch_execute("INSERT INTO t VALUES (2)").unwrap_err().code(), None);
    assert_eq!(server.wait().code(), Some(1));
    assert_eq!(number(&mut start(folder.path()).connect(), "SELECT sum(a) FROM t"), 1);
}

//! What transactions and routines look like on the wire.

use crate::process::Firnd;
use crate::raw::Raw;

#[test]
fn a_commit_can_fail_at_sync() {
    let server = Firnd::start();
    let (mut raw, mut other) = (Raw::login(&server), Raw::login(&server));
    raw.query("CREATE TABLE t (a int); SET default_transaction_isolation = serializable").replies();
    raw.run("INSERT INTO t SELECT count(*) FROM t").send(b'H', b"");
    assert_eq!([raw.reply(), raw.reply(), raw.reply()], ["1", "2", "C:INSERT 0 1"]);
    other.query("INSERT INTO t VALUES (7)").replies();
    assert_eq!(raw.sync(), "E:40001 Z:I");
    assert_eq!(raw.query("SELECT a FROM t").replies(), "T D:7 C:SELECT 1 Z:I");
}

#[test]
fn a_savepoint_mends_a_failed_block() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    assert_eq!(raw.query("BEGIN; SAVEPOINT a").replies(), "C:BEGIN C:SAVEPOINT Z:T");
    assert_eq!(raw.execute("absent", 0).sync(), "E:34000 Z:E");
    assert_eq!(raw.run("SELECT 1").sync(), "E:25P02 Z:E");
    assert_eq!(raw.run("ROLLBACK TO a").sync(), "1 2 C:ROLLBACK Z:T");
}

#[test]
fn replies_do_not_wait_for_half_a_message() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    raw.run("SELECT 1").bytes(b"S\0\0\0\x04S\0\0\0\x04Q\0\0\0\x0dSEL");
    assert_eq!([raw.replies(), raw.replies()], ["1 2 D:1 C:SELECT 1 Z:I", "Z:I"]);
    assert_eq!(raw.bytes(b"ECT 2\0").replies(), "T D:2 C:SELECT 1 Z:I");
    assert_eq!(
        raw.run("SELECT 3").bytes(b"S\0\0\0\x04X\0\0\0\x04").replies(),
        "1 2 D:3 C:SELECT 1 Z:I"
    );
}

#[test]
fn each_parameter_has_its_own_format() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    let bind = b"\0\0\0\x03\0\0\0\0\0\x01\0\x03\0\0\0\x011\0\0\0\x012\0\0\0\x04\0\0\0\x04\0\0";
    raw.parse("SELECT $1::int + $2::int + $3::int").send(b'B', bind).execute("", 0);
    assert_eq!(raw.sync(), "1 2 D:7 C:SELECT 1 Z:I");
}

#[test]
fn a_prepared_call_follows_its_procedure() {
    let server = Firnd::start();
    let (mut raw, mut other) = (Raw::login(&server), Raw::login(&server));
    let mut define = |body: &str| {
        let sql = format!(
            "CREATE OR REPLACE PROCEDURE p(OUT n int) LANGUAGE plpgsql AS $$ BEGIN {body} END $$"
        );
        assert_eq!(other.query(&sql).replies(), "C:CREATE PROCEDURE Z:I");
    };
    define("n := 1; RAISE NOTICE 'heard'; RAISE DEBUG 'unheard';");
    assert_eq!(raw.run("CALL p(NULL)").sync(), "1 2 N:00000 D:1 C:CALL Z:I");
    define("n := 2;");
    assert_eq!(raw.bind("").execute("", 0).sync(), "2 D:2 C:CALL Z:I");
}

#[test]
fn a_writer_that_waits_for_ddl_obeys_it() {
    let server = Firnd::start();
    let (mut raw, mut other) = (Raw::login(&server), Raw::login(&server));
    other.query("CREATE TABLE t (a int); COMMIT; BEGIN; ALTER TABLE t ADD CHECK (a > 0)").replies();
    // The long notice is sent at once, and shows that the statement has been planned.
    raw.query("DO $$ BEGIN RAISE NOTICE '%', repeat('x', 70000); INSERT INTO t VALUES (0); END $$");
    assert_eq!(raw.reply(), "N:00000");
    other.query("COMMIT").replies();
    assert_eq!(raw.replies(), "N:00000 E:23514 Z:I");
}

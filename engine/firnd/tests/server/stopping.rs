//! What SIGTERM does to clients.

use nix::sys::signal::Signal;
use postgres::NoTls;

use crate::durability::{number, start};
use crate::health::Monitor;
use crate::process::{Firnd, command, state};
use crate::raw::Raw;

/// A client that asks for ten terabytes, and stops reading.
fn stuck_client(server: &Firnd) -> Raw {
    let mut raw = Raw::login(server);
    raw.query("SELECT 'a'::char(10000000), 'b'::char(10000000) FROM generate_series(1, 500000)");
    assert_eq!(raw.reply(), "T");
    raw
}

#[test]
fn every_session_is_told_and_only_commits_are_kept() {
    let folder = tempfile::tempdir().unwrap();
    let server = start(folder.path());
    let [mut idle, mut open, mut waiting, mut copying, mut looping] =
        std::array::from_fn(|_| Raw::login(&server));
    idle.query("SET synchronous_commit = off; CREATE TABLE t (a int PRIMARY KEY)").replies();
    open.query("BEGIN; INSERT INTO t VALUES (1)").replies();
    waiting.query("BEGIN").replies();
    waiting.query("INSERT INTO t VALUES (1)");
    assert_eq!(copying.query("COPY t FROM STDIN").replies(), "G");
    copying.send(b'd', b"2\n");
    looping.query(
        "DO $$ BEGIN LOOP BEGIN PERFORM count(*) FROM generate_series(1, 1000000000000);
         EXCEPTION WHEN OTHERS OR query_canceled THEN NULL; END; END LOOP; END $$",
    );
    assert_eq!(idle.query("INSERT INTO t VALUES (40)").replies(), "C:INSERT 0 1 Z:I");

    assert!(server.stop(Signal::SIGTERM).success());
    for mut client in [idle, open, copying, looping] {
        assert_eq!(client.replies(), "E:57P01 closed");
    }
    // It may get its lock first, from the session that ends.
    assert!([waiting.replies(), waiting.replies()].contains(&"E:57P01 closed".to_owned()));
    assert_eq!(number(&mut start(folder.path()).connect(), "SELECT sum(a) FROM t"), 40);
}

#[test]
fn a_client_that_does_not_read_cannot_keep_the_server() {
    let (mut server, monitor) = Monitor::start(&mut command());
    let _stuck = stuck_client(&server);
    server.signal(Signal::SIGTERM);
    assert_eq!(monitor.await_readiness("503"), "503 the database system is shutting down");
    assert_eq!(state(server.config().connect(NoTls)), "57P03");
    server.await_line("cut off: 1");
    assert!(server.wait().success());
}

#[test]
fn a_second_signal_ends_at_once() {
    let mut server = Firnd::start();
    let _stuck = stuck_client(&server);
    server.signal(Signal::SIGTERM);
    server.await_line("stopping on SIGTERM");
    assert_eq!(server.stop(Signal::SIGINT).code(), Some(130));
}

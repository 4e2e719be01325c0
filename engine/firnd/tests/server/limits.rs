//! Statements and clients that ask for too much memory, time or room.

use std::io::Write;

use postgres::NoTls;

use crate::process::{Firnd, command, state};
use crate::raw::Raw;

/// Little to compute, and ten terabytes to send.
const ENDLESS_RESULT: &str = "SELECT 'a'::char(10000000) FROM generate_series(1, 1000000)";

#[test]
fn strings_are_charged_before_they_are_built() {
    let server = Firnd::start_with(command().args(["--memory-limit", "32MiB"]));
    let mut client = server.connect();
    for string in [
        "repeat('x', 100000000)",
        "lpad('x', 100000000)",
        "format('%100000000s', 'x')",
        "replace(repeat('x', 10000), 'x', repeat('y', 10000))",
        "concat_ws(repeat('x', 10000000), 1, 2, 3, 4, 5, 6)",
    ] {
        assert_eq!(state(client.batch_execute(&format!("SELECT length({string})"))), "53200");
    }
    let fits = client.query_one("SELECT length(repeat('x', 5000000) || 'y')", &[]).unwrap();
    assert_eq!(fits.get::<_, i32>(0), 5_000_001);
}

/// Each of these takes many minutes between two batches or two pieces of a sort.
#[test]
fn the_time_limit_stops_slow_rows() {
    let server = Firnd::start();
    let mut client = server.connect();
    let table = "CREATE TABLE t (x text); INSERT INTO t VALUES (repeat('x', 50000000))";
    client.batch_execute(table).unwrap();
    client.batch_execute("SET statement_timeout = 200").unwrap();
    for sql in [
        "SELECT max(strpos(x, 'y' || n)) FROM t, generate_series(1, 1000000) AS n",
        "SELECT n FROM t, generate_series(1, 100000) AS n ORDER BY x, n OFFSET 100000",
    ] {
        assert_eq!(state(client.batch_execute(sql)), "57014", "{sql}");
    }
}

#[test]
fn a_huge_expression_is_right_and_can_be_stopped() {
    let server = Firnd::start();
    let mut client = server.connect();
    let branches: Vec<_> =
        (0..300).map(|key| format!("WHEN n = {key} THEN n * n + {key}")).collect();
    let sum = |rows: u64| {
        let case = format!("CASE {} END", branches.join(" "));
        format!("SELECT sum({case})::bigint FROM generate_series(1::bigint, {rows}) AS n")
    };
    let expected: i64 = (1..300).map(|n| n * n + n).sum();
    for mode in ["compiled", "interpreted"] {
        client.batch_execute(&format!("SET firn.execution = {mode}")).unwrap();
        assert_eq!(client.query_one(&sum(400), &[]).unwrap().get::<_, i64>(0), expected);
    }
    client.batch_execute("SET statement_timeout = 500").unwrap();
    assert_eq!(state(client.batch_execute(&sum(1 << 50))), "57014");
}

#[test]
fn a_long_row_arrives_whole() {
    let server = Firnd::start();
    let sql =
        "SELECT n, repeat('ab', 400000 * n), NULL::text, 'end' FROM generate_series(1, 3) AS n";
    let rows = server.connect().query(sql, &[]).unwrap();
    assert_eq!(rows.len(), 3);
    for (n, row) in (1..).zip(rows) {
        assert!(row.get::<_, &str>(1) == "ab".repeat(400_000 * n));
        assert_eq!((row.get(2), row.get(3)), (None::<&str>, "end"));
    }
}

#[test]
fn a_result_can_be_stopped_while_it_is_sent() {
    use postgres::fallible_iterator::FallibleIterator;

    let server = Firnd::start();
    let mut client = server.connect();
    let token = client.cancel_token();
    let mut rows = client.query_raw(ENDLESS_RESULT, [0; 0]).unwrap();
    assert!(rows.next().unwrap().is_some());
    token.cancel_query(NoTls).unwrap();
    assert_eq!(state(rows.count()), "57014");

    // The statements of one query fail together, even this late.
    client.batch_execute("SET statement_timeout = 500").unwrap();
    let both = format!("CREATE TABLE t (a integer); {ENDLESS_RESULT}");
    assert_eq!(state(client.batch_execute(&both)), "57014");
    assert_eq!(state(server.connect().batch_execute("TABLE t")), "42P01");
}

#[test]
fn a_stalled_copy_times_out() {
    let server = Firnd::start();
    let mut other = server.connect();
    other.batch_execute("CREATE TABLE t (a integer)").unwrap();
    let mut raw = Raw::login(&server);
    raw.query("SET statement_timeout = 500").replies();

    // Between two messages, then within one.
    assert_eq!(raw.query("COPY t FROM STDIN").replies(), "G");
    assert_eq!(raw.send(b'd', b"1\n").replies(), "E:57014 Z:I");
    assert_eq!(raw.query("COPY t FROM STDIN").replies(), "G");
    assert_eq!(raw.bytes(b"d\0\0\0\x082\n").replies(), "E:57014 Z:I");
    other.batch_execute("INSERT INTO t VALUES (9)").unwrap();
    assert_eq!(raw.bytes(b"3\n").query("TABLE t").replies(), "T D:9 C:SELECT 1 Z:I");

    // Within a header, which costs the connection.
    assert_eq!(raw.query("COPY t FROM STDIN").replies(), "G");
    assert_eq!(raw.bytes(b"d\0").replies(), "E:57014 closed");
    let mut copy = other.copy_in("COPY t FROM STDIN").unwrap();
    copy.write_all(b"4\n").unwrap();
    assert_eq!(copy.finish().unwrap(), 1);
}

#[test]
fn a_full_server_refuses_and_recovers() {
    use nix::sys::resource::{Resource, getrlimit, setrlimit};

    let (_, most_descriptors) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most_descriptors, most_descriptors).unwrap();
    let server = Firnd::start();
    let mut clients: Vec<_> = (0..1000).map(|_| Raw::login(&server)).collect();
    assert_eq!(state(server.config().connect(NoTls)), "53300");
    assert_eq!(clients[0].send(b'X', b"").reply(), "closed");
    assert_eq!(Raw::login(&server).query("SELECT 1").replies(), "T D:1 C:SELECT 1 Z:I");
}

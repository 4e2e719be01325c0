//! Through the `postgres` crate, which prepares every statement and uses binary values.

use std::io::Write;
use std::thread;
use std::time::Duration;

use postgres::error::ErrorPosition;
use postgres::types::Type;
use postgres::{Client, NoTls};

use crate::process::{Firnd, state};

pub const ENDLESS: &str = "SELECT sum(n % 7) FROM generate_series(1, 1000000000000000) AS n";

fn count(client: &mut Client) -> i64 {
    client.query_one("SELECT count(*) FROM t", &[]).unwrap().get(0)
}

#[test]
fn parameter_types_are_inferred() {
    let server = Firnd::start();
    let mut client = server.connect();
    client
        .batch_execute("CREATE TABLE t (a bigint PRIMARY KEY, b text, c float8, d bool)")
        .unwrap();
    let insert = client.prepare("INSERT INTO t VALUES ($1, $2, $3, $4)").unwrap();
    assert_eq!(insert.params(), [Type::INT8, Type::TEXT, Type::FLOAT8, Type::BOOL]);
    let text = "'); DROP TABLE t; --";
    client.execute(&insert, &[&7i64, &text, &0.5f64, &None::<bool>]).unwrap();
    let row = client.query_one("SELECT b, c, d FROM t WHERE a = $1", &[&7i64]).unwrap();
    assert_eq!((row.get("b"), row.get("c"), row.get("d")), (text, 0.5f64, None::<bool>));
}

#[test]
fn a_prepared_statement_follows_its_table() {
    let server = Firnd::start();
    let mut client = server.connect();
    client.batch_execute("CREATE TABLE t (a integer)").unwrap();
    let select = client.prepare("SELECT a FROM t").unwrap();
    for rows in 0..5 {
        assert_eq!(client.query(&select, &[]).unwrap().len(), rows);
        client.batch_execute("INSERT INTO t VALUES (1)").unwrap();
    }
    let remake = "DROP TABLE t; CREATE TABLE t (b text, a integer); INSERT INTO t VALUES ('x', 9)";
    client.batch_execute(remake).unwrap();
    assert_eq!(client.query_one(&select, &[]).unwrap().get::<_, i32>(0), 9);
    client.batch_execute("DROP TABLE t").unwrap();
    assert_eq!(state(client.query(&select, &[])), "42P01");
    client.batch_execute("CREATE TABLE t (a text)").unwrap();
    assert_eq!(state(client.query(&select, &[])), "0A000");
}

#[test]
fn a_copy_that_is_not_finished_loads_nothing() {
    let server = Firnd::start();
    let mut client = server.connect();
    client.batch_execute("CREATE TABLE t (a integer, b text)").unwrap();
    let rows: String = (0..20_000).map(|n| format!("{n}\trow {n}\n")).collect();
    let mut copy = client.copy_in("COPY t FROM STDIN").unwrap();
    copy.write_all(rows.as_bytes()).unwrap();
    assert_eq!(copy.finish().unwrap(), 20_000);

    let mut copy = client.copy_in("COPY t FROM STDIN").unwrap();
    copy.write_all(rows.as_bytes()).unwrap();
    drop(copy);
    assert_eq!(count(&mut client), 20_000);
}

#[test]
fn errors_point_into_the_statement() {
    let server = Firnd::start();
    let error = server.connect().batch_execute("SELECT 'é', absent").unwrap_err();
    let error = error.as_db_error().unwrap();
    assert_eq!(error.code().code(), "42703");
    assert_eq!(error.position(), Some(&ErrorPosition::Original(13)));
}

#[test]
fn logins_are_checked() {
    let server = Firnd::start();
    assert_eq!(state(server.config().user("other").connect(NoTls)), "28000");
    assert_eq!(state(server.config().dbname("other").connect(NoTls)), "3D000");
    assert_eq!(state(server.config().options("-c nothing=1").connect(NoTls)), "42704");

    let options = "-c firn.execution=compiled -c TimeZone=Asia/Tokyo";
    let mut client = server.config().options(options).connect(NoTls).unwrap();
    client.batch_execute("SET firn.execution = interpreted; RESET ALL").unwrap();
    let mut show = |sql| client.query_one(sql, &[]).unwrap().get::<_, String>(0);
    assert_eq!([show("SHOW firn.execution"), show("SHOW TimeZone")], ["compiled", "Asia/Tokyo"]);
}

#[test]
fn a_running_or_waiting_statement_can_be_cancelled() {
    let server = Firnd::start();
    let mut writer = server.connect();
    writer.batch_execute("CREATE TABLE t (a integer PRIMARY KEY)").unwrap();
    writer.batch_execute("BEGIN; INSERT INTO t VALUES (1)").unwrap();
    let mut client = server.connect();
    let token = client.cancel_token();
    for sql in [ENDLESS, "INSERT INTO t VALUES (1)"] {
        thread::scope(|scope| {
            let statement = scope.spawn(|| state(client.batch_execute(sql)));
            while !statement.is_finished() {
                token.cancel_query(NoTls).unwrap();
                thread::sleep(Duration::from_millis(100));
            }
            assert_eq!(statement.join().unwrap(), "57014");
        });
    }
    assert_eq!(count(&mut client), 0);
}

#[test]
fn concurrent_writers_lose_nothing() {
    let server = Firnd::start();
    server.connect().batch_execute("CREATE TABLE t (a bigint PRIMARY KEY)").unwrap();
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                let mut client = server.connect();
                for _ in 0..25 {
                    let sql = "INSERT INTO t SELECT count(*) FROM t";
                    while let failed @ Err(_) = client.batch_execute(sql) {
                        assert_eq!(state(failed), "23505");
                    }
                }
            });
        }
    });
    assert_eq!(count(&mut server.connect()), 100);
}

#[test]
fn no_statement_ends_the_server() {
    let server = Firnd::start();
    let mut client = server.connect();
    let depth = 50_000;
    let nested =
        |open: &str, close: &str| format!("SELECT {}1{}", open.repeat(depth), close.repeat(depth));
    let statements = [
        nested("(", ")"),
        nested("(SELECT ", ")"),
        nested("abs(", ")"),
        nested("- ", ""),
        nested("", " + 1"),
        nested("", "::int"),
        nested("", " UNION ALL SELECT 1"),
        nested("", ", 1"),
        "SELECT 'unfinished".into(),
        "SELECT $99999999999".into(),
        "SELECT 1e999999999".into(),
        "SELECT (-2147483647 - 1) / -1".into(),
        "SELECT repeat('x', 2147483647)".into(),
        "SELECT date '5874897-12-31' + 2147483647".into(),
        "SELECT * FROM generate_series(1, 2, 0)".into(),
        "SELECT 1 LIMIT -1".into(),
        "CREATE TABLE t (a char(0), b numeric(0, 99999))".into(),
    ];
    for sql in statements {
        let start = &sql[..sql.len().min(40)];
        if let Err(error) = client.batch_execute(&sql) {
            assert!(
                error.code().is_some_and(|state| state.code() != "XX000"),
                "{start}: {error:?}"
            );
        }
        assert_eq!(client.query_one("SELECT 1", &[]).unwrap().get::<_, i32>(0), 1, "{start}");
    }
}

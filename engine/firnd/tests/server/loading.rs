//! What COPY says about a file that does not fit its table.

use std::fmt::Write as _;
use std::io::Write as _;

use postgres::Client;
use postgres::error::DbError;

use crate::process::Firnd;
use crate::raw::Raw;

const TABLE: &str = "CREATE TABLE t (a integer PRIMARY KEY, b text UNIQUE)";
const COPY: &str = "COPY t FROM STDIN (FORMAT csv, HEADER)";

fn refusal(client: &mut Client, rows: &str) -> DbError {
    let mut copy = client.copy_in(COPY).unwrap();
    write!(copy, "a,b\n{rows}").unwrap();
    copy.finish().unwrap_err().as_db_error().unwrap().clone()
}

#[test]
fn the_first_duplicate_key_is_named_with_its_line() {
    let server = Firnd::start();
    let mut client = server.connect();
    client.batch_execute(&format!("{TABLE}; INSERT INTO t VALUES (0, 'old')")).unwrap();
    let mut many = String::new();
    (1..70_000).for_each(|key| writeln!(many, "{key},").unwrap());
    let repeated = format!("{many}69000,\n{many}");
    for (rows, key, line) in [
        ("1,\"two\nlines\"\n2,x\n0,y\n", "(a)=(0)", 5),
        ("1,x\n2,old\n1,y\n", "(b)=(old)", 3),
        (&repeated, "(a)=(69000)", 70_001),
    ] {
        let error = refusal(&mut client, rows);
        assert_eq!(error.detail(), Some(&*format!("Key {key} already exists.")));
        assert_eq!(error.where_(), Some(&*format!("COPY t, line {line}")));
    }
    client.batch_execute("INSERT INTO t VALUES (1, 'x'), (2, 'y')").unwrap();
    assert_eq!(client.query("TABLE t", &[]).unwrap().len(), 3);
    assert!(client.batch_execute("INSERT INTO t VALUES (3, 'old')").is_err());
}

#[test]
fn a_row_of_the_wrong_shape_gets_a_hint() {
    let server = Firnd::start();
    let mut client = server.connect();
    client.batch_execute(TABLE).unwrap();
    for (rows, hint) in [
        ("1;x\n", "DELIMITER ';'"),
        ("1\tx\n", r"DELIMITER E'\t'"),
        ("1,x\n\n", "blank"),
        ("1,x,\n", "ends with a delimiter"),
    ] {
        assert!(refusal(&mut client, rows).hint().unwrap().contains(hint), "{rows}");
    }
    assert_eq!(refusal(&mut client, "one,x;y\n").hint(), None);
}

#[test]
fn a_header_in_another_order_draws_a_warning() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    raw.query(TABLE).replies();
    for (file, replies) in [
        ("B,A\n1,2\n", "N:01000 C:COPY 1 Z:I"),
        ("b,a\nx,2\n", "N:01000 E:22P02 Z:I"),
        ("id,name\n2,3\n", "C:COPY 1 Z:I"),
    ] {
        assert_eq!(raw.query(COPY).replies(), "G");
        assert_eq!(raw.send(b'd', file.as_bytes()).send(b'c', b"").replies(), replies);
    }
}

//! The protocol message by message, well formed and not.

use std::io::Read;

use crate::driver::ENDLESS;
use crate::process::Firnd;
use crate::raw::Raw;

#[test]
fn encryption_is_declined_and_newer_versions_are_negotiated() {
    let server = Firnd::start();
    let mut raw = Raw::open(&server);
    for request in [80_877_104u32, 80_877_103] {
        let mut answer = [0];
        raw.packet(&request.to_be_bytes()).0.read_exact(&mut answer).unwrap();
        assert_eq!(&answer, b"N");
    }
    let replies = raw.packet(b"\0\x03\0\x02user\0firn\0_pq_.new\0on\0\0").replies();
    assert!(replies.starts_with("v R ") && replies.contains("S:server_version=15.0"), "{replies}");
}

#[test]
fn a_bad_opening_is_refused() {
    let server = Firnd::start();
    let refusal = |body| Raw::open(&server).packet(body).replies();
    assert_eq!(refusal(b"\0\x02\0\0"), "E:0A000 closed");
    assert_eq!(refusal(b"\0\x03\0\0\0"), "E:28000 closed");
    assert_eq!(refusal(b"\0\x03\0\0user\0firn"), "E:08P01 closed");
    assert_eq!(refusal(b""), "E:08P01 closed");
    assert_eq!(Raw::open(&server).bytes(b"GET / HTTP/1.1\r\n\r\n").replies(), "E:08P01 closed");
}

#[test]
fn lost_framing_ends_the_connection() {
    let server = Firnd::start();
    for bytes in [b"?\0\0\0\x04", b"Q\0\0\0\x03", b"Q\xff\xff\xff\xff", b"S\0\x10\0\0"] {
        assert_eq!(Raw::login(&server).bytes(bytes).replies(), "E:08P01 closed");
    }
}

#[test]
fn a_malformed_message_is_only_an_error() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    assert_eq!(raw.send(b'Q', b"SELECT 1").replies(), "E:08P01 Z:I");
    assert_eq!(raw.send(b'Q', b"SELECT 1\0more").replies(), "E:08P01 Z:I");
    assert_eq!(raw.send(b'Q', b"SELECT '\xff'\0").replies(), "E:22021 Z:I");
    assert_eq!(raw.send(b'D', b"X\0").sync(), "E:08P01 Z:I");
    assert_eq!(raw.send(b'D', b"Sabsent\0").sync(), "E:26000 Z:I");
    assert_eq!(raw.execute("absent", 0).sync(), "E:34000 Z:I");
    assert_eq!(raw.parse("SELECT 1; SELECT 2").sync(), "E:42601 Z:I");

    let bind = b"\0\0\0\x01\0\0\0\x01\0\0\0\x0242\0\0";
    assert_eq!(
        raw.parse("SELECT $1::int").send(b'B', bind).execute("", 0).sync(),
        "1 2 D:42 C:SELECT 1 Z:I"
    );
    for length in 0..bind.len() {
        assert_eq!(raw.send(b'B', &bind[..length]).sync(), "E:08P01 Z:I", "{length}");
    }
    assert_eq!(raw.bind("").sync(), "E:08P01 Z:I");
    assert_eq!(raw.send(b'B', b"\0\0\0\0\0\x01\0\0\0\x01x\0\0").sync(), "E:22P02 Z:I");
}

#[test]
fn simple_queries_report_each_statement_and_the_state() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    assert_eq!(raw.query(" ; -- nothing").replies(), "I Z:I");
    assert_eq!(raw.run("").sync(), "1 2 I Z:I");
    assert_eq!(raw.query("SELECT $1").replies(), "E:42P02 Z:I");
    assert_eq!(
        raw.query("BEGIN; SET application_name = x; SELECT 7").replies(),
        "C:BEGIN C:SET T D:7 C:SELECT 1 S:application_name=x Z:T"
    );
    assert_eq!(raw.query("SELECT absent; SELECT 8").replies(), "E:42703 S:application_name= Z:E");
    assert_eq!(raw.run("SELECT 9").sync(), "E:25P02 Z:E");
    assert_eq!(raw.run("COMMIT").sync(), "1 2 C:ROLLBACK Z:I");
}

#[test]
fn a_pipeline_is_one_transaction_and_skips_to_sync() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    raw.query("CREATE TABLE t (a int PRIMARY KEY)").replies();
    raw.run("INSERT INTO t VALUES (1)").bind("").execute("", 0).run("INSERT INTO t VALUES (2)");
    assert_eq!(raw.sync(), "1 2 C:INSERT 0 1 2 E:23505 Z:I");
    assert_eq!(raw.run("SELECT count(*) FROM t").sync(), "1 2 D:0 C:SELECT 1 Z:I");
    assert_eq!(raw.parse("SELECT 1").send(b'H', b"").reply(), "1");
    assert_eq!(raw.send(b'D', b"S\0").sync(), "t T Z:I");
    let named = b"s\0SELECT 1\0\0\0";
    assert_eq!(raw.send(b'P', named).send(b'P', named).sync(), "1 E:42P05 Z:I");
    assert_eq!(raw.query("DEALLOCATE s; DEALLOCATE s").replies(), "C:DEALLOCATE E:26000 Z:I");
}

#[test]
fn a_portal_gives_its_rows_in_parts_until_its_transaction_ends() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    raw.query("BEGIN").replies();
    raw.parse("SELECT * FROM generate_series(1, 3)").bind("p");
    assert_eq!(raw.execute("p", 2).sync(), "1 2 D:1 D:2 s Z:T");
    assert_eq!(raw.execute("p", 2).execute("p", 2).sync(), "D:3 C:SELECT 1 C:SELECT 0 Z:T");
    assert_eq!(raw.run("COMMIT").execute("p", 0).sync(), "1 2 C:COMMIT E:34000 Z:I");
}

#[test]
fn copy_takes_its_data_in_any_pieces_and_can_be_called_off() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    assert_eq!(
        raw.query("CREATE TABLE t (a int); COPY t FROM STDIN").replies(),
        "C:CREATE TABLE G"
    );
    raw.send(b'd', b"1").send(b'd', b"").send(b'd', b"2\n3").send(b'c', b"");
    assert_eq!(raw.replies(), "C:COPY 2 Z:I");
    assert_eq!(raw.run("COPY t FROM STDIN").sync(), "1 2 G");
    assert_eq!(raw.send(b'c', b"").sync(), "C:COPY 0 Z:I");
    raw.query("COPY t FROM STDIN").replies();
    assert_eq!(raw.send(b'd', b"4\n\\.\n").send(b'f', b"no\0").replies(), "E:57014 Z:I");
    raw.query("COPY t FROM STDIN").replies();
    assert_eq!(raw.send(b'd', b"x\n").send(b'c', b"").replies(), "E:22P02 Z:I");
    assert_eq!(raw.query("SELECT sum(a) FROM t").replies(), "T D:15 C:SELECT 1 Z:I");
}

#[test]
fn a_cancel_request_needs_the_right_key() {
    let server = Firnd::start();
    let mut raw = Raw::login(&server);
    raw.query("CREATE TABLE t (a int); COPY t FROM STDIN").replies();
    // The first connection has process id 1, and 0 is its secret once in four billion times.
    let request = [80_877_102u32, 1, 0].map(u32::to_be_bytes).concat();
    assert_eq!(Raw::open(&server).packet(&request).replies(), "closed");
    assert_eq!(raw.send(b'd', b"1\n").send(b'c', b"").replies(), "C:COPY 1 Z:I");
}

#[test]
fn a_client_that_vanishes_gives_up_its_transaction() {
    let server = Firnd::start();
    let mut other = Raw::login(&server);
    other.query("CREATE TABLE t (a int PRIMARY KEY)").replies();
    for last_words in ["SELECT 1", "COPY t FROM STDIN", ENDLESS] {
        let mut raw = Raw::login(&server);
        raw.query("BEGIN; INSERT INTO t VALUES (1)").replies();
        raw.query(last_words);
        drop(raw);
        assert_eq!(
            other.query("INSERT INTO t VALUES (1); DELETE FROM t").replies(),
            "C:INSERT 0 1 C:DELETE 1 Z:I"
        );
    }
}

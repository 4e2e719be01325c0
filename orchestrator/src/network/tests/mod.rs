//! Real links, which take root.

mod guest;

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::time::Instant;
use std::{env, fs, thread};

use super::*;
use crate::client::Address;

/// Whether the test is skipped, because `available` says what this machine lacks.
fn lacks<T>(available: Result<T>) -> bool {
    let Err(why) = available else { return false };
    assert!(env::var("FIRN_FORBID_SKIPS").as_deref() != Ok("1"), "may not skip: {why:#}");
    eprintln!("skipped: {why:#}");
    true
}

fn table(namespace: &Namespace, name: &str) -> String {
    namespace
        .within(|| fs::read_to_string(format!("/proc/thread-self/net/{name}")))
        .unwrap()
        .unwrap()
}

fn echo_server(namespace: &Namespace, host: Ipv4Addr) -> SocketAddr {
    let listener = namespace.within(|| TcpListener::bind((host, 0))).unwrap().unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        let (stream, _) = listener.accept().unwrap();
        io::copy(&mut &stream, &mut &stream)
    });
    address
}

#[test]
fn a_relay_reaches_a_target_behind_a_port_and_no_end_has_a_route_out() {
    if lacks(check_available()) {
        return;
    }
    let (link, target) = (Link::new().unwrap(), Namespace::new().unwrap());
    link.add_tap().unwrap();
    let server = echo_server(&target, link.plug(&target).unwrap().host);
    let to = Address::tcp(server, "", Some(link.near()));
    let relay = Relay::start(None, (Ipv4Addr::LOCALHOST, 0).into(), &to).unwrap();

    let (mut stream, mut echo) = (TcpStream::connect(relay.address).unwrap(), String::new());
    stream.write_all(b"hello").unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    stream.read_to_string(&mut echo).unwrap();
    assert_eq!(echo, "hello");

    for namespace in [link.near(), link.far(), &target] {
        for route in table(namespace, "route").lines().skip(1) {
            let destination = route.split('\t').nth(1).unwrap();
            assert!(destination.ends_with("4D0A"), "a route leaves 10.77.0.0/16: {route}");
        }
    }
}

/// The bytes and packets that have reached the clients through the detour.
fn received_through_detour(link: &Link) -> [usize; 2] {
    let devices = table(link.near(), "dev");
    let line = devices.lines().find_map(|line| line.trim().strip_prefix("shaped:")).unwrap();
    let mut counters = line.split_whitespace().map(|counter| counter.parse().unwrap());
    [(); 2].map(|()| counters.next().unwrap())
}

/// Shapes `wan` under an open connection to a target behind a port, whose TCP uses offloads.
fn shape_wan_under_a_connection() -> LinkFacts {
    const BULK_BYTES: usize = 300_000;
    const FRAME_BYTES: usize = 1514;
    let site = Site::new(&Network::built_in("wan").unwrap());
    let (link, target) = (site.link().unwrap(), Namespace::new().unwrap());
    let host = link.plug(&target).unwrap().host;
    let listener = target.within(|| TcpListener::bind((host, 0))).unwrap().unwrap();
    let client = link.near().within(|| TcpStream::connect(listener.local_addr()?));
    let (mut client, (server, _)) = (client.unwrap().unwrap(), listener.accept().unwrap());
    let mut download = || {
        let (started, mut received) = (Instant::now(), vec![0; BULK_BYTES]);
        thread::scope(|scope| {
            scope.spawn(|| (&server).write_all(&[1; BULK_BYTES]).unwrap());
            client.read_exact(&mut received).unwrap();
        });
        started.elapsed()
    };
    download();

    let facts = site.shape(1).unwrap().unwrap();
    let before = received_through_detour(link);
    assert!(download() >= Duration::from_millis(25));
    let after = received_through_detour(link);
    let (bytes, packets) = (after[0] - before[0], after[1] - before[1]);
    assert!(bytes >= BULK_BYTES && bytes <= packets * FRAME_BYTES, "{bytes} in {packets} packets");

    site.unshape().unwrap();
    download();
    assert!(received_through_detour(link)[0] - after[0] < BULK_BYTES / 2);
    assert!(site.shape(1).unwrap().is_none());
    assert!(download() >= Duration::from_millis(25));
    facts
}

/// Only what a busy machine cannot undo. Run with `--nocapture` to see the figures.
fn assert_resembles_wan(facts: &LinkFacts) {
    let figures = serde_json::to_string_pretty(facts).unwrap();
    println!("{figures}");
    assert!(facts.got.round_trip_ms >= 25.0, "{figures}");
    assert!((0.6..5.0).contains(&facts.got.loss_percent), "{figures}");
    assert!(facts.got.megabits_per_second.is_some_and(|rate| rate < 150.0), "{figures}");
    assert_eq!(facts.tcp_congestion_control, "cubic");
}

#[test]
fn an_open_connection_goes_on_over_the_shaped_link_in_wire_packets() {
    if !lacks(check_available()) {
        assert_resembles_wan(&shape_wan_under_a_connection());
    }
}

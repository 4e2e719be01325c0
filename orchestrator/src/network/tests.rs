//! Real links, which take root.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::{env, fs, thread};

use super::*;
use crate::client::Address;

fn link() -> Option<Link> {
    let skip = |why: &anyhow::Error| {
        assert!(env::var("FIRN_FORBID_SKIPS").as_deref() != Ok("1"), "may not skip: {why:#}");
        eprintln!("skipped: {why:#}");
    };
    Namespace::new().inspect_err(skip).ok().map(|_| Link::new().unwrap())
}

fn echo_server(namespace: &Namespace, host: Ipv4Addr) -> SocketAddr {
    let listener = namespace.within(|| TcpListener::bind((host, 0))).unwrap().unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        let (stream, _) = listener.accept().unwrap();
        std::io::copy(&mut &stream, &mut &stream)
    });
    address
}

#[test]
fn a_relay_reaches_a_target_behind_a_port_and_no_end_has_a_route_out() {
    let Some(link) = link() else { return };
    let target = Namespace::new().unwrap();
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
        let routes = namespace.within(|| fs::read_to_string("/proc/thread-self/net/route"));
        let routes = routes.unwrap().unwrap();
        for route in routes.lines().skip(1) {
            let destination = route.split('\t').nth(1).unwrap();
            assert!(destination.ends_with("4D0A"), "a route leaves 10.77.0.0/16: {route}");
        }
    }
}

//! Layer `native`: the engine is a process of this machine, whatever lies beneath that.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::process::Command;

use anyhow::{Context, Result};

use super::Layer;
use crate::client::Address;
use crate::network::Link;
use crate::provision::{Resources, program};

pub const LAYER: Layer = Layer {
    name: "native",
    engines: &["firn", "postgres", "duckdb", "hyper"],
    keys: &["cpus", "threads", "memory", "host_tuning", "binary", "url"],
    required_key: None,
    check: |target| Ok(program(target)?.display().to_string()),
    deploy: |resources| (resources.target.engine.start)(&program(resources.target)?, resources),
};

/// Finds a TCP port for the server that `command` starts: on loopback, or at the far end of a link
/// that will be shaped, to which it then moves the command. Gives where to listen and to connect.
pub fn place(command: &mut Command, resources: &Resources) -> Result<(SocketAddr, Address)> {
    let free_socket = |host: Ipv4Addr| TcpListener::bind((host, 0))?.local_addr();
    let link = resources.site.shaped_link()?;
    let socket = match link {
        Some(link) => {
            link.far().host(command);
            link.far().within(|| free_socket(Link::FAR_ADDRESS))?
        }
        None => free_socket(Ipv4Addr::LOCALHOST),
    };
    let socket = socket.context("cannot find a free port")?;
    Ok((socket, Address::tcp(socket, resources.password, link.map(Link::near))))
}

//! What one TCP connection gets out of a link.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use anyhow::Result;
use socket2::{Domain, SockRef, Socket, Type};

use super::{side_by_side, unless_idle};
use crate::interrupt;
use crate::network::Link;
use crate::scenario::Shape;

const LEAST_TIME: Duration = Duration::from_millis(1500);
const MOST_TIME: Duration = Duration::from_secs(10);
/// So that slow start is not all that is seen.
const LEAST_ROUND_TRIPS: u32 = 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
const CHUNK_BYTES: usize = 256 << 10;

pub struct Transfer {
    /// Of payload, from the start of a new connection. 0 if none came about.
    pub bits_per_second: f64,
    pub congestion_control: String,
}

pub fn transfer(link: &Link, shape: &Shape) -> Result<Transfer> {
    let listener = link.far().within(|| TcpListener::bind((Link::FAR_ADDRESS, 0)))??;
    SockRef::from(&listener).set_read_timeout(Some(interrupt::POLL_INTERVAL))?;
    let sender = connect(link, listener.local_addr()?)?;
    let name = sender.tcp_congestion()?;
    let congestion_control = String::from_utf8_lossy(&name).trim_end_matches('\0').to_owned();
    let Some(receiver) = accept(&listener)? else {
        return Ok(Transfer { bits_per_second: 0.0, congestion_control });
    };

    let time = (shape.round_trip.0 * LEAST_ROUND_TRIPS).clamp(LEAST_TIME, MOST_TIME);
    let end = Instant::now() + time;
    let (_, bytes) = side_by_side(
        || repeat_until(end, |chunk| (&sender).write(chunk)),
        || repeat_until(end, |chunk| (&receiver).read(chunk)),
    )?;
    Ok(Transfer { bits_per_second: bytes as f64 * 8.0 / time.as_secs_f64(), congestion_control })
}

/// Only starts the handshake.
fn connect(link: &Link, to: SocketAddr) -> Result<Socket> {
    let socket = link.near().within(|| Socket::new(Domain::IPV4, Type::STREAM, None))??;
    // What is unsent at the end must not go on to fill the link.
    socket.set_linger(Some(Duration::ZERO))?;
    socket.set_write_timeout(Some(interrupt::POLL_INTERVAL))?;
    match socket.connect(&to.into()) {
        Err(error) if error.raw_os_error() == Some(libc::EINPROGRESS) => {}
        outcome => drop(unless_idle(outcome)?),
    }
    Ok(socket)
}

/// The connection inherits the listener's time-out.
fn accept(listener: &TcpListener) -> Result<Option<TcpStream>> {
    let started = Instant::now();
    while started.elapsed() < CONNECT_TIMEOUT {
        if let Some((stream, _)) = unless_idle(listener.accept())? {
            return Ok(Some(stream));
        }
    }
    Ok(None)
}

/// Gives the bytes that were moved.
fn repeat_until(
    end: Instant,
    mut step: impl FnMut(&mut [u8]) -> std::io::Result<usize>,
) -> Result<usize> {
    let (mut chunk, mut bytes) = (vec![0; CHUNK_BYTES], 0);
    while Instant::now() < end {
        bytes += unless_idle(step(&mut chunk))?.unwrap_or(0);
    }
    Ok(bytes)
}

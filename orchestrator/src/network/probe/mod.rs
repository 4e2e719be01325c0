//! Measures what a link delivers, with one kind of traffic after the other.

mod tcp;
mod udp;

use std::io::{self, ErrorKind};
use std::thread;
use std::time::Duration;

use anyhow::Result;

pub use self::tcp::Transfer;
pub use self::udp::{Losses, RoundTrips, round_trips};
use super::Link;
use crate::interrupt;
use crate::scenario::Shape;

pub struct Measurement {
    pub round_trips: RoundTrips,
    pub losses: Losses,
    /// In the slower direction, if the profile has a rate.
    pub bits_per_second: Option<f64>,
    pub transfer: Transfer,
}

pub fn measure(link: &Link, shape: &Shape) -> Result<Measurement> {
    let measurement = Measurement {
        round_trips: round_trips(link, shape)?,
        losses: udp::losses(link, shape)?,
        bits_per_second: shape.rate.map(|_| udp::rate(link, shape)).transpose()?,
        transfer: tcp::transfer(link, shape)?,
    };
    udp::await_empty_queue(link, shape)?;
    Ok(measurement)
}

/// Gives `None` if a socket's time-out ran out.
fn unless_idle<T>(result: io::Result<T>) -> Result<Option<T>> {
    interrupt::check()?;
    let is_idle = |kind| matches!(kind, ErrorKind::WouldBlock | ErrorKind::Interrupted);
    match result {
        Err(error) if is_idle(error.kind()) => Ok(None),
        result => Ok(Some(result?)),
    }
}

/// By when a packet that met no queue must have arrived, even on a busy machine.
fn patience(shape: &Shape) -> Duration {
    shape.round_trip.0 / 2 + shape.jitter.0 * 2 + Duration::from_millis(150)
}

fn side_by_side<A: Send, B>(
    first: impl FnOnce() -> Result<A> + Send,
    second: impl FnOnce() -> Result<B>,
) -> Result<(A, B)> {
    thread::scope(|scope| {
        let (first, second) = (scope.spawn(first), second());
        Ok((first.join().expect("a probe panicked")?, second?))
    })
}

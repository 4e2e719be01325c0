//! Round trip, loss and rate, by paced UDP. TCP would hide the loss, and slow down for it.

use std::net::UdpSocket;
use std::sync::OnceLock;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use nix::sys::socket::{setsockopt, sockopt};
use socket2::SockRef;

use super::{patience, side_by_side, unless_idle};
use crate::interrupt;
use crate::network::lane::MTU_BYTES;
use crate::network::{Lane, Link};
use crate::scenario::Shape;

/// Those of IP and UDP.
const HEADER_BYTES: usize = 28;
/// With room for the time of sending.
const SMALL_BYTES: usize = HEADER_BYTES + size_of::<u64>();
const RECEIVE_BUFFER_BYTES: usize = 32 << 20;
/// A sender that is further behind does not catch up, since the burst might overflow the queue.
const MOST_LAG: Duration = Duration::from_millis(20);

const PING_GAP: Duration = Duration::from_millis(4);
const PING_TIME: Duration = Duration::from_millis(500);
const LEAST_PINGS: u32 = 24;

/// In each direction. Together they measure a loss of 1% with a standard error of 0.07%.
const LOSS_PACKETS: u32 = 10_000;
const LOSS_GAP: Duration = Duration::from_micros(100);
const MOST_LOSS_TIME: Duration = Duration::from_secs(2);

const FLOOD_TIME: Duration = Duration::from_millis(500);
const MOST_FLOOD_TIME: Duration = Duration::from_secs(10);
const LEAST_FLOOD_PACKETS: u32 = 24;
const MOST_FLOOD_PACKETS: u32 = 60_000;
/// How much more a flood offers than the link should carry, so that too fast a link shows too.
const FLOOD_SURPLUS: f64 = 1.25;

pub struct RoundTrips {
    pub count: usize,
    pub median: Duration,
    pub deviation: Duration,
    /// The part of each that the rate accounts for.
    pub sending_time: Duration,
}

#[derive(Clone, Copy)]
pub struct Losses {
    pub sent: u32,
    pub lost: u32,
}

/// Packets of one size at even gaps.
#[derive(Clone, Copy)]
struct Train {
    packets: u32,
    bytes: usize,
    gap: Duration,
}

pub fn round_trips(link: &Link, shape: &Shape) -> Result<RoundTrips> {
    let sending_time = Lane::new(shape).time_to_send(SMALL_BYTES) * 2;
    // Packets keep their order, so one that follows closely would share the jitter of the last.
    let gap = PING_GAP.max(shape.jitter.0 * 3).max(sending_time);
    let answered = (1.0 - shape.loss.percent / 100.0).powi(2);
    let packets = (PING_TIME.div_duration_f64(gap).max(LEAST_PINGS.into()) / answered) as u32;

    let ([near, far], start, end) = (connect(link)?, Instant::now(), OnceLock::new());
    let mut times = Vec::new();
    let ping = || Train { packets, bytes: SMALL_BYTES, gap }.send(&near, start, &end);
    let echo = || receive(&far, &end, patience(shape), |packet| drop(far.send(packet)));
    let listen = || {
        receive(&near, &end, patience(shape) * 2, |packet| {
            let sent = packet.first_chunk().map(|bytes| u64::from_le_bytes(*bytes));
            times.extend(sent.map(|sent| start.elapsed() - Duration::from_nanos(sent)));
        })
    };
    side_by_side(ping, || side_by_side(echo, listen))?;

    times.sort();
    let median = *times.get(times.len() / 2).context("no packet came back")?;
    let (count, total) = (times.len(), times.iter().sum::<Duration>());
    let mean = total.as_secs_f64() / count as f64;
    let squares: f64 = times.iter().map(|time| (time.as_secs_f64() - mean).powi(2)).sum();
    let deviation = Duration::from_secs_f64((squares / (count - 1).max(1) as f64).sqrt());
    Ok(RoundTrips { count, median, deviation, sending_time })
}

/// Of both directions together, with so little traffic that the queue drops nothing.
pub fn losses(link: &Link, shape: &Shape) -> Result<Losses> {
    let lane = Lane::new(shape);
    let filling_gap = (lane.delay + lane.spread + MOST_LAG) / lane.capacity_packets() as u32;
    let gap = LOSS_GAP.max(lane.time_to_send(SMALL_BYTES) * 2).max(filling_gap * 2);
    let packets = LOSS_PACKETS.min(MOST_LOSS_TIME.div_duration_f64(gap) as u32);
    let (train, [near, far]) = (Train { packets, bytes: SMALL_BYTES, gap }, connect(link)?);
    let (there, back) =
        side_by_side(|| train.run(&near, &far, shape), || train.run(&far, &near, shape))?;
    let sent = packets * 2;
    Ok(Losses { sent, lost: sent.saturating_sub((there.len() + back.len()) as u32) })
}

/// The bits a second that the slower direction carries when it is offered more than its rate.
pub fn rate(link: &Link, shape: &Shape) -> Result<f64> {
    let lane = Lane::new(shape);
    let gap = lane.time_to_send(MTU_BYTES).mul_f64((1.0 - lane.loss) / FLOOD_SURPLUS);
    // Jitter shifts arrivals until a queue has built up.
    let time = FLOOD_TIME.max(lane.spread * 40).min(MOST_FLOOD_TIME);
    let packets =
        (time.div_duration_f64(gap) as u32).clamp(LEAST_FLOOD_PACKETS, MOST_FLOOD_PACKETS);
    let (train, [near, far]) = (Train { packets, bytes: MTU_BYTES, gap }, connect(link)?);
    let flood = |from, to| {
        let arrivals = train.run(from, to, shape)?;
        let steady = &arrivals[arrivals.len() / 4..];
        ensure!(steady.len() > 1, "almost no large packet came through");
        let time = steady[steady.len() - 1] - steady[0];
        Ok(((steady.len() - 1) * MTU_BYTES * 8) as f64 / time.as_secs_f64())
    };
    Ok(flood(&near, &far)?.min(flood(&far, &near)?))
}

/// Packets keep their order, so whatever was sent towards the targets is gone once ours arrive.
pub fn await_empty_queue(link: &Link, shape: &Shape) -> Result<()> {
    const MOST_TRIES: u32 = 600;
    let [near, far] = connect(link)?;
    for _ in 0..MOST_TRIES {
        near.send(&[0])?;
        if unless_idle(far.recv(&mut [0]))?.is_some() {
            break;
        }
    }
    // The last acknowledgements are still on their way back.
    thread::sleep(shape.round_trip.0 / 2);
    Ok(())
}

/// A socket at the near end and one at the far end, which talk to each other.
fn connect(link: &Link) -> Result<[UdpSocket; 2]> {
    let near = link.near().within(|| UdpSocket::bind((Link::NEAR_ADDRESS, 0)))??;
    let far = link.far().within(|| UdpSocket::bind((Link::FAR_ADDRESS, 0)))??;
    for (socket, peer) in [(&near, &far), (&far, &near)] {
        socket.connect(peer.local_addr()?)?;
        socket.set_read_timeout(Some(interrupt::POLL_INTERVAL))?;
        // What overflows here would count as lost on the link.
        if setsockopt(socket, sockopt::RcvBufForce, &RECEIVE_BUFFER_BYTES).is_err() {
            SockRef::from(socket).set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
        }
    }
    Ok([near, far])
}

impl Train {
    /// Gives the times of arrival.
    fn run(self, from: &UdpSocket, to: &UdpSocket, shape: &Shape) -> Result<Vec<Instant>> {
        let (mut arrivals, end) = (Vec::with_capacity(self.packets as usize), OnceLock::new());
        let patience = patience(shape) + Lane::new(shape).time_to_send(self.bytes);
        side_by_side(
            || self.send(from, Instant::now(), &end),
            || receive(to, &end, patience, |_| arrivals.push(Instant::now())),
        )?;
        Ok(arrivals)
    }

    /// Stamps each packet with the nanoseconds since `start`. Sets `end` even if it fails.
    fn send(self, socket: &UdpSocket, start: Instant, end: &OnceLock<Instant>) -> Result<()> {
        let (mut payload, mut due) = (vec![0; self.bytes - HEADER_BYTES], Instant::now());
        let outcome = (0..self.packets).try_for_each(|_| {
            while let Some(wait) = due.checked_duration_since(Instant::now()) {
                thread::sleep(wait.min(interrupt::POLL_INTERVAL));
                interrupt::check()?;
            }
            let now = Instant::now();
            let stamp = ((now - start).as_nanos() as u64).to_le_bytes();
            payload[..stamp.len()].copy_from_slice(&stamp);
            socket.send(&payload)?;
            due = due.max(now - MOST_LAG) + self.gap;
            Ok(())
        });
        end.get_or_init(Instant::now);
        outcome
    }
}

/// Until sending has ended, and nothing has come for `patience`.
fn receive(
    socket: &UdpSocket,
    end: &OnceLock<Instant>,
    patience: Duration,
    mut on_packet: impl FnMut(&[u8]),
) -> Result<()> {
    let (mut buffer, mut last_heard) = ([0; MTU_BYTES], Instant::now());
    loop {
        let is_over = end.get().is_some_and(|&end| end.max(last_heard).elapsed() > patience);
        match unless_idle(socket.recv(&mut buffer))? {
            Some(length) => {
                on_packet(&buffer[..length]);
                last_heard = Instant::now();
            }
            None if is_over => return Ok(()),
            None => {}
        }
    }
}

//! Shapes a link in user space, with a TUN device at each end and a thread for each direction.
//!
//! The devices offer no offloads, so the kernel cuts large segments into wire packets for us.

use std::fs::File;
use std::io::{self, ErrorKind, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use fastrand::Rng;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::prctl;

use super::delay_line::DelayLine;
use super::detour::DEVICE;
use super::lane::MTU_BYTES;
use super::namespace::device_request;
use super::{Lane, Link, Namespace};
use crate::console;

/// Enough that the kernel drops nothing while our thread waits for a processor.
const DEVICE_QUEUE_PACKETS: usize = 16_384;
/// Reading stops after this many, so that a flood does not hold up the packets that are due.
const READ_BATCH: usize = 64;
/// Packets that follow each other closer than this share a wake-up.
const SHORTEST_SLEEP: Duration = Duration::from_micros(50);

pub struct Shaper {
    /// Closing it ends the threads.
    stop: Option<PipeWriter>,
    threads: Vec<JoinHandle<()>>,
}

impl Shaper {
    pub fn start(link: &Link, lane: Lane, seed: u64) -> Result<Self> {
        let (near, far) = (add_device(link.near())?, add_device(link.far())?);
        let (stopped, stop) = io::pipe()?;
        let mut shaper = Self { stop: Some(stop), threads: Vec::new() };
        let mut seeds = Rng::with_seed(seed);
        for (from, to) in [(&near, &far), (&far, &near)] {
            let (from, to, stopped) = (from.try_clone()?, to.try_clone()?, stopped.try_clone()?);
            let line = DelayLine::new(lane, seeds.fork());
            shaper.threads.push(thread::Builder::new().name("shaper".to_owned()).spawn(
                move || {
                    hurry();
                    if let Err(error) = carry(&from, &to, line, &stopped) {
                        console::error(format_args!("the link's shaper has stopped: {error}"));
                    }
                },
            )?);
        }
        Ok(shaper)
    }
}

impl Drop for Shaper {
    fn drop(&mut self) {
        self.stop = None;
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

/// The device lasts as long as the file is open.
fn add_device(namespace: &Namespace) -> Result<File> {
    const PATH: &str = "/dev/net/tun";
    let mut options = File::options();
    options.read(true).write(true).custom_flags(libc::O_NONBLOCK);
    let file =
        namespace.within(|| options.open(PATH))?.with_context(|| format!("cannot open {PATH}"))?;
    let mut request = device_request(DEVICE);
    request.ifr_ifru.ifru_flags = (libc::IFF_TUN | libc::IFF_NO_PI) as libc::c_short;
    // SAFETY: TUNSETIFF reads and writes one `ifreq`, which lives through the call.
    Errno::result(unsafe { libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, &raw mut request) })
        .context("cannot make a TUN device")?;
    namespace.ip(&format!("link set dev {DEVICE} txqueuelen {DEVICE_QUEUE_PACKETS} up"))?;
    Ok(file)
}

/// A wire does not wait for the benchmark to leave a processor free. This thread never spins, so
/// it can go first. Where that is refused, the link's measurement shows what it costs.
fn hurry() {
    let _ = prctl::set_timerslack(1);
    let lowest = libc::sched_param { sched_priority: 1 };
    // SAFETY: the call only reads `lowest`.
    unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO, &lowest) };
}

fn carry(
    mut from: &File,
    mut to: &File,
    mut line: DelayLine,
    stopped: &PipeReader,
) -> io::Result<()> {
    let mut buffer = [0; MTU_BYTES];
    let mut earliest_wake = Instant::now();
    loop {
        let mut sources =
            [from.as_fd(), stopped.as_fd()].map(|it| PollFd::new(it, PollFlags::POLLIN));
        let sleep = line.next_due().map(|due| due.max(earliest_wake) - Instant::now());
        match ppoll(&mut sources, sleep.map(Into::into), None) {
            Err(Errno::EINTR) => continue,
            outcome => outcome?,
        };
        let [has_packets, must_stop] = sources.map(|source| source.any() == Some(true));
        if must_stop {
            return Ok(());
        }
        for _ in 0..if has_packets { READ_BATCH } else { 0 } {
            match from.read(&mut buffer) {
                // The kernel also sends some IPv6 of its own accord.
                Ok(length) if buffer[0] >> 4 == 4 => line.push(&buffer[..length], Instant::now()),
                Ok(_) => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => return Err(error),
            }
        }
        let now = Instant::now();
        while let Some(packet) = line.pop_due(now) {
            to.write_all(&packet)?;
            earliest_wake = now + SHORTEST_SLEEP;
        }
    }
}

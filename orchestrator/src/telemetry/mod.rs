//! Counts what a server and its machine do while a sample is taken.
//!
//! An [`Observer`] reads the kernel's counters, which only grow. A [`Meter`] has it look before and
//! after a sample, never within, and tells the difference.

mod cgroup;
mod disturbance;
mod energy;
mod files;
mod machine;
mod memory;
mod observer;
mod processes;
mod remote;
#[cfg(test)]
mod tests;

use std::thread;
use std::time::{Duration, Instant};

use self::disturbance::Evidence;
use self::files::Files;
pub use self::observer::{Observation, Observer, Scope};
use self::processes::Turns;
pub use self::remote::RemoteObserver;
use crate::client::ByteCount;
use crate::provision::Deployment;
use crate::results::Telemetry;

/// The unit of times in `/proc`, which Linux keeps at a hundredth of a second for programs.
const TICK: Duration = Duration::from_millis(10);
/// In less time than this, a count of ticks says nothing.
const SHORTEST_FOR_TICKS: Duration = TICK.saturating_mul(2);
/// A running thread's time is booked when it goes to sleep, or else up to a tick late. Servers
/// spin for a while after a reply, so a short sample gives them this long to come to rest.
const REST: Duration = Duration::from_micros(300);
const LONGEST_WITH_REST: Duration = TICK.saturating_mul(10);

/// Several may run at once on one server.
pub struct Meter {
    started: Instant,
    server: Option<Observation>,
    client: Option<Client>,
}

/// Its counters at one moment.
#[derive(Clone, Copy)]
struct Client {
    bytes: ByteCount,
    /// For a processor.
    waited: Option<Duration>,
}

impl Meter {
    pub fn start(deployment: &Deployment) -> Self {
        let (started, server) = (Instant::now(), deployment.server.observe());
        Self { started, server, client: Client::of(deployment) }
    }

    pub fn stop(self, deployment: &Deployment) -> Telemetry {
        let client = self.client.zip(Client::of(deployment));
        let client_waited = client.and_then(|(first, last)| spent(first.waited, last.waited));
        let server = self.server.and_then(|first| {
            if self.started.elapsed() < LONGEST_WITH_REST {
                thread::sleep(REST);
            }
            let last = deployment.server.observe()?;
            Some(between(&first, &last, self.started.elapsed(), client_waited))
        });
        Telemetry {
            bytes_sent: client.map(|(first, last)| last.bytes.sent - first.bytes.sent),
            bytes_received: client.map(|(first, last)| last.bytes.received - first.bytes.received),
            ..server.unwrap_or_default()
        }
    }
}

impl Client {
    /// An engine that is a library has none, and is timed in its own process.
    fn of(deployment: &Deployment) -> Option<Self> {
        let bytes = deployment.address().ok()?.traffic.total();
        let thread = format!("/proc/self/task/{}", deployment.connection.thread);
        Some(Self { bytes, waited: Turns::read(&Files::Local, &thread).map(|turns| turns.waited) })
    }
}

fn spent(from: Option<Duration>, to: Option<Duration>) -> Option<Duration> {
    to?.checked_sub(from?)
}

fn between(
    first: &Observation,
    last: &Observation,
    wall: Duration,
    client_waited: Option<Duration>,
) -> Telemetry {
    let work = last.processes.since(&first.processes);
    let ours = work.cpu + last.firn_cpu.saturating_sub(first.firn_cpu);
    let machine = last.machine.zip(first.machine).filter(|_| wall >= SHORTEST_FOR_TICKS);
    let machine = machine.map(|(last, first)| last.since(first));
    let evidence = Evidence {
        wall,
        ours,
        client_waited,
        work: &work,
        others: machine.map(|it| it.busy.saturating_sub(ours)),
        steal: machine.map(|it| it.steal),
        processors: machine.map_or(1, |it| it.processors),
        throttled: spent(first.throttled, last.throttled),
    };
    let milliseconds = |time: Duration| time.as_micros() as f64 / 1e3;
    Telemetry {
        // A server that has answered took some time, so none means that the clock is too coarse.
        cpu_ms: Some(milliseconds(work.cpu)).filter(|&time| time > 0.0),
        peak_memory_bytes: first.peak_memory_from_now.bytes(),
        minor_faults: Some(work.minor_faults),
        major_faults: Some(work.major_faults),
        voluntary_switches: work.switches.map(|it| it.voluntary),
        involuntary_switches: work.switches.map(|it| it.involuntary),
        throttled_ms: evidence.throttled.map(milliseconds),
        run_queue_ms: work.waited.map(milliseconds),
        other_cpu_ms: evidence.others.map(milliseconds),
        steal_ms: evidence.steal.map(milliseconds),
        bytes_sent: None,
        bytes_received: None,
        energy_joules: last.energy.joules_since(first.energy),
        disturbed: evidence.reasons().map(str::to_owned).collect(),
    }
}

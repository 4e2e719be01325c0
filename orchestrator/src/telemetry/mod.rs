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
pub use self::observer::{Observation, Observer, Scope};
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
    bytes: Option<ByteCount>,
}

impl Meter {
    pub fn start(deployment: &Deployment) -> Self {
        let (started, server) = (Instant::now(), deployment.server.observe());
        Self { started, server, bytes: bytes_so_far(deployment) }
    }

    pub fn stop(self, deployment: &Deployment) -> Telemetry {
        let bytes = self.bytes.zip(bytes_so_far(deployment));
        let server = self.server.and_then(|first| {
            if self.started.elapsed() < LONGEST_WITH_REST {
                thread::sleep(REST);
            }
            Some(between(&first, &deployment.server.observe()?, self.started.elapsed()))
        });
        Telemetry {
            bytes_sent: bytes.map(|(first, last)| last.sent - first.sent),
            bytes_received: bytes.map(|(first, last)| last.received - first.received),
            ..server.unwrap_or_default()
        }
    }
}

fn bytes_so_far(deployment: &Deployment) -> Option<ByteCount> {
    Some(deployment.address().ok()?.traffic.total())
}

fn between(first: &Observation, last: &Observation, wall: Duration) -> Telemetry {
    let spent = |from: Option<Duration>, to: Option<Duration>| to?.checked_sub(from?);
    let work = last.processes.since(&first.processes);
    let ours = work.cpu + last.firn_cpu.saturating_sub(first.firn_cpu);
    let machine = last.machine.zip(first.machine).filter(|_| wall >= SHORTEST_FOR_TICKS);
    let machine = machine.map(|(last, first)| last.since(first));
    let evidence = Evidence {
        wall,
        ours,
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

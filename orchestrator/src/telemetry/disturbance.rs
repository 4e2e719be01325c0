//! Decides whether something other than the server may have made a sample slow.
//!
//! A quiet machine must raise no flag. So a count of ticks is first lessened by what rounding may
//! have added, and the waits that server and driver can have caused each other do not count.

use std::time::Duration;

use super::TICK;
use super::processes::Work;

/// Daemons and kernel threads take less than this, all the time. A busy neighbour takes more.
const LEAST_DELAY: Duration = Duration::from_millis(1);
/// A read from a fast disk.
const MAJOR_FAULT: Duration = Duration::from_micros(100);
/// Of the sample's time, or of the server's processor time if that is longer.
const DELAY_SHARE: f64 = 0.1;
/// Of the time of all the machine's processors. Below it lie the kernel threads that write the
/// server's log.
const OTHERS_SHARE: f64 = 0.25;
/// The same for one processor, when the server has also waited.
const OTHERS_SHARE_WITH_WAITS: f64 = 0.2;

pub struct Evidence<'a> {
    pub wall: Duration,
    pub work: &'a Work,
    /// The processor time of the server and of `firn`.
    pub ours: Duration,
    pub client_waited: Option<Duration>,
    pub others: Option<Duration>,
    pub processors: u32,
    pub steal: Option<Duration>,
    pub throttled: Option<Duration>,
}

impl Evidence<'_> {
    pub fn reasons(&self) -> impl Iterator<Item = &'static str> {
        let work = self.work;
        let span = self.wall.max(work.cpu);
        let matters = |delay| delay >= LEAST_DELAY.max(span.mul_f64(DELAY_SHARE));
        let throttled = self.throttled.unwrap_or_default();
        // Three counters are rounded, and a tick goes to whatever runs when it strikes.
        let others = self.others.unwrap_or_default().saturating_sub(TICK * (3 + self.processors));
        // A thread that is ready for longer than all of ours have run has waited for a stranger.
        // Being throttled counts as waiting too, but has its own name.
        let explained = self.ours + work.cpu_doubt + throttled;
        let waited = work.waited.unwrap_or_default().saturating_sub(throttled);
        let has_queued = matters(work.longest_runnable.saturating_sub(explained).min(waited))
            || matters(waited) && others > span.mul_f64(OTHERS_SHARE_WITH_WAITS);
        let signs = [
            ("steal", matters(self.steal.unwrap_or_default().saturating_sub(TICK))),
            ("throttling", matters(throttled)),
            ("run queue", has_queued),
            (
                "client waited",
                matters(self.client_waited.unwrap_or_default().saturating_sub(explained)),
            ),
            ("other processes", others > (self.wall * self.processors).mul_f64(OTHERS_SHARE)),
            ("major faults", matters(MAJOR_FAULT.mul_f64(work.major_faults as f64))),
        ];
        signs.into_iter().filter_map(|(reason, is_seen)| is_seen.then_some(reason))
    }
}

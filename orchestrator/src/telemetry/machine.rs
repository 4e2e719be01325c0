//! What the processors of a whole machine have done.

use std::time::Duration;

use super::TICK;
use super::files::Files;

/// Times are added up over the processors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Machine {
    pub processors: u32,
    /// In processes. Interrupts are left out, since the server's traffic causes them.
    pub busy: Duration,
    pub steal: Duration,
}

impl Machine {
    pub fn read(files: &Files) -> Option<Self> {
        let stat = files.read("/proc/stat")?;
        let mut lines = stat.lines().take_while(|line| line.starts_with("cpu"));
        let ticks = lines.next()?.split_whitespace().skip(1).map(|it| it.parse().ok());
        let [user, nice, system, _idle, _io, _irq, _soft_irq, steal, ..] =
            ticks.collect::<Option<Vec<u64>>>()?[..]
        else {
            return None;
        };
        let busy = user + nice + system;
        // A sandbox such as gVisor shows zeros.
        (busy > 0).then(|| Self {
            processors: lines.count() as u32,
            busy: time_of_ticks(busy),
            steal: time_of_ticks(steal),
        })
    }

    pub fn since(self, earlier: Self) -> Self {
        let (busy, steal) =
            (self.busy.saturating_sub(earlier.busy), self.steal.saturating_sub(earlier.steal));
        Self { busy, steal, ..self }
    }
}

pub fn time_of_ticks(ticks: u64) -> Duration {
    Duration::from_millis(ticks * TICK.as_millis() as u64)
}

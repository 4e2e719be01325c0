//! What the engine does about its host.

mod burst;
mod clock;
mod numa;
mod spin;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;
use std::time::Duration;

use serde::Serialize;

use crate::{Host, LayerKind, probe};
pub use burst::{Allowance, Burst};
pub use clock::Clock;
pub use numa::Numa;
pub(crate) use numa::bind_thread;
pub use spin::Spin;

/// The rest is for the operating system, and for allocations too small to be counted.
const MEMORY_PERCENT: u64 = 80;
/// Code, stacks and the compiler need this much however small the machine is.
const MIN_HEADROOM_BYTES: u64 = 96 << 20;

const WAKE_UP_TRIAL: Duration = Duration::from_millis(1);

#[derive(Clone, Debug, Serialize)]
pub struct Tuning {
    pub enabled: bool,
    /// How many threads work on one query.
    pub threads: usize,
    pub burst: Option<Burst>,
    pub memory_limit_bytes: Option<usize>,
    /// Whether to ask the kernel for them.
    pub huge_pages: bool,
    /// Whether freed memory is kept for reuse, to be spared its page faults.
    pub keep_memory: bool,
    /// Whether a thread touches fresh memory before it is needed.
    pub prefault: bool,
    #[serde(rename = "spin_ns")]
    pub spin: Spin,
    pub clock: Clock,
    #[serde(rename = "numa_nodes")]
    pub numa: Numa,
    #[serde(skip)]
    cores: usize,
}

impl Tuning {
    /// If `enabled`, this measures a wake-up and the clocks, for about two milliseconds.
    pub fn decide(host: &Host, enabled: bool) -> Self {
        let plain = Self::plain(host);
        if !enabled {
            return plain;
        }
        // A quota that all cores together cannot use up is none.
        let quota = host.cgroup.cpu_quota.filter(|&cpus| cpus < host.cores as f64);
        // Time spent spinning or working ahead is then taken from nobody.
        let has_spare_time = host.cores > 1 && quota.is_none();
        // A second set of page tables, or a second kernel, has to handle each fault too.
        let faults_are_dear = host.layers.iter().any(|layer| layer.kind != LayerKind::Container);
        let wake_up_nanos = has_spare_time.then(|| probe::wake_up(WAKE_UP_TRIAL)).flatten();
        let memory =
            [host.memory_bytes, host.cgroup.memory_limit_bytes].into_iter().flatten().min();
        Self {
            enabled,
            threads: quota.map_or(plain.threads, |cpus| cpus.ceil() as usize),
            burst: quota.and_then(|cpus| Burst::within(cpus, host.cores)),
            memory_limit_bytes: memory.map(limit_within),
            huge_pages: true,
            keep_memory: true,
            prefault: faults_are_dear && has_spare_time,
            spin: wake_up_nanos.map_or(Spin::NEVER, Spin::for_wake_up),
            clock: Clock::choose(host.steady_tsc),
            numa: Numa::new(&host.numa_nodes),
            ..plain
        }
    }

    /// An engine that takes the machine at its word.
    fn plain(host: &Host) -> Self {
        Self {
            enabled: false,
            threads: host.cores.max(1),
            burst: None,
            memory_limit_bytes: host.memory_bytes.map(limit_within),
            huge_pages: false,
            keep_memory: false,
            prefault: false,
            spin: Spin::NEVER,
            clock: Clock::System,
            numa: Numa::default(),
            cores: host.cores,
        }
    }

    /// What the user asks for wins over what was decided.
    #[must_use]
    pub fn with_limits(
        mut self,
        threads: Option<NonZeroUsize>,
        memory_bytes: Option<usize>,
    ) -> Self {
        self.threads = threads.map_or(self.threads, NonZeroUsize::get);
        self.burst = self.burst.filter(|_| threads.is_none());
        self.memory_limit_bytes = memory_bytes.or(self.memory_limit_bytes);
        if self.threads > self.cores {
            // A thread that spins would keep the one that it waits for off the CPU.
            self.spin = Spin::NEVER;
        }
        self
    }
}

impl Default for Tuning {
    /// Tuned for this host.
    fn default() -> Self {
        Self::decide(&Host::detect(), true)
    }
}

/// How much of `bytes` the budget may hand out.
fn limit_within(bytes: u64) -> usize {
    let limit = (bytes / 100 * MEMORY_PERCENT).min(bytes.saturating_sub(MIN_HEADROOM_BYTES));
    limit.max(bytes / 4) as usize
}

//! What the engine does about its host.

use std::num::NonZeroUsize;

use serde::Serialize;

use crate::Host;

/// The rest is for the operating system, and for allocations too small to be counted.
const MEMORY_PERCENT: u64 = 80;

#[derive(Clone, Debug, Serialize)]
pub struct Tuning {
    pub enabled: bool,
    /// How many threads work on one query.
    pub threads: usize,
    pub memory_limit_bytes: Option<usize>,
    /// Whether freed memory is kept for reuse, because a page fault is dear.
    pub keep_memory: bool,
}

impl Tuning {
    pub fn decide(host: &Host, enabled: bool) -> Self {
        let quota = host.cgroup.cpu_quota.filter(|_| enabled);
        let limits = [host.memory_bytes, host.cgroup.memory_limit_bytes.filter(|_| enabled)];
        let memory = limits.into_iter().flatten().min();
        Self {
            enabled,
            threads: quota.map_or(host.cores, |cpus| host.cores.min(cpus.ceil() as usize)),
            memory_limit_bytes: memory.map(|bytes| (bytes / 100 * MEMORY_PERCENT) as usize),
            keep_memory: enabled,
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
        self.memory_limit_bytes = memory_bytes.or(self.memory_limit_bytes);
        self
    }
}

impl Default for Tuning {
    /// Tuned for this host.
    fn default() -> Self {
        Self::decide(&Host::detect(), true)
    }
}

//! Using more cores than a CPU quota has, for as long as that costs nothing.
//!
//! The kernel hands out a quota period by period, and stops every thread once it is used up. So a
//! short query on a server that was idle may as well take several cores, and a long one must not.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};
use serde::Serialize;

/// The kernel's default. Time that is not used within a period is lost.
const PERIOD: Duration = Duration::from_millis(100);
/// Each further thread takes memory of its own in every query.
const MAX_THREADS_PER_CPU: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Burst {
    /// How many threads may work on one query while the quota has time to spare.
    pub threads: usize,
    #[serde(skip)]
    quota_cpus: f64,
}

/// Tells whether the quota has time to spare.
pub struct Allowance {
    quota_cpus: f64,
    balance: Mutex<Balance>,
}

struct Balance {
    spare_seconds: f64,
    at: Instant,
    /// The process's processor time by then.
    used: Duration,
}

impl Burst {
    pub(super) fn within(quota_cpus: f64, cores: usize) -> Option<Self> {
        let steady = quota_cpus.ceil() as usize;
        (steady < cores)
            .then(|| Self { threads: cores.min(MAX_THREADS_PER_CPU * steady), quota_cpus })
    }

    pub fn allowance(self) -> Allowance {
        let balance = Balance { spare_seconds: 0.0, at: Instant::now(), used: processor_time() };
        Allowance { quota_cpus: self.quota_cpus, balance: Mutex::new(balance) }
    }
}

impl Allowance {
    pub fn has_spare_time(&self) -> bool {
        let mut balance = self.balance.lock().unwrap_or_else(PoisonError::into_inner);
        balance.advance(self.quota_cpus, Instant::now(), processor_time())
    }
}

impl Balance {
    fn advance(&mut self, quota_cpus: f64, now: Instant, used: Duration) -> bool {
        let earned = quota_cpus * (now - self.at).as_secs_f64();
        let spent = used.saturating_sub(self.used).as_secs_f64();
        let most = quota_cpus * PERIOD.as_secs_f64();
        let spare_seconds = (self.spare_seconds + earned - spent).clamp(-most, most);
        *self = Self { spare_seconds, at: now, used };
        spare_seconds > 0.0
    }
}

fn processor_time() -> Duration {
    clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID).map_or(Duration::ZERO, Duration::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn idle_time_buys_one_period_of_a_burst_and_no_more() {
        let (start, ms) = (Instant::now(), Duration::from_millis);
        let mut balance = Balance { spare_seconds: 0.0, at: start, used: Duration::ZERO };
        let mut at = |wall_ms, used_ms| balance.advance(1.0, start + ms(wall_ms), ms(used_ms));
        assert!(at(60_000, 0));
        // Four threads spend three more than the quota earns, so 100 ms last for 33.
        assert!(at(60_030, 120));
        assert!(!at(60_040, 160));
        assert!(!at(61_040, 1_160), "one busy thread leaves nothing to spare");
        assert!(at(61_070, 1_160));
    }

    #[test]
    fn a_burst_is_bounded_by_the_cores_and_by_the_quota() {
        let threads = |quota, cores| Burst::within(quota, cores).map(|burst| burst.threads);
        assert_eq!([threads(1.0, 2), threads(2.5, 64), threads(1.5, 2)], [Some(2), Some(12), None]);
    }
}

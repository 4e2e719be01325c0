//! A clock that is cheap enough to read for every batch of rows.

use std::time::{Duration, Instant};

use nix::time::ClockId;
use serde::{Serialize, Serializer};

use crate::probe::{median, nanos_each};

/// Through the vDSO a reading takes some 25 ns. A system call or an emulated timer takes far more.
const SLOW_READ_NANOS: f64 = 150.0;
const TRIAL_TIME: Duration = Duration::from_micros(100);
const CALIBRATION_TIME: Duration = Duration::from_micros(500);

/// For estimates only: it may be coarse, or jump when a thread changes its CPU.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clock {
    System,
    /// The processor's time-stamp counter.
    Tsc {
        nanos_per_tick: f64,
    },
    /// The time of the kernel's last tick. Many short spans still add up to the right sum.
    Coarse,
}

impl Clock {
    /// The system's clock, unless it is slow and another is much faster.
    pub(super) fn choose(has_steady_tsc: bool) -> Self {
        let system_nanos = Self::System.read_nanos();
        if system_nanos < SLOW_READ_NANOS {
            return Self::System;
        }
        let candidates = has_steady_tsc.then(Self::calibrate_tsc).into_iter().chain([Self::Coarse]);
        candidates
            .into_iter()
            .find(|clock| 3.0 * clock.read_nanos() < system_nanos)
            .unwrap_or(Self::System)
    }

    /// A moment, which means something only to [`Self::since`].
    #[inline]
    pub fn now(self) -> u64 {
        let read = |clock: ClockId| clock.now().map_or(0, |t| Duration::from(t).as_nanos() as u64);
        match self {
            Self::System => read(ClockId::CLOCK_MONOTONIC),
            Self::Tsc { .. } => time_stamp(),
            Self::Coarse => read(ClockId::CLOCK_MONOTONIC_COARSE),
        }
    }

    #[inline]
    pub fn since(self, moment: u64) -> Duration {
        let ticks = self.now().saturating_sub(moment);
        Duration::from_nanos(match self {
            Self::Tsc { nanos_per_tick } => (ticks as f64 * nanos_per_tick) as u64,
            Self::System | Self::Coarse => ticks,
        })
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::System => "system",
            Self::Tsc { .. } => "tsc",
            Self::Coarse => "coarse",
        }
    }

    fn read_nanos(self) -> f64 {
        median(TRIAL_TIME, || Some(nanos_each(16, || self.now()))).unwrap_or(f64::INFINITY)
    }

    fn calibrate_tsc() -> Self {
        // The thread may lose its CPU between reading one clock and the other: take the closest pair.
        let both = || {
            let attempt = || (time_stamp(), Instant::now(), time_stamp());
            let attempts = [attempt(), attempt(), attempt()].into_iter();
            let best = attempts.min_by_key(|(before, _, after)| after.wrapping_sub(*before));
            best.map(|(ticks, time, _)| (ticks, time)).expect("there are three")
        };
        let (first_ticks, start) = both();
        std::thread::sleep(CALIBRATION_TIME);
        let (last_ticks, end) = both();
        let ticks = last_ticks.saturating_sub(first_ticks).max(1);
        Self::Tsc { nanos_per_tick: (end - start).as_nanos() as f64 / ticks as f64 }
    }
}

impl Serialize for Clock {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

#[inline]
fn time_stamp() -> u64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it touches no memory.
    return unsafe { std::arch::x86_64::_rdtsc() };
    #[cfg(not(target_arch = "x86_64"))]
    Clock::System.now()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_clock_agrees_with_the_system() {
        let (nap, tick) = (Duration::from_millis(60), Duration::from_millis(20));
        for clock in [Clock::System, Clock::calibrate_tsc(), Clock::Coarse] {
            let (outer, moment) = (Instant::now(), clock.now());
            std::thread::sleep(nap);
            let span = clock.since(moment);
            assert!(nap - tick < span && span < outer.elapsed().mul_f64(1.1) + tick, "{clock:?}");
        }
    }
}

//! The two ways to compile, and how long each takes on this machine.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::Function;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// LLVM's fast instruction selector and register allocator.
    Quick,
    /// Its optimizing code generator.
    Full,
}

/// Setting LLVM up for a function takes as long as compiling this many instructions.
const OVERHEAD_INSTRUCTIONS: [u64; 2] = [60, 70];

/// A moving average for each effort, which starts from what a slow server takes.
static NANOS_PER_INSTRUCTION: [AtomicU64; 2] = [AtomicU64::new(15_000), AtomicU64::new(40_000)];

impl Effort {
    pub fn expected_time(self, function: &Function) -> Duration {
        let rate = NANOS_PER_INSTRUCTION[self as usize].load(Ordering::Relaxed);
        Duration::from_nanos(rate * self.work(function))
    }

    pub(super) fn record(self, function: &Function, time: Duration) {
        let average = &NANOS_PER_INSTRUCTION[self as usize];
        let old = average.load(Ordering::Relaxed);
        // One run that was descheduled, or paged LLVM in, must not put compiling off for good.
        let rate = (time.as_nanos() as u64 / self.work(function)).min(2 * old);
        average.store((7 * old + rate) / 8, Ordering::Relaxed);
    }

    fn work(self, function: &Function) -> u64 {
        OVERHEAD_INSTRUCTIONS[self as usize] + function.instructions() as u64
    }
}

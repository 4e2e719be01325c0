//! What a profile asks of one direction of a link, in the terms that both methods work in.

use std::time::Duration;

use crate::scenario::Shape;

/// Of the largest IP packet.
pub const MTU_BYTES: usize = 1500;
/// Stands in where a profile has no rate: netem keeps packets in order only if it has one.
const UNLIMITED_BITS_PER_SECOND: u64 = 100_000_000_000;
/// The queue holds a round trip's worth of traffic, and at least this much.
const LEAST_QUEUE: Duration = Duration::from_millis(100);
const LEAST_CAPACITY_BYTES: usize = 32 * MTU_BYTES;
const MOST_CAPACITY_BYTES: usize = 512 << 20;

#[derive(Clone, Copy)]
pub struct Lane {
    pub bits_per_second: u64,
    pub delay: Duration,
    /// A packet's delay is drawn evenly from this far below `delay` to this far above.
    pub spread: Duration,
    /// From 0 to 1.
    pub loss: f64,
    /// For the packets under way and those that wait their turn.
    pub capacity_bytes: usize,
}

impl Lane {
    pub fn new(shape: &Shape) -> Self {
        let bits_per_second = shape.rate.map_or(UNLIMITED_BITS_PER_SECOND, |it| it.bits_per_second);
        let delay = shape.round_trip.0 / 2;
        // The sum of two even draws from -s to s has a variance of 2s²/3.
        let spread = shape.jitter.0.mul_f64(1.5_f64.sqrt());
        let held = delay + spread + shape.round_trip.0.max(LEAST_QUEUE);
        let capacity_bytes = (held.as_secs_f64() * bits_per_second as f64 / 8.0) as usize;
        Self {
            bits_per_second,
            delay,
            spread,
            loss: shape.loss.percent / 100.0,
            capacity_bytes: capacity_bytes.clamp(LEAST_CAPACITY_BYTES, MOST_CAPACITY_BYTES),
        }
    }

    /// Leaves out this direction's half of what the machine itself adds to a round trip.
    pub fn less(self, overhead: Duration) -> Self {
        Self { delay: self.delay.saturating_sub(overhead / 2).max(self.spread), ..self }
    }

    pub fn capacity_packets(&self) -> usize {
        self.capacity_bytes / MTU_BYTES
    }

    pub fn time_to_send(&self, bytes: usize) -> Duration {
        Duration::from_nanos(bytes as u64 * 8_000_000_000 / self.bits_per_second)
    }
}

//! Decides which packets of a lane get through, and when. It is told the time, and does no I/O.
//!
//! The model is netem's, so that the two methods agree: a packet is lost at random, or dropped if
//! the lane is full, or else delayed and then sent at the lane's rate behind the one before it.

use std::collections::VecDeque;
use std::time::Instant;

use fastrand::Rng;

use super::Lane;

pub struct DelayLine {
    lane: Lane,
    random: Rng,
    /// Each with the time at which it is due, which only grows.
    packets: VecDeque<(Instant, Box<[u8]>)>,
    held_bytes: usize,
}

impl DelayLine {
    pub fn new(lane: Lane, random: Rng) -> Self {
        Self { lane, random, packets: VecDeque::new(), held_bytes: 0 }
    }

    pub fn push(&mut self, packet: &[u8], now: Instant) {
        let Lane { delay, spread, loss, capacity_bytes, .. } = self.lane;
        // Both are drawn for every packet, so that the seed alone says which ones are lost.
        let (is_lost, luck) = (self.random.f64() < loss, self.random.f64());
        if is_lost || self.held_bytes + packet.len() > capacity_bytes {
            return;
        }
        let delayed = now + (delay + spread.mul_f64(2.0 * luck)).saturating_sub(spread);
        let its_turn = self.packets.back().map_or(delayed, |&(ahead, _)| delayed.max(ahead));
        self.packets.push_back((its_turn + self.lane.time_to_send(packet.len()), packet.into()));
        self.held_bytes += packet.len();
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.packets.front().map(|&(due, _)| due)
    }

    pub fn pop_due(&mut self, now: Instant) -> Option<Box<[u8]>> {
        let (_, packet) = self.packets.pop_front_if(|(due, _)| *due <= now)?;
        self.held_bytes -= packet.len();
        Some(packet)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::network::lane::MTU_BYTES;

    const MILLISECOND: Duration = Duration::from_millis(1);
    /// Sends a full packet in a millisecond.
    const PLAIN: Lane = Lane {
        bits_per_second: 12_000_000,
        delay: Duration::from_millis(10),
        spread: Duration::ZERO,
        loss: 0.0,
        capacity_bytes: 100 * MTU_BYTES,
    };

    /// Offers a full packet every `gap`. Gives the number of each that arrives, and how long it took.
    fn simulate(lane: Lane, seed: u64, count: u32, gap: Duration) -> Vec<(u32, Duration)> {
        let (mut line, start) = (DelayLine::new(lane, Rng::with_seed(seed)), Instant::now());
        let mut arrivals = Vec::new();
        let mut run_until = |line: &mut DelayLine, end: Instant| {
            while let Some(due) = line.next_due().filter(|due| *due <= end) {
                assert!(line.pop_due(due - Duration::from_nanos(1)).is_none());
                let number = u32::from_le_bytes(*line.pop_due(due).unwrap().first_chunk().unwrap());
                arrivals.push((number, due - (start + gap * number)));
            }
        };
        for number in 0..count {
            let mut packet = [0; MTU_BYTES];
            packet[..4].copy_from_slice(&number.to_le_bytes());
            run_until(&mut line, start + gap * number);
            line.push(&packet, start + gap * number);
        }
        run_until(&mut line, start + gap * count + Duration::from_secs(60));
        arrivals
    }

    #[test]
    fn a_burst_leaves_at_the_rate_and_what_does_not_fit_is_dropped() {
        let expected = (0..100).map(|number| (number, MILLISECOND * (11 + number)));
        assert_eq!(simulate(PLAIN, 1, 150, Duration::ZERO), Vec::from_iter(expected));
    }

    #[test]
    fn an_overloaded_lane_carries_its_rate_with_a_bounded_delay() {
        let arrivals = simulate(PLAIN, 1, 10_000, MILLISECOND / 2);
        assert!((5080..=5100).contains(&arrivals.len()), "{}", arrivals.len());
        assert!(arrivals.iter().all(|&(_, took)| took <= MILLISECOND * 100));
    }

    #[test]
    fn jitter_fills_its_range_and_keeps_the_order() {
        let lane = Lane { spread: MILLISECOND * 5, ..PLAIN };
        let times = simulate(lane, 1, 2000, MILLISECOND * 20).into_iter().map(|(_, took)| took);
        let milliseconds = Vec::from_iter(times.map(|took| took.as_millis()));
        assert_eq!((milliseconds.iter().min(), milliseconds.iter().max()), (Some(&6), Some(&15)));

        let crowded = simulate(lane, 1, 2000, MILLISECOND * 2);
        assert!(crowded.iter().map(|&(number, _)| number).eq(0..2000));
    }

    #[test]
    fn the_seed_says_which_packets_are_lost() {
        let run = |seed| simulate(Lane { loss: 0.01, ..PLAIN }, seed, 40_000, MILLISECOND * 2);
        let arrivals = run(7);
        assert!((340..=460).contains(&(40_000 - arrivals.len())), "{}", arrivals.len());
        assert_eq!(arrivals, run(7));
        assert_ne!(arrivals, run(8));
    }
}

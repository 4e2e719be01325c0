//! What became of the transactions of a run.

use std::time::Duration;

use hdrhistogram::Histogram;

use crate::results::Failure;

const LONGEST_LATENCY_NANOSECONDS: u64 = 24 * 3600 * 1_000_000_000;
const LATENCY_DIGITS: u8 = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub commits: u64,
    /// The commits that found what they looked for.
    pub successes: u64,
    /// Only the intended ones.
    pub rollbacks: u64,
    pub retries: u64,
    pub errors: u64,
}

#[derive(Clone)]
pub struct Latencies(Histogram<u64>);

/// Each list but the timeline has an item for each procedure.
pub struct Tally {
    /// From the first request to the last reply. These explain the state of the database.
    pub totals: Vec<Counts>,
    /// Within the measured time, as is all below.
    pub measured: Vec<Counts>,
    pub latencies: Vec<Latencies>,
    /// The transactions that finished in each interval.
    pub timeline: Vec<u64>,
    pub first_error: Option<Failure>,
}

impl Counts {
    pub fn finished(&self) -> u64 {
        self.commits + self.rollbacks
    }

    pub fn add(&mut self, other: &Self) {
        self.commits += other.commits;
        self.successes += other.successes;
        self.rollbacks += other.rollbacks;
        self.retries += other.retries;
        self.errors += other.errors;
    }
}

impl Latencies {
    pub fn new() -> Self {
        let histogram = Histogram::new_with_max(LONGEST_LATENCY_NANOSECONDS, LATENCY_DIGITS);
        Self(histogram.expect("the bounds are valid"))
    }

    pub fn record(&mut self, latency: Duration) {
        self.0.saturating_record(latency.as_nanos() as u64);
    }

    pub fn add(&mut self, other: &Self) {
        self.0.add(&other.0).expect("all histograms have the same bounds");
    }

    pub fn percentile(&self, percent: f64) -> Option<Duration> {
        (!self.0.is_empty()).then(|| Duration::from_nanos(self.0.value_at_percentile(percent)))
    }
}

impl Tally {
    pub fn new(procedures: usize) -> Self {
        Self {
            totals: vec![Counts::default(); procedures],
            measured: vec![Counts::default(); procedures],
            latencies: vec![Latencies::new(); procedures],
            timeline: Vec::new(),
            first_error: None,
        }
    }

    pub fn count_in_interval(&mut self, interval: usize, finished: u64) {
        if self.timeline.len() <= interval {
            self.timeline.resize(interval + 1, 0);
        }
        self.timeline[interval] += finished;
    }

    pub fn add(&mut self, other: Self) {
        for procedure in 0..self.totals.len() {
            self.totals[procedure].add(&other.totals[procedure]);
            self.measured[procedure].add(&other.measured[procedure]);
            self.latencies[procedure].add(&other.latencies[procedure]);
        }
        for (interval, &finished) in other.timeline.iter().enumerate() {
            self.count_in_interval(interval, finished);
        }
        self.first_error = self.first_error.take().or(other.first_error);
    }
}

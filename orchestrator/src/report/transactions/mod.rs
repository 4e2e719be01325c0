//! The figures of one target's runs of a transactional workload.

mod findings;
mod tables;

pub use self::findings::findings;
pub use self::tables::{conditions_table, mix_table, throughput_table};
use super::comparison::distinct;
use super::telemetry;
use crate::results::{ALL_TRANSACTIONS, ConditionChecks, Failure, Metric, Run, Sample, Series};

/// The share of its threads' time from which the driver counts as busy.
const BUSY_SHARE: f64 = 0.8;

pub struct Transactions<'a> {
    /// Empty if a check has failed, since such a target gets no figures.
    pub loads: Vec<Load<'a>>,
    pub conditions: Vec<&'a ConditionChecks>,
}

/// One timed run.
pub struct Load<'a> {
    pub clients: u32,
    /// Transactions a second.
    pub throughput: f64,
    /// The most threads that the driver could keep busy.
    driver_threads: f64,
    samples: Vec<&'a Sample>,
}

impl<'a> Transactions<'a> {
    /// `samples` are those of `series`, in order of repetition.
    pub fn new(run: &'a Run, series: &Series, samples: &[&'a Sample]) -> Self {
        let conditions: Vec<_> =
            run.record.checks.conditions.iter().filter(|it| it.series == *series).collect();
        let is_sound = conditions.iter().all(|checks| checks.failure.is_none());
        let load = |throughput: &&Sample| {
            let clients = throughput.clients?;
            let cores = run.record.host.cores.unwrap_or(usize::MAX);
            Some(Load {
                clients,
                throughput: throughput.value,
                driver_threads: cores.min(clients as usize) as f64,
                samples: samples.iter().copied().filter(|it| it.clients == Some(clients)).collect(),
            })
        };
        let throughputs = samples.iter().filter(|it| is_sound && it.metric == Metric::THROUGHPUT);
        Self { loads: throughputs.filter_map(load).collect(), conditions }
    }

    pub fn is_empty(&self) -> bool {
        self.loads.is_empty() && self.conditions.is_empty()
    }

    pub fn best(&self) -> Option<&Load<'a>> {
        self.loads.iter().max_by(|a, b| a.throughput.total_cmp(&b.throughput))
    }

    pub fn failures(&self) -> impl Iterator<Item = (&str, &Failure)> {
        self.conditions.iter().filter_map(|it| Some((it.condition.as_str(), it.failure.as_ref()?)))
    }
}

impl<'a> Load<'a> {
    fn sample(&self, case: &str, metric: &str) -> Option<&Sample> {
        self.samples.iter().copied().find(|it| it.case == case && it.metric == metric)
    }

    fn count(&self, case: &str, metric: &str) -> Option<f64> {
        Some(self.sample(case, metric)?.value)
    }

    pub fn milliseconds(&self, case: &str, metric: &str) -> Option<f64> {
        self.sample(case, metric)?.milliseconds()
    }

    fn seconds(&self, metric: &str) -> Option<f64> {
        Some(self.milliseconds(ALL_TRANSACTIONS, metric)? / 1e3).filter(|seconds| *seconds > 0.0)
    }

    /// The kinds of transaction, and last all of them together.
    fn cases(&self) -> Vec<&'a str> {
        let counted = self.samples.iter().filter(|sample| sample.metric == Metric::COMMITS);
        distinct(counted.map(|sample| sample.case.as_str()))
    }

    fn finished(&self) -> Option<f64> {
        Some(self.throughput * self.seconds(Metric::DURATION)?).filter(|count| *count > 0.0)
    }

    pub fn per_server_second(&self) -> Option<f64> {
        Some(self.finished()? / self.seconds(Metric::SERVER_CPU)?)
    }

    fn driver_microseconds_each(&self) -> Option<f64> {
        Some(self.seconds(Metric::DRIVER_CPU)? * 1e6 / self.finished()?)
    }

    /// Whether the driver's threads were nearly always busy, or took more of the processors than
    /// the server did.
    pub fn is_driver_bound(&self) -> bool {
        let available = self.seconds(Metric::DURATION).map(|time| time * self.driver_threads);
        let bounds = [available.map(|time| time * BUSY_SHARE), self.seconds(Metric::SERVER_CPU)];
        let used = self.seconds(Metric::DRIVER_CPU).unwrap_or(0.0);
        bounds.into_iter().flatten().any(|bound| used > bound)
    }

    pub fn is_disturbed(&self) -> bool {
        self.sample(ALL_TRANSACTIONS, Metric::THROUGHPUT).is_some_and(telemetry::is_disturbed)
    }

    /// The middle of each interval in seconds, and its throughput.
    pub fn timeline(&self) -> Vec<(f64, f64)> {
        let Some(interval) = self.seconds(Metric::INTERVAL) else { return Vec::new() };
        let steps = self.samples.iter().filter(|sample| sample.metric == Metric::PROGRESS);
        steps.map(|step| ((f64::from(step.repetition) - 0.5) * interval, step.value)).collect()
    }
}

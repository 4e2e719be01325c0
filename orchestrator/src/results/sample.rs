//! One line of `samples.jsonl`.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Telemetry;

/// The case of figures that are about a whole mix of transactions.
pub const ALL_TRANSACTIONS: &str = "all";
/// The case of a load on a fresh server, and that of each further one of workload `load`.
pub const FIRST_LOAD: &str = "load";
pub const ALL_TABLES: &str = ALL_TRANSACTIONS;

pub const PERCENTILES: [Percentile; 5] = [
    Percentile { percent: 50.0, metric: "latency_p50", label: "p50" },
    Percentile { percent: 90.0, metric: "latency_p90", label: "p90" },
    Percentile { percent: 99.0, metric: "latency_p99", label: "p99" },
    Percentile { percent: 99.9, metric: "latency_p99.9", label: "p99.9" },
    Percentile { percent: 100.0, metric: "latency_max", label: "max" },
];

pub struct Percentile {
    pub percent: f64,
    pub metric: &'static str,
    pub label: &'static str,
}

/// One cell of a scenario's matrix.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Series {
    pub target: String,
    pub layer: String,
    pub network: String,
    pub workload: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sample {
    #[serde(flatten)]
    pub series: Series,
    pub case: String,
    pub metric: String,
    pub unit: String,
    pub value: f64,
    pub repetition: u32,
    /// The number of connections that were sending transactions.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clients: Option<u32>,
    /// In a run of `firn ab`: which start of the servers it is from, counted from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub round: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub telemetry: Option<Telemetry>,
}

pub enum Metric {
    Load(Duration),
    /// In bytes of CSV a second.
    LoadRate(f64),
    /// What a server holds when a load has ended.
    FinalMemory(u64),
    /// The first run of a query.
    Cold(Duration),
    Warm(Duration),
    PeakMemory(u64),
    Count(&'static str, u64),
    Time(&'static str, Duration),
    /// So many a second.
    Rate(&'static str, f64),
    /// The time of one operation of the host.
    Cost {
        value: f64,
        unit: &'static str,
    },
    /// In bytes a second.
    Bandwidth(f64),
}

impl Metric {
    pub const LOAD: &str = "load";
    pub const LOAD_RATE: &str = "load_rate";
    pub const FINAL_MEMORY: &str = "final_memory";
    pub const COLD: &str = "cold";
    pub const WARM: &str = "warm";
    pub const PEAK_MEMORY: &str = "peak_memory";

    /// The time of a query or a refresh function in the power run.
    pub const POWER: &str = "power";
    /// The time of a whole throughput run.
    pub const STREAMS: &str = "streams";

    pub const COMMITS: &str = "commits";
    pub const SUCCESSES: &str = "successes";
    pub const ROLLBACKS: &str = "rollbacks";
    pub const RETRIES: &str = "retries";
    pub const ERRORS: &str = "errors";
    pub const THROUGHPUT: &str = "throughput";
    /// The throughput of one interval, whose number is the repetition.
    pub const PROGRESS: &str = "progress";
    pub const INTERVAL: &str = "interval";
    pub const DURATION: &str = "duration";
    pub const SERVER_CPU: &str = "server_cpu";
    pub const DRIVER_CPU: &str = "driver_cpu";

    pub const COST: &str = "cost";
    pub const BANDWIDTH: &str = "bandwidth";
    /// Stands for a probe that the host cannot do.
    pub const UNAVAILABLE: &str = "unavailable";
}

impl Sample {
    pub fn new(series: &Series, case: &str, metric: Metric, repetition: u32) -> Self {
        let milliseconds = |time: Duration| time.as_nanos() as f64 / 1e6;
        let (metric, unit, value) = match metric {
            Metric::Load(time) => (Metric::LOAD, "s", time.as_nanos() as f64 / 1e9),
            Metric::LoadRate(rate) => (Metric::LOAD_RATE, "bytes/s", rate),
            Metric::FinalMemory(bytes) => (Metric::FINAL_MEMORY, "bytes", bytes as f64),
            Metric::Cold(time) => (Metric::COLD, "ms", milliseconds(time)),
            Metric::Warm(time) => (Metric::WARM, "ms", milliseconds(time)),
            Metric::PeakMemory(bytes) => (Metric::PEAK_MEMORY, "bytes", bytes as f64),
            Metric::Count(name, count) => (name, "count", count as f64),
            Metric::Time(name, time) => (name, "ms", milliseconds(time)),
            Metric::Rate(name, rate) => (name, "1/s", rate),
            Metric::Cost { value, unit } => (Metric::COST, unit, value),
            Metric::Bandwidth(rate) => (Metric::BANDWIDTH, "bytes/s", rate),
        };
        let (case, metric, unit) = (case.to_owned(), metric.to_owned(), unit.to_owned());
        let (series, clients, round, telemetry) = (series.clone(), None, None, None);
        Self { series, case, metric, unit, value, repetition, clients, round, telemetry }
    }

    /// For a run in which `clients` connections sent transactions.
    pub fn under_load(self, clients: u32) -> Self {
        Self { clients: Some(clients), ..self }
    }

    pub fn with(self, telemetry: Telemetry) -> Self {
        Self { telemetry: Some(telemetry), ..self }
    }

    /// Gives `None` if the unit is not one of time.
    pub fn milliseconds(&self) -> Option<f64> {
        match self.unit.as_str() {
            "s" => Some(self.value * 1e3),
            "ms" => Some(self.value),
            "us" => Some(self.value / 1e3),
            "ns" => Some(self.value / 1e6),
            _ => None,
        }
    }

    /// A metric that this version does not know is let through, and left out of reports.
    pub(super) fn validate(&self) -> Result<(), String> {
        let (amount, units) = match self.metric.as_str() {
            Metric::LOAD | Metric::COLD | Metric::WARM | Metric::POWER | Metric::STREAMS => {
                (self.milliseconds(), "s, ms, us or ns")
            }
            Metric::PEAK_MEMORY | Metric::FINAL_MEMORY => {
                ((self.unit == "bytes").then_some(self.value), "bytes")
            }
            Metric::THROUGHPUT | Metric::PROGRESS if self.unit != "1/s" || self.value < 0.0 => {
                return Err(format!("`{}` must be 0 or more, in the unit 1/s", self.metric));
            }
            // A cost that is a difference of two times can vanish in their noise.
            Metric::COST if self.milliseconds() == Some(0.0) => return Ok(()),
            Metric::COST => (self.milliseconds(), "s, ms, us or ns"),
            Metric::BANDWIDTH | Metric::LOAD_RATE => {
                ((self.unit == "bytes/s").then_some(self.value), "bytes/s")
            }
            _ => return Ok(()),
        };
        match amount {
            Some(amount) if amount > 0.0 && amount.is_finite() => Ok(()),
            Some(_) => {
                Err(format!("`{}` must be positive and finite; found {}", self.metric, self.value))
            }
            None => {
                Err(format!("the unit of `{}` must be {units}; found `{}`", self.metric, self.unit))
            }
        }
    }
}

//! One line of `samples.jsonl`.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// One cell of a scenario's matrix.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Series {
    pub target: String,
    pub layer: String,
    pub network: String,
    pub workload: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Sample {
    #[serde(flatten)]
    pub series: Series,
    pub case: String,
    pub metric: String,
    pub unit: String,
    pub value: f64,
    pub repetition: u32,
}

pub enum Metric {
    Load(Duration),
    /// The first run of a query.
    Cold(Duration),
    Warm(Duration),
    PeakMemory(u64),
}

impl Metric {
    pub const LOAD: &str = "load";
    pub const COLD: &str = "cold";
    pub const WARM: &str = "warm";
    pub const PEAK_MEMORY: &str = "peak_memory";
}

impl Sample {
    pub fn new(series: &Series, case: &str, metric: Metric, repetition: u32) -> Self {
        let milliseconds = |time: Duration| time.as_nanos() as f64 / 1e6;
        let (metric, unit, value) = match metric {
            Metric::Load(time) => (Metric::LOAD, "s", time.as_nanos() as f64 / 1e9),
            Metric::Cold(time) => (Metric::COLD, "ms", milliseconds(time)),
            Metric::Warm(time) => (Metric::WARM, "ms", milliseconds(time)),
            Metric::PeakMemory(bytes) => (Metric::PEAK_MEMORY, "bytes", bytes as f64),
        };
        let (case, metric, unit) = (case.to_owned(), metric.to_owned(), unit.to_owned());
        Self { series: series.clone(), case, metric, unit, value, repetition }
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
            Metric::LOAD | Metric::COLD | Metric::WARM => (self.milliseconds(), "s, ms, us or ns"),
            Metric::PEAK_MEMORY => ((self.unit == "bytes").then_some(self.value), "bytes"),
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

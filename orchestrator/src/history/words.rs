//! What series, figures and amounts are called.

use super::change::{Direction, State};
use super::runs::Figure;
use crate::measure::WHOLE;
use crate::report::format::{counted, figure, time};
use crate::results::{FIRST_LOAD, Metric, Series};

pub fn what(series: &Series) -> String {
    let Series { target, network, workload, .. } = series;
    format!("{workload} on {target}{}", over(network))
}

pub fn over(network: &str) -> String {
    if network == "local" { String::new() } else { format!(" over {network}") }
}

pub fn name(figure: &Figure) -> String {
    let subject = &figure.subject;
    let name = match (&*subject.case, &*subject.metric) {
        (WHOLE, Metric::WARM) => "mean query time".to_owned(),
        (WHOLE, metric @ (Metric::COLD | Metric::POWER)) => format!("mean {metric} query time"),
        (WHOLE, Metric::LOAD) => "repeated load time".to_owned(),
        (WHOLE, metric) => metric.replace('_', " "),
        (FIRST_LOAD, Metric::LOAD) => "load time".to_owned(),
        (table, Metric::LOAD) => format!("{table} load time"),
        (_, Metric::STREAMS) => "throughput run".to_owned(),
        (case, Metric::WARM | Metric::COST | Metric::BANDWIDTH) => case.to_owned(),
        (case, metric) => format!("{case} {metric}"),
    };
    match subject.clients {
        Some(clients) => format!("{name} with {}", counted(clients.into(), "client", "clients")),
        None => name,
    }
}

pub fn amount(value: f64, unit: &str) -> String {
    match unit {
        "ms" => time(value),
        "1/s" => format!("{} tx/s", figure(value)),
        "bytes/s" => format!("{} GB/s", figure(value / 1e9)),
        _ => format!("{} {unit}", figure(value)),
    }
}

pub fn percent(value: f64) -> String {
    format!("{value:.*}%", usize::from(value < 9.95))
}

pub fn listed(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}

impl Direction {
    pub fn word(self) -> &'static str {
        if self == Self::Slower { "slower" } else { "faster" }
    }
}

impl State {
    pub fn word(self) -> &'static str {
        match self {
            Self::Regression => "Regression",
            Self::Accepted => "Accepted",
            Self::Recovered => "Recovered",
            Self::Ended => "Ended",
            Self::Improvement => "Improvement",
        }
    }
}

//! The figures of a run that can get better or worse, and which way is better for each.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use crate::results::{ALL_TRANSACTIONS, Metric, Sample, Series};
use crate::stats;

/// The case of a figure that sums up a workload.
pub const WHOLE: &str = ALL_TRANSACTIONS;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Subject {
    #[serde(flatten)]
    pub series: Series,
    pub case: String,
    pub metric: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clients: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Better {
    Lower,
    Higher,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// What a workload is run for: its throughput, the mean of its queries, or its repeated loads.
    Main,
    /// One query.
    Part,
    /// Too rare or too short to wait for, such as the first load, or that of one table.
    Side,
}

/// A round and a repetition. Equal moments of two runs with one seed ran the same statements.
pub type Moment = (u32, u32);

#[derive(Clone)]
pub struct Measure {
    pub subject: Subject,
    /// Times are all in `ms`.
    pub unit: String,
    pub better: Better,
    pub role: Role,
    /// Each is positive.
    pub values: BTreeMap<Moment, f64>,
    /// How many of the samples were flagged.
    pub disturbed: usize,
}

impl Measure {
    /// In the order of their first samples, each workload's means before its queries. A mean is
    /// over the cases that `counts` takes.
    pub fn all(samples: &[Sample], counts: impl Fn(&Subject) -> bool) -> Vec<Self> {
        let single = Self::of_cases(samples);
        let mut measures: Vec<Self> = Vec::new();
        for measure in &single {
            if [Metric::WARM, Metric::COLD, Metric::POWER].contains(&&*measure.subject.metric) {
                let whole = measure.subject.whole();
                if !measures.iter().any(|it| it.subject == whole) {
                    let is_part = |it: &&Self| it.subject.whole() == whole && counts(&it.subject);
                    measures.extend(Self::mean(&Vec::from_iter(single.iter().filter(is_part))));
                }
                if measure.role == Role::Side {
                    continue;
                }
            }
            measures.push(measure.clone());
        }
        measures
    }

    /// The median.
    pub fn value(&self) -> f64 {
        let values = Vec::from_iter(self.values.values().copied());
        stats::median(&values).expect("a measure has a value").value
    }

    fn of_cases(samples: &[Sample]) -> Vec<Self> {
        let (mut measures, mut positions) = (Vec::new(), HashMap::new());
        for sample in samples {
            let Some((better, role)) = judged(sample) else { continue };
            let (value, unit) = match sample.milliseconds() {
                Some(time) => (time, "ms"),
                None => (sample.value, &*sample.unit),
            };
            if !(value > 0.0 && value.is_finite()) {
                continue;
            }
            let position = *positions.entry(Subject::of(sample)).or_insert_with_key(|subject| {
                let (subject, unit, values) = (subject.clone(), unit.to_owned(), BTreeMap::new());
                measures.push(Self { subject, unit, better, role, values, disturbed: 0 });
                measures.len() - 1
            });
            let measure = &mut measures[position];
            measure.values.insert((sample.round.unwrap_or(0), sample.repetition), value);
            let is_disturbed = sample.telemetry.as_ref().is_some_and(|it| !it.disturbed.is_empty());
            measure.disturbed += usize::from(is_disturbed);
        }
        measures
    }

    /// The geometric mean at each moment at which all the parts were measured.
    fn mean(parts: &[&Self]) -> Option<Self> {
        let first = *parts.first()?;
        let mean_at = |moment: &Moment| {
            let values = parts.iter().map(|part| part.values.get(moment).copied());
            Some((*moment, stats::geometric_mean(&values.collect::<Option<Vec<_>>>()?)?))
        };
        let values: BTreeMap<_, _> = first.values.keys().filter_map(mean_at).collect();
        (!values.is_empty()).then(|| Self {
            subject: first.subject.whole(),
            unit: first.unit.clone(),
            better: first.better,
            role: if first.role == Role::Part { Role::Main } else { Role::Side },
            values,
            disturbed: parts.iter().map(|part| part.disturbed).sum(),
        })
    }
}

impl Subject {
    pub fn of(sample: &Sample) -> Self {
        let Sample { series, case, metric, clients, .. } = sample;
        Self {
            series: series.clone(),
            case: case.clone(),
            metric: metric.clone(),
            clients: *clients,
        }
    }

    /// Whatever the metric and the load.
    pub fn is_of_case(&self, other: &Self) -> bool {
        self.case == other.case && self.series == other.series
    }

    pub fn whole(&self) -> Self {
        Self { case: WHOLE.to_owned(), ..self.clone() }
    }
}

/// Counts, telemetry and metrics of later versions are not judged.
fn judged(sample: &Sample) -> Option<(Better, Role)> {
    Some(match &*sample.metric {
        Metric::WARM => (Better::Lower, Role::Part),
        Metric::LOAD if sample.case == WHOLE => (Better::Lower, Role::Main),
        Metric::COST => (Better::Lower, Role::Main),
        Metric::THROUGHPUT | Metric::BANDWIDTH => (Better::Higher, Role::Main),
        Metric::LOAD | Metric::COLD | Metric::POWER | Metric::STREAMS => {
            (Better::Lower, Role::Side)
        }
        "latency_p50" | "latency_p99" if sample.case == WHOLE => (Better::Lower, Role::Side),
        _ => return None,
    })
}

//! The figures, the table and the findings of workload `load`.

use super::comparison::{Comparison, distinct};
use super::entrant::Entrant;
use super::findings::listed;
use super::format::{figure, ratio, time};
use super::lead::{Finding, WITHIN_NOISE, fastest, opening};
use super::ratio::{Costs, Ratio};
use super::table::{Entry, Table, Tone};
use super::telemetry::is_disturbed;
use crate::results::{ALL_TABLES, CaseChecks, FIRST_LOAD, Failure, Metric, Run, Sample};
use crate::stats::{self, Estimate};

/// Those of one target. If one of its tables has failed, it has no figures.
#[derive(Default)]
pub struct Loads<'a> {
    samples: Vec<&'a Sample>,
    /// One for each table.
    pub checks: Vec<&'a CaseChecks>,
}

/// A workload may have any name, so only its metrics tell that its cases are tables.
pub fn are_repeated(run: &Run, workload: &str) -> bool {
    run.samples.iter().any(|it| it.metric == Metric::LOAD_RATE && it.series.workload == workload)
}

impl<'a> Loads<'a> {
    pub fn new(samples: &[&'a Sample], checks: &[&'a CaseChecks]) -> Self {
        let is_sound = checks.iter().all(|it| it.failure.is_none());
        let samples = if is_sound { samples.to_vec() } else { Vec::new() };
        Self { samples, checks: checks.to_vec() }
    }

    /// In milliseconds.
    pub fn costs(&self, case: &str) -> Costs {
        let times = self.of(case, Metric::LOAD);
        times.filter_map(|it| Some((it.repetition, it.milliseconds()?))).collect()
    }

    pub fn seconds(&self, case: &str) -> Option<Estimate> {
        stats::median(&Vec::from_iter(self.costs(case).values().map(|time| time / 1e3)))
    }

    pub fn first_seconds(&self) -> Option<f64> {
        Some(self.seconds(FIRST_LOAD)?.value)
    }

    /// Of a metric of whole loads, in multiples of `unit`.
    pub fn median(&self, metric: &str, unit: f64) -> Option<Estimate> {
        stats::median(&Vec::from_iter(self.of(ALL_TABLES, metric).map(|it| it.value / unit)))
    }

    pub fn failures(&self) -> impl Iterator<Item = (&str, &Failure)> {
        self.checks.iter().filter_map(|it| Some((it.case.as_str(), it.failure.as_ref()?)))
    }

    fn of(&self, case: &str, metric: &str) -> impl Iterator<Item = &'a Sample> {
        self.samples.iter().copied().filter(move |it| it.case == case && it.metric == metric)
    }

    fn over(&self, other: &Entrant, case: &str) -> Option<Ratio> {
        Ratio::paired(&self.costs(case), &other.loads.costs(case))
    }

    fn entry(&self, case: &str) -> Entry {
        if let Some((_, failure)) = self.failures().find(|(table, _)| *table == case) {
            return Entry { tone: Tone::Failed, ..Entry::text(failure.kind) };
        }
        let median = stats::median(&Vec::from_iter(self.costs(case).into_values()));
        let entry = Entry::estimate(median).flagged(self.of(case, Metric::LOAD).any(is_disturbed));
        let is_unchecked = median.is_some() && self.checks.iter().any(|it| it.unchecked > 0);
        if is_unchecked { entry.remarked("unchecked") } else { entry }
    }
}

/// Medians in milliseconds, then the subject's ratio to each other target.
pub fn table(comparison: &Comparison) -> Table {
    let (entrants, subject) = (&comparison.entrants, comparison.subject());
    let row = |case: &str| {
        let times = entrants.iter().map(|entrant| entrant.loads.entry(case));
        let ratios = comparison.others().map(|it| Ratio::entry(subject.loads.over(it, case)));
        Vec::from_iter([Entry::text(case)].into_iter().chain(times).chain(ratios))
    };
    let tables = distinct(entrants.iter().flat_map(|it| &it.loads.checks).map(|it| &*it.case));
    let labels = entrants.iter().map(|entrant| entrant.target.label.as_str());
    let mut table = Table::new(["table"].into_iter().chain(labels), tables.into_iter().map(row));
    let title = |other: &Entrant| format!("{} ÷ {}", subject.target.label, other.target.label);
    table.header.extend(comparison.others().map(title));
    Table { footer: Some(row(ALL_TABLES)), ..table }
}

/// As in "loads the tables in 1.00 s (1100 MB/s)".
fn pace(loads: &Loads) -> Option<String> {
    let (seconds, rate) = (loads.seconds(ALL_TABLES)?, loads.median(Metric::LOAD_RATE, 1e6)?);
    Some(format!("loads the tables in {} ({} MB/s)", time(seconds.value * 1e3), figure(rate.value)))
}

pub fn speed(comparison: &Comparison) -> Option<String> {
    let subject = comparison.subject();
    let against = |other: &Entrant| {
        let cost = subject.loads.over(other, ALL_TABLES)?;
        let doubt = if cost.is_clear() { String::new() } else { format!(" ({WITHIN_NOISE})") };
        Some(format!("{} the time of {}{doubt}", ratio(cost.estimate.value), other.target.label))
    };
    let lead = format!("{} {}", subject.target.label, pace(&subject.loads)?);
    Some(match Vec::from_iter(comparison.others().filter_map(against)).as_slice() {
        [] => format!("{lead}."),
        ratios => format!("{lead}: {}.", listed(ratios)),
    })
}

pub fn finding(comparison: &Comparison, rivals: &[&Entrant]) -> Option<Finding> {
    let ours = &comparison.subject().loads;
    let start = format!("{} {}", opening(comparison), pace(ours)?);
    let costs = rivals.iter().filter_map(|it| Some((*it, ours.over(it, ALL_TABLES)?)));
    let highest =
        costs.clone().max_by(|(_, a), (_, b)| a.estimate.value.total_cmp(&b.estimate.value));
    let Some((rival, cost)) = highest else {
        let figure = time(ours.seconds(ALL_TABLES)?.value * 1e3);
        return Some(Finding { figure, caption: "a load", sentence: start + "." });
    };
    let figure = ratio(cost.estimate.value);
    Some(Finding {
        caption: if cost.is_clear() { "the peer's time" } else { WITHIN_NOISE },
        sentence: format!("{start}, {figure} the time of {}.", fastest(rival, costs.count())),
        figure,
    })
}

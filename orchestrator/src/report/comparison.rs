//! The figures of one workload on one network, for every target.

use super::transactions::Transactions;
use crate::results::{CaseChecks, Failure, Metric, Run, Sample, Series};
use crate::stats::{self, Estimate};

const BYTES_PER_MEBIBYTE: f64 = (1 << 20) as f64;
const REFRESH_FUNCTIONS: usize = 2;

pub struct Comparison<'a> {
    pub workload: &'a str,
    pub network: &'a str,
    pub title: String,
    pub notes: &'a [String],
    pub cases: Vec<&'a str>,
    pub entrants: Vec<Entrant<'a>>,
    /// The entrant that ratios are about: Firn if it took part, or else the first.
    subject: usize,
    /// The cases that the geometric means are over.
    pub common_cases: Vec<usize>,
    /// Whose answers the others' were checked against.
    pub reference: String,
}

/// Query times are in milliseconds.
pub struct Entrant<'a> {
    pub label: String,
    engine: &'a str,
    pub transactions: Transactions<'a>,
    /// One for each of the comparison's cases.
    pub cells: Vec<Cell<'a>>,
    pub warm_mean: Option<Estimate>,
    pub cold_mean: Option<f64>,
    /// Over the queries and refresh functions of the power run.
    pub power_mean: Option<f64>,
    pub streams_seconds: Option<f64>,
    pub load_seconds: Option<f64>,
    pub peak_mebibytes: Option<f64>,
}

/// A query that has failed on a target has no times there, not even those of right answers.
pub struct Cell<'a> {
    warm_samples: Vec<f64>,
    pub warm: Option<Estimate>,
    pub cold: Option<f64>,
    pub checks: Option<&'a CaseChecks>,
}

impl<'a> Comparison<'a> {
    pub fn all(run: &'a Run) -> Vec<Self> {
        let checked = run.record.checks.cases.iter().map(|checks| &checks.series);
        let audited = run.record.checks.conditions.iter().map(|checks| &checks.series);
        let checked = checked.chain(audited);
        let series = distinct(run.samples.iter().map(|sample| &sample.series).chain(checked));
        let groups = distinct(series.iter().map(|series| (&series.workload, &series.network)));
        let compare = |(workload, network): (&'a String, &'a String)| {
            let belongs =
                |series: &&Series| series.workload == *workload && series.network == *network;
            Self::new(
                run,
                workload,
                network,
                &Vec::from_iter(series.iter().copied().filter(belongs)),
            )
        };
        groups.into_iter().map(compare).collect()
    }

    fn new(run: &'a Run, workload: &'a str, network: &'a str, members: &[&'a Series]) -> Self {
        let checked = run.record.checks.cases.iter().map(|checks| (&checks.series, &checks.case));
        let timed = run
            .samples
            .iter()
            .filter(|sample| [Metric::COLD, Metric::WARM].contains(&&*sample.metric));
        let mentions = checked.chain(timed.map(|sample| (&sample.series, &sample.case)));
        let cases = distinct(
            mentions.filter(|(series, _)| members.contains(series)).map(|(_, case)| case.as_str()),
        );

        let name_layers = members.iter().any(|series| series.layer != members[0].layer);
        let mut entrants: Vec<Entrant> =
            members.iter().map(|series| Entrant::new(run, series, &cases, name_layers)).collect();
        let common_cases = cases_timed_by_all(&entrants, cases.len(), |cell| {
            cell.warm.is_some() || cell.cold.is_some()
        });
        for entrant in &mut entrants {
            entrant.take_means(&common_cases);
        }

        let facts = run.record.workloads.iter().find(|facts| facts.workload == workload);
        let mut title = facts.map_or(workload, |facts| &facts.title).to_owned();
        if network != "local" {
            title += &format!(", network {network}");
        }
        let notes = facts.map_or(&[][..], |facts| &facts.notes);
        let subject = entrants.iter().position(Entrant::is_firn).unwrap_or(0);
        let reference = entrants
            .iter()
            .find(|it| it.engine != "duckdb" && it.answers(|checks| checks.served_as_reference) > 0)
            .map_or("DuckDB", |entrant| &entrant.label)
            .to_owned();
        Self { workload, network, title, notes, cases, entrants, subject, common_cases, reference }
    }

    pub fn subject(&self) -> &Entrant<'a> {
        &self.entrants[self.subject]
    }

    /// Every entrant but the subject.
    pub fn others(&self) -> impl Iterator<Item = &Entrant<'a>> {
        self.entrants
            .iter()
            .enumerate()
            .filter(|(index, _)| *index != self.subject)
            .map(|(_, entrant)| entrant)
    }

    /// Another Firn is no peer, unless there is nothing else.
    pub fn peers(&self) -> impl Iterator<Item = &Entrant<'a>> {
        let only_firn = self.others().all(Entrant::is_firn);
        self.others().filter(move |entrant| only_firn || !entrant.is_firn())
    }

    /// The subject's median over another's. Below 1, the subject is faster.
    pub fn ratio(&self, other: &Entrant, case: usize) -> Option<f64> {
        Some(self.subject().cells[case].warm?.value / other.cells[case].warm?.value)
    }

    pub fn mean_ratio(&self, other: &Entrant) -> Option<f64> {
        Some(self.subject().warm_mean?.value / other.warm_mean?.value)
    }

    pub fn fastest_peer(&self, case: usize) -> Option<(&Entrant<'a>, f64)> {
        let ratios = self.peers().filter_map(|peer| Some((peer, self.ratio(peer, case)?)));
        ratios.max_by(|(_, a), (_, b)| a.total_cmp(b))
    }

    /// Against a peer that is, on each query, whichever is fastest there.
    pub fn mean_ratio_to_fastest(&self) -> Option<f64> {
        let ratios = self.common_cases.iter().map(|&case| Some(self.fastest_peer(case)?.1));
        stats::geometric_mean(&ratios.collect::<Option<Vec<_>>>()?)
    }

    /// What the span around a median may honestly be called.
    pub fn interval_name(&self) -> &'static str {
        let mut cells = self.entrants.iter().flat_map(|entrant| &entrant.cells);
        let has_few =
            cells.any(|cell| (1..stats::SAMPLES_FOR_INTERVAL).contains(&cell.warm_samples.len()));
        if has_few { "range" } else { "95% interval" }
    }

    pub fn has_transactions(&self) -> bool {
        self.entrants.iter().any(|entrant| !entrant.transactions.is_empty())
    }

    /// Each failure with its target, and its query or condition.
    pub fn failures(&self) -> impl Iterator<Item = (&str, &str, &Failure)> {
        let conditions = self.entrants.iter().flat_map(|entrant| {
            let failures = entrant.transactions.failures();
            failures.map(|(condition, failure)| (entrant.label.as_str(), condition, failure))
        });
        self.query_failures().chain(conditions)
    }

    pub fn query_failures(&self) -> impl Iterator<Item = (&str, &str, &Failure)> {
        self.entrants.iter().flat_map(|entrant| {
            let cells = self.cases.iter().zip(&entrant.cells);
            cells.filter_map(|(case, cell)| Some((entrant.label.as_str(), *case, cell.failure()?)))
        })
    }
}

impl<'a> Entrant<'a> {
    fn new(run: &'a Run, series: &'a Series, cases: &[&str], name_layer: bool) -> Self {
        let mut samples: Vec<&Sample> =
            run.samples.iter().filter(|sample| sample.series == *series).collect();
        samples.sort_by_key(|sample| sample.repetition);
        let transactions = Transactions::new(run, series, &samples);
        // Queries that ran beside transactions count only from the run that is reported.
        let clients = transactions.best().map(|load| load.clients);
        samples.retain(|sample| sample.clients.is_none() || sample.clients == clients);
        let find = |metric| samples.iter().find(|sample| sample.metric == metric);
        let facts = run
            .record
            .targets
            .iter()
            .find(|it| it.target == series.target && it.layer == series.layer);
        let checks = |case| {
            run.record.checks.cases.iter().find(|it| it.series == *series && it.case == case)
        };
        let seconds = |metric| Some(find(metric)?.milliseconds()? / 1e3);
        let cells: Vec<Cell> =
            cases.iter().map(|&case| Cell::new(&samples, case, checks(case))).collect();
        let is_sound = cells.iter().all(|cell| cell.failure().is_none());
        let power = samples.iter().filter(|sample| sample.metric == Metric::POWER);
        let power = Vec::from_iter(power.filter_map(|sample| sample.milliseconds()));
        let is_power_whole = is_sound && power.len() == cases.len() + REFRESH_FUNCTIONS;
        Self {
            label: if name_layer {
                format!("{} ({})", series.target, series.layer)
            } else {
                series.target.clone()
            },
            engine: facts.map_or(&series.target, |facts| &facts.engine),
            transactions,
            cells,
            warm_mean: None,
            cold_mean: None,
            power_mean: stats::geometric_mean(&power).filter(|_| is_power_whole),
            streams_seconds: seconds(Metric::STREAMS).filter(|_| is_sound),
            load_seconds: seconds(Metric::LOAD),
            peak_mebibytes: find(Metric::PEAK_MEMORY)
                .map(|sample| sample.value / BYTES_PER_MEBIBYTE),
        }
    }

    fn is_firn(&self) -> bool {
        self.engine == "firn"
    }

    /// A mean is over all of `cases` or is not given, so that any two can be compared.
    fn take_means(&mut self, cases: &[usize]) {
        let cells = || cases.iter().map(|&case| &self.cells[case]);
        let cold: Option<Vec<f64>> = cells().map(|cell| cell.cold).collect();
        self.warm_mean = stats::geometric_mean_of_medians(&Vec::from_iter(
            cells().map(|cell| &cell.warm_samples[..]),
        ));
        self.cold_mean = cold.and_then(|times| stats::geometric_mean(&times));
    }

    /// Adds up one count of the checks over all cases.
    pub fn answers(&self, count: fn(&CaseChecks) -> u64) -> u64 {
        self.cells.iter().filter_map(|cell| cell.checks).map(count).fold(0, u64::saturating_add)
    }
}

impl<'a> Cell<'a> {
    fn new(samples: &[&Sample], case: &str, checks: Option<&'a CaseChecks>) -> Self {
        let has_failed = checks.is_some_and(|checks| checks.failure.is_some());
        let times = |metric: &str| -> Vec<f64> {
            let wanted = samples
                .iter()
                .filter(|sample| !has_failed && sample.case == case && sample.metric == metric);
            wanted.filter_map(|sample| sample.milliseconds()).collect()
        };
        let warm_samples = times(Metric::WARM);
        Self {
            warm: stats::median(&warm_samples),
            warm_samples,
            cold: times(Metric::COLD).first().copied(),
            checks,
        }
    }

    pub fn failure(&self) -> Option<&'a Failure> {
        self.checks?.failure.as_ref()
    }

    pub fn is_unchecked(&self) -> bool {
        self.checks.is_none_or(|checks| checks.unchecked > 0)
    }
}

/// An entrant with no time at all does not count, or it would leave nothing to compare.
fn cases_timed_by_all(
    entrants: &[Entrant],
    cases: usize,
    is_timed: fn(&Cell) -> bool,
) -> Vec<usize> {
    let counted: Vec<&Entrant> =
        entrants.iter().filter(|entrant| entrant.cells.iter().any(is_timed)).collect();
    (0..cases)
        .filter(|&case| counted.iter().all(|entrant| is_timed(&entrant.cells[case])))
        .collect()
}

/// In order of first appearance.
pub fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}

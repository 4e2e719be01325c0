//! The figures of one target in one trial.

use super::identity::Identity;
use super::loads::{self, Loads};
use super::probes::Reading;
use super::ratio::{Costs, Ratio};
use super::telemetry::is_disturbed;
use super::transactions::Transactions;
use crate::results::{ALL_TABLES, CaseChecks, Failure, Metric, Run, Sample, Series};
use crate::stats::{self, Estimate};

const BYTES_PER_MEBIBYTE: f64 = (1 << 20) as f64;
const REFRESH_FUNCTIONS: usize = 2;

/// Query times are in milliseconds.
pub struct Entrant<'a> {
    pub target: &'a Identity<'a>,
    /// Those of workload `host`.
    pub readings: Vec<Reading<'a>>,
    /// Those of workload `load`.
    pub loads: Loads<'a>,
    pub transactions: Transactions<'a>,
    /// One for each of the comparison's cases.
    pub cells: Vec<Cell<'a>>,
    /// The time of all the common cases, in each repetition that has them all.
    pub passes: Costs,
    pub warm_mean: Option<Estimate>,
    pub cold_mean: Option<f64>,
    /// Over the queries and refresh functions of the power run.
    pub power_mean: Option<f64>,
    pub streams_seconds: Option<f64>,
    /// The median, if loads were repeated.
    pub load_seconds: Option<Estimate>,
    pub final_mebibytes: Option<Estimate>,
    pub peak_mebibytes: Option<f64>,
    /// The samples with telemetry, but for those of what has failed.
    pub metered: Vec<&'a Sample>,
}

/// A query that has failed on a target has no times there, not even those of right answers.
pub struct Cell<'a> {
    warm_samples: Vec<f64>,
    by_repetition: Costs,
    pub warm: Option<Estimate>,
    pub cold: Option<f64>,
    /// How many of the warm samples were.
    pub disturbed: usize,
    pub is_cold_disturbed: bool,
    pub checks: Option<&'a CaseChecks>,
}

impl<'a> Entrant<'a> {
    pub fn new(
        run: &'a Run,
        series: &Series,
        target: &'a Identity,
        cases: &[&str],
        is_probing: bool,
    ) -> Self {
        let mut samples: Vec<&Sample> =
            run.samples.iter().filter(|sample| sample.series == *series).collect();
        samples.sort_by_key(|sample| sample.repetition);
        let transactions = Transactions::new(run, series, &samples);
        let is_metered = |it: &&Sample| it.telemetry.is_some() && failure_of(run, it).is_none();
        let metered = samples.iter().copied().filter(is_metered).collect();
        // Queries that ran beside transactions count only from the run that is reported.
        let clients = transactions.best().map(|load| load.clients);
        samples.retain(|sample| sample.clients.is_none() || sample.clients == clients);
        let find = |metric| samples.iter().find(|sample| sample.metric == metric);
        let checked =
            Vec::from_iter(run.record.checks.cases.iter().filter(|it| it.series == *series));
        let checks = |case| checked.iter().copied().find(|it| it.case == case);
        let seconds = |metric| Some(find(metric)?.milliseconds()? / 1e3);
        let cells: Vec<Cell> =
            cases.iter().map(|&case| Cell::new(&samples, case, checks(case))).collect();
        let is_sound = cells.iter().all(|cell| cell.failure().is_none());
        let power = samples.iter().filter(|sample| sample.metric == Metric::POWER);
        let power = Vec::from_iter(power.filter_map(|sample| sample.milliseconds()));
        let is_power_whole = is_sound && power.len() == cases.len() + REFRESH_FUNCTIONS;
        let (loads, load_seconds) = if loads::are_repeated(run, &series.workload) {
            let loads = Loads::new(&samples, &checked);
            let seconds = loads.seconds(ALL_TABLES);
            (loads, seconds)
        } else {
            (Loads::default(), seconds(Metric::LOAD).map(Estimate::single))
        };
        Self {
            target,
            readings: if is_probing { Reading::all(&samples, &checked) } else { Vec::new() },
            transactions,
            cells,
            passes: Costs::new(),
            warm_mean: None,
            cold_mean: None,
            power_mean: stats::geometric_mean(&power).filter(|_| is_power_whole),
            streams_seconds: seconds(Metric::STREAMS).filter(|_| is_sound),
            load_seconds,
            final_mebibytes: loads.median(Metric::FINAL_MEMORY, BYTES_PER_MEBIBYTE),
            loads,
            peak_mebibytes: find(Metric::PEAK_MEMORY)
                .map(|sample| sample.value / BYTES_PER_MEBIBYTE),
            metered,
        }
    }

    pub fn is_firn(&self) -> bool {
        self.target.engine == "firn"
    }

    /// A mean is over all of `cases` or is not given, so that any two can be compared.
    pub fn take_means(&mut self, cases: &[usize]) {
        let cells = || cases.iter().map(|&case| &self.cells[case]);
        let cold: Option<Vec<f64>> = cells().map(|cell| cell.cold).collect();
        let pass = |repetition: &u32| {
            let time: Option<f64> = cells().map(|cell| cell.by_repetition.get(repetition)).sum();
            Some((*repetition, time?))
        };
        let repetitions = cells().take(1).flat_map(|cell| cell.by_repetition.keys());
        self.passes = repetitions.filter_map(pass).collect();
        self.warm_mean = stats::geometric_mean_of_medians(&Vec::from_iter(
            cells().map(|cell| &cell.warm_samples[..]),
        ));
        self.cold_mean = cold.and_then(|times| stats::geometric_mean(&times));
    }

    /// Whether a sample of this metric was.
    pub fn is_disturbed_in(&self, metric: &str) -> bool {
        self.metered.iter().any(|sample| sample.metric == metric && is_disturbed(sample))
    }

    /// Adds up one count of the checks over all cases.
    pub fn answers(&self, count: fn(&CaseChecks) -> u64) -> u64 {
        let checks = self.cells.iter().filter_map(|cell| cell.checks);
        checks.chain(self.loads.checks.iter().copied()).map(count).fold(0, u64::saturating_add)
    }
}

impl<'a> Cell<'a> {
    fn new(samples: &[&Sample], case: &str, checks: Option<&'a CaseChecks>) -> Self {
        let has_failed = checks.is_some_and(|checks| checks.failure.is_some());
        let of = |metric: &'static str| {
            samples.iter().filter(move |it| !has_failed && it.case == case && it.metric == metric)
        };
        let times = |metric| -> Vec<(u32, f64)> {
            of(metric).filter_map(|it| Some((it.repetition, it.milliseconds()?))).collect()
        };
        let warm = times(Metric::WARM);
        let warm_samples = Vec::from_iter(warm.iter().map(|&(_, time)| time));
        Self {
            warm: stats::median(&warm_samples),
            warm_samples,
            by_repetition: Costs::from_iter(warm),
            cold: times(Metric::COLD).first().map(|&(_, time)| time),
            disturbed: of(Metric::WARM).filter(|it| is_disturbed(it)).count(),
            is_cold_disturbed: of(Metric::COLD).any(|it| is_disturbed(it)),
            checks,
        }
    }

    pub fn has_few_samples(&self) -> bool {
        (1..stats::SAMPLES_FOR_INTERVAL).contains(&self.warm_samples.len())
    }

    pub fn over(&self, base: &Self) -> Option<Ratio> {
        Ratio::paired(&self.by_repetition, &base.by_repetition)
    }

    pub fn failure(&self) -> Option<&'a Failure> {
        self.checks?.failure.as_ref()
    }

    pub fn is_unchecked(&self) -> bool {
        self.checks.is_none_or(|checks| checks.unchecked > 0)
    }
}

/// What keeps a sample out of the report: a failure of its query or, if it was taken under
/// transactions and is not a query's, of a condition. What is about all cases falls with any.
pub fn failure_of<'a>(run: &'a Run, sample: &Sample) -> Option<&'a Failure> {
    let checks = &run.record.checks;
    match (&*sample.metric, sample.clients) {
        (Metric::PEAK_MEMORY, _) => None,
        (Metric::LOAD, _) if !loads::are_repeated(run, &sample.series.workload) => None,
        (Metric::STREAMS | Metric::LOAD | Metric::LOAD_RATE | Metric::FINAL_MEMORY, _) => {
            let cases = checks.cases.iter().filter(|it| it.series == sample.series);
            cases.flat_map(|it| &it.failure).next()
        }
        (Metric::WARM, _) | (_, None) => {
            let mut cases = checks.cases.iter();
            cases.find(|it| it.case == sample.case && it.series == sample.series)?.failure.as_ref()
        }
        _ => {
            let conditions = checks.conditions.iter().filter(|it| it.series == sample.series);
            conditions.flat_map(|it| &it.failure).next()
        }
    }
}

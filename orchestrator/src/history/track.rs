//! Strings the runs' figures together into series, and finds their steps.

use std::ops::{Range, RangeInclusive};

use super::parallel;
use super::runs::{Figure, Stamp, Summary};
use super::setup::Setup;
use super::steps::{self, Detector, LEAST_RUNS, Step};
use crate::measure::{Better, Role};
use crate::results::Series;

/// A track has ended when more runs than this, and than twice its longest pause, went without it.
const PATIENCE: usize = 10;
/// How many standard deviations make a single run stand out.
const STANDING_OUT: f64 = 5.0;

/// One workload on one target and network, for as long as the hardware and the settings are alike.
pub struct Track {
    pub series: Series,
    pub setup: Setup,
    /// What sets it apart from other tracks of the same names, or nothing if there are none.
    pub distinction: String,
    /// Positions among all runs, as everywhere in a history.
    pub runs: Vec<usize>,
    pub trends: Vec<Trend>,
}

/// One figure of a track, run by run.
pub struct Trend {
    pub figure: Figure,
    pub runs: Vec<usize>,
    pub values: Vec<f64>,
    /// The logarithms of the values, negated where higher is better: up is always slower.
    pub costs: Vec<f64>,
    /// Where each level begins, and the end. Not every new level is far enough to be a step.
    edges: Vec<usize>,
    pub steps: Vec<Step>,
}

/// `threshold` is a difference of costs.
pub fn all(summaries: Vec<Summary>, threshold: f64) -> (Vec<Stamp>, Vec<Track>) {
    let (mut stamps, mut tracks) = (Vec::new(), Vec::<Track>::new());
    for (run, summary) in summaries.into_iter().enumerate() {
        stamps.push(summary.stamp);
        for cell in summary.cells {
            let is_same = |it: &Track| it.series == cell.series && it.setup.is_like(&cell.setup);
            let track = match tracks.iter().position(is_same) {
                Some(known) => &mut tracks[known],
                None => tracks.push_mut(Track {
                    series: cell.series,
                    setup: cell.setup,
                    distinction: String::new(),
                    runs: Vec::new(),
                    trends: Vec::new(),
                }),
            };
            track.add(run, cell.figures);
        }
    }
    for index in 0..tracks.len() {
        let namesakes = tracks.iter().filter(|it| it.series == tracks[index].series);
        tracks[index].distinction = tracks[index].setup.apart_from(namesakes.map(|it| &it.setup));
    }

    let trends = Vec::from_iter(tracks.iter_mut().flat_map(|track| &mut track.trends));
    let sequences = trends.iter().filter(|it| it.costs.len() >= 2 * LEAST_RUNS).count();
    let detector = Detector { threshold, sequences };
    let found = parallel::map(&trends, |trend| detector.search(&trend.costs));
    trends.into_iter().zip(found).for_each(|(trend, found)| (trend.edges, trend.steps) = found);
    (stamps, tracks)
}

impl Track {
    fn add(&mut self, run: usize, figures: Vec<(Figure, f64)>) {
        self.runs.push(run);
        for (figure, value) in figures {
            let trend = match self.trends.iter().position(|it| it.figure == figure) {
                Some(known) => &mut self.trends[known],
                None => self.trends.push_mut(Trend {
                    figure,
                    runs: Vec::new(),
                    values: Vec::new(),
                    costs: Vec::new(),
                    edges: Vec::new(),
                    steps: Vec::new(),
                }),
            };
            trend.runs.push(run);
            trend.values.push(value);
            trend.costs.push(trend.figure.sign() * value.ln());
        }
    }

    /// How many of its own runs come before `run`.
    pub fn position(&self, run: usize) -> usize {
        self.runs.partition_point(|&it| it < run)
    }

    /// Whether its hardware or its settings have gone out of use in a history of so many runs.
    pub fn has_ended(&self, runs: usize) -> bool {
        let pause = self.runs.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0);
        self.runs.last().is_some_and(|last| runs - 1 - last > PATIENCE.max(2 * pause))
    }

    /// What the workload is run for, or else the best that there is.
    pub fn is_headed_by(&self, trend: &Trend) -> bool {
        self.trends.iter().all(|it| it.figure.role >= trend.figure.role)
    }

    pub fn layer(&self) -> String {
        let note = if self.setup.is_emulated() { " (emulated)" } else { "" };
        format!("{}{note}", self.series.layer)
    }
}

impl Trend {
    /// Each with its value.
    pub fn levels(&self) -> impl Iterator<Item = (Range<usize>, f64)> {
        self.edges.array_windows().map(|&[start, end]| {
            (start..end, self.figure.value(steps::level(&self.costs[start..end])))
        })
    }

    /// The runs that may be the first after `step`.
    pub fn doubt(&self, step: &Step) -> RangeInclusive<usize> {
        self.runs[*step.doubt.start()]..=self.runs[*step.doubt.end()]
    }

    /// The cost from `run` until its next step, if there are enough runs to tell.
    pub fn cost_from(&self, run: usize) -> Option<f64> {
        let start = self.runs.partition_point(|&it| it < run);
        let next = self.steps.iter().map(|step| step.at).find(|&at| at > start);
        let costs = &self.costs[start..next.unwrap_or(self.costs.len())];
        (costs.len() >= LEAST_RUNS).then(|| steps::level(costs))
    }

    /// The usual cost and the last, if the last is far worse. It is too early to call that a step.
    pub fn spike_at_end(&self, threshold: f64) -> Option<(f64, f64)> {
        let start = self.steps.last().map_or(0, |step| step.at);
        let (&last, earlier) = self.costs[start..].split_last()?;
        let usual = (earlier.len() >= 2 * LEAST_RUNS).then(|| steps::level(earlier))?;
        let limit = (2.0 * threshold).max(STANDING_OUT * steps::noise(&self.costs));
        (last - usual > limit).then_some((usual, last))
    }

    pub fn is_part(&self) -> bool {
        self.figure.role == Role::Part
    }
}

impl Figure {
    fn sign(&self) -> f64 {
        if self.better == Better::Lower { 1.0 } else { -1.0 }
    }

    pub fn value(&self, cost: f64) -> f64 {
        (self.sign() * cost).exp()
    }

    /// By how much its value moves between two costs, without a sign.
    pub fn percent(&self, before: f64, after: f64) -> f64 {
        (self.value(after - before) - 1.0).abs() * 100.0
    }
}

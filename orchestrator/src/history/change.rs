//! Gathers the steps that one cause made in a track's figures into one change.

use serde::{Deserialize, Serialize};

use super::steps::Step;
use super::track::{Track, Trend};

/// Steps that are at most this many runs apart are taken to have one cause.
pub const SAME_PLACE: usize = 5;
/// A query that makes up this share of the step in its mean is what changed.
const SOLE_CAUSE: f64 = 0.75;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    Slower,
    Faster,
}

/// In the order in which changes are listed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// A slowdown that still stands, and that nobody has accepted.
    Regression,
    Accepted,
    /// A slowdown that a later change has undone.
    Recovered,
    /// A slowdown in a track that is no longer run.
    Ended,
    Improvement,
}

pub struct Change<'a> {
    pub track: &'a Track,
    /// The first speaks for all.
    pub moves: Vec<Move<'a>>,
    pub state: State,
    /// Why it was accepted.
    pub reason: Option<String>,
}

/// The step of one figure.
#[derive(Clone, Copy)]
pub struct Move<'a> {
    pub trend: &'a Trend,
    pub step: &'a Step,
}

impl<'a> Change<'a> {
    /// `runs` is the length of the whole history.
    pub fn all_of(track: &'a Track, runs: usize, threshold: f64) -> Vec<Self> {
        let of_trend = |trend: &'a Trend| trend.steps.iter().map(move |step| Move { trend, step });
        let mut moves = Vec::from_iter(track.trends.iter().flat_map(of_trend));
        moves.sort_by(|a, b| {
            a.trend.figure.role.cmp(&b.trend.figure.role).then(b.size().total_cmp(&a.size()))
        });
        let mut changes: Vec<Self> = Vec::new();
        for next in moves {
            let fitting = changes.iter_mut().filter(|change| change.takes(next));
            match fitting.min_by_key(|change| change.distance(next.first_after())) {
                Some(change) => change.moves.push(next),
                None => changes.push(Self {
                    track,
                    moves: vec![next],
                    state: State::Improvement,
                    reason: None,
                }),
            }
        }
        for change in &mut changes {
            change.lead_with_sole_cause();
            change.state = match change.direction() {
                Direction::Faster => State::Improvement,
                Direction::Slower if change.is_undone(threshold) => State::Recovered,
                Direction::Slower if track.has_ended(runs) => State::Ended,
                Direction::Slower => State::Regression,
            };
        }
        changes
    }

    pub fn lead(&self) -> Move<'a> {
        self.moves[0]
    }

    pub fn is_of(&self, track: &Track) -> bool {
        std::ptr::eq(self.track, track)
    }

    pub fn direction(&self) -> Direction {
        self.lead().direction()
    }

    /// How many of its track's runs lie between its place and `run`.
    pub fn distance(&self, run: usize) -> usize {
        self.track.position(self.lead().first_after()).abs_diff(self.track.position(run))
    }

    /// Whether `run` may be the first after it.
    pub fn is_near(&self, run: usize) -> bool {
        let Move { trend, step } = self.lead();
        let is_within = self.track.runs[0] <= run && Some(&run) <= self.track.runs.last();
        is_within && (self.distance(run) <= SAME_PLACE || trend.doubt(step).contains(&run))
    }

    fn takes(&self, other: Move) -> bool {
        let is_known = self.moves.iter().any(|it| std::ptr::eq(it.trend, other.trend));
        let doubt = other.trend.doubt(other.step);
        let nearest = self.lead().first_after().clamp(*doubt.start(), *doubt.end());
        !is_known && other.direction() == self.direction() && self.is_near(nearest)
    }

    fn lead_with_sole_cause(&mut self) {
        let (mean, parts) = (self.lead(), self.lead().trend.figure.parts.len());
        let is_sole_cause =
            |it: &Move| it.trend.is_part() && it.size() >= SOLE_CAUSE * mean.size() * parts as f64;
        if let Some(cause) = self.moves.iter().position(is_sole_cause).filter(|_| parts > 1) {
            self.moves[..=cause].rotate_right(1);
        }
    }

    /// Whether each figure came back at some later step. That may be another figure's step, since
    /// a mean shows a recovery sooner than a noisy query does.
    fn is_undone(&self, threshold: f64) -> bool {
        let steps = |it: &Move<'a>| {
            let trend = it.trend;
            trend.steps.iter().map(move |step| trend.runs[step.at])
        };
        self.moves.iter().all(|it| {
            let later = self.moves.iter().flat_map(steps).filter(|&run| run > it.first_after());
            let mut costs = later.filter_map(|run| it.trend.cost_from(run));
            costs.any(|cost| cost - it.step.before < threshold.min(it.size() / 2.0))
        })
    }
}

impl Move<'_> {
    pub fn direction(self) -> Direction {
        if self.step.after > self.step.before { Direction::Slower } else { Direction::Faster }
    }

    pub fn percent(self) -> f64 {
        self.trend.figure.percent(self.step.before, self.step.after)
    }

    /// Before and after.
    pub fn values(self) -> [f64; 2] {
        [self.step.before, self.step.after].map(|cost| self.trend.figure.value(cost))
    }

    pub fn first_after(self) -> usize {
        self.trend.runs[self.step.at]
    }

    /// The last run before it, and the first after.
    pub fn range(self) -> [usize; 2] {
        [self.trend.runs[self.step.at - 1], self.first_after()]
    }

    /// The runs between which it lies with 99% certainty.
    pub fn widest_range(self) -> [usize; 2] {
        [self.step.doubt.start() - 1, *self.step.doubt.end()].map(|at| self.trend.runs[at])
    }

    fn size(self) -> f64 {
        (self.step.after - self.step.before).abs()
    }
}

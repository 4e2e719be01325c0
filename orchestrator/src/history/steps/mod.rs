//! Finds where a sequence steps from one level to another.
//!
//! The values are logarithms, so a difference is a ratio. E-divisive proposes the best split of a
//! stretch. If that holds up, both sides are searched in turn. If not, shorter windows are, as in
//! Apache Otava, since a slowdown that was soon mended hardly shows in a long stretch.

mod energy;
mod place;
mod robust;
#[cfg(test)]
mod tests;

use std::ops::{Range, RangeInclusive};

use self::energy::Energy;
use self::place::place;
use self::robust::chance_of_difference;
pub use self::robust::{level, noise, without_spikes};

/// The fewest runs that make a level.
pub const LEAST_RUNS: usize = 3;
/// Windows have many edges, at one of which a few outliers would sooner or later meet.
const LEAST_RUNS_IN_WINDOW: usize = 5;
const SHORTEST_WINDOW: usize = 12;
/// The chance of a false finding that the t-test allows, over all sequences together.
const FALSE_ALARM_CHANCE: f64 = 0.001;
/// That of the permutation test is one in this many.
const SHUFFLES_PER_SEQUENCE: usize = 100;
const LEAST_SHUFFLES: usize = 1000;
/// Levels are told apart down to this share of the threshold. Otherwise a small gain would blur
/// the level from which a later loss is measured, and could hide it.
const FINEST: f64 = 1.0 / 3.0;

#[derive(Clone, Copy)]
pub struct Detector {
    /// The least difference between two levels that makes a step.
    pub threshold: f64,
    /// How many sequences are searched in all.
    pub sequences: usize,
}

#[derive(Debug)]
pub struct Step {
    /// The position of the first value at the new level.
    pub at: usize,
    /// Where that may be instead.
    pub doubt: RangeInclusive<usize>,
    pub before: f64,
    pub after: f64,
}

impl Detector {
    /// Gives the edges of all levels, from 0 to the end, and the steps among them.
    pub fn search(self, values: &[f64]) -> (Vec<usize>, Vec<Step>) {
        let mut edges = vec![0];
        self.divide(values, 0..values.len(), &mut edges);
        edges.push(values.len());
        self.settle(values, &mut edges);

        let mut steps = Vec::new();
        for index in 1..edges.len() - 1 {
            let (start, end) = (edges[index - 1], edges[index + 1]);
            let (at, doubt) = place(&values[start..end], edges[index] - start);
            edges[index] = start + at;
            let doubt = start + doubt.start()..=start + doubt.end();
            steps.push(Step { at: edges[index], doubt, before: 0.0, after: 0.0 });
        }
        for (step, edges) in steps.iter_mut().zip(edges.windows(3)) {
            step.before = level(&values[edges[0]..edges[1]]);
            step.after = level(&values[edges[1]..edges[2]]);
        }
        let steps = self.large_enough(steps);
        (edges, steps)
    }

    /// Small steps add up, and count at the one that takes their sum to the threshold.
    fn large_enough(self, mut steps: Vec<Step>) -> Vec<Step> {
        let mut known = steps.first().map_or(0.0, |step| step.before);
        steps.retain_mut(|step| {
            let is_far = |from: &f64| (step.after - from).abs() >= self.threshold;
            let Some(from) = [step.before, known].into_iter().find(is_far) else { return false };
            (step.before, known) = (from, step.after);
            true
        });
        steps
    }

    /// Appends the splits of `stretch` in order.
    fn divide(self, values: &[f64], stretch: Range<usize>, edges: &mut Vec<usize>) {
        let windows = windows(stretch.clone());
        let split = |part: &Range<usize>, least: usize, tries: usize| {
            Some(part.start + self.split(&values[part.clone()], least, values.len() * tries)?)
        };
        let found = split(&stretch, LEAST_RUNS, 1).or_else(|| {
            windows.iter().find_map(|window| split(window, LEAST_RUNS_IN_WINDOW, windows.len()))
        });
        if let Some(at) = found {
            self.divide(values, stretch.start..at, edges);
            edges.push(at);
            self.divide(values, at..stretch.end, edges);
        }
    }

    /// The best split, if it holds up as one of so many `places` that were tried.
    fn split(self, values: &[f64], least: usize, places: usize) -> Option<usize> {
        if values.len() < 2 * least {
            return None;
        }
        let values = without_spikes(values);
        let energy = Energy::of(&values, least);
        let split = energy.best_split();
        let shuffles = LEAST_SHUFFLES.max(SHUFFLES_PER_SEQUENCE * self.sequences);
        (self.is_step(&values, split.at, places) && energy.beats_shuffles(split, shuffles))
            .then_some(split.at)
    }

    /// Shuffles cannot show a chance as small as all the places of all sequences call for, least of
    /// all in a short history. A t-test can, and the shuffles guard it against noise that is not
    /// normal.
    fn is_step(self, values: &[f64], at: usize, places: usize) -> bool {
        let (left, right) = values.split_at(at);
        let (before, after) = (level(left), level(right));
        let is_level = |side: &[f64], own: f64, other: f64| {
            side.iter().filter(|&it| (it - own).abs() < (it - other).abs()).count() >= LEAST_RUNS
        };
        (after - before).abs() >= FINEST * self.threshold
            && is_level(left, before, after)
            && is_level(right, after, before)
            && chance_of_difference(values, at) * (places * self.sequences) as f64
                <= FALSE_ALARM_CHANCE
    }

    /// An early split was chosen with other steps in sight, and may be off. Moves each to the best
    /// place between its neighbours, and drops those that part nothing there.
    fn settle(self, values: &[f64], edges: &mut Vec<usize>) {
        let mut index = 1;
        while index + 1 < edges.len() {
            let start = edges[index - 1];
            let stretch = without_spikes(&values[start..edges[index + 1]]);
            let places = [Energy::of(&stretch, LEAST_RUNS).best_split().at, edges[index] - start];
            if let Some(at) =
                places.into_iter().find(|&at| self.is_step(&stretch, at, values.len()))
            {
                edges[index] = start + at;
                index += 1;
            } else {
                edges.remove(index);
                index = (index - 1).max(1);
            }
        }
    }
}

/// Halves of the stretch, quarters and so on, each overlapping the next by half.
fn windows(stretch: Range<usize>) -> Vec<Range<usize>> {
    let (mut windows, mut parts) = (Vec::new(), 2);
    while stretch.len() / parts >= SHORTEST_WINDOW {
        let edge = |half: usize| stretch.start + stretch.len() * half / (2 * parts);
        windows.extend((0..2 * parts - 1).map(|half| edge(half)..edge(half + 2)));
        parts *= 2;
    }
    windows
}

//! Says at which run a step lies, and how sure that is.

use std::ops::RangeInclusive;

use super::LEAST_RUNS;
use super::robust::{level, mean, without_spikes};

/// The chance that a step lies outside its range of doubt, on each side.
const DOUBT_TAIL: f64 = 0.005;
/// A step that is placed within this many runs counts as placed well.
const NEAR: usize = 3;
/// What it is worth to hit the very run, where placing it well is worth 1.
const EXACT_HIT_WORTH: f64 = 0.02;
/// The likelihood of an outlier under either level, which limits the say of any one run.
const OUTLIER_LIKELIHOOD: f64 = 1e-4;

/// Weighs every place for the one step that is about `at`, by how well the two levels fit. Gives
/// the place that most likely is near the true one, and the range of doubt.
pub fn place(values: &[f64], at: usize) -> (usize, RangeInclusive<usize>) {
    let calm = without_spikes(values);
    let (before, after) = (level(&values[..at]), level(&values[at..]));
    let residual = |(position, value): (usize, &f64)| {
        (value - if position < at { before } else { after }).powi(2)
    };
    let variance = mean(&Vec::from_iter(calm.iter().enumerate().map(residual))).max(f64::EPSILON);
    let fit = |value: f64, level: f64| {
        ((-(value - level).powi(2) / (2.0 * variance)).exp() + OUTLIER_LIKELIHOOD).ln()
    };
    let places = LEAST_RUNS..=values.len() - LEAST_RUNS;
    let mut fits = vec![0.0];
    for (position, &value) in values.iter().enumerate() {
        fits.push(fits[position] + fit(value, before) - fit(value, after));
    }
    let fits = &fits[places.clone()];
    let best = fits.iter().copied().fold(f64::MIN, f64::max);
    let weights = Vec::from_iter(fits.iter().map(|fit| (fit - best).exp()));

    let worth = |index: usize| {
        let near = index.saturating_sub(NEAR)..weights.len().min(index + NEAR + 1);
        weights[near].iter().sum::<f64>() + EXACT_HIT_WORTH * weights[index]
    };
    let chosen = (0..weights.len()).max_by(|&a, &b| worth(a).total_cmp(&worth(b)));
    let chosen = places.start() + chosen.expect("a step has a place");
    let tail = DOUBT_TAIL * weights.iter().sum::<f64>();
    let first = places.start() + count_within(tail, weights.iter());
    let last = places.end() - count_within(tail, weights.iter().rev());
    (chosen, first.min(chosen)..=last.max(chosen))
}

/// How many of the first weights add up to at most `limit`.
fn count_within<'a>(mut limit: f64, weights: impl Iterator<Item = &'a f64>) -> usize {
    let is_within = |weight: &&f64| {
        limit -= **weight;
        limit >= 0.0
    };
    weights.take_while(is_within).count()
}

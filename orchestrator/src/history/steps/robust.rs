//! Statistics that a few bad runs do not upset.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::LEAST_RUNS;

/// In standard deviations. A value further from its level is an outlier.
const REACH: f64 = 4.0;

/// The mean without the highest and the lowest fifth.
pub fn level(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let trimmed = (values.len() + 2) / 5;
    mean(&sorted[trimmed..values.len() - trimmed])
}

/// The standard deviation, from the median gap between neighbours, which neither a step nor an
/// outlier moves.
pub fn noise(values: &[f64]) -> f64 {
    const MEDIAN_GAP_OF_NORMAL: f64 = 0.954;
    let mut gaps = Vec::from_iter(values.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
    match gaps.len() {
        0 => 0.0,
        count => *gaps.select_nth_unstable_by(count / 2, f64::total_cmp).1 / MEDIAN_GAP_OF_NORMAL,
    }
}

/// Draws in whatever lies well beyond all that three of five runs in a row have reached.
pub fn without_spikes(values: &[f64]) -> Vec<f64> {
    let (mut low, mut high) = (f64::MAX, f64::MIN);
    for mut row in values.array_windows::<{ 2 * LEAST_RUNS - 1 }>().copied() {
        let median = *row.select_nth_unstable_by(LEAST_RUNS - 1, f64::total_cmp).1;
        (low, high) = (low.min(median), high.max(median));
    }
    if low > high {
        return values.to_vec();
    }
    let margin = 2.0 * noise(values);
    values.iter().map(|value| value.clamp(low - margin, high + margin)).collect()
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The two-sided chance of so large a difference between the two sides of `at`, were they alike.
/// Outliers are drawn in, since a few bad nights would pass for noise that hides any step.
pub fn chance_of_difference(values: &[f64], at: usize) -> f64 {
    let sides = [&values[..at], &values[at..]].map(|side| (side, level(side)));
    let reach = (REACH * noise(values)).max((sides[0].1 - sides[1].1).abs());
    let [left, right] = sides.map(|(side, level)| {
        Vec::from_iter(side.iter().map(|value| value.clamp(level - reach, level + reach)))
    });
    t_test(&left, &right)
}

fn t_test(left: &[f64], right: &[f64]) -> f64 {
    let squares = |side: &[f64]| {
        let mean = mean(side);
        side.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
    };
    let (m, n) = (left.len() as f64, right.len() as f64);
    let variance = (squares(left) + squares(right)) / (m + n - 2.0);
    let error = (variance * (1.0 / m + 1.0 / n)).sqrt().max(f64::EPSILON);
    let student = StudentsT::new(0.0, 1.0, m + n - 2.0).expect("each side has several values");
    2.0 * student.sf((mean(right) - mean(left)).abs() / error)
}

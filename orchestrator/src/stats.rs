//! Estimates with 95% intervals that assume nothing about the shape of the noise.

/// The chance left outside an interval on each side.
const TAIL: f64 = 0.025;
/// The fewest samples whose range holds the true median with 95% confidence.
pub const SAMPLES_FOR_INTERVAL: usize = 6;
const BOOTSTRAP_ROUNDS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Estimate {
    /// A figure that was measured once.
    pub fn single(value: f64) -> Self {
        Self { value, low: value, high: value }
    }
}

/// The median, between the two samples that hold the true one with at least 95% confidence.
/// With fewer than [`SAMPLES_FOR_INTERVAL`], the interval is their whole range and less sure.
pub fn median(samples: &[f64]) -> Option<Estimate> {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    let last = sorted.len().checked_sub(1)?;
    let outside = samples_outside_interval(sorted.len());
    Some(Estimate {
        value: sorted[last / 2].midpoint(sorted[last.div_ceil(2)]),
        low: sorted[outside],
        high: sorted[last - outside],
    })
}

/// The number of samples below the true median is binomial. This is the largest `k` for which
/// `k` or fewer are at most [`TAIL`] likely.
fn samples_outside_interval(count: usize) -> usize {
    // Logarithms, because 2^-count underflows in a long run.
    let mut log_probability = count as f64 * 0.5_f64.ln();
    let mut cumulative = 0.0;
    for k in 0..count {
        cumulative += log_probability.exp();
        if cumulative > TAIL {
            return k.saturating_sub(1);
        }
        log_probability += ((count - k) as f64 / (k + 1) as f64).ln();
    }
    0
}

pub fn geometric_mean(values: &[f64]) -> Option<f64> {
    let log_sum: f64 = values.iter().map(|value| value.ln()).sum();
    (!values.is_empty()).then(|| (log_sum / values.len() as f64).exp())
}

/// The geometric mean of the cases' medians, given each case's samples in order of repetition.
/// The interval is a bootstrap over whole repetitions, since a slow spell hits neighbours alike.
pub fn geometric_mean_of_medians(cases: &[&[f64]]) -> Option<Estimate> {
    let repetitions = cases.iter().map(|samples| samples.len()).max()?;
    let statistic = |picks: &[usize]| {
        let medians = cases.iter().map(|samples| {
            let picked: Vec<f64> =
                picks.iter().filter_map(|&at| samples.get(at).copied()).collect();
            median(&picked).or_else(|| median(samples)).map(|estimate| estimate.value)
        });
        geometric_mean(&medians.collect::<Option<Vec<_>>>()?)
    };
    let value = statistic(&Vec::from_iter(0..repetitions))?;

    // A fixed seed, so that the same samples always give the same report.
    let mut random = fastrand::Rng::with_seed(0);
    let mut rounds = (0..BOOTSTRAP_ROUNDS)
        .map(|_| statistic(&Vec::from_iter((0..repetitions).map(|_| random.usize(..repetitions)))))
        .collect::<Option<Vec<_>>>()?;
    rounds.sort_by(f64::total_cmp);
    let outside = (BOOTSTRAP_ROUNDS as f64 * TAIL) as usize;
    Some(Estimate { value, low: rounds[outside], high: rounds[BOOTSTRAP_ROUNDS - 1 - outside] })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn median_of_first(count: u32) -> (f64, f64, f64) {
        let estimate = median(&Vec::from_iter((1..=count).rev().map(f64::from))).unwrap();
        (estimate.low, estimate.value, estimate.high)
    }

    #[test]
    fn median_intervals_match_the_sign_test() {
        assert_eq!(median(&[]), None);
        assert_eq!(median_of_first(1), (1.0, 1.0, 1.0));
        assert_eq!(median_of_first(5), (1.0, 3.0, 5.0));
        assert_eq!(median_of_first(6), (1.0, 3.5, 6.0));
        assert_eq!(median_of_first(10), (2.0, 5.5, 9.0));
        assert_eq!(median_of_first(100), (40.0, 50.5, 61.0));
        assert_eq!(median_of_first(10_000), (4902.0, 5000.5, 5099.0));
    }

    #[test]
    fn geometric_mean_of_medians_ignores_an_outlier_but_its_interval_does_not() {
        let estimate = geometric_mean_of_medians(&[&[2.0, 2.0, 200.0], &[8.0, 8.0, 8.0]]).unwrap();
        assert!((estimate.value - 4.0).abs() < 1e-9);
        assert!((estimate.low - 4.0).abs() < 1e-9);
        assert!((estimate.high - 40.0).abs() < 1e-9);
        assert_eq!(geometric_mean_of_medians(&[]), None);
        assert_eq!(geometric_mean_of_medians(&[&[1.0], &[]]), None);
    }
}

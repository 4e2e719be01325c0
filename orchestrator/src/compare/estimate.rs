//! The mean of a change, and how far off it may be. All values are logarithms.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::stats;

/// The prior of [`Mean::anytime_margin`] weighs as much as this many samples. A wide one decides
/// early on a change that is large beside the noise, and costs little later.
const PRIOR_WEIGHT: f64 = 0.1;
/// Turns a median absolute deviation into the standard deviation of normal noise.
const DEVIATIONS_PER_MAD: f64 = 1.4826;
const FEWEST_FOR_SCATTER: usize = 5;

#[derive(Clone, Copy, Debug)]
pub struct Mean {
    pub value: f64,
    /// The square of its standard error.
    variance: f64,
    /// Of freedom. Zero if nothing is known of the noise.
    degrees: f64,
}

impl Mean {
    /// Leaves out the highest and the lowest fifth. Now and then a server process makes a choice,
    /// such as when to compile, that moves a query by far more than its usual noise.
    pub fn of_rounds(values: &[f64]) -> Self {
        Self::less_extremes(values, values.len() / 5)
    }

    /// Leaves out the highest and the lowest tenth, so that one stall does not hide a change.
    pub fn trimmed(values: &[f64]) -> Self {
        Self::less_extremes(values, values.len() / 10)
    }

    /// The error is Yuen's, from the values with their extremes pulled in.
    fn less_extremes(values: &[f64], each_side: usize) -> Self {
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let kept = &sorted[each_side..sorted.len() - each_side];
        let pulled_in =
            Vec::from_iter(sorted.iter().map(|value| value.clamp(kept[0], kept[kept.len() - 1])));
        let (centre, count) = (mean(&pulled_in), kept.len() as f64);
        let squares: f64 = pulled_in.iter().map(|value| (value - centre).powi(2)).sum();
        let variance = if kept.len() > 1 { squares / (count * (count - 1.0)) } else { 0.0 };
        Self { value: mean(kept), variance, degrees: count - 1.0 }
    }

    /// The difference from an independent mean, with Welch's degrees of freedom.
    pub fn minus(self, other: Self) -> Self {
        let variance = self.variance + other.variance;
        let degrees = match self.degrees.min(other.degrees) {
            fewer if fewer == 0.0 || variance == 0.0 => fewer,
            _ => {
                let share = |it: Self| (it.variance / variance).powi(2) / it.degrees;
                (share(self) + share(other)).recip()
            }
        };
        Self { value: self.value - other.value, variance, degrees }
    }

    /// Half the width of Student's interval, which misses with chance `risk` if it is taken once.
    pub fn margin(&self, risk: f64) -> Option<f64> {
        let student = StudentsT::new(0.0, 1.0, self.degrees).ok()?;
        Some(student.inverse_cdf(1.0 - risk / 2.0) * self.variance.sqrt())
    }

    /// Half the width of an interval that may be looked at after every sample: the chance that it
    /// ever misses is `risk`.
    ///
    /// It holds the means against which the Bayes factor of a t-test, with a normal prior on the
    /// size of the effect, is below 1 / `risk`. At the true mean that factor is a martingale, so
    /// Ville's inequality bounds the chance that it ever gets so high. The first few samples cannot
    /// take it there at all, and give no interval. For a trimmed mean the bound is approximate.
    pub fn anytime_margin(&self, risk: f64) -> Option<f64> {
        let count = self.degrees + 1.0;
        let prior_share = PRIOR_WEIGHT / (count + PRIOR_WEIGHT);
        let bound = (risk * prior_share.sqrt()).powf(-2.0 / count);
        let room = 1.0 - bound * prior_share;
        (room > 0.0).then(|| (self.degrees * (bound - 1.0) / room * self.variance).sqrt())
    }
}

/// How far one of these changes strays from the others with chance `risk`. A few that really
/// differ do not count.
pub fn scatter(changes: &[f64], risk: f64) -> f64 {
    if changes.len() < FEWEST_FOR_SCATTER {
        return 0.0;
    }
    let middle = median(changes);
    let deviations = Vec::from_iter(changes.iter().map(|change| (change - middle).abs()));
    median(&deviations) * DEVIATIONS_PER_MAD * Normal::standard().inverse_cdf(1.0 - risk / 2.0)
}

pub fn median(values: &[f64]) -> f64 {
    stats::median(values).expect("there is a value").value
}

#[cfg(test)]
mod tests {
    use super::super::tests::normal;
    use super::*;

    fn plain(values: &[f64]) -> Mean {
        Mean::less_extremes(values, 0)
    }

    #[test]
    fn intervals_match_the_tables_of_students_t() {
        let mean = plain(&[1.0, 2.0, 3.0, 4.0, 5.0]);
        assert_eq!(mean.value, 3.0);
        assert!((mean.margin(0.05).unwrap() - 2.776 * 0.5_f64.sqrt()).abs() < 1e-3);
        assert_eq!(plain(&[1.0]).margin(0.05), None);

        let difference = mean.minus(plain(&[0.0, 1.0, 2.0, 3.0, 4.0]));
        assert_eq!((difference.value, difference.degrees), (1.0, 8.0));
        assert!((difference.margin(0.01).unwrap() - 3.355).abs() < 1e-3);
        assert_eq!(mean.minus(plain(&[1.0])).margin(0.05), None);
    }

    #[test]
    fn one_stall_in_twelve_moves_neither_a_trimmed_mean_nor_its_interval() {
        let with_last = |last| {
            let mean = Mean::trimmed(&Vec::from_iter((1..12).map(f64::from).chain([last])));
            (mean.value, mean.margin(0.01))
        };
        assert_eq!(with_last(12.0), with_last(1000.0));
    }

    #[test]
    fn looking_after_every_sample_breaks_students_interval_but_not_the_anytime_one() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut misses = [0, 0];
        for _ in 0..400 {
            let values = Vec::from_iter((0..60).map(|_| normal(&mut random)));
            for (count, margin) in misses.iter_mut().zip([Mean::margin, Mean::anytime_margin]) {
                let is_missed = |it: Mean| margin(&it, 0.05).is_some_and(|by| it.value.abs() > by);
                *count +=
                    u32::from((1..=60).any(|seen| is_missed(Mean::of_rounds(&values[..seen]))));
            }
        }
        assert!(misses[0] > 100 && (1..=20).contains(&misses[1]), "{misses:?} of 400");
    }
}

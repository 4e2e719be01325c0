//! One target's cost over another's, and whether the difference is more than noise.

use std::collections::BTreeMap;

use super::format::{self, ratio};
use super::table::Entry;
use crate::stats::{self, Estimate};

/// Runs of transactions differ by some 15% from one to the next. So without an interval to go by,
/// a smaller factor than this is not called a difference.
pub const NOISE_FACTOR: f64 = 1.2;

/// What each repetition cost, in any unit of which less is better.
pub type Costs = BTreeMap<u32, f64>;

#[derive(Clone, Copy)]
pub struct Ratio {
    pub estimate: Estimate,
    pairs: usize,
}

impl Ratio {
    /// The median of the repetitions' ratios. The two sides of a pair had the same work and ran
    /// next to each other, so that drift and substitution values cancel.
    pub fn paired(costs: &Costs, base: &Costs) -> Option<Self> {
        let ratios =
            costs.iter().filter_map(|(repetition, cost)| Some(cost / base.get(repetition)?));
        // As logarithms, so that the middle of a half and a double is 1.
        let logarithms = Vec::from_iter(ratios.map(f64::ln).filter(|it| it.is_finite()));
        let Estimate { value, low, high } = stats::median(&logarithms)?;
        let estimate = Estimate { value: value.exp(), low: low.exp(), high: high.exp() };
        Some(Self { estimate, pairs: logarithms.len() })
    }

    pub fn is_clear(self) -> bool {
        let Estimate { value, low, high } = self.estimate;
        let is_one_sided = low > 1.0 || high < 1.0;
        is_one_sided && (self.pairs >= stats::SAMPLES_FOR_INTERVAL || exceeds_noise(value))
    }

    /// The interval, or how little there is to make one from.
    pub fn spread(self) -> String {
        let Estimate { low, high, .. } = self.estimate;
        let span = format!("{}–{}", format::factor(low), format::factor(high));
        match self.pairs {
            1 => "one run".to_owned(),
            2..stats::SAMPLES_FOR_INTERVAL => format!("range {span}"),
            _ => span,
        }
    }

    pub fn entry(ratio_of_two: Option<Self>) -> Entry {
        let aside = ratio_of_two.map(Self::spread).unwrap_or_default();
        Entry { aside, ..Entry::optional(ratio_of_two.map(|it| it.estimate.value), ratio) }
    }
}

pub fn exceeds_noise(ratio: f64) -> bool {
    ratio.max(ratio.recip()) >= NOISE_FACTOR
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(costs: &[f64], base: &[f64]) -> Ratio {
        let numbered = |costs: &[f64]| Costs::from_iter((1..).zip(costs.iter().copied()));
        Ratio::paired(&numbered(costs), &numbered(base)).unwrap()
    }

    #[test]
    fn pairing_finds_a_small_cost_under_large_drift() {
        let base = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
        let ratio = of(&base.map(|cost| cost * 1.03), &base);
        assert_eq!(ratio.spread(), "1.03–1.03");
        assert!(ratio.is_clear());
    }

    #[test]
    fn neither_side_is_favoured() {
        assert_eq!(ratio(of(&[1.0, 4.0], &[2.0, 2.0]).estimate.value), "1.00×");
    }

    #[test]
    fn few_runs_show_only_a_large_difference() {
        assert!(!of(&[1.15], &[1.0]).is_clear());
        assert!(!of(&[1.05, 1.06, 1.07], &[1.0; 3]).is_clear());
        assert!(!of(&[0.9, 2.0, 2.0], &[1.0; 3]).is_clear());
        assert!(of(&[1.0], &[1.5]).is_clear());
    }
}

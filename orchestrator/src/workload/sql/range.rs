//! Random whole numbers: uniform, skewed or weighted.

use fastrand::Rng;

#[derive(Clone, Copy)]
pub struct Range {
    pub low: i64,
    pub high: i64,
    /// The exponent of Zipf's law, with `low` the most frequent. 0 is uniform.
    pub skew: f64,
}

/// Running totals.
#[derive(Clone)]
pub struct Weights(Vec<f64>);

impl Range {
    pub fn draw(&self, random: &mut Rng) -> i64 {
        if self.skew == 0.0 {
            return random.i64(self.low..=self.high);
        }
        let rank = zipf(random, self.high.abs_diff(self.low) as f64 + 1.0, self.skew);
        self.low.saturating_add_unsigned(rank as u64 - 1).min(self.high)
    }
}

/// A rank from 1 to `count`, by rejection-inversion: draw from the area under `x^-skew`, round,
/// and keep only as much of each rank's strip as its probability.
fn zipf(random: &mut Rng, count: f64, skew: f64) -> f64 {
    let power = 1.0 - skew;
    let area = |x: f64| if power == 0.0 { x.ln() } else { (power * x.ln()).exp_m1() / power };
    let place = |area: f64| if power == 0.0 { area } else { (power * area).ln_1p() / power }.exp();
    let (from, to) = (area(1.5) - 1.0, area(count + 0.5));
    loop {
        let drawn = from + random.f64() * (to - from);
        let rank = place(drawn).round().clamp(1.0, count);
        if drawn >= area(rank + 0.5) - rank.powf(-skew) {
            return rank;
        }
    }
}

impl Weights {
    /// Gives `None` unless one is positive.
    pub fn new(weights: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut total = 0.0;
        let totals = Vec::from_iter(weights.into_iter().map(|weight| {
            total += weight;
            total
        }));
        (total > 0.0).then_some(Self(totals))
    }

    /// The position of a weight.
    pub fn draw(&self, random: &mut Rng) -> usize {
        let last = self.0.len() - 1;
        let drawn = random.f64() * self.0[last];
        self.0[..last].partition_point(|&total| total <= drawn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_shares(weights: [f64; 4], mut draw: impl FnMut(&mut Rng) -> usize) {
        const DRAWS: u32 = 100_000;
        let (mut random, mut counts) = (Rng::with_seed(1), [0.0; 4]);
        (0..DRAWS).for_each(|_| counts[draw(&mut random)] += 1.0);
        for (count, weight) in counts.iter().zip(weights) {
            let expected = f64::from(DRAWS) * weight / weights.iter().sum::<f64>();
            assert!((count - expected).abs() <= 4.0 * expected.sqrt(), "{counts:?}, {weights:?}");
        }
    }

    #[test]
    fn values_come_as_often_as_their_skew_or_weight_says() {
        for skew in [0.0, 0.5, 0.99, 1.0, 2.0, 10.0] {
            let (range, ranks) = (Range { low: -1, high: 2, skew }, [1.0_f64, 2.0, 3.0, 4.0]);
            assert_shares(ranks.map(|it| it.powf(-skew)), |it| (range.draw(it) + 1) as usize);
        }
        let weights = Weights::new([0.0, 3.0, 0.5, 0.0]).unwrap();
        assert_shares([0.0, 3.0, 0.5, 0.0], |random| weights.draw(random));
    }

    #[test]
    fn the_widest_and_the_narrowest_range_can_be_skewed() {
        let random = &mut Rng::with_seed(1);
        assert_eq!(Range { low: 7, high: 7, skew: 1.0 }.draw(random), 7);
        let widest = Range { low: i64::MIN, high: i64::MAX, skew: 0.01 };
        assert!((0..100).any(|_| widest.draw(random) > 0));
    }
}

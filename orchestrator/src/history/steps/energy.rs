//! The E-divisive statistic of Matteson and James, and its permutation test.
//!
//! A split of a sequence scores the energy distance between its two sides: twice the mean gap
//! between values across the split, less the mean gap within each side, weighted by their sizes.

/// A split that scores this many times the best of so many shuffles needs no more of them: the
/// chance of a score falls off exponentially.
const CLEAR_LEAD: (f64, usize) = (3.0, 100);
/// The same split scores differently in its last digits when summed in another order.
const ROUNDING: f64 = 1e-9;

pub struct Energy {
    /// In the order of the sequence.
    items: Vec<Item>,
    /// The sum of the gaps of all pairs.
    total: f64,
    /// The fewest values on a side. At least 2.
    least: usize,
}

#[derive(Clone, Copy, Default)]
struct Item {
    value: f64,
    /// From 1, in order of value.
    rank: usize,
    /// The sum of its gaps to all the others.
    gaps: f64,
}

#[derive(Clone, Copy)]
pub struct Split {
    /// The number of values before it.
    pub at: usize,
    score: f64,
}

impl Energy {
    /// Takes at least `2 * least` values.
    pub fn of(values: &[f64], least: usize) -> Self {
        let mut order = Vec::from_iter(0..values.len());
        order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
        let mut items = vec![Item::default(); values.len()];
        let (sum, mut sum_below) = (values.iter().sum::<f64>(), 0.0);
        for (below, &position) in order.iter().enumerate() {
            let value = values[position];
            let gaps = gaps_of(value, (below as f64, sum_below), (values.len() as f64, sum));
            items[position] = Item { value, rank: below + 1, gaps };
            sum_below += value;
        }
        let total = items.iter().map(|item| item.gaps).sum::<f64>() / 2.0;
        Self { items, total, least }
    }

    pub fn best_split(&self) -> Split {
        self.best_split_of(&self.items)
    }

    /// Whether none of `shuffles` random orders has a better split. A tie does not count, since a
    /// short sequence is often shuffled into the same two sides.
    pub fn beats_shuffles(&self, split: Split, shuffles: usize) -> bool {
        // A fixed seed, so that the same runs always give the same findings.
        let mut random = fastrand::Rng::with_seed(0);
        let (mut items, mut best) = (self.items.clone(), 0.0_f64);
        for done in 1..=shuffles {
            random.shuffle(&mut items);
            best = best.max(self.best_split_of(&items).score);
            if best > split.score * (1.0 + ROUNDING) {
                return false;
            }
            if done >= CLEAR_LEAD.1 && split.score > CLEAR_LEAD.0 * best {
                break;
            }
        }
        true
    }

    /// Scores every split in O(n log n), by moving one value at a time to the left side.
    fn best_split_of(&self, items: &[Item]) -> Split {
        let count = items.len();
        let mut best = Split { at: self.least, score: f64::MIN };
        let mut left_side = Tally(vec![(0.0, 0.0); count + 1]);
        let (mut left_sum, mut left_gaps, mut within_left) = (0.0, 0.0, 0.0);
        for (before, item) in items[..count - self.least].iter().enumerate() {
            within_left +=
                gaps_of(item.value, left_side.up_to(item.rank), (before as f64, left_sum));
            left_side.add(item);
            left_sum += item.value;
            left_gaps += item.gaps;

            let at = before + 1;
            let (left, right) = (at as f64, (count - at) as f64);
            let across = left_gaps - 2.0 * within_left;
            let within_right = self.total - within_left - across;
            let score =
                across - within_left * right / (left - 1.0) - within_right * left / (right - 1.0);
            if at >= self.least && score > best.score {
                best = Split { at, score };
            }
        }
        best
    }
}

/// The sum of the gaps from `value` to others, given the count and sum of the lower ones and of all.
fn gaps_of(value: f64, below: (f64, f64), all: (f64, f64)) -> f64 {
    value * (2.0 * below.0 - all.0) + all.1 - 2.0 * below.1
}

/// A Fenwick tree of counts and sums, by rank.
struct Tally(Vec<(f64, f64)>);

impl Tally {
    fn add(&mut self, item: &Item) {
        let (nodes, mut rank) = (self.0.as_mut_slice(), item.rank);
        while rank < nodes.len() {
            nodes[rank] = (nodes[rank].0 + 1.0, nodes[rank].1 + item.value);
            rank += rank & !(rank - 1);
        }
    }

    fn up_to(&self, mut rank: usize) -> (f64, f64) {
        let (nodes, mut total) = (self.0.as_slice(), (0.0, 0.0));
        while rank > 0 {
            total = (total.0 + nodes[rank].0, total.1 + nodes[rank].1);
            rank &= rank - 1;
        }
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn score_by_definition(left: &[f64], right: &[f64]) -> f64 {
        let gaps = |a: &[f64], b: &[f64]| -> f64 {
            a.iter().flat_map(|x| b.iter().map(move |y| (x - y).abs())).sum()
        };
        let (m, n) = (left.len() as f64, right.len() as f64);
        let distance = 2.0 * gaps(left, right) / (m * n)
            - gaps(left, left) / (m * (m - 1.0))
            - gaps(right, right) / (n * (n - 1.0));
        distance * m * n / 2.0
    }

    #[test]
    fn the_best_split_is_that_of_the_definition() {
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            // Few distinct values, so that there are ties.
            let values = Vec::from_iter((0..30).map(|_| f64::from(random.u8(..12)).sqrt()));
            let score = |at: usize| score_by_definition(&values[..at], &values[at..]);
            let best = (3..=27).map(score).fold(f64::MIN, f64::max);
            let split = Energy::of(&values, 3).best_split();
            assert!((split.score - best).abs() < 1e-9 && (score(split.at) - best).abs() < 1e-9);
        }
    }

    #[test]
    fn shuffles_beat_a_split_of_noise_and_not_a_step() {
        let beats = |step: f64| {
            let mut random = fastrand::Rng::with_seed(1);
            let values = (0..40).map(|run| random.f64() + step * f64::from(run / 20));
            let energy = Energy::of(&Vec::from_iter(values), 3);
            energy.beats_shuffles(energy.best_split(), 1000)
        };
        assert_eq!([0.0, 1.0].map(beats), [false, true]);
    }
}

//! Tests of everything that is stored as an integer: booleans, decimals, dates and timestamps too.

use std::marker::PhantomData;

use firn_codec::{Integer, Orderings};

use super::{BlockSnapshot, Filter, Passing, Selection, Slot, Window, streaming_cost};

/// A longer list is searched, not compared item by item.
const MAX_COMPARED_ITEMS: usize = 16;

pub fn range<T: Slot + Integer>(column: usize, low: i128, high: i128) -> Box<dyn Filter> {
    match (T::try_from(low.max(T::MIN.into())), T::try_from(high.min(T::MAX.into()))) {
        (Ok(low), Ok(high)) if low <= high => Box::new(Range { column, low, high }),
        _ => list::<T>(column, &[], false),
    }
}

pub fn list<T: Slot + Integer>(column: usize, values: &[i128], negated: bool) -> Box<dyn Filter> {
    let mut items: Vec<T> = values.iter().filter_map(|&value| T::try_from(value).ok()).collect();
    items.sort_unstable();
    items.dedup();
    Box::new(List { column, items, negated })
}

pub fn comparison<T: Slot + Integer>(
    left: usize,
    right: usize,
    allowed: Orderings,
) -> Box<dyn Filter> {
    Box::new(Comparison::<T> { left, right, allowed, slot: PhantomData })
}

struct Range<T> {
    column: usize,
    low: T,
    high: T,
}

impl<T: Slot + Integer> Filter for Range<T> {
    fn passing(&self, block: &BlockSnapshot) -> Passing {
        let (low, high) = (self.low.into(), self.high.into());
        Passing::from_bounds(block, self.column, |min, max| {
            Passing::proven(max < low || high < min, low <= min && max <= high)
        })
    }

    fn cost(&self) -> f32 {
        streaming_cost::<T>()
    }

    fn apply(&self, window: &Window, selection: &mut Selection) {
        let Self { column, low, high } = *self;
        let values = window.values::<T>(column);
        selection.narrow(
            size_of::<T>(),
            |kernels, mask| kernels.mask_range(window.groups(column), low, high, mask),
            |row| (low <= values[row]) & (values[row] <= high),
        );
    }
}

struct List<T> {
    column: usize,
    /// Ascending.
    items: Vec<T>,
    negated: bool,
}

impl<T: Slot + Integer> Filter for List<T> {
    fn passing(&self, block: &BlockSnapshot) -> Passing {
        let listed = Passing::from_bounds(block, self.column, |min, max| {
            let below = self.items.partition_point(|&item| item.into() < min);
            let within = self.items[below..].partition_point(|&item| item.into() <= max);
            Passing::proven(within == 0, within as u128 > max.abs_diff(min))
        });
        listed.negated_if(self.negated)
    }

    fn cost(&self) -> f32 {
        streaming_cost::<T>() * (1.0 + self.items.len().min(2 * MAX_COMPARED_ITEMS) as f32 / 4.0)
    }

    fn apply(&self, window: &Window, selection: &mut Selection) {
        let (values, items, negated) =
            (window.values::<T>(self.column), self.items.as_slice(), self.negated);
        let passes = |row: usize| items.binary_search(&values[row]).is_ok() != negated;
        if items.len() > MAX_COMPARED_ITEMS {
            return selection.positions().retain(passes);
        }
        let groups = window.groups(self.column);
        selection.narrow(
            2 * size_of::<T>(),
            |kernels, mask| kernels.mask_in(groups, items, negated, mask),
            passes,
        );
    }
}

struct Comparison<T> {
    left: usize,
    right: usize,
    allowed: Orderings,
    slot: PhantomData<T>,
}

impl<T: Slot + Integer> Filter for Comparison<T> {
    fn passing(&self, block: &BlockSnapshot) -> Passing {
        let (Some(left), Some(right)) =
            (block.summary(self.left).bounds, block.summary(self.right).bounds)
        else {
            return Passing::Unknown;
        };
        let Orderings { less, equal, greater } = self.allowed;
        let outcomes = [
            (left.0 < right.1, less),
            (left.0 <= right.1 && right.0 <= left.1, equal),
            (left.1 > right.0, greater),
        ];
        Passing::proven(
            outcomes.iter().all(|&(possible, allowed)| !possible || !allowed),
            outcomes.iter().all(|&(possible, allowed)| !possible || allowed),
        )
    }

    fn cost(&self) -> f32 {
        2.0 * streaming_cost::<T>()
    }

    fn apply(&self, window: &Window, selection: &mut Selection) {
        let Self { left, right, allowed, .. } = *self;
        let (left_values, right_values) = (window.values::<T>(left), window.values::<T>(right));
        selection.narrow(
            size_of::<T>(),
            |kernels, mask| {
                kernels.mask_compare::<T>(window.groups(left), window.groups(right), allowed, mask);
            },
            |row| allowed.allow(left_values[row], right_values[row]),
        );
    }
}

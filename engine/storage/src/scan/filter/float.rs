//! Tests of floats.

use std::marker::PhantomData;

use super::{Filter, Selection, Slot, Window, streaming_cost};

pub fn range<T: Slot + Into<f64>>(column: usize, low: f64, high: f64) -> Box<dyn Filter> {
    Box::new(Range::<T> { column, low, high, slot: PhantomData })
}

struct Range<T> {
    column: usize,
    low: f64,
    high: f64,
    slot: PhantomData<T>,
}

impl<T: Slot + Into<f64>> Filter for Range<T> {
    fn cost(&self) -> f32 {
        streaming_cost::<f64>()
    }

    fn apply(&self, window: &Window, selection: &mut Selection) {
        let Self { column, low, high, .. } = *self;
        let passes = move |value: T| (low <= value.into()) & (value.into() <= high);
        let values = window.values(column);
        selection.narrow(
            size_of::<f64>(),
            |kernels, mask| kernels.mask_where(window.groups(column), passes, mask),
            |row| passes(values[row]),
        );
    }
}

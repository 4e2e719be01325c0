//! Drops rows early that a join would drop.

use std::marker::PhantomData;
use std::sync::Arc;

use firn_codec::{Kernels, KeyFilter};
use firn_types::Layout;

use super::{BlockSnapshot, Filter, Passing, Selection, Slot, Window, streaming_cost};

/// A gather tests a key in the time that a comparison takes for this many bytes.
const GATHER_WIDTH_BYTES: usize = 64;
/// A larger filter no longer fits the cache nearest to the core.
const CACHED_BYTES: usize = 256 << 10;

pub fn among<T: Slot + Into<i64>>(column: usize, keys: Arc<KeyFilter>) -> Box<dyn Filter> {
    Box::new(Keys::<T> { column, keys, slot: PhantomData })
}

struct Keys<T> {
    column: usize,
    keys: Arc<KeyFilter>,
    slot: PhantomData<T>,
}

impl<T: Slot + Into<i64>> Filter for Keys<T> {
    fn passing(&self, block: &BlockSnapshot) -> Passing {
        let (low, high) = self.keys.bounds();
        Passing::from_bounds(block, self.column, |min, max| {
            Passing::proven(max.min(high.into()) < min.max(low.into()), false)
        })
    }

    fn cost(&self) -> f32 {
        let probe = if self.keys.is_exact() { 1.5 } else { 3.0 };
        let misses = if self.keys.size_bytes() > CACHED_BYTES { 1.5 } else { 0.0 };
        streaming_cost::<T>() + probe + misses
    }

    fn is_optional(&self) -> bool {
        true
    }

    fn apply(&self, window: &Window, selection: &mut Selection) {
        let gather = |kernels: Kernels, mask: &mut [u64]| {
            kernels.try_mask_keys(window.groups(self.column), &self.keys, mask)
        };
        if T::LAYOUT != Layout::I32 || !selection.try_narrow_mask(GATHER_WIDTH_BYTES, gather) {
            selection.kernels().retain_keys(
                window.values::<T>(self.column),
                &self.keys,
                selection.positions(),
            );
        }
    }
}

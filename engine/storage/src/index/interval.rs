//! Ranges of keys: as SQL states them, and as bytes.

use std::cmp::Ordering;
use std::ops::Bound;

use firn_types::Slot;

use super::key::{Key, KeyFormat, Part};

/// The rows whose first indexed columns equal `prefix` and whose next lies within the bounds. An integer
/// may lie outside its column's range. A NULL matches nothing, and either bound leaves NULLs out.
#[derive(Clone, Copy, Debug)]
pub struct KeyRange<'a> {
    pub prefix: &'a [Slot],
    pub low: Bound<Slot>,
    pub high: Bound<Slot>,
    pub backward: bool,
}

/// The keys from `low` up to but without `high`. The default has none.
#[derive(Clone, Debug)]
pub(crate) struct KeyInterval {
    pub(super) low: Key,
    pub(super) high: Option<Key>,
}

impl Default for KeyInterval {
    fn default() -> Self {
        Self { low: Key::default(), high: Some(Key::default()) }
    }
}

impl KeyInterval {
    /// The keys that start with `key`.
    #[inline]
    pub fn of_key(key: &Key) -> Self {
        Self { low: key.clone(), high: key.successor() }
    }

    /// `None` if a value in the range rules out every row.
    ///
    /// # Safety
    /// As for [`KeyFormat::prefix`].
    #[inline]
    pub(super) unsafe fn of_range(format: &KeyFormat, range: &KeyRange) -> Option<Self> {
        // SAFETY: the caller's promise.
        let mut start = unsafe { format.prefix(range.prefix) }?;
        if let (Bound::Unbounded, Bound::Unbounded) = (range.low, range.high) {
            return Some(Self::of_key(&start));
        }
        let part = &format.parts[range.prefix.len()];
        part.write_presence(&mut start);
        let key_of = |slot: Slot| {
            let mut key = start.clone();
            // SAFETY: the caller's promise.
            unsafe { part.write(slot.cell, &mut key) };
            key
        };
        let low = match within_range(part, range.low, Ordering::Less)? {
            Bound::Unbounded => start.clone(),
            Bound::Included(slot) => key_of(slot),
            Bound::Excluded(slot) => key_of(slot).successor()?,
        };
        let high = match within_range(part, range.high, Ordering::Greater)? {
            Bound::Unbounded => start.successor(),
            Bound::Included(slot) => key_of(slot).successor(),
            Bound::Excluded(slot) => Some(key_of(slot)),
        };
        Some(Self { low, high })
    }

    #[inline]
    pub fn contains(&self, key: &Key) -> bool {
        self.low <= *key && self.high.as_ref().is_none_or(|high| key < high)
    }

    /// Keeps what a walk has covered once it has got to `key`, which the interval contains.
    pub fn stop_at(&mut self, key: &Key, backward: bool) {
        if backward {
            self.low = key.clone();
        } else {
            self.high = key.successor();
        }
    }
}

/// The same bound with a value that the column can hold; `None` if it excludes them all. `open` is the
/// side on which a value beyond the column's range excludes nothing.
#[inline]
fn within_range(part: &Part, bound: Bound<Slot>, open: Ordering) -> Option<Bound<Slot>> {
    let (Bound::Included(slot) | Bound::Excluded(slot)) = bound else { return Some(bound) };
    match part.compare_with_range(slot.cell) {
        _ if slot.null => None,
        Ordering::Equal => Some(bound),
        side => (side == open).then_some(Bound::Unbounded),
    }
}

//! Walking over an interval of a tree, in either direction.
//!
//! A cursor fetches a batch of row ids at a time, and remembers nothing of the tree in between: the next
//! batch is a new walk, over what is left of the interval. So it finds every entry that is there all the
//! while, once and in order. Only on the paths to the two bounds are any bytes compared.

use std::cmp::Ordering;
use std::ops::Range;

use smallvec::SmallVec;

use super::interval::KeyInterval;
use super::key::Key;
use super::latch::Attempt;
use super::tree::{Entries, Found, Tree, Visit};
use crate::RowId;

/// Small, since many walks want only their first row.
const FIRST_BATCH_ROWS: usize = 4;
const MAX_BATCH_ROWS: usize = 128;

#[derive(Default)]
pub(crate) struct Cursor {
    /// Where the batch came from.
    interval: KeyInterval,
    backward: bool,
    batch: SmallVec<[RowId; 16]>,
    /// How many of the batch have been handed out.
    taken: usize,
    /// The size of the next batch, or zero after the last.
    wanted: usize,
}

impl Cursor {
    #[inline]
    pub fn seek(&mut self, interval: KeyInterval, backward: bool) {
        (self.interval, self.backward) = (interval, backward);
        (self.taken, self.wanted) = (0, FIRST_BATCH_ROWS);
        self.batch.clear();
    }

    #[inline]
    pub(super) fn next(&mut self, tree: &Tree, entries: &impl Entries) -> Option<RowId> {
        while self.taken == self.batch.len() {
            if self.wanted == 0 {
                return None;
            }
            self.skip_batch(entries);
            // A walk that a writer cuts short has still found the rows that come first.
            if let Ok(has_more) = self.fetch(tree, entries) {
                self.wanted = if has_more { (2 * self.wanted).min(MAX_BATCH_ROWS) } else { 0 };
            }
        }
        self.taken += 1;
        Some(self.batch[self.taken - 1])
    }

    fn skip_batch(&mut self, entries: &impl Entries) {
        let Some(&last) = self.batch.last() else { return };
        if self.backward {
            entries.write_entry(last, self.interval.high.get_or_insert_default());
        } else {
            entries.write_entry(last, &mut self.interval.low);
            self.interval.low.extend(&[0]);
        }
        self.batch.clear();
        self.taken = 0;
    }

    /// Fills the batch. Returns whether there may be more.
    fn fetch(&mut self, tree: &Tree, entries: &impl Entries) -> Attempt<bool> {
        let mut path = SmallVec::<[Level; 8]>::new();
        let mut scratch = Key::default();
        let mut place = tree.root();
        let mut bounds = Bounds::new(&self.interval);
        loop {
            match place.enter()? {
                Found::Nothing => {}
                Found::Leaf(row) => {
                    let is_within = bounds.are_passed() || {
                        entries.write_entry(row, &mut scratch);
                        self.interval.contains(&scratch)
                    };
                    if is_within {
                        self.batch.push(row);
                        if self.batch.len() == self.wanted {
                            return Ok(true);
                        }
                    }
                }
                Found::Node(visit) => {
                    let bounds = if bounds.are_passed() || visit.depth == place.depth {
                        Some(bounds)
                    } else {
                        bounds.after(visit.skipped(place.depth, entries, &mut scratch)?)
                    };
                    if let Some(bounds) = bounds {
                        path.push(Level { visit, bytes: bounds.next_bytes(), bounds });
                    }
                }
            }
            (place, bounds) = loop {
                let Some(level) = path.last_mut() else { return Ok(false) };
                let child = level.visit.node.first_child(level.bytes.clone(), self.backward);
                let Some((byte, slot)) = child else {
                    level.visit.reading.confirm()?;
                    path.pop();
                    continue;
                };
                if self.backward {
                    level.bytes.end = byte.into();
                } else {
                    level.bytes.start = usize::from(byte) + 1;
                }
                break (level.visit.place_of(slot), level.bounds.below(byte));
            };
        }
    }
}

/// A node on the path from the root.
struct Level<'a> {
    visit: Visit<'a>,
    /// The key bytes whose children are still to come.
    bytes: Range<usize>,
    bounds: Bounds<'a>,
}

/// The rest of each bound, while the path so far spells its start. `None` once all below is within it.
#[derive(Clone, Copy)]
struct Bounds<'a> {
    /// Never empty.
    low: Option<&'a [u8]>,
    high: Option<&'a [u8]>,
}

impl<'a> Bounds<'a> {
    #[inline]
    fn new(interval: &'a KeyInterval) -> Self {
        let low = Some(&*interval.low).filter(|low| !low.is_empty());
        Self { low, high: interval.high.as_deref() }
    }

    #[inline]
    fn are_passed(self) -> bool {
        self.low.is_none() && self.high.is_none()
    }

    /// The bounds once the path has gone on with `bytes`; `None` if that leaves the interval.
    #[inline]
    fn after(self, bytes: &[u8]) -> Option<Self> {
        // A path that has used up a bound leads only to entries that are at least as great.
        let compare = |bound: &'a [u8]| {
            let difference = bytes.iter().zip(bound).find(|(ours, theirs)| ours != theirs);
            match difference {
                Some((ours, theirs)) => (ours.cmp(theirs), None),
                None if bound.len() <= bytes.len() => (Ordering::Greater, None),
                None => (Ordering::Equal, Some(&bound[bytes.len()..])),
            }
        };
        let (to_low, low) = self.low.map_or((Ordering::Greater, None), compare);
        let (to_high, high) = self.high.map_or((Ordering::Less, None), compare);
        (to_low.is_ge() && to_high.is_le()).then_some(Self { low, high })
    }

    /// The bytes with which the path can go on.
    #[inline]
    fn next_bytes(self) -> Range<usize> {
        let end = match self.high {
            None => 256,
            Some([]) => 0,
            Some(&[last]) => last.into(),
            Some(&[next, ..]) => usize::from(next) + 1,
        };
        self.low.map_or(0, |low| low[0].into())..end
    }

    /// The bounds once it has gone on with one of those.
    #[inline]
    fn below(self, byte: u8) -> Self {
        let rest = |bound: &'a [u8]| bound.strip_prefix(&[byte]).filter(|rest| !rest.is_empty());
        Self { low: self.low.and_then(rest), high: self.high.and_then(rest) }
    }
}

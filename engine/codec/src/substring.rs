//! Looks for a literal in many strings at once.
//!
//! Long strings that were stored one after the other are searched as one haystack. The search sets a bit for each
//! byte where the literal may start, and a row stays if a bit is set within its string, early enough for the literal
//! to fit. Counting the bits before both ends answers that without a branch.
//!
//! ```text
//! haystack   the quick red foxnothing to see heredundant no more
//! rows       [------ 0 ------][------- 1 -------][----- 2 -----]
//! "red"      ..........1.......................1................
//! ```
//!
//! Row 0 stays. The second start comes too late in row 1 to count.

use std::hint::select_unpredictable;
use std::ops::Range;

use firn_types::StringView;

use crate::isa::{Isa, Lanes, word_of};
use crate::kernels::dispatch;
use crate::{GROUP_ROWS, Kernels, Positions};

/// A haystack ends once it is this long, which bounds the scratch memory.
const HAYSTACK_BYTES: usize = 256 << 10;
/// How many bytes of the literal are compared.
const PROBES: usize = 4;

/// Working memory of [`Kernels::retain_containing`].
#[derive(Debug, Default)]
pub struct SubstringScratch {
    /// For each 64 bytes of the haystack and its end: where the literal may start, and how often it did before.
    starts: Vec<(u64, usize)>,
}

impl Kernels {
    /// Drops most of the rows whose string does not contain `literal`, and no row whose string does. The work
    /// depends on the number of views, not of positions.
    ///
    /// # Safety
    /// Every view must be valid, and two long strings may touch only if they lie in one allocation.
    pub unsafe fn retain_containing(
        self,
        views: &[StringView],
        literal: &[u8],
        positions: &mut Positions,
        scratch: &mut SubstringScratch,
    ) {
        let mut first_row = 0;
        while first_row < views.len() && !literal.is_empty() {
            let (rows, addresses) = touching_strings(&views[first_row..]);
            let rows = first_row..first_row + rows;
            first_row = rows.end;
            // Scattered strings are left to the caller: a pass over the positions for each would cost too much.
            if addresses.is_empty() || addresses.len() < 4 * positions.as_slice().len() {
                continue;
            }
            let start = std::ptr::with_exposed_provenance::<i8>(addresses.start);
            // SAFETY: each byte belongs to a valid string, and the strings touch, so they share an allocation.
            let haystack = unsafe { std::slice::from_raw_parts(start, addresses.len()) };
            dispatch!(self, |isa| {
                scratch.search(isa, haystack, literal);
                scratch.retain(views, &rows, addresses.start, literal.len(), positions);
            });
        }
    }
}

#[inline(always)]
fn address(view: &StringView) -> usize {
    (view.to_bits() >> 64) as usize
}

/// The number of leading views whose long strings each start where the one before ended, and the memory of those.
fn touching_strings(views: &[StringView]) -> (usize, Range<usize>) {
    let Some(first) = views.iter().position(|view| !view.is_inline()) else {
        return (views.len(), 0..0);
    };
    let start = address(&views[first]);
    let mut end = start;
    for (row, view) in views.iter().enumerate().skip(first) {
        let long = !view.is_inline();
        if select_unpredictable(long, address(view), end) != end || end - start >= HAYSTACK_BYTES {
            return (row, start..end);
        }
        end += select_unpredictable(long, view.len(), 0);
    }
    (views.len(), start..end)
}

impl SubstringScratch {
    #[inline(always)]
    fn search<I: Isa>(&mut self, isa: I, haystack: &[i8], literal: &[u8])
    where
        i8: Lanes<I>,
    {
        let last = literal.len() - 1;
        let offsets: [usize; PROBES] = std::array::from_fn(|probe| last * probe / (PROBES - 1));
        let searched_words = haystack.len().saturating_sub(last) / GROUP_ROWS;
        self.starts.resize(haystack.len() / GROUP_ROWS + 1, (0, 0));
        let (searched, tail) = self.starts.split_at_mut(searched_words);

        let mut before = 0;
        for (index, entry) in searched.iter_mut().enumerate() {
            let mut word = u64::MAX;
            for offset in offsets {
                let bytes = &haystack[index * GROUP_ROWS + offset..][..GROUP_ROWS];
                let wanted = i8::splat(isa, literal[offset] as i8);
                word &= word_of(
                    <i8 as Lanes<I>>::LANES,
                    #[inline(always)]
                    |at| i8::equal(isa, i8::load(isa, &bytes[at..]), wanted),
                );
            }
            *entry = (word, before);
            before += word.count_ones() as usize;
        }
        // A whole register would reach past the end here, so the literal may start anywhere.
        for entry in tail {
            *entry = (u64::MAX, before);
            before += GROUP_ROWS;
        }
    }

    /// Filters the positions that lie in `rows`, whose long strings make up the haystack at `origin`.
    #[inline(always)]
    fn retain(
        &self,
        views: &[StringView],
        rows: &Range<usize>,
        origin: usize,
        needed: usize,
        positions: &mut Positions,
    ) {
        positions.retain(
            #[inline(always)]
            |row| {
                if !rows.contains(&row) {
                    return true;
                }
                let view = &views[row];
                let long = !view.is_inline();
                let start = select_unpredictable(long, address(view).wrapping_sub(origin), 0);
                let places = select_unpredictable(long, (view.len() + 1).saturating_sub(needed), 0);
                !long | (self.starts_before(start + places) != self.starts_before(start))
            },
        );
    }

    #[inline(always)]
    fn starts_before(&self, offset: usize) -> usize {
        let (word, before) = self.starts[offset / GROUP_ROWS];
        before + (word & ((1 << (offset % GROUP_ROWS)) - 1)).count_ones() as usize
    }
}

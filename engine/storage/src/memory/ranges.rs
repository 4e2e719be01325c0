//! Mapped memory that is free: a best-fit allocator over address ranges.
//!
//! Neighbours merge, so the thousand 64 KB chunks of one query can be the 64 MB directory of the next,
//! and a buffer can give back its unused end. Nothing is rounded up to a size class.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::system::{self, HUGE_PAGE_BYTES};

/// A shorter range is not worth a system call.
const MIN_DISCARDED_BYTES: usize = 16 << 10;

#[derive(Default)]
pub(super) struct FreeRanges {
    /// Start to end of each free range. No two touch.
    by_address: BTreeMap<usize, usize>,
    /// Length and start of the same ranges.
    by_length: BTreeSet<(usize, usize)>,
    free_bytes: usize,
}

impl FreeRanges {
    pub fn free_bytes(&self) -> usize {
        self.free_bytes
    }

    /// The address of `bytes` pooled bytes, if a range is long enough.
    pub fn take(&mut self, bytes: usize) -> Option<usize> {
        let &(length, start) = self.by_length.range((bytes, 0)..).next()?;
        self.remove(start..start + length);
        // The lower part stays, since the next mapping is likely to end where it starts.
        let address = start + length - bytes;
        self.insert(start..address);
        Some(address)
    }

    /// Whether the ranges of a huge page or more add up to `bytes`.
    pub fn has_in_long_ranges(&self, bytes: usize) -> bool {
        let mut lengths = self.by_length.range((HUGE_PAGE_BYTES, 0)..).rev();
        lengths
            .try_fold(0, |sum, (length, _)| Some(sum + length).filter(|&sum| sum < bytes))
            .is_none()
    }

    /// # Safety
    /// `range` came from [`system::map`], and nothing uses it any more.
    pub unsafe fn give(&mut self, mut range: Range<usize>) {
        if let Some((&start, &end)) = self.by_address.range(..range.start).next_back()
            && end == range.start
        {
            self.remove(start..end);
            range.start = start;
        }
        if let Some(&end) = self.by_address.get(&range.end) {
            self.remove(range.end..end);
            range.end = end;
        }
        self.insert(range);
    }

    /// Unmaps whole huge pages until at most `keep_bytes` are pooled, or no whole one is left.
    pub fn trim(&mut self, keep_bytes: usize) {
        // Short ranges go first: a long one can serve any request.
        let mut next = (HUGE_PAGE_BYTES, 0);
        while self.free_bytes > keep_bytes
            && let Some(&(length, start)) = self.by_length.range(next..).next()
        {
            next = (length, start + 1);
            let excess = (self.free_bytes - keep_bytes).next_multiple_of(HUGE_PAGE_BYTES);
            let mut pages = system::huge_pages_within(start..start + length);
            pages.end = pages.end.min(pages.start + excess);
            // SAFETY: the pages lie in a free range.
            if !pages.is_empty() && unsafe { system::unmap(pages.clone()) } {
                self.remove(start..start + length);
                self.insert(start..pages.start);
                self.insert(pages.end..start + length);
            }
        }
    }

    /// Ranges too short to unmap stay free, but not resident.
    pub fn discard(&mut self) {
        self.trim(0);
        for &(length, start) in self.by_length.range((MIN_DISCARDED_BYTES, 0)..) {
            // SAFETY: the range is free.
            unsafe { system::discard(start..start + length) };
        }
    }

    fn insert(&mut self, range: Range<usize>) {
        if !range.is_empty() {
            self.by_address.insert(range.start, range.end);
            self.by_length.insert((range.len(), range.start));
            self.free_bytes += range.len();
        }
    }

    fn remove(&mut self, range: Range<usize>) {
        self.by_address.remove(&range.start);
        self.by_length.remove(&(range.len(), range.start));
        self.free_bytes -= range.len();
    }
}

impl Drop for FreeRanges {
    fn drop(&mut self) {
        self.trim(0);
    }
}

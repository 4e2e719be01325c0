//! Memory from the kernel, in whole huge pages.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::ptr::{self, NonNull};

use nix::sys::mman::{self, MapFlags, MmapAdvise, ProtFlags};

pub(super) const HUGE_PAGE_BYTES: usize = 2 << 20;

/// The whole huge pages inside `range`.
pub(super) fn huge_pages_within(range: Range<usize>) -> Range<usize> {
    range.start.next_multiple_of(HUGE_PAGE_BYTES)..range.end / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES
}

/// Maps at least `bytes` of zeroed memory, aligned to huge pages, and exposes its provenance.
pub(super) fn map(bytes: usize) -> Option<Range<usize>> {
    let bytes = bytes.checked_next_multiple_of(HUGE_PAGE_BYTES)?;
    let padded = NonZeroUsize::new(bytes.checked_add(HUGE_PAGE_BYTES)?)?;
    let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
    // SAFETY: the kernel picks the address, so no existing mapping is replaced.
    let mapping =
        unsafe { mman::mmap_anonymous(None, padded, access, MapFlags::MAP_PRIVATE) }.ok()?;
    // SAFETY: advice changes no contents. A kernel without huge pages refuses it, which is harmless.
    let _ = unsafe { mman::madvise(mapping, padded.get(), MmapAdvise::MADV_HUGEPAGE) };

    // Linux maps downwards, so keeping the upper end makes successive mappings touch and merge.
    let start = mapping.as_ptr().expose_provenance();
    let end = start + padded.get();
    let kept_end = huge_pages_within(start..end).end;
    // SAFETY: both ends belong to the new mapping, which nobody has seen.
    unsafe {
        unmap(start..kept_end - bytes);
        unmap(kept_end..end);
    }
    Some(kept_end - bytes..kept_end)
}

/// Gives pages back, and tells whether the kernel took them.
///
/// # Safety
/// `range` is whole pages that came from [`map`] and that nothing uses.
pub(super) unsafe fn unmap(range: Range<usize>) -> bool {
    match NonNull::new(ptr::with_exposed_provenance_mut(range.start)) {
        // SAFETY: the caller's promise.
        Some(start) if !range.is_empty() => unsafe { mman::munmap(start, range.len()) }.is_ok(),
        _ => true,
    }
}

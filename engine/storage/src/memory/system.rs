//! Memory from the kernel, in whole huge pages.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::ptr::{self, NonNull};

use nix::sys::mman::{self, MapFlags, MmapAdvise, ProtFlags};

const PAGE_BYTES: usize = 4096;
pub(super) const HUGE_PAGE_BYTES: usize = 2 << 20;

/// The whole huge pages inside `range`.
pub(super) fn huge_pages_within(range: Range<usize>) -> Range<usize> {
    range.start.next_multiple_of(HUGE_PAGE_BYTES)..range.end / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES
}

/// Maps at least `bytes` of zeroed memory, aligned to huge pages, and exposes its provenance.
pub(super) fn map(bytes: usize, huge_pages: bool) -> Option<Range<usize>> {
    let bytes = bytes.checked_next_multiple_of(HUGE_PAGE_BYTES)?;
    let padded = NonZeroUsize::new(bytes.checked_add(HUGE_PAGE_BYTES)?)?;
    let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
    // SAFETY: the kernel picks the address, so no existing mapping is replaced.
    let mapping =
        unsafe { mman::mmap_anonymous(None, padded, access, MapFlags::MAP_PRIVATE) }.ok()?;
    // The probe that forks must neither copy the tables' page tables nor write-protect their pages.
    let advice = [Some(MmapAdvise::MADV_DONTFORK), huge_pages.then_some(MmapAdvise::MADV_HUGEPAGE)];
    for advice in advice.into_iter().flatten() {
        // SAFETY: it changes no contents. A kernel without huge pages refuses, which is harmless.
        _ = unsafe { mman::madvise(mapping, padded.get(), advice) };
    }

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

/// Takes the page faults of `range`.
///
/// # Safety
/// `range` came from [`map`], and nothing uses it.
pub(super) unsafe fn touch(range: Range<usize>) {
    for address in range.step_by(PAGE_BYTES) {
        // SAFETY: the caller's promise.
        unsafe { ptr::with_exposed_provenance_mut::<u8>(address).write_volatile(0) };
    }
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

/// Gives back the whole pages inside `range`, which stay mapped and then read as zeros.
///
/// # Safety
/// `range` came from [`map`], and nothing uses it.
pub(super) unsafe fn discard(range: Range<usize>) {
    const PAGE_BYTES: usize = 4096;
    let pages = range.start.next_multiple_of(PAGE_BYTES)..range.end / PAGE_BYTES * PAGE_BYTES;
    if let Some(start) = NonNull::new(ptr::with_exposed_provenance_mut(pages.start)) {
        // SAFETY: the caller's promise.
        _ = unsafe { mman::madvise(start, pages.len(), MmapAdvise::MADV_DONTNEED) };
    }
}

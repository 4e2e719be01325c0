//! Memory straight from the kernel, for experiments. Nothing here allocates, so a forked child may
//! use it.

use std::num::NonZeroUsize;
use std::ptr::NonNull;

use nix::sys::mman::{self, MapFlags, MmapAdvise, ProtFlags};

pub(crate) const PAGE_BYTES: usize = 4096;
pub(crate) const HUGE_PAGE_BYTES: usize = 2 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pages {
    Small,
    /// As far as the kernel has them.
    Huge,
}

pub(crate) struct Mapping {
    whole: NonNull<[u8]>,
    /// The part that is used, which is aligned to a huge page.
    used: NonNull<[u8]>,
}

impl Mapping {
    /// Zeroed memory that is yet to be touched.
    pub fn new(bytes: usize, pages: Pages) -> Option<Self> {
        let mapping = Self::with_flags(bytes, MapFlags::MAP_PRIVATE)?;
        let advice = match pages {
            Pages::Small => MmapAdvise::MADV_NOHUGEPAGE,
            Pages::Huge => MmapAdvise::MADV_HUGEPAGE,
        };
        // SAFETY: advice on our own mapping changes no contents. A kernel without huge pages
        // refuses either kind, which is harmless.
        _ = unsafe { mman::madvise(mapping.used.cast(), bytes, advice) };
        Some(mapping)
    }

    /// A page that a forked child shares with its parent.
    pub fn shared_page() -> Option<Self> {
        Self::with_flags(PAGE_BYTES, MapFlags::MAP_SHARED)
    }

    fn with_flags(bytes: usize, flags: MapFlags) -> Option<Self> {
        let padded = NonZeroUsize::new(bytes + HUGE_PAGE_BYTES)?;
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel picks the address, so no existing mapping is replaced.
        let start = unsafe { mman::mmap_anonymous(None, padded, access, flags) }.ok()?.cast::<u8>();
        // SAFETY: the offset is less than the padding.
        let aligned = unsafe { start.add(start.align_offset(HUGE_PAGE_BYTES)) };
        Some(Self {
            whole: NonNull::slice_from_raw_parts(start, padded.get()),
            used: NonNull::slice_from_raw_parts(aligned, bytes),
        })
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the mapping is ours, readable, writable and initialised by the kernel.
        unsafe { self.used.as_mut() }
    }

    /// Writes to every page.
    pub fn touch(&mut self) {
        self.bytes().iter_mut().step_by(PAGE_BYTES).for_each(|byte| *byte = 1);
        std::hint::black_box(self.bytes());
    }

    /// Whether each huge page of a new mapping really is one: then touching its first byte brings
    /// in its last. gVisor calls all memory resident, which the look before the touch finds out.
    pub fn proves_huge(&mut self) -> bool {
        self.bytes().chunks_exact_mut(HUGE_PAGE_BYTES).all(|page| {
            let (first, last) = page.split_at_mut(HUGE_PAGE_BYTES - PAGE_BYTES);
            let was_resident = is_resident(last);
            first[0] = 1;
            std::hint::black_box(first);
            !was_resident && is_resident(last)
        })
    }
}

fn is_resident(page: &mut [u8]) -> bool {
    let mut state = 0;
    // SAFETY: the kernel writes one byte for the one page.
    let status = unsafe { libc::mincore(page.as_mut_ptr().cast(), PAGE_BYTES, &raw mut state) };
    status == 0 && state & 1 == 1
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and no borrow of it is left.
        _ = unsafe { mman::munmap(self.whole.cast(), self.whole.len()) };
    }
}

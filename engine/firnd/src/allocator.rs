//! The global allocator: mimalloc, counted so that the memory limit sees the heap.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{c_int, c_long, c_void};
use std::ptr;

use firn_db::memory::{count_heap, cover_process};
use firn_host::Tuning;
use mimalloc::MiMalloc;
use nix::libc;
use procfs::process::Process;

/// From this size on a block is a mapping of its own. A vector then grows without a second copy of
/// itself, which could take the process far past its limit between two checks.
const MAPPED_BYTES: usize = 16 << 20;
/// With huge pages each session's corner of the heap takes 2.5 MB instead of 0.35, which only a
/// limit of this size can afford.
const LEAST_LIMIT_FOR_HUGE_PAGES_BYTES: usize = 2 << 30;
/// How long freed memory is kept where page faults are dear, unless the limit needs it sooner.
const KEEP_MILLISECONDS: c_long = 60_000;

const MI_OPTION_PURGE_DELAY: c_int = 15;

// The mimalloc crate links these, but does not offer them.
unsafe extern "C" {
    safe fn mi_collect(force: bool);
    safe fn mi_option_set(option: c_int, value: c_long);
}

pub struct Allocator;

/// Comes before the database is made.
pub fn configure(tuning: &Tuning) {
    // SAFETY: it only sets a number. Left alone, that would rise with each mapping that is freed.
    unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, MAPPED_BYTES as c_int) };
    if tuning.keep_memory {
        mi_option_set(MI_OPTION_PURGE_DELAY, KEEP_MILLISECONDS);
    }
    if tuning.memory_limit_bytes.is_some_and(|limit| limit < LEAST_LIMIT_FOR_HUGE_PAGES_BYTES) {
        forgo_huge_pages();
    }
    cover_process(release);
}

fn release() {
    mi_collect(true);
    // SAFETY: it touches only memory that is free. LLVM allocates with the C library.
    unsafe { libc::malloc_trim(0) };
}

/// For the mapping that mimalloc serves from. Its own option would take them from the tables too.
fn forgo_huge_pages() {
    let block = Box::new(0_u8);
    let address = ptr::from_ref(&*block).addr() as u64;
    let mappings = Process::myself().and_then(|process| process.maps()).into_iter().flatten();
    let mut ranges = mappings.map(|mapping| mapping.address.0..mapping.address.1);
    if let Some(range) = ranges.find(|range| range.contains(&address)) {
        let (start, bytes) = (range.start as *mut c_void, (range.end - range.start) as usize);
        // SAFETY: this advice changes no contents.
        unsafe { libc::madvise(start, bytes, libc::MADV_NOHUGEPAGE) };
    }
}

#[inline]
fn is_mapped(bytes: usize) -> bool {
    bytes >= MAPPED_BYTES
}

#[inline]
fn counted(block: *mut u8, change_bytes: isize) -> *mut u8 {
    if !block.is_null() {
        count_heap(change_bytes);
    }
    block
}

// SAFETY: a block's size alone decides which allocator has it, so each call reaches the one that
// made the block, with the caller's own promises.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        let block = unsafe {
            if is_mapped(layout.size()) { System.alloc(layout) } else { MiMalloc.alloc(layout) }
        };
        counted(block, layout.size().cast_signed())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        let block = unsafe {
            if is_mapped(layout.size()) {
                System.alloc_zeroed(layout)
            } else {
                MiMalloc.alloc_zeroed(layout)
            }
        };
        counted(block, layout.size().cast_signed())
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: see above.
        unsafe {
            if is_mapped(layout.size()) {
                System.dealloc(block, layout);
            } else {
                MiMalloc.dealloc(block, layout);
            }
        }
        count_heap(-layout.size().cast_signed());
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        let change_bytes = bytes.cast_signed() - layout.size().cast_signed();
        // SAFETY: see above. A block that changes allocators is copied as far as both sizes reach.
        unsafe {
            match (is_mapped(layout.size()), is_mapped(bytes)) {
                (false, false) => counted(MiMalloc.realloc(block, layout, bytes), change_bytes),
                (true, true) => counted(System.realloc(block, layout, bytes), change_bytes),
                _ => {
                    let moved =
                        self.alloc(Layout::from_size_align_unchecked(bytes, layout.align()));
                    if !moved.is_null() {
                        moved.copy_from_nonoverlapping(block, layout.size().min(bytes));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}

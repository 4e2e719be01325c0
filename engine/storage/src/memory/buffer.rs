//! An owned run of bytes.

use std::alloc::{self, Layout};
use std::fmt;
use std::ptr::{self, NonNull};

use firn_types::Result;

use super::MemoryBudget;

const CACHE_LINE_BYTES: usize = 64;
const PAGE_BYTES: usize = 4096;

/// Bytes charged to a budget. They are aligned to 64, always initialised, and never move.
///
/// Access is through raw pointers, so users keep their own reads and writes from racing. They must
/// not write uninitialised bytes, such as a struct's padding, since the memory is handed out again.
pub struct Buffer {
    start: NonNull<u8>,
    len: usize,
    /// What is allocated and charged: a multiple of a cache line.
    reserved_bytes: usize,
    /// Buffers under a page come from the heap, where they cannot fragment the pool.
    is_pooled: bool,
    budget: MemoryBudget,
}

// SAFETY: a buffer owns its memory, and no safe method reads or writes it.
unsafe impl Send for Buffer {}
// SAFETY: as for `Send`.
unsafe impl Sync for Buffer {}

impl Buffer {
    /// A buffer whose bytes have arbitrary values.
    pub fn new(budget: &MemoryBudget, bytes: usize) -> Result<Self> {
        Self::allocate(budget, bytes).map(|(buffer, _)| buffer)
    }

    pub fn zeroed(budget: &MemoryBudget, bytes: usize) -> Result<Self> {
        let (buffer, is_zeroed) = Self::allocate(budget, bytes)?;
        if !is_zeroed {
            // SAFETY: the buffer is ours alone and has that many bytes.
            unsafe { buffer.start.write_bytes(0, bytes) };
        }
        Ok(buffer)
    }

    /// A buffer, and whether it is known to be all zero.
    fn allocate(budget: &MemoryBudget, len: usize) -> Result<(Self, bool)> {
        if len > isize::MAX as usize - PAGE_BYTES {
            return Err(budget.refusal(len));
        }
        let mut reserved_bytes = len.max(1).next_multiple_of(CACHE_LINE_BYTES);
        if reserved_bytes.is_multiple_of(PAGE_BYTES) {
            // Columns are read side by side. Whole pages apart, they would share their cache sets.
            reserved_bytes += CACHE_LINE_BYTES;
        }
        let is_pooled = reserved_bytes >= PAGE_BYTES;
        if is_pooled { budget.reserve(reserved_bytes) } else { budget.charge(reserved_bytes) }?;

        let (start, is_zeroed) = if is_pooled {
            budget.allocate(reserved_bytes).map_or((ptr::null_mut(), false), |allocation| {
                (ptr::with_exposed_provenance_mut(allocation.address), allocation.is_zeroed)
            })
        } else {
            // SAFETY: the size is not zero.
            (unsafe { alloc::alloc_zeroed(heap_layout(reserved_bytes)) }, true)
        };
        let Some(start) = NonNull::new(start) else {
            if is_pooled {
                budget.unreserve(reserved_bytes);
            } else {
                budget.refund(reserved_bytes);
            }
            return Err(budget.refusal(len));
        };
        Ok((Self { start, len, reserved_bytes, is_pooled, budget: budget.clone() }, is_zeroed))
    }

    #[inline]
    pub fn as_ptr(&self) -> *const u8 {
        self.start.as_ptr()
    }

    #[inline]
    pub fn as_mut_ptr(&self) -> *mut u8 {
        self.start.as_ptr()
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Keeps the first `len` bytes where they are, and gives back the rest if that is worthwhile.
    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        let kept_bytes = self.len.max(1).next_multiple_of(CACHE_LINE_BYTES);
        if self.is_pooled && self.reserved_bytes - kept_bytes >= PAGE_BYTES {
            let start = self.start.addr().get();
            // SAFETY: the range is the end of our allocation, which is no longer part of the buffer.
            unsafe { self.budget.release(start + kept_bytes..start + self.reserved_bytes) };
            self.reserved_bytes = kept_bytes;
        }
    }
}

fn heap_layout(bytes: usize) -> Layout {
    Layout::from_size_align(bytes, CACHE_LINE_BYTES).expect("heap buffers are smaller than a page")
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if self.is_pooled {
            let start = self.start.addr().get();
            // SAFETY: the range is what is left of our allocation.
            unsafe { self.budget.release(start..start + self.reserved_bytes) };
        } else {
            // SAFETY: it was allocated with this layout.
            unsafe { alloc::dealloc(self.start.as_ptr(), heap_layout(self.reserved_bytes)) };
            self.budget.refund(self.reserved_bytes);
        }
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Buffer").field("len", &self.len).finish_non_exhaustive()
    }
}

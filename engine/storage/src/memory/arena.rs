//! A bump allocator.

use std::ptr::NonNull;

use firn_types::{Result, StringView};

use super::{Buffer, MemoryBudget};
use crate::block::check_string_length;

const ALIGNMENT: usize = 8;
const FIRST_CHUNK_BYTES: usize = 256;
const KEPT_CHUNK_BYTES: usize = 64 << 10;
const MAX_CHUNK_BYTES: usize = 1 << 20;

/// Many small allocations that never move and are freed together. An unused arena takes no memory.
#[derive(Debug)]
pub struct Arena {
    budget: MemoryBudget,
    chunks: Vec<Buffer>,
    /// The unused end of the chunk being filled.
    next: NonNull<u8>,
    room_bytes: usize,
    next_chunk_bytes: usize,
}

// SAFETY: `next` points into a chunk that the arena owns.
unsafe impl Send for Arena {}
// SAFETY: nothing can be done through a shared reference.
unsafe impl Sync for Arena {}

impl Arena {
    pub fn new(budget: &MemoryBudget) -> Self {
        Self {
            budget: budget.clone(),
            chunks: Vec::new(),
            next: NonNull::<u64>::dangling().cast(),
            room_bytes: 0,
            next_chunk_bytes: FIRST_CHUNK_BYTES,
        }
    }

    /// Room for `bytes` bytes, aligned to 8, with arbitrary contents. It lives as long as the arena.
    #[inline]
    pub fn allocate(&mut self, bytes: usize) -> Result<NonNull<u8>> {
        if bytes > self.room_bytes {
            return self.allocate_in_new_chunk(bytes);
        }
        let start = self.next;
        let taken = bytes.next_multiple_of(ALIGNMENT);
        // SAFETY: the room is a multiple of the alignment, so the rounded size fits too.
        self.next = unsafe { start.add(taken) };
        self.room_bytes -= taken;
        Ok(start)
    }

    /// A view of a copy of `bytes`, valid as long as the arena.
    #[inline]
    pub fn store(&mut self, bytes: &[u8]) -> Result<StringView> {
        if bytes.len() <= StringView::INLINE_BYTES {
            return Ok(StringView::new(bytes));
        }
        check_string_length(bytes)?;
        let copy = self.allocate(bytes.len())?;
        // SAFETY: the allocation is new and as long as `bytes`.
        let copy = unsafe { NonNull::slice_from_raw_parts(copy, bytes.len()).as_mut() };
        copy.copy_from_slice(bytes);
        Ok(StringView::new(copy))
    }

    /// Ends all allocations. The newest chunk is kept for the next ones, unless it is large.
    pub(crate) fn reset(&mut self) {
        let Some(chunk) = self.chunks.pop().filter(|chunk| chunk.len() <= KEPT_CHUNK_BYTES) else {
            *self = Self::new(&self.budget);
            return;
        };
        self.next = NonNull::new(chunk.as_mut_ptr()).expect("a buffer has an address");
        self.room_bytes = chunk.len();
        self.chunks.clear();
        self.chunks.push(chunk);
    }

    #[cold]
    fn allocate_in_new_chunk(&mut self, bytes: usize) -> Result<NonNull<u8>> {
        // A large request gets a chunk of its own, so that the current one is not abandoned.
        if bytes > MAX_CHUNK_BYTES / 8 {
            return self.add_chunk(bytes);
        }
        let chunk_bytes = self.next_chunk_bytes.max(bytes.next_power_of_two());
        self.next = self.add_chunk(chunk_bytes)?;
        self.room_bytes = chunk_bytes;
        self.next_chunk_bytes = (2 * chunk_bytes).min(MAX_CHUNK_BYTES);
        self.allocate(bytes)
    }

    fn add_chunk(&mut self, bytes: usize) -> Result<NonNull<u8>> {
        let chunk = Buffer::new(&self.budget, bytes)?;
        let start = NonNull::new(chunk.as_mut_ptr()).expect("a buffer has an address");
        self.chunks.push(chunk);
        Ok(start)
    }
}

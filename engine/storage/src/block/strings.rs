//! The bytes of long strings: packed in chunks when loaded in bulk, else *loose*, each on its own.

use std::{ptr, slice};

use firn_types::{Error, MAX_STRING_BYTES, Result, SqlState, StringView};

use crate::{Buffer, MemoryBudget};

const FIRST_CHUNK_BYTES: usize = 128;
const MAX_CHUNK_BYTES: usize = 256 << 10;

pub(crate) fn check_string_length(bytes: &[u8]) -> Result<()> {
    if bytes.len() > MAX_STRING_BYTES {
        let message = format!("a string of {} bytes exceeds the limit of 1 GB", bytes.len());
        return Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message));
    }
    Ok(())
}

/// Strings packed end to end in row order, and freed together.
///
/// The last byte of a chunk stays unused, so two strings that touch lie in one chunk, and a scan may
/// search them as one.
#[derive(Default)]
pub(super) struct Strings {
    chunks: Vec<Buffer>,
    /// How much of the last chunk is taken.
    used_bytes: usize,
}

impl Strings {
    #[inline]
    pub fn store(&mut self, bytes: &[u8], budget: &MemoryBudget) -> Result<StringView> {
        if bytes.len() <= StringView::INLINE_BYTES {
            return Ok(StringView::new(bytes));
        }
        let start = match self.chunks.last() {
            Some(chunk) if bytes.len() < chunk.len() - self.used_bytes => chunk.as_mut_ptr(),
            _ => self.add_chunk(bytes, budget)?,
        };
        // SAFETY: the chunk has room, which nothing points to yet.
        let copy = unsafe { slice::from_raw_parts_mut(start.add(self.used_bytes), bytes.len()) };
        copy.copy_from_slice(bytes);
        self.used_bytes += bytes.len();
        Ok(StringView::new(copy))
    }

    pub fn holds(&self, view: StringView) -> bool {
        let address = address(view);
        self.chunks.iter().any(|chunk| address.wrapping_sub(chunk.as_ptr().addr()) < chunk.len())
    }

    pub fn bytes(&self) -> usize {
        self.chunks.iter().map(Buffer::len).sum()
    }

    pub fn shrink(&mut self) {
        if let Some(chunk) = self.chunks.last_mut() {
            chunk.truncate(self.used_bytes + 1);
        }
    }

    #[cold]
    fn add_chunk(&mut self, first_string: &[u8], budget: &MemoryBudget) -> Result<*mut u8> {
        check_string_length(first_string)?;
        let grown = self.chunks.last().map_or(0, |chunk| 4 * chunk.len());
        let bytes = grown.clamp(FIRST_CHUNK_BYTES, MAX_CHUNK_BYTES).max(first_string.len() + 1);
        let chunk = Buffer::new(budget, bytes)?;
        let start = chunk.as_mut_ptr();
        self.shrink();
        self.chunks.push(chunk);
        self.used_bytes = 0;
        Ok(start)
    }
}

/// Copies a long string to an allocation of its own. Like a chunk, that ends in an unused byte.
pub(crate) fn store_loose(bytes: &[u8], budget: &MemoryBudget) -> Result<StringView> {
    debug_assert!(bytes.len() > StringView::INLINE_BYTES);
    check_string_length(bytes)?;
    budget.charge(bytes.len() + 1)?;
    let mut copy = Vec::with_capacity(bytes.len() + 1);
    copy.extend_from_slice(bytes);
    copy.push(0);
    let copy = Box::leak(copy.into_boxed_slice());
    copy.as_mut_ptr().expose_provenance();
    Ok(StringView::new(&copy[..bytes.len()]))
}

/// # Safety
/// The view came from [`store_loose`] with this budget, and nothing follows it again.
pub(crate) unsafe fn free_loose(view: StringView, budget: &MemoryBudget) {
    let start = ptr::with_exposed_provenance_mut::<u8>(address(view));
    // SAFETY: this is the box that `store_loose` leaked.
    drop(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(start, view.len() + 1)) });
    budget.refund(view.len() + 1);
}

/// Where the bytes of a long string lie.
fn address(view: StringView) -> usize {
    (view.to_bits() >> 64) as usize
}

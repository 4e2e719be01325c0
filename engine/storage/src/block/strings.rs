//! The bytes of one column's long strings.

use std::slice;
use std::sync::Arc;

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

/// Strings packed end to end in row order. Like a block it is a version: a clone shares the chunks,
/// and dropping the clone frees those that it added.
///
/// The last byte of a chunk stays unused, so two strings that touch lie in one chunk, and a scan may
/// search them as one.
#[derive(Clone, Default)]
pub(super) struct Strings {
    full: Option<Arc<Vec<Arc<Buffer>>>>,
    current: Option<Arc<Buffer>>,
    /// How much of `current` this version owns.
    used_bytes: usize,
}

impl Strings {
    /// # Safety
    /// No other version's use of the current chunk beyond `used_bytes` is still read or written.
    #[inline]
    pub unsafe fn store(&mut self, bytes: &[u8], budget: &MemoryBudget) -> Result<StringView> {
        if bytes.len() <= StringView::INLINE_BYTES {
            return Ok(StringView::new(bytes));
        }
        let start = match &self.current {
            Some(chunk) if bytes.len() < chunk.len() - self.used_bytes => chunk.as_mut_ptr(),
            _ => self.add_chunk(bytes, budget)?,
        };
        // SAFETY: the chunk has room, and by the caller's promise that room is ours.
        let copy = unsafe { slice::from_raw_parts_mut(start.add(self.used_bytes), bytes.len()) };
        copy.copy_from_slice(bytes);
        self.used_bytes += bytes.len();
        Ok(StringView::new(copy))
    }

    /// A version that keeps these strings alive, and stores new ones in chunks of its own.
    pub fn fork(&self) -> Self {
        let used_bytes = self.current.as_ref().map_or(0, |chunk| chunk.len());
        Self { used_bytes, ..self.clone() }
    }

    pub fn shrink(&mut self) {
        if let Some(chunk) = self.current.as_mut().and_then(Arc::get_mut) {
            chunk.truncate(self.used_bytes + 1);
        }
    }

    #[cold]
    fn add_chunk(&mut self, first_string: &[u8], budget: &MemoryBudget) -> Result<*mut u8> {
        check_string_length(first_string)?;
        let grown = self.current.as_ref().map_or(0, |chunk| 4 * chunk.len());
        let bytes = grown.clamp(FIRST_CHUNK_BYTES, MAX_CHUNK_BYTES).max(first_string.len() + 1);
        let chunk = Buffer::new(budget, bytes)?;
        let start = chunk.as_mut_ptr();
        self.shrink();
        if let Some(previous) = self.current.replace(Arc::new(chunk)) {
            Arc::make_mut(self.full.get_or_insert_default()).push(previous);
        }
        self.used_bytes = 0;
        Ok(start)
    }
}

//! The one limit on memory, and the pool behind it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use firn_types::{Error, Result, SqlState};
use parking_lot::Mutex;

use super::pool::Pool;

/// The pool may hold this much, or a quarter of what is in use if that is more.
const MIN_POOL_BYTES: usize = 512 << 20;

/// A handle on the memory that tables and queries share. Past the limit, allocation fails with 53200.
#[derive(Clone)]
pub struct MemoryBudget(Arc<Shared>);

struct Shared {
    limit_bytes: Option<usize>,
    used_bytes: AtomicUsize,
    pool: Mutex<Pool>,
}

pub(super) struct Allocation {
    pub address: usize,
    pub is_zeroed: bool,
}

impl MemoryBudget {
    pub fn new(limit_bytes: Option<usize>) -> Self {
        Self(Arc::new(Shared {
            limit_bytes,
            used_bytes: AtomicUsize::new(0),
            pool: Mutex::default(),
        }))
    }

    pub fn limit_bytes(&self) -> Option<usize> {
        self.0.limit_bytes
    }

    /// What live buffers take.
    pub fn used_bytes(&self) -> usize {
        self.0.used_bytes.load(Relaxed)
    }

    /// Free memory kept for reuse. It never makes an allocation fail.
    pub fn pooled_bytes(&self) -> usize {
        self.0.pool.lock().free_bytes()
    }

    pub(crate) fn charge(&self, bytes: usize) -> Result<()> {
        let limit = self.0.limit_bytes.unwrap_or(usize::MAX);
        let add = |used: usize| used.checked_add(bytes).filter(|&total| total <= limit);
        match self.0.used_bytes.fetch_update(Relaxed, Relaxed, add) {
            Ok(_) => Ok(()),
            Err(_) => Err(self.refusal(bytes)),
        }
    }

    pub(crate) fn refund(&self, bytes: usize) {
        self.0.used_bytes.fetch_sub(bytes, Relaxed);
    }

    /// Takes `bytes`, which the caller has charged, from the pool or else from the kernel.
    pub(super) fn allocate(&self, bytes: usize) -> Option<Allocation> {
        let mut pool = self.0.pool.lock();
        if let Some(address) = pool.take(bytes) {
            return Some(Allocation { address, is_zeroed: false });
        }
        let address = pool.take_fresh(bytes).or_else(|| {
            pool.trim(0);
            pool.take_fresh(bytes)
        })?;
        pool.trim(self.pool_allowance_bytes());
        Some(Allocation { address, is_zeroed: true })
    }

    /// Refunds `range` and pools it.
    ///
    /// # Safety
    /// `range` came from [`Self::allocate`] on this budget, and nothing uses it any more.
    pub(super) unsafe fn release(&self, range: Range<usize>) {
        self.refund(range.len());
        let mut pool = self.0.pool.lock();
        // SAFETY: the caller's promise.
        unsafe { pool.give(range) };
        pool.trim(self.pool_allowance_bytes());
    }

    fn pool_allowance_bytes(&self) -> usize {
        let used = self.used_bytes();
        let room = self.0.limit_bytes.map_or(usize::MAX, |limit| limit.saturating_sub(used));
        MIN_POOL_BYTES.max(used / 4).min(room)
    }

    #[cold]
    pub(super) fn refusal(&self, bytes: usize) -> Error {
        let error = Error::new(SqlState::OUT_OF_MEMORY, "out of memory");
        let used = self.used_bytes();
        match self.0.limit_bytes {
            Some(limit) => error.with_detail(format!(
                "Failed on request of size {bytes}, with {used} of the {limit} bytes allowed in use."
            )),
            None => error.with_detail(format!("Failed on request of size {bytes}.")),
        }
    }
}

impl fmt::Debug for MemoryBudget {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("MemoryBudget")
            .field("limit_bytes", &self.limit_bytes())
            .field("used_bytes", &self.used_bytes())
            .finish()
    }
}

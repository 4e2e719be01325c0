//! The one limit on memory, and the pool behind it.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};

use firn_host::{Numa, Tuning};
use firn_types::{Error, Result, SqlState};
use parking_lot::Mutex;

use super::pool::{Pool, Supply};
use super::prefault;

/// The pool may hold this much, or a quarter of what is in use if that is more.
const MIN_POOL_BYTES: usize = 512 << 20;
/// If memory is not to be kept: the most that glibc's `malloc` leaves at the top of its heap.
const PLAIN_POOL_BYTES: usize = 64 << 20;

/// A handle on the memory that tables and queries share. Past the limit, allocation fails with 53200.
#[derive(Clone)]
pub struct MemoryBudget(Arc<Shared>);

struct Shared {
    limit_bytes: Option<usize>,
    used_bytes: AtomicUsize,
    pool: Mutex<Pool>,
    keeps_memory: bool,
}

pub(super) struct Allocation {
    pub address: usize,
    pub is_zeroed: bool,
}

impl MemoryBudget {
    pub fn new(limit_bytes: Option<usize>) -> Self {
        let supply = Supply { huge_pages: true, numa: Numa::default() };
        Self::around(Pool::new(supply, None), limit_bytes, true)
    }

    pub fn tuned(tuning: &Tuning) -> Self {
        let supply = Supply { huge_pages: tuning.huge_pages, numa: tuning.numa.clone() };
        let (orders, orders_taken) = mpsc::sync_channel(tuning.numa.nodes());
        let pool = Pool::new(supply.clone(), tuning.prefault.then_some(orders));
        let budget = Self::around(pool, tuning.memory_limit_bytes, tuning.keep_memory);
        if tuning.prefault {
            let shared = Arc::downgrade(&budget.0);
            prefault::start(supply, orders_taken, move || shared.upgrade().map(Self));
        }
        budget
    }

    fn around(pool: Pool, limit_bytes: Option<usize>, keeps_memory: bool) -> Self {
        let (used_bytes, pool) = (AtomicUsize::new(0), Mutex::new(pool));
        Self(Arc::new(Shared { limit_bytes, used_bytes, pool, keeps_memory }))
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

    /// The NUMA node of a buffer's bytes.
    pub(crate) fn node_of(&self, address: *const u8) -> usize {
        self.0.pool.lock().node_of(address.addr())
    }

    /// Gives `work` the pool, and how many bytes it may hold.
    pub(super) fn with_pool<T>(&self, work: impl FnOnce(&mut Pool, usize) -> T) -> T {
        work(&mut self.0.pool.lock(), self.pool_allowance_bytes())
    }

    fn pool_allowance_bytes(&self) -> usize {
        let used = self.used_bytes();
        let room = self.0.limit_bytes.map_or(usize::MAX, |limit| limit.saturating_sub(used));
        room.min(if self.0.keeps_memory { MIN_POOL_BYTES.max(used / 4) } else { PLAIN_POOL_BYTES })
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

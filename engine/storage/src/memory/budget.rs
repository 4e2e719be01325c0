//! The one limit on memory, and the pool behind it.
//!
//! In a server the limit covers the process. What is in use is then the sum of three parts:
//!
//! ```text
//! reserved   buffers and reservations     asked for beforehand, and refused there
//! heap       the global allocator's       seen afterwards, and refused at the next check
//! overhead   whatever else is resident    measured whenever the other two have grown by a step
//! ```
//!
//! Nothing is refused before all that is free has gone back to the kernel.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use firn_host::{Numa, Tuning};
use firn_types::{Error, Result, SqlState};
use parking_lot::Mutex;

use super::limit::{Limit, Purpose};
use super::pool::{Pool, Supply};
use super::process::Process;
use super::{account, heap, prefault};

/// The pool may hold this much, or a quarter of what is in use if that is more.
const MIN_POOL_BYTES: usize = 512 << 20;
/// If memory is not to be kept: the most that glibc's `malloc` leaves at the top of its heap.
const PLAIN_POOL_BYTES: usize = 64 << 20;
const OVERSHOOT_WAITS: usize = 100;
const OVERSHOOT_PAUSE: Duration = Duration::from_millis(10);

/// A handle on the memory that tables and queries share. Past the limit, allocation fails with 53200.
#[derive(Clone)]
pub struct MemoryBudget {
    shared: Arc<Shared>,
    purpose: Purpose,
}

struct Shared {
    limit: Option<Limit>,
    process: Option<&'static Process>,
    reserved_bytes: AtomicUsize,
    overhead_bytes: AtomicUsize,
    overdraft_bytes: AtomicUsize,
    /// The reserved and heap bytes at which to measure the overhead again.
    measure_at_bytes: AtomicUsize,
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
            let (shared, purpose) = (Arc::downgrade(&budget.shared), budget.purpose);
            let upgrade = move || Some(Self { shared: shared.upgrade()?, purpose });
            prefault::start(supply, orders_taken, upgrade);
        }
        budget
    }

    fn around(pool: Pool, limit_bytes: Option<usize>, keeps_memory: bool) -> Self {
        let shared = Shared {
            limit: limit_bytes.map(Limit::new),
            process: limit_bytes.and(Process::covered()),
            reserved_bytes: 0.into(),
            overhead_bytes: 0.into(),
            overdraft_bytes: 0.into(),
            measure_at_bytes: 0.into(),
            pool: Mutex::new(pool),
            keeps_memory,
        };
        Self { shared: Arc::new(shared), purpose: Purpose::Statement }
    }

    /// Another handle on the same memory.
    #[must_use]
    pub fn with_purpose(&self, purpose: Purpose) -> Self {
        Self { shared: Arc::clone(&self.shared), purpose }
    }

    pub fn limit_bytes(&self) -> Option<usize> {
        self.shared.limit.map(|limit| limit.bytes)
    }

    /// What counts against the limit.
    pub fn used_bytes(&self) -> usize {
        self.counted_bytes() + self.shared.overhead_bytes.load(Relaxed)
    }

    /// Free memory kept for reuse. It never makes an allocation fail.
    pub fn pooled_bytes(&self) -> usize {
        self.shared.pool.lock().free_bytes()
    }

    /// Fails unless there is room for `bytes` more. It does not hold the room.
    #[inline]
    pub fn admit(&self, bytes: usize) -> Result<()> {
        let Some(limit) = self.shared.limit else { return Ok(()) };
        let counted = self.counted_bytes().saturating_add(bytes);
        let used = counted.saturating_add(self.shared.overhead_bytes.load(Relaxed));
        let is_due = self.is_measurement_due(counted, limit);
        if !is_due && (used <= limit.common_bytes() || used <= self.ceiling_bytes(limit, bytes)) {
            return Ok(());
        }
        self.admit_after_measuring(limit, bytes)
    }

    /// Takes note of memory that has come or gone without being counted.
    pub fn review(&self) {
        if let Some(limit) = self.shared.limit {
            self.measure(limit, 0, limit.bytes);
        }
    }

    /// Raises the limit by `bytes` until the next call, for work that must not fail.
    pub(crate) fn allow_overdraft(&self, bytes: usize) {
        self.shared.overdraft_bytes.store(bytes, Relaxed);
    }

    /// For `bytes` that the caller is about to put on the heap, where they may be counted anyway.
    pub(crate) fn charge(&self, bytes: usize) -> Result<()> {
        if self.counts_heap() { self.make_way(bytes) } else { self.reserve(bytes) }
    }

    pub(crate) fn refund(&self, bytes: usize) {
        if !self.counts_heap() {
            self.unreserve(bytes);
        }
    }

    pub(super) fn reserve(&self, bytes: usize) -> Result<()> {
        let reserved = &self.shared.reserved_bytes;
        loop {
            let before = reserved.load(Relaxed);
            self.admit(bytes)?;
            let after = before.checked_add(bytes).ok_or_else(|| self.refusal(bytes))?;
            if reserved.compare_exchange(before, after, Relaxed, Relaxed).is_ok() {
                account::note(bytes.cast_signed());
                return Ok(());
            }
        }
    }

    pub(super) fn unreserve(&self, bytes: usize) {
        self.shared.reserved_bytes.fetch_sub(bytes, Relaxed);
        account::note(-bytes.cast_signed());
    }

    pub(super) fn has_spare(&self, bytes: usize) -> bool {
        bytes <= self.common_room_bytes()
    }

    /// Takes `bytes`, which the caller has charged, from the pool or else from the kernel.
    pub(super) fn allocate(&self, bytes: usize) -> Option<Allocation> {
        let mut pool = self.shared.pool.lock();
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
        self.unreserve(range.len());
        let mut pool = self.shared.pool.lock();
        // SAFETY: the caller's promise.
        unsafe { pool.give(range) };
        pool.trim(self.pool_allowance_bytes());
    }

    /// The NUMA node of a buffer's bytes.
    pub(crate) fn node_of(&self, address: *const u8) -> usize {
        self.shared.pool.lock().node_of(address.addr())
    }

    /// Gives `work` the pool, and how many bytes it may hold.
    pub(super) fn with_pool<T>(&self, work: impl FnOnce(&mut Pool, usize) -> T) -> T {
        work(&mut self.shared.pool.lock(), self.pool_allowance_bytes())
    }

    /// Admits `bytes` that will not come from the pool, which shrinks for them if they are many.
    pub(super) fn make_way(&self, bytes: usize) -> Result<()> {
        self.admit(bytes)?;
        if self.shared.limit.is_some_and(|limit| bytes > limit.step_bytes()) {
            self.shared.pool.lock().trim(self.common_room_bytes().saturating_sub(bytes));
        }
        Ok(())
    }

    #[inline]
    pub(super) fn counts_heap(&self) -> bool {
        self.shared.process.is_some()
    }

    fn pool_allowance_bytes(&self) -> usize {
        let kept_bytes = MIN_POOL_BYTES.max(self.used_bytes() / 4);
        self.common_room_bytes().min(if self.shared.keeps_memory {
            kept_bytes
        } else {
            PLAIN_POOL_BYTES
        })
    }

    fn common_room_bytes(&self) -> usize {
        let room = |limit: Limit| limit.common_bytes().saturating_sub(self.used_bytes());
        self.shared.limit.map_or(usize::MAX, room)
    }

    #[inline]
    fn counted_bytes(&self) -> usize {
        self.shared.reserved_bytes.load(Relaxed)
            + self.shared.process.map_or(0, |_| heap::live_bytes())
    }

    fn ceiling_bytes(&self, limit: Limit, wanted_bytes: usize) -> usize {
        let overdraft_bytes = self.shared.overdraft_bytes.load(Relaxed);
        limit.ceiling_bytes(self.purpose, wanted_bytes).saturating_add(overdraft_bytes)
    }

    /// Growth counts from the lowest point, since what was freed on the way may still be resident.
    #[inline]
    fn is_measurement_due(&self, counted_bytes: usize, limit: Limit) -> bool {
        let at_bytes = self.shared.measure_at_bytes.load(Relaxed);
        if counted_bytes < at_bytes.saturating_sub(2 * limit.step_bytes()) {
            self.shared.measure_at_bytes.store(counted_bytes + limit.step_bytes(), Relaxed);
        }
        counted_bytes > at_bytes && self.counts_heap()
    }

    #[cold]
    fn admit_after_measuring(&self, limit: Limit, bytes: usize) -> Result<()> {
        let ceiling_bytes = self.ceiling_bytes(limit, bytes);
        let room_bytes = ceiling_bytes.checked_sub(bytes).ok_or_else(|| self.refusal(bytes))?;
        let is_small = ceiling_bytes > limit.common_bytes();
        let mut resident_bytes = self.measure(limit, bytes, ceiling_bytes);
        // Use beyond the limit itself mostly passes: a greedy statement's next check ends it.
        for _ in 0..OVERSHOOT_WAITS {
            if !is_small || self.used_bytes() <= limit.bytes.max(ceiling_bytes) {
                break;
            }
            std::thread::sleep(OVERSHOOT_PAUSE);
            resident_bytes = self.measure(limit, bytes, ceiling_bytes);
        }
        // A greedy statement is counted too high for a moment when a vector doubles, or when it
        // fills a reservation. That must not fail the small ones.
        let used_bytes = match resident_bytes.filter(|_| is_small) {
            Some(resident) => {
                self.used_bytes().min(resident.max(self.shared.reserved_bytes.load(Relaxed)))
            }
            None => self.used_bytes(),
        };
        if used_bytes <= room_bytes { Ok(()) } else { Err(self.refusal(bytes)) }
    }

    /// Updates the overhead, and gives free memory back if `wanted_bytes` more would be too much.
    /// Tells what is then resident.
    fn measure(&self, limit: Limit, wanted_bytes: usize, ceiling_bytes: usize) -> Option<usize> {
        let Shared { process, overhead_bytes, measure_at_bytes, pool, .. } = &*self.shared;
        let process = (*process)?;
        let mut pool = pool.lock();
        let look = |pooled_bytes: usize| {
            // Counted before and after, lest what others take or free meanwhile pass for overhead.
            let before = self.counted_bytes();
            let resident = process.resident_bytes().unwrap_or(before + pooled_bytes);
            let explained = before.max(self.counted_bytes()) + pooled_bytes;
            overhead_bytes.store(resident.saturating_sub(explained), Relaxed);
            resident
        };
        let is_tight = |resident: usize| {
            resident > limit.tight_bytes()
                || self.used_bytes().saturating_add(wanted_bytes) > ceiling_bytes
        };
        let mut resident_bytes = look(pool.free_bytes());
        if is_tight(resident_bytes) {
            (process.release)();
            pool.discard();
            resident_bytes = look(0);
        }
        pool.trim(self.common_room_bytes());
        measure_at_bytes.store(self.counted_bytes() + limit.step_bytes(), Relaxed);
        Some(resident_bytes)
    }

    #[cold]
    pub(super) fn refusal(&self, bytes: usize) -> Error {
        let error = Error::new(SqlState::OUT_OF_MEMORY, "out of memory");
        let request = match bytes {
            0 => "Failed".to_owned(),
            _ => format!("Failed on request of size {bytes}"),
        };
        let Some(limit) = self.shared.limit else { return error.with_detail(request + ".") };
        let (used, ceiling) = (self.used_bytes(), self.ceiling_bytes(limit, bytes));
        let mut detail =
            format!("{request}, with {used} of the {} bytes allowed in use.", limit.bytes);
        if ceiling < limit.bytes {
            detail +=
                &format!(" The last {} are kept for small statements.", limit.bytes - ceiling);
        }
        error
            .with_detail(detail)
            .with_hint("Do less at a time, drop data, or raise --memory-limit.")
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

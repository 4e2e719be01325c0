//! Who has taken the memory, so that the statement that is the cause fails and not a bystander.

use std::cell::Cell;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use firn_types::Result;

use super::{MemoryBudget, Reservation};

/// What a session's transaction has taken, less what it has given back, on all of its threads.
#[derive(Clone)]
pub struct Account(Arc<Shared>);

struct Shared {
    budget: MemoryBudget,
    bytes: AtomicIsize,
}

thread_local! {
    /// Null, or borrowed by a call of [`Account::pay_for`] that is under way.
    static CURRENT: Cell<*const Account> = const { Cell::new(ptr::null()) };
    static HEAP_HAS_GROWN: Cell<bool> = const { Cell::new(false) };
}

impl Account {
    pub fn new(budget: &MemoryBudget) -> Self {
        Self(Arc::new(Shared { budget: budget.clone(), bytes: AtomicIsize::new(0) }))
    }

    /// The one that pays for what this thread is doing.
    pub fn current() -> Option<Self> {
        with_current(Self::clone)
    }

    pub fn pay_for<T>(account: Option<&Self>, work: impl FnOnce() -> T) -> T {
        struct Restore(*const Account);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0);
            }
        }
        let _outer = Restore(CURRENT.replace(account.map_or(ptr::null(), ptr::from_ref)));
        work()
    }

    /// What the last transaction has left behind is no fault of the next.
    pub fn start_over(&self) {
        self.0.bytes.store(0, Relaxed);
    }
}

/// Fails with 53200 if the heap has grown past what the current statement may have.
#[inline]
pub fn check() -> Result<()> {
    if HEAP_HAS_GROWN.get() { check_grown_heap() } else { Ok(()) }
}

#[cold]
fn check_grown_heap() -> Result<()> {
    expect(0).inspect(|()| HEAP_HAS_GROWN.set(false))
}

/// Fails unless the current statement may put `bytes` more on the heap, as it is about to.
pub fn expect(bytes: usize) -> Result<()> {
    with_current(|account| account.0.budget.make_way(bytes)).unwrap_or(Ok(()))
}

/// Runs `work`, which takes `bytes` where no allocator counts them, if there is plenty of room.
pub fn if_spare<T>(bytes: usize, work: impl FnOnce() -> T) -> Option<T> {
    let reserve = |Account(shared): &Account| {
        shared.budget.has_spare(bytes).then(|| Reservation::new(&shared.budget, bytes).ok())?
    };
    match with_current(reserve) {
        Some(None) => None,
        _reservation => Some(work()),
    }
}

pub(super) fn taken_bytes() -> Option<usize> {
    with_current(|account| account.0.bytes.load(Relaxed).max(0).cast_unsigned())
}

#[inline]
pub(super) fn note(change_bytes: isize) {
    with_current(|account| account.0.bytes.fetch_add(change_bytes, Relaxed));
}

pub(super) fn note_heap(change_bytes: isize) {
    note(change_bytes);
    if change_bytes > 0 {
        HEAP_HAS_GROWN.set(true);
    }
}

#[inline]
fn with_current<T>(look: impl FnOnce(&Account) -> T) -> Option<T> {
    // SAFETY: the call that set the pointer is further up this thread's stack, and borrows it.
    unsafe { CURRENT.get().as_ref() }.map(look)
}

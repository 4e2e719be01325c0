//! What each thread has for itself while it runs a query.

use std::mem::offset_of;

use firn_functions::Environment;
use firn_storage::{Arena, Cancel, MemoryBudget};
use firn_types::{Error, Result, StringView};
use parking_lot::{Mutex, MutexGuard};

use super::abi::runtime_function;
use crate::Request;
use crate::scheduler::without_panic;

/// The first argument of every pipeline.
pub struct Worker<'q> {
    index: usize,
    failed: bool,
    error: Option<Error>,
    /// Computed strings, which die with their batch unless they are copied to `lasting`.
    scratch: Option<Arena>,
    pub lasting: Arena,
    pub environment: &'q Environment,
    budget: &'q MemoryBudget,
    cancel: &'q Cancel,
}

impl<'q> Worker<'q> {
    pub const INDEX: usize = offset_of!(Self, index);
    pub const FAILED: usize = offset_of!(Self, failed);

    pub fn new(index: usize, budget: &'q MemoryBudget, request: &Request<'q>) -> Self {
        Self {
            index,
            failed: false,
            error: None,
            scratch: None,
            lasting: Arena::new(budget),
            environment: request.environment,
            budget,
            cancel: request.cancel,
        }
    }

    /// Runs the body of a run-time function. If it fails, generated code sees the flag and returns.
    #[inline]
    pub fn attempt(&mut self, body: impl FnOnce(&mut Self) -> Result<u128>) -> u128 {
        without_panic(|| body(self)).unwrap_or_else(|error| {
            self.failed = true;
            self.error = Some(error);
            0
        })
    }

    pub fn take_error(&mut self) -> Error {
        self.failed = false;
        self.error.take().unwrap_or_else(|| Error::internal("a pipeline failed without an error"))
    }

    pub fn check_cancel(&self) -> Result<()> {
        self.cancel.check()
    }

    /// Keeps a string until the batch ends.
    pub fn store_scratch(&mut self, bytes: &[u8]) -> Result<StringView> {
        if bytes.len() <= StringView::INLINE_BYTES {
            return Ok(StringView::new(bytes));
        }
        self.scratch.get_or_insert_with(|| Arena::new(self.budget)).store(bytes)
    }

    pub fn release_scratch(&mut self) {
        self.scratch = None;
    }

    pub fn into_strings(self) -> Arena {
        self.lasting
    }
}

runtime_function! {
    /// Lets a loop that may run for long be cancelled.
    pub fn poll(worker: &mut Worker) -> u128 {
        worker.attempt(|worker| worker.check_cancel().map(|()| 0))
    }
}

/// A value for each worker, each on cache lines of its own.
///
/// The locks are never contended. Generated code goes past them by address, which is sound because
/// it touches only its own worker's value, and no lock on that is held while it runs.
pub struct PerWorker<T>(Box<[Slot<T>]>);

#[repr(align(128))]
struct Slot<T>(Mutex<T>);

impl<T> PerWorker<T> {
    /// The distance in bytes between two workers' values.
    pub const STRIDE: usize = size_of::<Slot<T>>();

    pub fn new(workers: usize, make: impl FnMut(usize) -> T) -> Self {
        Self((0..workers).map(make).map(|value| Slot(Mutex::new(value))).collect())
    }

    pub fn lock(&self, worker: usize) -> MutexGuard<'_, T> {
        self.0[worker].0.lock()
    }

    /// The address of worker 0's value.
    pub fn first(&self) -> *const T {
        self.0[0].0.data_ptr()
    }

    pub fn iter(&self) -> impl Iterator<Item = MutexGuard<'_, T>> {
        self.0.iter().map(|slot| slot.0.lock())
    }

    pub fn into_values(self) -> impl Iterator<Item = T> {
        self.0.into_iter().map(|slot| slot.0.into_inner())
    }
}

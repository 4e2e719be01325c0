//! Running work on several threads, and stopping it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use firn_types::{Error, Result, SqlState};

/// Threads that storage and bulk loads can borrow.
pub trait Workers: Sync {
    fn count(&self) -> usize;

    /// Calls `task(worker, index)` once for each `index < tasks`, handed out in order. Calls that
    /// overlap have different `worker < count()`. Stops at an error, and returns that of the lowest
    /// index.
    fn run(&self, tasks: usize, task: &(dyn Fn(usize, usize) -> Result<()> + Sync)) -> Result<()>;
}

/// Runs every task on the calling thread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Serial;

impl Workers for Serial {
    fn count(&self) -> usize {
        1
    }

    fn run(&self, tasks: usize, task: &(dyn Fn(usize, usize) -> Result<()> + Sync)) -> Result<()> {
        (0..tasks).try_for_each(|index| task(0, index))
    }
}

/// Workers that start no further task once the statement is cancelled.
pub struct Cancellable<'a> {
    pub workers: &'a dyn Workers,
    pub cancel: &'a Cancel,
}

impl Workers for Cancellable<'_> {
    fn count(&self) -> usize {
        self.workers.count()
    }

    fn run(&self, tasks: usize, task: &(dyn Fn(usize, usize) -> Result<()> + Sync)) -> Result<()> {
        self.workers.run(tasks, &|worker, index| {
            self.cancel.check()?;
            task(worker, index)
        })
    }
}

/// Below this many rows, waking other threads costs more than it saves.
pub(crate) const PARALLEL_ROWS: usize = 8192;

/// The workers worth using for a pass over `rows` rows.
pub(crate) fn workers_for(rows: usize, workers: &dyn Workers) -> &dyn Workers {
    if rows < PARALLEL_ROWS { &Serial } else { workers }
}

/// A handle through which one thread asks a statement on another to stop.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Fails with 57014 once cancelled, and with 53200 if the statement has outgrown the memory limit.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) {
            return Err(Error::new(
                SqlState::QUERY_CANCELED,
                "canceling statement due to user request",
            ));
        }
        crate::memory::check()
    }
}

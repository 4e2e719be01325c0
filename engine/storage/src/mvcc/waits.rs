//! Waiting for another transaction's lock, and finding deadlocks.
//!
//! A transaction waits for one other at a time. So the waits form chains, and the one that would close
//! a cycle fails at once.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicUsize, fence};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use firn_host::Spin;
use firn_types::{Error, Result, SqlState};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::Ticket;
use crate::Cancel;

/// How soon a waiter notices that it was cancelled.
const CANCEL_POLL: Duration = Duration::from_millis(10);

/// Most locks are held for less time than it takes to fall asleep and be woken. One that is held
/// for longer than this may wait for a client.
const LONGEST_SPIN: Duration = Duration::from_micros(20);

#[derive(Default)]
pub(crate) struct Waits {
    /// By waiter. Locked before any latch.
    edges: Mutex<FxHashMap<Ticket, Edge>>,
    waiters: AtomicUsize,
    spin: OnceLock<Spin>,
}

struct Edge {
    holder: Ticket,
    thread: Thread,
}

impl Waits {
    pub fn allow_spinning(&self, spin: Spin) {
        self.spin.get_or_init(|| Spin(spin.0.min(LONGEST_SPIN)));
    }

    /// Returns once `holder` names nobody.
    pub fn wait(
        &self,
        waiter: Ticket,
        cancel: &Cancel,
        timeout: Option<Duration>,
        holder: &dyn Fn() -> Option<Ticket>,
    ) -> Result<()> {
        if self.spin.get().is_some_and(|spin| spin.until(|| holder().is_none())) {
            return Ok(());
        }
        let deadline = timeout.map(|limit| Instant::now() + limit);
        // With the fence in `wake`: either the holder sees us counted, or we see its lock released.
        self.waiters.fetch_add(1, Relaxed);
        fence(SeqCst);
        let outcome = self.sleep(waiter, cancel, deadline, holder);
        self.edges.lock().remove(&waiter);
        self.waiters.fetch_sub(1, Relaxed);
        outcome
    }

    fn sleep(
        &self,
        waiter: Ticket,
        cancel: &Cancel,
        deadline: Option<Instant>,
        holder: &dyn Fn() -> Option<Ticket>,
    ) -> Result<()> {
        loop {
            let mut edges = self.edges.lock();
            edges.remove(&waiter);
            let Some(holder) = holder() else { return Ok(()) };
            // A holder removes the edges to itself before it can wait, so a cycle has no stale edge.
            let next = |ticket: &Ticket| edges.get(ticket).map(|edge| edge.holder);
            if std::iter::successors(Some(holder), next).any(|ticket| ticket == waiter) {
                return Err(Error::new(SqlState::DEADLOCK_DETECTED, "deadlock detected"));
            }
            edges.insert(waiter, Edge { holder, thread: thread::current() });
            drop(edges);

            cancel.check()?;
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left == Some(Duration::ZERO) {
                let message = "canceling statement due to lock timeout";
                return Err(Error::new(SqlState::LOCK_NOT_AVAILABLE, message));
            }
            thread::park_timeout(left.map_or(CANCEL_POLL, |left| left.min(CANCEL_POLL)));
        }
    }

    pub fn sleepers(&self) -> usize {
        self.edges.lock().len()
    }

    /// Lets all that wait for `holder` look again, after it has released locks.
    #[inline]
    pub fn wake(&self, holder: Ticket) {
        fence(SeqCst);
        if self.waiters.load(Relaxed) > 0 {
            let mut edges = self.edges.lock();
            edges
                .extract_if(|_, edge| edge.holder == holder)
                .for_each(|(_, edge)| edge.thread.unpark());
        }
    }
}

//! The clock, the current schema, and who still looks at the past.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use parking_lot::Mutex;

use crate::Store;
use crate::store::Tables;

/// Commits that change something are numbered from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(pub u64);

/// Names a transaction. One that began later has a greater ticket.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ticket(u64);

pub(crate) struct Timeline {
    /// The last commit. All up to it are complete.
    clock: AtomicU64,
    /// That of `state.tables`.
    catalog_version: AtomicU64,
    state: Mutex<State>,
}

struct State {
    tables: Arc<Tables>,
    next_ticket: Ticket,
    /// By ticket, and so by `began_at` too.
    running: VecDeque<Running>,
}

struct Running {
    ticket: Ticket,
    began_at: Timestamp,
    holds: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Horizon {
    /// Every snapshot, now or later, sees the commits up to this.
    pub seen_by_all: Timestamp,
    /// All earlier tickets have ended.
    pub oldest_ticket: Ticket,
    pub next_ticket: Ticket,
}

impl Timeline {
    pub fn new(tables: Tables, now: Timestamp) -> Self {
        let catalog_version = tables.catalog.version().into();
        let (tables, running) = (Arc::new(tables), VecDeque::new());
        let state = Mutex::new(State { tables, next_ticket: Ticket(1), running });
        Self { clock: now.0.into(), catalog_version, state }
    }

    #[inline]
    pub fn now(&self) -> Timestamp {
        Timestamp(self.clock.load(Acquire))
    }

    /// The time, unless DDL has replaced `tables` by then.
    #[inline]
    pub fn now_with(&self, tables: &Tables) -> Option<Timestamp> {
        let now = self.now();
        (self.catalog_version.load(Acquire) == tables.catalog.version()).then_some(now)
    }

    pub fn current(&self) -> (Arc<Tables>, Timestamp) {
        let state = self.state.lock();
        (Arc::clone(&state.tables), self.now())
    }

    /// Completes a commit. Returns the tables that it replaces, to be dropped outside all locks.
    pub(super) fn advance(
        &self,
        now: Timestamp,
        tables: Option<&Arc<Tables>>,
    ) -> Option<Arc<Tables>> {
        let Some(tables) = tables else {
            self.clock.store(now.0, Release);
            return None;
        };
        let mut state = self.state.lock();
        self.catalog_version.store(tables.catalog.version(), Release);
        self.clock.store(now.0, Release);
        Some(std::mem::replace(&mut state.tables, Arc::clone(tables)))
    }

    pub(super) fn horizon(&self) -> Horizon {
        self.horizon_of(&self.state.lock())
    }

    fn horizon_of(&self, state: &State) -> Horizon {
        let oldest = state.running.front();
        Horizon {
            seen_by_all: oldest.map_or_else(|| self.now(), |oldest| oldest.began_at),
            oldest_ticket: oldest.map_or(state.next_ticket, |oldest| oldest.ticket),
            next_ticket: state.next_ticket,
        }
    }
}

impl Store {
    pub fn transactions_begun(&self) -> u64 {
        self.timeline.state.lock().next_ticket.0 - 1
    }

    /// Whether no transaction is running.
    pub fn is_idle(&self) -> bool {
        self.timeline.state.lock().running.is_empty()
    }
}

impl State {
    fn position(&self, ticket: Ticket) -> usize {
        self.running.partition_point(|running| running.ticket < ticket)
    }
}

/// Keeps all that a transaction has seen or may see from being cleaned up. The transaction has one,
/// and so has each of its table snapshots.
pub(crate) struct Hold {
    pub store: Arc<Store>,
    pub ticket: Ticket,
    /// The versions that its transaction has made: dropping it cleans up in proportion.
    pub debt: usize,
}

impl Hold {
    pub fn begin(store: &Arc<Store>) -> (Self, Arc<Tables>, Timestamp) {
        let mut state = store.timeline.state.lock();
        let (ticket, began_at) = (state.next_ticket, store.timeline.now());
        state.next_ticket.0 += 1;
        state.running.push_back(Running { ticket, began_at, holds: 1 });
        (Self { store: Arc::clone(store), ticket, debt: 0 }, Arc::clone(&state.tables), began_at)
    }
}

impl Clone for Hold {
    fn clone(&self) -> Self {
        let mut state = self.store.timeline.state.lock();
        let position = state.position(self.ticket);
        state.running[position].holds += 1;
        Self { store: Arc::clone(&self.store), ticket: self.ticket, debt: 0 }
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let timeline = &self.store.timeline;
        let mut state = timeline.state.lock();
        let position = state.position(self.ticket);
        state.running[position].holds -= 1;
        if state.running[position].holds == 0 {
            state.running.remove(position);
        }
        let horizon = timeline.horizon_of(&state);
        drop(state);
        self.store.clean_up(horizon, self.debt);
    }
}

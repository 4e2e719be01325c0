//! Commit.
//!
//! **Why it is atomic.** Commits take turns. Each stamps its versions with the next timestamp, and
//! only then moves the clock there. A snapshot is a reading of the clock, so it sees a commit whole
//! or not at all. Writers likewise count a version as a lock until the clock has reached its stamp.
//!
//! **Why it is serializable.** A writer commits only if no commit since its snapshot has changed
//! anything that it read. It would then have read the same at the moment of its commit, so the writers
//! are equivalent to running one by one in timestamp order. A transaction that writes nothing has
//! read one prefix of that order, and takes its place there without any check. The commits to check
//! against are all still in the history, since the writer's own hold keeps clean-up away from them.
//! They are checked outside the lock, and the turn is taken only when none is left.
//!
//! **Why the log agrees.** The log gets each record during the turn, before anybody can see the
//! commit. So a record comes after those of all commits that it could depend on.

use std::collections::VecDeque;
use std::ptr::NonNull;
use std::sync::Arc;

use firn_types::{Oid, Result};
use parking_lot::MutexGuard;

use super::{Change, Timestamp, UndoLog};
use crate::store::Tables;
use crate::table::TableState;
use crate::{Catalog, Store};

/// After so many rounds of being overtaken, validation keeps the lock.
const UNLOCKED_ROUNDS: usize = 3;

/// The commits that clean-up has not reached, oldest first. Its lock is the turn to commit.
pub(crate) type History = VecDeque<(Timestamp, Box<UndoLog>)>;

/// What a transaction has changed, in the order in which to replay it.
pub(crate) struct Commit<'a> {
    log: &'a UndoLog,
    /// Before and after its DDL, if it has any.
    tables: Option<(&'a Tables, &'a Tables)>,
}

impl<'a> Commit<'a> {
    /// The old catalog and the new one, if they differ.
    pub fn catalogs(&self) -> Option<(&'a Catalog, &'a Catalog)> {
        self.tables.map(|(old, new)| (&*old.catalog, &*new.catalog))
    }

    pub fn truncated(&self) -> impl Iterator<Item = Oid> {
        let remains =
            |table: &Oid| self.tables.is_some_and(|(_, tables)| tables.get(*table).is_ok());
        self.log.emptied.iter().copied().filter(remains)
    }

    /// Leaves out the changes to contents that were dropped or truncated afterwards.
    pub fn changes(&self) -> impl Iterator<Item = (&'a TableState, Change<'a>)> {
        let (log, tables) = (self.log, self.tables);
        log.versions().filter_map(move |version| {
            let state = &*log.tables[version.table].state;
            let remains = tables.is_none_or(|(_, tables)| {
                let last = tables.get(state.definition.oid);
                last.is_ok_and(|last| Arc::ptr_eq(&last.heap, &state.heap))
            });
            Some((state, version.change().filter(|_| remains)?))
        })
    }
}

impl Store {
    /// Commits the log in `slot` and takes it out, or leaves it there to be rolled back.
    ///
    /// `tables` are those that the transaction sees, and have been changed by it if `has_ddl`. Its reads
    /// date from `snapshot`. `release` gives up its table locks, once the commit is visible.
    pub(crate) fn commit(
        &self,
        slot: &mut Option<Box<UndoLog>>,
        (tables, has_ddl): (&Arc<Tables>, bool),
        snapshot: Timestamp,
        release: impl FnOnce(&mut UndoLog, Timestamp),
    ) -> Result<Timestamp> {
        let log = slot.as_mut().expect("a writer has a log");
        let new_tables = has_ddl.then_some(tables);
        let pending = self.log().map(|redo_log| {
            // Nobody else can replace the tables while this transaction has DDL.
            let old_tables = has_ddl.then(|| self.timeline.current().0);
            let tables = old_tables.as_deref().zip(new_tables.map(Arc::as_ref));
            let mut encoder = std::mem::take(&mut log.encoder);
            let pending = encoder.encode(&Commit { log, tables }, redo_log);
            log.encoder = encoder;
            pending
        });
        let pending = pending.transpose()?;

        let mut history = self.validate(log, tables, snapshot)?;
        let timestamp = Timestamp(self.timeline.now().0 + 1);
        if let Some(pending) = pending {
            log.encoder.submit(pending, timestamp)?;
        }
        log.stamp(timestamp);
        let replaced = self.timeline.advance(timestamp, new_tables);
        release(log, timestamp);
        history.extend(slot.take().map(|log| (timestamp, log)));
        drop(history);
        drop(replaced);
        Ok(timestamp)
    }

    /// Checks the reads in `log` against all commits after `snapshot`, and returns the turn to commit.
    pub(crate) fn validate(
        &self,
        log: &mut UndoLog,
        tables: &Tables,
        snapshot: Timestamp,
    ) -> Result<MutexGuard<'_, History>> {
        let mut history = self.history.lock();
        let (mut checked, mut rounds) = (snapshot, 0);
        while !log.reads.is_empty() && checked < self.timeline.now() {
            let first = history.partition_point(|&(timestamp, _)| timestamp <= checked);
            let unchecked = history.range(first..).map(|(at, log)| (*at, NonNull::from(&**log)));
            log.reads.unchecked.extend(unchecked);
            checked = self.timeline.now();
            // SAFETY: those commits are after our snapshot, so our hold keeps them as they are.
            let mut check = || unsafe { log.reads.validate(tables) };
            rounds += 1;
            if rounds > UNLOCKED_ROUNDS {
                check()
            } else {
                MutexGuard::unlocked(&mut history, check)
            }?;
        }
        Ok(history)
    }
}

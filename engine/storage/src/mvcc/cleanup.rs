//! Clean-up. Each transaction does some when it ends: twice what it has written, and a little more.
//!
//! **First a commit is unlinked**, once every snapshot sees it. No reader undoes a version that it
//! sees, so none misses it, and chains are walked only under their latch, so none is looking at it.
//! Commits are unlinked oldest first, by one thread at a time. A delete is therefore the last version
//! of its row; the row leaves the indexes, and its slot and strings become garbage. So do the strings
//! that an update replaced. A rollback makes its garbage at once.
//!
//! **Then garbage is freed**, once every transaction that was running at that moment has ended. Such a
//! one may have fetched a row id from an index just before the entry went and be about to read its key,
//! or be scanning a buffer, or hold a string. Those that began later can reach none of this.

use std::collections::VecDeque;

use parking_lot::Mutex;

use super::timeline::Horizon;
use super::{Action, Ticket, UndoLog};
use crate::Store;
use crate::block::free_loose;

/// The steps that even a reader takes, so that a backlog shrinks.
const BASE_STEPS: usize = 1024;

/// With more commits than this ready to be cleaned, writers queue up to help.
const MAX_BACKLOG: u64 = 1024;

/// A version may leave a string behind in each column, and freeing one takes little time.
const STRINGS_PER_STEP: usize = 64;

/// What a sweep takes on, as if it had written so many versions.
const IDLE_DEBT: usize = 16 * BASE_STEPS;

const MAX_SPARE_LOGS: usize = 64;

#[derive(Default)]
pub(crate) struct Cleaner {
    progress: Mutex<Progress>,
    /// Logs whose garbage may be freed when all tickets before theirs have ended.
    retired: Mutex<VecDeque<(Ticket, Box<UndoLog>)>>,
    #[expect(clippy::vec_box, reason = "a log changes hands often, and is large")]
    spare: Mutex<Vec<Box<UndoLog>>>,
}

/// The logs that are partly done.
#[derive(Default)]
struct Progress {
    /// With the position of its first version that is still linked.
    unlinking: Option<(Box<UndoLog>, usize)>,
    freeing: Option<Box<UndoLog>>,
}

impl Store {
    pub(crate) fn take_log(&self) -> Box<UndoLog> {
        let spare = self.cleaner.spare.lock().pop();
        spare.unwrap_or_else(|| Box::new(UndoLog::new(self.budget())))
    }

    /// Takes back a log that has no linked versions.
    pub(crate) fn retire(&self, mut log: Box<UndoLog>) {
        if !log.garbage.is_empty() {
            let ticket = self.timeline.horizon().next_ticket;
            self.cleaner.retired.lock().push_back((ticket, log));
            return;
        }
        log.reset();
        let mut spare = self.cleaner.spare.lock();
        if spare.len() < MAX_SPARE_LOGS {
            spare.push(log);
        }
    }

    pub(super) fn clean_up(&self, horizon: Horizon, debt: usize) {
        let is_behind = || {
            let oldest = self.history.lock().front().map(|(timestamp, _)| timestamp.0);
            debt > BASE_STEPS || oldest.is_some_and(|at| at + MAX_BACKLOG < horizon.seen_by_all.0)
        };
        let mut progress = match self.cleaner.progress.try_lock() {
            Some(progress) => progress,
            None if debt > 0 && is_behind() => self.cleaner.progress.lock(),
            None => return,
        };
        let steps = BASE_STEPS + 2 * debt;
        self.unlink_commits(&mut progress, horizon, steps);
        self.free_garbage(&mut progress, steps);
    }

    /// Cleans up for a few milliseconds at most.
    pub(crate) fn clean_up_some(&self) {
        self.clean_up(self.timeline.horizon(), IDLE_DEBT);
    }

    /// Cleans up all that no running transaction needs.
    pub(crate) fn clean_up_all(&self) {
        self.clean_up(self.timeline.horizon(), usize::MAX / 4);
    }

    fn unlink_commits(&self, progress: &mut Progress, horizon: Horizon, mut steps: usize) {
        let next = || {
            let oldest = self.history.lock().pop_front_if(|(at, _)| *at <= horizon.seen_by_all);
            oldest.map(|(_, log)| (log, 0))
        };
        while let Some((mut log, first)) = progress.unlinking.take().or_else(next) {
            let end = log.versions.len().min(first + steps);
            (first..end).for_each(|position| unlink(&mut log, position));
            steps -= end - first;
            if end < log.versions.len() {
                progress.unlinking = Some((log, end));
                return;
            }
            self.retire(log);
        }
    }

    fn free_garbage(&self, progress: &mut Progress, mut steps: usize) {
        let next = || {
            let mut retired = self.cleaner.retired.lock();
            let is_due = |ticket| ticket <= self.timeline.horizon().oldest_ticket;
            retired.pop_front_if(|(ticket, _)| is_due(*ticket)).map(|(_, log)| log)
        };
        while let Some(mut log) = progress.freeing.take().or_else(next) {
            let UndoLog { garbage, tables, .. } = &mut *log;
            garbage.replaced.clear();
            // SAFETY: all who could reach the garbage have ended, as argued above.
            unsafe {
                for (table, block) in garbage.blocks.drain(..) {
                    tables[table].state.heap.release_block(block);
                }
                for (table, row) in last(&mut garbage.rows, steps) {
                    tables[table].state.heap.release(row);
                    steps -= 1;
                }
                for string in last(&mut garbage.strings, STRINGS_PER_STEP.saturating_mul(steps)) {
                    free_loose(string, self.budget());
                }
            }
            if !garbage.is_empty() {
                progress.freeing = Some(log);
                return;
            }
            self.retire(log);
        }
    }
}

fn last<T>(items: &mut Vec<T>, count: usize) -> impl Iterator<Item = T> {
    items.drain(items.len().saturating_sub(count)..).rev()
}

fn unlink(log: &mut UndoLog, position: usize) {
    // SAFETY: it lies in the log's arena.
    let version = unsafe { log.versions[position].get() };
    let heap = &log.tables[version.table].state.heap;
    let block = heap.block(version.row.block);
    block.note_write();
    if let Action::Append { .. } = version.action.get() {
        return block.settle_origin(true);
    }
    // While the version is linked, the block cannot freeze and forget which strings are its own.
    let replaced = version.before().iter();
    log.garbage
        .strings
        .extend(replaced.filter_map(|old| block.loose_string(old.column(), old.slot())));
    // SAFETY: it has been linked since it was written.
    unsafe { heap.latch(version.row).unlink(version) };
    if let Action::Delete { .. } = version.action.get() {
        log.garbage.bury(heap, version.table, version.row);
    }
}

//! Reading and writing single rows. A row is given as its id plus one, so that 0 is none.

use std::ops::Bound;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use firn_sql::program::{Conflict, LockOutcome, VariableId};
use firn_storage::{IndexReader, KeyRange, LockWait, Locked, RowId, TableWriter, Transaction};
use firn_types::{Error, Result, Slot, SqlState};

use super::Worker;
use super::abi::runtime_function;
use super::frame::Frame;

/// One use of an index. Its key has a slot for each part of the prefix, then one for each bound.
pub struct IndexSite {
    pub reader: IndexReader,
    pub prefix: usize,
    /// Whether there is such a bound, and whether it is inclusive.
    pub low: Option<bool>,
    pub high: Option<bool>,
    pub backward: bool,
    pub columns: usize,
    /// Which of the worker's cursors is this site's.
    pub cursor: usize,
}

pub struct InsertSite {
    pub writer: TableWriter,
    pub conflict: Option<Conflict>,
}

pub struct LockSite {
    pub writer: TableWriter,
    pub row: VariableId,
    pub wait: LockWait,
    pub into: Vec<VariableId>,
    pub always_reload: bool,
    pub outcome: VariableId,
}

fn found(row: Option<RowId>) -> u128 {
    row.map_or(0, |row| u128::from(row.to_bits()) + 1)
}

fn row_slot(row: RowId) -> Slot {
    Slot::of(row.to_bits().into())
}

fn for_writing<'q>(worker: &Worker<'q>) -> Result<&'q Transaction> {
    if worker.request.read_only {
        return Err(Error::new(
            SqlState::READ_ONLY_SQL_TRANSACTION,
            "cannot write in a read-only transaction",
        ));
    }
    Ok(worker.request.transaction)
}

runtime_function! {
    pub fn start_statement(worker: &mut Worker) -> u128 {
        worker.attempt(|worker| {
            worker.request.transaction.start_statement();
            Ok(0)
        })
    }
}

runtime_function! {
    pub fn finish_statement(worker: &mut Worker) -> u128 {
        worker.attempt(|worker| worker.request.transaction.finish_statement().map(|()| 0))
    }
}

runtime_function! {
    pub fn lookup(worker: &mut Worker, site: &IndexSite, key: *mut Slot, out: *mut Slot) -> u128 {
        // SAFETY: generated code passes the site's key, and separate room for its columns.
        worker.attempt(|worker| unsafe {
            let (key, out) = (from_raw_parts(key, site.prefix), from_raw_parts_mut(out, site.columns));
            site.reader.lookup(worker.request.transaction, key, out).map(found)
        })
    }
}

runtime_function! {
    pub fn seek(worker: &mut Worker, site: &IndexSite, key: *mut Slot) -> u128 {
        // SAFETY: generated code passes the site's key.
        worker.attempt(|worker| unsafe {
            let bound = |bound, index| match bound {
                Some(true) => Bound::Included(*key.add(index)),
                Some(false) => Bound::Excluded(*key.add(index)),
                None => Bound::Unbounded,
            };
            let range = KeyRange {
                prefix: from_raw_parts(key, site.prefix),
                low: bound(site.low, site.prefix),
                high: bound(site.high, site.prefix + usize::from(site.low.is_some())),
                backward: site.backward,
            };
            site.reader.seek(worker.request.transaction, range, worker.cursor(site.cursor)).map(|()| 0)
        })
    }
}

runtime_function! {
    pub fn next(worker: &mut Worker, site: &IndexSite, out: *mut Slot) -> u128 {
        // SAFETY: generated code passes room for the site's columns.
        let out = unsafe { from_raw_parts_mut(out, site.columns) };
        worker.attempt(|worker| site.reader.next(worker.request.transaction, worker.cursor(site.cursor), out).map(found))
    }
}

runtime_function! {
    pub fn insert(worker: &mut Worker, frame: &mut Frame, site: &InsertSite, row: *mut Slot, columns: usize) -> u128 {
        let indexes = site.conflict.as_ref().map_or(&[][..], |conflict| &conflict.indexes);
        // SAFETY: generated code passes a valid slot for each column, and `existing` is a bigint.
        worker.attempt(|worker| unsafe {
            let existing = site.writer.insert(for_writing(worker)?, from_raw_parts(row, columns), indexes)?;
            if let Some(conflict) = &site.conflict {
                frame.set(conflict.existing, existing.map_or(Slot::NULL, row_slot));
            }
            Ok(0)
        })
    }
}

runtime_function! {
    pub fn lock(worker: &mut Worker, frame: &mut Frame, site: &LockSite, room: *mut Slot) -> u128 {
        // SAFETY: generated code passes room for the columns, each of which has its variable's type.
        // Their strings last as long as the transaction.
        worker.attempt(|worker| unsafe {
            let (row, out) = (RowId::from_bits(frame.count(site.row)), from_raw_parts_mut(room, site.into.len()));
            let (outcome, newest) = match site.writer.lock(for_writing(worker)?, row, site.wait, site.always_reload, out)? {
                Locked::Unchanged => (LockOutcome::Unchanged, site.always_reload.then_some(row)),
                Locked::Changed(newest) => (LockOutcome::Changed, Some(newest)),
                Locked::Written(newest) => (LockOutcome::Written, Some(newest)),
                Locked::Gone => (LockOutcome::Gone, None),
            };
            frame.set(site.outcome, Slot::of(outcome as u128));
            if let Some(newest) = newest {
                frame.set(site.row, row_slot(newest));
                site.into.iter().zip(out).for_each(|(&variable, slot)| frame.set(variable, *slot));
            }
            Ok(0)
        })
    }
}

runtime_function! {
    pub fn update(worker: &mut Worker, writer: &TableWriter, row: u64, values: *mut Slot, columns: usize) -> u128 {
        // SAFETY: generated code passes a valid slot for each of the writer's columns.
        worker.attempt(|worker| unsafe {
            writer.update(worker.request.transaction, RowId::from_bits(row), from_raw_parts(values, columns)).map(|()| 0)
        })
    }
}

runtime_function! {
    pub fn delete(worker: &mut Worker, writer: &TableWriter, row: u64) -> u128 {
        worker.attempt(|worker| writer.delete(worker.request.transaction, RowId::from_bits(row)).map(|()| 0))
    }
}

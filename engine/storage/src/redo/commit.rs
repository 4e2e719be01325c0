//! A transaction's changes as a stream.

use std::sync::Arc;

use firn_types::{Error, Oid, Result, Slot};

use super::block::BlockEncoder;
use super::entry::{self, Kind, NO_ROW};
use super::row::{write_row, write_update};
use super::sequence::write_sequence;
use super::{PIECE_BYTES, PieceSink, RedoLog};
use crate::mvcc::{Change, Commit};
use crate::table::TableState;
use crate::{Catalog, Relation, RowId, Store, Timestamp};

/// How much room is kept for the next transaction.
const KEPT_BYTES: usize = 64 << 10;

/// From now on, every change to `store` goes to `log`.
///
/// # Panics
/// If the store has a log already.
pub fn attach(store: &Store, log: Arc<dyn RedoLog>) {
    assert!(store.log.set(log).is_ok(), "a store has one log");
}

/// The memory that encoding needs. It passes from one transaction to the next.
#[derive(Default)]
pub(crate) struct Encoder {
    out: Vec<u8>,
    slots: Vec<Slot>,
}

/// A commit that is encoded, and whose parts are logged, but that may yet fail.
pub(crate) struct Pending<'a> {
    log: &'a dyn RedoLog,
    /// 0 unless it has parts.
    transaction: u64,
}

impl Encoder {
    /// Runs beside other commits, and leaves at most a piece for [`Self::submit`].
    pub fn encode<'a>(&mut self, commit: &Commit, log: &'a dyn RedoLog) -> Result<Pending<'a>> {
        log.throttle()?;
        let mut pending = Pending { log, transaction: 0 };
        let sink = &mut |piece: &[u8]| {
            // The log copies it, and a long row makes a long piece.
            if piece.len() > 2 * PIECE_BYTES {
                crate::memory::expect(piece.len())?;
            }
            log.part(&mut pending.transaction, piece)
        };
        self.out.clear();
        if let Some((old, new)) = commit.catalogs() {
            write_catalog(&mut self.out, old, new)?;
        }
        for table in commit.truncated() {
            entry::begin(&mut self.out, Kind::Truncate, table, NO_ROW);
        }
        for (table, change) in commit.changes() {
            self.write_change(table, change, sink)?;
            if self.out.len() >= PIECE_BYTES {
                sink(&self.out)?;
                self.out.clear();
            }
        }
        Ok(pending)
    }

    pub fn submit(&self, pending: Pending, timestamp: Timestamp) -> Result<()> {
        pending.log.commit(timestamp.0, pending.transaction, &self.out)
    }

    pub fn reset(&mut self) {
        self.out.clear();
        self.out.shrink_to(KEPT_BYTES);
    }

    /// Rows are read as they are now, so a row that changed twice gets its final values twice.
    #[inline]
    fn write_change(&mut self, table: &TableState, change: Change, sink: PieceSink) -> Result<()> {
        let TableState { definition, heap, .. } = table;
        let (Self { out, slots }, oid, width) = (self, definition.oid, definition.columns.len());
        if slots.len() < width {
            slots.resize(width, Slot::NULL);
        }
        let mut insert = |out: &mut Vec<u8>, row| {
            let body = entry::begin(out, Kind::Insert, oid, row);
            heap.read_newest(row, 0..width, slots);
            // SAFETY: a transaction's strings live until it ends.
            unsafe { write_row(out, definition, slots) };
            entry::end(out, body)
        };
        match change {
            Change::Insert(row) => insert(out, row),
            Change::Move { from, to } => {
                entry::begin(out, Kind::Delete, oid, from);
                insert(out, to)
            }
            Change::Delete(row) => {
                entry::begin(out, Kind::Delete, oid, row);
                Ok(())
            }
            Change::Update { row, before } => {
                let body = entry::begin(out, Kind::Update, oid, row);
                let columns = before.iter().map(|image| image.column());
                slots.resize(slots.len().max(before.len()), Slot::NULL);
                heap.read_newest(row, columns.clone(), slots);
                for (column, &slot) in columns.zip(&*slots) {
                    // SAFETY: as above.
                    unsafe { write_update(out, definition, column, slot) };
                }
                entry::end(out, body)
            }
            Change::Append { block, rows } => {
                let mut encoder = BlockEncoder::new(definition);
                for row in (0..rows).map(|offset| RowId::new(block as usize, offset)) {
                    heap.read_newest(row, 0..width, slots);
                    // SAFETY: as above.
                    unsafe { encoder.push(out, row, slots, sink) }?;
                }
                encoder.end_block(out, sink)
            }
        }
    }
}

impl Drop for Pending<'_> {
    fn drop(&mut self) {
        if self.transaction != 0 {
            self.log.forget(self.transaction);
        }
    }
}

pub(super) fn write_catalog(out: &mut Vec<u8>, old: &Catalog, new: &Catalog) -> Result<()> {
    let change = new.change_since(old);
    let body = entry::begin(out, Kind::Catalog, Oid(0), NO_ROW);
    serde_json::to_writer(&mut *out, &change)
        .map_err(|error| Error::internal(format!("could not encode the catalog: {error}")))?;
    entry::end(out, body)?;
    change.relations.put.iter().try_for_each(|relation| match relation {
        Relation::Sequence(sequence) => write_sequence(out, sequence),
        _ => Ok(()),
    })
}

//! Group commit.
//!
//! ```text
//! commit 11, 12       copied into the open batch; others may build on them at once
//! wait_durable(11)    nobody is writing, so this thread takes the batch, writes and syncs it
//! commit 13, 14       go into the next batch meanwhile
//! wait_durable(12)    sleeps; the horizon then moves to 12
//! wait_durable(14)    sleeps as well, then writes 13 and 14
//! ```
//!
//! Commits arrive in the order of their timestamps, and one batch is written at a time. So the
//! durable commits are always a prefix, which one number describes: the horizon.
//!
//! A write or sync that fails is never tried again, since the kernel may have dropped the data and
//! would then report success. The horizon stays where it is for good.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use firn_storage::redo::{PieceSink, RedoLog};
use firn_types::{Error, Result, SqlState};
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::checkpoint::{self, Checkpoint};
use crate::folder::NamedFile;
use crate::frame::{Frame, Header, Kind};
use crate::record::Record;
use crate::recovery::Recovered;
use crate::segment::{Position, Segments};

/// With this much in the open batch, writers wait for the disk.
const BACKLOG_BYTES: usize = 8 << 20;
/// A large transaction writes its own batches, of a size that fills segments well.
const PARTS_BATCH_BYTES: usize = 2 << 20;

pub(crate) struct Log {
    segments: Segments,
    segment_bytes: u64,
    term: u64,
    horizon: AtomicU64,
    backlogged: AtomicBool,
    state: Mutex<State>,
    batch_written: Condvar,
    making_segment: Mutex<()>,
    /// Held while a checkpoint is written. The size of the last one.
    checkpoint_bytes: Mutex<u64>,
    on_failure: fn(&Error),
}

struct State {
    open_batch: Frame,
    last_timestamp: u64,
    last_transaction: u64,
    /// For each transaction that has parts and may yet commit, a place at or before the first.
    unfinished: BTreeMap<u64, Position>,
    /// All batches before this are durable.
    end: Position,
    /// Absent while a batch is being written.
    writer: Option<Writer>,
    /// The segment after the current one.
    spare: Option<NamedFile>,
    /// The newest segment that exists.
    last_segment: u64,
    /// No later batch proves yet that the last records were durable.
    unproven: bool,
    bytes_since_checkpoint: u64,
    /// Why no record is accepted for now.
    refusal: Option<Error>,
    failure: Option<Error>,
}

struct Writer {
    file: NamedFile,
    /// How much of it is allocated.
    file_bytes: u64,
    /// Changes places with the open batch, so that neither is allocated again.
    batch: Frame,
}

impl State {
    fn accepts_records(&self) -> Result<()> {
        self.failure.as_ref().or(self.refusal.as_ref()).cloned().map_or(Ok(()), Err)
    }

    fn append(&mut self, record: Record, body: &[u8]) -> Result<()> {
        self.accepts_records()?;
        record.append_to(&mut self.open_batch, body);
        Ok(())
    }

    /// The last batch that holds a record.
    fn last_index(&self) -> u64 {
        let (writing, filling) = (self.writer.is_none(), !self.open_batch.payload().is_empty());
        self.end.index - 1 + u64::from(writing) + u64::from(filling)
    }
}

impl Log {
    /// Goes on where recovery ended, in `term` if that is later than the last batch's.
    pub fn resume(
        mut recovered: Recovered,
        term: u64,
        segment_bytes: u64,
        on_failure: fn(&Error),
    ) -> Result<Self> {
        recovered.settle()?;
        let Recovered { segments, end, last_timestamp, last_transaction, .. } = recovered;
        let has_spare = segments.list()?.contains(&(end.segment + 1));
        let file = segments.open(end.segment)?;
        let state = State {
            open_batch: Frame::default(),
            last_timestamp,
            last_transaction,
            unfinished: BTreeMap::new(),
            end,
            writer: Some(Writer { file_bytes: file.len()?, file, batch: Frame::default() }),
            spare: has_spare.then(|| segments.open(end.segment + 1)).transpose()?,
            last_segment: end.segment + u64::from(has_spare),
            unproven: recovered.last_batch.is_some_and(|(.., batch)| !batch.payload().is_empty()),
            bytes_since_checkpoint: recovered.log_bytes,
            refusal: None,
            failure: None,
        };
        Ok(Self {
            segments,
            segment_bytes,
            term: term.max(end.term),
            horizon: last_timestamp.into(),
            backlogged: false.into(),
            state: Mutex::new(state),
            batch_written: Condvar::new(),
            making_segment: Mutex::new(()),
            checkpoint_bytes: Mutex::new(recovered.checkpoint_bytes),
            on_failure,
        })
    }

    pub fn accepts_records(&self) -> Result<()> {
        self.state.lock().accepts_records()
    }

    pub fn is_durable(&self, timestamp: u64) -> bool {
        timestamp <= self.horizon.load(Acquire)
    }

    pub fn wait_durable(&self, timestamp: u64) -> Result<()> {
        if self.is_durable(timestamp) {
            return Ok(());
        }
        let mut state = self.state.lock();
        // A commit that had nothing to log depends on those before it.
        let timestamp = timestamp.min(state.last_timestamp);
        self.write_until(&mut state, |_| self.is_durable(timestamp))
    }

    /// Makes every record so far durable. Returns the index of the last batch.
    pub fn flush(&self) -> Result<u64> {
        let mut state = self.state.lock();
        let index = state.last_index();
        self.write_until(&mut state, |state| state.end.index > index).map(|()| index)
    }

    /// Flushes, or if there is nothing to flush, follows the last records with an empty batch.
    /// Damage to them can then no longer pass for a torn tail.
    pub fn flush_or_seal(&self) -> Result<()> {
        let mut state = self.state.lock();
        let idle = state.last_index() < state.end.index;
        let index = state.last_index() + u64::from(idle && state.unproven);
        self.write_until(&mut state, |state| state.end.index > index)
    }

    /// Refuses further records, and leaves the log durable and sealed.
    pub fn close(&self) -> Result<()> {
        let _no_new_segment = self.making_segment.lock();
        let closed = Error::new(SqlState::ADMIN_SHUTDOWN, "the database system is shutting down");
        self.state.lock().refusal = Some(closed);
        self.flush()?;
        self.flush_or_seal()
    }

    fn write_until(
        &self,
        state: &mut MutexGuard<State>,
        done: impl Fn(&State) -> bool,
    ) -> Result<()> {
        while !done(state) {
            if let Some(failure) = &state.failure {
                return Err(failure.clone());
            }
            match state.writer.take() {
                Some(writer) => self.write_batch(state, writer),
                None => self.batch_written.wait(state),
            }
        }
        Ok(())
    }

    fn write_batch(&self, state: &mut MutexGuard<State>, mut writer: Writer) {
        std::mem::swap(&mut writer.batch, &mut state.open_batch);
        self.backlogged.store(false, Relaxed);
        let (at, timestamp) = (state.end, state.last_timestamp);
        // Without a spare, the segment just grows. It ends while a batch as large still fits.
        let is_full = at.offset + 2 * writer.batch.stored_bytes() > writer.file_bytes;
        let next_file = state.spare.take_if(|_| is_full);
        let kind = if next_file.is_some() { Kind::LastBatch } else { Kind::Batch };
        let header =
            Header { kind, folder_id: self.segments.folder_id, term: self.term, index: at.index };
        let written = MutexGuard::unlocked(state, || {
            let written = writer.batch.write(header, &mut writer.file, at.offset);
            written.and_then(|()| writer.file.sync()).inspect_err(self.on_failure)
        });
        match written {
            Ok(()) => {
                state.end = at.after(header, &writer.batch);
                state.unproven = !writer.batch.payload().is_empty();
                state.bytes_since_checkpoint += writer.batch.stored_bytes();
                writer.batch.clear();
                if let Some(file) = next_file {
                    (writer.file, writer.file_bytes) = (file, self.segment_bytes);
                }
                state.writer = Some(writer);
                self.horizon.store(timestamp, Release);
            }
            Err(error) => state.failure = Some(error),
        }
        self.batch_written.notify_all();
    }

    /// Makes the next segment, unless it exists. While that fails, new records are refused: the
    /// room that is left in the current segment is for those that were accepted.
    pub fn make_spare_segment(&self) -> Result<()> {
        let _alone = self.making_segment.lock();
        let number = {
            let state = self.state.lock();
            if let Some(closed) = &state.refusal
                && closed.state() == SqlState::ADMIN_SHUTDOWN
            {
                return Err(closed.clone());
            }
            if state.last_segment > state.end.segment {
                return Ok(());
            }
            state.last_segment + 1
        };
        let made = self.segments.create(number, self.segment_bytes);
        let mut state = self.state.lock();
        state.refusal = made.as_ref().err().cloned();
        state.spare = Some(made?);
        state.last_segment = number;
        Ok(())
    }

    /// Whether the log since the last checkpoint has `least_bytes`, and twice that one's size. So
    /// checkpoints write at most half as much as the log does.
    pub fn wants_checkpoint(&self, least_bytes: u64) -> bool {
        let Some(last) = self.checkpoint_bytes.try_lock() else { return false };
        self.state.lock().bytes_since_checkpoint >= least_bytes.max(2 * *last)
    }

    /// Writes a checkpoint beside running commits, and removes the segments that it replaces.
    /// `fill` is told a timestamp, gives the store as of that or a later one, and returns which.
    pub fn checkpoint(&self, fill: impl FnOnce(u64, PieceSink) -> Result<u64>) -> Result<()> {
        let mut checkpoint_bytes = self.checkpoint_bytes.lock();
        self.flush()?;
        let (replay_from, at_least, replaced_bytes) = {
            let state = self.state.lock();
            let from = state.unfinished.values().copied().fold(state.end, Position::min);
            (from, state.last_timestamp, state.bytes_since_checkpoint)
        };
        let Segments { ref folder, folder_id } = self.segments;
        *checkpoint_bytes = checkpoint::write(folder, folder_id, |sink| {
            let timestamp = fill(at_least, sink)?;
            Ok(Checkpoint { folder_id, timestamp, replay_from, durable_index: self.flush()? })
        })?;
        self.state.lock().bytes_since_checkpoint -= replaced_bytes;
        self.segments.remove_before(replay_from.segment)
    }
}

impl RedoLog for Log {
    fn commit(&self, timestamp: u64, transaction: u64, body: &[u8]) -> Result<()> {
        let mut state = self.state.lock();
        state.append(Record::Commit { timestamp, transaction }, body)?;
        state.last_timestamp = timestamp;
        if state.open_batch.payload().len() >= BACKLOG_BYTES {
            self.backlogged.store(true, Relaxed);
        }
        Ok(())
    }

    fn part(&self, transaction: &mut u64, body: &[u8]) -> Result<()> {
        // A bulk load outruns the background, and should learn of a full disk while it can fail.
        self.make_spare_segment()?;
        let mut state = self.state.lock();
        if *transaction == 0 {
            state.last_transaction += 1;
            *transaction = state.last_transaction;
            let end = state.end;
            state.unfinished.insert(*transaction, end);
        }
        state.append(Record::Part { transaction: *transaction }, body)?;
        let is_batch_full = state.open_batch.payload().len() >= PARTS_BATCH_BYTES;
        drop(state);
        if is_batch_full { self.flush().map(drop) } else { Ok(()) }
    }

    fn forget(&self, transaction: u64) {
        self.state.lock().unfinished.remove(&transaction);
    }

    fn note(&self, body: &[u8]) -> Result<()> {
        self.state.lock().append(Record::Note, body)?;
        self.flush().map(drop)
    }

    fn throttle(&self) -> Result<()> {
        if self.backlogged.load(Relaxed) { self.flush().map(drop) } else { Ok(()) }
    }
}

//! Reads a folder back, and tells a torn tail from damage.
//!
//! ```text
//! torn      [7 sound] [8 sound] [9 bad] zeros        9 was never acknowledged: drop it
//! damaged   [7 sound] [8 bad]   [9 ...] zeros        8 was: report it
//! ```
//!
//! A batch is begun only when the one before it is durable. So any later header, wherever it is
//! found, proves that a bad batch was once sound. Nothing is written until all has been read.

use std::collections::HashMap;

use firn_storage::redo::PieceSink;
use firn_types::Result;

use crate::checkpoint::{self, Checkpoint, CheckpointReader};
use crate::disk::BLOCK_BYTES;
use crate::folder::{Folder, NamedFile, Purpose};
use crate::frame::{Frame, Header};
use crate::record::Record;
use crate::segment::{Position, Segments};

/// Fills an empty folder with a checkpoint and a log without batches. `fill` returns the
/// checkpoint's timestamp.
pub(crate) fn create(
    folder: &Folder,
    purpose: Purpose,
    first_segment_bytes: u64,
    fill: impl FnOnce(PieceSink) -> Result<u64>,
) -> Result<()> {
    let folder_id = fastrand::u64(..);
    folder.initialize(purpose, || {
        checkpoint::write(folder, folder_id, |sink| {
            let timestamp = fill(sink)?;
            Ok(Checkpoint { folder_id, timestamp, replay_from: Position::FIRST, durable_index: 0 })
        })?;
        let segments = Segments { folder: folder.clone(), folder_id };
        segments.create(Position::FIRST.segment, first_segment_bytes).map(drop)
    })
}

/// A folder that has been read to its end, and not changed yet.
pub(crate) struct Recovered {
    pub segments: Segments,
    pub checkpoint: Checkpoint,
    pub checkpoint_bytes: u64,
    /// Where the next batch goes.
    pub end: Position,
    pub last_batch: Option<(Position, Header, Frame)>,
    pub log_bytes: u64,
    pub last_timestamp: u64,
    pub last_transaction: u64,
}

/// Gives `apply` the checkpoint's pieces, then the notes and the bodies of whole commits in the
/// log's order. Batches after `last_index` are left out.
pub(crate) fn read(
    folder: &Folder,
    last_index: Option<u64>,
    apply: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<Recovered> {
    let mut reader = CheckpointReader::open(folder)?;
    let checkpoint = reader.checkpoint;
    let last_index = last_index.unwrap_or(u64::MAX);
    if last_index < checkpoint.durable_index {
        return Err(folder.refuse(format!("has a checkpoint that is past batch {last_index}")));
    }
    while let Some(piece) = reader.next_piece()? {
        apply(piece.payload())?;
    }
    let mut log = Recovered {
        segments: Segments { folder: folder.clone(), folder_id: checkpoint.folder_id },
        checkpoint,
        checkpoint_bytes: reader.bytes_read(),
        end: checkpoint.replay_from,
        last_batch: None,
        log_bytes: 0,
        last_timestamp: checkpoint.timestamp,
        last_transaction: 0,
    };
    log.replay(last_index, apply)?;
    Ok(log)
}

impl Recovered {
    fn replay(&mut self, last: u64, apply: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        // The batches with each transaction's parts. Those could be as large as the memory, so they
        // are read again once their commit is found.
        let mut parts = HashMap::<u64, Vec<Position>>::new();
        let mut file = self.segments.open(self.end.segment)?;
        while self.end.index <= last {
            let at = self.end;
            let next = Frame::read(&file, at.offset)?.filter(|(header, _)| {
                self.segments.is_batch(header) && header.index == at.index && header.term >= at.term
            });
            let Some((header, batch)) = next else { return self.check_tail(&file) };
            let mut rest = batch.payload();
            while !rest.is_empty() {
                let malformed = || file.damaged(at.offset, "a record is of no known form");
                match Record::take(&mut rest).ok_or_else(malformed)? {
                    (Record::Note, body) => apply(body)?,
                    (Record::Part { transaction }, _) => {
                        self.last_transaction = self.last_transaction.max(transaction);
                        let batches = parts.entry(transaction).or_default();
                        if batches.last() != Some(&at) {
                            batches.push(at);
                        }
                    }
                    (Record::Commit { timestamp, transaction }, body) => {
                        let earlier = parts.remove(&transaction).unwrap_or_default();
                        if timestamp > self.checkpoint.timestamp {
                            for batch in earlier {
                                self.replay_parts(batch, transaction, apply)?;
                            }
                            apply(body)?;
                            self.last_timestamp = timestamp;
                        }
                    }
                }
            }
            self.end = at.after(header, &batch);
            self.log_bytes += batch.stored_bytes();
            self.last_batch = Some((at, header, batch));
            if self.end.segment != at.segment {
                file = self.segments.open(self.end.segment)?;
            }
        }
        Ok(())
    }

    fn replay_parts(
        &self,
        at: Position,
        of_transaction: u64,
        apply: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let file = self.segments.open(at.segment)?;
        let (_, batch) = Frame::read(&file, at.offset)?.ok_or_else(|| {
            file.damaged(at.offset, "a batch has changed since it was first read")
        })?;
        let mut rest = batch.payload();
        while let Some((record, body)) = Record::take(&mut rest) {
            if matches!(record, Record::Part { transaction } if transaction == of_transaction) {
                apply(body)?;
            }
        }
        Ok(())
    }

    /// Fails if the batch that could not be read is known to have been durable.
    fn check_tail(&self, file: &NamedFile) -> Result<()> {
        let Position { index, offset, .. } = self.end;
        let witness = if index <= self.checkpoint.durable_index {
            "the checkpoint".to_owned()
        } else if let Some((later, ..)) =
            self.segments.search(self.end)?.into_iter().find(|found| found.0 > index)
        {
            format!("batch {later}")
        } else {
            return Ok(());
        };
        let why = format!("batch {index} is unreadable, though {witness} shows that it was stored");
        Err(file.damaged(offset, why))
    }

    /// Makes what was read durable, and removes all else.
    pub fn settle(&mut self) -> Result<()> {
        let folder = &self.segments.folder;
        folder.sync()?;
        // Last first, so that a crash leaves no gap that would look like damage.
        for (_, segment, offset) in self.segments.search(self.end)?.into_iter().rev() {
            let mut file = self.segments.open(segment)?;
            file.write_at(&[0; BLOCK_BYTES], offset)?;
            file.sync()?;
        }
        // After a failed fsync the cache may show a batch that the disk lacks, and a second fsync
        // would not store it. Writing it again does.
        if let Some((at, header, batch)) = &mut self.last_batch {
            let mut file = self.segments.open(at.segment)?;
            batch.write(*header, &mut file, at.offset)?;
            file.sync()?;
        }
        let is_ours = |name| name == checkpoint::FILE_NAME || Segments::number(name).is_some();
        for name in &folder.list()? {
            if Folder::drafted(name).is_some_and(is_ours) {
                folder.remove(name)?;
            }
        }
        self.segments.remove_before(self.checkpoint.replay_from.segment)
    }
}

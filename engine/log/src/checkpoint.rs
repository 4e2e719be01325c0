//! The checkpoint file: the whole store at one timestamp, and where the log takes over.

use firn_storage::redo::PieceSink;
use firn_types::{Error, Result};

use crate::disk::BLOCK_BYTES;
use crate::folder::{Folder, NamedFile};
use crate::frame::{Frame, Header, Kind, words};
use crate::segment::Position;

pub(crate) const FILE_NAME: &str = "checkpoint";

#[derive(Clone, Copy, Debug)]
pub(crate) struct Checkpoint {
    pub folder_id: u64,
    /// It holds the commits up to this one, and no others.
    pub timestamp: u64,
    /// Nothing of a later commit lies before this.
    pub replay_from: Position,
    /// The log was durable up to this batch, which covers all that the checkpoint holds.
    pub durable_index: u64,
}

/// Replaces the folder's checkpoint with the pieces that `fill` gives. Returns the file's size.
pub(crate) fn write(
    folder: &Folder,
    folder_id: u64,
    fill: impl FnOnce(PieceSink) -> Result<Checkpoint>,
) -> Result<u64> {
    folder.write_whole(FILE_NAME, |file| {
        let mut frame = Frame::default();
        let (mut pieces, mut end) = (0, BLOCK_BYTES as u64);
        let checkpoint = fill(&mut |piece| {
            frame.push(piece);
            frame.write(piece_header(folder_id, pieces), file, end)?;
            (pieces, end) = (pieces + 1, end + frame.stored_bytes());
            frame.clear();
            Ok(())
        })?;
        let Position { index, term, segment, offset } = checkpoint.replay_from;
        let fields = [segment, offset, checkpoint.timestamp, checkpoint.durable_index, pieces];
        frame.push(fields.map(u64::to_le_bytes).as_flattened());
        frame.write(Header { kind: Kind::CheckpointStart, folder_id, term, index }, file, 0)?;
        Ok(end)
    })
}

fn piece_header(folder_id: u64, index: u64) -> Header {
    Header { kind: Kind::CheckpointPiece, folder_id, term: 0, index }
}

pub(crate) struct CheckpointReader {
    pub checkpoint: Checkpoint,
    file: NamedFile,
    pieces: u64,
    pieces_read: u64,
    offset: u64,
}

impl CheckpointReader {
    pub fn open(folder: &Folder) -> Result<Self> {
        let file = folder.open(FILE_NAME)?;
        let start = Frame::read(&file, 0)?.filter(|(header, frame)| {
            header.kind == Kind::CheckpointStart && frame.payload().len() == size_of::<[u64; 5]>()
        });
        let Some((Header { folder_id, term, index, .. }, frame)) = start else {
            return Err(file.damaged(0, "its header fails its checksum"));
        };
        let [segment, offset, timestamp, durable_index, pieces] = words(frame.payload());
        let replay_from = Position { index, term, segment, offset };
        let checkpoint = Checkpoint { folder_id, timestamp, replay_from, durable_index };
        Ok(Self { checkpoint, file, pieces, pieces_read: 0, offset: BLOCK_BYTES as u64 })
    }

    pub fn next_piece(&mut self) -> Result<Option<Frame>> {
        if self.pieces_read == self.pieces {
            return Ok(None);
        }
        let expected = piece_header(self.checkpoint.folder_id, self.pieces_read);
        let piece = Frame::read(&self.file, self.offset)?.filter(|(header, _)| *header == expected);
        let (_, frame) = piece.ok_or_else(|| self.damaged())?;
        self.pieces_read += 1;
        self.offset += frame.stored_bytes();
        Ok(Some(frame))
    }

    pub fn bytes_read(&self) -> u64 {
        self.offset
    }

    fn damaged(&self) -> Error {
        let why = format!("piece {} is cut short or fails its checksum", self.pieces_read);
        self.file.damaged(self.offset, why)
    }
}

//! Frames: the checksummed unit that log segments and checkpoints are made of.
//!
//! A frame is a header, a payload, and zeros up to the next block, so writing one never touches a
//! sector of another. The header has a checksum of its own: it proves that the frame was begun even
//! when the payload is torn.

use firn_types::Result;

use crate::disk::BLOCK_BYTES;
use crate::folder::{FORMAT_VERSION, NamedFile};

const MAGIC: [u8; 4] = *b"FIRN";
pub(crate) const HEADER_BYTES: usize = 48;
/// A frame that has held a long row does not keep the memory.
const MOST_KEPT_BYTES: usize = 6 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    SegmentStart = 1,
    Batch = 2,
    /// A batch whose successor is the first of the next segment.
    LastBatch = 3,
    CheckpointStart = 4,
    CheckpointPiece = 5,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub kind: Kind,
    /// Random, and the same throughout a folder. Users do not know it, so nothing that they store
    /// can pass for a header.
    pub folder_id: u64,
    pub term: u64,
    pub index: u64,
}

/// A frame's bytes, with room for the header before the payload.
pub(crate) struct Frame {
    bytes: Vec<u8>,
    padding: usize,
}

impl Default for Frame {
    fn default() -> Self {
        Self { bytes: vec![0; HEADER_BYTES], padding: 0 }
    }
}

impl Frame {
    pub fn payload(&self) -> &[u8] {
        &self.bytes[HEADER_BYTES..self.bytes.len() - self.padding]
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub fn clear(&mut self) {
        self.bytes.truncate(HEADER_BYTES);
        if self.bytes.capacity() > MOST_KEPT_BYTES {
            self.bytes.shrink_to_fit();
        }
        self.padding = 0;
    }

    /// Its size in a file.
    pub fn stored_bytes(&self) -> u64 {
        self.bytes.len().next_multiple_of(BLOCK_BYTES) as u64
    }

    pub fn write(&mut self, header: Header, file: &mut NamedFile, offset: u64) -> Result<()> {
        let length = self.payload().len();
        self.bytes.resize(self.stored_bytes() as usize, 0);
        self.padding = self.bytes.len() - HEADER_BYTES - length;
        let (head, body) = self.bytes.split_at_mut(HEADER_BYTES);
        head[..4].copy_from_slice(&MAGIC);
        head[4..6].copy_from_slice(&FORMAT_VERSION.to_le_bytes());
        head[6..8].copy_from_slice(&(header.kind as u16).to_le_bytes());
        let words = [header.folder_id, header.term, header.index, length as u64];
        head[8..40].copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        head[40..44].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
        let checksum = crc32fast::hash(&head[..44]);
        head[44..].copy_from_slice(&checksum.to_le_bytes());
        file.write_at(&self.bytes, offset)
    }

    /// `None` unless a whole, sound frame starts at `offset`.
    pub fn read(file: &NamedFile, offset: u64) -> Result<Option<(Header, Self)>> {
        let available = file.len()?.saturating_sub(offset);
        if available < BLOCK_BYTES as u64 {
            return Ok(None);
        }
        let mut bytes = vec![0; BLOCK_BYTES];
        file.read_at(&mut bytes, offset)?;
        let Some(header) = Header::parse(&bytes) else { return Ok(None) };
        let [length] = words(&bytes[32..]);
        let used = length.saturating_add(HEADER_BYTES as u64);
        if used > available - available % BLOCK_BYTES as u64 {
            return Ok(None);
        }
        bytes.resize((used as usize).next_multiple_of(BLOCK_BYTES), 0);
        file.read_at(&mut bytes[BLOCK_BYTES..], offset + BLOCK_BYTES as u64)?;
        let sound = bytes[40..44] == crc32fast::hash(&bytes[HEADER_BYTES..]).to_le_bytes();
        Ok(sound.then(|| (header, Self { padding: bytes.len() - used as usize, bytes })))
    }
}

impl Header {
    /// The header that a block starts with, if it does.
    pub fn parse(block: &[u8]) -> Option<Self> {
        let head = block.first_chunk::<HEADER_BYTES>()?;
        if head[..4] != MAGIC
            || head[4..6] != FORMAT_VERSION.to_le_bytes()
            || head[44..] != crc32fast::hash(&head[..44]).to_le_bytes()
        {
            return None;
        }
        let kind = match u16::from_le_bytes([head[6], head[7]]) {
            1 => Kind::SegmentStart,
            2 => Kind::Batch,
            3 => Kind::LastBatch,
            4 => Kind::CheckpointStart,
            5 => Kind::CheckpointPiece,
            _ => return None,
        };
        let [folder_id, term, index] = words(&head[8..]);
        Some(Self { kind, folder_id, term, index })
    }
}

/// The little-endian words at the start of `bytes`, which must hold that many.
pub(crate) fn words<const N: usize>(bytes: &[u8]) -> [u64; N] {
    std::array::from_fn(|at| u64::from_le_bytes(bytes.as_chunks().0[at]))
}

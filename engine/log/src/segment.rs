//! The log's files, and places in them.

use firn_types::Result;

use crate::disk::BLOCK_BYTES;
use crate::folder::{Folder, NamedFile};
use crate::frame::{Frame, Header, Kind};

const PREFIX: &str = "log-";
/// How much is written or searched at a time.
const STRIDE_BYTES: u64 = 1 << 20;

/// Where a batch is, or will be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    pub index: u64,
    /// That of the batch before it.
    pub term: u64,
    pub segment: u64,
    pub offset: u64,
}

impl Position {
    pub const FIRST: Self = Self { index: 1, term: 0, segment: 1, offset: BLOCK_BYTES as u64 };

    /// The place after the batch that is here.
    pub fn after(self, header: Header, batch: &Frame) -> Self {
        let (segment, offset) = match header.kind {
            Kind::LastBatch => (self.segment + 1, Self::FIRST.offset),
            _ => (self.segment, self.offset + batch.stored_bytes()),
        };
        Self { index: self.index + 1, term: header.term, segment, offset }
    }
}

/// The segments of one folder, numbered without gaps.
#[derive(Clone)]
pub(crate) struct Segments {
    pub folder: Folder,
    pub folder_id: u64,
}

impl Segments {
    pub fn name(number: u64) -> String {
        format!("{PREFIX}{number:012}")
    }

    pub fn number(name: &str) -> Option<u64> {
        name.strip_prefix(PREFIX)?.parse().ok().filter(|&number| Self::name(number) == name)
    }

    pub fn list(&self) -> Result<Vec<u64>> {
        let names = self.folder.list()?;
        let mut numbers: Vec<_> = names.iter().filter_map(|name| Self::number(name)).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// Writes zeros throughout. That claims the space, and unlike `fallocate` it leaves later syncs
    /// no metadata to write.
    pub fn create(&self, number: u64, bytes: u64) -> Result<NamedFile> {
        self.folder.write_whole(&Self::name(number), |file| {
            Frame::default().write(self.start(number), file, 0)?;
            let zeros = vec![0; bytes.clamp(1, STRIDE_BYTES) as usize];
            (Position::FIRST.offset..bytes).step_by(zeros.len()).try_for_each(|offset| {
                file.write_at(&zeros[..zeros.len().min((bytes - offset) as usize)], offset)
            })
        })?;
        self.folder.open(&Self::name(number))
    }

    pub fn open(&self, number: u64) -> Result<NamedFile> {
        let file = self.folder.open(&Self::name(number))?;
        match Frame::read(&file, 0)? {
            Some((header, _)) if header == self.start(number) => Ok(file),
            Some(_) => Err(file.damaged(0, "it belongs to another folder or has another name")),
            None => Err(file.damaged(0, "its header fails its checksum")),
        }
    }

    pub fn remove_before(&self, first_needed: u64) -> Result<()> {
        let mut old = self.list()?.into_iter().take_while(|&number| number < first_needed);
        old.try_for_each(|number| self.folder.remove(&Self::name(number)))
    }

    /// The index, segment and offset of each batch that was begun at or after `from`, in order.
    /// Looks at every block, and so gets past damage.
    pub fn search(&self, from: Position) -> Result<Vec<(u64, u64, u64)>> {
        let mut found = Vec::new();
        let mut bytes = Vec::new();
        for number in self.list()?.into_iter().filter(|&number| number >= from.segment) {
            let file = self.open(number)?;
            let start = if number == from.segment { from.offset } else { Position::FIRST.offset };
            let end = file.len()?;
            for stride in (start..end).step_by(STRIDE_BYTES as usize) {
                bytes.resize(STRIDE_BYTES.min(end - stride) as usize, 0);
                file.read_at(&mut bytes, stride)?;
                let offsets = (stride..).step_by(BLOCK_BYTES);
                found.extend(bytes.chunks(BLOCK_BYTES).zip(offsets).filter_map(|(block, at)| {
                    let header = Header::parse(block).filter(|header| self.is_batch(header))?;
                    Some((header.index, number, at))
                }));
            }
        }
        Ok(found)
    }

    pub fn is_batch(&self, header: &Header) -> bool {
        header.folder_id == self.folder_id && matches!(header.kind, Kind::Batch | Kind::LastBatch)
    }

    fn start(&self, number: u64) -> Header {
        Header { kind: Kind::SegmentStart, folder_id: self.folder_id, term: 0, index: number }
    }
}

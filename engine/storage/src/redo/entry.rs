//! Entries: what the bodies of log records and the pieces of checkpoints are made of.

use firn_types::{Error, Oid, Result, SqlState};

use crate::RowId;

/// Kind (1 byte), object (4), block (4), offset (2) and the body's length (4).
const HEADER_BYTES: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A whole row.
    Insert = 1,
    /// Some of a row's columns.
    Update = 2,
    Delete = 3,
    /// Rows of a new block, from this one on without a gap.
    BlockRows = 4,
    /// The new block is complete.
    BlockEnd = 5,
    Truncate = 6,
    Catalog = 7,
    Sequence = 8,
    FrozenBlock = 9,
}

/// For entries that are about no row.
pub(super) const NO_ROW: RowId = RowId { block: 0, offset: 0 };

pub(super) struct Entry<'a> {
    pub kind: Kind,
    pub object: Oid,
    pub row: RowId,
    /// The header and the body.
    pub bytes: &'a [u8],
}

/// Appends a header, and returns what [`end`] needs once the body follows it.
#[inline]
pub(super) fn begin(out: &mut Vec<u8>, kind: Kind, object: Oid, row: RowId) -> usize {
    let mut header = [0; HEADER_BYTES];
    header[0] = kind as u8;
    header[1..5].copy_from_slice(&object.0.to_le_bytes());
    header[5..9].copy_from_slice(&row.block.to_le_bytes());
    header[9..11].copy_from_slice(&row.offset.to_le_bytes());
    out.extend_from_slice(&header);
    out.len()
}

#[inline]
pub(super) fn end(out: &mut [u8], body_start: usize) -> Result<()> {
    let length = u32::try_from(out.len() - body_start).map_err(|_| {
        Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "a row of over 4 GiB cannot be stored")
    })?;
    out[body_start - size_of::<u32>()..body_start].copy_from_slice(&length.to_le_bytes());
    Ok(())
}

impl<'a> Entry<'a> {
    /// Takes an entry off the front of `rest`.
    #[inline]
    pub fn take(rest: &mut &'a [u8]) -> Result<Self> {
        let mut header = *rest;
        let kind = match take(&mut header)? {
            [1] => Kind::Insert,
            [2] => Kind::Update,
            [3] => Kind::Delete,
            [4] => Kind::BlockRows,
            [5] => Kind::BlockEnd,
            [6] => Kind::Truncate,
            [7] => Kind::Catalog,
            [8] => Kind::Sequence,
            [9] => Kind::FrozenBlock,
            _ => return Err(malformed()),
        };
        let object = Oid(u32::from_le_bytes(take(&mut header)?));
        let block = u32::from_le_bytes(take(&mut header)?);
        let offset = u16::from_le_bytes(take(&mut header)?);
        let length = u32::from_le_bytes(take(&mut header)?) as usize;
        let bytes = take_slice(rest, HEADER_BYTES + length)?;
        Ok(Self { kind, object, row: RowId { block, offset }, bytes })
    }

    pub fn body(&self) -> &'a [u8] {
        &self.bytes[HEADER_BYTES..]
    }
}

#[inline]
pub(super) fn take<const N: usize>(rest: &mut &[u8]) -> Result<[u8; N]> {
    let (first, after) = rest.split_first_chunk().ok_or_else(malformed)?;
    *rest = after;
    Ok(*first)
}

#[inline]
pub(super) fn take_slice<'a>(rest: &mut &'a [u8], length: usize) -> Result<&'a [u8]> {
    rest.split_off(..length).ok_or_else(malformed)
}

#[cold]
pub(super) fn malformed() -> Error {
    Error::new(SqlState::DATA_CORRUPTED, "a stored change is of no known form")
}

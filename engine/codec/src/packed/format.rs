//! A packed column is a row of words and arrays, little-endian, each of which starts at a multiple of 8 bytes.

use std::fmt;

use bytemuck::Pod;

const _: () = assert!(cfg!(target_endian = "little"), "arrays are stored as they lie in memory");

/// The bytes are not a packed column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Damaged(pub(super) &'static str);

impl fmt::Display for Damaged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a packed column {}", self.0)
    }
}

impl std::error::Error for Damaged {}

pub fn require(condition: bool, otherwise: &'static str) -> Result<(), Damaged> {
    if condition { Ok(()) } else { Err(Damaged(otherwise)) }
}

/// Long arrays start where no load of a register crosses a cache line, given an aligned column.
fn array_start(offset: usize, bytes: usize) -> usize {
    if bytes >= 2048 { offset.next_multiple_of(32) } else { offset }
}

#[derive(Default)]
pub struct Writer {
    pub bytes: Vec<u8>,
}

impl Writer {
    pub fn word(&mut self, word: u64) {
        self.array(&[word]);
    }

    pub fn array<T: Pod>(&mut self, items: &[T]) {
        self.joined(size_of_val(items), [bytemuck::cast_slice(items)]);
    }

    /// An array of `bytes` bytes: the pieces, then zeros.
    pub fn joined<'p>(&mut self, bytes: usize, pieces: impl IntoIterator<Item = &'p [u8]>) {
        let start = array_start(self.bytes.len(), bytes);
        let end = (start + bytes).next_multiple_of(8);
        self.bytes.reserve(end - self.bytes.len());
        self.bytes.resize(start, 0);
        pieces.into_iter().for_each(|piece| self.bytes.extend_from_slice(piece));
        self.bytes.resize(end, 0);
    }
}

pub struct Reader<'a> {
    bytes: &'a [u8],
    offset: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self, Damaged> {
        require(bytes.as_ptr().addr().is_multiple_of(8), "is not aligned")?;
        Ok(Self { bytes, offset: 0 })
    }

    pub fn word(&mut self) -> Result<u64, Damaged> {
        Ok(self.array(1)?[0])
    }

    /// A word that is a size or a number of things.
    pub fn at_most(&mut self, limit: usize) -> Result<usize, Damaged> {
        let word = self.word()?;
        require(word <= limit as u64, "has a count that is out of range")?;
        Ok(word as usize)
    }

    pub fn array<T: Pod>(&mut self, items: usize) -> Result<&'a [T], Damaged> {
        let bytes = items.saturating_mul(size_of::<T>());
        let start = array_start(self.offset, bytes);
        let array = self.bytes.get(start..).and_then(|rest| rest.get(..bytes));
        let array = array.ok_or(Damaged("is cut short"))?;
        self.offset = (start + bytes).next_multiple_of(8);
        Ok(bytemuck::cast_slice(array))
    }

    pub fn finish(self) -> Result<(), Damaged> {
        require(self.offset == self.bytes.len(), "has the wrong length")
    }
}

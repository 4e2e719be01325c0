//! Packed columns: one block's worth of values in one string of bytes, which is read without being unpacked.
//!
//! An encoding turns each value into an unsigned *code*, and stores the codes in one of the ways of `codes`. Codes
//! keep the order of their values, so a test of values is translated once into a test of codes.
//!
//! ```text
//! values            1200  300  300  700
//! codes                9    0    0    4     Linear { least: 300, step: 100 }, in 4 bits each
//! 250..=1000           0    1    1    1     the codes 0..=7
//! ```
//!
//! Opening checks the sizes of the parts. What they hold is not checked, but no reader trusts it: damage gives wrong
//! values, never a panic or a read out of bounds. `docs/encodings.md` has the format.

mod alp;
mod automaton;
mod codes;
mod compare;
mod decode;
mod dictionary;
mod encoding;
mod filter;
mod format;
mod fsst;
mod linear;
mod packer;
mod strings;
#[cfg(test)]
mod tests;
mod translate;

pub use encoding::{Encoding, Values};
pub use filter::CodeFilter;
pub use format::Damaged;
pub use packer::{Packer, pack, pack_smallest};
pub use translate::Predicate;

use alp::Alp;
use codes::Codes;
use encoding::Kind;
use format::{Reader, require};
use linear::Linear;
use strings::Strings;

use crate::GROUP_ROWS;

pub const MAX_ROWS: usize = 1 << 16;
/// The most rows that one call decodes or filters. The first of them is a multiple of this.
pub const VECTOR_ROWS: usize = 2048;

const VERSION: u8 = 1;

/// A packed column. Its methods panic if they are given rows that it does not have.
#[derive(Clone, Copy)]
pub struct Packed<'a> {
    kind: Kind,
    encoding: Encoding,
    rows: usize,
    body: Body<'a>,
}

#[derive(Clone, Copy)]
enum Body<'a> {
    /// A value for each row.
    Plain(List<'a>),
    /// Each code is an index into the sorted list.
    Dictionary(Codes<'a>, List<'a>),
    /// Integers, or the bits of floats with their [`sign_last`].
    Linear(Codes<'a>, Linear),
    Alp(Alp<'a>),
}

#[derive(Clone, Copy)]
enum List<'a> {
    /// An array of the native type.
    Numbers(&'a [u8]),
    Strings(Strings<'a>),
}

impl<'a> Packed<'a> {
    /// `bytes` start at a multiple of 8, and are read fastest if that is one of 32.
    pub fn open(bytes: &'a [u8]) -> Result<Self, Damaged> {
        let mut reader = Reader::new(bytes)?;
        let [version, kind, encoding, ..] = reader.word()?.to_le_bytes();
        require(version == VERSION, "has an unknown version")?;
        let rows = reader.at_most(MAX_ROWS)?;
        require(rows > 0, "has no rows")?;
        let kind = *Kind::ALL.get(usize::from(kind)).ok_or(Damaged("has an unknown type"))?;
        let encoding = kind.encodings().iter().find(|&&known| known as u8 == encoding);
        let encoding = *encoding.ok_or(Damaged("has an unknown encoding"))?;

        let list = |reader: &mut Reader<'a>, count: usize| match kind {
            Kind::Bytes => Strings::read(reader, count, encoding).map(List::Strings),
            _ => reader.array(count * kind.width_bytes()).map(List::Numbers),
        };
        let body = match encoding {
            Encoding::Plain | Encoding::Fsst => Body::Plain(list(&mut reader, rows)?),
            Encoding::Alp => Body::Alp(Alp::read(&mut reader, kind, rows)?),
            _ if encoding.has_dictionary() => {
                let codes = Codes::read(&mut reader, rows)?;
                require(codes.largest < rows as u64, "has more entries than rows")?;
                Body::Dictionary(codes, list(&mut reader, codes.largest as usize + 1)?)
            }
            _ => {
                let linear = Linear::read(&mut reader)?;
                Body::Linear(Codes::read(&mut reader, rows)?, linear)
            }
        };
        reader.finish()?;
        Ok(Self { kind, encoding, rows, body })
    }

    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// `None` for strings.
    pub fn width_bytes(&self) -> Option<usize> {
        (self.kind != Kind::Bytes).then(|| self.kind.width_bytes())
    }

    /// If not, strings come only from [`expand`](Self::expand) and [`append`](Self::append).
    pub fn is_addressable(&self) -> bool {
        self.encoding.is_addressable()
    }

    /// The Arrow buffer of plain numbers. It is 16-aligned if the column is.
    pub fn plain_numbers(&self) -> Option<&'a [u8]> {
        let Body::Plain(List::Numbers(bytes)) = self.body else { return None };
        Some(bytes)
    }

    /// The Arrow buffers of plain strings under 2 GB: offsets, which are not checked, and bytes.
    pub fn plain_strings(&self) -> Option<(&'a [u32], &'a [u8])> {
        let Body::Plain(List::Strings(strings)) = self.body else { return None };
        strings.arrow_buffers()
    }

    #[inline(always)]
    fn check_vector(&self, first_row: usize, rows: usize) {
        assert!(
            first_row.is_multiple_of(VECTOR_ROWS)
                && rows <= VECTOR_ROWS
                && first_row + rows <= self.rows
        );
    }

    /// How many of its rows a mask from `first_row` on stands for.
    #[inline(always)]
    fn masked_rows(&self, first_row: usize, mask: &[u64]) -> usize {
        let rows = (mask.len() * GROUP_ROWS).min(self.rows.saturating_sub(first_row));
        self.check_vector(first_row, rows);
        rows
    }
}

impl std::fmt::Debug for Packed<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} rows of {:?}, {}", self.rows, self.kind, self.encoding.name())
    }
}

#[inline(always)]
fn is_valid(validity: Option<&[u64]>, row: usize) -> bool {
    validity.is_none_or(|words| words[row / GROUP_ROWS] >> (row % GROUP_ROWS) & 1 != 0)
}

/// Floats of like size share their top bits, once the sign is out of the way.
#[inline(always)]
fn sign_last(kind: Kind, bits: u64) -> u64 {
    if kind == Kind::F32 { (bits as u32).rotate_left(1).into() } else { bits.rotate_left(1) }
}

#[inline(always)]
fn sign_first(kind: Kind, bits: u64) -> u64 {
    if kind == Kind::F32 { (bits as u32).rotate_right(1).into() } else { bits.rotate_right(1) }
}

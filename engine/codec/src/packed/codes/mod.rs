//! The ways to store an unsigned code for each row. What a code means is not known here.

mod bit_vectors;
mod bits;
mod delta;
mod digit;
mod frames;
mod runs;
mod set;
mod tile;

use bit_vectors::BitVectors;
pub use bit_vectors::MAX_BIT_VECTORS;
use bits::Bits;
pub use bits::width_of;
use delta::Delta;
use frames::Frames;
use runs::Runs;
pub use set::CodeSet;
pub use tile::{ALL, Aligned, CodeRange, Line, Marks, NONE, TILE_ROWS, Tile, extremes};
use tile::{mark_decoded, prefix_sums};

use super::format::{Damaged, Reader, Writer};
use crate::Kernels;
use crate::isa::Unsigned;

/// The numbers are stored.
#[derive(Clone, Copy)]
pub enum Scheme {
    Bits = 0,
    Frames = 1,
    Delta = 2,
    Runs = 3,
    BitVectors = 4,
}

#[derive(Clone, Copy)]
pub struct Codes<'a> {
    /// No code is larger, unless the bytes are damaged.
    pub largest: u64,
    stored: Stored<'a>,
}

#[derive(Clone, Copy)]
enum Stored<'a> {
    Bits(Bits<'a>),
    Frames(Frames<'a>),
    Delta(Delta<'a>),
    Runs(Runs<'a>),
    BitVectors(BitVectors<'a>),
}

impl<'a> Codes<'a> {
    pub fn write(scheme: Scheme, codes: &[u64], largest: u64, writer: &mut Writer) {
        writer.array(&[scheme as u64, largest]);
        match scheme {
            Scheme::Bits => Bits::write(codes, largest, writer),
            Scheme::Frames => Frames::write(codes, largest, writer),
            Scheme::Delta => Delta::write(codes, largest, writer),
            Scheme::Runs => Runs::write(codes, largest, writer),
            Scheme::BitVectors => BitVectors::write(codes, largest, writer),
        }
    }

    /// Tries schemes that are ever slower to read. Each must save an eighth to displace the best so far.
    pub fn write_best(schemes: &[Scheme], codes: &[u64], largest: u64, writer: &mut Writer) {
        let start = writer.bytes.len();
        let mut best: Option<Vec<u8>> = None;
        for &scheme in schemes {
            Self::write(scheme, codes, largest, writer);
            let written = &writer.bytes[start..];
            if best.as_ref().is_none_or(|best| written.len() < best.len() - best.len() / 8) {
                best = Some(written.to_vec());
            }
            writer.bytes.truncate(start);
        }
        writer.bytes.extend(best.unwrap_or_default());
    }

    pub fn read(reader: &mut Reader<'a>, rows: usize) -> Result<Self, Damaged> {
        let (scheme, largest) = (reader.word()?, reader.word()?);
        let stored = match scheme {
            0 => Stored::Bits(Bits::read(reader, rows, largest)?),
            1 => Stored::Frames(Frames::read(reader, rows, largest)?),
            2 => Stored::Delta(Delta::read(reader, rows, largest)?),
            3 => Stored::Runs(Runs::read(reader, rows, largest)?),
            4 => Stored::BitVectors(BitVectors::read(reader, rows, largest)?),
            _ => return Err(Damaged("stores its codes in an unknown way")),
        };
        Ok(Self { largest, stored })
    }

    /// Whether a test of these codes has to decode them all.
    pub fn is_opaque(&self) -> bool {
        matches!(self.stored, Stored::Delta(delta) if !delta.is_sorted)
    }

    #[inline]
    pub fn get(&self, row: usize) -> u64 {
        match &self.stored {
            Stored::Bits(bits) => bits.get(row),
            Stored::Frames(frames) => frames.get(row),
            Stored::Delta(delta) => delta.get(row),
            Stored::Runs(runs) => runs.get(row),
            Stored::BitVectors(vectors) => vectors.get(row),
        }
    }

    /// The code of each of these rows, in their order.
    pub fn gather(&self, first_row: usize, positions: &[u16], out: &mut [u64]) {
        let row = |position: u16| first_row + usize::from(position);
        // From how many rows on it is faster to decode their tile.
        let many = match &self.stored {
            Stored::Bits(bits) => {
                let bits = *bits;
                return out
                    .iter_mut()
                    .zip(positions)
                    .for_each(|(out, &at)| *out = bits.get(row(at)));
            }
            Stored::Delta(_) => 3,
            _ => 16,
        };
        let (mut out, mut decoded) = (out.iter_mut(), [[0; TILE_ROWS]]);
        for near in positions.chunk_by(|&a, &b| row(a) / TILE_ROWS == row(b) / TILE_ROWS) {
            if near.len() < many {
                near.iter().zip(&mut out).for_each(|(&at, out)| *out = self.get(row(at)));
            } else {
                self.decode(Kernels::best(), row(near[0]) / TILE_ROWS, Line::CODES, &mut decoded);
                near.iter()
                    .zip(&mut out)
                    .for_each(|(&at, out)| *out = decoded[0][row(at) % TILE_ROWS]);
            }
        }
    }

    /// Fills `out` with any range of rows.
    pub fn decode_rows<T: Unsigned>(
        &self,
        kernels: Kernels,
        first_row: usize,
        line: Line,
        out: &mut [T],
    ) {
        let part_of_tile = |first_row: usize, out: &mut [T]| {
            if !out.is_empty() {
                let mut tile = [[T::zeroed(); TILE_ROWS]];
                self.decode(kernels, first_row / TILE_ROWS, line, &mut tile);
                out.copy_from_slice(&tile[0][first_row % TILE_ROWS..][..out.len()]);
            }
        };
        let first_tile = first_row.div_ceil(TILE_ROWS);
        let (head, rest) = out.split_at_mut(out.len().min(first_tile * TILE_ROWS - first_row));
        let (whole, tail) = rest.as_chunks_mut();
        part_of_tile(first_row, head);
        if !whole.is_empty() {
            self.decode(kernels, first_tile, line, whole);
        }
        part_of_tile((first_tile + whole.len()) * TILE_ROWS, tail);
    }

    /// As [`decode_with`](Self::decode_with), a row at a time.
    #[inline(always)]
    pub fn decode_mapped<T: Unsigned, V>(
        &self,
        kernels: Kernels,
        first_row: usize,
        line: Line,
        out: &mut [V],
        mut value: impl FnMut(T) -> V,
    ) {
        self.decode_with(kernels, first_row, line, out, |decoded, out| {
            out.iter_mut().zip(decoded).for_each(|(out, &decoded)| *out = value(decoded));
        });
    }

    /// Fills `out` with what `finish` makes of each decoded tile. `first_row` starts a tile.
    #[inline(always)]
    pub fn decode_with<T: Unsigned, V>(
        &self,
        kernels: Kernels,
        first_row: usize,
        line: Line,
        out: &mut [V],
        mut finish: impl FnMut(&Tile<T>, &mut [V]),
    ) {
        let Aligned(decoded) = &mut Aligned([[T::zeroed(); TILE_ROWS]]);
        for (tile, out) in (first_row / TILE_ROWS..).zip(out.chunks_mut(TILE_ROWS)) {
            self.decode(kernels, tile, line, decoded);
            finish(&decoded[0], out);
        }
    }

    pub fn decode<T: Unsigned>(
        &self,
        kernels: Kernels,
        first_tile: usize,
        line: Line,
        out: &mut [Tile<T>],
    ) {
        let tiles = (first_tile..).zip(&mut *out);
        match &self.stored {
            Stored::Bits(bits) => bits.decode(kernels, first_tile, line, out),
            Stored::Frames(frames) => {
                tiles.for_each(|(tile, out)| frames.decode(kernels, tile, line, out));
            }
            Stored::Delta(delta) => {
                tiles.for_each(|(tile, out)| delta.decode(kernels, tile, line, out));
            }
            Stored::Runs(runs) => {
                tiles.for_each(|(tile, out)| runs.decode(kernels, tile, line, out));
            }
            Stored::BitVectors(vectors) => {
                tiles.for_each(|(tile, out)| vectors.decode(kernels, tile, line, out));
            }
        }
    }
}

//! Bit vectors: a bitmap of its rows for each code but zero, which has the rows that are left.

use super::{Line, Marks, NONE, TILE_ROWS, Tile};
use crate::isa::Unsigned;
use crate::kernels::dispatch;
use crate::packed::format::{Damaged, Reader, Writer, require};
use crate::{GROUP_ROWS, Kernels};

/// Beyond this, the bitmaps take more room than any code does.
pub const MAX_BIT_VECTORS: u64 = 16;

#[derive(Clone, Copy)]
pub struct BitVectors<'a> {
    tiles: usize,
    largest: u64,
    vectors: &'a [Marks],
}

impl<'a> BitVectors<'a> {
    pub fn write(codes: &[u64], largest: u64, writer: &mut Writer) {
        let tiles = codes.len().div_ceil(TILE_ROWS);
        let mut vectors = vec![NONE; tiles * (largest as usize + 1)];
        for (row, &code) in codes.iter().enumerate() {
            vectors[code as usize * tiles..].as_flattened_mut()[row / GROUP_ROWS] |=
                1 << (row % GROUP_ROWS);
        }
        writer.array(&vectors[tiles..]);
    }

    pub fn read(reader: &mut Reader<'a>, rows: usize, largest: u64) -> Result<Self, Damaged> {
        require(largest <= MAX_BIT_VECTORS, "has too many bit vectors")?;
        let tiles = rows.div_ceil(TILE_ROWS);
        Ok(Self { tiles, largest, vectors: reader.array(tiles * largest as usize)? })
    }

    #[inline(always)]
    fn vector(&self, code: u64) -> &'a [Marks] {
        &self.vectors[(code as usize - 1) * self.tiles..][..self.tiles]
    }

    #[inline]
    pub fn get(&self, row: usize) -> u64 {
        let bit =
            |code| self.vector(code).as_flattened()[row / GROUP_ROWS] >> (row % GROUP_ROWS) & 1;
        (1..self.largest + 1).map(|code| code * bit(code)).sum()
    }

    pub fn decode<T: Unsigned>(
        &self,
        kernels: Kernels,
        tile: usize,
        line: Line,
        out: &mut Tile<T>,
    ) {
        // A byte for each row, 8 rows at a time.
        let mut codes = [0u64; TILE_ROWS / 8];
        for code in 1..=self.largest {
            let bytes: &[u8; TILE_ROWS / 8] = bytemuck::cast_ref(&self.vector(code)[tile]);
            for (codes, &bits) in codes.iter_mut().zip(bytes) {
                *codes |= code * BIT_TO_BYTE[usize::from(bits)];
            }
        }
        let codes: &Tile<u8> = bytemuck::cast_ref(&codes);
        dispatch!(kernels, |_isa| line.fill(
            out,
            #[inline(always)]
            |row| codes[row].into()
        ));
    }

    /// Reads only the vectors of the codes that do not fare as zero does.
    #[inline(always)]
    pub fn mark(&self, first_tile: usize, passes: impl Fn(u64) -> bool, out: &mut [Marks]) {
        let (zero_passes, out) = (passes(0), out.as_flattened_mut());
        out.fill(u64::from(zero_passes).wrapping_neg());
        for code in (1..=self.largest).filter(|&code| passes(code) != zero_passes) {
            let vector = self.vector(code)[first_tile..].as_flattened();
            out.iter_mut().zip(vector).for_each(|(out, word)| *out ^= word);
        }
    }
}

static BIT_TO_BYTE: [u64; 256] = {
    let mut table = [0; 256];
    let mut bits = 1;
    while bits < table.len() {
        table[bits] = table[bits / 2] << 8 | (bits & 1) as u64;
        bits += 1;
    }
    table
};

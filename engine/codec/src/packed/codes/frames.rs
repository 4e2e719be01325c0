//! Frame of reference: each tile has its own base and width, so an outlier widens only its own tile.

use std::slice;

use super::bits::{Bits, width_of};
use super::{CodeRange, Line, Marks, NONE, TILE_ROWS, Tile, extremes};
use crate::Kernels;
use crate::isa::{Stripe, Unsigned};
use crate::packed::format::{Damaged, Reader, Writer};

#[derive(Clone, Copy)]
pub struct Frames<'a> {
    rows: usize,
    bases: Bits<'a>,
    /// For each tile, its first stripe, and in the lowest byte its width.
    places: &'a [u32],
    stripes: &'a [Stripe],
}

impl<'a> Frames<'a> {
    pub fn write(codes: &[u64], largest: u64, writer: &mut Writer) {
        let (mut bases, mut places, mut stripes) = (Vec::new(), Vec::new(), Vec::new());
        for tile in codes.chunks(TILE_ROWS) {
            let (base, top) = extremes(tile);
            let width = width_of(top - base);
            bases.push(base);
            places.push((stripes.len() << 8 | width) as u32);
            Bits::pack(tile, base, width, &mut stripes);
        }
        Bits::write(&bases, largest, writer);
        writer.array(&places);
        writer.word(stripes.len() as u64);
        writer.array(&stripes);
    }

    pub fn read(reader: &mut Reader<'a>, rows: usize, largest: u64) -> Result<Self, Damaged> {
        let tiles = rows.div_ceil(TILE_ROWS);
        let (bases, places) = (Bits::read(reader, tiles, largest)?, reader.array(tiles)?);
        let stripes = reader.at_most(usize::MAX)?;
        Ok(Self { rows, bases, places, stripes: reader.array(stripes)? })
    }

    /// The base of a tile, and what each row adds to it.
    #[inline(always)]
    pub fn frame(&self, tile: usize) -> (u64, Bits<'a>) {
        let place = self.places[tile] as usize;
        let stripes = self.stripes.get(place >> 8..).unwrap_or_default();
        let rows = (self.rows - tile * TILE_ROWS).min(TILE_ROWS);
        (self.bases.get(tile), Bits::new(stripes, rows, place & 0xFF))
    }

    #[inline]
    pub fn get(&self, row: usize) -> u64 {
        let (base, offsets) = self.frame(row / TILE_ROWS);
        base.wrapping_add(offsets.get(row % TILE_ROWS))
    }

    pub fn decode<T: Unsigned>(
        &self,
        kernels: Kernels,
        tile: usize,
        line: Line,
        out: &mut Tile<T>,
    ) {
        let (base, offsets) = self.frame(tile);
        offsets.decode(kernels, 0, Line { base: line.at(base), ..line }, slice::from_mut(out));
    }

    pub fn mark(&self, kernels: Kernels, tile: usize, range: CodeRange, out: &mut Marks) {
        let (base, offsets) = self.frame(tile);
        let Some(high) = range.high.checked_sub(base) else { return *out = NONE };
        let range = CodeRange { low: range.low.saturating_sub(base), high };
        offsets.mark(kernels, 0, range, slice::from_mut(out));
    }
}

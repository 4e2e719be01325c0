//! Delta: the difference of each code from the one before, in frames. Sums restart at each tile, from its anchor.

use super::bits::Bits;
use super::frames::Frames;
use super::{
    ALL, CodeRange, Line, Marks, NONE, TILE_ROWS, Tile, extremes, mark_decoded, prefix_sums,
};
use crate::Kernels;
use crate::isa::Unsigned;
use crate::packed::format::{Damaged, Reader, Writer};

#[derive(Clone, Copy)]
pub struct Delta<'a> {
    pub is_sorted: bool,
    largest: u64,
    /// The code before each tile, and the last code. The first code stands before the first tile.
    anchors: Bits<'a>,
    /// The smallest difference, which is taken off each. It wraps if it is negative.
    least: u64,
    differences: Frames<'a>,
}

impl<'a> Delta<'a> {
    pub fn write(codes: &[u64], largest: u64, writer: &mut Writer) {
        let mut anchors = vec![codes[0]];
        anchors.extend(codes.chunks(TILE_ROWS).map(|tile| tile[tile.len() - 1]));
        // Flipping the sign bit gives signed numbers the order of unsigned ones.
        const SIGN: u64 = 1 << 63;
        let mut differences = Vec::with_capacity(codes.len());
        differences.push(SIGN);
        differences.extend(
            codes[1..].iter().zip(codes).map(|(code, &before)| code.wrapping_sub(before) ^ SIGN),
        );
        let (least, most) = extremes(&differences);
        differences.iter_mut().for_each(|difference| *difference -= least);

        writer.array(&[codes.is_sorted().into(), least ^ SIGN, most - least]);
        Bits::write(&anchors, largest, writer);
        Frames::write(&differences, most - least, writer);
    }

    pub fn read(reader: &mut Reader<'a>, rows: usize, largest: u64) -> Result<Self, Damaged> {
        let (is_sorted, least, spread) = (reader.word()? != 0, reader.word()?, reader.word()?);
        let anchors = Bits::read(reader, rows.div_ceil(TILE_ROWS) + 1, largest)?;
        let differences = Frames::read(reader, rows, spread)?;
        Ok(Self { is_sorted, largest, anchors, least, differences })
    }

    pub fn get(&self, row: usize) -> u64 {
        let (tile, summed) = (row / TILE_ROWS, row % TILE_ROWS + 1);
        let (base, offsets) = self.differences.frame(tile);
        let line = Line { base: self.anchors.get(tile), step: self.least.wrapping_add(base) };
        line.at(summed as u64).wrapping_add(offsets.sum(Kernels::best(), summed))
    }

    pub fn decode<T: Unsigned>(
        &self,
        kernels: Kernels,
        tile: usize,
        line: Line,
        out: &mut Tile<T>,
    ) {
        let slope = Line { base: line.step.wrapping_mul(self.least), ..line };
        self.differences.decode(kernels, tile, slope, out);
        prefix_sums(kernels, T::truncate(line.at(self.anchors.get(tile))), out);
    }

    /// Ascending codes lie between their anchors, so the search halves the tiles until the anchors decide.
    pub fn mark(&self, kernels: Kernels, first_tile: usize, range: CodeRange, out: &mut [Marks]) {
        let (least, most) =
            (self.anchors.get(first_tile), self.anchors.get(first_tile + out.len()));
        if let Some(all) = range.decides(least, most).filter(|_| self.is_sorted) {
            out.fill(if all { ALL } else { NONE });
        } else if let [out] = out {
            *out = mark_decoded(
                kernels,
                range,
                self.largest,
                |out| self.decode(kernels, first_tile, Line::CODES, out),
                |out| self.decode(kernels, first_tile, Line::CODES, out),
            );
        } else {
            let (front, back) = out.split_at_mut(out.len() / 2);
            self.mark(kernels, first_tile, range, front);
            self.mark(kernels, first_tile + front.len(), range, back);
        }
    }
}

//! Run-length: a code for each run of equal rows. Each tile starts a run, so a run's start fits a byte.
//!
//! Runs are expanded without a branch on their length: each writes how it differs from the one before at its start,
//! and a prefix sum carries that along.

use super::bits::Bits;
use super::{ALL, Line, Marks, NONE, TILE_ROWS, Tile, prefix_sums};
use crate::isa::Unsigned;
use crate::packed::format::{Damaged, Reader, Writer};
use crate::{GROUP_ROWS, Kernels};

#[derive(Clone, Copy)]
pub struct Runs<'a> {
    /// The first run of each tile.
    firsts: &'a [u16],
    starts: &'a [u8],
    codes: Bits<'a>,
}

impl<'a> Runs<'a> {
    pub fn write(codes: &[u64], largest: u64, writer: &mut Writer) {
        let (mut firsts, mut starts, mut kept) = (Vec::new(), Vec::new(), Vec::new());
        for tile in codes.chunks(TILE_ROWS) {
            let (mut found, mut runs) = ([0; TILE_ROWS], 1);
            for row in 1..tile.len() {
                found[runs] = row as u8;
                runs += usize::from(tile[row] != tile[row - 1]);
            }
            firsts.push(starts.len() as u16);
            starts.extend_from_slice(&found[..runs]);
            kept.extend(found[..runs].iter().map(|&row| tile[usize::from(row)]));
        }
        writer.word(starts.len() as u64);
        writer.array(&firsts);
        writer.array(&starts);
        Bits::write(&kept, largest, writer);
    }

    pub fn read(reader: &mut Reader<'a>, rows: usize, largest: u64) -> Result<Self, Damaged> {
        let runs = reader.at_most(rows)?;
        let (firsts, starts) = (reader.array(rows.div_ceil(TILE_ROWS))?, reader.array(runs)?);
        Ok(Self { firsts, starts, codes: Bits::read(reader, runs, largest)? })
    }

    /// The number of a tile's first run, and where each of its runs starts.
    #[inline(always)]
    fn of_tile(&self, tile: usize) -> (usize, &'a [u8]) {
        let first = usize::from(self.firsts[tile]);
        let end = self.firsts.get(tile + 1).map_or(self.starts.len(), |&end| end.into());
        (first, self.starts.get(first..end).unwrap_or_default())
    }

    #[inline]
    pub fn get(&self, row: usize) -> u64 {
        let (first, starts) = self.of_tile(row / TILE_ROWS);
        let begun = starts.partition_point(|&start| usize::from(start) <= row % TILE_ROWS);
        self.codes.get(first + begun.saturating_sub(1))
    }

    pub fn decode<T: Unsigned>(
        &self,
        kernels: Kernels,
        tile: usize,
        line: Line,
        out: &mut Tile<T>,
    ) {
        let (first, starts) = self.of_tile(tile);
        if starts.len() == 1 {
            return out.fill(T::truncate(line.at(self.codes.get(first))));
        }
        out.fill(0.into());
        let mut before = 0;
        for (run, &start) in (first..).zip(starts) {
            let value = line.at(self.codes.get(run));
            out[usize::from(start)] = T::truncate(value.wrapping_sub(before));
            before = value;
        }
        prefix_sums(kernels, 0.into(), out);
    }

    /// Tests each run once.
    #[inline(always)]
    pub fn mark(&self, tile: usize, passes: impl Fn(u64) -> bool) -> Marks {
        let (first, starts) = self.of_tile(tile);
        if starts.len() == 1 {
            return if passes(self.codes.get(first)) { ALL } else { NONE };
        }
        let (mut marks, mut before) = (NONE, false);
        for (run, &start) in (first..).zip(starts) {
            let (passed, start) = (passes(self.codes.get(run)), usize::from(start));
            marks[start / GROUP_ROWS] |= u64::from(passed != before) << (start % GROUP_ROWS);
            before = passed;
        }
        let mut carry = 0;
        for word in &mut marks {
            *word =
                [1, 2, 4, 8, 16, 32].iter().fold(*word, |word, shift| word ^ word << shift) ^ carry;
            carry = (*word >> 63).wrapping_neg();
        }
        marks
    }
}

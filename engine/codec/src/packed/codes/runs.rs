//! Run-length: a code for each run of equal rows. Each tile starts a run, so a run's start fits a byte.
//!
//! Runs are expanded without a branch on their length: each writes how it differs from the one before at its start,
//! and a prefix sum carries that along.

use super::bits::Bits;
use super::set::MAX_MARKED_TILES;
use super::{Line, Marks, NONE, TILE_ROWS, Tile, prefix_sums};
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

    /// For the tile after the last, the number of runs.
    #[inline(always)]
    fn first_run(&self, tile: usize) -> usize {
        self.firsts.get(tile).map_or(self.starts.len(), |&first| first.into())
    }

    /// The number of a tile's first run, and where each of its runs starts.
    #[inline(always)]
    fn of_tile(&self, tile: usize) -> (usize, &'a [u8]) {
        let (first, end) = (self.first_run(tile), self.first_run(tile + 1));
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

    /// Has `mark_codes` test the runs, and visits only those that fare otherwise than the one before.
    #[inline(always)]
    pub fn mark(
        &self,
        first_tile: usize,
        out: &mut [Marks],
        mark_codes: impl FnOnce(Bits<'a>, usize, &mut [Marks]),
    ) {
        out.fill(NONE);
        let first = self.first_run(first_tile);
        let end = self
            .first_run(first_tile + out.len())
            .min(first + out.len() * TILE_ROWS)
            .min(self.starts.len());
        if end <= first {
            return;
        }
        let skipped = first / TILE_ROWS * TILE_ROWS;
        let passing = &mut [NONE; MAX_MARKED_TILES][..(end - skipped).div_ceil(TILE_ROWS)];
        mark_codes(self.codes, skipped / TILE_ROWS, passing);

        // A change flips the rest of its word at once, and the later words in the end.
        let (mut tile, mut before, mut flipped_after) = (0, 0, 0u64);
        for group in first / GROUP_ROWS..end.div_ceil(GROUP_ROWS) {
            let group_start = group * GROUP_ROWS;
            let from = |run: usize| u64::MAX.unbounded_shl(run.saturating_sub(group_start) as u32);
            let word = passing.as_flattened()[group - skipped / GROUP_ROWS] & from(first);
            let mut changes = (word ^ (word << 1 | before)) & !from(end);
            before = word >> 63;
            while changes != 0 {
                let run = group_start + changes.trailing_zeros() as usize;
                changes &= changes - 1;
                while tile + 1 < out.len() && self.first_run(first_tile + tile + 1) <= run {
                    tile += 1;
                }
                let row = tile * TILE_ROWS + usize::from(self.starts[run]);
                out.as_flattened_mut()[row / GROUP_ROWS] ^= u64::MAX << (row % GROUP_ROWS);
                flipped_after ^= u64::MAX << 1 << (row / GROUP_ROWS);
            }
        }
        for word in out.as_flattened_mut() {
            *word ^= (flipped_after & 1).wrapping_neg();
            flipped_after >>= 1;
        }
    }
}

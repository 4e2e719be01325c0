//! A set of codes, and the search for the rows that have one of them.

use bytemuck::{cast_mut, cast_ref};

use super::{ALL, Aligned, CodeRange, Codes, Line, Marks, NONE, Stored, TILE_ROWS, Tile};
use crate::Kernels;
use crate::isa::{Stripe, Stripes, dispatch_stripes};
use crate::packed::{MAX_ROWS, VECTOR_ROWS};

/// Each range takes a pass over the codes. Beyond so many, it is faster to look each code up: in a register, and in memory.
const MAX_RANGES_OF_BYTES: usize = 2;
const MAX_RANGES: usize = 10;

/// The most tiles that are marked at once. The runs of a vector need not start a tile.
pub const MAX_MARKED_TILES: usize = VECTOR_ROWS / TILE_ROWS + 1;

#[derive(Clone, Debug)]
pub enum CodeSet {
    Ranges(Vec<CodeRange>),
    /// A bit for each code that fits a byte.
    Bitmap([u8; 32]),
    Table(Vec<bool>),
}

impl CodeSet {
    /// No range exceeds `largest`. Fails if they are many and the codes are wide.
    pub fn new(mut ranges: Vec<CodeRange>, largest: u64) -> Option<Self> {
        ranges.sort_unstable_by_key(|range| range.low);
        ranges.dedup_by(|next, kept| {
            let touches = next.low <= kept.high.saturating_add(1);
            kept.high = if touches { kept.high.max(next.high) } else { kept.high };
            touches
        });
        let codes = ranges.iter().flat_map(|range| range.low as usize..=range.high as usize);
        if ranges.len() > MAX_RANGES_OF_BYTES && largest <= u8::MAX.into() {
            let mut bitmap = [0; 32];
            codes.for_each(|code| bitmap[code / 8] |= 1 << (code % 8));
            Some(Self::Bitmap(bitmap))
        } else if ranges.len() > MAX_RANGES {
            let mut table =
                (largest < MAX_ROWS as u64).then(|| vec![false; largest as usize + 1])?;
            codes.for_each(|code| table[code] = true);
            Some(Self::Table(table))
        } else {
            Some(Self::Ranges(ranges))
        }
    }

    /// Whether it has all codes up to `largest`, or none.
    pub fn decides(&self, largest: u64) -> Option<bool> {
        let Self::Ranges(ranges) = self else { return None };
        ranges.first().map_or(Some(false), |range| range.decides(0, largest))
    }

    #[inline(always)]
    pub fn contains(&self, code: u64) -> bool {
        match self {
            Self::Ranges(ranges) => {
                ranges.iter().fold(false, |found, range| found | range.contains(code))
            }
            Self::Bitmap(bitmap) => bitmap[usize::from(code as u8 / 8)] >> (code % 8) & 1 != 0,
            Self::Table(table) => table.get(code as usize).is_some_and(|&listed| listed),
        }
    }

    /// Marks the rows whose code is in the set, and no others.
    pub fn mark(&self, codes: &Codes, kernels: Kernels, first_tile: usize, out: &mut [Marks]) {
        match (&codes.stored, self) {
            (Stored::BitVectors(vectors), _) => {
                vectors.mark(first_tile, |code| self.contains(code), out);
            }
            (Stored::Runs(runs), _) => runs.mark(first_tile, out, |bits, first_tile, out| {
                self.mark(
                    &Codes { largest: codes.largest, stored: Stored::Bits(bits) },
                    kernels,
                    first_tile,
                    out,
                );
            }),
            (Stored::Bits(bits), Self::Ranges(ranges)) => {
                mark_each(ranges, out, |range, out| bits.mark(kernels, first_tile, range, out));
            }
            (Stored::Frames(frames), Self::Ranges(ranges)) => {
                mark_each(ranges, out, |range, out| {
                    (first_tile..)
                        .zip(out)
                        .for_each(|(tile, out)| frames.mark(kernels, tile, range, out));
                });
            }
            (Stored::Delta(delta), Self::Ranges(ranges)) => {
                mark_each(ranges, out, |range, out| delta.mark(kernels, first_tile, range, out));
            }
            (_, Self::Bitmap(bitmap)) => {
                mark_unpacked(codes, kernels, first_tile, out, |codes, out| {
                    let pairs: &[[Stripe; 2]; TILE_ROWS / 32] = cast_ref(codes);
                    let out: &mut [u32; TILE_ROWS / 32] = cast_mut(out);
                    dispatch_stripes!(kernels, |isa| {
                        let bitmap = *bitmap;
                        for (out, [first, second]) in out.iter_mut().zip(pairs) {
                            *out = isa.look_up(&bitmap, [isa.load(first), isa.load(second)]);
                        }
                    });
                });
            }
            (_, Self::Table(table)) => {
                let mut found = [0; TILE_ROWS];
                mark_unpacked(codes, kernels, first_tile, out, |codes, out| {
                    for (found, &code) in found.iter_mut().zip(codes) {
                        *found = table.get(usize::from(code)).map_or(0, |&listed| listed.into());
                    }
                    *out = ALL;
                    kernels.mask_range::<i8>(found.as_chunks().0, 1, 1, out);
                });
            }
        }
    }
}

#[inline(always)]
fn mark_each(ranges: &[CodeRange], out: &mut [Marks], mark: impl Fn(CodeRange, &mut [Marks])) {
    let Some((&first, others)) = ranges.split_first() else { return out.fill(NONE) };
    mark(first, out);
    for &range in others {
        let more = &mut [NONE; MAX_MARKED_TILES][..out.len()];
        mark(range, more);
        out.as_flattened_mut()
            .iter_mut()
            .zip(more.as_flattened())
            .for_each(|(out, more)| *out |= more);
    }
}

fn mark_unpacked(
    codes: &Codes,
    kernels: Kernels,
    first_tile: usize,
    out: &mut [Marks],
    mut mark: impl FnMut(&Tile<u16>, &mut Marks),
) {
    let unpacked = &mut Aligned([[0; TILE_ROWS]; MAX_MARKED_TILES]).0[..out.len()];
    codes.decode(kernels, first_tile, Line::CODES, unpacked);
    unpacked.iter().zip(out).for_each(|(codes, out)| mark(codes, out));
}

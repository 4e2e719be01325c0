//! Compares two packed columns, in lanes no wider than their joint range needs.

use bytemuck::{cast_slice, cast_slice_mut};

use super::codes::{Aligned, Codes, Line, NONE, TILE_ROWS, Tile};
use super::filter::live_tiles;
use super::{Body, Packed, VECTOR_ROWS};
use crate::isa::{Stripe, Stripes, Unsigned, dispatch_stripes};
use crate::{GROUP_ROWS, Kernels, Orderings};

impl Packed<'_> {
    /// Keeps the rows of a vector where this column compares to `other` in a way that is allowed. Returns false, with
    /// the mask as it was, if the two have to be decoded for that. The answer is the same for each of their vectors.
    pub fn compare(
        &self,
        other: &Packed,
        allowed: Orderings,
        kernels: Kernels,
        first_row: usize,
        mask: &mut [u64],
    ) -> bool {
        let (Body::Linear(left, left_linear), Body::Linear(right, right_linear)) =
            (&self.body, &other.body)
        else {
            return false;
        };
        let least = left_linear.least.min(right_linear.least);
        let span =
            least.abs_diff(left_linear.value(left.largest).max(right_linear.value(right.largest)));
        if self.kind.is_float() || other.kind.is_float() || span > u32::MAX.into() {
            return false;
        }
        let rows = self.masked_rows(first_row, mask).min(other.masked_rows(first_row, mask));
        let Some(tiles) = live_tiles(rows, mask) else { return true };
        let mask = &mut mask
            [tiles.start * NONE.len()..rows.div_ceil(GROUP_ROWS).min(tiles.end * NONE.len())];
        let first_tile = first_row / TILE_ROWS + tiles.start;

        // Both count from the smallest signed number of the lane.
        let sides = |sign: u64| {
            [(left, left_linear), (right, right_linear)].map(|(codes, linear)| {
                (
                    codes,
                    Line { base: (linear.least.abs_diff(least) as u64) ^ sign, step: linear.step },
                )
            })
        };
        if span <= u16::MAX.into() {
            with_decoded(kernels, sides(1 << 15), first_tile, tiles.len(), |left, right| {
                compare_16(
                    kernels,
                    cast_slice::<Tile<u16>, _>(left),
                    cast_slice(right),
                    allowed,
                    mask,
                );
            });
        } else {
            with_decoded(kernels, sides(1 << 31), first_tile, tiles.len(), |left, right| {
                let [left, right] =
                    [left, right].map(|side| &cast_slice::<Tile<u32>, _>(side)[..mask.len()]);
                kernels.mask_compare::<i32>(left, right, allowed, mask);
            });
        }
        true
    }
}

fn with_decoded<T: Unsigned>(
    kernels: Kernels,
    sides: [(&Codes, Line); 2],
    first_tile: usize,
    tiles: usize,
    compare: impl FnOnce(&[Tile<T>], &[Tile<T>]),
) {
    let Aligned(decoded) = &mut Aligned([[[T::zeroed(); TILE_ROWS]; VECTOR_ROWS / TILE_ROWS]; 2]);
    for ((codes, line), out) in sides.iter().zip(&mut *decoded) {
        codes.decode(kernels, first_tile, *line, &mut out[..tiles]);
    }
    compare(&decoded[0], &decoded[1]);
}

/// Each item of a side is 32 rows.
fn compare_16(
    kernels: Kernels,
    left: &[[Stripe; 2]],
    right: &[[Stripe; 2]],
    allowed: Orderings,
    mask: &mut [u64],
) {
    // Start from what equal rows get, and flip the rows of each outcome that is treated otherwise.
    let (equal, mask): (u32, &mut [u32]) =
        (u32::from(allowed.equal).wrapping_neg(), cast_slice_mut(mask));
    let (flip_less, flip_greater) =
        (allowed.less != allowed.equal, allowed.greater != allowed.equal);
    dispatch_stripes!(kernels, |isa| {
        for (mask, ([a, b], [c, d])) in mask.iter_mut().zip(left.iter().zip(right)) {
            let (left, right) = ([isa.load(a), isa.load(b)], [isa.load(c), isa.load(d)]);
            let less = if flip_less { isa.greater(right, left) } else { 0 };
            let greater = if flip_greater { isa.greater(left, right) } else { 0 };
            *mask &= equal ^ less ^ greater;
        }
    });
}

//! Compares two packed columns, in lanes no wider than their joint range needs.

use bytemuck::{Pod, cast_slice};

use super::codes::{ALL, Codes, Line, Marks, TILE_ROWS, Tile};
use super::{Body, Packed};
use crate::isa::{Stripe, Stripes, Unsigned, dispatch_stripes};
use crate::{Kernels, Orderings};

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
        if self.kind.is_float() || other.kind.is_float() {
            return false;
        }
        let least = left_linear.least.min(right_linear.least);
        let span =
            least.abs_diff(left_linear.value(left.largest).max(right_linear.value(right.largest)));
        // Both count from the smallest signed number of the lane.
        let sides = |sign: u64| {
            [(left, left_linear), (right, right_linear)].map(|(codes, linear)| {
                (
                    codes,
                    Line { base: (linear.least.abs_diff(least) as u64) ^ sign, step: linear.step },
                )
            })
        };
        let rows = self.masked_rows(first_row, mask).min(other.masked_rows(first_row, mask));
        let tiles = (first_row / TILE_ROWS..(first_row + rows).div_ceil(TILE_ROWS))
            .zip(mask.chunks_mut(ALL.len()));
        if span <= u16::MAX.into() {
            narrow(kernels, sides(1 << 15), tiles, |left, right| {
                compare_16(kernels, left, right, allowed)
            });
        } else if span <= u32::MAX.into() {
            narrow(kernels, sides(1 << 31), tiles, |left: &Tile<u32>, right| {
                let mut marks = ALL;
                kernels.mask_compare::<i32>(
                    cast_slice(left),
                    cast_slice(right),
                    allowed,
                    &mut marks,
                );
                marks
            });
        }
        span <= u32::MAX.into()
    }
}

fn narrow<'m, T: Unsigned + Pod>(
    kernels: Kernels,
    sides: [(&Codes, Line); 2],
    tiles: impl Iterator<Item = (usize, &'m mut [u64])>,
    compare: impl Fn(&Tile<T>, &Tile<T>) -> Marks,
) {
    let mut decoded = [[[T::zeroed(); TILE_ROWS]]; 2];
    for (tile, mask) in tiles.filter(|(_, mask)| mask.iter().any(|&word| word != 0)) {
        for ((codes, line), out) in sides.iter().zip(&mut decoded) {
            codes.decode(kernels, tile, *line, out);
        }
        let marks = compare(&decoded[0][0], &decoded[1][0]);
        mask.iter_mut().zip(marks).for_each(|(word, marks)| *word &= marks);
    }
}

fn compare_16(kernels: Kernels, left: &Tile<u16>, right: &Tile<u16>, allowed: Orderings) -> Marks {
    // Start from what equal rows get, and flip the rows of each outcome that is treated otherwise.
    let mut marks = [u32::from(allowed.equal).wrapping_neg(); TILE_ROWS / 32];
    for (passes, larger, smaller) in [(allowed.less, right, left), (allowed.greater, left, right)] {
        if passes != allowed.equal {
            let pairs = cast_slice::<_, [Stripe; 2]>(larger)
                .iter()
                .zip(cast_slice::<_, [Stripe; 2]>(smaller));
            dispatch_stripes!(kernels, |isa| {
                for (marks, ([a, b], [c, d])) in marks.iter_mut().zip(pairs) {
                    *marks ^= isa.greater([isa.load(a), isa.load(b)], [isa.load(c), isa.load(d)]);
                }
            });
        }
    }
    bytemuck::cast(marks)
}

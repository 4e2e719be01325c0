//! The rows of a vector that have passed so far: first as a mask, then as positions.

use firn_codec::{GROUP_ROWS, Kernels, Positions, SubstringScratch};

use super::{VECTOR_GROUPS, VECTOR_ROWS};

/// A SIMD kernel gets through about this many bytes in the time that it takes to test one position.
const MASK_BYTES_PER_POSITION: usize = 128;

static IDENTITY: [u16; VECTOR_ROWS] = {
    let mut rows = [0; VECTOR_ROWS];
    let mut row = 0;
    while row < VECTOR_ROWS {
        rows[row] = row as u16;
        row += 1;
    }
    rows
};

pub struct Selection {
    kernels: Kernels,
    /// The rows of the vector.
    rows: usize,
    /// The set, unless `is_listed`.
    mask: [u64; VECTOR_GROUPS],
    mask_count: usize,
    /// The set, if `is_listed`.
    positions: Positions,
    is_listed: bool,
    substrings: SubstringScratch,
}

impl Default for Selection {
    fn default() -> Self {
        let (mask, positions, substrings) = Default::default();
        Self {
            kernels: Kernels::best(),
            rows: 0,
            mask,
            mask_count: 0,
            positions,
            is_listed: false,
            substrings,
        }
    }
}

impl Selection {
    /// Starts a vector of `rows` rows with those in `mask`.
    pub fn reset(&mut self, rows: usize, mask: &[u64; VECTOR_GROUPS]) {
        self.rows = rows;
        self.is_listed = false;
        self.mask = *mask;
        self.mask_count = self.kernels.count(&mask[..rows.div_ceil(GROUP_ROWS)]);
    }

    pub fn kernels(&self) -> Kernels {
        self.kernels
    }

    pub fn count(&self) -> usize {
        if self.is_listed { self.positions.as_slice().len() } else { self.mask_count }
    }

    /// Narrows the set by one test, given in two forms, for values of `width_bytes`. Uses the cheaper one.
    #[inline]
    pub fn narrow(
        &mut self,
        width_bytes: usize,
        on_mask: impl FnOnce(Kernels, &mut [u64]),
        passes: impl FnMut(usize) -> bool,
    ) {
        let narrowed = self.try_narrow_mask(width_bytes, |kernels, mask| {
            on_mask(kernels, mask);
            true
        });
        if !narrowed {
            self.positions().retain(passes);
        }
    }

    /// Offers the mask to `kernel` if there is one and it is dense enough. Returns whether that took it.
    #[inline]
    pub fn try_narrow_mask(
        &mut self,
        width_bytes: usize,
        kernel: impl FnOnce(Kernels, &mut [u64]) -> bool,
    ) -> bool {
        let mask = &mut self.mask[..self.rows.div_ceil(GROUP_ROWS)];
        let is_dense =
            !self.is_listed && self.mask_count * MASK_BYTES_PER_POSITION >= self.rows * width_bytes;
        let narrowed = is_dense && kernel(self.kernels, mask);
        if narrowed {
            self.mask_count = self.kernels.count(mask);
        }
        narrowed
    }

    /// Turns the set into positions for good.
    pub fn positions(&mut self) -> &mut Positions {
        if !self.is_listed {
            if self.mask_count == self.rows {
                self.positions.copy_from(&IDENTITY[..self.rows]);
            } else {
                self.kernels
                    .positions(&self.mask[..self.rows.div_ceil(GROUP_ROWS)], &mut self.positions);
            }
            self.is_listed = true;
        }
        &mut self.positions
    }

    /// The positions, and memory for searching their strings.
    pub fn positions_to_search(&mut self) -> (&mut Positions, &mut SubstringScratch) {
        self.positions();
        (&mut self.positions, &mut self.substrings)
    }

    /// Keeps the rows that `narrow` drops, and drops those that it keeps.
    pub fn narrow_to_complement(&mut self, narrow: impl FnOnce(&mut Self)) {
        let mut before = self.mask;
        if self.is_listed {
            before = [0; VECTOR_GROUPS];
            flip(&mut before, self.positions.as_slice());
        }
        narrow(self);
        flip(&mut before, self.as_slice());
        (self.mask, self.is_listed) = (before, false);
        self.mask_count = self.kernels.count(&self.mask[..self.rows.div_ceil(GROUP_ROWS)]);
    }

    pub fn as_slice(&mut self) -> &[u16] {
        if self.count() == self.rows { &IDENTITY[..self.rows] } else { self.positions().as_slice() }
    }
}

fn flip(mask: &mut [u64], rows: &[u16]) {
    for &row in rows {
        mask[usize::from(row) / GROUP_ROWS] ^= 1 << (usize::from(row) % GROUP_ROWS);
    }
}

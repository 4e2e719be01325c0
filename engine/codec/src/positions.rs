//! A set of rows as an ascending list.

use crate::isa::Isa;
use crate::kernels::dispatch;
use crate::{GROUP_ROWS, Group, Kernels};

/// Row numbers in ascending order. The memory is kept from one use to the next.
#[derive(Debug, Default)]
pub struct Positions {
    slots: Vec<u16>,
    /// At most `slots.len()`.
    len: usize,
}

impl Positions {
    #[inline]
    pub fn as_slice(&self) -> &[u16] {
        &self.slots[..self.len]
    }

    pub fn copy_from(&mut self, rows: &[u16]) {
        self.make_room(rows.len());
        self.slots[..rows.len()].copy_from_slice(rows);
        self.len = rows.len();
    }

    /// Keeps the rows that pass, without a branch on the outcome.
    #[inline(always)]
    pub fn retain(&mut self, mut passes: impl FnMut(usize) -> bool) {
        let slots = &mut self.slots[..self.len];
        let mut kept = 0;
        for index in 0..slots.len() {
            let row = slots[index];
            // SAFETY: `kept` grows by at most one a turn, so it is at most `index`.
            unsafe { *slots.get_unchecked_mut(kept) = row };
            kept += usize::from(passes(usize::from(row)));
        }
        self.len = kept;
    }

    /// Starts to load the values of these rows into the cache.
    pub fn prefetch(&self, values: *const u8, width_bytes: usize) {
        for &row in self.as_slice() {
            prefetch(values.wrapping_add(usize::from(row) * width_bytes));
        }
    }

    fn make_room(&mut self, slots: usize) {
        if self.slots.len() < slots {
            self.slots.resize(slots, 0);
        }
    }
}

/// Starts to load the cache line of any address, valid or not.
#[inline(always)]
pub fn prefetch(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint and cannot fault, and every x86-64 CPU has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}

/// How many rows of a sparse word are listed, whether or not it has that many.
const SPARSE_STEP: usize = 4;

impl Kernels {
    /// Lists the rows of a mask of at most 65,536 rows.
    pub fn positions(self, mask: &[u64], positions: &mut Positions) {
        assert!(mask.len() * GROUP_ROWS <= 1 << u16::BITS);
        positions.make_room(mask.len() * GROUP_ROWS);
        let sparse = self.count(mask) < mask.len() * (SPARSE_STEP - 1);
        positions.len = dispatch!(self, |isa| list_rows(isa, mask, sparse, &mut positions.slots));
    }
}

#[inline(always)]
fn list_rows(isa: impl Isa, mask: &[u64], sparse: bool, slots: &mut [u16]) -> usize {
    let mut filled = 0;
    for (index, &word) in mask.iter().enumerate() {
        let base = (index * GROUP_ROWS) as u16;
        let free: &mut Group<u16> =
            slots[filled..].first_chunk_mut().expect("there is a slot for each row");
        let rows = word.count_ones() as usize;
        if sparse && rows <= SPARSE_STEP {
            let mut rest = word;
            for slot in &mut free[..SPARSE_STEP] {
                *slot = base.wrapping_add(rest.trailing_zeros() as u16);
                rest &= rest.wrapping_sub(1);
            }
        } else {
            isa.expand(word, base, free);
        }
        filled += rows;
    }
    filled
}

//! One vector of a frozen column, laid out as a hot column is.

use firn_codec::Kernels;
use firn_types::{Layout, StringView};

use super::GROUP_ROWS;
use super::cell::write_cell;
use super::frozen::{FrozenColumn, split};
use crate::scan::VECTOR_ROWS;

/// Which rows of a vector are wanted, and for how long.
#[derive(Clone, Copy)]
pub(crate) enum Wanted<'a> {
    /// Strings may be gone with the next vector.
    AllInPassing,
    All,
    /// The other slots hold anything.
    Only(&'a [u16]),
}

pub(super) struct Unpacked {
    slots: Box<Slots>,
    /// Compressed strings that were expanded in passing.
    text: Vec<u8>,
    ends: Vec<u32>,
}

#[repr(C, align(64))]
struct Slots([u128; VECTOR_ROWS]);

impl Default for Unpacked {
    fn default() -> Self {
        // SAFETY: it holds only integers.
        let slots = unsafe { Box::new_zeroed().assume_init() };
        Self { slots, text: Vec::new(), ends: Vec::new() }
    }
}

impl Unpacked {
    pub fn values(&self) -> *const u8 {
        self.slots.0.as_ptr().cast()
    }

    /// Unpacks `rows` from `first_row` on. The slots of NULLs hold anything.
    pub fn fill(&mut self, frozen: &FrozenColumn, first_row: usize, rows: usize, wanted: Wanted) {
        let (packed, slots) = (frozen.packed(), &mut self.slots.0);
        match wanted {
            Wanted::Only(positions) if packed.is_addressable() => {
                packed.gather(first_row, positions, slots);
            }
            _ if packed.is_addressable() => packed.decode(Kernels::best(), first_row, rows, slots),
            Wanted::Only(positions) => {
                for position in positions.iter().copied().map(usize::from) {
                    slots[position] = frozen.cell(first_row + position);
                }
            }
            Wanted::All => {
                let groups = slots[..rows].chunks_mut(GROUP_ROWS).zip(first_row / GROUP_ROWS..);
                for (slots, group) in groups {
                    slots
                        .iter_mut()
                        .zip(frozen.views(group))
                        .for_each(|(to, it)| *to = it.to_bits());
                }
            }
            Wanted::AllInPassing => {
                packed.expand(first_row, rows, &mut self.text, &mut self.ends);
                // As in a chunk of strings, the last byte stays unused.
                self.text.push(0);
                for (slot, string) in slots.iter_mut().zip(split(&self.text, &self.ends)) {
                    *slot = StringView::new(string).to_bits();
                }
            }
        }
    }

    /// `validity` has a word for each group that was filled.
    pub fn clear_nulls(&mut self, layout: Layout, validity: &[u64]) {
        assert!(validity.len() * GROUP_ROWS <= VECTOR_ROWS);
        let values = self.slots.0.as_mut_ptr().cast();
        for (group, word) in validity.iter().enumerate() {
            let mut nulls = !word;
            while nulls != 0 {
                let row = group * GROUP_ROWS + nulls.trailing_zeros() as usize;
                // SAFETY: the row is within a vector, and there is room for one of any layout.
                unsafe { write_cell(values, layout.width_bytes(), row, 0) };
                nulls &= nulls - 1;
            }
        }
    }
}

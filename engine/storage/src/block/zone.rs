//! Which of 1,024 rows exist, and which have versions.

use std::collections::VecDeque;
use std::ptr;

use firn_codec::prefetch;

use super::GROUP_ROWS;
use crate::mvcc::{Image, Version, VersionRef};

pub(super) const ZONE_ROWS: usize = 1024;
pub(super) const ZONE_GROUPS: usize = ZONE_ROWS / GROUP_ROWS;

/// For each zone. A morsel's worth then still fits the first-level cache.
const PREFETCHED_VERSIONS: usize = 8;

/// Without marks, as after a bulk load, all rows exist and none has versions. Rows are named by their
/// offset in the block.
#[derive(Default)]
pub(super) struct Zone(Option<Box<Marks>>);

#[derive(Default)]
pub(super) struct Marks {
    /// The newest version of each versioned row, in row order.
    pub heads: VecDeque<VersionRef>,
    pub versioned: [u64; ZONE_GROUPS],
    /// For each group, the number of versioned rows before it.
    ranks: [u16; ZONE_GROUPS],
    /// The slots that hold no row in the newest state: deleted, or never filled.
    pub absent: [u64; ZONE_GROUPS],
}

impl Zone {
    #[inline]
    pub fn marks(&self) -> Option<&Marks> {
        self.0.as_deref()
    }

    #[inline]
    pub fn is_present(&self, row: usize) -> bool {
        let (group, bit) = place(row);
        self.marks().is_none_or(|marks| marks.absent[group] & bit == 0)
    }

    #[inline]
    pub fn set_present(&mut self, row: usize, is_present: bool) {
        let (group, bit) = place(row);
        let word = &mut self.0.get_or_insert_default().absent[group];
        *word = if is_present { *word & !bit } else { *word | bit };
    }

    #[inline]
    pub fn head(&self, row: usize) -> Option<VersionRef> {
        let (group, bit) = place(row);
        let marks = self.marks().filter(|marks| marks.versioned[group] & bit != 0)?;
        Some(marks.heads[marks.rank(row)])
    }

    #[inline]
    pub fn set_head(&mut self, row: usize, head: Option<VersionRef>) {
        let (group, bit) = place(row);
        let marks = self.0.get_or_insert_default();
        let rank = marks.rank(row);
        match (marks.versioned[group] & bit != 0, head) {
            (true, Some(head)) => marks.heads[rank] = head,
            (false, Some(head)) => {
                marks.versioned[group] |= bit;
                marks.ranks[group + 1..].iter_mut().for_each(|rank| *rank += 1);
                marks.heads.insert(rank, head);
            }
            (true, None) => {
                marks.versioned[group] &= !bit;
                marks.ranks[group + 1..].iter_mut().for_each(|rank| *rank -= 1);
                marks.heads.remove(rank);
                if marks.heads.is_empty() {
                    marks.heads.shrink_to(GROUP_ROWS);
                }
            }
            (false, None) => {}
        }
    }
}

impl Marks {
    /// Whether all rows exist, and none has versions.
    pub fn are_empty(&self) -> bool {
        self.heads.is_empty() && self.absent == [0; ZONE_GROUPS]
    }

    pub fn prefetch(&self) {
        prefetch_bytes(ptr::from_ref(self).cast(), size_of::<Self>());
    }

    pub fn prefetch_heads(&self) {
        prefetch(self.heads.as_slices().0.as_ptr().cast());
    }

    pub fn prefetch_versions(&self) {
        for &head in self.heads.iter().take(PREFETCHED_VERSIONS) {
            // The values that an update replaced mostly follow its version.
            let version = VersionRef::to_ptr(Some(head)).cast();
            prefetch_bytes(version, size_of::<Version>() + size_of::<Image>());
        }
    }

    /// The number of versioned rows before `row`.
    #[inline]
    fn rank(&self, row: usize) -> usize {
        let (group, bit) = place(row);
        usize::from(self.ranks[group]) + (self.versioned[group] & (bit - 1)).count_ones() as usize
    }
}

fn prefetch_bytes(start: *const u8, bytes: usize) {
    (0..bytes).step_by(64).chain([bytes - 1]).for_each(|at| prefetch(start.wrapping_add(at)));
}

#[inline]
fn place(row: usize) -> (usize, u64) {
    (row % ZONE_ROWS / GROUP_ROWS, 1 << (row % GROUP_ROWS))
}

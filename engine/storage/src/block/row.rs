//! One row under its zone's latch: its newest values, and its chain of versions.

use firn_types::{Layout, Slot, StringView};
use parking_lot::MutexGuard;

use super::Block;
use super::zone::Zone;
use crate::mvcc::{Version, VersionRef, View};

pub(crate) struct LatchedRow<'a> {
    block: &'a Block,
    zone: MutexGuard<'a, Zone>,
    row: usize,
}

impl<'a> LatchedRow<'a> {
    #[inline]
    pub(super) fn new(block: &'a Block, zone: MutexGuard<'a, Zone>, row: usize) -> Self {
        Self { block, zone, row }
    }

    /// Whether the row exists in the newest state, committed or not.
    #[inline]
    pub fn is_present(&self) -> bool {
        self.row < self.block.rows() && self.zone.is_present(self.row)
    }

    #[inline]
    pub fn set_present(&mut self, is_present: bool) {
        self.zone.set_present(self.row, is_present);
    }

    /// The value in place.
    #[inline]
    pub fn get(&self, column: usize) -> Slot {
        assert!(self.row < self.block.rows());
        // SAFETY: the buffers have the row, and the latch keeps writers out.
        unsafe { self.block.columns[column].get(self.row) }
    }

    #[inline]
    pub fn read_newest(&self, columns: impl IntoIterator<Item = usize>, out: &mut [Slot]) {
        for (column, out) in columns.into_iter().zip(out) {
            *out = self.get(column);
        }
    }

    /// Reads the row as `view` sees it. False if it sees none.
    #[inline]
    pub fn read(&self, view: View, columns: &[usize], out: &mut [Slot]) -> bool {
        if self.row >= self.block.rows() || self.origin().is_some_and(|origin| !view.sees(origin)) {
            return false;
        }
        self.read_newest(columns.iter().copied(), out);
        view.rewind(self.versions(), self.zone.is_present(self.row), |image| {
            for (_, out) in columns.iter().zip(&mut *out).filter(|(c, _)| **c == image.column()) {
                *out = image.slot();
            }
        })
    }

    pub fn loose_strings(&self) -> impl Iterator<Item = StringView> {
        (0..self.block.columns.len())
            .filter(|&column| self.block.layout(column) == Layout::View)
            .filter(|&column| !self.block.columns[column].is_frozen())
            .filter_map(|column| self.block.loose_string(column, self.get(column)))
    }

    /// The bulk load that made the row, unless everybody sees it.
    #[inline]
    pub fn origin(&self) -> Option<&Version> {
        // SAFETY: a version is unlinked, which takes this latch, before it is freed.
        self.block.origin().map(|origin| unsafe { origin.get() })
    }

    /// Newest first.
    #[inline]
    pub fn versions(&self) -> impl Iterator<Item = &Version> {
        // SAFETY: the chain is this row's, and we borrow its latch.
        unsafe { VersionRef::chain(self.zone.head(self.row)) }
    }

    /// Makes `version` the newest.
    ///
    /// # Safety
    /// It is in no chain, and lives until it is unlinked.
    #[inline]
    pub unsafe fn link(&mut self, version: &Version) {
        let older = self.zone.head(self.row);
        version.older.set(older);
        if let Some(older) = older {
            // SAFETY: it is in the chain that we have latched.
            unsafe { older.get() }.newer.set(Some(version.into()));
        }
        self.zone.set_head(self.row, Some(version.into()));
    }

    /// # Safety
    /// `version` is in this row's chain.
    #[inline]
    pub unsafe fn unlink(&mut self, version: &Version) {
        let (newer, older) = (version.newer.get(), version.older.get());
        // SAFETY: its neighbours are in the chain that we have latched.
        unsafe {
            if let Some(older) = older {
                older.get().newer.set(newer);
            }
            match newer {
                Some(newer) => newer.get().older.set(older),
                None => self.zone.set_head(self.row, older),
            }
        }
    }
}

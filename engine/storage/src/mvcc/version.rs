//! Versions, and who sees them.

use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use firn_types::Slot;

use super::{Ticket, Timestamp};
use crate::RowId;

/// What all versions of one transaction share.
pub(crate) struct Stamp {
    owner: Ticket,
    committed_at: AtomicU64,
}

impl Stamp {
    pub(super) fn new(owner: Ticket) -> Self {
        Self { owner, committed_at: u64::MAX.into() }
    }

    pub(super) fn commit(&self, timestamp: Timestamp) {
        self.committed_at.store(timestamp.0, Release);
    }
}

/// One write to one row. Its cells change only under the row's latch, and all but the links only
/// before it commits.
pub(crate) struct Version {
    pub(super) stamp: NonNull<Stamp>,
    pub older: Cell<Option<VersionRef>>,
    pub newer: Cell<Option<VersionRef>>,
    /// Its place among the writes of its transaction.
    pub sequence: Cell<u64>,
    pub action: Cell<Action>,
    pub row: RowId,
    /// A position in its undo log's list of tables.
    pub table: usize,
}

#[derive(Clone, Copy)]
pub(crate) enum Action {
    Lock,
    /// With `moved`, the second half of an update of those columns.
    Insert {
        moved: Option<ColumnSet>,
    },
    Update {
        columns: ColumnSet,
        before: NonNull<[Image]>,
    },
    /// With `moved`, the first half of an update of those columns, and the row that carries on.
    Delete {
        moved: Option<(ColumnSet, RowId)>,
    },
    /// A whole block of new rows.
    Append {
        rows: usize,
    },
}

/// A write, as the log and foreign keys see it.
#[derive(Clone, Copy)]
pub(crate) enum Change<'a> {
    Insert(RowId),
    Update { row: RowId, before: &'a [Image] },
    Delete(RowId),
    Move { from: RowId, to: RowId },
    Append { block: u32, rows: usize },
}

impl Version {
    #[inline]
    pub fn owner(&self) -> Ticket {
        self.stamp().owner
    }

    #[inline]
    pub fn is_committed_by(&self, timestamp: Timestamp) -> bool {
        self.stamp().committed_at.load(Acquire) <= timestamp.0
    }

    #[inline]
    pub fn is_lock(&self) -> bool {
        matches!(self.action.get(), Action::Lock)
    }

    /// The values that an update replaced.
    #[inline]
    pub fn before(&self) -> &[Image] {
        match self.action.get() {
            // SAFETY: they lie in the same arena as the version.
            Action::Update { before, .. } => unsafe { before.as_ref() },
            _ => &[],
        }
    }

    /// The columns in which readers can tell before from after.
    #[inline]
    pub fn columns(&self) -> ColumnSet {
        match self.action.get() {
            Action::Lock => ColumnSet::NONE,
            Action::Update { columns, .. }
            | Action::Insert { moved: Some(columns) }
            | Action::Delete { moved: Some((columns, _)) } => columns,
            Action::Insert { .. } | Action::Delete { .. } | Action::Append { .. } => ColumnSet::ALL,
        }
    }

    pub fn change(&self) -> Option<Change<'_>> {
        let row = self.row;
        match self.action.get() {
            Action::Lock | Action::Insert { moved: Some(_) } => None,
            Action::Insert { moved: None } => Some(Change::Insert(row)),
            Action::Update { .. } => Some(Change::Update { row, before: self.before() }),
            Action::Delete { moved: None } => Some(Change::Delete(row)),
            Action::Delete { moved: Some((_, to)) } => Some(Change::Move { from: row, to }),
            Action::Append { rows } => Some(Change::Append { block: row.block, rows }),
        }
    }

    #[inline]
    fn stamp(&self) -> &Stamp {
        // SAFETY: it lies in the same arena as the version.
        unsafe { self.stamp.as_ref() }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct VersionRef(NonNull<Version>);

// SAFETY: following it is unsafe, and asks for what keeps the version from being raced on.
unsafe impl Send for VersionRef {}

impl From<&Version> for VersionRef {
    fn from(version: &Version) -> Self {
        Self(version.into())
    }
}

impl VersionRef {
    pub fn from_ptr(version: *mut Version) -> Option<Self> {
        NonNull::new(version).map(Self)
    }

    pub fn to_ptr(version: Option<Self>) -> *mut Version {
        version.map_or(ptr::null_mut(), |version| version.0.as_ptr())
    }

    /// # Safety
    /// For `'a` the caller holds the latch of the chain that it is in, or keeps its undo log from
    /// being reused and leaves the links alone.
    #[inline]
    pub unsafe fn get<'a>(self) -> &'a Version {
        // SAFETY: the caller's promise.
        unsafe { self.0.as_ref() }
    }

    /// # Safety
    /// For `'a` the caller holds the latch of the chain that starts at `head`.
    #[inline]
    pub unsafe fn chain<'a>(head: Option<Self>) -> impl Iterator<Item = &'a Version> {
        // SAFETY: the caller's promise.
        let follow = |link: Option<Self>| link.map(|version| unsafe { version.get() });
        std::iter::successors(follow(head), move |version| follow(version.older.get()))
    }
}

/// The value that a column had before an update.
#[derive(Clone, Copy)]
#[repr(C, packed(8))]
pub(crate) struct Image {
    cell: u128,
    column: u32,
    null: u32,
}

impl Image {
    #[inline]
    pub fn new(column: usize, slot: Slot) -> Self {
        Self { cell: slot.cell, column: column as u32, null: slot.null.into() }
    }

    #[inline]
    pub fn column(&self) -> usize {
        self.column as usize
    }

    #[inline]
    pub fn slot(&self) -> Slot {
        Slot { cell: self.cell, null: self.null != 0 }
    }
}

/// Columns of one table. Those 63 apart share a bit; the last bit stands for the row's existence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ColumnSet(u64);

impl ColumnSet {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);
    const EXISTENCE: u64 = 1 << 63;

    pub fn of(columns: impl IntoIterator<Item = usize>) -> Self {
        Self(columns.into_iter().fold(0, |set, column| set | 1 << (column % 63)))
    }

    /// What a reader of `columns` depends on.
    pub fn read(columns: impl IntoIterator<Item = usize>) -> Self {
        Self(Self::of(columns).0 | Self::EXISTENCE)
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// A snapshot: the commits up to `timestamp`, and the writes of `reader` before `sequence`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    pub timestamp: Timestamp,
    pub reader: Ticket,
    pub sequence: u64,
}

impl View {
    /// Commits alone.
    pub fn at(timestamp: Timestamp) -> Self {
        Self { timestamp, reader: Ticket::default(), sequence: 0 }
    }

    #[inline]
    pub fn sees(self, version: &Version) -> bool {
        version.is_committed_by(self.timestamp)
            || (version.owner() == self.reader && version.sequence.get() < self.sequence)
    }

    /// Undoes the versions of a row that it does not see. Returns whether the row then exists.
    #[inline]
    pub fn rewind<'a>(
        self,
        newest_first: impl Iterator<Item = &'a Version>,
        mut exists: bool,
        mut restore: impl FnMut(&Image),
    ) -> bool {
        for version in newest_first.take_while(|version| !self.sees(version)) {
            match version.action.get() {
                Action::Lock => {}
                Action::Insert { .. } | Action::Append { .. } => return false,
                Action::Update { .. } => version.before().iter().for_each(&mut restore),
                Action::Delete { .. } => exists = true,
            }
        }
        exists
    }
}

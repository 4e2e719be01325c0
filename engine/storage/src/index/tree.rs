//! The adaptive radix tree.
//!
//! A node stands only where entries differ, and records which byte that is. A leaf is just a row id in
//! its parent's slot: the rest of its entry is in the table. With the keys `cart`, `care` and `dog`:
//!
//! ```text
//! byte 0 -+- c -- byte 3 -+- t -- row 0
//!         |               +- e -- row 1
//!         +- d -- row 2
//! ```
//!
//! A search for `cure` follows `c`, and fails on the skipped bytes `ar`. It checks them against those
//! that the node remembers, or else against the entry of a row below it. The row id that ends each entry
//! costs nothing until two rows share a key: only then does a node look that far.
//!
//! Threads use optimistic lock coupling. On the way down each starts reading a node, and then confirms
//! its reading of the parent, which proves that the node was still in the tree. A writer latches only
//! the node that it changes, and the parent too if it replaces that node. Whoever finds that a node has
//! changed under it starts again from the root.

use firn_types::Result;

use super::allocator::NodeAllocator;
use super::key::Key;
use super::latch::{Attempt, Latch, Reading, Restart, retry};
use super::node::{Child, Kind, Node, Prefix, Slot};
use crate::{MemoryBudget, RowId};

/// Where a tree finds the entries of its rows, those just removed included.
pub(super) trait Entries: Sync {
    /// Appends the key of `row`. No key is a proper prefix of another.
    fn write_key(&self, row: RowId, key: &mut Key);

    #[inline]
    fn write_entry(&self, row: RowId, entry: &mut Key) {
        entry.clear();
        self.write_key(row, entry);
        entry.push_row(row);
    }
}

pub(super) struct Tree {
    root: Slot,
    root_latch: Latch,
    nodes: NodeAllocator,
}

/// The rows that have a key.
pub(super) enum Holders {
    None,
    One(RowId),
    /// A walk over the key's interval tells which, if any.
    PerhapsSeveral,
}

/// A slot on the way down.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    pub slot: &'a Slot,
    /// Of the node that has the slot.
    pub owner: Reading<'a>,
    /// How many leading bytes of the entries below it the way down has dealt with.
    pub depth: usize,
}

/// What a place was confirmed to hold.
pub(super) enum Found<'a> {
    Nothing,
    Leaf(RowId),
    Node(Visit<'a>),
}

/// A node that was in the tree when the reading began.
pub(super) struct Visit<'a> {
    pub node: Node<'a>,
    pub reading: Reading<'a>,
    pub depth: usize,
    prefix: Prefix,
}

impl<'a> Place<'a> {
    #[inline(always)]
    pub fn enter(self) -> Attempt<Found<'a>> {
        let found = match self.slot.get() {
            Child::Empty => Found::Nothing,
            Child::Leaf(row) => Found::Leaf(row),
            Child::Node(node) => {
                let reading = node.latch().read();
                Found::Node(Visit { node, reading, depth: node.depth(), prefix: node.prefix() })
            }
        };
        self.owner.confirm()?;
        Ok(found)
    }
}

impl<'a> Visit<'a> {
    #[inline]
    pub fn place_of(&self, slot: &'a Slot) -> Place<'a> {
        Place { slot, owner: self.reading, depth: self.depth + 1 }
    }

    /// The bytes from `start` up to the node's depth, which all entries below it share.
    #[inline]
    pub fn skipped<'k>(
        &'k self,
        start: usize,
        entries: &impl Entries,
        scratch: &'k mut Key,
    ) -> Attempt<&'k [u8]> {
        if let Some(remembered) = self.prefix.last(self.depth - start) {
            return Ok(remembered);
        }
        entries.write_entry(self.any_row()?, scratch);
        Ok(&scratch[start..self.depth])
    }

    fn any_row(&self) -> Attempt<RowId> {
        let first = |visit: &Self| {
            Ok(visit.place_of(visit.node.first_child(0..256, false).ok_or(Restart)?.1))
        };
        let mut place = first(self)?;
        loop {
            match place.enter()? {
                Found::Nothing => return Err(Restart),
                Found::Leaf(row) => return Ok(row),
                Found::Node(visit) => place = first(&visit)?,
            }
        }
    }
}

impl Tree {
    pub fn new(budget: &MemoryBudget) -> Self {
        let (root, root_latch) = Default::default();
        Self { root, root_latch, nodes: NodeAllocator::new(budget) }
    }

    #[inline]
    pub fn root(&self) -> Place<'_> {
        Place { slot: &self.root, owner: self.root_latch.read(), depth: 0 }
    }

    #[inline]
    pub fn holders(&self, entries: &impl Entries, key: &[u8]) -> Holders {
        retry(|| {
            let mut place = self.root();
            // Dense keys are spelled out by their path, which saves a visit to the table.
            let mut has_checked_all = true;
            loop {
                let visit = match place.enter()? {
                    Found::Nothing => return Ok(Holders::None),
                    Found::Node(visit) => visit,
                    Found::Leaf(row) => {
                        let matches = has_checked_all && place.depth == key.len() || {
                            let mut stored = Key::default();
                            entries.write_key(row, &mut stored);
                            *stored == *key
                        };
                        return Ok(if matches { Holders::One(row) } else { Holders::None });
                    }
                };
                let Some(&byte) = key.get(visit.depth) else { return Ok(Holders::PerhapsSeveral) };
                match visit.prefix.last(visit.depth - place.depth) {
                    Some(skipped) if first_difference(key, skipped, place.depth).is_some() => {
                        return Ok(Holders::None);
                    }
                    Some(_) => {}
                    None => has_checked_all = false,
                }
                match visit.node.slot(byte) {
                    Some(slot) => place = visit.place_of(slot),
                    None => return visit.reading.confirm().map(|()| Holders::None),
                }
            }
        })
    }

    /// Adds the entry of `row`, unless another starts with the same `distinct_bytes` bytes. Returns
    /// whether it is in the tree now. After an error the tree is as it was.
    #[inline]
    pub fn insert(
        &self,
        entries: &impl Entries,
        entry: &[u8],
        row: RowId,
        distinct_bytes: usize,
    ) -> Result<bool> {
        let mut scratch = Key::default();
        retry(|| {
            let mut place = self.root();
            let (depth, other_byte) = loop {
                let visit = match place.enter()? {
                    Found::Node(visit) => visit,
                    Found::Nothing => {
                        let _writing = place.owner.upgrade()?;
                        place.slot.set(Child::Leaf(row));
                        return Ok(Ok(true));
                    }
                    Found::Leaf(other) => {
                        entries.write_entry(other, &mut scratch);
                        match first_difference(entry, &scratch[place.depth..], place.depth) {
                            Some(difference) => break difference,
                            None => return Ok(Ok(true)),
                        }
                    }
                };
                if visit.depth > place.depth {
                    let skipped = visit.skipped(place.depth, entries, &mut scratch)?;
                    if let Some(difference) = first_difference(entry, skipped, place.depth) {
                        break difference;
                    }
                }
                match visit.node.slot(entry[visit.depth]) {
                    Some(slot) => place = visit.place_of(slot),
                    None if visit.depth >= distinct_bytes => return Ok(Ok(false)),
                    None => return Ok(self.add_leaf(place, &visit, entry, row)?.map(|()| true)),
                }
            };
            if depth >= distinct_bytes {
                return Ok(Ok(false));
            }
            let _writing = place.owner.upgrade()?;
            Ok(self.nodes.allocate(Kind::Node4, &entry[..depth]).map(|fork| {
                fork.add(other_byte, place.slot.get());
                fork.add(entry[depth], Child::Leaf(row));
                place.slot.set(Child::Node(fork));
                true
            }))
        })
    }

    #[inline]
    fn add_leaf(
        &self,
        place: Place,
        visit: &Visit,
        entry: &[u8],
        row: RowId,
    ) -> Attempt<Result<()>> {
        let (node, byte) = (visit.node, entry[visit.depth]);
        let count = node.count();
        if count < node.kind().capacity() {
            let _writing = visit.reading.upgrade()?;
            node.add(byte, Child::Leaf(row));
            return Ok(Ok(()));
        }
        let writing = (place.owner.upgrade()?, visit.reading.upgrade()?);
        Ok(self.nodes.allocate(Kind::fitting(count + 1), &entry[..visit.depth]).map(|larger| {
            node.copy_children(larger);
            larger.add(byte, Child::Leaf(row));
            place.slot.set(Child::Node(larger));
            drop(writing);
            self.free(node);
        }))
    }

    /// Takes the entry of `row` out, if it is there.
    pub fn remove(&self, entry: &[u8], row: RowId) {
        retry(|| {
            let (mut place, mut above) = (self.root(), None);
            loop {
                match place.enter()? {
                    Found::Leaf(found) if found == row => break,
                    Found::Leaf(_) | Found::Nothing => return Ok(()),
                    Found::Node(visit) => {
                        let slot = entry.get(visit.depth).and_then(|&byte| visit.node.slot(byte));
                        let Some(slot) = slot else { return visit.reading.confirm() };
                        (place, above) = (visit.place_of(slot), Some((place, visit)));
                    }
                }
            }
            match above {
                Some((place, visit)) => self.remove_leaf(place, &visit, entry),
                None => place.owner.upgrade().map(|_writing| place.slot.set(Child::Empty)),
            }
        });
    }

    fn remove_leaf(&self, place: Place, visit: &Visit, entry: &[u8]) -> Attempt<()> {
        let (node, byte) = (visit.node, entry[visit.depth]);
        let left = node.count().saturating_sub(1);
        // With room to spare, so that a key that comes and goes does not cost a copy each time.
        let kind = Kind::fitting(left + left.div_ceil(3));
        if left > 1 && kind.capacity() >= node.kind().capacity() {
            let _writing = visit.reading.upgrade()?;
            node.remove(byte);
            return Ok(());
        }
        let writing = (place.owner.upgrade()?, visit.reading.upgrade()?);
        node.remove(byte);
        if left == 1 {
            place.slot.set(node.first_child(0..256, false).expect("one is left").1.get());
        } else {
            // A rollback must not fail, and the large node serves as well.
            let Ok(smaller) = self.nodes.allocate(kind, &entry[..visit.depth]) else {
                return Ok(());
            };
            node.copy_children(smaller);
            place.slot.set(Child::Node(smaller));
        }
        drop(writing);
        self.free(node);
        Ok(())
    }

    /// For a node that has been unlinked, and whose latch is free again.
    #[inline]
    fn free(&self, node: Node) {
        // SAFETY: all nodes in this tree came from its allocator.
        unsafe { self.nodes.free(node) };
    }
}

/// Where `other`, laid over `key` from `start` on, first differs from it, and the byte that it has there.
#[inline]
fn first_difference(key: &[u8], other: &[u8], start: usize) -> Option<(usize, u8)> {
    let offset = key[start..].iter().zip(other).position(|(ours, theirs)| ours != theirs)?;
    Some((start + offset, other[offset]))
}

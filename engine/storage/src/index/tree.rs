//! The adaptive radix tree.
//!
//! A node stands only where keys differ, and records which byte that is. A leaf is just a row id in
//! its parent's slot: the rest of its key is in the table. With the keys `cart`, `care` and `dog`:
//!
//! ```text
//! byte 0 -+- c -- byte 3 -+- t -- row 0
//!         |               +- e -- row 1
//!         +- d -- row 2
//! ```
//!
//! A search for `cure` follows `c` and `e` to row 1, and the caller finds that the keys differ. An
//! insert must know where they differ, so it checks the skipped bytes on its way: against those that
//! the node remembers, or else against the key of any row below it.
//!
//! Readers never wait for a write. Each change becomes visible through one atomic store, and a node
//! that was replaced stays intact until the readers of that moment are gone.

use firn_types::Result;
use parking_lot::{Mutex, RwLock};

use super::allocator::NodeAllocator;
use super::node::{Child, Kind, Node, Slot};
use crate::{MemoryBudget, RowId};

/// Where a tree finds the keys of its rows.
pub(super) trait KeySource: Sync {
    /// Appends the key of `row`. No key is a proper prefix of another.
    fn write_key(&self, row: RowId, key: &mut Vec<u8>);
}

pub(super) struct Tree {
    root: Slot,
    /// Shared during a search. A writer takes it and lets go at once, to outwait the readers.
    readers: RwLock<()>,
    /// They own all nodes. Each [`Writer`] borrows one.
    allocators: Mutex<Vec<NodeAllocator>>,
    budget: MemoryBudget,
}

/// A slot, and how many leading bytes all keys below it are known to share.
#[derive(Clone, Copy)]
pub(super) struct Subtree<'a> {
    pub slot: &'a Slot,
    pub depth: usize,
}

impl Tree {
    pub fn new(budget: &MemoryBudget) -> Self {
        let (root, readers, allocators) = Default::default();
        Self { root, readers, allocators, budget: budget.clone() }
    }

    pub fn budget(&self) -> &MemoryBudget {
        &self.budget
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.root.get(), Child::Empty)
    }

    /// The only row that can have `key`. Whether it does is for the caller to check.
    pub fn candidate(&self, key: &[u8]) -> Option<RowId> {
        let _reading = self.readers.read();
        let mut slot = &self.root;
        loop {
            match slot.get() {
                Child::Empty => return None,
                Child::Leaf(row) => return Some(row),
                Child::Node(node) => slot = node.slot(*key.get(node.depth())?)?,
            }
        }
    }

    /// # Safety
    /// Writers that work at the same time keep to subtrees that do not overlap. A subtree is not used
    /// again after a change above it.
    pub unsafe fn writer<'a, K: KeySource>(&'a self, keys: &'a K) -> Writer<'a, K> {
        let nodes =
            self.allocators.lock().pop().unwrap_or_else(|| NodeAllocator::new(&self.budget));
        Writer { tree: self, keys, nodes: Some(nodes), other_key: Vec::new() }
    }
}

/// One thread's means of changing a tree. A change that fails leaves the tree as it was.
pub(super) struct Writer<'a, K> {
    tree: &'a Tree,
    keys: &'a K,
    /// Always there, until it goes back to the tree.
    nodes: Option<NodeAllocator>,
    other_key: Vec<u8>,
}

impl<'a, K: KeySource> Writer<'a, K> {
    pub fn root(&self) -> Subtree<'a> {
        Subtree { slot: &self.tree.root, depth: 0 }
    }

    /// Adds a row to the subtree where its key belongs, unless another row has that key. Returns the row
    /// that has it now.
    #[inline]
    pub fn insert(&mut self, subtree: Subtree<'a>, key: &[u8], row: RowId) -> Result<RowId> {
        let Subtree { mut slot, mut depth } = subtree;
        let (fork_depth, other_byte) = loop {
            match slot.get() {
                Child::Empty => {
                    slot.set(Child::Leaf(row));
                    return Ok(row);
                }
                Child::Leaf(other) => {
                    match first_difference(key, &self.key_of(other)[depth..], depth) {
                        Some(difference) => break difference,
                        None => return Ok(other),
                    }
                }
                Child::Node(node) => {
                    let skipped = match node.prefix_from(depth) {
                        Some(remembered) => remembered,
                        None => &self.key_of(node.any_row())[depth..node.depth()],
                    };
                    if let Some(difference) = first_difference(key, skipped, depth) {
                        break difference;
                    }
                    let byte = key[node.depth()];
                    let Some(next) = node.slot(byte) else {
                        if !node.add(byte, Child::Leaf(row)) {
                            let kind = Kind::fitting(node.children().count() + 1);
                            self.replace(slot, node, kind, key)?.add(byte, Child::Leaf(row));
                        }
                        return Ok(row);
                    };
                    (slot, depth) = (next, node.depth() + 1);
                }
            }
        };
        let fork = self.allocate(Kind::Node4, &key[..fork_depth])?;
        fork.add(other_byte, slot.get());
        fork.add(key[fork_depth], Child::Leaf(row));
        slot.set(Child::Node(fork));
        Ok(row)
    }

    /// Takes a row out, if it is there. This allocates no node, so a rollback cannot fail.
    pub fn remove(&mut self, key: &[u8], row: RowId) {
        let mut parent = None;
        let mut slot = &self.tree.root;
        while let Child::Node(node) = slot.get() {
            let Some(next) = key.get(node.depth()).and_then(|&byte| node.slot(byte)) else {
                return;
            };
            (parent, slot) = (Some((slot, node)), next);
        }
        if !matches!(slot.get(), Child::Leaf(found) if found == row) {
            return;
        }
        slot.set(Child::Empty);
        if let Some((above, node)) = parent
            && let Some(child) = only_child(node)
        {
            above.set(child);
            self.retire(node);
        }
    }

    /// Puts a copy of another kind in the place of `node`, which `slot` holds and `key` leads to.
    pub fn replace(
        &mut self,
        slot: &Slot,
        node: Node<'a>,
        kind: Kind,
        key: &[u8],
    ) -> Result<Node<'a>> {
        let copy = self.allocate(kind, &key[..node.depth()])?;
        for (byte, child) in node.children() {
            copy.add(byte, child);
        }
        slot.set(Child::Node(copy));
        self.retire(node);
        Ok(copy)
    }

    #[inline]
    fn key_of(&mut self, row: RowId) -> &[u8] {
        self.other_key.clear();
        self.keys.write_key(row, &mut self.other_key);
        &self.other_key
    }

    #[inline]
    fn allocate(&mut self, kind: Kind, prefix: &[u8]) -> Result<Node<'a>> {
        // SAFETY: the allocator goes back to the tree, which outlives `'a`.
        unsafe { self.nodes().allocate(kind, prefix) }
    }

    /// For a node that has just been unlinked.
    fn retire(&mut self, node: Node<'a>) {
        let readers = &self.tree.readers;
        // SAFETY: the node was in this writer's subtree, where no other writer goes.
        unsafe { self.nodes().retire(node, readers) };
    }

    #[inline]
    fn nodes(&mut self) -> &mut NodeAllocator {
        self.nodes.as_mut().expect("a writer has an allocator")
    }
}

impl<K> Drop for Writer<'_, K> {
    fn drop(&mut self) {
        self.tree.allocators.lock().extend(self.nodes.take());
    }
}

/// Where `other`, laid over `key` from `start` on, first differs from it, and the byte that it has there.
#[inline]
pub(super) fn first_difference(key: &[u8], other: &[u8], start: usize) -> Option<(usize, u8)> {
    let offset = key[start..].iter().zip(other).position(|(ours, theirs)| ours != theirs)?;
    Some((start + offset, other[offset]))
}

fn only_child(node: Node<'_>) -> Option<Child<'_>> {
    let mut children = node.children();
    let (_, first) = children.next()?;
    children.next().is_none().then_some(first)
}

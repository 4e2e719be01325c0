//! Memory for nodes.

use std::ptr::{self, NonNull};

use firn_types::{Error, Result, SqlState};
use parking_lot::RwLock;

use super::node::{Kind, Node};
use crate::{Arena, MemoryBudget};

/// How many replaced nodes it takes to make a wait for the readers worthwhile.
const RETIRED_NODES: usize = 256;

/// One writing thread's supply of nodes. They live until the tree is dropped.
pub(super) struct NodeAllocator {
    arena: Arena,
    /// For each kind, the address of a free node, which holds that of the next; or zero.
    free: [usize; Kind::COUNT],
    /// Nodes that have left the tree, though a reader may still be in them.
    retired: Vec<(Kind, usize)>,
}

impl NodeAllocator {
    pub fn new(budget: &MemoryBudget) -> Self {
        Self { arena: Arena::new(budget), free: [0; Kind::COUNT], retired: Vec::new() }
    }

    /// A node without children, for keys that start with `prefix`.
    ///
    /// # Safety
    /// The allocator outlives `'a`.
    #[inline]
    pub unsafe fn allocate<'a>(&mut self, kind: Kind, prefix: &[u8]) -> Result<Node<'a>> {
        if u32::try_from(prefix.len()).is_err() {
            return Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "index key exceeds 4 GB"));
        }
        let free = &mut self.free[kind as usize];
        let memory = match NonNull::new(ptr::with_exposed_provenance_mut::<usize>(*free)) {
            Some(node) => {
                // SAFETY: `retire` left the next address in the free node.
                *free = unsafe { node.read() };
                node.cast()
            }
            None => self.arena.allocate(kind.size_bytes())?,
        };
        // SAFETY: the memory is aligned, fits the kind, is unused, and by the caller's promise lasts.
        Ok(unsafe { Node::new(memory, kind, prefix) })
    }

    /// Frees a node once every reader that might have reached it has let go of `readers`.
    ///
    /// # Safety
    /// The node has left the tree that this allocator and `readers` belong to, and no writer uses it.
    #[inline]
    pub unsafe fn retire(&mut self, node: Node, readers: &RwLock<()>) {
        self.retired.push((node.kind(), node.address()));
        if self.retired.len() < RETIRED_NODES {
            return;
        }
        drop(readers.write());
        for (kind, address) in self.retired.drain(..) {
            let next = std::mem::replace(&mut self.free[kind as usize], address);
            // SAFETY: the readers that were in the tree have left, and later ones cannot reach the node.
            unsafe { ptr::with_exposed_provenance_mut::<usize>(address).write(next) };
        }
    }
}

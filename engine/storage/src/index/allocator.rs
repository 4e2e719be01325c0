//! Memory for nodes.
//!
//! A freed node is reused at once, but only as a node of the same kind in the same tree, and the memory
//! goes back only with the tree. That is all the protection that a late reader needs.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use firn_types::Result;
use parking_lot::Mutex;

use super::node::{Kind, Node};
use crate::{Arena, MemoryBudget};

const SHARDS: usize = 8;
/// Free nodes move between threads this many at a time, since one thread may free what another takes.
const BATCH_NODES: usize = 32;

pub(super) struct NodeAllocator {
    /// Each thread keeps to one.
    shards: [PaddedShard; SHARDS],
    surplus: [Surplus; Kind::COUNT],
}

#[repr(align(64))]
struct PaddedShard(Mutex<Shard>);

struct Shard {
    arena: Arena,
    free: [Vec<Node<'static>>; Kind::COUNT],
}

#[derive(Default)]
struct Surplus {
    /// Whole batches.
    nodes: Mutex<Vec<Node<'static>>>,
    /// Saves taking the lock.
    has_nodes: AtomicBool,
}

impl NodeAllocator {
    pub fn new(budget: &MemoryBudget) -> Self {
        let shard = || Shard { arena: Arena::new(budget), free: Default::default() };
        let shards = std::array::from_fn(|_| PaddedShard(Mutex::new(shard())));
        Self { shards, surplus: Default::default() }
    }

    /// A node without children, for keys that start with `prefix`.
    #[inline]
    pub fn allocate(&self, kind: Kind, prefix: &[u8]) -> Result<Node<'_>> {
        let shard = &mut *self.shard().lock();
        let (free, surplus) = (&mut shard.free[kind as usize], &self.surplus[kind as usize]);
        if free.is_empty() && surplus.has_nodes.load(Relaxed) {
            let mut nodes = surplus.nodes.lock();
            let kept = nodes.len().saturating_sub(BATCH_NODES);
            free.extend(nodes.drain(kept..));
            surplus.has_nodes.store(kept > 0, Relaxed);
        }
        let node = match free.pop() {
            Some(node) => {
                node.clear();
                node
            }
            // SAFETY: the memory is new, aligned, fits the kind, and lives as long as `self`.
            None => unsafe { Node::new(shard.arena.allocate(kind.size_bytes())?, kind) },
        };
        node.start(prefix);
        Ok(node)
    }

    /// # Safety
    /// The node came from this allocator.
    #[inline]
    pub unsafe fn free(&self, node: Node) {
        // SAFETY: the node lives as long as `self`, and `allocate` lends it for no longer.
        let node = unsafe { std::mem::transmute::<Node<'_>, Node<'static>>(node) };
        let free = &mut self.shard().lock().free[node.kind() as usize];
        free.push(node);
        if free.len() >= 2 * BATCH_NODES {
            let surplus = &self.surplus[node.kind() as usize];
            let mut nodes = surplus.nodes.lock();
            nodes.extend(free.drain(..BATCH_NODES));
            surplus.has_nodes.store(true, Relaxed);
        }
    }

    #[inline]
    fn shard(&self) -> &Mutex<Shard> {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static SHARD: usize = THREADS.fetch_add(1, Relaxed) % SHARDS);
        &self.shards[SHARD.with(|&shard| shard)].0
    }
}

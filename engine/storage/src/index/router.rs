//! Cutting a tree into partitions that threads can fill independently.
//!
//! A sample of the new keys is inserted first, which gives the top of the tree its final shape. Each
//! node with many of the sample below it becomes a *junction*: a Node256, which has a slot for every
//! byte and so is never replaced. A partition is a range of one junction's slots:
//!
//! ```text
//! junction -+- 00..3f -- partition 0
//!           +- 40 ------ junction -+- 00..7f -- partition 2
//!           |                      +- 80..ff -- partition 3
//!           +- 41..ff -- partition 1
//! ```
//!
//! A key that differs from a junction's keys in a byte that the junction skips needs a new node above
//! it. Such *strays* are rare, since the sample had none, and one thread inserts them at the end.

use firn_types::Result;

use super::node::{Child, Kind, Node};
use super::tree::{KeySource, Subtree, Writer, first_difference};

/// Sampled keys are cut to this length, so no junction lies deeper.
pub(super) const SAMPLED_KEY_BYTES: usize = 1024;

/// A partition is closed once it has this many of the sample.
const PARTITION_SAMPLES: usize = 32;
/// A slot with this many becomes a junction.
const JUNCTION_SAMPLES: usize = 4 * PARTITION_SAMPLES;

pub(super) struct Router<'a> {
    /// The first is the root.
    junctions: Vec<Junction>,
    /// The junction node of each partition.
    partitions: Vec<Node<'a>>,
}

struct Junction {
    /// The bytes between the parent's and the one that this junction looks at.
    skipped: Vec<u8>,
    /// One for each byte.
    routes: Vec<Route>,
}

#[derive(Clone, Copy)]
enum Route {
    Junction(u32),
    Partition(u32),
}

impl<'a> Router<'a> {
    /// `sample` holds sorted keys that are in the tree.
    pub fn new(writer: &mut Writer<'a, impl KeySource>, sample: &[Vec<u8>]) -> Result<Self> {
        let mut router = Self { junctions: Vec::new(), partitions: Vec::new() };
        let root = writer.root();
        // In the order of their numbers: those that are made, then those still to make.
        let mut planned = Vec::from_iter(junction_node(root).map(|node| (root, node, sample)));
        while let Some(&(subtree, mut node, mut sample)) = planned.get(router.junctions.len()) {
            if node.kind() != Kind::Node256 {
                node = writer.replace(subtree.slot, node, Kind::Node256, &sample[0])?;
            }
            let skipped = sample[0][subtree.depth..node.depth()].to_vec();
            let mut routes = Vec::with_capacity(256);
            let mut partition_samples = PARTITION_SAMPLES;
            for byte in 0..=u8::MAX {
                let below;
                (below, sample) =
                    sample.split_at(sample.partition_point(|key| key[node.depth()] == byte));
                let subtree = subtree_below(node, byte);
                if let Some(child) =
                    junction_node(subtree).filter(|_| below.len() >= JUNCTION_SAMPLES)
                {
                    routes.push(Route::Junction(planned.len() as u32));
                    planned.push((subtree, child, below));
                    continue;
                }
                if partition_samples >= PARTITION_SAMPLES {
                    router.partitions.push(node);
                    partition_samples = 0;
                }
                partition_samples += below.len();
                routes.push(Route::Partition(router.partitions.len() as u32 - 1));
            }
            router.junctions.push(Junction { skipped, routes });
        }
        Ok(router)
    }

    pub fn partitions(&self) -> usize {
        self.partitions.len()
    }

    /// `None` for a stray.
    #[inline]
    pub fn partition_of(&self, key: &[u8]) -> Option<usize> {
        let (mut junction, mut depth) = (self.junctions.first()?, 0);
        while first_difference(key, &junction.skipped, depth).is_none() {
            depth += junction.skipped.len();
            match junction.routes[usize::from(key[depth])] {
                Route::Partition(partition) => return Some(partition as usize),
                Route::Junction(next) => {
                    (junction, depth) = (&self.junctions[next as usize], depth + 1);
                }
            }
        }
        None
    }

    /// Where a key of that partition goes.
    #[inline]
    pub fn subtree_of(&self, partition: usize, key: &[u8]) -> Subtree<'a> {
        let node = self.partitions[partition];
        subtree_below(node, key[node.depth()])
    }
}

fn junction_node(subtree: Subtree<'_>) -> Option<Node<'_>> {
    match subtree.slot.get() {
        Child::Node(node) if node.depth() < SAMPLED_KEY_BYTES => Some(node),
        _ => None,
    }
}

#[inline]
fn subtree_below(junction: Node<'_>, byte: u8) -> Subtree<'_> {
    let slot = junction.slot(byte).expect("a junction has a slot for every byte");
    Subtree { slot, depth: junction.depth() + 1 }
}

//! Keeps threads and their memory on one NUMA node.

use std::ops::Range;

use nix::sched::{CpuSet, sched_getcpu, sched_setaffinity};
use nix::unistd::Pid;
use serde::{Serialize, Serializer};

use crate::Node;

/// The nodes that work is spread over, numbered from 0. By default the machine counts as one node.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Numa {
    /// None, or at least two. Each has a CPU.
    nodes: Vec<Node>,
}

impl Numa {
    pub fn new(nodes: &[Node]) -> Self {
        let nodes: Vec<_> = nodes.iter().filter(|node| !node.cpus.is_empty()).cloned().collect();
        if nodes.len() > 1 { Self { nodes } } else { Self::default() }
    }

    pub fn nodes(&self) -> usize {
        self.nodes.len().max(1)
    }

    /// Deals workers to the nodes in turn, skipping those whose CPUs are all taken.
    pub fn node_of_worker(&self, worker: usize) -> usize {
        let most_cpus = self.nodes.iter().map(|node| node.cpus.len()).max().unwrap_or(0);
        let round = |cpu| (0..self.nodes.len()).filter(move |&n| cpu < self.nodes[n].cpus.len());
        (0..most_cpus).flat_map(round).cycle().nth(worker).unwrap_or(0)
    }

    /// The node that the calling thread runs on, for now.
    #[inline]
    pub fn current_node(&self) -> usize {
        if self.nodes.is_empty() {
            return 0;
        }
        let node_of = |cpu| self.nodes.iter().position(|node| node.cpus.contains(&cpu));
        sched_getcpu().ok().and_then(node_of).unwrap_or(0)
    }

    /// Confines the calling thread to the CPUs of `node`, and tells whether that took effect.
    pub fn bind_thread(&self, node: usize) -> bool {
        self.nodes.get(node).is_some_and(|node| bind_thread(&node.cpus))
    }

    /// Asks that untouched pages come from `node` while it has any, and tells whether the kernel
    /// agreed. If not, they come from the node of the thread that touches them first.
    pub fn place(&self, pages: Range<usize>, node: usize) -> bool {
        const MAX_NODES: usize = 1024;
        let Some(&Node { id: id @ ..MAX_NODES, .. }) = self.nodes.get(node) else { return false };
        let mut mask = [0u64; MAX_NODES / 64];
        mask[id / 64] = 1 << (id % 64);
        let (start, bytes, policy) = (pages.start, pages.len(), libc::MPOL_PREFERRED);
        // SAFETY: a policy changes no contents, and the kernel reads one bit fewer than it is told.
        unsafe {
            libc::syscall(libc::SYS_mbind, start, bytes, policy, &raw const mask, MAX_NODES + 1, 0)
                == 0
        }
    }
}

impl Serialize for Numa {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.nodes.iter().map(|node| node.id))
    }
}

pub(crate) fn bind_thread(cpus: &[usize]) -> bool {
    let mut set = CpuSet::new();
    cpus.iter().all(|&cpu| set.set(cpu).is_ok())
        && sched_setaffinity(Pid::from_raw(0), &set).is_ok()
}

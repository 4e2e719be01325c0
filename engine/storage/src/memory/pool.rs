//! Memory that is mapped and free, kept apart by NUMA node.
//!
//! A thread is served from its own node. So all the columns of a block lie on the node of the thread
//! that built it, and a scan can be sent there.

use std::ops::Range;
use std::sync::mpsc::SyncSender;

use firn_host::Numa;
use rustc_hash::FxHashMap;

use super::ranges::FreeRanges;
use super::system::{self, HUGE_PAGE_BYTES};

/// Pages cost nothing until they are touched, so mapping ahead only saves system calls.
pub(super) const MIN_MAPPING_BYTES: usize = 4 * HUGE_PAGE_BYTES;

/// How much memory is touched before it is needed, on each node.
const STOCK_BYTES: usize = 32 << 20;

/// How fresh memory is asked for.
#[derive(Clone)]
pub(super) struct Supply {
    pub huge_pages: bool,
    pub numa: Numa,
}

pub(super) struct Pool {
    supply: Supply,
    /// By node.
    free: Vec<FreeRanges>,
    /// The node of each huge page that was ever mapped, by number. Empty if there is one node.
    homes: FxHashMap<usize, usize>,
    mappings: usize,
    /// Takes the nodes whose stock is low.
    orders: Option<SyncSender<usize>>,
}

impl Supply {
    pub fn map(&self, bytes: usize, node: usize) -> Option<Range<usize>> {
        let mapping = system::map(bytes, self.huge_pages)?;
        self.numa.place(mapping.clone(), node);
        Some(mapping)
    }
}

impl Pool {
    pub fn new(supply: Supply, orders: Option<SyncSender<usize>>) -> Self {
        let free = (0..supply.numa.nodes()).map(|_| FreeRanges::default()).collect();
        Self { supply, free, homes: FxHashMap::default(), mappings: 0, orders }
    }

    pub fn free_bytes(&self) -> usize {
        self.free.iter().map(FreeRanges::free_bytes).sum()
    }

    /// The address of `bytes` pooled bytes, if the calling thread's node has a range long enough.
    pub fn take(&mut self, bytes: usize) -> Option<usize> {
        let node = self.supply.numa.current_node();
        let address = self.free[node].take(bytes);
        if let Some(orders) = &self.orders
            && self.is_low(node)
        {
            // If orders are waiting, the next allocation asks again.
            _ = orders.try_send(node);
        }
        address
    }

    /// The address of `bytes` newly mapped bytes, all zero.
    pub fn take_fresh(&mut self, bytes: usize) -> Option<usize> {
        let node = self.supply.numa.current_node();
        let mapping = self.supply.map(bytes.max(MIN_MAPPING_BYTES), node)?;
        let address = mapping.end - bytes;
        self.register(mapping.clone(), node);
        // SAFETY: the mapping is new, and this part of it is not handed out.
        unsafe { self.free[node].give(mapping.start..address) };
        Some(address)
    }

    /// Makes a new mapping one of this pool's.
    pub fn register(&mut self, mapping: Range<usize>, node: usize) {
        self.mappings += 1;
        if self.free.len() > 1 {
            let pages = mapping.start / HUGE_PAGE_BYTES..mapping.end / HUGE_PAGE_BYTES;
            self.homes.extend(pages.map(|page| (page, node)));
        }
    }

    /// # Safety
    /// `range` came from this pool, and nothing uses it any more.
    pub unsafe fn give(&mut self, range: Range<usize>) {
        let node = self.node_of(range.start);
        // SAFETY: the caller's promise.
        unsafe { self.free[node].give(range) };
    }

    /// Unmaps whole huge pages until at most `keep_bytes` are pooled, or no whole one is left.
    pub fn trim(&mut self, keep_bytes: usize) {
        // First each node is cut down to its share, and only then below it.
        for floor in [keep_bytes / self.free.len(), 0] {
            for node in 0..self.free.len() {
                let excess = self.free_bytes().saturating_sub(keep_bytes);
                let ranges = &mut self.free[node];
                ranges.trim(ranges.free_bytes().saturating_sub(excess).max(floor));
            }
        }
    }

    /// Gives the kernel all that it can take.
    pub fn discard(&mut self) {
        self.free.iter_mut().for_each(FreeRanges::discard);
    }

    /// Memory from elsewhere counts as on the first node.
    pub fn node_of(&self, address: usize) -> usize {
        self.homes.get(&(address / HUGE_PAGE_BYTES)).copied().unwrap_or(0)
    }

    /// Whether to touch more memory for `node`. A server that fits in one mapping stays small.
    pub fn is_low(&self, node: usize) -> bool {
        self.mappings > 1 && !self.free[node].has_in_long_ranges(STOCK_BYTES)
    }
}

//! Builds a store from a stream, on several threads.
//!
//! Entries are dealt into lanes by table and block. One lane keeps the order of all that touches a
//! row, and no two lanes share a block, so they run side by side. An entry that concerns whole
//! tables first drains the lanes.

use std::sync::Arc;

use firn_types::{Oid, Result, Slot};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::block::BlockDecoder;
use super::entry::{Entry, Kind, malformed};
use super::frozen;
use super::row::{read_row, read_update};
use super::sequence::ReplayedSequences;
use crate::mvcc::Recovery;
use crate::table::Heap;
use crate::workers::workers_for;
use crate::{MemoryBudget, Store, Table, Timestamp, Workers};

/// Enough for a block or two of a wide table.
const ROUND_BYTES_PER_WORKER: usize = 16 << 20;
const MOST_ROUND_BYTES: usize = 256 << 20;
/// A round takes at most this part of the memory limit.
const ROUNDS_IN_LIMIT: usize = 32;
/// A piece lies in the frame that was read, in that frame's commit, and in a lane.
const COPIES_OF_PIECE: usize = 3;
const LANES_PER_WORKER: usize = 2;
const TYPICAL_ROW_BYTES: usize = 64;

pub struct Replay<'a> {
    recovery: Recovery,
    budget: &'a MemoryBudget,
    workers: &'a dyn Workers,
    lanes: Vec<Mutex<Lane>>,
    waiting_bytes: usize,
    round_bytes: usize,
    longest_piece_bytes: usize,
    sequences: ReplayedSequences,
}

#[derive(Default)]
struct Lane {
    entries: Vec<u8>,
    /// A block's entries follow each other, but may span rounds.
    open_block: Option<BlockDecoder>,
}

impl<'a> Replay<'a> {
    pub fn new(budget: &'a MemoryBudget, workers: &'a dyn Workers) -> Self {
        let most_bytes = budget.limit_bytes().map_or(usize::MAX, |limit| limit / ROUNDS_IN_LIMIT);
        Self {
            recovery: Recovery::new(budget),
            budget,
            workers,
            lanes: (0..workers.count() * LANES_PER_WORKER).map(|_| Mutex::default()).collect(),
            waiting_bytes: 0,
            round_bytes: (workers.count() * ROUND_BYTES_PER_WORKER)
                .min(MOST_ROUND_BYTES)
                .min(most_bytes),
            longest_piece_bytes: 0,
            sequences: ReplayedSequences::default(),
        }
    }

    /// Takes the next piece of a checkpoint or of a commit, or a note.
    pub fn apply(&mut self, mut piece: &[u8]) -> Result<()> {
        if piece.len() > self.longest_piece_bytes {
            // Whatever fitted under the limit must fit again, so our own buffers come on top of it.
            self.longest_piece_bytes = piece.len();
            let lane_bytes = 2 * self.round_bytes;
            self.budget.allow_overdraft(lane_bytes + COPIES_OF_PIECE * piece.len());
        }
        while !piece.is_empty() {
            let entry = Entry::take(&mut piece)?;
            match entry.kind {
                Kind::Catalog => {
                    self.drain()?;
                    let change = serde_json::from_slice(entry.body())
                        .map_err(|error| malformed().with_detail(error.to_string()))?;
                    let catalog = self.recovery.catalog().with_change(change)?;
                    self.recovery.set_catalog(Arc::new(catalog));
                }
                Kind::Truncate => {
                    self.drain()?;
                    self.recovery.truncate(entry.object)?;
                }
                Kind::Sequence => self.sequences.read(&entry)?,
                _ => {
                    let lane =
                        (entry.object.0 as usize + entry.row.block as usize) % self.lanes.len();
                    self.lanes[lane].get_mut().entries.extend_from_slice(entry.bytes);
                    self.waiting_bytes += entry.bytes.len();
                }
            }
        }
        if self.waiting_bytes >= self.round_bytes { self.drain() } else { Ok(()) }
    }

    /// Builds the indexes. The store's next commit follows `last_timestamp`.
    pub fn finish(mut self, last_timestamp: u64) -> Result<Arc<Store>> {
        self.drain()?;
        self.lanes.clear();
        self.sequences.restore(self.recovery.catalog());
        let store = self.recovery.finish(Timestamp(last_timestamp), self.workers);
        self.budget.allow_overdraft(0);
        store
    }

    fn drain(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.waiting_bytes) / TYPICAL_ROW_BYTES;
        let (lanes, recovery, budget) = (&self.lanes, &self.recovery, self.budget);
        let run = |_, lane: usize| lanes[lane].lock().run(recovery, budget);
        workers_for(rows, self.workers).run(lanes.len(), &run)
    }
}

impl Lane {
    fn run(&mut self, recovery: &Recovery, budget: &MemoryBudget) -> Result<()> {
        let mut tables = FxHashMap::<Oid, (&Table, &Heap)>::default();
        let (mut columns, mut slots) = (Vec::new(), Vec::<Slot>::new());
        let mut rest = &self.entries[..];
        while !rest.is_empty() {
            let entry = Entry::take(&mut rest)?;
            let (table, heap) = match tables.get(&entry.object) {
                Some(&known) => known,
                None => {
                    let (table, heap) =
                        (recovery.catalog().table(entry.object)?, recovery.heap(entry.object)?);
                    *tables.entry(entry.object).or_insert((table, heap))
                }
            };
            let mut body = entry.body();
            match entry.kind {
                Kind::Insert => {
                    read_row(&mut body, table, &mut slots)?;
                    // SAFETY: the views point into the entry.
                    unsafe { heap.put(entry.row, &slots) }?;
                }
                Kind::Update => {
                    columns.clear();
                    slots.clear();
                    while !body.is_empty() {
                        let (column, slot) = read_update(&mut body, table)?;
                        columns.push(column);
                        slots.push(slot);
                    }
                    // SAFETY: the views point into the entry.
                    unsafe { heap.overwrite(entry.row, &columns, &slots) }?;
                }
                Kind::Delete => heap.remove(entry.row)?,
                Kind::BlockRows => {
                    let block = match &mut self.open_block {
                        Some(block) => block,
                        none => none.insert(BlockDecoder::new(table, budget, &entry)?),
                    };
                    block.read_run(table, &entry, &mut slots)?;
                }
                Kind::BlockEnd => {
                    self.open_block.take().ok_or_else(malformed)?.finish(
                        table,
                        heap,
                        entry.row.block,
                    )?;
                }
                Kind::FrozenBlock => frozen::replay(&entry, heap)?,
                Kind::Truncate | Kind::Catalog | Kind::Sequence => return Err(malformed()),
            }
        }
        // Each lane may have had the whole of some round.
        self.entries = Vec::new();
        Ok(())
    }
}

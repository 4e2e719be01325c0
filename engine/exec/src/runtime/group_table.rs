//! The groups of an aggregation.
//!
//! Each worker aggregates into a table of its own. When that would outgrow the cache it forgets its
//! groups and starts again, so a group can have several partial entries. Entries are allocated by
//! hash partition; afterwards each partition goes to one worker, which folds the partial entries of
//! a group into the first and marks the rest as merged. No entry is ever shared or copied.

use std::mem::{offset_of, take};
use std::ops::{Range, RangeInclusive};

use firn_storage::{Buffer, MemoryBudget};
use firn_types::Result;

use super::abi::runtime_function;
use super::{BatchConsumer, GOLDEN_RATIO, PerWorker, Segment, Source, Tuples, Worker};

/// The offsets of an entry's key word and of its merged mark, and the size of the two.
pub const WORD: usize = 0;
pub const MERGED: usize = 8;
pub const HEADER_BYTES: usize = 9;

const FIRST_SLOTS: usize = 1 << 10;

/// A table grows this far if all groups are expected to fit. If not, growing would only trade cheap
/// partial entries for cache misses, and it stays small.
const LARGE_TABLE_SLOTS: usize = 1 << 19;
const SMALL_TABLE_SLOTS: usize = 1 << 12;

const GROUPS_PER_PARTITION: f64 = 24_000.0;
const PARTITIONS: RangeInclusive<usize> = 16..=512;

/// Any odd number with mixed bits, so that a partition's entries still spread over all slots.
const PARTITION_FACTOR: u64 = 0xD6E8_FEB8_6659_FD93;

/// Entries come in runs that double up to this size, cut from larger buffers. It is no power of two,
/// or the ends of all partitions would compete for the same cache sets.
const LONGEST_RUN_BYTES: usize = 7_000;
const BUFFER_BYTES: RangeInclusive<usize> = 4 << 10..=1 << 20;

/// What a table looks into until its first entry, so that idle workers allocate nothing.
static NO_SLOTS: [usize; 2] = [0; 2];

#[derive(Clone, Copy)]
pub struct Shape {
    pub entry_bytes: usize,
    /// If set, key words are below this and are slot numbers. If not, slots are probed linearly
    /// from the top bits of the word times [`GOLDEN_RATIO`].
    pub direct_slots: Option<usize>,
    pub expected_groups: f64,
}

impl Shape {
    /// Whether a table keeps all its groups, as far as is expected.
    fn fits(&self) -> bool {
        self.direct_slots.is_some() || self.expected_groups <= (LARGE_TABLE_SLOTS / 2) as f64
    }

    /// About how much memory a table's look-ups range over.
    pub fn expected_bytes(&self) -> usize {
        let groups =
            if self.fits() { self.expected_groups as usize } else { SMALL_TABLE_SLOTS / 2 };
        groups.saturating_mul(self.entry_bytes + 2 * size_of::<usize>())
    }
}

pub struct GroupTable {
    /// The address of the slots, each 0 or the address of an entry.
    slots: usize,
    mask: usize,
    shift: usize,
    /// How many more entries fit before the table is half full.
    room: usize,
    directory: Option<Buffer>,
    has_forgotten: bool,
    shape: Shape,
    partitions: Vec<Partition>,
    memory: Vec<Buffer>,
    /// The unused part of the last buffer.
    spare: Range<usize>,
    budget: MemoryBudget,
}

#[derive(Clone, Default)]
struct Partition {
    /// The last one is being filled, and has `free` more entries' room.
    runs: Vec<Segment>,
    free: usize,
}

impl GroupTable {
    pub const SLOTS: usize = offset_of!(Self, slots);
    pub const MASK: usize = offset_of!(Self, mask);
    pub const SHIFT: usize = offset_of!(Self, shift);

    pub fn new(shape: Shape, budget: &MemoryBudget) -> Self {
        Self {
            slots: NO_SLOTS.as_ptr() as usize,
            mask: 0,
            shift: 63,
            room: 0,
            directory: None,
            has_forgotten: false,
            shape,
            partitions: Vec::new(),
            memory: Vec::new(),
            spare: 0..0,
            budget: budget.clone(),
        }
    }

    pub fn is_unused(&self) -> bool {
        self.partitions.is_empty()
    }

    /// Adds a zeroed entry for a group that is not in the table.
    #[inline]
    pub fn insert(&mut self, word: u64) -> Result<*mut u8> {
        if self.room == 0 {
            self.make_room()?;
        }
        let entry = self.allocate(word)?;
        // SAFETY: entries are 8-aligned and start with the header.
        unsafe { entry.add(WORD).cast::<u64>().write(word) };
        self.link(word, entry as usize);
        Ok(entry)
    }

    #[inline]
    fn link(&mut self, word: u64, entry: usize) {
        let (mask, shift) = (self.mask, self.shift);
        let mut index = match self.shape.direct_slots {
            Some(_) => word as usize,
            None => (word.wrapping_mul(GOLDEN_RATIO) >> shift) as usize,
        };
        let slots = self.slots_mut();
        while slots[index] != 0 {
            index = (index + 1) & mask;
        }
        slots[index] = entry;
        self.room -= 1;
    }

    #[inline]
    fn slots_mut(&mut self) -> &mut [usize] {
        let Some(directory) = &self.directory else { return &mut [] };
        // SAFETY: the directory is aligned and belongs to this table alone.
        unsafe {
            std::slice::from_raw_parts_mut(directory.as_mut_ptr().cast(), directory.len() / 8)
        }
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        let Shape { direct_slots, expected_groups, .. } = self.shape;
        if self.is_unused() {
            let partitions = (expected_groups / GROUPS_PER_PARTITION) as usize;
            let partitions = partitions.clamp(*PARTITIONS.start(), *PARTITIONS.end());
            self.partitions.resize(partitions.next_power_of_two(), Partition::default());
            self.reset(direct_slots.unwrap_or(FIRST_SLOTS))?;
            if direct_slots.is_some() {
                (self.mask, self.room) = (usize::MAX, usize::MAX);
            }
            return Ok(());
        }
        let slots = self.mask + 1;
        if slots >= if self.shape.fits() { LARGE_TABLE_SLOTS } else { SMALL_TABLE_SLOTS } {
            self.has_forgotten = true;
            self.slots_mut().fill(0);
            self.room = slots / 2;
            return Ok(());
        }
        let expected_slots = if self.shape.fits() { 2 * expected_groups as usize } else { 0 };
        self.reset(
            expected_slots.next_power_of_two().clamp(4 * slots, 32 * slots).min(LARGE_TABLE_SLOTS),
        )?;
        let partitions = take(&mut self.partitions);
        for entry in
            partitions.iter().flat_map(|partition| &partition.runs).flat_map(|run| run.tuples())
        {
            // SAFETY: as in `insert`.
            self.link(unsafe { entry.add(WORD).cast::<u64>().read() }, entry as usize);
        }
        self.partitions = partitions;
        Ok(())
    }

    /// Empties the table and gives it this many slots.
    fn reset(&mut self, slots: usize) -> Result<()> {
        self.slots =
            self.directory.insert(Buffer::zeroed(&self.budget, 8 * slots)?).as_ptr() as usize;
        (self.mask, self.shift, self.room) = (slots - 1, 64 - slots.ilog2() as usize, slots / 2);
        Ok(())
    }

    #[inline]
    fn allocate(&mut self, word: u64) -> Result<*mut u8> {
        let index =
            (word.wrapping_mul(PARTITION_FACTOR) >> 48) as usize & (self.partitions.len() - 1);
        if self.partitions[index].free == 0 {
            self.add_run(index)?;
        }
        let partition = &mut self.partitions[index];
        let run = partition.runs.last_mut().expect("a partition with room has a run");
        partition.free -= 1;
        run.rows += 1;
        Ok(run.tuple(run.rows - 1))
    }

    #[cold]
    fn add_run(&mut self, partition: usize) -> Result<()> {
        let (partition, tuple_bytes) = (&mut self.partitions[partition], self.shape.entry_bytes);
        let rows = partition.runs.last().map_or(2, |last| 2 * last.rows);
        let rows = rows.min(LONGEST_RUN_BYTES / tuple_bytes).max(1);
        let bytes = rows * tuple_bytes;
        if self.spare.len() < bytes {
            let doubled = self.memory.last().map_or(*BUFFER_BYTES.start(), |last| 2 * last.len());
            let buffer = Buffer::new(&self.budget, doubled.min(*BUFFER_BYTES.end()).max(bytes))?;
            self.spare = buffer.as_ptr() as usize..buffer.as_ptr() as usize + buffer.len();
            self.memory.push(buffer);
        }
        let run = Segment { start: self.spare.start, rows: 0, tuple_bytes };
        // SAFETY: the run is the start of the spare part of our own buffer.
        unsafe { run.tuple(0).write_bytes(0, bytes) };
        self.spare.start += bytes;
        partition.runs.push(run);
        partition.free = rows;
        Ok(())
    }
}

runtime_function! {
    /// [`GroupTable::insert`].
    pub fn insert_group(worker: &mut Worker, table: &mut GroupTable, word: u64) -> u128 {
        worker.attempt(|_| Ok(table.insert(word)? as u128))
    }
}

/// The entries of all workers. As a source, each partition is a morsel, and comes with the worker's
/// table emptied and large enough for all its entries, with hashed slots.
pub struct Partitions<'a> {
    tables: &'a PerWorker<GroupTable>,
    runs: Vec<Vec<Segment>>,
    memory: Vec<Buffer>,
    /// Whether some group may have two entries.
    pub need_merge: bool,
}

impl<'a> Partitions<'a> {
    pub fn take(tables: &'a PerWorker<GroupTable>) -> Self {
        let mut all = Self { tables, runs: Vec::new(), memory: Vec::new(), need_merge: false };
        for mut table in tables.iter().filter(|table| !table.is_unused()) {
            all.need_merge |= table.has_forgotten || !all.runs.is_empty();
            all.runs.resize(table.partitions.len(), Vec::new());
            for (runs, partition) in all.runs.iter_mut().zip(take(&mut table.partitions)) {
                runs.extend(partition.runs);
            }
            all.memory.append(&mut table.memory);
        }
        all
    }

    pub fn into_entries(self) -> Tuples {
        Tuples::new(self.runs.into_iter().flatten(), self.memory)
    }
}

impl Source for Partitions<'_> {
    fn rows(&self) -> u64 {
        self.runs.iter().flatten().map(|run| run.rows as u64).sum()
    }

    fn morsels(&self) -> usize {
        self.runs.len()
    }

    fn read(&self, worker: usize, morsel: usize, consume: BatchConsumer<'_>) -> Result<()> {
        let entries: usize = self.runs[morsel].iter().map(|run| run.rows).sum();
        if entries < 2 {
            return Ok(());
        }
        self.tables.lock(worker).reset((2 * entries).next_power_of_two())?;
        self.runs[morsel].iter().try_for_each(|run| run.read(consume))
    }
}

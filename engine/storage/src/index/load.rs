//! Inserting many rows, in parallel.
//!
//! Rows are first grouped by ranges of their keys, which a sample makes about equally full, at two bytes
//! a row. Then one thread inserts each group. Its part of the tree is small enough to stay in that
//! thread's cache, so keys need no sorting, and threads seldom meet. Only speed depends on the grouping.

use std::slice;
use std::sync::OnceLock;

use firn_types::Result;

use super::key::{Key, ROW_ID_BYTES};
use super::tree::{Entries, Tree};
use crate::table::Run;
use crate::workers::PARALLEL_ROWS;
use crate::{Buffer, MemoryBudget, RowId, Workers};

/// The blocks grouped at a time, which bounds temporary memory at 32 MB.
const BATCH_RUNS: usize = 256;
const MAX_GROUPS: usize = 256;
const MIN_GROUP_ROWS: usize = 1024;
const SAMPLES_PER_GROUP: usize = 16;
/// Keys are read this far ahead of their insertion, so that their cache misses overlap.
const READ_AHEAD_ROWS: usize = 64;

pub(super) struct Load<'a, E, I> {
    pub tree: &'a Tree,
    pub entries: &'a E,
    pub is_unique: bool,
    /// Which rows of the runs to insert. The others are not read.
    pub include: I,
    /// Deals with a row whose unique key is in the tree already.
    pub contested: &'a (dyn Fn(RowId) -> Result<()> + Sync),
    pub budget: &'a MemoryBudget,
}

impl<E: Entries, I: Fn(RowId) -> bool + Sync> Load<'_, E, I> {
    /// After an error, some of the rows are in the tree.
    pub fn run(&self, runs: &[Run], workers: &dyn Workers) -> Result<()> {
        for batch in runs.chunks(BATCH_RUNS) {
            if Run::total_rows(batch) < PARALLEL_ROWS {
                let rows = batch.iter().flat_map(Run::row_ids);
                self.insert(rows.filter(|&row| (self.include)(row)))?;
                continue;
            }
            let splitters = Splitters::new(self.sample(batch));
            let grouped = self.group(batch, &splitters, workers)?;
            workers.run(splitters.groups(), &|_, group| {
                self.insert(grouped.iter().flat_map(|run| run.rows_of(group)))
            })?;
        }
        Ok(())
    }

    fn sample(&self, runs: &[Run]) -> Vec<Key> {
        let stride = (Run::total_rows(runs) / MAX_GROUPS).max(MIN_GROUP_ROWS) / SAMPLES_PER_GROUP;
        // Random within each stride, or keys that cycle could look constant.
        let mut random = fastrand::Rng::with_seed(0);
        let mut sample = Vec::new();
        for run in runs {
            for start in run.rows.clone().step_by(stride) {
                let offset = random.usize(start..run.rows.end.min(start + stride));
                let row = RowId::new(run.block, offset);
                if (self.include)(row) {
                    let mut entry = Key::default();
                    self.entries.write_entry(row, &mut entry);
                    sample.push(entry);
                }
            }
        }
        sample
    }

    /// The rows that are left out form a last group.
    fn group(
        &self,
        runs: &[Run],
        splitters: &Splitters,
        workers: &dyn Workers,
    ) -> Result<Vec<GroupedRun>> {
        let grouped: Vec<_> = runs.iter().map(|_| OnceLock::new()).collect();
        let left_out = splitters.groups();
        workers.run(runs.len(), &|_, index| {
            let (mut entry, mut group) = (Key::default(), 0);
            let group_of = |row| {
                if !(self.include)(row) {
                    return left_out as u16;
                }
                self.entries.write_entry(row, &mut entry);
                group = splitters.group_of(&entry, group);
                group as u16
            };
            let groups: Vec<u16> = runs[index].row_ids().map(group_of).collect();
            let run = GroupedRun::new(&runs[index], &groups, left_out + 1, self.budget)?;
            grouped[index].get_or_init(|| run);
            Ok(())
        })?;
        Ok(grouped.into_iter().filter_map(OnceLock::into_inner).collect())
    }

    fn insert(&self, mut rows: impl Iterator<Item = RowId>) -> Result<()> {
        let mut pending = vec![(RowId::new(0, 0), Key::default()); READ_AHEAD_ROWS];
        loop {
            let mut count = 0;
            for ((row, entry), next) in pending.iter_mut().zip(&mut rows) {
                self.entries.write_entry(next, entry);
                *row = next;
                count += 1;
            }
            if count == 0 {
                return Ok(());
            }
            for (row, entry) in &pending[..count] {
                let is_exclusive = self.is_unique && !entry.has_null();
                let distinct_bytes = entry.len() - if is_exclusive { ROW_ID_BYTES } else { 0 };
                if !self.tree.insert(self.entries, entry, *row, distinct_bytes)? {
                    (self.contested)(*row)?;
                }
            }
        }
    }
}

/// Where each group ends and the next begins, judged by 16 bytes of an entry.
struct Splitters {
    /// How many leading bytes the whole sample shares, and so are ignored.
    shared_bytes: usize,
    values: Vec<u128>,
}

impl Splitters {
    fn new(mut sample: Vec<Key>) -> Self {
        sample.sort_unstable();
        let shared_bytes = sample.first().zip(sample.last()).map_or(0, |(first, last)| {
            first.iter().zip(last.iter()).take_while(|(first, last)| first == last).count()
        });
        let chosen = sample.iter().step_by(SAMPLES_PER_GROUP).skip(1);
        let mut values: Vec<_> = chosen.map(|entry| window(entry, shared_bytes)).collect();
        values.dedup();
        Self { shared_bytes, values }
    }

    fn groups(&self) -> usize {
        self.values.len() + 1
    }

    /// `guess` is right for most rows if they come in the order of their keys.
    #[inline]
    fn group_of(&self, entry: &[u8], guess: usize) -> usize {
        let value = window(entry, self.shared_bytes);
        let is_guessed = self.values.get(guess.wrapping_sub(1)).is_none_or(|&low| low <= value)
            & self.values.get(guess).is_none_or(|&high| value < high);
        if is_guessed { guess } else { self.values.partition_point(|&low| low <= value) }
    }
}

/// Sixteen bytes from `start` on as a number, padded with zeros.
#[inline]
fn window(entry: &[u8], start: usize) -> u128 {
    let rest = entry.get(start..).unwrap_or_default();
    if let Some(bytes) = rest.first_chunk() {
        return u128::from_be_bytes(*bytes);
    }
    if let (Some(first), Some(last)) = (rest.first_chunk(), rest.last_chunk()) {
        let [first, last] = [*first, *last].map(|bytes| u128::from(u64::from_be_bytes(bytes)));
        return first << 64 | last << (8 * (16 - rest.len()));
    }
    rest.iter().rev().fold(0, |value, &byte| value >> 8 | u128::from(byte) << 120)
}

/// The rows of a run, sorted by group.
struct GroupedRun {
    block: usize,
    /// A `u16` for each row.
    offsets: Buffer,
    /// Where each group's offsets end.
    ends: Vec<u32>,
}

impl GroupedRun {
    /// A counting sort by `groups`, which has an entry below `group_count` for each row.
    fn new(run: &Run, groups: &[u16], group_count: usize, budget: &MemoryBudget) -> Result<Self> {
        let mut next = vec![0_u32; group_count];
        groups.iter().for_each(|&group| next[usize::from(group)] += 1);
        let mut total = 0;
        for entry in &mut next {
            (*entry, total) = (total, total + *entry);
        }

        let buffer = Buffer::new(budget, size_of_val(groups))?;
        // SAFETY: the buffer is new, aligned, initialised and that long.
        let offsets =
            unsafe { slice::from_raw_parts_mut(buffer.as_mut_ptr().cast(), groups.len()) };
        for (offset, &group) in run.rows.clone().zip(groups) {
            let position = &mut next[usize::from(group)];
            offsets[*position as usize] = offset as u16;
            *position += 1;
        }
        Ok(Self { block: run.block, offsets: buffer, ends: next })
    }

    fn rows_of(&self, group: usize) -> impl Iterator<Item = RowId> {
        let rows = self.offsets.len() / size_of::<u16>();
        // SAFETY: the buffer is aligned and initialised, and nobody writes it any more.
        let offsets: &[u16] = unsafe { slice::from_raw_parts(self.offsets.as_ptr().cast(), rows) };
        let start = group.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        let offsets = &offsets[start as usize..self.ends[group] as usize];
        offsets.iter().map(|&offset| RowId::new(self.block, offset.into()))
    }
}

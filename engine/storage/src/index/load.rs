//! Inserting many rows, in parallel.
//!
//! Rows are first grouped by the partition of the tree that their key belongs to, at two bytes a row.
//! Then each partition is filled by one thread. It is small enough to stay in that thread's cache, so
//! keys need no sorting, whatever their order.

use std::slice;
use std::sync::OnceLock;

use firn_types::{Error, Result};

use super::router::{Router, SAMPLED_KEY_BYTES};
use super::tree::{KeySource, Subtree, Tree, Writer};
use crate::table::Run;
use crate::workers::PARALLEL_ROWS;
use crate::{Buffer, MemoryBudget, RowId, Workers};

/// The blocks partitioned at a time, which bounds temporary memory at 32 MB.
const BATCH_RUNS: usize = 256;
const MAX_SAMPLE_ROWS: usize = 8192;
const MIN_ROWS_PER_SAMPLE: usize = 32;
/// Keys are read this far ahead of their insertion, so that their cache misses overlap.
const READ_AHEAD_BYTES: usize = 1024;

pub(super) struct Load<'a, K> {
    pub tree: &'a Tree,
    pub keys: &'a K,
    /// The error for a row whose key is taken.
    pub duplicate: &'a (dyn Fn(RowId) -> Error + Sync),
}

impl<'a, K: KeySource> Load<'a, K> {
    /// After an error, some of the rows are in the tree.
    ///
    /// # Safety
    /// The tree has no other writer.
    pub unsafe fn run(&self, runs: &[Run], workers: &dyn Workers) -> Result<()> {
        // SAFETY: the caller's promise. This writer rests while those of the partitions work.
        let mut writer = unsafe { self.tree.writer(self.keys) };
        let root = writer.root();
        for batch in runs.chunks(BATCH_RUNS) {
            if Run::total_rows(batch) < PARALLEL_ROWS {
                self.insert(&mut writer, batch.iter().flat_map(Run::row_ids), |_| root)?;
                continue;
            }
            let router = self.plan(&mut writer, batch)?;
            let grouped = self.group(batch, &router, workers)?;
            let rows_of = |group| grouped.iter().flat_map(move |run| run.rows_of(group));
            workers.run(router.partitions(), &|_, partition| {
                // SAFETY: partitions do not overlap, and the junctions above them stay in place.
                let mut writer = unsafe { self.tree.writer(self.keys) };
                self.insert(&mut writer, rows_of(partition), |key| {
                    router.subtree_of(partition, key)
                })
            })?;
            let strays = rows_of(router.partitions());
            self.insert(&mut writer, strays, |_| root)?;
        }
        Ok(())
    }

    /// Inserts a sample of the rows, and partitions the tree by it.
    fn plan(&self, writer: &mut Writer<'a, K>, runs: &[Run]) -> Result<Router<'a>> {
        let stride = Run::total_rows(runs).div_ceil(MAX_SAMPLE_ROWS).max(MIN_ROWS_PER_SAMPLE);
        // Random within each stride, or keys that cycle could look constant.
        let mut random = fastrand::Rng::with_seed(0);
        let (mut sample, mut key) = (Vec::new(), Vec::new());
        for run in runs {
            for start in run.rows.clone().step_by(stride) {
                let row =
                    RowId::new(run.block, random.usize(start..run.rows.end.min(start + stride)));
                key.clear();
                self.keys.write_key(row, &mut key);
                self.insert_one(writer, writer.root(), &key, row)?;
                sample.push(key[..key.len().min(SAMPLED_KEY_BYTES)].to_vec());
            }
        }
        sample.sort_unstable();
        Router::new(writer, &sample)
    }

    /// A group for each partition, and a last one for the strays.
    fn group(
        &self,
        runs: &[Run],
        router: &Router,
        workers: &dyn Workers,
    ) -> Result<Vec<GroupedRun>> {
        let grouped: Vec<_> = runs.iter().map(|_| OnceLock::new()).collect();
        let strays = router.partitions();
        workers.run(runs.len(), &|_, index| {
            let mut key = Vec::new();
            let group_of = |row| {
                key.clear();
                self.keys.write_key(row, &mut key);
                router.partition_of(&key).unwrap_or(strays) as u32
            };
            let groups: Vec<u32> = runs[index].row_ids().map(group_of).collect();
            let run = GroupedRun::new(&runs[index], &groups, strays + 1, self.tree.budget())?;
            grouped[index].get_or_init(|| run);
            Ok(())
        })?;
        Ok(grouped.into_iter().filter_map(OnceLock::into_inner).collect())
    }

    fn insert(
        &self,
        writer: &mut Writer<'a, K>,
        mut rows: impl Iterator<Item = RowId>,
        subtree_of: impl Fn(&[u8]) -> Subtree<'a>,
    ) -> Result<()> {
        let (mut keys, mut pending) = (Vec::new(), Vec::new());
        loop {
            while keys.len() < READ_AHEAD_BYTES
                && let Some(row) = rows.next()
            {
                let start = keys.len();
                self.keys.write_key(row, &mut keys);
                pending.push((row, start..keys.len()));
            }
            if pending.is_empty() {
                return Ok(());
            }
            for (row, range) in pending.drain(..) {
                let key = &keys[range];
                self.insert_one(writer, subtree_of(key), key, row)?;
            }
            keys.clear();
        }
    }

    /// A sampled row is in the tree already, and finds itself.
    #[inline]
    fn insert_one(
        &self,
        writer: &mut Writer<'a, K>,
        subtree: Subtree<'a>,
        key: &[u8],
        row: RowId,
    ) -> Result<()> {
        match writer.insert(subtree, key, row)? {
            holder if holder == row => Ok(()),
            holder => Err((self.duplicate)(row.max(holder))),
        }
    }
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
    fn new(run: &Run, groups: &[u32], group_count: usize, budget: &MemoryBudget) -> Result<Self> {
        let mut next = vec![0_u32; group_count];
        groups.iter().for_each(|&group| next[group as usize] += 1);
        let mut total = 0;
        for entry in &mut next {
            (*entry, total) = (total, total + *entry);
        }

        let buffer = Buffer::new(budget, groups.len() * size_of::<u16>())?;
        // SAFETY: the buffer is new, aligned, initialised and that long.
        let offsets =
            unsafe { slice::from_raw_parts_mut(buffer.as_mut_ptr().cast(), groups.len()) };
        for (offset, &group) in run.rows.clone().zip(groups) {
            let position = &mut next[group as usize];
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

//! Keeping a table's counts of NULLs and of distinct values up with its rows.

use std::hash::Hasher;

use firn_types::{Layout, Result, Slot, StringView};
use parking_lot::Mutex;
use rustc_hash::FxHasher;

use super::ColumnStatistics;
use super::hyperloglog::{HyperLogLog, mix};
use crate::block::ColumnBuffers;
use crate::table::{Heap, Run};
use crate::{BlockBuilder, ColumnSummary, Serial, Workers};

/// A smaller table keeps no sketches, and is counted whenever an estimate is asked for.
const SKETCHED_ROWS: usize = 1024;

#[derive(Default)]
pub(crate) struct Sketches {
    /// One for each column, or none while nothing is counted.
    columns: Vec<Counts>,
    /// For each block, how many of its slots have been counted.
    counted: Vec<usize>,
    /// The heap's churn when counting began. A sketch cannot forget, so much churn starts it afresh.
    churn: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Counts {
    distinct: HyperLogLog,
    rows: u64,
    nulls: u64,
}

impl Sketches {
    /// Takes in what [`count_builders`] has found in the blocks that are now `runs`.
    pub fn add(&mut self, counts: Vec<Counts>, runs: &[Run]) {
        if counts.is_empty() {
            return;
        }
        self.columns.resize_with(counts.len(), Counts::default);
        self.columns.iter_mut().zip(&counts).for_each(|(ours, theirs)| ours.merge(theirs));
        for run in runs {
            self.counted.resize(self.counted.len().max(run.block + 1), 0);
            self.counted[run.block] = run.rows.end;
        }
    }

    /// Counts the slots that are new, unless the table is small.
    pub fn catch_up(&mut self, heap: &Heap, workers: &dyn Workers) -> Result<()> {
        if heap.rows() < SKETCHED_ROWS { Ok(()) } else { self.count_new_slots(heap, workers) }
    }

    pub(super) fn estimate(
        &mut self,
        heap: &Heap,
        rows: usize,
        is_unique: &dyn Fn(usize) -> bool,
    ) -> Vec<ColumnStatistics> {
        let afresh = Self { churn: heap.churn(), ..Self::default() };
        let mut passing = Self::default();
        if rows < SKETCHED_ROWS || afresh.churn - self.churn > rows / 2 {
            *self = afresh;
        }
        let sketches = if rows < SKETCHED_ROWS { &mut passing } else { self };
        sketches.count_new_slots(heap, &Serial).expect("counting cannot fail");

        let describe = |(column, counts): (usize, &Counts)| {
            let summaries =
                (0..heap.block_count()).map(|block| heap.block(block as u32).summary(column));
            let bounds = summaries.fold(ColumnSummary::default(), ColumnSummary::union).bounds;
            let bounds = bounds.filter(|_| heap.types()[column].layout() != Layout::View);
            let null_fraction = counts.nulls as f64 / counts.rows.max(1) as f64;
            let values = (rows as f64 * (1.0 - null_fraction)).round();
            let span = bounds.map_or(f64::INFINITY, |(low, high)| high.abs_diff(low) as f64 + 1.0);
            let sketched = || counts.distinct.estimate().round().min(values).min(span);
            let distinct = if is_unique(column) { values } else { sketched() };
            ColumnStatistics { distinct, null_fraction, bounds }
        };
        sketches.columns.iter().enumerate().map(describe).collect()
    }

    fn count_new_slots(&mut self, heap: &Heap, workers: &dyn Workers) -> Result<()> {
        let mut runs = heap.runs();
        for run in &mut runs {
            run.rows.start =
                self.counted.get(run.block).map_or(0, |&counted| counted.min(run.rows.end));
        }
        runs.retain(|run| !run.rows.is_empty());
        let counts = count(runs.len(), heap.types().len(), workers, &|part, column, counts| {
            let (block, layout) =
                (heap.block(runs[part].block as u32), heap.types()[column].layout());
            // SAFETY: a row keeps its strings while it is latched.
            let add = |slot| unsafe { counts.add_slot(slot, layout) };
            block.for_each_present(runs[part].rows.clone(), column, add);
        })?;
        self.add(counts, &runs);
        Ok(())
    }
}

/// The counts for each column of finished builders, or none if they have few rows.
pub(crate) fn count_builders(
    builders: &[BlockBuilder],
    workers: &dyn Workers,
) -> Result<Vec<Counts>> {
    if builders.iter().map(BlockBuilder::rows).sum::<usize>() < SKETCHED_ROWS {
        return Ok(Vec::new());
    }
    count(builders.len(), builders[0].columns().len(), workers, &|part, column, counts| {
        counts.add_column(&builders[part].columns()[column], builders[part].rows());
    })
}

/// Calls `add(part, column, counts)` for all parts and columns, and sums up each column.
fn count(
    parts: usize,
    columns: usize,
    workers: &dyn Workers,
    add: &(dyn Fn(usize, usize, &mut Counts) + Sync),
) -> Result<Vec<Counts>> {
    let totals: Vec<Mutex<Counts>> = (0..columns).map(|_| Mutex::default()).collect();
    workers.run(parts * columns, &|_, task| {
        let (part, column) = (task / columns, task % columns);
        // Starting from what is known, few values raise a register.
        let mut counts =
            Counts { distinct: totals[column].lock().distinct.clone(), rows: 0, nulls: 0 };
        add(part, column, &mut counts);
        totals[column].lock().merge(&counts);
        Ok(())
    })?;
    Ok(totals.into_iter().map(Mutex::into_inner).collect())
}

impl Counts {
    fn merge(&mut self, other: &Self) {
        self.distinct.merge(&other.distinct);
        self.rows += other.rows;
        self.nulls += other.nulls;
    }

    fn add_column(&mut self, column: &ColumnBuffers, rows: usize) {
        self.rows += rows as u64;
        self.nulls += column.tally().nulls;
        let sketch = &mut self.distinct;
        match column.layout() {
            Layout::Bool => column.for_each_value(|&slot: &u8| sketch.add(slot.into())),
            Layout::I16 => column.for_each_value(|&slot: &i16| sketch.add(slot as u64)),
            Layout::I32 => column.for_each_value(|&slot: &i32| sketch.add(slot as u64)),
            Layout::F32 => column.for_each_value(|&slot: &u32| sketch.add(slot.into())),
            Layout::I64 | Layout::F64 => column.for_each_value(|&slot: &u64| sketch.add(slot)),
            Layout::I128 | Layout::Interval => {
                column.for_each_value(|&slot| sketch.add(fold(slot)));
            }
            // SAFETY: the view is one of the column's, which keeps its bytes alive.
            Layout::View => column.for_each_value(|&view| sketch.add(unsafe { digest(view) })),
        }
    }

    /// Counts a value as [`Self::add_column`] does.
    ///
    /// # Safety
    /// A view in the slot is valid.
    unsafe fn add_slot(&mut self, slot: Slot, layout: Layout) {
        self.rows += 1;
        match layout {
            _ if slot.null => self.nulls += 1,
            // SAFETY: the caller's promise.
            Layout::View => self.distinct.add(unsafe { digest(StringView::from_bits(slot.cell)) }),
            Layout::I128 | Layout::Interval => self.distinct.add(fold(slot.cell)),
            _ => self.distinct.add(slot.cell as u64),
        }
    }
}

/// # Safety
/// The view is valid.
#[inline]
unsafe fn digest(view: StringView) -> u64 {
    if view.is_inline() {
        return fold(view.to_bits());
    }
    let mut hasher = FxHasher::default();
    // SAFETY: the caller's promise.
    hasher.write(unsafe { view.as_bytes() });
    hasher.finish()
}

#[inline]
fn fold(bits: u128) -> u64 {
    bits as u64 ^ mix((bits >> 64) as u64)
}

//! Keeping a table's distinct counts up with its rows.

use std::hash::Hasher;
use std::ops::Range;
use std::sync::Arc;

use firn_types::{Layout, Result, StringView};
use parking_lot::Mutex;
use rustc_hash::FxHasher;

use super::ColumnStatistics;
use super::hyperloglog::{HyperLogLog, mix};
use crate::block::Column;
use crate::table::{Blocks, Position};
use crate::{Table, Workers};

/// Rows are counted in batches at least this large, and the rest when an estimate is asked for. So a
/// single-row write copies no sketch, and a small table has none.
const BATCH_ROWS: usize = 1024;

/// One version of a table's sketches.
#[derive(Clone, Default)]
pub(crate) struct Sketches {
    /// One for each column, or none before the first batch.
    columns: Arc<Vec<HyperLogLog>>,
    counted_rows: usize,
    counted_until: Position,
}

impl Sketches {
    pub fn catch_up(&mut self, blocks: &Blocks, workers: &dyn Workers) -> Result<()> {
        if blocks.rows() - self.counted_rows < BATCH_ROWS {
            return Ok(());
        }
        let columns = blocks.tallies().len();
        let runs = blocks.runs_from(self.counted_until);
        let mut merged = Vec::clone(&self.columns);
        merged.resize_with(columns, HyperLogLog::default);
        let merged: Vec<_> = merged.into_iter().map(Mutex::new).collect();
        workers.run(runs.len() * columns, &|_, task| {
            let (run, column) = (&runs[task / columns], task % columns);
            // Starting from what is known, few values raise a register.
            let mut sketch = merged[column].lock().clone();
            count(&mut sketch, &blocks.block(run.block).columns()[column], run.rows.clone());
            merged[column].lock().merge(&sketch);
            Ok(())
        })?;
        self.columns = Arc::new(merged.into_iter().map(Mutex::into_inner).collect());
        (self.counted_rows, self.counted_until) = (blocks.rows(), blocks.end());
        Ok(())
    }

    pub fn estimate(
        &self,
        table: &Table,
        blocks: &Blocks,
        is_unique: impl Fn(usize) -> bool,
    ) -> Vec<ColumnStatistics> {
        let uncounted = blocks.runs_from(self.counted_until);
        let sketched = |column: usize| {
            let mut sketch = self.columns.get(column).cloned().unwrap_or_default();
            for run in &uncounted {
                count(&mut sketch, &blocks.block(run.block).columns()[column], run.rows.clone());
            }
            sketch.estimate().round()
        };
        let rows = blocks.rows() as f64;
        let describe = |column: usize| {
            let tally = blocks.tallies()[column];
            let bounds = tally.bounds.filter(|_| table.columns[column].ty.layout() != Layout::View);
            let values = rows - tally.nulls as f64;
            let span = bounds.map_or(f64::INFINITY, |(low, high)| high.abs_diff(low) as f64 + 1.0);
            let distinct =
                if is_unique(column) { values } else { sketched(column).min(values).min(span) };
            ColumnStatistics { distinct, null_fraction: tally.nulls as f64 / rows.max(1.0), bounds }
        };
        (0..table.columns.len()).map(describe).collect()
    }
}

fn count(sketch: &mut HyperLogLog, column: &Column, rows: Range<usize>) {
    match column.layout() {
        Layout::Bool => column.for_each_value(rows, |&slot: &u8| sketch.add(slot.into())),
        Layout::I16 => column.for_each_value(rows, |&slot: &i16| sketch.add(slot as u64)),
        Layout::I32 | Layout::F32 => {
            column.for_each_value(rows, |&slot: &u32| sketch.add(slot.into()));
        }
        Layout::I64 | Layout::F64 => column.for_each_value(rows, |&slot: &u64| sketch.add(slot)),
        Layout::I128 | Layout::Interval => {
            column.for_each_value(rows, |&slot| sketch.add(fold(slot)));
        }
        Layout::View => column.for_each_value(rows, |view: &StringView| {
            if view.is_inline() {
                return sketch.add(fold(view.to_bits()));
            }
            let mut hasher = FxHasher::default();
            // SAFETY: the view is one of the column's, which keeps its bytes alive.
            hasher.write(unsafe { view.as_bytes() });
            sketch.add(hasher.finish());
        }),
    }
}

#[inline]
fn fold(bits: u128) -> u64 {
    bits as u64 ^ mix((bits >> 64) as u64)
}

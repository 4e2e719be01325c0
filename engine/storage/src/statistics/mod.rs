//! What the optimizer knows about a table. It stays roughly current without being asked to.
//!
//! A bulk load counts its values as it goes. Other writes only count themselves, and whoever next asks
//! for statistics catches up with them.

mod hyperloglog;
mod sketches;

use std::sync::{Arc, OnceLock};

use firn_types::Value;
use parking_lot::Mutex;

use crate::RowId;
use crate::table::{Heap, Run};

pub(crate) use sketches::{Sketches, count_builders};

const SAMPLE_ROWS: usize = 1024;

/// Statistics are made anew when one row in so many has changed.
const STALE_SHARE: usize = 64;

pub struct TableStatistics {
    pub rows: u64,
    pub columns: Vec<ColumnStatistics>,
    heap: Arc<Heap>,
    /// The heap's churn when they were made.
    churn: usize,
    sampled: OnceLock<Vec<RowId>>,
    /// For each column, read when it is first asked for.
    samples: Vec<OnceLock<Vec<Value<'static>>>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ColumnStatistics {
    /// An estimate of the number of different values, NULL aside.
    pub distinct: f64,
    pub null_fraction: f64,
    /// The least and greatest value, for booleans and integer layouts.
    pub bounds: Option<(i128, i128)>,
}

#[derive(Default)]
pub(crate) struct StatisticsCache(Mutex<Option<Arc<TableStatistics>>>);

impl StatisticsCache {
    pub fn get(&self, heap: &Arc<Heap>, is_unique: &dyn Fn(usize) -> bool) -> Arc<TableStatistics> {
        let (rows, churn) = (heap.rows(), heap.churn());
        let is_fresh = |cached: &Arc<TableStatistics>| {
            rows.abs_diff(cached.rows as usize) + churn.abs_diff(cached.churn) <= rows / STALE_SHARE
        };
        if let Some(cached) = self.0.lock().clone().filter(is_fresh) {
            return cached;
        }
        let columns = heap.sketches.lock().estimate(heap, rows, is_unique);
        let statistics = Arc::new(TableStatistics {
            rows: rows as u64,
            samples: columns.iter().map(|_| OnceLock::new()).collect(),
            columns,
            heap: Arc::clone(heap),
            churn,
            sampled: OnceLock::new(),
        });
        *self.0.lock() = Some(Arc::clone(&statistics));
        statistics
    }
}

impl TableStatistics {
    /// The column's newest values in up to 1,024 uniformly drawn rows, the same rows for every column.
    pub fn sample(&self, column: usize) -> &[Value<'static>] {
        self.samples[column].get_or_init(|| {
            let ty = self.heap.types()[column];
            let read = |&row| {
                let latched = self.heap.latch(row);
                match latched.is_present().then(|| latched.get(column)) {
                    Some(slot) if !slot.null => {
                        // SAFETY: a row keeps its strings while it exists, and the latch keeps it so.
                        unsafe { Value::from_cell(ty, &slot.cell) }.into_owned()
                    }
                    _ => Value::Null,
                }
            };
            self.sampled.get_or_init(|| draw(&self.heap)).iter().map(read).collect()
        })
    }
}

impl std::fmt::Debug for TableStatistics {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("TableStatistics");
        fields.field("rows", &self.rows).field("columns", &self.columns).finish_non_exhaustive()
    }
}

/// One random slot from each of equally long stretches of the table, in order, if it holds a row. The
/// draw depends only on the table's size, so the same data gets the same plans.
fn draw(heap: &Heap) -> Vec<RowId> {
    let runs = heap.runs();
    let slots = Run::total_rows(&runs);
    // Empty slots are made up for by drawing more.
    let stretches = slots.min(SAMPLE_ROWS * slots / heap.rows().max(1));
    let mut random = fastrand::Rng::with_seed(slots as u64);
    let (mut runs, mut skipped) = (&runs[..], 0);
    let pick = |stretch: usize| {
        let slot = random.usize(stretch * slots / stretches..(stretch + 1) * slots / stretches);
        while slot >= skipped + runs[0].rows.len() {
            skipped += runs[0].rows.len();
            runs = &runs[1..];
        }
        RowId::new(runs[0].block, slot - skipped)
    };
    (0..stretches).map(pick).filter(|&row| heap.latch(row).is_present()).take(SAMPLE_ROWS).collect()
}

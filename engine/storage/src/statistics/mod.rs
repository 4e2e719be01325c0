//! What the optimizer knows about a table. It is always current: nobody has to ask for it to be kept.

mod hyperloglog;
mod sketches;

use std::sync::OnceLock;

use firn_types::Value;

use crate::TableSnapshot;

pub(crate) use sketches::Sketches;

const SAMPLE_ROWS: usize = 1024;

#[derive(Debug)]
pub struct TableStatistics {
    pub rows: u64,
    pub columns: Vec<ColumnStatistics>,
    snapshot: TableSnapshot,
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

impl TableStatistics {
    pub(crate) fn new(columns: Vec<ColumnStatistics>, snapshot: TableSnapshot) -> Self {
        let samples = columns.iter().map(|_| OnceLock::new()).collect();
        Self { rows: snapshot.rows() as u64, columns, snapshot, samples }
    }

    /// The column's values in up to 1,024 uniformly drawn rows, the same rows for every column.
    pub fn sample(&self, column: usize) -> &[Value<'static>] {
        self.samples[column].get_or_init(|| {
            let (mut blocks, mut skipped) = (self.snapshot.blocks(), 0);
            let read = |row| {
                while row >= skipped + blocks[0].rows() {
                    skipped += blocks[0].rows();
                    blocks = &blocks[1..];
                }
                blocks[0].value(row - skipped, column)
            };
            sampled_rows(self.snapshot.rows()).map(read).collect()
        })
    }
}

/// One random row from each of equally long stretches of the table, in order. The draw depends only on
/// the number of rows, so writes have no sample to maintain and the same data gets the same plans.
fn sampled_rows(rows: usize) -> impl Iterator<Item = usize> {
    let stretches = rows.min(SAMPLE_ROWS);
    let mut random = fastrand::Rng::with_seed(rows as u64);
    (0..stretches)
        .map(move |index| random.usize(index * rows / stretches..(index + 1) * rows / stretches))
}

//! Collects the tuples that pipelines write, in the order of their input.

use std::mem::{offset_of, take};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use firn_storage::{Buffer, MemoryBudget, Serial};
use firn_types::Result;

use super::abi::runtime_function;
use super::sort::SortOrder;
use super::{MorselObserver, PerWorker, Segment, Sequence, Tuples, Worker};

/// Chunks start small, so that a small query takes little, and double.
const FIRST_CHUNK_BYTES: usize = 4 << 10;
const LAST_CHUNK_BYTES: usize = 256 << 10;

const MIN_ROWS_TO_PRUNE: usize = 512;

/// Which tuples the reader will need.
pub enum Retention {
    All,
    /// The first so many of the input.
    First(usize),
    /// The first so many in this order.
    Top(usize, SortOrder),
}

pub struct Collector {
    pub writers: PerWorker<Writer>,
    retention: Retention,
    rows: AtomicUsize,
}

/// One worker's tuples. Generated code writes one at `cursor` and moves that on.
pub struct Writer {
    cursor: usize,
    end: usize,
    /// For a top-N: tuples whose [`SortOrder::leading_word`] is greater cannot be among the first.
    bound: i64,
    /// Where the tuples that are in no segment yet begin.
    start: usize,
    tuple_bytes: usize,
    wanted_rows: usize,
    /// The current morsel's segments, and their rows.
    open: Vec<Segment>,
    open_rows: usize,
    closed: Vec<(Sequence, Segment)>,
    memory: Vec<Buffer>,
    budget: MemoryBudget,
}

impl Collector {
    pub fn new(
        workers: usize,
        tuple_bytes: usize,
        retention: Retention,
        budget: &MemoryBudget,
    ) -> Self {
        let writer = |_| Writer {
            cursor: 0,
            end: 0,
            bound: i64::MAX,
            start: 0,
            tuple_bytes,
            wanted_rows: if let Retention::First(rows) = retention { rows } else { usize::MAX },
            open: Vec::new(),
            open_rows: 0,
            closed: Vec::new(),
            memory: Vec::new(),
            budget: budget.clone(),
        };
        Self { writers: PerWorker::new(workers, writer), retention, rows: AtomicUsize::new(0) }
    }

    pub fn retention(&self) -> &Retention {
        &self.retention
    }

    pub fn finish(&self) -> Tuples {
        let (mut segments, mut memory) = (Vec::new(), Vec::new());
        for mut writer in self.writers.iter() {
            segments.append(&mut writer.closed);
            memory.append(&mut writer.memory);
        }
        segments.sort_by_key(|&(sequence, _)| sequence);
        Tuples::new(segments.into_iter().map(|(_, segment)| segment), memory)
    }
}

impl MorselObserver for Collector {
    fn may_break(&self) -> bool {
        matches!(self.retention, Retention::First(_))
    }

    fn morsel_done(&self, worker: usize, sequence: Sequence) -> Result<ControlFlow<()>> {
        let writer = &mut *self.writers.lock(worker);
        writer.end_segment();
        let rows = take(&mut writer.open_rows);
        writer.closed.extend(writer.open.drain(..).map(|segment| (sequence, segment)));
        match &self.retention {
            Retention::All => {}
            // Every earlier morsel has started and will finish, so the rows so far have no gap.
            Retention::First(wanted) => {
                if self.rows.fetch_add(rows, Ordering::Relaxed) + rows >= *wanted {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Retention::Top(wanted, order) => writer.prune(*wanted, order, sequence)?,
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl Writer {
    pub const CURSOR: usize = offset_of!(Self, cursor);
    pub const END: usize = offset_of!(Self, end);
    pub const BOUND: usize = offset_of!(Self, bound);

    fn end_segment(&mut self) {
        let (start, tuple_bytes) = (self.start, self.tuple_bytes);
        let rows = (self.cursor - start) / tuple_bytes;
        if rows > 0 {
            self.open.push(Segment { start, rows, tuple_bytes });
            self.open_rows += rows;
            self.start = self.cursor;
        }
    }

    fn add_chunk(&mut self) -> Result<()> {
        let bytes = self.memory.last().map_or(FIRST_CHUNK_BYTES, |last| 2 * last.len());
        let chunk = Buffer::new(&self.budget, bytes.min(LAST_CHUNK_BYTES).max(self.tuple_bytes))?;
        self.start = chunk.as_mut_ptr() as usize;
        self.cursor = self.start;
        self.end = self.start + chunk.len() / self.tuple_bytes * self.tuple_bytes;
        self.memory.push(chunk);
        Ok(())
    }

    /// Drops all but the best `wanted` tuples, once there are enough others to pay for it.
    fn prune(&mut self, wanted: usize, order: &SortOrder, sequence: Sequence) -> Result<()> {
        let rows: usize = self.closed.iter().map(|(_, segment)| segment.rows).sum();
        if rows < wanted.saturating_mul(2).max(MIN_ROWS_TO_PRUNE) {
            return Ok(());
        }
        let segments = self.closed.drain(..).map(|(_, segment)| segment);
        let all = Tuples::new(segments, take(&mut self.memory));
        (self.start, self.cursor, self.end) = (0, 0, 0);
        // SAFETY: a collector's order is over the fields of its tuples.
        let best = unsafe { order.first(&all, wanted, &self.budget, &Serial, &|| Ok(())) }?;
        // SAFETY: as above.
        let bound = best.iter().last().and_then(|worst| unsafe { order.leading_word(worst) });
        self.bound = bound.unwrap_or(i64::MAX);
        let (segments, memory) = best.into_parts();
        self.closed.extend(segments.into_iter().map(|segment| (sequence, segment)));
        self.memory = memory;
        Ok(())
    }
}

runtime_function! {
    /// Makes room for more tuples, or gives 1 if this morsel alone has all that are wanted.
    pub fn next_chunk(worker: &mut Worker, writer: &mut Writer) -> u128 {
        worker.attempt(|worker| {
            worker.check_cancel()?;
            writer.end_segment();
            if writer.open_rows >= writer.wanted_rows {
                return Ok(1);
            }
            writer.add_chunk().map(|()| 0)
        })
    }
}

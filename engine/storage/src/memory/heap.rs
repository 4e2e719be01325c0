//! How much the process has on its ordinary heap, as its allocator reports it.
//!
//! Each thread counts by itself and adds to the total in batches, so a short transaction touches
//! nothing that is shared. An allocation cannot fail here. It only leaves a mark, and the statement
//! answers for it at its next [`check`](super::check).

use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use super::account;

const BATCH_BYTES: usize = 64 << 10;

static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);

struct Batch {
    bytes: Cell<isize>,
    /// Zero until the thread's end is watched for, and again after it.
    full_at_bytes: Cell<usize>,
}

struct ReportAtExit;

thread_local! {
    static BATCH: Batch = const { Batch { bytes: Cell::new(0), full_at_bytes: Cell::new(0) } };
    static EXIT: ReportAtExit = const { ReportAtExit };
}

/// For the global allocator to call with each change. It allocates nothing.
#[inline]
pub fn count_heap(change_bytes: isize) {
    BATCH.with(|batch| {
        let bytes = batch.bytes.get() + change_bytes;
        batch.bytes.set(bytes);
        if bytes.unsigned_abs() >= batch.full_at_bytes.get() {
            batch.report();
        }
    });
}

#[inline]
pub(super) fn live_bytes() -> usize {
    LIVE_BYTES.load(Relaxed).max(0).cast_unsigned()
}

impl Batch {
    #[cold]
    fn report(&self) {
        let bytes = self.bytes.take();
        self.full_at_bytes.set(EXIT.try_with(|_| BATCH_BYTES).unwrap_or(0));
        LIVE_BYTES.fetch_add(bytes, Relaxed);
        account::note_heap(bytes);
    }
}

impl Drop for ReportAtExit {
    fn drop(&mut self) {
        BATCH.with(Batch::report);
    }
}

//! The two ends of a pipeline, as its driver sees them.

use std::ops::ControlFlow;

use firn_storage::scan::VECTOR_ROWS;
use firn_types::Result;

pub type BatchConsumer<'a> = &'a mut dyn FnMut(*const ()) -> Result<()>;

/// Input in *morsels*, the unit of scheduling, each of a few *batches*, the unit of a call.
pub trait Source: Sync {
    fn rows(&self) -> u64;

    fn morsels(&self) -> usize;

    /// The NUMA node of each morsel, if that is known.
    fn nodes(&self) -> Option<Vec<usize>> {
        None
    }

    /// Gives the address of each batch to `consume`. What is there is between the source and the
    /// code that was generated for it.
    fn read(&self, worker: usize, morsel: usize, consume: BatchConsumer<'_>) -> Result<()>;
}

/// A run of tuples, or of numbers.
#[repr(C)]
pub struct Batch {
    pub first: u64,
    pub count: usize,
}

impl Batch {
    /// Gives `consume` the batches of `count` items that lie `stride` apart.
    pub fn split(first: u64, count: usize, stride: u64, consume: BatchConsumer<'_>) -> Result<()> {
        (0..count).step_by(VECTOR_ROWS).try_for_each(|done| {
            let first = first.wrapping_add(stride.wrapping_mul(done as u64));
            let batch = Self { first, count: VECTOR_ROWS.min(count - done) };
            consume((&raw const batch).cast())
        })
    }
}

/// A pipeline's number and a morsel's: the order of the input, whoever worked on it.
pub type Sequence = (usize, usize);

pub trait MorselObserver: Send + Sync {
    /// Whether morsels must start in order, because only the first ones are needed.
    fn may_break(&self) -> bool;

    /// Breaks once no later morsel is needed.
    fn morsel_done(&self, worker: usize, sequence: Sequence) -> Result<ControlFlow<()>>;
}

//! Precompiled structures and functions that generated code uses.
//!
//! Generated code does the common case inline (bumping a cursor, walking a chain) and calls in here
//! for the rest. Fields that it reads are found with `offset_of!`, so the two cannot drift apart.

mod abi;
mod collector;
pub mod exceptions;
mod field;
pub mod frame;
pub mod group_table;
pub mod join_table;
mod per_worker;
pub mod scalar;
pub mod sort;
mod source;
pub mod strings;
pub mod table_access;
mod tuples;
mod worker;

pub use collector::{Collector, Retention, Writer, next_chunk};
pub use field::{Field, register_bits};
pub use per_worker::PerWorker;
pub use source::{Batch, BatchConsumer, MorselObserver, Sequence, Source};
pub use tuples::{Segment, Tuples};
pub use worker::{Worker, poll};

/// 2^64 over the golden ratio. The top bits of a product with it spread dense keys almost evenly.
pub const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;

/// A table beyond this size no longer fits a core's own cache. A look-up then misses twice, on the
/// slot and on the tuple, so each is prefetched [`PREFETCH_ROWS`] rows before it is needed.
pub const CACHED_BYTES: usize = 1 << 20;
pub const PREFETCH_ROWS: i64 = 12;

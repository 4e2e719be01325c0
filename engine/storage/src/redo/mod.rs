//! The store as bytes: commits for the log, snapshots for checkpoints, and the way back.
//!
//! ```text
//! BEGIN; CREATE TABLE t ..; INSERT INTO t VALUES (1, 'a'); UPDATE u SET n = n + 1 ..; COMMIT
//!
//! Catalog   add table t                   what differs from the catalog before
//! Insert    t, row 0:0, (1, 'a')
//! Update    u, row 3:17, column 2 = 8     the new value, and only the columns that were set
//! ```
//!
//! A checkpoint is the same kind of stream: one that builds the store from nothing. Rows keep their
//! ids through it, so replay needs no index, and blocks can be replayed independently. Indexes are
//! built once, at the end.

mod block;
mod commit;
mod entry;
mod frozen;
mod image;
mod replay;
mod row;
mod sequence;

use firn_types::Result;

pub(crate) use commit::Encoder;
pub use commit::attach;
pub use image::write_image;
pub use replay::Replay;
pub use sequence::release_sequences;
pub(crate) use sequence::{Counter, Position};

/// A stream is cut, between two entries, once it has this many bytes.
const PIECE_BYTES: usize = 1 << 20;

/// Takes the pieces of a stream, in order.
pub type PieceSink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Where a store sends its changes. What a failed call was given is not logged, unless the whole log
/// has failed.
pub trait RedoLog: Send + Sync {
    /// Waits if the disk is far behind. Called before a commit takes any lock of the store's.
    fn throttle(&self) -> Result<()>;

    /// Logs the next piece of a large transaction. If `transaction` is 0, it gets a number.
    fn part(&self, transaction: &mut u64, body: &[u8]) -> Result<()>;

    /// Logs the last piece, or with `transaction` 0 the only one. Called in the order of the
    /// timestamps, before anyone can see the commit, and must not wait.
    fn commit(&self, timestamp: u64, transaction: u64, body: &[u8]) -> Result<()>;

    /// The transaction with this number has committed or never will.
    fn forget(&self, transaction: u64);

    /// Logs a change that no rollback undoes, and returns once it is durable.
    fn note(&self, body: &[u8]) -> Result<()>;
}

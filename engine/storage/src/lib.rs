//! Blocks, indexes, the catalog, transactions and the memory budget.
//!
//! A [`Store`] is a series of immutable versions, each a [`Catalog`] and the contents of its tables.
//! A [`Transaction`] reads one version; a writer derives the next from it, sharing all that it leaves
//! alone, and publishes it on commit.

mod block;
mod catalog;
mod index;
mod lock_wait;
mod memory;
pub mod scan;
mod statistics;
mod store;
mod table;
mod transaction;
mod workers;

pub use block::{BLOCK_ROWS, BlockBuilder, ColumnData, ColumnSummary, RowId};
pub use catalog::{
    Action, Catalog, Check, ColumnDefinition, ConstraintDefinition, Database, ForeignKey,
    ForeignKeyDefinition, Index, IndexDefinition, IndexKind, Relation, Role, Schema, Sequence,
    SequenceDefinition, Table, TableDefinition, View, ViewDefinition,
};
pub use catalog::{ParameterMode, Routine, RoutineDefinition, RoutineParameter};
pub use index::KeyRange;
pub use lock_wait::LockWait;
pub use memory::{Arena, Buffer, MemoryBudget, Reservation};
pub use statistics::{ColumnStatistics, TableStatistics};
pub use store::Store;
pub use table::{BlockSnapshot, TableSnapshot};
pub use transaction::{SnapshotRule, Transaction};
pub use workers::{Cancel, Cancellable, Serial, Workers};

//! Blocks, indexes, the catalog, transactions and the memory budget.
//!
//! A [`Store`] holds a [`Catalog`] and the rows of its tables. A [`Transaction`] scans them through a
//! [`TableSnapshot`], finds them with an [`IndexReader`] and changes them with a [`TableWriter`].

mod block;
mod catalog;
mod foreign_keys;
mod freezer;
mod index;
mod lock_wait;
pub mod memory;
mod mvcc;
pub mod redo;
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
pub use foreign_keys::{CheckBinder, RowCheck};
pub use freezer::ColdBlock;
pub use index::KeyRange;
pub use lock_wait::LockWait;
pub use memory::{Arena, Buffer, MemoryBudget, Reservation};
pub use mvcc::Timestamp;
pub use statistics::{ColumnStatistics, TableStatistics};
pub use store::Store;
pub use table::{
    BlockSnapshot, ColumnFootprint, IndexCursor, IndexReader, Locked, TableSnapshot, TableWriter,
};
pub use transaction::{Isolation, OuterStatement, Savepoint, Transaction};
pub use workers::{Cancel, Cancellable, Serial, Workers};

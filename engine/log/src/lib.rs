//! The data folder: the redo log, checkpoints, recovery and backups.
//!
//! Storage turns commits and snapshots into bytes, and this crate keeps those bytes safe. `log.rs`
//! argues why an acknowledged commit is durable, and `recovery.rs` why it is found again.

mod background;
mod checkpoint;
mod data_folder;
mod disk;
mod folder;
mod frame;
mod log;
mod record;
mod recovery;
mod segment;
#[cfg(test)]
mod tests;

pub use data_folder::{DataFolder, backup};

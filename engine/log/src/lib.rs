//! The data folder: the redo log, checkpoints, recovery and backups.
#![allow(dead_code, unused_imports)]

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

//! The data folder: the redo log, checkpoints, recovery and backups.
#![allow(dead_code, unused_imports)]

mod checkpoint;
mod disk;
mod folder;
mod frame;
mod log;
mod record;
mod recovery;
mod segment;
#[cfg(test)]
mod tests;

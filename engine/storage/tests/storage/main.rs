//! Storage through its public interface.

mod catalog;
mod keys;
mod memory;
mod statistics;
mod support;
mod tables;
mod transactions;

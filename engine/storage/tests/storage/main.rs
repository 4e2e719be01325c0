//! Storage through its public interface.

mod catalog;
mod cleanup;
mod freezing;
mod keys;
mod locks;
mod memory;
mod scans;
mod serializable;
mod statistics;
mod support;
mod tables;
mod transactions;
mod tuning;

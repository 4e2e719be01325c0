//! The engine as a library. A [`Database`] holds the tables and the worker threads; each client
//! gets a [`Connection`], which runs statements on the thread that calls it.

mod action_checks;
mod client;
mod connection;
mod copy;
mod database;
mod durability;
mod files;
mod freezer;
mod memory_use;
mod plan;
mod prepared;
mod probes;
mod reply_gate;
mod response;
mod routines;
mod settings;
mod summary;
mod timer;

pub use client::{Client, Severity};
pub use connection::{Connection, TransactionStatus};
pub use database::{Config, Database, Login};
pub use firn_storage::{Cancel, memory};
pub use prepared::Prepared;
pub use reply_gate::ReplyGate;
pub use response::{Column, Response, ResultSet, Tag};

/// The stack that a thread needs to run statements: planning recurses over expressions and plans.
/// Only the part that is used takes memory.
pub const STACK_BYTES: usize = 256 << 20;

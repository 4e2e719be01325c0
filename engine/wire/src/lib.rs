//! PostgreSQL's protocol, version 3.0, and health checks over HTTP.
//!
//! Each connection has a thread of its own and blocking I/O. So a statement runs on the thread
//! that received it, and may wait for a lock or a slow client without holding up any other.

mod conversation;
mod frontend;
mod http;
mod input;
mod monitor;
mod output;
mod peer;
mod portal;
mod registry;
mod scram;
mod server;
mod startup;

pub use monitor::start_monitor;
pub use server::{ListenError, Server};

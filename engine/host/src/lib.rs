//! Which layer this is, what it costs, and how to adapt to it.
//!
//! [`Host::detect`] gathers facts, [`Tuning::decide`] turns them into settings for the engine, and
//! a [`Report`] shows both.

mod detect;
mod report;
mod tuning;

pub use detect::{Cgroup, CgroupVersion, Host, HugePages, Layer, LayerKind, Node};
pub use report::Report;
pub use tuning::Tuning;

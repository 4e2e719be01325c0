//! Which layer this is, what it costs, and how to adapt to it.
//!
//! [`Host::detect`] gathers facts, [`Tuning::decide`] turns them into settings for the engine, and
//! a [`Report`] shows both. A [`Probe`] measures what one operation costs here.

mod detect;
mod mapping;
mod probe;
mod report;
mod tuning;

pub use detect::{Cgroup, CgroupVersion, Host, HugePages, Layer, LayerKind, Node};
pub use probe::Probe;
pub use report::Report;
pub use tuning::{Allowance, Burst, Clock, Numa, Spin, Tuning};

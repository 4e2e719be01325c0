//! Parses, binds and optimizes SQL: text in, plan out.

pub mod plan;

mod evaluate;
mod explain;
mod optimize;

pub use evaluate::evaluate;
pub use explain::explain;
pub use optimize::optimize;

//! Parses, binds and optimizes SQL: text in, plan out.

pub mod plan;
pub mod program;

mod bind;
mod evaluate;
mod explain;
mod interrupt;
mod optimize;
mod parse;
mod statement;

pub use bind::bind;
pub use evaluate::evaluate;
pub use explain::explain;
pub use optimize::optimize;
pub use parse::{ParsedStatement, parse};
pub use statement::{
    Bound, CopyFrom, CopySource, Isolation, RelationKind, Statement, TransactionModes,
};

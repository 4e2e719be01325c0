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

pub use bind::{bind, bind_checks, bind_routine};
pub use evaluate::evaluate;
pub use explain::{explain, explain_program};
pub use optimize::{optimize, optimize_program};
pub use parse::{ParsedStatement, parse};
pub use statement::{
    Alteration, Bound, Command, CopyFrom, CopySource, Isolation, RelationKind, Statement,
    TableAdditions, TransactionModes,
};

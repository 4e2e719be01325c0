//! Code generation, in layers. Each is a set of methods of [`Pipeline`], and uses those before it:
//!
//! 1. `pipeline`: the IR builder, errors, calls and per-worker state;
//! 2. `value`: SQL values with their NULL flags and ranges;
//! 3. `tuple` and `slot`: values in table columns, tuples and slots;
//! 4. `compare`, `arithmetic` and `call`: operations on values;
//! 5. `expr` and `key`: whole expressions, and the keys of hash tables.

mod arithmetic;
mod call;
mod compare;
mod context;
mod expr;
mod key;
mod pipeline;
mod slot;
mod tuple;
mod value;

pub use context::Context;
pub use key::KeyEncoding;
pub use pipeline::{Generated, Needs, Pipeline};
pub use tuple::{Binding, Record};
pub use value::SqlValue;

//! Casts, operators and scalar functions: their signatures and what they compute.
//!
//! Everything here takes values and gives a value. Generated code inlines the hottest cases and
//! calls these for the rest, so this crate defines what the inlined ones must compute.

mod arithmetic;
mod call;
mod cast;
mod coercion;
mod date_field;
mod definition;
mod environment;
mod function;
mod library;
mod missing;
mod signature;
mod time_arithmetic;

pub use arithmetic::{ArithmeticOp, arithmetic, resolve_arithmetic};
pub use cast::cast;
pub use coercion::{CastContext, can_cast, common_type};
pub use date_field::DateField;
pub use definition::Volatility;
pub use environment::{Environment, HostAccess, StringBudget};
pub use function::{Function, resolve_function};
pub use signature::Signature;

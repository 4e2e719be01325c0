//! A small typed IR, its interpreter and its LLVM back end.
//!
//! A [`Builder`] makes a [`Function`] of two words that returns a status. Values that change from
//! one run to the next, such as literals and addresses, are *parameters*: they stay outside the
//! function, so two queries of one shape build equal functions and share their machine code in the
//! [`CodeCache`].
//!
//! ```
//! use firn_ir::{Builder, Effort, Interpreter, MachineCode, Width};
//!
//! // Adds `step` to the word at the first argument, as many times as the second says.
//! let b = Builder::new();
//! let [total, times] = b.arguments();
//! let step = b.parameter(7);
//! b.for_range(times, |_| b.store(Width::I64, total, 0, b.add(b.load(Width::I64, total, 0), step)));
//! let (function, parameters) = b.finish();
//!
//! let mut total = 0_i64;
//! let address = &raw mut total as u64;
//! // SAFETY: the function touches only `total`.
//! unsafe {
//!     Interpreter::new(&function, &parameters).run(address, 2);
//!     MachineCode::compile(&function, Effort::Full).unwrap().run(&parameters, address, 4);
//! }
//! assert_eq!(total, 42);
//! ```

mod builder;
mod cache;
mod control;
mod function;
mod interpreter;
mod llvm;

pub use builder::{Builder, Variable};
pub use cache::{CodeCache, Routine};
pub use function::{
    Callee, Comparison, FloatOp, Function, Label, Parameters, RuntimeFunction, Ty, Value, Width,
};
pub use interpreter::Interpreter;
pub use llvm::{CompileError, Effort, MachineCode};

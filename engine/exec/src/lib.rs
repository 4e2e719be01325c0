//! Turns plans into pipelines and runs them on all cores.
//!
//! A *pipeline* takes rows from one source through every operator that needs no pause, into one
//! run-time structure. For `SELECT count(*) FROM a JOIN b USING (k)` there are three:
//!
//! ```text
//! scan a -> hash table
//! scan b -> probe the hash table -> groups
//! groups -> result
//! ```
//!
//! Each is generated just before it runs, so its code can rely on what the earlier ones found:
//! that the hash table's keys are dense or unique, say. The crate has three layers:
//!
//! - `operators` decides what each pipeline does;
//! - `codegen` says it in the IR, in terms of tuples, keys and SQL values;
//! - `runtime` holds the precompiled structures and functions that the generated code uses.
//!
//! `procedure` stands beside `operators`, and compiles procedures and statements that write.

mod adaptive;
mod codegen;
mod domain;
mod driver;
mod execution;
mod operators;
mod procedure;
mod profile;
mod rows;
mod runtime;
mod scheduler;
mod tasks;

pub use procedure::{Completion, Procedure, runs_inline};
pub use profile::{PipelineProfile, Profile};
pub use rows::{Row, Rows};
pub use scheduler::panic_error;

use std::sync::Arc;

use firn_functions::Environment;
use firn_host::{Clock, Tuning};
use firn_ir::CodeCache;
use firn_sql::plan::{Query, Routine};
use firn_sql::program::Level;
use firn_storage::{Cancel, MemoryBudget, Transaction, Workers};
use firn_types::{Error, Oid, Result, Value};

use execution::Execution;
use scheduler::Scheduler;

/// Room for some thousands of pipelines, in about 50 MB.
const CODE_CACHE_INSTRUCTIONS: usize = 500_000;
/// An instruction and its code take about 128 bytes, so the cache gets a thirtieth of the limit.
const LIMIT_BYTES_PER_CACHED_INSTRUCTION: usize = 4096;

/// The worker threads and the code cache, shared by all connections.
pub struct Executor {
    scheduler: Scheduler,
    cache: CodeCache,
    budget: MemoryBudget,
    clock: Clock,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ExecutionMode {
    /// A pipeline starts in the interpreter and switches to machine code once that pays.
    #[default]
    Adaptive,
    Interpreted,
    Compiled,
}

/// What a running statement needs of its connection.
pub trait Host: Sync {
    /// A procedure or function of the transaction's catalog.
    fn routine(&self, routine: Oid, transaction: &Transaction) -> Result<Arc<Procedure>>;

    fn notice(&self, level: Level, notice: Error);

    /// Any routine but a user's function.
    fn sequence(
        &self,
        routine: Routine,
        arguments: &[Value<'_>],
        transaction: &Transaction,
    ) -> Result<i64>;
}

/// What one run of a query or procedure needs besides its plan.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub transaction: &'a Transaction,
    pub parameters: &'a [Value<'a>],
    pub environment: &'a Environment,
    pub cancel: &'a Cancel,
    pub host: &'a dyn Host,
    pub read_only: bool,
    pub mode: ExecutionMode,
    /// Whether to count each operator's rows for [`Profile::actual_rows`].
    pub count_rows: bool,
}

impl<'a> Request<'a> {
    /// The request for a query or routine that this one runs.
    fn with_parameters(self, parameters: &'a [Value<'a>]) -> Self {
        Self { parameters, count_rows: false, ..self }
    }
}

pub struct Outcome {
    pub rows: Rows,
    pub profile: Profile,
}

impl Executor {
    /// One query runs on `tuning.threads` threads, or on a burst's. The caller's is among them.
    pub fn new(tuning: &Tuning, budget: MemoryBudget) -> Self {
        let affordable =
            budget.limit_bytes().unwrap_or(usize::MAX) / LIMIT_BYTES_PER_CACHED_INSTRUCTION;
        let cache = CodeCache::new(CODE_CACHE_INSTRUCTIONS.min(affordable));
        Self { scheduler: Scheduler::new(tuning), cache, budget, clock: tuning.clock }
    }

    pub fn workers(&self) -> &dyn Workers {
        &self.scheduler
    }

    /// Runs an optimized query to its end.
    pub fn run(&self, query: &Query, request: &Request<'_>) -> Result<Outcome> {
        Execution::new(self, query, request)?.run()
    }
}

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

mod adaptive;
mod codegen;
mod domain;
mod driver;
mod execution;
mod operators;
mod profile;
mod rows;
mod runtime;
mod scheduler;

pub use profile::{PipelineProfile, Profile};
pub use rows::{Row, Rows};

use firn_functions::Environment;
use firn_ir::CodeCache;
use firn_sql::plan::Query;
use firn_storage::{Cancel, MemoryBudget, Transaction, Workers};
use firn_types::{Result, Value};

use execution::Execution;
use scheduler::Scheduler;

/// Room for some thousands of pipelines, in about 50 MB.
const CODE_CACHE_INSTRUCTIONS: usize = 500_000;

/// The worker threads and the code cache, shared by all connections.
pub struct Executor {
    scheduler: Scheduler,
    cache: CodeCache,
    budget: MemoryBudget,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ExecutionMode {
    /// A pipeline starts in the interpreter and switches to machine code once that pays.
    #[default]
    Adaptive,
    Interpreted,
    Compiled,
}

/// What one run of a query needs besides its plan.
pub struct Request<'a> {
    pub transaction: &'a Transaction,
    pub parameters: &'a [Value<'a>],
    pub environment: &'a Environment,
    pub cancel: &'a Cancel,
    pub mode: ExecutionMode,
    /// Whether to count each operator's rows for [`Profile::actual_rows`].
    pub count_rows: bool,
}

pub struct Outcome {
    pub rows: Rows,
    pub profile: Profile,
}

impl Executor {
    /// One query runs on at most `threads` threads, the caller's among them.
    pub fn new(threads: usize, budget: MemoryBudget) -> Self {
        let cache = CodeCache::new(CODE_CACHE_INSTRUCTIONS);
        Self { scheduler: Scheduler::new(threads), cache, budget }
    }

    pub fn workers(&self) -> &dyn Workers {
        &self.scheduler
    }

    /// Runs an optimized query to its end.
    pub fn run(&self, query: &Query, request: &Request<'_>) -> Result<Outcome> {
        Execution::new(self, query, request)?.run()
    }
}

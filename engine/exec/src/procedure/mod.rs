//! Compiles a program, with the statements in it, to one function.
//!
//! A query that only follows indexes is generated *inline*, so that
//!
//! ```text
//! SELECT balance INTO v FROM accounts WHERE id = $1;  IF v < 0 THEN ...
//! ```
//!
//! is a call of the index, a store and a comparison. Any other query is handed to the executor each
//! time that it is reached. Unlike a pipeline, the function is generated once and serves every call,
//! so it knows only the types of its values, and not their ranges.

mod inline;
mod steps;

use std::cell::Cell;
use std::sync::Arc;

use firn_functions::Environment;
use firn_ir::{Parameters, Routine};
use firn_sql::program::{Program, Step, VariableId};
use firn_storage::{Arena, Transaction};
use firn_types::{Error, Result, SqlState};

pub use inline::runs_inline;

use crate::adaptive::AdaptiveRun;
use crate::codegen::{Context, Generated, Needs, Pipeline};
use crate::runtime::Worker;
use crate::runtime::frame::{Frame, Shape};
use crate::{Executor, Request, Rows};

/// Each level takes a few kilobytes of the connection's stack.
const MAX_CALL_DEPTH: usize = 2_000;

/// A call cannot switch to machine code once it runs, so a loop is taken to have this many turns.
const EXPECTED_TURNS: f64 = 100_000.0;

thread_local! {
    static CALL_DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// A program that is ready to be called, by any transaction that has the same catalog version.
pub struct Procedure {
    routine: Arc<Routine>,
    parameters: Parameters,
    needs: Needs,
    shape: Shape,
    arguments: usize,
    row_count: Option<VariableId>,
    writes: bool,
    _constants: Arena,
}

pub struct Completion {
    pub rows: Rows,
    /// How many rows a statement wrote.
    pub row_count: u64,
}

impl Procedure {
    /// Whether it has steps that write or lock rows. The routines that it calls may have others.
    pub fn writes(&self) -> bool {
        self.writes
    }
}

impl Executor {
    /// Generates the code of a program whose queries are optimized.
    pub fn prepare(&self, program: Program, transaction: &Transaction) -> Result<Procedure> {
        let environment = Environment::for_planning();
        let context = Context::for_program(&environment, &self.budget);
        let p = Pipeline::new(&context);
        let shape = steps::generate(&p, &program, transaction)?;
        if has_step(&program.body, &|step| matches!(step, Step::Loop(_))) {
            p.multiply_fan_out(EXPECTED_TURNS);
        }
        let Generated { function, parameters, needs, .. } = p.finish();
        let is_write = |step: &Step| matches!(step, Step::Insert { .. } | Step::Lock { .. });
        Ok(Procedure {
            routine: self.cache.routine(function),
            parameters,
            needs,
            shape,
            arguments: program.parameters,
            row_count: program.row_count,
            writes: has_step(&program.body, &is_write),
            _constants: context.into_strings(),
        })
    }

    /// Runs a procedure on this thread, with the request's parameters as its arguments.
    pub fn call(&self, procedure: &Procedure, request: &Request<'_>) -> Result<Completion> {
        let Procedure { routine, parameters, needs, shape, .. } = procedure;
        let _depth = Depth::enter()?;
        let mut worker = Worker::new(0, self, request);
        let mut frame = Frame::new(shape, &request.parameters[..procedure.arguments], &mut worker)?;
        let run =
            AdaptiveRun::start(routine, parameters, request.mode, self.clock, 1, needs.fan_out)?;
        // SAFETY: the function was generated for a frame of this shape, and the procedure keeps all
        // that its parameters point at.
        let status = unsafe { run.batch(&mut None, &mut worker, (&raw mut frame).cast(), 1.0) }?;
        _ = needs.check(status, &mut worker)?;
        let row_count = procedure.row_count.map_or(0, |count| frame.count(count));
        Ok(Completion { rows: frame.into_result(&self.budget)?, row_count })
    }
}

fn has_step(steps: &[Step], wanted: &dyn Fn(&Step) -> bool) -> bool {
    steps.iter().any(|step| wanted(step) || step.bodies().iter().any(|body| has_step(body, wanted)))
}

/// One level of calls on this thread.
struct Depth;

impl Depth {
    fn enter() -> Result<Self> {
        if CALL_DEPTH.get() >= MAX_CALL_DEPTH {
            return Err(Error::new(SqlState::STATEMENT_TOO_COMPLEX, "stack depth limit exceeded")
                .with_hint(format!("Routines may call each other {MAX_CALL_DEPTH} levels deep.")));
        }
        CALL_DEPTH.set(CALL_DEPTH.get() + 1);
        Ok(Self)
    }
}

impl Drop for Depth {
    fn drop(&mut self) {
        CALL_DEPTH.set(CALL_DEPTH.get() - 1);
    }
}

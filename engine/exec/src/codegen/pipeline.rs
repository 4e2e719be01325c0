//! One pipeline's function while it is being generated.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::ops::{ControlFlow, Deref};
use std::sync::Arc;
use std::time::Instant;

use firn_ir::{Builder, Callee, Function, Label, Parameters, Value, Variable, Width};
use firn_sql::plan::ColumnId;
use firn_types::{Error, Result};
use rustc_hash::FxHashMap;

use super::tuple::VectorCursor;
use super::{Binding, Context};
use crate::runtime::{self, MorselObserver, PerWorker, Worker};

/// How many turns an unbounded loop takes between two checks for a cancel.
const TURNS_PER_POLL: i64 = 1 << 16;
const EXPRESSIONS_PER_POLL: usize = 1024;

/// What a function returns besides 0: that the rest of the morsel is not needed, that a run-time
/// function has left an error in the worker, or an index into [`Needs::errors`] from here up.
const ENOUGH: u32 = 1;
const WORKER_FAILED: u32 = 2;
const FIRST_ERROR: u32 = 3;

/// What running a pipeline takes besides its code.
pub struct Needs {
    errors: Vec<Error>,
    pub observer: Option<Arc<dyn MorselObserver>>,
    /// About how many rows the pipeline makes of one, at its widest.
    pub fan_out: f64,
    /// Whether the rows must arrive in order.
    pub serial: bool,
    /// What the parameters point at.
    kept: Vec<Arc<dyn Any + Send + Sync>>,
}

impl Needs {
    /// Turns a function's status into its error, or into whether more input is wanted.
    pub fn check(&self, status: u32, worker: &mut Worker<'_>) -> Result<ControlFlow<()>> {
        match status {
            0 => Ok(ControlFlow::Continue(())),
            ENOUGH => Ok(ControlFlow::Break(())),
            WORKER_FAILED => Err(worker.take_error()),
            _ => Err(self.errors[(status - FIRST_ERROR) as usize].clone()),
        }
    }
}

pub struct Generated {
    pub function: Function,
    pub parameters: Parameters,
    pub needs: Needs,
    pub started: Instant,
}

/// A function of a [`Worker`] and a batch. It dereferences to its IR builder.
pub struct Pipeline<'c> {
    builder: Builder,
    pub context: &'c Context<'c>,
    pub needs: RefCell<Needs>,
    /// The columns of the current row.
    pub(super) bindings: RefCell<FxHashMap<ColumnId, Binding>>,
    pub(super) vector: Cell<Option<VectorCursor>>,
    pub(super) shared_slots: OnceCell<Value>,
    pub(super) variables: Cell<Option<Value>>,
    /// Where an error goes instead of ending the function. It is in the worker by then.
    handler: Cell<Option<Label>>,
    cursors: Cell<usize>,
    turns_until_poll: Variable,
    expressions: Cell<usize>,
    started: Instant,
}

impl Deref for Pipeline<'_> {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl<'c> Pipeline<'c> {
    pub fn new(context: &'c Context<'c>) -> Self {
        let builder = Builder::new();
        let needs = Needs {
            errors: Vec::new(),
            observer: None,
            fan_out: 1.0,
            serial: false,
            kept: Vec::new(),
        };
        Self {
            turns_until_poll: builder.variable(builder.int(TURNS_PER_POLL)),
            expressions: Cell::new(0),
            shared_slots: OnceCell::new(),
            variables: Cell::new(None),
            handler: Cell::new(None),
            cursors: Cell::new(0),
            builder,
            context,
            needs: needs.into(),
            bindings: RefCell::default(),
            vector: Cell::new(None),
            started: Instant::now(),
        }
    }

    pub fn finish(self) -> Generated {
        let (function, parameters) = self.builder.finish();
        Generated { function, parameters, needs: self.needs.into_inner(), started: self.started }
    }

    /// The address of the batch that the source gave.
    pub fn batch(&self) -> Value {
        self.arguments()[1]
    }

    pub fn worker(&self) -> Value {
        self.arguments()[0]
    }

    /// The address of the running worker's value.
    pub fn own<T>(&self, values: &PerWorker<T>) -> Value {
        let index = self.word(self.worker(), Worker::INDEX);
        self.element(self.address(values.first()), index, PerWorker::<T>::STRIDE)
    }

    /// The address of `value`, which lives as long as the pipeline.
    pub fn keep<T: Any + Send + Sync>(&self, value: T) -> Value {
        let value = Arc::new(value);
        self.needs.borrow_mut().kept.push(value.clone());
        self.address(Arc::as_ptr(&value))
    }

    pub fn word(&self, address: Value, offset: usize) -> Value {
        self.load(Width::I64, address, offset)
    }

    /// Emits `body`, whose errors jump to `handler`.
    pub fn catching<R>(&self, handler: Label, body: impl FnOnce() -> R) -> R {
        let outer = self.handler.replace(Some(handler));
        let result = body();
        self.handler.set(outer);
        result
    }

    /// The number of an index cursor in the worker that nothing else in this function uses.
    pub fn new_cursor(&self) -> usize {
        self.cursors.replace(self.cursors.get() + 1)
    }

    pub fn fail_if(&self, condition: Value, error: Error) {
        if self.handler.get().is_some() {
            self.if_rarely(condition, || {
                self.try_call(runtime::exceptions::fail(), &[self.keep(error)])
            });
            return;
        }
        let errors = &mut self.needs.borrow_mut().errors;
        let same =
            |known: &Error| known.message() == error.message() && known.detail() == error.detail();
        let index = errors.iter().position(same).unwrap_or_else(|| {
            errors.push(error.clone());
            errors.len() - 1
        });
        self.return_if(condition, FIRST_ERROR + index as u32);
    }

    pub fn end_morsel_if(&self, condition: Value) {
        self.return_if(condition, ENOUGH);
    }

    /// Calls a run-time function that takes the worker first, and passes on its failure.
    pub fn try_call(&self, callee: Callee, arguments: &[Value]) -> Value {
        let result = self.call(callee, &[&[self.worker()], arguments].concat());
        let failed = self.is_nonzero(self.load(Width::I8, self.worker(), Worker::FAILED));
        match self.handler.get() {
            Some(handler) => self.jump_rarely_if(failed, handler),
            None => self.return_if(failed, WORKER_FAILED),
        }
        result
    }

    /// Belongs in each loop whose turns the size of a batch does not bound.
    pub fn allow_cancel(&self) {
        let turns = self.sub(self.get(self.turns_until_poll), self.int(1));
        self.set(self.turns_until_poll, turns);
        self.if_rarely(self.is_zero(turns), || {
            self.set(self.turns_until_poll, self.int(TURNS_PER_POLL));
            self.try_call(runtime::poll(), &[]);
        });
    }

    /// Generates a node of an expression. A huge one takes long to generate, and so long on each row
    /// that a cancel cannot wait for the batch to end. So every so many nodes, a poll follows the node
    /// and all that enclose it: the node itself may lie in a branch that no row takes.
    pub(super) fn paced<T>(&self, generate: impl FnOnce() -> Result<T>) -> Result<T> {
        self.context.cancel.check()?;
        let before = self.expressions.replace(self.expressions.get() + 1);
        let generated = generate()?;
        if before / EXPRESSIONS_PER_POLL != self.expressions.get() / EXPRESSIONS_PER_POLL {
            self.try_call(runtime::poll(), &[]);
        }
        Ok(generated)
    }

    /// Notes that an operator makes about `factor` rows of each.
    pub fn multiply_fan_out(&self, factor: f64) {
        self.needs.borrow_mut().fan_out *= factor.max(1.0);
    }
}

//! One pipeline's function while it is being generated.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::sync::Arc;
use std::time::Instant;

use firn_ir::{Builder, Callee, Function, Parameters, Value, Variable, Width};
use firn_sql::plan::ColumnId;
use firn_types::{Error, Result};
use rustc_hash::FxHashMap;

use super::tuple::VectorCursor;
use super::{Binding, Context};
use crate::runtime::{self, MorselObserver, PerWorker, Worker};

/// How many turns an unbounded loop takes between two checks for a cancel.
const TURNS_PER_POLL: i64 = 1 << 16;
const EXPRESSIONS_PER_POLL: usize = 1024;

/// What a pipeline's function returns.
pub enum Status {
    Done,
    /// The rest of the morsel is not needed.
    Enough,
    /// A run-time function has left an error in the worker.
    WorkerFailed,
    /// An index into [`Needs::errors`].
    Failed(usize),
}

impl Status {
    pub fn from_code(code: u32) -> Self {
        match code {
            0 => Self::Done,
            1 => Self::Enough,
            2 => Self::WorkerFailed,
            _ => Self::Failed(code as usize - 3),
        }
    }

    fn code(self) -> u32 {
        match self {
            Self::Done => 0,
            Self::Enough => 1,
            Self::WorkerFailed => 2,
            Self::Failed(error) => error as u32 + 3,
        }
    }
}

/// What running a pipeline takes besides its code.
pub struct Needs {
    pub errors: Vec<Error>,
    pub observer: Option<Arc<dyn MorselObserver>>,
    /// About how many rows the pipeline makes of one, at its widest.
    pub fan_out: f64,
    /// Whether the rows must arrive in order.
    pub serial: bool,
    /// What the parameters point at.
    kept: Vec<Arc<dyn Any>>,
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

    fn worker(&self) -> Value {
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

    pub fn fail_if(&self, condition: Value, error: Error) {
        let errors = &mut self.needs.borrow_mut().errors;
        let same =
            |known: &Error| known.message() == error.message() && known.detail() == error.detail();
        let index = errors.iter().position(same).unwrap_or_else(|| {
            errors.push(error.clone());
            errors.len() - 1
        });
        self.return_if(condition, Status::Failed(index).code());
    }

    pub fn end_morsel_if(&self, condition: Value) {
        self.return_if(condition, Status::Enough.code());
    }

    /// Calls a run-time function that takes the worker first, and passes on its failure.
    pub fn try_call(&self, callee: Callee, arguments: &[Value]) -> Value {
        let result = self.call(callee, &[&[self.worker()], arguments].concat());
        let failed = self.load(Width::I8, self.worker(), Worker::FAILED);
        self.return_if(self.is_nonzero(failed), Status::WorkerFailed.code());
        result
    }

    /// Belongs in each loop whose turns the size of a batch does not bound.
    pub fn allow_cancel(&self) {
        let turns = self.sub(self.get(self.turns_until_poll), self.int(1));
        self.set(self.turns_until_poll, turns);
        self.if_rarely(self.is_zero(turns), || {
            self.try_call(runtime::poll(), &[]);
            self.set(self.turns_until_poll, self.int(TURNS_PER_POLL));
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

//! What each thread has for itself while it runs a query.

use std::mem::offset_of;

use firn_sql::plan::Routine;
use firn_storage::{Arena, IndexCursor, MemoryBudget};
use firn_types::{Error, Oid, Result, Slot, StringView, Type, Value};

use super::abi::runtime_function;
use crate::scheduler::without_panic;
use crate::{Executor, Request, Rows};

/// The first argument of every pipeline.
pub struct Worker<'q> {
    index: usize,
    failed: bool,
    error: Option<Error>,
    /// Computed strings, which die with their batch unless they are copied to `lasting`.
    scratch: Option<Arena>,
    /// How much has been put in `scratch` since it was last emptied or replaced.
    scratch_bytes: usize,
    pub lasting: Arena,
    cursors: Vec<IndexCursor>,
    pub executor: &'q Executor,
    pub request: &'q Request<'q>,
}

impl<'q> Worker<'q> {
    pub const INDEX: usize = offset_of!(Self, index);
    pub const FAILED: usize = offset_of!(Self, failed);
    pub const SCRATCH_BYTES: usize = offset_of!(Self, scratch_bytes);

    pub fn new(index: usize, executor: &'q Executor, request: &'q Request<'q>) -> Self {
        Self {
            index,
            failed: false,
            error: None,
            scratch: None,
            scratch_bytes: 0,
            lasting: Arena::new(&executor.budget),
            cursors: Vec::new(),
            executor,
            request,
        }
    }

    pub fn budget(&self) -> &'q MemoryBudget {
        &self.executor.budget
    }

    pub fn cursor(&mut self, number: usize) -> &mut IndexCursor {
        if number >= self.cursors.len() {
            self.cursors.resize_with(number + 1, IndexCursor::default);
        }
        &mut self.cursors[number]
    }

    /// Gives the row that a procedure or function emits.
    pub fn call_routine(&self, routine: Oid, arguments: &[Value<'_>]) -> Result<Rows> {
        let procedure = self.request.host.routine(routine, self.request.transaction)?;
        let outer = self.request.transaction.suspend_statement();
        let completion = self.executor.call(&procedure, &self.request.with_parameters(arguments));
        self.request.transaction.resume_statement(outer);
        Ok(completion?.rows)
    }

    pub fn invoke(&self, routine: Routine, arguments: &[Value<'_>]) -> Result<Value<'static>> {
        let Routine::Function(function) = routine else {
            if arguments.iter().any(Value::is_null) {
                return Ok(Value::Null);
            }
            return self
                .request
                .host
                .sequence(routine, arguments, self.request.transaction)
                .map(Value::Integer);
        };
        let rows = self.call_routine(function, arguments)?;
        Ok(if rows.is_empty() { Value::Null } else { rows.value(0, 0).into_owned() })
    }

    /// Runs the body of a run-time function. If it fails, generated code sees the flag and returns.
    #[inline]
    pub fn attempt(&mut self, body: impl FnOnce(&mut Self) -> Result<u128>) -> u128 {
        without_panic(|| body(self)).unwrap_or_else(|error| {
            self.failed = true;
            self.error = Some(error);
            0
        })
    }

    pub fn take_error(&mut self) -> Error {
        self.failed = false;
        self.error.take().unwrap_or_else(|| Error::internal("a pipeline failed without an error"))
    }

    pub fn check_cancel(&self) -> Result<()> {
        self.request.cancel.check()
    }

    /// A value of `ty`, with its string in scratch memory.
    #[inline]
    pub fn slot_of(&mut self, value: &Value<'_>, ty: Type) -> Result<Slot> {
        if value.is_null() {
            return Ok(Slot::NULL);
        }
        let cell = value.to_cell(ty, |bytes| {
            if bytes.len() <= StringView::INLINE_BYTES {
                return Ok(StringView::new(bytes));
            }
            self.scratch_bytes += bytes.len();
            self.scratch.get_or_insert_with(|| Arena::new(&self.executor.budget)).store(bytes)
        });
        cell.map(Slot::of)
    }

    pub fn release_scratch(&mut self) {
        (self.scratch, self.scratch_bytes) = (None, 0);
    }

    pub fn replace_scratch(&mut self, strings: Arena) {
        (self.scratch, self.scratch_bytes) = (Some(strings), 0);
    }

    pub fn into_strings(self) -> Arena {
        self.lasting
    }
}

runtime_function! {
    /// Lets a loop that may run for long be cancelled.
    pub fn poll(worker: &mut Worker) -> u128 {
        worker.attempt(|worker| worker.check_cancel().map(|()| 0))
    }
}

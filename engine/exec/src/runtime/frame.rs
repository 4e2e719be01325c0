//! The state of one call of a procedure: its variables, and the rows that it loops over or emits.
//!
//! A variable holds a view and not its bytes. Those lie in a table, among the constants, or in the
//! worker's scratch memory, which only grows. When a loop has filled that, the strings that the
//! frame still refers to are copied to new memory and the rest is dropped.

use std::collections::BTreeSet;
use std::mem::{offset_of, take};
use std::sync::Arc;

use firn_sql::plan::{ExprKind, Plan, Query};
use firn_sql::program::VariableId;
use firn_storage::{Arena, MemoryBudget, Reservation, Savepoint};
use firn_types::{Error, Layout, Oid, Result, Slot, StringView, Type, Value};
use smallvec::SmallVec;

use super::Worker;
use super::abi::runtime_function;
use crate::rows::Rows;

/// The buffer of the rows that the procedure emits.
pub const RESULT: usize = 0;

const MIN_SCRATCH_LIMIT_BYTES: usize = 1 << 20;

/// A buffer up to this size is not worth charging to the budget.
const FREE_SLOTS: usize = 1_024;

pub struct Shape {
    pub variables: Vec<Type>,
    /// The columns of each buffer.
    pub buffers: Vec<Arc<[Type]>>,
    pub guarded_blocks: usize,
}

/// Every slot in it is NULL or a cell of its type whose string is alive.
pub struct Frame<'a> {
    /// The address of `variables`.
    first_variable: *mut Slot,
    scratch_limit_bytes: usize,
    shape: &'a Shape,
    variables: Vec<Slot>,
    buffers: Vec<RowBuffer>,
    /// For each guarded block: where it was last entered, and the error that it last caught.
    pub guards: Vec<(Option<Savepoint>, Option<Error>)>,
}

#[derive(Default)]
struct RowBuffer {
    slots: Vec<Slot>,
    charge: Option<Reservation>,
    /// In place of `slots`, the result of a query that the executor ran, or of a routine.
    computed: Option<Box<Rows>>,
    rows: usize,
    fetched: usize,
}

/// A query that does not run inline.
pub struct QuerySite {
    query: Query,
    variables: BTreeSet<usize>,
}

/// The variables that a row is fetched into.
pub struct Targets(pub Vec<VariableId>);

pub struct CallSite {
    pub routine: Oid,
    pub arguments: Vec<Type>,
    pub into: Vec<VariableId>,
}

impl CallSite {
    /// # Safety
    /// There is a valid slot for each argument.
    unsafe fn call(&self, worker: &Worker<'_>, slots: *const Slot) -> Result<Rows> {
        // SAFETY: the caller's promise.
        let value = |(index, &ty)| unsafe { value_of(&*slots.add(index), ty) };
        let arguments: SmallVec<[_; 8]> = self.arguments.iter().enumerate().map(value).collect();
        worker.call_routine(self.routine, &arguments)
    }
}

impl QuerySite {
    pub fn new(query: &Query) -> Self {
        let mut variables = BTreeSet::new();
        for expr in query.plans().flat_map(Plan::expressions) {
            expr.walk(&mut |expr| {
                if let ExprKind::Parameter(variable) = expr.kind {
                    variables.insert(variable.into());
                }
            });
        }
        Self { query: query.clone(), variables }
    }
}

/// # Safety
/// The slot is NULL or a cell of `ty` whose string is alive.
#[inline]
pub unsafe fn value_of(slot: &Slot, ty: Type) -> Value<'_> {
    // SAFETY: the caller's promise.
    if slot.null { Value::Null } else { unsafe { Value::from_cell(ty, &slot.cell) } }
}

impl<'a> Frame<'a> {
    pub const VARIABLES: usize = offset_of!(Self, first_variable);
    pub const SCRATCH_LIMIT: usize = offset_of!(Self, scratch_limit_bytes);

    pub fn new(shape: &'a Shape, arguments: &[Value<'_>], worker: &mut Worker<'_>) -> Result<Self> {
        let mut variables = vec![Slot::NULL; shape.variables.len()];
        for ((variable, argument), &ty) in variables.iter_mut().zip(arguments).zip(&shape.variables)
        {
            *variable = worker.slot_of(argument, ty)?;
        }
        Ok(Self {
            first_variable: variables.as_mut_ptr(),
            scratch_limit_bytes: MIN_SCRATCH_LIMIT_BYTES,
            shape,
            variables,
            buffers: shape.buffers.iter().map(|_| RowBuffer::default()).collect(),
            guards: vec![(None, None); shape.guarded_blocks],
        })
    }

    /// The value of an integer variable, or 0.
    pub fn count(&self, variable: VariableId) -> u64 {
        let slot = self.variables[usize::from(variable.0)];
        if slot.null { 0 } else { slot.cell as u64 }
    }

    /// # Safety
    /// The slot is NULL or a cell of the variable's type whose string outlives the call.
    pub unsafe fn set(&mut self, variable: VariableId, slot: Slot) {
        self.variables[usize::from(variable.0)] = slot;
    }

    /// `value` has the variable's type.
    pub fn assign(
        &mut self,
        variable: VariableId,
        value: &Value<'_>,
        worker: &mut Worker<'_>,
    ) -> Result<()> {
        let index = usize::from(variable.0);
        self.variables[index] = worker.slot_of(value, self.shape.variables[index])?;
        Ok(())
    }

    /// The emitted rows, with copies of their strings that outlast the worker and the transaction.
    pub fn into_result(mut self, budget: &MemoryBudget) -> Result<Rows> {
        let RowBuffer { mut slots, charge, computed, rows, .. } = take(&mut self.buffers[RESULT]);
        if let Some(rows) = computed {
            return Ok(*rows);
        }
        let (types, mut strings) = (&self.shape.buffers[RESULT], Arena::new(budget));
        for (slot, view) in long_strings(&mut slots, types) {
            // SAFETY: the frame's invariant.
            slot.cell = strings.store(unsafe { view.as_bytes() })?.to_bits();
        }
        // SAFETY: as above, and the strings have just been moved.
        Ok(unsafe { Rows::of_slots(rows, slots, types.clone(), (strings, charge)) })
    }

    fn fetch(
        &mut self,
        buffer: usize,
        into: &[VariableId],
        worker: &mut Worker<'_>,
    ) -> Result<bool> {
        let (types, buffer) = (&self.shape.buffers[buffer], &mut self.buffers[buffer]);
        if buffer.fetched == buffer.rows {
            buffer.clear();
            return Ok(false);
        }
        let computed = buffer.computed.as_ref().map(|rows| rows.row(buffer.fetched));
        for (column, (variable, &ty)) in into.iter().zip(types.iter()).enumerate() {
            self.variables[usize::from(variable.0)] = match computed {
                Some(row) => worker.slot_of(&row.value(column), ty)?,
                None => buffer.slots[buffer.fetched * types.len() + column],
            };
        }
        buffer.fetched += 1;
        Ok(true)
    }

    fn compact(&mut self, worker: &mut Worker<'_>) -> Result<()> {
        let buffers = self.buffers.iter_mut().zip(&self.shape.buffers);
        let buffers = buffers.map(|(buffer, types)| (&mut buffer.slots, &types[..]));
        let (mut fresh, mut live_bytes, mut moves) = (Arena::new(worker.budget()), 0, Vec::new());
        for (slots, types) in buffers.chain([(&mut self.variables, &self.shape.variables[..])]) {
            live_bytes += size_of_val(&slots[..]);
            for (slot, view) in long_strings(slots, types) {
                // SAFETY: the frame's invariant.
                moves.push((slot, fresh.store(unsafe { view.as_bytes() })?));
                live_bytes += view.len();
            }
        }
        // Only now, so that a failure leaves every slot valid for a handler.
        moves.into_iter().for_each(|(slot, view)| slot.cell = view.to_bits());
        worker.replace_scratch(fresh);
        self.scratch_limit_bytes = live_bytes.max(MIN_SCRATCH_LIMIT_BYTES);
        Ok(())
    }
}

/// The slots that point to their bytes, among rows of these types.
fn long_strings<'s>(
    slots: &'s mut [Slot],
    types: &'s [Type],
) -> impl Iterator<Item = (&'s mut Slot, StringView)> {
    slots.iter_mut().zip(types.iter().cycle()).filter_map(|(slot, ty)| {
        let view = StringView::from_bits(slot.cell);
        (!slot.null && ty.layout() == Layout::View && !view.is_inline()).then_some((slot, view))
    })
}

impl RowBuffer {
    fn clear(&mut self) {
        let mut slots = if self.charge.is_none() { take(&mut self.slots) } else { Vec::new() };
        slots.clear();
        *self = Self { slots, ..Self::default() };
    }

    fn push(&mut self, row: &[Slot], budget: &MemoryBudget) -> Result<()> {
        let needed = self.slots.len() + row.len();
        if needed > self.slots.capacity() {
            let capacity = needed.max(2 * self.slots.capacity());
            if capacity > FREE_SLOTS {
                self.charge = Some(Reservation::on_heap(budget, capacity * size_of::<Slot>())?);
            }
            self.slots.reserve_exact(capacity - self.slots.len());
        }
        self.slots.extend_from_slice(row);
        self.rows += 1;
        Ok(())
    }
}

runtime_function! {
    pub fn clear_rows(frame: &mut Frame, buffer: usize) -> u128 {
        frame.buffers[buffer].clear();
        0
    }
}

runtime_function! {
    pub fn push_row(worker: &mut Worker, frame: &mut Frame, buffer: usize, row: *mut Slot) -> u128 {
        // SAFETY: generated code passes a slot for each of the buffer's columns.
        let row = unsafe { std::slice::from_raw_parts(row, frame.shape.buffers[buffer].len()) };
        worker.attempt(|worker| frame.buffers[buffer].push(row, worker.budget()).map(|()| 0))
    }
}

runtime_function! {
    /// Puts the buffer's next row in the variables, or gives 0.
    pub fn fetch_row(worker: &mut Worker, frame: &mut Frame, buffer: usize, into: &Targets) -> u128 {
        worker.attempt(|worker| frame.fetch(buffer, &into.0, worker).map(u128::from))
    }
}

runtime_function! {
    pub fn run_query(worker: &mut Worker, frame: &mut Frame, buffer: usize, site: &QuerySite) -> u128 {
        worker.attempt(|worker| run(worker, frame, buffer, site).map(|()| 0))
    }
}

fn run(worker: &Worker<'_>, frame: &mut Frame<'_>, buffer: usize, site: &QuerySite) -> Result<()> {
    frame.buffers[buffer].clear();
    let mut parameters = vec![Value::Null; site.variables.last().map_or(0, |last| last + 1)];
    for &variable in &site.variables {
        // SAFETY: the frame's invariant.
        parameters[variable] =
            unsafe { value_of(&frame.variables[variable], frame.shape.variables[variable]) };
    }
    let rows = worker.executor.run(&site.query, &worker.request.with_parameters(&parameters))?.rows;
    frame.buffers[buffer].rows = rows.len();
    frame.buffers[buffer].computed = Some(Box::new(rows));
    Ok(())
}

runtime_function! {
    pub fn call_routine(worker: &mut Worker, frame: &mut Frame, site: &CallSite, arguments: *mut Slot) -> u128 {
        worker.attempt(|worker| {
            // SAFETY: generated code passes a valid slot for each argument.
            let rows = unsafe { site.call(worker, arguments) }?;
            for (column, &variable) in site.into.iter().enumerate() {
                frame.assign(variable, &rows.value(0, column), worker)?;
            }
            Ok(0)
        })
    }
}

runtime_function! {
    /// Makes the routine's row the result, which spares a `CALL` two copies of it.
    pub fn call_for_result(worker: &mut Worker, frame: &mut Frame, site: &CallSite, arguments: *mut Slot) -> u128 {
        worker.attempt(|worker| {
            // SAFETY: generated code passes a valid slot for each argument.
            frame.buffers[RESULT].computed = Some(Box::new(unsafe { site.call(worker, arguments) }?));
            Ok(0)
        })
    }
}

runtime_function! {
    pub fn compact_strings(worker: &mut Worker, frame: &mut Frame) -> u128 {
        worker.attempt(|worker| frame.compact(worker).map(|()| 0))
    }
}

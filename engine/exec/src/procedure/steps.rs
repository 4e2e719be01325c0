//! The code for each step of a program.
//!
//! Variables live in the call's [`Frame`] and not in registers. That costs a load or a store next to
//! calls that take far longer, and lets run-time functions fill variables, hand them to a query, and
//! move their strings.

use std::cell::RefCell;

use firn_ir::{Callee, Comparison, Label, Ty, Value};
use firn_sql::plan::{Expr, ExprKind, Query};
use firn_sql::program::{BlockId, Handler, Program, Raise, Step, VariableId};
use firn_storage::Transaction;
use firn_types::{Error, Oid, Result, Slot};
use rustc_hash::FxHashMap;

use super::inline::{Inliner, has_at_most_one_row, runs_inline};
use crate::codegen::{Pipeline, SqlValue};
use crate::operators::Demand;
use crate::runtime::Worker;
use crate::runtime::exceptions::{self, Catcher};
use crate::runtime::frame::{self, CallSite, Frame, QuerySite, RESULT, Shape, Targets};
use crate::runtime::table_access::{self, InsertSite, LockSite};

struct Generator<'a> {
    p: &'a Pipeline<'a>,
    transaction: &'a Transaction,
    shape: RefCell<Shape>,
    ends: RefCell<FxHashMap<BlockId, Label>>,
    /// The guarded blocks whose handlers are being generated, innermost last.
    handling: RefCell<Vec<usize>>,
}

/// Emits the program, and gives the shape of the frame that it needs.
pub fn generate(p: &Pipeline<'_>, program: &Program, transaction: &Transaction) -> Result<Shape> {
    let result = program.result.iter().map(|&(_, ty)| ty).collect();
    let shape =
        Shape { variables: program.variables.clone(), buffers: vec![result], guarded_blocks: 0 };
    p.read_variables_at(p.word(p.batch(), Frame::VARIABLES));
    let generator = Generator {
        p,
        transaction,
        shape: shape.into(),
        ends: RefCell::default(),
        handling: RefCell::default(),
    };
    match &program.body[..] {
        [Step::Call { routine, arguments, into }, Step::Emit(row)] if are_variables(row, into) => {
            generator.call(frame::call_for_result(), *routine, arguments, &[])?;
        }
        body => generator.steps(body)?,
    }
    Ok(generator.shape.into_inner())
}

fn are_variables(row: &[Expr], variables: &[VariableId]) -> bool {
    let read = variables.iter().map(|variable| ExprKind::Parameter(variable.0));
    row.iter().map(|value| value.kind.clone()).eq(read)
}

impl Generator<'_> {
    fn steps(&self, steps: &[Step]) -> Result<()> {
        steps.iter().try_for_each(|step| self.step(step))
    }

    fn step(&self, step: &Step) -> Result<()> {
        let (p, frame) = (self.p, self.p.batch());
        match step {
            Step::Assign(variable, expr) => self.assign(*variable, p.expr(expr)?),
            Step::If { condition, then, otherwise } => p.block(|done| {
                p.block(|next| {
                    p.require([condition], next)?;
                    self.steps(then).map(|()| p.jump(done))
                })?;
                self.steps(otherwise)
            })?,
            Step::Block { id, body, handlers } => p.block(|end| {
                self.ends.borrow_mut().insert(*id, end);
                if handlers.is_empty() {
                    self.steps(body)
                } else {
                    self.guarded(body, handlers, end)
                }
            })?,
            Step::Loop(body) => p.repeat(|_| self.turn(body))?,
            Step::Leave(block) => p.jump(self.ends.borrow()[block]),
            Step::ForRows { query, into, body } => self.for_rows(query, into, body)?,
            Step::Emit(values) => {
                p.try_call(frame::push_row(), &[frame, p.int(RESULT as i64), p.slots_of(values)?]);
            }
            Step::Raise(Raise { level, state, message, detail, hint }) => {
                p.try_call(
                    exceptions::raise(),
                    &[p.keep(*level), p.slots_of([state, message, detail, hint])?],
                );
            }
            Step::Reraise => {
                let block = *self
                    .handling
                    .borrow()
                    .last()
                    .ok_or_else(|| Error::internal("RAISE outside a handler"))?;
                p.try_call(exceptions::reraise(), &[frame, p.int(block as i64)]);
            }
            Step::Call { routine, arguments, into } => {
                self.call(frame::call_routine(), *routine, arguments, into)?;
            }
            Step::StartStatement => _ = p.try_call(table_access::start_statement(), &[]),
            Step::FinishStatement => _ = p.try_call(table_access::finish_statement(), &[]),
            Step::Insert { table, values, conflict } => {
                let site = InsertSite {
                    writer: self.transaction.table_writer(*table, &[])?,
                    conflict: conflict.clone(),
                };
                p.try_call(
                    table_access::insert(),
                    &[frame, p.keep(site), p.slots_of(values)?, p.int(values.len() as i64)],
                );
            }
            Step::Lock { table, row, wait, reload, always_reload, outcome } => {
                let (columns, into): (Vec<usize>, Vec<VariableId>) = reload.iter().copied().unzip();
                let (writer, room) =
                    (self.transaction.table_writer(*table, &columns)?, p.slot_space(into.len()));
                let site = LockSite {
                    writer,
                    row: *row,
                    wait: *wait,
                    into,
                    always_reload: *always_reload,
                    outcome: *outcome,
                };
                p.try_call(table_access::lock(), &[frame, p.keep(site), room]);
            }
            Step::Update { table, row, assignments } => {
                let columns: Vec<usize> = assignments.iter().map(|&(column, _)| column).collect();
                let writer = p.keep(self.transaction.table_writer(*table, &columns)?);
                let values = p.slots_of(assignments.iter().map(|(_, value)| value))?;
                p.try_call(
                    table_access::update(),
                    &[writer, self.row(*row), values, p.int(columns.len() as i64)],
                );
            }
            Step::Delete { table, row } => {
                p.try_call(
                    table_access::delete(),
                    &[p.keep(self.transaction.table_writer(*table, &[])?), self.row(*row)],
                );
            }
        }
        Ok(())
    }

    fn call(
        &self,
        how: Callee,
        routine: Oid,
        arguments: &[Expr],
        into: &[VariableId],
    ) -> Result<()> {
        let (p, types) = (self.p, arguments.iter().map(|argument| argument.ty).collect());
        let site = p.keep(CallSite { routine, arguments: types, into: into.to_vec() });
        p.try_call(how, &[p.batch(), site, p.slots_of(arguments)?]);
        Ok(())
    }

    fn assign(&self, variable: VariableId, value: SqlValue) {
        self.p.store_slot(self.p.variables(), variable.0.into(), value);
    }

    fn row(&self, variable: VariableId) -> Value {
        self.p.word(self.p.variables(), usize::from(variable.0) * size_of::<Slot>())
    }

    /// One turn of a loop. No register points at a string here, so they can be moved.
    fn turn(&self, body: &[Step]) -> Result<()> {
        let p = self.p;
        p.allow_cancel();
        let (used, limit) =
            (p.word(p.worker(), Worker::SCRATCH_BYTES), p.word(p.batch(), Frame::SCRATCH_LIMIT));
        p.if_rarely(p.compare(Comparison::Greater, used, limit), || {
            p.try_call(frame::compact_strings(), &[p.batch()])
        });
        self.steps(body)
    }

    fn guarded(&self, body: &[Step], handlers: &[Handler], end: Label) -> Result<()> {
        let (p, frame) = (self.p, self.p.batch());
        let block = self.shape.borrow().guarded_blocks;
        self.shape.borrow_mut().guarded_blocks += 1;
        p.try_call(exceptions::enter_block(), &[frame, p.int(block as i64)]);
        p.block(|failed| p.catching(failed, || self.steps(body)).map(|()| p.jump(end)))?;

        let chosen =
            p.try_call(exceptions::catch(), &[frame, p.keep(Catcher::new(block, handlers))]);
        let chosen = p.resize(chosen, Ty::I64);
        self.handling.borrow_mut().push(block);
        for (index, handler) in handlers.iter().enumerate() {
            p.if_then(p.equal(chosen, p.int(index as i64)), || self.steps(&handler.body))?;
        }
        self.handling.borrow_mut().pop();
        Ok(())
    }

    /// The query runs to its end before the body starts, so it never sees the body's writes.
    fn for_rows(&self, query: &Query, into: &[VariableId], body: &[Step]) -> Result<()> {
        let (p, frame) = (self.p, self.p.batch());
        let is_inline = runs_inline(query);
        if is_inline && has_at_most_one_row(&query.root) {
            return p.block(|done| {
                p.block(|found| {
                    self.inline(query, &|row| {
                        into.iter()
                            .zip(row)
                            .for_each(|(&variable, &value)| self.assign(variable, value));
                        p.jump(found);
                    })
                    .map(|()| p.jump(done))
                })?;
                self.steps(body)
            });
        }

        let buffer = p.int(self.shape.borrow().buffers.len() as i64);
        self.shape
            .borrow_mut()
            .buffers
            .push(query.output.iter().map(|output| query.columns[output.column].ty).collect());
        if is_inline {
            p.call(frame::clear_rows(), &[frame, buffer]);
            self.inline(query, &|row| {
                p.try_call(frame::push_row(), &[frame, buffer, p.slots(row)]);
            })?;
        } else {
            p.try_call(frame::run_query(), &[frame, buffer, p.keep(QuerySite::new(query))]);
        }
        let into = p.keep(Targets(into.to_vec()));
        p.repeat(|done| {
            p.jump_unless(
                p.resize(p.try_call(frame::fetch_row(), &[frame, buffer, into]), Ty::Bool),
                done,
            );
            self.turn(body)
        })
    }

    fn inline(&self, query: &Query, consume: &dyn Fn(&[SqlValue])) -> Result<()> {
        let Self { p, transaction, .. } = *self;
        p.context.domains.analyze(query, transaction)?;
        let output = || query.output.iter().map(|output| output.column);
        Inliner { p, transaction }.produce(&query.root, Demand::of(output()), &|p| {
            consume(&output().map(|column| p.column(column)).collect::<Vec<_>>());
            Ok(())
        })
    }
}

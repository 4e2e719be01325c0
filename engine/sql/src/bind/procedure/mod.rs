//! Binds PL/pgSQL to a program.
//!
//! A name that cannot be resolved does not fail the whole routine. As in PostgreSQL, its statement
//! raises the error if it is reached, and a handler can catch it.

mod assign;
mod control;
mod declare;
mod loops;
mod names;
mod raise;
mod sql;

use firn_storage::{Catalog, ParameterMode, Routine, RoutineDefinition};
use firn_types::{Error, Result, SqlState, Type};

use super::steps::{block, fail, when};
use super::{Binder, build};
use crate::parse::Tree;
use crate::parse::procedure::tree::{Body, Statement};
use crate::parse::procedure::{Returns, parse_body};
use crate::plan::Expr;
use crate::program::{BlockId, Program, Step, VariableId};
pub(super) use declare::Declared;
pub(super) use names::Names;
use names::{Item, Scope, Variable};

/// What the statements of a routine share.
#[derive(Clone, Copy)]
struct Frame {
    found: VariableId,
    row_count: VariableId,
    /// Where `RETURN` puts its value, and where it goes.
    result: Option<VariableId>,
    exit: BlockId,
    /// Within a handler, the code and the message that it caught.
    caught: Option<(VariableId, VariableId)>,
}

/// The program's parameters are the routine's inputs. It emits one row of the outputs, or of the
/// value, which for `void` is an empty text.
pub fn bind_routine(routine: &Routine, catalog: &Catalog) -> Result<Program> {
    let definition = &routine.definition;
    let body = parse_routine(definition)?;
    let mut binder = Binder::new(catalog);
    let mut outputs = binder.declare_parameters(definition)?;
    let mut result = None;
    if !definition.is_procedure && outputs.is_empty() {
        let variable = match definition.returns {
            Some(ty) => *result.insert(binder.variable(ty)?),
            None => binder.store(build::text("", Type::Text))?,
        };
        outputs.push((definition.name.clone(), variable));
    }
    let exit = binder.block_id();
    let steps = binder.steps_of(|binder| {
        if definition.is_strict && binder.parameter_count > 0 {
            let inputs = (0..).take(binder.parameter_count).map(|it| binder.read(VariableId(it)));
            let any_null = build::or(inputs.map(build::is_null).collect());
            let clear = outputs.iter().map(|&(_, variable)| binder.clear(variable));
            binder.emit(when(any_null, clear.chain([Step::Leave(exit)]).collect()));
        }
        binder.body(&body, result, exit)
    })?;
    binder.emit(block(exit, steps));
    let values: Vec<_> = outputs.iter().map(|&(_, variable)| binder.read(variable)).collect();
    let columns = outputs.into_iter().zip(&values).map(|((name, _), it)| (name, it.ty)).collect();
    if !values.is_empty() {
        binder.emit(Step::Emit(values));
    }
    Ok(binder.program(columns, None))
}

pub(super) fn parse_routine(definition: &RoutineDefinition) -> Result<Tree<Body>> {
    let returns = match definition.returns {
        Some(_) => Returns::Value,
        None if definition.is_procedure => Returns::Nothing("in a procedure"),
        None if definition.outputs().count() > 0 => {
            Returns::Nothing("in function with OUT parameters")
        }
        None => Returns::Nothing("in function returning void"),
    };
    parse_body(&definition.source, &definition.name, returns)
}

/// The columns of the row that the output parameters make.
pub(super) fn output_columns(definition: &RoutineDefinition) -> Vec<(String, Type)> {
    let outputs = (1..).zip(definition.outputs());
    outputs
        .map(|(n, it)| (it.name.clone().unwrap_or_else(|| format!("column{n}")), it.ty))
        .collect()
}

impl Binder<'_> {
    pub(super) fn do_block(&mut self, body: &Body) -> Result<Program> {
        self.names.scopes.push(Scope::default());
        let exit = self.block_id();
        let steps = self.steps_of(|binder| binder.body(body, None, exit));
        self.emit(block(exit, steps.map_err(Error::without_position)?));
        Ok(self.program(Vec::new(), None))
    }

    /// Opens the outermost scope, and returns the outputs.
    fn declare_parameters(
        &mut self,
        definition: &RoutineDefinition,
    ) -> Result<Vec<(String, VariableId)>> {
        self.names.scopes.push(Scope { label: Some(definition.name.clone()), ..Scope::default() });
        self.variables = definition.inputs().map(|input| input.ty).collect();
        self.parameter_count = self.variables.len();
        let (mut inputs, mut outputs) = (0, Vec::new());
        for (number, parameter) in (1..).zip(&definition.parameters) {
            let variable = if parameter.mode == ParameterMode::Out {
                self.variable(parameter.ty)?
            } else {
                inputs += 1;
                VariableId(inputs - 1)
            };
            self.names.declare(&format!("${number}"), Item::Scalar(Variable::plain(variable)));
            if let Some(name) = &parameter.name {
                self.names.declare(name, Item::Scalar(Variable::plain(variable)));
            }
            if parameter.mode != ParameterMode::In {
                outputs.push(variable);
            }
        }
        Ok(output_columns(definition).into_iter().map(|(name, _)| name).zip(outputs).collect())
    }

    fn body(&mut self, body: &Body, result: Option<VariableId>, exit: BlockId) -> Result<()> {
        self.names.preference = body.preference;
        let (found, row_count) = (self.store(Expr::boolean(false))?, self.store(Expr::bigint(0))?);
        self.names.declare("found", Item::Scalar(Variable::plain(found)));
        let frame = Frame { found, row_count, result, exit, caught: None };
        self.block(&body.block, frame).map_err(Error::without_position)?;
        if result.is_some() {
            let state = SqlState::FUNCTION_EXECUTED_NO_RETURN_STATEMENT;
            self.emit(fail(&Error::new(state, "control reached end of function without RETURN")));
        }
        Ok(())
    }

    fn statements(&mut self, statements: &[Statement], frame: Frame) -> Result<Vec<Step>> {
        let list = self.block_id();
        self.names.open_lists.push(list);
        let mut steps = Vec::new();
        for statement in statements {
            self.forget_queries();
            match self.descend(1, |it| it.steps_of(|it| it.procedural_statement(statement, frame)))
            {
                Ok(bound) => steps.extend(bound),
                Err(error) if can_wait(&error) => steps.push(fail(&error)),
                Err(error) => return Err(error),
            }
        }
        self.names.open_lists.pop();
        Ok(steps)
    }

    /// Each statement's queries number their columns afresh.
    fn forget_queries(&mut self) {
        self.columns = Default::default();
        self.shared.clear();
        self.common_tables.clear();
        self.references.clear();
        self.bindings.clear();
        self.limits.start_statement();
    }

    fn procedural_statement(&mut self, statement: &Statement, frame: Frame) -> Result<()> {
        match statement {
            Statement::Block(block) => self.block(block, frame),
            Statement::Assign { target, subscript, value } => {
                self.assignment(target, subscript.as_deref(), value)
            }
            Statement::Choice { operand, branches, otherwise } => {
                self.choice(operand.as_deref(), branches, otherwise.as_deref(), frame)
            }
            Statement::Loop { label, head, statements } => {
                self.loop_statement(label.as_deref(), head, statements, frame)
            }
            Statement::Jump { continues, label, condition } => {
                self.jump(*continues, label.as_deref(), condition.as_deref())
            }
            Statement::Return(value) => self.return_statement(value.as_deref(), frame),
            Statement::Raise(raise) => self.raise(raise),
            Statement::Reraise => self.reraise(frame),
            Statement::Assert { condition, message } => self.assert(condition, message.as_deref()),
            Statement::Diagnostics(items) => self.diagnostics(items, frame),
            Statement::Query(query, into) => self.select_into(query, into.as_ref(), frame),
            Statement::Perform(query) => self.perform(query, frame),
            Statement::Write(write, into) => self.write_into(write, into.as_ref(), frame),
            Statement::Call(call) => self.nested_call(call),
            Statement::Null => Ok(()),
        }
    }
}

/// What Firn lacks, or its limits, must not go unnoticed in `WHEN OTHERS`.
fn can_wait(error: &Error) -> bool {
    !matches!(&error.state().code()[..2], "0A" | "53" | "54" | "XX")
}

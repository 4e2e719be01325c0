//! Calls of users' functions and procedures.

use firn_functions::{CastContext, can_cast, resolve_function};
use firn_storage::{ParameterMode, Routine, RoutineDefinition, RoutineParameter};
use firn_types::{Error, Result, SqlState, Type};

use super::call::types_of;
use super::procedure::output_columns;
use super::scope::{Clause, Field};
use super::steps::Row;
use super::{Binder, refuse, relation};
use crate::parse::routine::Call;
use crate::parse::syntax::Name;
use crate::parse::{At, parse_expression};
use crate::plan::{self, Expr, ExprKind, Plan};
use crate::program::{Program, Step};

impl<'a> Binder<'a> {
    /// The user's function that a call means. A built-in one of the same name comes first.
    pub(super) fn user_function(
        &self,
        name: &Name,
        arguments: &[Expr],
    ) -> Result<Option<&'a Routine>> {
        let types = types_of(arguments);
        let is_public = name.schema.as_deref() == Some("public");
        let routine = match self.find_routine(name, &types, "function")? {
            Some(routine) if is_public || resolve_function(&name.name, &types).is_err() => routine,
            None if is_public => return Err(undefined("function", name, &types)),
            _ => return Ok(None),
        };
        if routine.definition.is_procedure {
            let message = format!("{} is a procedure", describe_call(name, &types));
            return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message)
                .with_hint("To call a procedure, use CALL."));
        }
        Ok(Some(routine))
    }

    pub(super) fn invoke(&mut self, routine: &Routine, arguments: Vec<Expr>) -> Result<Expr> {
        let ty = match &output_columns(&routine.definition)[..] {
            [] => routine.definition.returns.unwrap_or(Type::Text),
            [(_, ty)] => *ty,
            _ => return Err(Error::unsupported("a function with several outputs outside FROM")),
        };
        let arguments = self.inputs(&routine.definition, arguments)?;
        Ok(Expr { kind: ExprKind::Invoke(plan::Routine::Function(routine.oid), arguments), ty })
    }

    /// A function in `FROM`. One with several outputs is called by a step ahead of the query.
    pub(super) fn function_row(
        &mut self,
        routine: &Routine,
        arguments: Vec<Expr>,
        label: String,
    ) -> Result<(Plan, Vec<Field>)> {
        let definition = &routine.definition;
        let (names, values) = if definition.outputs().count() > 1 {
            let is_lateral = arguments.iter().any(|argument| !argument.reads().is_empty());
            let is_nested = self.levels.len() > 1 || !self.allows_parameters;
            let what = "a function with several outputs in a subquery, a view or a lateral join";
            refuse(&[(is_lateral || is_nested, what)])?;
            let names = output_columns(definition).into_iter().map(|(name, _)| name).collect();
            (names, self.emit_call(routine, arguments)?)
        } else {
            let name = definition.outputs().find_map(|output| output.name.clone());
            (vec![name.unwrap_or(label)], vec![self.invoke(routine, arguments)?])
        };
        let fields: Vec<_> =
            names.iter().zip(&values).map(|(name, it)| self.field(name, it.ty)).collect();
        let columns = fields.iter().map(|field| field.column).zip(values).collect();
        Ok((Plan::single_row().mapped(columns), fields))
    }

    pub(super) fn call_statement(&mut self, call: &Call) -> Result<Program> {
        let (definition, outputs) = self.call_procedure(call)?;
        if !outputs.is_empty() {
            self.emit(Step::Emit(outputs));
        }
        Ok(self.program(output_columns(definition), None))
    }

    /// Emits the call, and returns the procedure and the values of its outputs.
    pub(super) fn call_procedure(
        &mut self,
        call: &Call,
    ) -> Result<(&'a RoutineDefinition, Vec<Expr>)> {
        let arguments = self.in_level(Clause::Call, |it| it.expressions(&call.arguments))?;
        let (name, types) = (&call.name, types_of(&arguments));
        let routine = self.find_routine(name, &types, "procedure").at(name.token)?;
        let routine = routine.ok_or_else(|| undefined("procedure", name, &types).at(name.token))?;
        if !routine.definition.is_procedure {
            let message = format!("{} is not a procedure", describe_call(name, &types));
            return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message)
                .with_hint("To call a function, use SELECT.")
                .at(name.token));
        }
        Ok((&routine.definition, self.emit_call(routine, arguments)?))
    }

    fn emit_call(&mut self, routine: &Routine, arguments: Vec<Expr>) -> Result<Vec<Expr>> {
        let inputs = self.inputs(&routine.definition, arguments)?.into_iter();
        let arguments =
            inputs.map(|it| self.lower(it, &mut Row::default())).collect::<Result<_>>()?;
        let into = routine.definition.outputs().map(|output| self.variable(output.ty));
        let into = into.collect::<Result<Vec<_>>>()?;
        let outputs = into.iter().map(|&variable| self.read(variable)).collect();
        self.emit(Step::Call { routine: routine.oid, arguments, into });
        Ok(outputs)
    }

    /// Converts the arguments, fills in defaults, and drops those that only stand for outputs.
    fn inputs(
        &mut self,
        definition: &RoutineDefinition,
        arguments: Vec<Expr>,
    ) -> Result<Vec<Expr>> {
        let mut arguments = arguments.into_iter();
        let mut inputs = Vec::new();
        for parameter in written_parameters(definition) {
            let value = match (arguments.next(), &parameter.default) {
                (Some(argument), _) => argument,
                (None, default) => self.parameter_default(default.as_deref().unwrap_or("NULL"))?,
            };
            let value = self.coerce(value, parameter.ty, CastContext::Assignment)?;
            inputs.extend((parameter.mode != ParameterMode::Out).then_some(value));
        }
        Ok(inputs)
    }

    fn parameter_default(&mut self, text: &str) -> Result<Expr> {
        self.limits.spend(text.len())?;
        self.in_stored_text(text, |binder| {
            binder.in_level(Clause::Default, |it| it.expression(&*parse_expression(text)?))
        })
    }

    /// Among the routines that accept the types, the one that matches most of them exactly, and
    /// then the one that converts most of them to a preferred type.
    fn find_routine(&self, name: &Name, types: &[Type], kind: &str) -> Result<Option<&'a Routine>> {
        match name.schema.as_deref() {
            None | Some("public") => {}
            Some("pg_catalog") => return Ok(None),
            Some(schema) => return Err(relation::undefined_schema(schema)),
        }
        let fit = |routine: &Routine| {
            let parameters: Vec<_> = written_parameters(&routine.definition).collect();
            let (given, omitted) = parameters.split_at_checked(types.len())?;
            let pairs = || types.iter().zip(given).map(|(&from, to)| (from, to.ty));
            let converts =
                |(from, to)| from == Type::Unknown || can_cast(from, to, CastContext::Implicit);
            let is_preferred = |&(from, to): &(Type, Type)| {
                to == Type::Text
                    || (matches!(to, Type::Double | Type::TimestampTz) && from != Type::Unknown)
            };
            let exact = pairs().filter(|&(from, to)| from.unconstrained() == to).count();
            (omitted.iter().all(|it| it.default.is_some()) && pairs().all(converts))
                .then(|| (exact, pairs().filter(is_preferred).count()))
        };
        let candidates = self.catalog.routines_named(&name.name);
        let mut candidates: Vec<_> = candidates.filter_map(|it| Some((fit(it)?, &**it))).collect();
        candidates.sort_by_key(|&(fit, _)| std::cmp::Reverse(fit));
        if matches!(candidates[..], [(best, _), (second, _), ..] if best == second) {
            let message = format!("{kind} {} is not unique", describe_call(name, types));
            return Err(Error::new(SqlState::AMBIGUOUS_FUNCTION, message).with_hint(format!(
                "Could not choose a best candidate {kind}. You might need to add explicit type casts."
            )));
        }
        Ok(candidates.first().map(|&(_, routine)| routine))
    }
}

/// Those for which a call has an argument: a procedure's outputs too.
fn written_parameters(definition: &RoutineDefinition) -> impl Iterator<Item = &RoutineParameter> {
    let parameters = definition.parameters.iter();
    parameters.filter(|it| definition.is_procedure || it.mode != ParameterMode::Out)
}

pub(super) fn describe_call(name: &Name, types: &[Type]) -> String {
    let types: Vec<_> = types.iter().map(|&ty| ty.name()).collect();
    format!("{name}({})", types.join(", "))
}

fn undefined(kind: &str, name: &Name, types: &[Type]) -> Error {
    let message = format!("{kind} {} does not exist", describe_call(name, types));
    Error::new(SqlState::UNDEFINED_FUNCTION, message).with_hint(format!(
        "No {kind} matches the given name and argument types. \
         You might need to add explicit type casts."
    ))
}

//! `generate_series`, in `FROM` and in the select list.

use std::collections::BTreeMap;

use firn_functions::common_type;
use firn_types::{Error, Result, SqlState, Type, Value};
use sqlparser::ast::{self, TableAlias};

use super::call::{builtin_name, positional, undefined_function};
use super::coerce::is_exact_number;
use super::from::{FromItem, aliased};
use super::scope::{Clause, Field};
use super::{Binder, Output, Subplan, array, refuse};
use crate::parse::syntax::Name;
use crate::parse::{At, TokenNumber};
use crate::plan::{Expr, Plan, Sequence};

pub(super) const NAME: &str = "generate_series";

pub(super) struct SeriesCall {
    pub sequence: Sequence,
    pub token: TokenNumber,
    /// How deep other calls nest in its arguments. Calls of equal depth run side by side.
    depth: usize,
}

impl SeriesCall {
    pub fn is_read_by(&self, expr: &Expr) -> bool {
        expr.contains(&|part| part.as_column() == Some(self.sequence.column))
    }
}

impl Binder<'_> {
    /// A function in `FROM`. It may read the items before it, with `LATERAL` or without.
    pub(super) fn table_function(
        &mut self,
        name: &Name,
        arguments: &[ast::FunctionArg],
        with_ordinality: bool,
        alias: Option<&TableAlias>,
    ) -> Result<FromItem> {
        let function = builtin_name(name)?;
        if function == array::UNNEST && !arguments.is_empty() {
            return self.unnest(&positional(arguments)?, with_ordinality, alias).at(name.token);
        }
        refuse(&[(with_ordinality, "WITH ORDINALITY")]).at(name.token)?;
        let label = alias.map_or(&name.name, |alias| &alias.name.value).clone();
        let (plan, fields) = self
            .in_clause(Clause::FromFunction, |binder| {
                let arguments = binder.expressions(positional(arguments)?)?;
                if let Some(routine) = binder.user_function(name, &arguments)? {
                    return binder.function_row(routine, arguments, label);
                }
                if function == NAME {
                    let series = binder.sequence(arguments)?;
                    let field = Field { name: label, column: series.column };
                    return Ok((Plan::single_row().repeated(vec![series]), vec![field]));
                }
                let expr = binder.call_by_name(function, arguments)?;
                let outputs = vec![Output { name: label, expr, token: name.token }];
                binder.materialize(Subplan { plan: Plan::single_row(), outputs })
            })
            .at(name.token)?;
        aliased(plan, fields, Some(&name.name), alias)
    }

    /// A call in an expression, which repeats the rows of its `SELECT`.
    pub(super) fn series_in_expression(
        &mut self,
        arguments: Vec<Expr>,
        token: TokenNumber,
    ) -> Result<Expr> {
        let clause = self.level().clause;
        if clause != Clause::Select {
            return Err(misplaced(clause.name()));
        }
        let sequence = self.sequence(arguments)?;
        let calls = &mut self.level().series;
        let equal = calls.iter().find(|call| call.sequence.bounds == sequence.bounds);
        let column = equal.map(|call| call.sequence.column).unwrap_or_else(|| {
            let is_argument =
                |call: &&SeriesCall| sequence.bounds.iter().any(|it| call.is_read_by(it));
            let depth = calls.iter().filter(is_argument).map(|call| call.depth + 1).max();
            let column = sequence.column;
            calls.push(SeriesCall { sequence, token, depth: depth.unwrap_or(0) });
            column
        });
        super::limits::check_output_count(calls.len())?;
        Ok(self.columns.read(column))
    }

    /// Repeats the rows of a `SELECT` for the calls in its expressions.
    pub(super) fn repeat_for_series(&mut self, input: Plan) -> Plan {
        let mut by_depth = BTreeMap::<usize, Vec<Sequence>>::new();
        for call in std::mem::take(&mut self.level().series) {
            by_depth.entry(call.depth).or_default().push(call.sequence);
        }
        by_depth.into_values().fold(input, Plan::repeated)
    }

    /// Binds part of a `construct` that is evaluated only on demand, so cannot repeat rows.
    pub(super) fn without_series<T>(
        &mut self,
        construct: &str,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let earlier = std::mem::take(&mut self.level().series);
        let bound = bind(self)?;
        match std::mem::replace(&mut self.level().series, earlier).first() {
            Some(series) => Err(misplaced(construct).at(series.token)),
            None => Ok(bound),
        }
    }

    pub(super) fn sequence(&mut self, mut arguments: Vec<Expr>) -> Result<Sequence> {
        let types: Vec<_> = arguments.iter().map(|argument| argument.ty).collect();
        let known = || types.iter().copied().filter(|&ty| ty != Type::Unknown);
        let is_time = |ty: Type| {
            matches!(ty, Type::Date | Type::Timestamp | Type::TimestampTz | Type::Unknown)
        };
        let (ty, step_type) = match types[..] {
            [_, _] | [_, _, _] if known().all(is_exact_number) => {
                if known().any(|ty| matches!(ty, Type::Decimal { .. } | Type::Numeric)) {
                    for argument in &mut arguments {
                        self.narrow_beside_decimal(argument)?;
                    }
                }
                let ty = number_type(&arguments);
                (ty, ty)
            }
            [start, stop, Type::Interval | Type::Unknown] if is_time(start) && is_time(stop) => {
                let ends = [start, stop];
                let is_local =
                    ends.contains(&Type::Timestamp) && !ends.contains(&Type::TimestampTz);
                (if is_local { Type::Timestamp } else { Type::TimestampTz }, Type::Interval)
            }
            _ => return Err(undefined_function(NAME, &types)),
        };
        let mut arguments = arguments.into_iter();
        let one = || Expr::literal(Value::Integer(1), Type::Integer);
        let mut bounds = std::array::from_fn(|_| arguments.next().unwrap_or_else(one));
        for (bound, ty) in bounds.iter_mut().zip([ty, ty, step_type]) {
            self.coerce_in_place(bound, ty)?;
        }
        Ok(Sequence { column: self.columns.add(NAME, ty), bounds })
    }
}

/// A fixed scale serves if it is the start's, which the first value keeps, and if there is room for
/// the step past the end.
fn number_type(arguments: &[Expr]) -> Type {
    let scale = |ty| if let Type::Decimal { scale, .. } = ty { scale } else { 0 };
    let known = arguments.iter().map(|it| it.ty).filter(|&ty| ty != Type::Unknown);
    let common = known.fold(Type::Integer, |a, b| common_type(a, b).unwrap_or(Type::Numeric));
    let is_full = matches!(common, Type::Decimal { precision: 38, .. });
    if scale(common) == scale(arguments[0].ty) && !is_full { common } else { Type::Numeric }
}

fn misplaced(place: &str) -> Error {
    let message = format!("set-returning functions are not allowed in {place}");
    Error::new(SqlState::FEATURE_NOT_SUPPORTED, message)
}

//! `generate_series`, in `FROM` and in the select list.

use firn_functions::common_type;
use firn_types::{Error, Result, SqlState, Type, Value};
use sqlparser::ast::{self, TableAlias};

use super::call::{builtin_name, positional, undefined_function};
use super::coerce::is_exact_number;
use super::from::{FromItem, aliased};
use super::scope::{Clause, Field};
use super::{Binder, Output, Subplan};
use crate::parse::syntax::Name;
use crate::parse::{At, TokenNumber};
use crate::plan::{ColumnId, Expr, Operator, Plan};

pub(super) const NAME: &str = "generate_series";

pub(super) struct SeriesCall {
    pub column: ColumnId,
    /// Start, stop and step.
    pub bounds: [Expr; 3],
    pub token: TokenNumber,
}

impl SeriesCall {
    pub fn over(self, input: Plan) -> Plan {
        let [start, stop, step] = self.bounds;
        Operator::Series { input: Box::new(input), column: self.column, start, stop, step }.into()
    }
}

impl Binder<'_> {
    /// A function in `FROM`. It may read the items before it, with `LATERAL` or without.
    pub(super) fn table_function(
        &mut self,
        name: &Name,
        arguments: &[ast::FunctionArg],
        alias: Option<&TableAlias>,
    ) -> Result<FromItem> {
        let function = builtin_name(name)?;
        let label = alias.map_or(function, |alias| &alias.name.value).to_owned();
        let (plan, fields) = self
            .in_clause(Clause::FromFunction, |binder| {
                let arguments = binder.expressions(positional(arguments)?)?;
                if function == NAME {
                    let series = binder.series(arguments, name.token)?;
                    let field = Field { name: label, column: series.column };
                    return Ok((series.over(Plan::single_row()), vec![field]));
                }
                let expr = binder.call_by_name(function, arguments)?;
                let outputs = vec![Output { name: label, expr, token: name.token }];
                binder.materialize(Subplan { plan: Plan::single_row(), outputs })
            })
            .at(name.token)?;
        aliased(plan, fields, Some(function), alias)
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
        let call = self.series(arguments, token)?;
        let bounds = call.bounds.clone();
        let series = self.level().series.get_or_insert(call);
        if series.bounds != bounds {
            return Err(Error::unsupported(
                "more than one set-returning function in a select list",
            ));
        }
        let column = series.column;
        Ok(self.columns.read(column))
    }

    /// Binds part of a `construct` that is evaluated only on demand, so cannot repeat rows.
    pub(super) fn without_series<T>(
        &mut self,
        construct: &str,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let earlier = self.level().series.take();
        let bound = bind(self)?;
        match std::mem::replace(&mut self.level().series, earlier) {
            Some(series) => Err(misplaced(construct).at(series.token)),
            None => Ok(bound),
        }
    }

    fn series(&mut self, mut arguments: Vec<Expr>, token: TokenNumber) -> Result<SeriesCall> {
        let types: Vec<_> = arguments.iter().map(|argument| argument.ty).collect();
        let known = || types.iter().copied().filter(|&ty| ty != Type::Unknown);
        let is_time = |ty: Type| matches!(ty, Type::Date | Type::Timestamp | Type::Unknown);
        let (ty, step_type) = match types[..] {
            [_, _] | [_, _, _] if known().all(is_exact_number) => {
                if known().any(|ty| matches!(ty, Type::Decimal { .. } | Type::Numeric)) {
                    for argument in &mut arguments {
                        self.narrow_beside_decimal(argument)?;
                    }
                }
                let known = arguments.iter().map(|it| it.ty).filter(|&ty| ty != Type::Unknown);
                let ty =
                    known.fold(Type::Integer, |a, b| common_type(a, b).unwrap_or(Type::Numeric));
                (ty, ty)
            }
            [start, stop, Type::Interval | Type::Unknown] if is_time(start) && is_time(stop) => {
                (Type::Timestamp, Type::Interval)
            }
            _ => return Err(undefined_function(NAME, &types)),
        };
        if ty == Type::Numeric {
            return Err(Error::unsupported("generate_series over numeric without a fixed scale"));
        }
        let mut arguments = arguments.into_iter();
        let one = || Expr::literal(Value::Integer(1), Type::Integer);
        let mut bounds = std::array::from_fn(|_| arguments.next().unwrap_or_else(one));
        for (bound, ty) in bounds.iter_mut().zip([ty, ty, step_type]) {
            self.coerce_in_place(bound, ty)?;
        }
        Ok(SeriesCall { column: self.columns.add(NAME, ty), bounds, token })
    }
}

fn misplaced(place: &str) -> Error {
    let message = format!("set-returning functions are not allowed in {place}");
    Error::new(SqlState::FEATURE_NOT_SUPPORTED, message)
}

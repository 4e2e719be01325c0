//! Aggregate calls, expressed through the few primitive aggregates that plans have.

use firn_functions::{ArithmeticOp, CastContext};
use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast;

use super::call::{types_of, undefined_function};
use super::coerce::Scales;
use super::comparison::row_fields;
use super::describe::first_token;
use super::scope::Clause;
use super::{Binder, query, reuse};
use crate::parse::{At, TokenNumber};
use crate::plan::{
    AggregateCall, AggregateFunction, ArgumentOrder, ColumnId, CompareOp, Expr, ExprKind,
};

/// The aggregates of one `SELECT`.
#[derive(Default)]
pub(super) struct Aggregates {
    pub calls: Vec<(ColumnId, AggregateCall)>,
    /// Arguments that several calls read and that must be computed only once.
    pub inputs: Vec<(ColumnId, Expr)>,
    /// The binder's clock at the last call, and where that call stands.
    last_call: (u64, TokenNumber),
}

impl Aggregates {
    pub fn is_empty(&self) -> bool {
        self.calls.is_empty()
    }

    pub fn defines(&self, column: ColumnId) -> bool {
        self.calls.iter().any(|&(defined, _)| defined == column)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aggregate {
    Count,
    Sum,
    Average,
    Extreme(AggregateFunction),
    /// `bool_and` is the least boolean and `bool_or` the greatest.
    Boolean(AggregateFunction),
    Concatenate,
    Spread {
        sample: bool,
        root: bool,
    },
}

impl Aggregate {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "count" => Self::Count,
            "sum" => Self::Sum,
            "avg" => Self::Average,
            "min" => Self::Extreme(AggregateFunction::Min),
            "max" => Self::Extreme(AggregateFunction::Max),
            "bool_and" | "every" => Self::Boolean(AggregateFunction::Min),
            "bool_or" => Self::Boolean(AggregateFunction::Max),
            "string_agg" => Self::Concatenate,
            "variance" | "var_samp" => Self::Spread { sample: true, root: false },
            "var_pop" => Self::Spread { sample: false, root: false },
            "stddev" | "stddev_samp" => Self::Spread { sample: true, root: true },
            "stddev_pop" => Self::Spread { sample: false, root: true },
            _ => return None,
        })
    }

    /// Whether this is one of PostgreSQL's other aggregates.
    pub fn is_missing(name: &str) -> bool {
        matches!(name, "bit_and" | "bit_or" | "bit_xor" | "corr" | "covar_pop" | "covar_samp")
            || name.starts_with("regr_")
    }

    /// The type that the first argument is converted to, if the arguments fit.
    fn input_type(self, arguments: &[Type]) -> Option<Type> {
        let is_text = |ty: Type| ty.is_string() || ty == Type::Unknown;
        Some(match (self, arguments) {
            (Self::Count, &[ty]) => ty,
            (Self::Average, [Type::Real]) => Type::Double,
            (Self::Sum | Self::Average, &[ty]) if ty.is_number() || ty == Type::Interval => ty,
            (Self::Sum | Self::Average, [Type::Time]) => Type::Interval,
            (Self::Extreme(_), [Type::Varchar(_)]) => Type::Text,
            (Self::Extreme(_), &[ty]) if ty != Type::Boolean => ty,
            (Self::Boolean(_), [Type::Boolean | Type::Unknown]) => Type::Boolean,
            (Self::Concatenate, &[value, separator]) if is_text(value) && is_text(separator) => {
                Type::Text
            }
            (Self::Concatenate, [Type::Bytea | Type::Unknown, Type::Bytea | Type::Unknown]) => {
                Type::Bytea
            }
            (Self::Spread { .. }, &[ty]) if ty.is_number() => ty,
            _ => return None,
        })
    }
}

pub(super) struct AggregateSyntax<'a> {
    pub name: &'a str,
    pub arguments: Vec<&'a ast::Expr>,
    pub star: bool,
    pub distinct: bool,
    pub order_by: &'a [ast::OrderByExpr],
    pub filter: Option<&'a ast::Expr>,
    pub token: TokenNumber,
}

/// Where the primitive aggregates of one call go.
#[derive(Clone, Copy)]
struct Target {
    level: usize,
    distinct: bool,
}

impl Binder<'_> {
    pub(super) fn aggregate(
        &mut self,
        aggregate: Aggregate,
        call: &AggregateSyntax,
    ) -> Result<Expr> {
        let (start, references) = (self.clock, self.references.len());
        let (mut arguments, order) = self.without_series("aggregate calls", |binder| {
            let mut arguments = binder.aggregate_arguments(aggregate, call)?;
            let taken = arguments.len();
            let order = binder.argument_order(call, &mut arguments)?;
            if aggregate != Aggregate::Concatenate {
                arguments.truncate(taken);
            }
            Ok((arguments, order))
        })?;
        if let Some(filter) = call.filter {
            let condition =
                self.in_clause(Clause::Filter, |binder| binder.condition(filter, "FILTER"))?;
            let value =
                if arguments.is_empty() { Expr::boolean(true) } else { arguments.remove(0) };
            let skipped = Expr::null(value.ty);
            arguments.insert(0, Expr::if_else(condition, value, skipped));
        }
        self.references.truncate(references);
        let target =
            Target { level: self.aggregate_level(start, call.token)?, distinct: call.distinct };

        match aggregate {
            Aggregate::Count => self.primitive(target, AggregateFunction::Count, arguments),
            Aggregate::Sum => self.primitive(target, AggregateFunction::Sum, arguments),
            Aggregate::Extreme(function) | Aggregate::Boolean(function) => {
                self.primitive(target, function, arguments)
            }
            Aggregate::Concatenate => {
                let (function, distinct) = (AggregateFunction::Concatenate, call.distinct);
                let ty = arguments[0].ty;
                let call = AggregateCall { function, arguments, distinct, order };
                self.add_aggregate(target.level, call, "string_agg", ty)
            }
            Aggregate::Average => self.average(target, arguments.remove(0)),
            Aggregate::Spread { sample, root } => {
                self.spread(target, arguments.remove(0), sample, root)
            }
        }
    }

    fn aggregate_arguments(
        &mut self,
        aggregate: Aggregate,
        call: &AggregateSyntax,
    ) -> Result<Vec<Expr>> {
        if aggregate == Aggregate::Count && call.arguments.is_empty() {
            if call.star && !call.distinct {
                return Ok(Vec::new());
            }
            let message = "count(*) must be used to call a parameterless aggregate function";
            return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message));
        }
        if let (Aggregate::Count, [argument]) = (aggregate, &call.arguments[..])
            && row_fields(argument)?.is_some()
        {
            // A row is not NULL, whatever its fields are.
            let mut fields = self.row(argument)?;
            fields.iter_mut().try_for_each(|field| self.settle_type(field))?;
            fields.retain(|_| call.distinct);
            fields.insert(0, Expr::boolean(true));
            return Ok(fields);
        }
        let summed = matches!(aggregate, Aggregate::Sum | Aggregate::Average);
        let scales = if summed { Scales::Widened } else { Scales::AsWritten };
        let arguments =
            call.arguments.iter().map(|argument| self.expression_with(argument, scales));
        let mut arguments = arguments.collect::<Result<Vec<_>>>()?;
        let types = types_of(&arguments);
        if summed && types == [Type::Unknown] {
            let message = format!("function {}(unknown) is not unique", call.name);
            return Err(Error::new(SqlState::AMBIGUOUS_FUNCTION, message));
        }
        let ty =
            aggregate.input_type(&types).ok_or_else(|| undefined_function(call.name, &types))?;
        arguments.iter_mut().try_for_each(|argument| self.coerce_in_place(argument, ty))?;
        Ok(arguments)
    }

    /// Adds the keys of the call's `ORDER BY` to its arguments. As in PostgreSQL, distinct values
    /// come sorted even without one.
    fn argument_order(
        &mut self,
        call: &AggregateSyntax,
        arguments: &mut Vec<Expr>,
    ) -> Result<Vec<ArgumentOrder>> {
        let mut order = Vec::new();
        for key in call.order_by {
            let (descending, nulls_first) = query::direction(key)?;
            let expr = self.typed_expression(&key.expr)?;
            let is_key = |argument: &Expr| {
                *argument == expr
                    || matches!(&argument.kind, ExprKind::Cast(input, _) if call.distinct && **input == expr)
            };
            let argument = arguments.iter().position(is_key).unwrap_or(arguments.len());
            if argument == arguments.len() {
                if call.distinct {
                    let message = "in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list";
                    let error = Error::new(SqlState::INVALID_COLUMN_REFERENCE, message);
                    return Err(error.at(first_token(&key.expr)));
                }
                arguments.push(expr);
            }
            order.push(ArgumentOrder { argument, descending, nulls_first });
        }
        if call.distinct {
            order.push(ArgumentOrder { argument: 0, descending: false, nulls_first: false });
        }
        Ok(order)
    }

    /// An aggregate belongs to the innermost query whose columns it has read since `start`.
    fn aggregate_level(&mut self, start: u64, token: TokenNumber) -> Result<usize> {
        let index = self.levels_read_since(start).pop().unwrap_or(self.levels.len() - 1);
        let mut inner_calls = self.levels[index..].iter().map(|level| level.aggregates.last_call);
        if let Some((_, inner)) = inner_calls.find(|&(time, _)| time > start) {
            let message = "aggregate function calls cannot be nested";
            return Err(Error::new(SqlState::GROUPING_ERROR, message).at(inner));
        }
        let now = self.tick();
        let level = &mut self.levels[index];
        if !matches!(level.clause, Clause::Select | Clause::Having) {
            let message = format!("aggregate functions are not allowed in {}", level.clause.name());
            return Err(Error::new(SqlState::GROUPING_ERROR, message));
        }
        level.aggregates.last_call = (now, token);
        Ok(index)
    }

    fn average(&mut self, target: Target, value: Expr) -> Result<Expr> {
        let (quotient, divisor) = match value.ty {
            Type::Double | Type::Interval => (value.ty, Type::Double),
            _ => (Type::Numeric, Type::Numeric),
        };
        let value = self.computed_once(target, value);
        let mut sum = self.primitive(target, AggregateFunction::Sum, vec![value.clone()])?;
        let mut count = self.primitive(target, AggregateFunction::Count, vec![value])?;
        self.coerce_in_place(&mut sum, quotient)?;
        self.coerce_in_place(&mut count, divisor)?;
        self.arithmetic(ArithmeticOp::Divide, sum, count)
    }

    /// The variance is `(n Σx² - (Σx)²) / (n (n - 1))`. In floating point that subtraction would
    /// cancel every digit of a small variance, so it is always done exactly.
    fn spread(&mut self, target: Target, value: Expr, sample: bool, root: bool) -> Result<Expr> {
        use ArithmeticOp::{Divide, Multiply, Subtract};
        let is_float = matches!(value.ty, Type::Real | Type::Double);
        let value = self.computed_once(target, value);
        let value = self.coerce(value, Type::Numeric, CastContext::Assignment)?;
        let square = self.arithmetic(Multiply, value.clone(), value.clone())?;
        // Values that differ only in sign have the same square.
        let square = [square].into_iter().chain(target.distinct.then(|| value.clone())).collect();
        let squares = self.primitive(target, AggregateFunction::Sum, square)?;
        let sum = self.primitive(target, AggregateFunction::Sum, vec![value.clone()])?;
        let count = self.primitive(target, AggregateFunction::Count, vec![value])?;

        let scaled_squares = self.arithmetic(Multiply, count.clone(), squares)?;
        let squared_sum = self.arithmetic(Multiply, sum.clone(), sum)?;
        let numerator = self.arithmetic(Subtract, scaled_squares, squared_sum)?;
        let freedom = self.arithmetic(Subtract, count.clone(), Expr::bigint(sample.into()))?;
        let count = self.coerce(count, Type::Numeric, CastContext::Implicit)?;
        let denominator = self.arithmetic(Multiply, count, freedom.clone())?;
        let mut result = self.arithmetic(Divide, numerator.clone(), denominator)?;
        if is_float {
            self.coerce_in_place(&mut result, Type::Double)?;
        }
        if root {
            result = self.call_by_name("sqrt", vec![result])?;
        }
        // No spread at all prints as a bare 0.
        let ty = result.ty;
        let zero = self.coerce(Expr::bigint(0), ty, CastContext::Implicit)?;
        let result = Expr::if_else(
            self.compare(CompareOp::Equal, numerator, Expr::bigint(0))?,
            zero,
            result,
        );
        let defined = Expr::compare(CompareOp::Greater, freedom, Expr::bigint(0));
        Ok(Expr::if_else(defined, result, Expr::null(ty)))
    }

    fn computed_once(&mut self, target: Target, mut value: Expr) -> Expr {
        let (mut named, mut inputs) = (Vec::new(), Vec::new());
        self.name_unless_copyable(&mut value, &mut named);
        for (column, mut definition) in named {
            self.hoist(&mut definition, &mut inputs);
            inputs.push((column, definition));
        }
        self.levels[target.level].aggregates.inputs.extend(inputs);
        value
    }

    fn primitive(
        &mut self,
        target: Target,
        function: AggregateFunction,
        arguments: Vec<Expr>,
    ) -> Result<Expr> {
        let input = arguments.first().map_or(Type::BigInt, |argument| argument.ty);
        let (name, ty) = match (function, input) {
            (AggregateFunction::Count, _) => ("count", Type::BigInt),
            (AggregateFunction::Sum, Type::SmallInt | Type::Integer) => ("sum", Type::BigInt),
            (AggregateFunction::Sum, Type::BigInt) => {
                ("sum", Type::Decimal { precision: 38, scale: 0 })
            }
            (AggregateFunction::Sum, Type::Decimal { scale, .. }) => {
                ("sum", Type::Decimal { precision: 38, scale })
            }
            (AggregateFunction::Sum, _) => ("sum", input),
            (AggregateFunction::Min, _) => ("min", input),
            (AggregateFunction::Max, _) => ("max", input),
            (AggregateFunction::Any, _) => ("any", input),
            (AggregateFunction::Concatenate, _) => ("string_agg", input),
        };
        let distinct =
            target.distinct && !matches!(function, AggregateFunction::Min | AggregateFunction::Max);
        let call = AggregateCall { distinct, ..AggregateCall::new(function, arguments) };
        self.add_aggregate(target.level, call, name, ty)
    }

    /// The column of `call`, which an equal call may already have.
    pub(super) fn add_aggregate(
        &mut self,
        level: usize,
        call: AggregateCall,
        name: &str,
        ty: Type,
    ) -> Result<Expr> {
        let calls = &mut self.levels[level].aggregates.calls;
        self.limits.spend(calls.len() / 4)?;
        let shareable = !call.arguments.iter().any(reuse::is_volatile);
        let equal = calls.iter().find(|(_, earlier)| shareable && *earlier == call);
        let column = equal.map(|&(column, _)| column).unwrap_or_else(|| {
            let column = self.columns.add(name, ty);
            calls.push((column, call));
            column
        });
        Ok(Expr::column(column, ty))
    }
}

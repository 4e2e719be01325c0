//! Evaluates an expression by walking its tree: for constants, samples and `VALUES`, where
//! generating code would cost more than it saves.

use firn_functions::{Environment, arithmetic, cast};
use firn_types::{Error, Result, Value};

use crate::interrupt::checkpoint;
use crate::plan::{ColumnId, CompareOp, Expr, ExprKind};

/// The value of `expr` in the row that `column` reads from.
pub fn evaluate<'row>(
    expr: &Expr,
    column: &dyn Fn(ColumnId) -> Value<'row>,
    parameters: &[Value<'_>],
    environment: &Environment,
) -> Result<Value<'static>> {
    Evaluator { column, parameters, environment }.value(expr).map(Value::into_owned)
}

struct Evaluator<'a, 'row> {
    column: &'a dyn Fn(ColumnId) -> Value<'row>,
    parameters: &'a [Value<'a>],
    environment: &'a Environment,
}

impl<'a, 'row: 'a> Evaluator<'a, 'row> {
    fn value(&self, expr: &'a Expr) -> Result<Value<'a>> {
        checkpoint();
        Ok(match &expr.kind {
            ExprKind::Column(column) => (self.column)(*column),
            ExprKind::Literal(value) => value.borrowed(),
            ExprKind::Parameter(index) => self.parameter(usize::from(*index))?,
            ExprKind::Cast(input, context) => match self.value(input)? {
                Value::Null => Value::Null,
                value => cast(value, input.ty, expr.ty, *context, &self.environment.zone)?,
            },
            ExprKind::Compare(op, left, right) => {
                from_truth(compare(*op, &self.value(left)?, &self.value(right)?))
            }
            ExprKind::NotDistinct(left, right) => {
                let (left, right) = (self.value(left)?, self.value(right)?);
                let both_null = left.is_null() && right.is_null();
                Value::Boolean(compare(CompareOp::Equal, &left, &right).unwrap_or(both_null))
            }
            ExprKind::InList(value, list) => {
                let value = self.value(value)?;
                let equal = |item| Ok(compare(CompareOp::Equal, &value, &self.value(item)?));
                connect(true, list.iter().map(equal))?
            }
            ExprKind::And(items) => connect(false, items.iter().map(|item| self.truth(item)))?,
            ExprKind::Or(items) => connect(true, items.iter().map(|item| self.truth(item)))?,
            ExprKind::Not(input) => from_truth(self.truth(input)?.map(|truth| !truth)),
            ExprKind::IsNull(input) => Value::Boolean(self.value(input)?.is_null()),
            ExprKind::Arithmetic(op, left, right) => {
                match (self.value(left)?, self.value(right)?) {
                    (Value::Null, _) | (_, Value::Null) => Value::Null,
                    (left, right) => {
                        arithmetic(*op, &left, &right, expr.ty, &self.environment.zone)?
                    }
                }
            }
            ExprKind::Case { branches, otherwise } => {
                for (when, then) in branches {
                    if self.truth(when)? == Some(true) {
                        return self.value(then);
                    }
                }
                self.value(otherwise)?
            }
            ExprKind::Coalesce(items) => {
                let mut values = items.iter().map(|item| self.value(item));
                values.find(|value| !matches!(value, Ok(Value::Null))).unwrap_or(Ok(Value::Null))?
            }
            ExprKind::Call(function, arguments) => {
                let types: Vec<_> = arguments.iter().map(|argument| argument.ty).collect();
                let values = arguments.iter().map(|argument| self.value(argument));
                let values = values.collect::<Result<Vec<_>>>()?;
                function.evaluate(&values, &types, expr.ty, self.environment)?
            }
            ExprKind::Invoke(..) => {
                return Err(Error::unsupported(
                    "a call of a user-defined or sequence function here",
                ));
            }
            ExprKind::Subquery(_) => return Err(Error::internal("a subquery was not unnested")),
        })
    }

    fn truth(&self, expr: &'a Expr) -> Result<Option<bool>> {
        Ok(match self.value(expr)? {
            Value::Boolean(truth) => Some(truth),
            _ => None,
        })
    }

    fn parameter(&self, index: usize) -> Result<Value<'a>> {
        let missing = || Error::internal(format!("parameter ${} has no value", index + 1));
        self.parameters.get(index).map(Value::borrowed).ok_or_else(missing)
    }
}

fn compare(op: CompareOp, left: &Value<'_>, right: &Value<'_>) -> Option<bool> {
    (!left.is_null() && !right.is_null()).then(|| op.holds_for(left.compare(right)))
}

/// Three-valued OR (`decisive` is true) or AND (false). It stops at the first decisive operand.
fn connect(
    decisive: bool,
    operands: impl Iterator<Item = Result<Option<bool>>>,
) -> Result<Value<'static>> {
    let mut result = Value::Boolean(!decisive);
    for operand in operands {
        match operand? {
            Some(truth) if truth == decisive => return Ok(Value::Boolean(decisive)),
            Some(_) => {}
            None => result = Value::Null,
        }
    }
    Ok(result)
}

fn from_truth(truth: Option<bool>) -> Value<'static> {
    truth.map_or(Value::Null, Value::Boolean)
}

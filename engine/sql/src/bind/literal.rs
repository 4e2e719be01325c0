//! Constants and parameters.

use firn_functions::CastContext;
use firn_types::{Error, Numeric, Result, SqlState, Type, Value};
use sqlparser::ast::{self, UnaryOperator};

use super::{Binder, build};
use crate::plan::Expr;
use crate::program::VariableId;

impl Binder<'_> {
    pub(super) fn constant(&mut self, value: &ast::Value) -> Result<Expr> {
        match value {
            ast::Value::Number(digits, _) => number(digits),
            ast::Value::SingleQuotedString(text) => Ok(build::text(text, Type::Unknown)),
            ast::Value::Boolean(value) => Ok(Expr::boolean(*value)),
            ast::Value::Null => Ok(Expr::null(Type::Unknown)),
            ast::Value::Placeholder(name) => self.parameter(name),
            _ => Err(Error::unsupported("this kind of literal")),
        }
    }

    fn parameter(&mut self, name: &str) -> Result<Expr> {
        let digits =
            name.strip_prefix('$').filter(|it| it.starts_with(|c: char| c.is_ascii_digit()));
        let Some(digits) = digits else {
            return Err(Error::new(
                SqlState::SYNTAX_ERROR,
                format!("syntax error at or near \"{name}\""),
            ));
        };
        let index = digits.parse::<u16>().ok().and_then(|number| number.checked_sub(1));
        if let Some(variable) = self.names.variable(&[], &ast::Ident::new(name)) {
            return Ok(self.read(variable?));
        }
        let Some(index) =
            index.filter(|&it| self.allows_parameters && usize::from(it) < self.parameter_count)
        else {
            return Err(Error::new(
                SqlState::UNDEFINED_PARAMETER,
                format!("there is no parameter {name}"),
            ));
        };
        Ok(self.read(VariableId(index)))
    }

    /// Gives a literal beside a fixed-scale numeric the narrowest such type, so that the
    /// operation stays in 64 bits if it can.
    pub(super) fn narrow_beside_decimal(&mut self, operand: &mut Expr) -> Result<()> {
        if operand.ty == Type::Unknown && operand.as_literal().is_some() {
            *operand = self.coerce(operand.clone(), Type::Numeric, CastContext::Implicit)?;
        } else if operand.ty == Type::Numeric {
            // Only a cast makes this type, and it asks for arithmetic without a limit.
            return Ok(());
        }
        match operand.as_literal() {
            Some(Value::Integer(value)) => {
                *operand = narrowest(Numeric::from_scaled((*value).into(), 0));
            }
            Some(Value::Numeric(value)) => *operand = narrowest(value.clone()),
            Some(Value::Null) if operand.ty == Type::Numeric => {
                operand.ty = Type::Decimal { precision: 1, scale: 0 }
            }
            _ => {}
        }
        Ok(())
    }
}

/// The digits of a number with the signs before it applied, so that `-2147483648` is an integer.
pub(super) fn signed_number(mut expr: &ast::Expr) -> Option<String> {
    let mut negative = false;
    loop {
        match expr {
            ast::Expr::Nested(inner) => expr = inner,
            ast::Expr::UnaryOp { op: UnaryOperator::Minus, expr: inner } => {
                (expr, negative) = (inner, !negative);
            }
            ast::Expr::Value(ast::ValueWithSpan {
                value: ast::Value::Number(digits, _), ..
            }) => {
                return Some(if negative { format!("-{digits}") } else { digits.clone() });
            }
            _ => return None,
        }
    }
}

pub(super) fn number(digits: &str) -> Result<Expr> {
    if let Ok(value) = digits.parse::<i64>() {
        let ty = if i32::try_from(value).is_ok() { Type::Integer } else { Type::BigInt };
        return Ok(Expr::literal(Value::Integer(value), ty));
    }
    match Value::parse_text(Type::Numeric, digits)? {
        Value::Numeric(value) => Ok(narrowest(value)),
        _ => Err(Error::internal("a numeric literal of another type")),
    }
}

pub(super) fn narrowest(value: Numeric) -> Expr {
    let scale = value.scale();
    let digits = |scaled: i128| scaled.unsigned_abs().checked_ilog10().unwrap_or(0) + 1;
    let ty = match value.to_scaled(scale).map(|scaled| digits(scaled).max(scale)) {
        Some(precision) if precision <= Type::MAX_DECIMAL_PRECISION.into() => {
            Type::Decimal { precision: precision as u8, scale: scale as u8 }
        }
        _ => Type::Numeric,
    };
    Expr::literal(Value::Numeric(value), ty)
}

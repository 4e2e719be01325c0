//! Prefix and infix operators.

use firn_functions::{ArithmeticOp, CastContext, Function, arithmetic, resolve_arithmetic};
use firn_types::{Error, Result, SqlState, Type, Value, Zone};
use sqlparser::ast::{self, BinaryOperator, UnaryOperator};

use super::coerce::{Scales, is_decimal};
use super::comparison::comparison_operator;
use super::describe::{first_token, operator_token};
use super::{Binder, array, build, refuse};
use crate::parse::At;
use crate::plan::{Expr, ExprKind};

impl Binder<'_> {
    pub(super) fn unary(
        &mut self,
        op: &UnaryOperator,
        operand: &ast::Expr,
        scales: Scales,
    ) -> Result<Expr> {
        let name = match op {
            UnaryOperator::Not => return self.condition(operand, "NOT").map(build::not),
            UnaryOperator::PGAbs => "abs",
            UnaryOperator::PGSquareRoot => "sqrt",
            UnaryOperator::PGCubeRoot => "cbrt",
            _ => &op.to_string(),
        };
        let signed = matches!(op, UnaryOperator::Plus | UnaryOperator::Minus);
        let operand =
            self.expression_with(operand, if signed { scales } else { Scales::AsWritten })?;
        let ty = operand.ty;
        let missing = || undefined_operator(None, &op.to_string(), ty);
        match op {
            UnaryOperator::Plus if ty == Type::Unknown => {
                self.coerce(operand, Type::Double, CastContext::Implicit)
            }
            UnaryOperator::Plus if ty.is_number() => Ok(operand),
            UnaryOperator::Plus => Err(missing()),
            UnaryOperator::Minus => {
                or_undefined(self.call(Function::Negate, vec![operand]), missing)
            }
            _ => or_undefined(self.call_by_name(name, vec![operand]), missing),
        }
    }

    pub(super) fn binary(
        &mut self,
        left: &ast::Expr,
        op: &BinaryOperator,
        right: &ast::Expr,
        scales: Scales,
    ) -> Result<Expr> {
        use BinaryOperator as Op;
        if let Some(op) = comparison_operator(op) {
            return self.comparison(left, op, right);
        }
        let (arithmetic, scales) = match op {
            Op::And | Op::Or => return self.connective(left, op, right),
            Op::PGLikeMatch => return self.like(Function::Like, false, left, right, None),
            Op::PGNotLikeMatch => return self.like(Function::Like, true, left, right, None),
            Op::PGILikeMatch => return self.like(Function::ILike, false, left, right, None),
            Op::PGNotILikeMatch => return self.like(Function::ILike, true, left, right, None),
            Op::Plus => (Some(ArithmeticOp::Add), scales),
            Op::Minus => (Some(ArithmeticOp::Subtract), scales),
            Op::Multiply => (Some(ArithmeticOp::Multiply), scales),
            Op::Modulo => (Some(ArithmeticOp::Modulo), scales),
            // The operands' scales decide where a quotient is rounded.
            Op::Divide => (Some(ArithmeticOp::Divide), Scales::AsWritten),
            Op::StringConcat
            | Op::PGExp
            | Op::BitwiseAnd
            | Op::BitwiseOr
            | Op::PGBitwiseXor
            | Op::PGBitwiseShiftLeft
            | Op::PGBitwiseShiftRight
            | Op::PGStartsWith => (None, Scales::AsWritten),
            _ => {
                return Err(
                    Error::unsupported(format!("the operator {op}")).at(operator_token(right, 1))
                );
            }
        };
        let (a, b) = (self.expression_with(left, scales)?, self.expression_with(right, scales)?);
        let types = [a.ty, b.ty];
        let missing = || undefined_operator(Some(types[0]), &op.to_string(), types[1]);
        let bound = match (arithmetic, op) {
            (Some(op), _) => self.arithmetic(op, a, b),
            (None, Op::StringConcat) => self.call(array::concatenation(a.ty, b.ty), vec![a, b]),
            (None, Op::PGStartsWith) => self.call_by_name("starts_with", vec![a, b]),
            (None, _) => self.call_by_name(&op.to_string(), vec![a, b]),
        };
        or_undefined(bound, missing).map_err(|error| blame(error, left, types[0], right))
    }

    /// Flattens a chain of `AND` or of `OR`, without recursion however long it is.
    fn connective(
        &mut self,
        left: &ast::Expr,
        op: &BinaryOperator,
        right: &ast::Expr,
    ) -> Result<Expr> {
        let name = op.to_string();
        let mut operands = Vec::new();
        let mut pending = vec![right, left];
        while let Some(operand) = pending.pop() {
            match super::describe::unparenthesized(operand) {
                ast::Expr::BinaryOp { left, op: inner, right } if inner == op => {
                    pending.extend([&**right, left]);
                }
                _ => operands.push(self.condition(operand, &name)?),
            }
        }
        Ok(if *op == BinaryOperator::And { build::and(operands) } else { build::or(operands) })
    }

    pub(super) fn arithmetic(
        &mut self,
        op: ArithmeticOp,
        mut left: Expr,
        mut right: Expr,
    ) -> Result<Expr> {
        if is_decimal(left.ty) || is_decimal(right.ty) {
            self.narrow_beside_decimal(&mut left)?;
            self.narrow_beside_decimal(&mut right)?;
        }
        let Some(signature) = resolve_arithmetic(op, left.ty, right.ty) else {
            let symbol = op.symbol();
            if left.ty == Type::Unknown && right.ty == Type::Unknown {
                let message = format!("operator is not unique: unknown {symbol} unknown");
                return Err(Error::new(SqlState::AMBIGUOUS_FUNCTION, message));
            }
            return Err(undefined_operator(Some(left.ty), symbol, right.ty));
        };
        self.coerce_in_place(&mut left, signature.arguments[0])?;
        self.coerce_in_place(&mut right, signature.arguments[1])?;
        // Folded so that a comparison sees `date '2000-01-01' + interval '1' day` as a literal.
        if let (Some(a), Some(b)) = (left.as_literal(), right.as_literal())
            && !a.is_null()
            && !b.is_null()
            && !signature.result.is_zoned()
        {
            let unbounded = is_decimal(signature.result).then_some(Type::Numeric);
            for ty in [signature.result].into_iter().chain(unbounded) {
                if let Ok(value) = arithmetic(op, a, b, ty, &Zone::UTC) {
                    return Ok(Expr::literal(value, ty));
                }
            }
        }
        Ok(Expr {
            kind: ExprKind::Arithmetic(op, Box::new(left), Box::new(right)),
            ty: signature.result,
        })
    }

    pub(super) fn like(
        &mut self,
        function: Function,
        negated: bool,
        text: &ast::Expr,
        pattern: &ast::Expr,
        escape: Option<&ast::Expr>,
    ) -> Result<Expr> {
        let mut arguments = self.expressions([text, pattern].into_iter().chain(escape))?;
        refuse(&[(function == Function::Like && arguments[0].ty == Type::Bytea, "LIKE on bytea")])?;
        if !arguments.iter().all(|argument| argument.ty.is_string() || argument.ty == Type::Unknown)
        {
            let symbol = if function == Function::Like { "~~" } else { "~~*" };
            let symbol = if negated { &format!("!{symbol}") } else { symbol };
            let token = operator_token(pattern, 1 + usize::from(negated));
            return Err(
                undefined_operator(Some(arguments[0].ty), symbol, arguments[1].ty).at(token)
            );
        }
        if let ty @ Type::Char(_) = arguments[0].ty
            && let Some(length) = ty.max_characters()
            && (escape.is_some() || !ignores_padding(&arguments[1]))
        {
            let length = Expr::literal(Value::Integer(length as i64), Type::Integer);
            let text = arguments.remove(0);
            arguments.insert(0, self.call_by_name("rpad", vec![text, length])?);
        }
        self.settle_type(&mut arguments[0])?;
        for argument in &mut arguments[1..] {
            self.coerce_in_place(argument, Type::Text)?;
        }
        Ok(build::not_if(negated, Expr::predicate(ExprKind::Call(function, arguments))))
    }
}

/// Whether the pattern ends in `%` after something that a blank cannot match.
fn ignores_padding(pattern: &Expr) -> bool {
    matches!(pattern.as_literal(), Some(Value::Text(pattern))
        if pattern.ends_with('%') && !pattern.trim_end_matches('%').ends_with([' ', '_', '\\']))
}

/// Points at the operator if it does not exist, and otherwise at the literal that did not convert.
pub(super) fn blame(error: Error, left: &ast::Expr, left_type: Type, right: &ast::Expr) -> Error {
    let token = match error.state() {
        SqlState::UNDEFINED_FUNCTION | SqlState::AMBIGUOUS_FUNCTION | SqlState::SYNTAX_ERROR => {
            operator_token(right, 1)
        }
        _ if left_type == Type::Unknown => first_token(left),
        _ => first_token(right),
    };
    error.at(token)
}

/// Words a failure to find the function behind an operator as one to find the operator.
fn or_undefined(bound: Result<Expr>, undefined: impl FnOnce() -> Error) -> Result<Expr> {
    bound.map_err(
        |error| if error.state() == SqlState::UNDEFINED_FUNCTION { undefined() } else { error },
    )
}

pub(super) fn undefined_operator(left: Option<Type>, symbol: &str, right: Type) -> Error {
    let left = left.map(|left| format!("{} ", left.name())).unwrap_or_default();
    let message = format!("operator does not exist: {left}{symbol} {}", right.name());
    Error::new(SqlState::UNDEFINED_FUNCTION, message).with_hint(
        "No operator matches the given name and argument types. \
         You might need to add explicit type casts.",
    )
}

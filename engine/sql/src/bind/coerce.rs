//! Converts expressions to the types that their places ask for.

use firn_functions::{CastContext, can_cast, cast, common_type};
use firn_types::{Error, Numeric, Result, SqlState, Type, Value, Zone};

use super::Binder;
use crate::parse::{At, TokenNumber};
use crate::plan::{Expr, ExprKind};

/// What becomes of numerics whose scale differs by row, as in `CASE WHEN p THEN 1.50 ELSE 0 END`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scales {
    /// Each value keeps its own, since it may be printed.
    AsWritten,
    /// All get the largest, which is many times faster: for what is only summed or compared.
    Widened,
}

impl Binder<'_> {
    /// The caller has checked that the cast is allowed.
    pub(super) fn coerce(
        &mut self,
        mut expr: Expr,
        to: Type,
        context: CastContext,
    ) -> Result<Expr> {
        let to = if to == Type::Unknown { Type::Text } else { to };
        if expr.ty == Type::Unknown {
            expr = self.give_type(expr, to.unconstrained())?;
        }
        if expr.ty == to {
            return Ok(expr);
        }
        // A literal that cannot be converted must fail only if a row comes to need it.
        if let Some(value) = expr.as_literal()
            && (value.is_null() || !(expr.ty.is_zoned() || to.is_zoned()))
            && let Ok(converted) = cast(value.clone(), expr.ty, to, context, &Zone::UTC)
        {
            return Ok(Expr::literal(converted, to));
        }
        Ok(Expr { kind: ExprKind::Cast(Box::new(expr), context), ty: to })
    }

    pub(super) fn coerce_in_place(&mut self, expr: &mut Expr, to: Type) -> Result<()> {
        let taken = std::mem::replace(expr, Expr::null(to));
        *expr = self.coerce(taken, to, CastContext::Implicit)?;
        Ok(())
    }

    /// Makes text of an expression that nothing gave a type.
    pub(super) fn settle_type(&mut self, expr: &mut Expr) -> Result<()> {
        if expr.ty == Type::Unknown {
            *expr = self.give_type(expr.clone(), Type::Text)?;
        }
        Ok(())
    }

    /// A parameter keeps the type that another use has given it meanwhile.
    fn give_type(&mut self, untyped: Expr, ty: Type) -> Result<Expr> {
        match untyped.kind {
            ExprKind::Parameter(index) => {
                let inferred = &mut self.variables[usize::from(index)];
                if *inferred == Type::Unknown {
                    *inferred = ty;
                }
                if !can_cast(*inferred, ty, CastContext::Assignment) {
                    let message =
                        format!("inconsistent types deduced for parameter ${}", index + 1);
                    return Err(Error::new(SqlState::AMBIGUOUS_PARAMETER, message)
                        .with_detail(format!("{inferred} versus {ty}")));
                }
                Ok(Expr { ty: *inferred, ..untyped })
            }
            ExprKind::Literal(Value::Text(text)) if ty.is_zoned() => self.zone.literal(&text, ty),
            ExprKind::Literal(Value::Text(text)) => {
                Ok(Expr::literal(Value::parse_text(ty, &text)?.into_owned(), ty))
            }
            _ => Ok(Expr { ty, ..untyped }),
        }
    }
}

/// The one type of the values that `construct` chooses among or puts in one column.
pub(super) fn result_type<'e>(
    construct: &str,
    values: impl IntoIterator<Item = (&'e Expr, TokenNumber)>,
    scales: Scales,
) -> Result<Type> {
    let values: Vec<_> = values.into_iter().collect();
    let beside_decimal = values.iter().any(|(value, _)| is_decimal(value.ty));
    let mut result = None;
    let mut untyped = false;
    for (value, token) in values {
        if value.ty == Type::Unknown {
            untyped |= value.as_literal() != Some(&Value::Null);
            continue;
        }
        let ty = match value.as_literal() {
            Some(&Value::Integer(integer)) if beside_decimal => {
                super::literal::narrowest(Numeric::from_scaled(integer.into(), 0)).ty
            }
            _ => value.ty,
        };
        let earlier = result.unwrap_or(ty);
        result = Some(covering(earlier, ty, scales).ok_or_else(|| {
            let (earlier, later) = (earlier.name(), value.ty.name());
            let message = format!("{construct} types {earlier} and {later} cannot be matched");
            Error::new(SqlState::DATATYPE_MISMATCH, message).at(token)
        })?);
    }
    let result = result.unwrap_or(Type::Text);
    Ok(if untyped { result.unconstrained() } else { result })
}

fn covering(a: Type, b: Type, scales: Scales) -> Option<Type> {
    let scale = |ty| if let Type::Decimal { scale, .. } = ty { scale } else { 0 };
    match (a, b) {
        _ if a == b => Some(a),
        _ if a.is_string() && b.is_string() => Some(a.unconstrained()),
        (Type::Real, exact) | (exact, Type::Real) if is_exact_number(exact) => Some(Type::Real),
        _ => match common_type(a, b)? {
            Type::Decimal { .. } if scales == Scales::AsWritten && scale(a) != scale(b) => {
                Some(Type::Numeric)
            }
            common => Some(common),
        },
    }
}

pub(super) fn is_decimal(ty: Type) -> bool {
    matches!(ty, Type::Decimal { .. })
}

pub(super) fn is_exact_number(ty: Type) -> bool {
    matches!(
        ty,
        Type::SmallInt | Type::Integer | Type::BigInt | Type::Decimal { .. } | Type::Numeric
    )
}

pub(super) fn wrong_argument(construct: &str, wanted: Type, found: Type) -> Error {
    let message =
        format!("argument of {construct} must be type {wanted}, not type {}", found.name());
    Error::new(SqlState::DATATYPE_MISMATCH, message)
}

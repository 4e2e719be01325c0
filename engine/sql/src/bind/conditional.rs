//! `CASE`, `COALESCE` and `NULLIF`.

use firn_types::{Result, Type};
use sqlparser::ast;

use super::Binder;
use super::coerce::{Scales, is_exact_number, result_type};
use super::describe::{first_token, operator_token};
use crate::parse::At;
use crate::plan::{CompareOp, Expr, ExprKind};

impl Binder<'_> {
    pub(super) fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        branches: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
        scales: Scales,
    ) -> Result<Expr> {
        let operand = operand.map(|operand| self.typed_expression(operand)).transpose()?;
        self.reusing(operand.into_iter().collect(), |binder, operand| {
            let mut conditions = Vec::new();
            for ast::CaseWhen { condition, .. } in branches {
                conditions.push(match operand.first() {
                    Some(operand) => {
                        let operand = binder.copy_of(operand)?;
                        let value = binder.expression_with(condition, Scales::Widened)?;
                        let equal = binder.compare(CompareOp::Equal, operand, value);
                        equal.map_err(|error| error.at(operator_token(condition, 1)))?
                    }
                    None => binder.condition(condition, "CASE/WHEN")?,
                });
            }
            // PostgreSQL considers the type of ELSE first.
            let written: Vec<_> =
                otherwise.into_iter().chain(branches.iter().map(|it| &it.result)).collect();
            let (mut results, ty) = binder.alternatives("CASE", &written, scales)?;
            let otherwise =
                Box::new(if otherwise.is_some() { results.remove(0) } else { Expr::null(ty) });
            let branches = conditions.into_iter().zip(results).collect();
            Ok(Expr { kind: ExprKind::Case { branches, otherwise }, ty })
        })
    }

    pub(super) fn coalesce(&mut self, items: &[&ast::Expr], scales: Scales) -> Result<Expr> {
        let (items, ty) =
            self.without_series("COALESCE", |it| it.alternatives("COALESCE", items, scales))?;
        Ok(Expr { kind: ExprKind::Coalesce(items), ty })
    }

    pub(super) fn null_if(
        &mut self,
        value: &ast::Expr,
        unwanted: &ast::Expr,
        scales: Scales,
    ) -> Result<Expr> {
        let (mut value, unwanted) =
            (self.expression_with(value, scales)?, self.expression(unwanted)?);
        if value.ty == Type::Unknown {
            self.coerce_in_place(&mut value, unwanted.ty.unconstrained())?;
        }
        let ty = left_operand_type(value.ty, unwanted.ty);
        self.reusing(vec![value], |binder, operands| {
            let value = &operands[0];
            let equal = binder.compare(CompareOp::Equal, value.clone(), unwanted)?;
            let mut result = value.clone();
            binder.coerce_in_place(&mut result, ty)?;
            Ok(Expr::if_else(equal, Expr::null(ty), result))
        })
    }

    /// Binds the values that `construct` chooses among, and converts them to one type.
    pub(super) fn alternatives(
        &mut self,
        construct: &str,
        written: &[&ast::Expr],
        scales: Scales,
    ) -> Result<(Vec<Expr>, Type)> {
        let values = written.iter().map(|value| self.expression_with(value, scales));
        let mut values = values.collect::<Result<Vec<_>>>()?;
        let tokens = || written.iter().map(|value| first_token(value));
        let ty = result_type(construct, values.iter().zip(tokens()), scales)?;
        for (value, token) in values.iter_mut().zip(tokens()) {
            self.coerce_in_place(value, ty).at(token)?;
        }
        Ok((values, ty))
    }
}

/// The type that PostgreSQL's `=` takes on its left, which is that of `NULLIF`.
fn left_operand_type(left: Type, right: Type) -> Type {
    match (left, right) {
        (_, Type::Real | Type::Double) if is_exact_number(left) => Type::Double,
        (Type::SmallInt | Type::Integer | Type::BigInt, Type::Decimal { .. } | Type::Numeric) => {
            Type::Numeric
        }
        (Type::Varchar(_), _) | (Type::Char(_), Type::Text) => Type::Text,
        _ => left,
    }
}

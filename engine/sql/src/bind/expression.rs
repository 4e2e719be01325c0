//! Binds each kind of expression, or passes it to the module that does.

use firn_functions::{CastContext, DateField, Function, can_cast};
use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast::{self, DateTimeField, Expr as Written, InTarget};

use super::coerce::{Scales, is_decimal, wrong_argument};
use super::describe::{first_token, trim_function, type_token};
use super::{Binder, build, data_type, refuse, relation};
use crate::parse::At;
use crate::plan::{Expr, ExprKind};

impl Binder<'_> {
    /// The result may be an untyped literal or parameter.
    pub(super) fn expression(&mut self, expr: &Written) -> Result<Expr> {
        self.expression_with(expr, Scales::AsWritten)
    }

    pub(super) fn expression_with(&mut self, expr: &Written, scales: Scales) -> Result<Expr> {
        self.descend(1, |binder| {
            binder.node(expr, scales).map_err(|error| match error.position() {
                // Finding the token walks the expression, which must not happen at every level.
                Some(_) => error,
                None => error.at(first_token(expr)),
            })
        })
    }

    pub(super) fn expressions<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Written>,
    ) -> Result<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.expression(expr)).collect()
    }

    /// For a place that gives an untyped literal no type, so that it is text.
    pub(super) fn typed_expression(&mut self, expr: &Written) -> Result<Expr> {
        let mut expr = self.expression(expr)?;
        self.settle_type(&mut expr)?;
        Ok(expr)
    }

    /// The boolean argument of `construct`.
    pub(super) fn condition(&mut self, written: &Written, construct: &str) -> Result<Expr> {
        let condition = self.expression(written)?;
        match condition.ty {
            Type::Boolean => Ok(condition),
            Type::Unknown => self.coerce(condition, Type::Boolean, CastContext::Implicit),
            ty => Err(wrong_argument(construct, Type::Boolean, ty)),
        }
        .map_err(|error| error.at(first_token(written)))
    }

    fn node(&mut self, expr: &Written, scales: Scales) -> Result<Expr> {
        match expr {
            Written::Nested(inner) => self.expression_with(inner, scales),
            Written::Identifier(name) => self.identifier(name),
            Written::CompoundIdentifier(names) => match names.split_last() {
                Some((name, qualifier)) => self.column_reference(qualifier, name),
                None => Err(Error::internal("a column reference without a name")),
            },
            Written::Value(value) => self.constant(&value.value),
            Written::TypedString(literal) => {
                self.cast(&Written::Value(literal.value.clone()), &literal.data_type)
            }
            Written::Cast { expr, data_type, format: None, .. } => self.cast(expr, data_type),
            Written::UnaryOp { op, expr: operand } => match super::literal::signed_number(expr) {
                Some(digits) => super::literal::number(&digits),
                None => self.unary(op, operand, scales),
            },
            Written::BinaryOp { left, op, right } => self.binary(left, op, right, scales),

            Written::IsNull(operand) => self.null_test(operand, false),
            Written::IsNotNull(operand) => self.null_test(operand, true),
            Written::IsTrue(operand) => self.truth_test(operand, Some(true), false),
            Written::IsNotTrue(operand) => self.truth_test(operand, Some(true), true),
            Written::IsFalse(operand) => self.truth_test(operand, Some(false), false),
            Written::IsNotFalse(operand) => self.truth_test(operand, Some(false), true),
            Written::IsUnknown(operand) => self.truth_test(operand, None, false),
            Written::IsNotUnknown(operand) => self.truth_test(operand, None, true),
            Written::IsDistinctFrom(left, right) => self.not_distinct(left, right).map(build::not),
            Written::IsNotDistinctFrom(left, right) => self.not_distinct(left, right),
            Written::Between { expr, negated, low, high } => {
                self.between(expr, low, high, *negated)
            }
            Written::In { expr, target: InTarget::List(list), negated, .. } => {
                Ok(build::not_if(*negated, self.in_list(expr, list)?))
            }
            Written::In { expr, target: InTarget::Subquery(query), negated, .. } => {
                Ok(build::not_if(*negated, self.in_subquery(expr, query)?))
            }
            Written::AnyOp { left, compare_op, right, .. } => {
                self.quantified(left, compare_op, right, false)
            }
            Written::AllOp { left, compare_op, right } => {
                self.quantified(left, compare_op, right, true)
            }
            Written::Like { negated, any: false, expr, pattern, escape_char } => {
                self.like(Function::Like, *negated, expr, pattern, escape_char.as_deref())
            }
            Written::ILike { negated, any: false, expr, pattern, escape_char } => {
                self.like(Function::ILike, *negated, expr, pattern, escape_char.as_deref())
            }

            Written::Case { operand, conditions, else_result, .. } => self
                .without_series("CASE", |it| {
                    it.case(operand.as_deref(), conditions, else_result.as_deref(), scales)
                }),
            Written::Subquery(query) => self.scalar_subquery(query),
            Written::Exists { subquery, negated } => {
                Ok(build::not_if(*negated, self.exists(subquery)?))
            }
            Written::Function(function) => self.function(function, scales),
            Written::Array(array) if array.named => self.array(&array.elem, None),
            Written::CompoundFieldAccess { root, access_chain } => {
                self.subscripted(root, access_chain)
            }
            _ => self.keyword_call(expr),
        }
    }

    /// The functions that SQL spells with keywords between their arguments.
    fn keyword_call(&mut self, expr: &Written) -> Result<Expr> {
        let (name, arguments) = match expr {
            Written::Extract { field, expr, .. } => {
                let field = match field {
                    DateTimeField::Custom(name) => name.value.to_lowercase(),
                    field => field.to_string().to_lowercase(),
                };
                let operand = self.expression(expr)?;
                return self.call(Function::Extract(DateField::from_name(&field)?), vec![operand]);
            }
            Written::Substring { expr, substring_from, substring_for, .. } => {
                let from = match substring_from {
                    None if substring_for.is_some() => Some(super::literal::number("1")?),
                    _ => None,
                };
                let mut arguments =
                    self.expressions([expr].into_iter().chain(substring_from).map(|it| &**it))?;
                arguments.extend(from);
                arguments.extend(self.expressions(substring_for.as_deref())?);
                ("substring", arguments)
            }
            Written::Trim { trim_where, trim_what, expr, trim_characters } => {
                let characters =
                    trim_what.as_deref().into_iter().chain(trim_characters.iter().flatten());
                let arguments = self.expressions([&**expr].into_iter().chain(characters))?;
                (trim_function(trim_where.as_ref()), arguments)
            }
            Written::Position { expr, r#in } => ("strpos", self.expressions([&**r#in, expr])?),
            Written::Overlay { expr, overlay_what, overlay_from, overlay_for } => {
                let arguments = [expr, overlay_what, overlay_from].into_iter().chain(overlay_for);
                ("overlay", self.expressions(arguments.map(|it| &**it))?)
            }
            Written::AtTimeZone { timestamp, time_zone } => {
                ("timezone", self.expressions([&**time_zone, timestamp])?)
            }
            Written::Collate { expr, collation } => {
                // Text always compares as in the C collation.
                let name = relation::name_of(collation)?.name;
                let other = !matches!(name.as_str(), "C" | "POSIX" | "default" | "ucs_basic");
                refuse(&[(other, &format!("the collation \"{name}\""))])?;
                return self.expression(expr);
            }
            _ => return Err(Error::unsupported(feature_name(expr))),
        };
        self.call_by_name(name, arguments)
    }

    fn identifier(&mut self, name: &ast::Ident) -> Result<Expr> {
        let function = match name.value.as_str() {
            _ if name.quote_style.is_some() => return self.column_reference(&[], name),
            "default" => {
                return Err(Error::new(
                    SqlState::SYNTAX_ERROR,
                    "DEFAULT is not allowed in this context",
                ));
            }
            "current_time" => return Err(Error::unsupported("the type timetz")),
            "current_role" => "current_user",
            function @ ("current_catalog" | "current_date" | "current_schema"
            | "current_timestamp" | "current_user" | "localtime" | "localtimestamp"
            | "session_user" | "user") => function,
            _ => return self.column_reference(&[], name),
        };
        self.call_by_name(function, Vec::new())
    }

    fn cast(&mut self, operand: &Written, target: &ast::DataType) -> Result<Expr> {
        if let (Written::Array(array), ast::DataType::Array(_)) = (operand, target) {
            return self.array(&array.elem, data_type::resolve(target)?.element());
        }
        let token = first_token(operand);
        let operand = self.expression(operand)?;
        if let Some(interval) = data_type::interval_literal(&operand, target).at(token)? {
            return Ok(interval);
        }
        let ty = data_type::resolve_cast_target(target)?;
        self.explicit_cast(operand, ty).map_err(|error| match error.state() {
            SqlState::CANNOT_COERCE => error.at(type_token(target).back(1)),
            _ => error.at(token),
        })
    }

    pub(super) fn explicit_cast(&mut self, operand: Expr, ty: Type) -> Result<Expr> {
        if operand.ty != Type::Unknown && !can_cast(operand.ty, ty, CastContext::Explicit) {
            let message = format!("cannot cast type {} to {}", operand.ty.name(), ty.name());
            return Err(Error::new(SqlState::CANNOT_COERCE, message));
        }
        let converted = self.coerce(operand, ty, CastContext::Explicit)?;
        if self.keeps_decimal_casts && is_decimal(ty.element().unwrap_or(ty)) {
            return Ok(Expr {
                kind: ExprKind::Cast(Box::new(converted), CastContext::Explicit),
                ty,
            });
        }
        Ok(converted)
    }

    /// `IS [NOT] TRUE`, `FALSE` or, without a `wanted` value, `UNKNOWN`.
    fn truth_test(
        &mut self,
        operand: &Written,
        wanted: Option<bool>,
        negated: bool,
    ) -> Result<Expr> {
        let value = wanted.map_or("UNKNOWN", |wanted| if wanted { "TRUE" } else { "FALSE" });
        let operand =
            self.condition(operand, &format!("IS {}{value}", if negated { "NOT " } else { "" }))?;
        let test = match wanted {
            Some(wanted) => build::not_if(!wanted, operand).or_else(Expr::boolean(false)),
            None => build::is_null(operand),
        };
        Ok(build::not_if(negated, test))
    }
}

fn feature_name(expr: &Written) -> &'static str {
    match expr {
        Written::Cube(_) => "CUBE",
        Written::GroupingSets(_) => "GROUPING SETS",
        Written::IsNormalized { .. } => "IS NORMALIZED",
        Written::Like { .. } | Written::ILike { .. } => "LIKE ANY",
        Written::QualifiedWildcard(..) | Written::Wildcard(_) => "a whole-row reference",
        Written::Rollup(_) => "ROLLUP",
        Written::SimilarTo { .. } => "SIMILAR TO",
        Written::Tuple(_) => "a row value outside a comparison",
        _ => "this kind of expression",
    }
}

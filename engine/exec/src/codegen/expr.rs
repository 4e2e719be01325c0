//! Whole expressions, with SQL's three-valued logic.

use firn_ir::Label;
use firn_sql::plan::{CompareOp, Expr, ExprKind};
use firn_types::{Error, Result, Type, Value as Constant};

use super::{Pipeline, SqlValue};
use crate::domain::Domain;
use crate::runtime::scalar::Operation;

/// A longer list of constants is searched rather than compared one by one.
const MAX_INLINE_LIST: usize = 24;

impl Pipeline<'_> {
    pub fn expr(&self, expr: &Expr) -> Result<SqlValue> {
        self.paced(|| self.node(expr))
    }

    fn node(&self, expr: &Expr) -> Result<SqlValue> {
        if let Some(value) = self.context.constant(expr) {
            return self.literal(&value, expr.ty);
        }
        // A cancel that came just now makes every constant look like one that fails.
        self.context.cancel.check()?;
        Ok(match &expr.kind {
            ExprKind::Column(column) => self.column(*column),
            ExprKind::Cast(input, context) => self.cast(self.expr(input)?, expr.ty, *context),
            ExprKind::Compare(op, left, right) => self.compare_exprs(*op, left, right)?,
            ExprKind::NotDistinct(left, right) => {
                SqlValue::boolean(self.not_distinct(self.expr(left)?, self.expr(right)?), None)
            }
            ExprKind::InList(value, list) => self.in_list(self.expr(value)?, list)?,
            ExprKind::And(items) => self.connective(items, false)?,
            ExprKind::Or(items) => self.connective(items, true)?,
            ExprKind::Not(input) => {
                let input = self.expr(input)?;
                SqlValue::boolean(self.not(input.data), input.null)
            }
            ExprKind::IsNull(input) => SqlValue::boolean(self.is_null(self.expr(input)?), None),
            ExprKind::Arithmetic(op, left, right) => {
                self.arithmetic(*op, self.expr(left)?, self.expr(right)?, expr.ty)
            }
            ExprKind::Case { branches, otherwise } => self.case(expr, branches, otherwise)?,
            ExprKind::Coalesce(items) => self.coalesce(expr, items)?,
            ExprKind::Call(function, arguments) => self.function(*function, arguments, expr.ty)?,
            ExprKind::Invoke(routine, arguments) => self.invoke(*routine, arguments, expr.ty)?,
            ExprKind::Literal(value) => self.literal(value, expr.ty)?,
            ExprKind::Parameter(variable) => {
                self.load_slot(self.variables(), (*variable).into(), Domain::of(expr.ty, true))
            }
            ExprKind::Subquery(_) => return Err(Error::internal("a subquery was not unnested")),
        })
    }

    /// Jumps to `otherwise` unless all conditions are true.
    pub fn require<'e>(
        &self,
        conditions: impl IntoIterator<Item = &'e Expr>,
        otherwise: Label,
    ) -> Result<()> {
        for condition in conditions {
            match &condition.kind {
                ExprKind::And(items) => self.require(items, otherwise)?,
                ExprKind::Or(items) => self.block(|satisfied| {
                    for item in items {
                        self.block(|next| {
                            self.require([item], next).map(|()| self.jump(satisfied))
                        })?;
                    }
                    self.jump(otherwise);
                    Ok::<_, Error>(())
                })?,
                _ => self.jump_unless(self.is_true(self.expr(condition)?), otherwise),
            }
        }
        Ok(())
    }

    /// OR if `decisive` is true, AND if not. Items after a decisive one are not evaluated.
    fn connective(&self, items: &[Expr], decisive: bool) -> Result<SqlValue> {
        let (result, unknown) =
            (self.variable(self.bool(decisive)), self.variable(self.bool(false)));
        let mut nulls = None;
        self.block(|decided| {
            for item in items {
                let item = self.expr(item)?;
                let decides = if decisive { item.data } else { self.not(item.data) };
                self.jump_if(self.unless_null(item.null, decides), decided);
                nulls = self.any([nulls, item.null]);
            }
            self.set(result, self.bool(!decisive));
            nulls.inspect(|&nulls| self.set(unknown, nulls));
            Ok::<_, Error>(())
        })?;
        Ok(SqlValue::boolean(self.get(result), nulls.map(|_| self.get(unknown))))
    }

    fn in_list(&self, value: SqlValue, list: &[Expr]) -> Result<SqlValue> {
        let (mut found, mut unknown) = (self.bool(false), value.null);
        if let Some(mut constants) =
            self.context.constants(list).filter(|_| list.len() > MAX_INLINE_LIST)
        {
            constants.retain(|constant| !constant.is_null());
            constants.sort_by(Constant::compare);
            unknown = if constants.len() < list.len() { Some(self.bool(true)) } else { unknown };
            found = self.is_true(self.strict_call(
                Operation::Member(constants),
                &[value],
                Type::Boolean,
            ));
        } else {
            for item in list {
                let item = self.expr(item)?;
                found = self
                    .or(found, self.is_true(self.compare_values(CompareOp::Equal, value, item)));
                unknown = self.any([unknown, item.null]);
            }
        }
        Ok(SqlValue::boolean(found, unknown.map(|unknown| self.and(unknown, self.not(found)))))
    }

    fn case(&self, whole: &Expr, branches: &[(Expr, Expr)], otherwise: &Expr) -> Result<SqlValue> {
        let mut result = self.sql_variable(self.context.domains.expr(whole));
        self.block(|done| {
            for (when, then) in branches {
                self.block(|next| {
                    self.require([when], next)?;
                    self.assign(&mut result, self.expr(then)?);
                    self.jump(done);
                    Ok::<_, Error>(())
                })?;
            }
            self.expr(otherwise).map(|otherwise| self.assign(&mut result, otherwise))
        })?;
        Ok(self.read(&result))
    }

    fn coalesce(&self, whole: &Expr, items: &[Expr]) -> Result<SqlValue> {
        let mut result = self.sql_variable(self.context.domains.expr(whole));
        self.block(|done| {
            for item in items {
                let item = self.expr(item)?;
                self.assign(&mut result, item);
                let Some(null) = item.null else { break };
                self.jump_unless(null, done);
            }
            Ok::<_, Error>(())
        })?;
        Ok(self.read(&result))
    }
}

//! Subqueries in expressions.

use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast;

use super::comparison::comparison_operator;
use super::describe::{query_token, unparenthesized};
use super::scope::{Clause, Field};
use super::{Binder, build};
use crate::parse::At;
use crate::plan::{CompareOp, Expr, ExprKind, Plan, Subquery, SubqueryKind};

impl Binder<'_> {
    pub(super) fn subquery(&mut self, query: &ast::Query) -> Result<(Plan, Vec<Field>)> {
        if self.level().clause == Clause::Default {
            let message = "cannot use subquery in DEFAULT expression";
            return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
        }
        if self.level().clause == Clause::Check {
            let message = "cannot use subquery in check constraint";
            return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
        }
        if self.level().clause == Clause::Call {
            let message = "cannot use subquery in CALL argument";
            return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message));
        }
        let subplan = self.query(query)?;
        self.limits.stack(1)?;
        self.materialize(subplan)
    }

    pub(super) fn scalar_subquery(&mut self, query: &ast::Query) -> Result<Expr> {
        let (plan, fields) = self.subquery(query)?;
        let [Field { name, column }] = &fields[..] else {
            return Err(Error::new(SqlState::SYNTAX_ERROR, "subquery must return only one column"));
        };
        self.last_subquery_name.clone_from(name);
        Ok(expression(plan, SubqueryKind::Scalar(*column), self.columns[*column].ty))
    }

    pub(super) fn exists(&mut self, query: &ast::Query) -> Result<Expr> {
        Ok(expression(self.subquery(query)?.0, SubqueryKind::Exists, Type::Boolean))
    }

    pub(super) fn in_subquery(&mut self, left: &ast::Expr, query: &ast::Query) -> Result<Expr> {
        self.compare_with_any_row(CompareOp::Equal, left, query).at(query_token(query).back(2))
    }

    /// `left op ANY (right)`. `ALL` holds when the opposite comparison holds for none.
    pub(super) fn quantified(
        &mut self,
        left: &ast::Expr,
        op: &ast::BinaryOperator,
        right: &ast::Expr,
        all: bool,
    ) -> Result<Expr> {
        let op = comparison_operator(op)
            .ok_or_else(|| Error::unsupported(format!("{op} with ANY or ALL")))?;
        let op = if all { op.negated() } else { op };
        let any = match unparenthesized(right) {
            ast::Expr::Subquery(query) => {
                self.compare_with_any_row(op, left, query).at(query_token(query).back(3))?
            }
            ast::Expr::Array(array) if !array.elem.is_empty() => {
                self.compare_with_any(op, left, &array.elem)?
            }
            _ => self.compare_with_any_element(op, left, right)?,
        };
        Ok(build::not_if(all, any))
    }

    /// `(a, b) op (SELECT x, y ...)`, which is NULL if the subquery has no row.
    pub(super) fn compare_with_only_row(
        &mut self,
        op: CompareOp,
        left: Vec<Expr>,
        query: &ast::Query,
    ) -> Result<Expr> {
        let (plan, fields) = self.subquery(query)?;
        check_width(&fields, &left)?;
        self.reusing(left, |binder, left| {
            let right = fields.iter().map(|field| binder.columns.read(field.column)).collect();
            let test = binder.compare_rows(op, left.to_vec(), right)?;
            let result = binder.columns.add("?column?", Type::Boolean);
            let plan = plan.mapped(vec![(result, test)]);
            Ok(expression(plan, SubqueryKind::Scalar(result), Type::Boolean))
        })
    }

    fn compare_with_any_row(
        &mut self,
        op: CompareOp,
        left: &ast::Expr,
        query: &ast::Query,
    ) -> Result<Expr> {
        let (plan, fields) = self.subquery(query)?;
        let left = self.row(left)?;
        check_width(&fields, &left)?;
        // The test is evaluated once for each row of the subquery.
        self.reusing(left, |binder, left| {
            let right = fields.iter().map(|field| binder.columns.read(field.column)).collect();
            let test = binder.compare_rows(op, left.to_vec(), right)?;
            Ok(expression(plan, SubqueryKind::Any(test), Type::Boolean))
        })
    }
}

fn check_width(fields: &[Field], row: &[Expr]) -> Result<()> {
    if fields.len() == row.len() {
        return Ok(());
    }
    let amount = if fields.len() > row.len() { "many" } else { "few" };
    Err(Error::new(SqlState::SYNTAX_ERROR, format!("subquery has too {amount} columns")))
}

fn expression(plan: Plan, kind: SubqueryKind, ty: Type) -> Expr {
    Expr { kind: ExprKind::Subquery(Box::new(Subquery { plan, kind })), ty }
}

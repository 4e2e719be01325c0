//! `FOR UPDATE` within another statement, as a work queue has it:
//!
//! ```sql
//! DELETE FROM job WHERE id IN (SELECT id FROM job ORDER BY id LIMIT 5 FOR UPDATE SKIP LOCKED)
//! ```
//!
//! Steps ahead of the statement lock the rows and keep their values, in an array for each column.
//! In the subquery's place, the statement reads those.

use firn_functions::Function;
use firn_types::{Error, Result, SqlState, Type, Value};
use sqlparser::ast::{self, LimitClause};

use super::literal::signed_number;
use super::rows::Use;
use super::scope::Clause;
use super::steps::{Rows, fail, when};
use super::{Binder, Subplan, refuse};
use crate::plan::{CompareOp, Expr, Plan};
use crate::program::Step;

/// Each row copies the arrays.
const MAX_ROWS: i64 = 2000;

impl Binder<'_> {
    pub(super) fn locking_subquery(&mut self, query: &ast::Query) -> Result<Subplan> {
        let limit = match &query.limit_clause {
            Some(LimitClause::LimitOffset { limit, .. }) => limit.as_ref(),
            _ => None,
        };
        refuse(&[(!self.allows_parameters, "FOR UPDATE in a view")])?;
        if self.levels.first().is_some_and(|level| level.clause == Clause::Routine) {
            self.emit(Step::StartStatement);
        }
        let start = self.clock;
        let Rows { outputs, around } = self.query_rows(query, Use::All)?;
        let is_correlated = !self.levels_read_since(start).is_empty();
        refuse(&[(is_correlated, "FOR UPDATE in a correlated subquery")])?;

        let count = self.store(Expr::bigint(0))?;
        let message = format!("a subquery with FOR UPDATE can yield at most {MAX_ROWS} rows");
        let too_many = fail(&Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message));
        let mut each = vec![
            self.add_to(count, Expr::bigint(1)),
            when(self.test(count, CompareOp::Greater, MAX_ROWS), vec![too_many]),
        ];
        let (plan, position) = if limit.and_then(signed_number).as_deref() == Some("1") {
            (self.filter(Plan::single_row(), self.test(count, CompareOp::Greater, 0)), None)
        } else {
            let first = Expr::literal(Value::Integer(1), Type::Integer);
            let last = self.explicit_cast(self.read(count), Type::Integer)?;
            let positions = self.sequence(vec![first, last])?;
            let position = self.columns.read(positions.column);
            (Plan::single_row().repeated(vec![positions]), Some(position))
        };
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for (name, value) in outputs {
            let field = self.field(&name, value.ty);
            columns.push((field.column, self.keep(value, position.clone(), &mut each)?));
            fields.push(field);
        }
        self.steps.extend(around(each));
        Ok(self.subplan(plan.mapped(columns), fields))
    }

    /// Adds a step that keeps each row's `value`, and returns what reads it back. With only one row
    /// there is no `position`, and no need for an array.
    fn keep(&mut self, value: Expr, position: Option<Expr>, each: &mut Vec<Step>) -> Result<Expr> {
        let Some(position) = position else {
            let kept = self.variable(value.ty)?;
            each.push(Step::Assign(kept, value));
            return Ok(self.read(kept));
        };
        let ty = value.ty;
        let array = ty.array().ok_or_else(|| Error::unsupported("a multidimensional array"))?;
        let kept = self.store(Expr::null(array))?;
        let longer = self.call(Function::ArrayAppend, vec![self.read(kept), value])?;
        each.push(Step::Assign(kept, self.explicit_cast(longer, array)?));
        let element = self.call(Function::Subscript, vec![self.read(kept), position])?;
        self.explicit_cast(element, ty)
    }
}

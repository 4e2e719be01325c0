//! Replaces each subquery with a dependent join below the operator that holds it.

use firn_types::{Result, Type, Value};

use super::domain::is_sorted;
use super::{Unnester, representatives};
use crate::optimize::properties::never_null_columns;
use crate::optimize::tree::extract;
use crate::plan::{
    ColumnId, Expr, ExprKind, Join, JoinKind, Operator, Plan, Subquery, SubqueryKind,
};

/// When an expression is evaluated at all, given the `CASE` and `COALESCE` around it.
#[derive(Clone)]
enum Reached {
    Always,
    When(Expr),
    /// It cannot be told at the place where the subquery is joined.
    Unknown,
}

impl Reached {
    /// Reached only if, besides, whether `condition` is true is `wanted`.
    fn and(&self, condition: &Expr, wanted: bool) -> Self {
        if condition.is_volatile() {
            return Self::Unknown;
        }
        let test = Expr::if_else(condition.clone(), Expr::boolean(wanted), Expr::boolean(!wanted));
        match self {
            Self::Always => Self::When(test),
            Self::When(outer) => {
                Self::When(Expr::if_else(outer.clone(), test, Expr::boolean(false)))
            }
            Self::Unknown => Self::Unknown,
        }
    }

    fn conditions(&self) -> Vec<Expr> {
        match self {
            Self::When(condition) => vec![condition.clone()],
            Self::Always | Self::Unknown => Vec::new(),
        }
    }
}

impl Unnester<'_> {
    pub(super) fn join_subqueries(&mut self, plan: &mut Plan) -> Result<()> {
        plan.inputs_mut().into_iter().try_for_each(|input| self.join_subqueries(input))?;
        self.join_own_subqueries(plan)
    }

    fn join_own_subqueries(&mut self, plan: &mut Plan) -> Result<()> {
        let needs_join: fn(&Expr) -> bool = match plan.operator {
            Operator::Values { .. } | Operator::Limit { .. } => needs_input,
            _ => Expr::has_subquery,
        };
        if !plan.expressions().into_iter().any(needs_join) {
            return Ok(());
        }
        *plan = match plan.take().operator {
            Operator::Filter { input, conditions } => self.filter(*input, conditions)?,
            Operator::Map { input, columns } => self.map(*input, columns)?,
            Operator::Values { columns, rows } => self.values(columns, rows)?,
            Operator::Join(join) => self.join(join)?,
            Operator::Limit { mut input, mut limit, mut offset, partition } => {
                for count in limit.iter_mut().chain(&mut offset).filter(|it| needs_input(it)) {
                    let column = self.columns.add_for(count);
                    let definition = std::mem::replace(count, self.columns.read(column));
                    let rows = below_sort(&mut input);
                    *rows = self.map(rows.take(), vec![(column, definition)])?;
                }
                Operator::Limit { input, limit, offset, partition }.into()
            }
            operator => {
                let mut plan = Plan::from(operator);
                let mut input = plan.inputs_mut().pop().map_or_else(Plan::single_row, Plan::take);
                for expr in plan.expressions_mut() {
                    self.replace(expr, &mut input, &Reached::Always)?;
                }
                plan.inputs_mut().into_iter().for_each(|place| *place = input.take());
                plan
            }
        };
        Ok(())
    }

    /// The plain conditions come first, so that subqueries run for fewer rows.
    fn filter(&mut self, input: Plan, mut conditions: Vec<Expr>) -> Result<Plan> {
        let nested = extract(&mut conditions, Expr::has_subquery);
        let mut plan = input.filtered(conditions);
        for mut condition in nested {
            plan = match into_quantified(&mut condition) {
                Some((subquery, negated)) => self.filter_by_rows(plan, subquery, negated)?,
                None => {
                    self.replace(&mut condition, &mut plan, &Reached::Always)?;
                    plan.filtered(vec![condition])
                }
            };
        }
        Ok(plan)
    }

    /// A conjunct that is `[NOT] EXISTS` or `[NOT] IN`.
    fn filter_by_rows(
        &mut self,
        mut plan: Plan,
        subquery: Subquery,
        negated: bool,
    ) -> Result<Plan> {
        let (rows, test) = self.rows_and_test(subquery, &mut plan, &Reached::Always)?;
        if negated && self.may_be_null(test.as_ref(), &plan, &rows) {
            let mark = self.mark(&mut plan, rows, test);
            return Ok(plan.filtered(vec![Expr::predicate(ExprKind::Not(Box::new(mark)))]));
        }
        let kind = if negated { JoinKind::Anti } else { JoinKind::Semi };
        Ok(plan.joined(kind, rows, test.map_or_else(Vec::new, Expr::into_conjuncts)))
    }

    fn map(&mut self, mut plan: Plan, columns: Vec<(ColumnId, Expr)>) -> Result<Plan> {
        let mut pending = Vec::new();
        for (column, mut expr) in columns {
            if expr.has_subquery() {
                if expr.reads_any(&pending.iter().map(|&(column, _)| column).collect()) {
                    plan = plan.mapped(std::mem::take(&mut pending));
                }
                self.replace(&mut expr, &mut plan, &Reached::Always)?;
            }
            pending.push((column, expr));
        }
        Ok(plan.mapped(pending))
    }

    /// A row that has a subquery or reads an outer column becomes a map over a single row.
    fn values(&mut self, columns: Vec<ColumnId>, mut rows: Vec<Vec<Expr>>) -> Result<Plan> {
        if rows.len() == 1 {
            return self.map(Plan::single_row(), columns.into_iter().zip(rows.remove(0)).collect());
        }
        let mut inputs: Vec<(Plan, Vec<ColumnId>)> = Vec::new();
        for row in rows {
            let is_plain = !row.iter().any(needs_input);
            match inputs.last_mut().map(|(plan, _)| &mut plan.operator) {
                Some(Operator::Values { rows, .. }) if is_plain => rows.push(row),
                _ => {
                    let own: Vec<_> = columns.iter().map(|&id| self.columns.add_like(id)).collect();
                    let mut plan =
                        Operator::Values { columns: own.clone(), rows: vec![row] }.into();
                    self.join_own_subqueries(&mut plan)?;
                    inputs.push((plan, own));
                }
            }
        }
        Ok(Operator::UnionAll { columns, inputs }.into())
    }

    pub(super) fn join(&mut self, mut join: Join) -> Result<Plan> {
        let (left, right) = (join.left.offered_set(), join.right.offered_set());
        let sides_read = |condition: &Expr| {
            [&left, &right].map(|side| {
                condition.contains(&|expr| {
                    matches!(expr.kind, ExprKind::Subquery(_)) && expr.reads_any(side)
                })
            })
        };
        if join.kind == JoinKind::Full
            && join.conditions.iter().any(|it| sides_read(it) == [true; 2])
        {
            return self.split_full_join(join);
        }
        let nested = extract(&mut join.conditions, Expr::has_subquery);
        if join.kind == JoinKind::Inner {
            return self.filter(Operator::Join(join).into(), nested);
        }
        for mut condition in nested {
            let side = match sides_read(&condition) {
                [false, _] => &mut join.right,
                [true, false] => &mut join.left,
                [true, true] => {
                    *join.right = self.filter(join.right.take(), vec![condition])?;
                    continue;
                }
            };
            self.replace(&mut condition, side, &Reached::Unknown)?;
            join.conditions.push(condition);
        }
        Ok(Operator::Join(join).into())
    }

    /// Joins each subquery in `expr` to `input`, and reads its result in its place.
    fn replace(&mut self, expr: &mut Expr, input: &mut Plan, reached: &Reached) -> Result<()> {
        match &mut expr.kind {
            ExprKind::Subquery(subquery) => {
                let kind = std::mem::replace(&mut subquery.kind, SubqueryKind::Exists);
                let plan = subquery.plan.take();
                *expr = match kind {
                    SubqueryKind::Scalar(column) => self.scalar(plan, column, input, reached)?,
                    kind => {
                        let (rows, test) =
                            self.rows_and_test(Subquery { plan, kind }, input, reached)?;
                        self.mark(input, rows, test)
                    }
                };
            }
            ExprKind::Case { branches, otherwise } => {
                let last = if otherwise.has_subquery() {
                    Some(branches.len())
                } else {
                    branches
                        .iter()
                        .rposition(|(when, then)| when.has_subquery() || then.has_subquery())
                };
                let mut reached = reached.clone();
                for (when, then) in branches.iter_mut().take(last.map_or(0, |last| last + 1)) {
                    self.replace(when, input, &reached)?;
                    self.replace(then, input, &reached.and(when, true))?;
                    reached = reached.and(when, false);
                }
                self.replace(otherwise, input, &reached)?;
            }
            ExprKind::Coalesce(items) => {
                let last = items.iter().rposition(Expr::has_subquery);
                let mut reached = reached.clone();
                for item in items.iter_mut().take(last.map_or(0, |last| last + 1)) {
                    self.replace(item, input, &reached)?;
                    let is_null = Expr::predicate(ExprKind::IsNull(Box::new(item.clone())));
                    reached = reached.and(&is_null, true);
                }
            }
            _ => {
                for operand in expr.operands_mut() {
                    self.replace(operand, input, reached)?;
                }
            }
        }
        Ok(())
    }

    fn scalar(
        &mut self,
        mut plan: Plan,
        mut column: ColumnId,
        input: &mut Plan,
        reached: &Reached,
    ) -> Result<Expr> {
        self.join_subqueries(&mut plan)?;
        let needs_guard = matches!(reached, Reached::When(_)) && below_maps(&plan).is_partial();
        if has_exactly_one_row(&plan) && !needs_guard {
            if let Reached::When(condition) = reached {
                guard_top_maps(&mut plan, condition);
            }
            *input = input.take().joined(JoinKind::Inner, plan, Vec::new());
        } else {
            if !plan.offered_columns().contains(&column) {
                let outer = self.columns.read(column);
                column = self.columns.add_like(column);
                plan = plan.mapped(vec![(column, outer)]);
            }
            *input = input.take().joined(JoinKind::Single, plan, reached.conditions());
        }
        Ok(self.columns.read(column))
    }

    /// The parts of `EXISTS` or `ANY`, both free of subqueries.
    fn rows_and_test(
        &mut self,
        Subquery { mut plan, kind }: Subquery,
        input: &mut Plan,
        reached: &Reached,
    ) -> Result<(Plan, Option<Expr>)> {
        let mut test = match kind {
            SubqueryKind::Any(mut test) => {
                self.replace(&mut test, input, reached)?;
                Some(test)
            }
            _ => {
                plan = without_presentation(plan);
                None
            }
        };
        self.join_subqueries(&mut plan)?;
        if let Some(test) = test.as_mut().filter(|_| !plan.reads_any(&input.offered_set())) {
            plan = representatives::reduce(plan, test, self.columns);
        }
        Ok((plan, test))
    }

    fn mark(&mut self, input: &mut Plan, rows: Plan, mut test: Option<Expr>) -> Expr {
        let may_be_null = self.may_be_null(test.as_ref(), input, &rows);
        let conditions = test.take_if(|_| !may_be_null).map_or_else(Vec::new, Expr::into_conjuncts);
        let column = self.columns.add("mark", Type::Boolean);
        *input = input.take().joined(JoinKind::Mark { column, test }, rows, conditions);
        self.columns.read(column)
    }

    fn may_be_null(&self, test: Option<&Expr>, left: &Plan, right: &Plan) -> bool {
        test.is_some_and(|test| {
            let mut columns = never_null_columns(left, self.catalog);
            columns.extend(never_null_columns(right, self.catalog));
            !test.is_never_null(&columns)
        })
    }
}

fn needs_input(expr: &Expr) -> bool {
    expr.contains(&|expr| matches!(expr.kind, ExprKind::Column(_) | ExprKind::Subquery(_)))
}

/// Takes the subquery out of `[NOT] EXISTS` or `[NOT] ANY`, and tells whether there was a NOT.
fn into_quantified(condition: &mut Expr) -> Option<(Subquery, bool)> {
    match &mut condition.kind {
        ExprKind::Not(input) => {
            into_quantified(input).map(|(subquery, negated)| (subquery, !negated))
        }
        ExprKind::Subquery(subquery) if !matches!(subquery.kind, SubqueryKind::Scalar(_)) => {
            let kind = std::mem::replace(&mut subquery.kind, SubqueryKind::Exists);
            Some((Subquery { plan: subquery.plan.take(), kind }, false))
        }
        _ => None,
    }
}

/// Drops the operators at the top that have no say in whether there is a row.
fn without_presentation(plan: Plan) -> Plan {
    let is_positive =
        |limit: &Expr| matches!(limit.as_literal(), Some(Value::Integer(1..) | Value::Null));
    match plan.operator {
        Operator::Map { input, .. } | Operator::Sort { input, .. } => without_presentation(*input),
        Operator::Limit { input, limit, offset: None, .. } if limit.iter().all(is_positive) => {
            without_presentation(*input)
        }
        Operator::Aggregate { input, keys, .. } if !keys.is_empty() => without_presentation(*input),
        operator => operator.into(),
    }
}

/// The highest place where a join does not disturb the plan's order.
fn below_sort(plan: &mut Plan) -> &mut Plan {
    if is_sorted(plan) { below_sort(plan.inputs_mut().remove(0)) } else { plan }
}

fn below_maps(plan: &Plan) -> &Plan {
    match &plan.operator {
        Operator::Map { input, .. } => below_maps(input),
        _ => plan,
    }
}

fn has_exactly_one_row(plan: &Plan) -> bool {
    match &below_maps(plan).operator {
        Operator::Aggregate { keys, .. } => keys.is_empty(),
        Operator::Values { rows, .. } => rows.len() == 1,
        _ => false,
    }
}

/// Keeps the maps at the top of `plan` from failing in rows whose result nobody reads.
fn guard_top_maps(plan: &mut Plan, reached: &Expr) {
    if let Operator::Map { input, columns } = &mut plan.operator {
        for (_, expr) in columns.iter_mut().filter(|(_, expr)| !expr.operands().is_empty()) {
            let null = Expr::null(expr.ty);
            *expr = Expr::if_else(reached.clone(), expr.take(), null);
        }
        guard_top_maps(input, reached);
    }
}

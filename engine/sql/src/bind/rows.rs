//! A query whose rows go to steps, with or without `FOR UPDATE`.

use firn_storage::LockWait;
use firn_types::{Error, Result, SqlState, Type, Value};
use sqlparser::ast::{self, NonBlock};

use super::lock::{IfWritten, Locking, Locks};
use super::scope::Field;
use super::steps::{Row, Rows, block, fail, unless, when};
use super::{Binder, refuse, relation};
use crate::parse::At;
use crate::plan::{CompareOp, Expr, ExprKind, Operator, Plan};
use crate::program::{Step, VariableId};

/// What the steps for each row will do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Use {
    /// They only emit or count.
    All,
    /// They get no more rows than this.
    First(i64),
    /// They may run statements and set variables.
    Loop,
}

impl Binder<'_> {
    pub(super) fn query_rows(&mut self, query: &ast::Query, usage: Use) -> Result<Rows> {
        let subplan = self.query_without_locks(query)?;
        let (plan, fields) = self.materialize(subplan)?;
        match &query.locks[..] {
            [] => self.plain_rows(plan, fields, usage),
            clauses => self.locked_rows(plan, fields, clauses, usage),
        }
    }

    pub(super) fn plain_rows(
        &mut self,
        plan: Plan,
        fields: Vec<Field>,
        usage: Use,
    ) -> Result<Rows> {
        let mut row = Row::default();
        let outputs = self.lower_fields(fields, &mut row)?;
        if let Operator::Map { input, columns } = &plan.operator
            && input.is_single_row()
            && !columns.iter().any(|(_, definition)| definition.has_subquery())
        {
            // Without `FROM` there is no need for a query.
            for (column, definition) in columns {
                let value = self.lower(definition.clone(), &mut row)?;
                let variable = self.column_variable(*column, &mut row)?;
                self.emit(Step::Assign(variable, value));
            }
            return Ok(Rows::new(outputs, |body| body));
        }
        let plan = match usage {
            Use::First(count) if !has_at_most(&plan, count) => limited(plan, count),
            _ => plan,
        };
        let for_rows = self.for_rows(plan, &row.read);
        Ok(Rows::new(outputs, |body| vec![for_rows(body)]))
    }

    fn lower_fields(&mut self, fields: Vec<Field>, row: &mut Row) -> Result<Vec<(String, Expr)>> {
        let lower =
            |Field { name, column }| Ok((name, self.lower(self.columns.read(column), row)?));
        fields.into_iter().map(lower).collect()
    }

    /// A row that is gone or fails its recheck does not count, so steps apply the limit.
    fn locked_rows(
        &mut self,
        plan: Plan,
        fields: Vec<Field>,
        clauses: &[ast::LockClause],
        usage: Use,
    ) -> Result<Rows> {
        let (mut plan, limit, offset) = match plan.operator {
            Operator::Limit { input, limit, offset, partition } if partition.is_empty() => {
                (*input, limit, offset)
            }
            _ => (plan, None, None),
        };
        for clause in clauses {
            let only = clause.of.as_ref().map(relation::name_of).transpose()?;
            let found = self.give_row_ids(&mut plan, only.as_ref().map(|name| &*name.name));
            if let Some(name) = only.filter(|_| !found) {
                let message =
                    format!("relation \"{name}\" in FOR UPDATE clause not found in FROM clause");
                return Err(Error::new(SqlState::UNDEFINED_TABLE, message).at(name.token));
            }
        }
        let mut locks = Locks::default();
        self.find_locks(&mut plan, &mut locks)?;
        if locks.is_empty() {
            let (input, partition) = (Box::new(plan), Vec::new());
            let plan = Operator::Limit { input, limit, offset, partition }.into();
            return self.plain_rows(plan, fields, usage);
        }
        if usage == Use::Loop {
            self.copy_variables(&mut locks)?;
        }
        let wait = match clauses.iter().rev().find_map(|clause| clause.nonblock) {
            None => LockWait::Wait,
            Some(NonBlock::Nowait) => LockWait::Fail,
            Some(NonBlock::SkipLocked) => LockWait::Skip,
        };
        let is_sorted = matches!(plan.operator, Operator::Sort { .. });
        let wants_one = match &limit {
            Some(limit) => limit.as_literal() == Some(&Value::Integer(1)),
            None => usage == Use::First(1) && is_sorted,
        };
        let mut row = Row::default();
        let outputs = self.lower_fields(fields, &mut row)?;
        if wants_one && offset.is_none() {
            return self.first_locked_row(plan, &locks, wait, row, outputs);
        }

        let (skip, done) = (self.block_id(), self.block_id());
        let offset = offset.map(|count| self.countdown(count, "OFFSET")).transpose()?;
        let limit = limit.map(|count| self.countdown(count, "LIMIT")).transpose()?;
        let limit = match (limit, usage) {
            (None, Use::First(count)) => Some(self.store(Expr::bigint(count))?),
            (Some(limit), Use::First(count)) => {
                let is_lower = self.test(limit, CompareOp::LessOrEqual, count);
                self.emit(unless(is_lower, vec![Step::Assign(limit, Expr::bigint(count))]));
                Some(limit)
            }
            _ => limit,
        };
        let always_rechecks = usage == Use::Loop;
        let locking = Locking { wait, if_written: IfWritten::GoOn, always_rechecks, skip };
        let (mut each, read) = self.collect(|binder| binder.lock_row(&locks, locking, &mut row))?;
        if let Some(offset) = offset {
            let pass = vec![self.add_to(offset, Expr::bigint(-1)), Step::Leave(skip)];
            each.push(when(self.test(offset, CompareOp::Greater, 0), pass));
        }
        each.extend(limit.map(|limit| self.add_to(limit, Expr::bigint(-1))));
        let stop =
            limit.map(|limit| when(self.test(limit, CompareOp::Equal, 0), vec![Step::Leave(done)]));
        let for_rows = self.for_rows(plan, &read);
        Ok(Rows::new(outputs, move |body| {
            each.extend(body.into_iter().chain(stop.clone()));
            let rows = for_rows(vec![block(skip, each)]);
            vec![block(done, stop.into_iter().chain([rows]).collect())]
        }))
    }

    /// Asks for one row, and for all only if that one is lost.
    fn first_locked_row(
        &mut self,
        plan: Plan,
        locks: &Locks,
        wait: LockWait,
        mut row: Row,
        outputs: Vec<(String, Expr)>,
    ) -> Result<Rows> {
        let (found, done) = (self.block_id(), self.block_id());
        let mut attempt = |plan, always_rechecks, otherwise: Option<Step>| -> Result<Step> {
            let skip = self.block_id();
            let locking = Locking { wait, if_written: IfWritten::GoOn, always_rechecks, skip };
            let (mut steps, read) = self.collect(|it| it.lock_row(locks, locking, &mut row))?;
            steps.push(Step::Leave(found));
            let body = [block(skip, steps)].into_iter().chain(otherwise).collect();
            // Each attempt starts with what the steps after it read, and no more.
            row.read.retain(|pair| read.contains(pair));
            Ok(self.for_rows(plan, &read)(body))
        };
        let among_all = attempt(plan.clone(), true, None)?;
        let first = attempt(limited(plan, 1), false, Some(among_all))?;
        Ok(Rows::new(outputs, move |body| {
            let search = block(found, vec![first, Step::Leave(done)]);
            vec![block(done, [search].into_iter().chain(body).collect())]
        }))
    }

    /// Marks the scans to be locked: all, or those that go by the name `only`. Says whether there
    /// are any.
    pub(super) fn give_row_ids(&mut self, plan: &mut Plan, only: Option<&str>) -> bool {
        if let Operator::Scan(scan) = &mut plan.operator
            && only.is_none_or(|name| name == scan.alias)
        {
            scan.row_id = Some(self.columns.add("row id", Type::BigInt));
            return true;
        }
        let mut found = false;
        for input in plan.inputs_mut() {
            found |= self.give_row_ids(input, only);
        }
        found
    }

    /// A recheck must see the variables as the query did, whatever a loop's body sets them to.
    fn copy_variables(&mut self, locks: &mut Locks) -> Result<()> {
        let mut pending: Vec<_> = locks.expressions_mut().collect();
        while let Some(expr) = pending.pop() {
            if matches!(expr.kind, ExprKind::Parameter(_)) {
                let copy = self.store(expr.clone())?;
                *expr = self.read(copy);
            } else {
                pending.extend(expr.operands_mut());
            }
        }
        Ok(())
    }

    fn countdown(&mut self, count: Expr, clause: &str) -> Result<VariableId> {
        refuse(&[(count.has_subquery(), &format!("a subquery in {clause}"))])?;
        let variable = self.store(count)?;
        let state = match clause {
            "LIMIT" => SqlState::INVALID_ROW_COUNT_IN_LIMIT_CLAUSE,
            _ => SqlState::INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE,
        };
        let negative = Error::new(state, format!("{clause} must not be negative"));
        self.emit(when(self.test(variable, CompareOp::Less, 0), vec![fail(&negative)]));
        Ok(variable)
    }
}

fn limited(plan: Plan, count: i64) -> Plan {
    let (input, limit) = (Box::new(plan), Some(Expr::bigint(count)));
    Operator::Limit { input, limit, offset: None, partition: Vec::new() }.into()
}

fn has_at_most(plan: &Plan, count: i64) -> bool {
    match &plan.operator {
        Operator::Map { input, .. } => has_at_most(input, count),
        Operator::Aggregate { keys, .. } => keys.is_empty(),
        Operator::Limit { limit: Some(limit), partition, .. } if partition.is_empty() => {
            matches!(limit.as_literal(), Some(&Value::Integer(limit)) if limit <= count)
        }
        _ => false,
    }
}

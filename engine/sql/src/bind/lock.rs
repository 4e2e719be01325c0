//! Locks the rows that a plan yields, and rechecks those that changed meanwhile.
//!
//! Under read committed a lock may find a newer version than the query saw. For
//!
//! ```sql
//! SELECT n + 1 FROM t WHERE n < (SELECT max(k) FROM u) FOR UPDATE
//! ```
//!
//! the subquery's value `m` becomes an output of the query. If the row has changed, the lock loads
//! the new `n`, and steps test `n < m` and compute `n + 1` again. Subqueries and other tables are
//! not read again.

use firn_storage::LockWait;
use firn_types::{Error, Oid, Result, SqlState, Type};

use super::steps::{Row, fail, unless, when};
use super::{Binder, build};
use crate::plan::{
    ColumnId, CompareOp, Expr, ExprKind, Join, JoinKind, Operator, Plan, SubqueryKind,
};
use crate::program::{BlockId, LockOutcome, Step, VariableId};

/// The tables that a plan locks, and what it derives from their rows.
#[derive(Default)]
pub(super) struct Locks {
    tables: Vec<LockedTable>,
    /// In the order in which the plan evaluates them.
    derived: Vec<Derived>,
}

struct LockedTable {
    table: Oid,
    row_id: ColumnId,
    columns: Vec<(usize, ColumnId)>,
}

enum Derived {
    Column(ColumnId, Expr),
    Condition(Expr),
}

#[derive(Clone, Copy)]
pub(super) struct Locking {
    pub wait: LockWait,
    pub if_written: IfWritten,
    /// The row may differ from the query's even if the lock says otherwise, because this
    /// transaction has locked it or taken a new snapshot since.
    pub always_rechecks: bool,
    /// Where to go with a row that is gone or no longer qualifies.
    pub skip: BlockId,
}

/// What becomes of a row that the statement has already written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IfWritten {
    GoOn,
    /// A join has yielded it twice.
    Skip,
    /// A function that the statement called has written it, and one of the two writes would be lost.
    Fail,
}

impl Locks {
    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// What the recheck evaluates.
    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.derived.iter_mut().map(|(Derived::Column(_, expr) | Derived::Condition(expr))| expr)
    }
}

impl Binder<'_> {
    /// Finds the scans that have a row id, and the work above them.
    pub(super) fn find_locks(&mut self, plan: &mut Plan, locks: &mut Locks) -> Result<()> {
        if !has_row_id(plan) {
            return Ok(());
        }
        match &mut plan.operator {
            Operator::Scan(scan) => locks.tables.extend(scan.row_id.map(|row_id| LockedTable {
                table: scan.table,
                row_id,
                columns: scan.columns.clone(),
            })),
            Operator::Sort { input, .. } => self.find_locks(input, locks)?,
            Operator::Map { input, columns } => {
                self.find_locks(input, locks)?;
                for (column, mut definition) in std::mem::take(columns) {
                    self.name_subqueries(&mut definition, columns);
                    locks.derived.push(Derived::Column(column, definition.clone()));
                    columns.push((column, definition));
                }
            }
            Operator::Filter { input, conditions } => {
                self.find_locks(input, locks)?;
                let (mut named, mut later) = (Vec::new(), Vec::new());
                for mut condition in std::mem::take(conditions) {
                    if is_quantified(&condition) {
                        conditions.push(condition);
                        continue;
                    }
                    let place =
                        if condition.has_subquery() { &mut later } else { &mut *conditions };
                    self.name_subqueries(&mut condition, &mut named);
                    locks.derived.push(Derived::Condition(condition.clone()));
                    place.push(condition);
                }
                if !later.is_empty() {
                    let below = std::mem::replace(plan, Plan::single_row());
                    let input = Box::new(below.mapped(named));
                    *plan = Operator::Filter { input, conditions: later }.into();
                }
            }
            Operator::Join(Join { kind: JoinKind::Inner, left, right, conditions, .. }) => {
                self.find_locks(left, locks)?;
                self.find_locks(right, locks)?;
                let plain = conditions.iter().filter(|condition| !condition.has_subquery());
                locks.derived.extend(plain.cloned().map(Derived::Condition));
            }
            Operator::Join(Join {
                kind: JoinKind::Left | JoinKind::Single, left, right, ..
            }) if !has_row_id(right) => {
                self.find_locks(left, locks)?;
            }
            other => return Err(cannot_lock(other)),
        }
        Ok(())
    }

    /// Replaces each subquery in `expr` by a column, which it defines in `named`.
    pub(super) fn name_subqueries(&mut self, expr: &mut Expr, named: &mut Vec<(ColumnId, Expr)>) {
        // What reads nothing else goes whole, so that a `CASE` still guards its subquery.
        let whole = matches!(expr.kind, ExprKind::Subquery(_))
            || (matches!(expr.kind, ExprKind::Case { .. } | ExprKind::Coalesce(_))
                && expr.has_subquery()
                && !expr.contains(&|part| part.as_column().is_some()));
        if whole {
            let column = self.columns.add("subquery", expr.ty);
            named.push((column, std::mem::replace(expr, self.columns.read(column))));
        } else {
            expr.operands_mut().into_iter().for_each(|it| self.name_subqueries(it, named));
        }
    }

    /// Emits the steps that lock a row, once all that follows them is lowered. Returns what the
    /// query must yield.
    pub(super) fn lock_row(
        &mut self,
        locks: &Locks,
        locking: Locking,
        row: &mut Row,
    ) -> Result<Vec<(ColumnId, VariableId)>> {
        row.replaced.clear();
        let row_ids = locks.tables.iter().map(|table| self.column_variable(table.row_id, row));
        let row_ids = row_ids.collect::<Result<Vec<_>>>()?;
        let used_later = row.read.len();
        let recheck = self.recheck(locks, locking.skip, row)?;
        let always_reload = locking.always_rechecks || locks.tables.len() > 1;

        let mut changes = Vec::new();
        for (table, variable) in locks.tables.iter().zip(row_ids) {
            let outcome = self.variable(Type::Integer)?;
            let read = |&(position, column): &(usize, _)| Some((position, row.variable(column)?));
            self.emit(Step::Lock {
                table: table.table,
                row: variable,
                wait: locking.wait,
                reload: table.columns.iter().filter_map(read).collect(),
                always_reload,
                outcome,
            });
            if locking.if_written == IfWritten::Fail {
                let message = "tuple to be updated was already modified by an operation triggered \
                               by the current command";
                let error = Error::new(SqlState::from_code("27000")?, message);
                let is_written = self.test(outcome, CompareOp::Equal, LockOutcome::Written as i64);
                self.emit(when(is_written, vec![fail(&error)]));
            }
            let lost = if locking.if_written == IfWritten::Skip {
                LockOutcome::Written
            } else {
                LockOutcome::Gone
            };
            let is_lost = self.test(outcome, CompareOp::GreaterOrEqual, lost as i64);
            self.emit(when(is_lost, vec![Step::Leave(locking.skip)]));
            changes.push(self.test(outcome, CompareOp::NotEqual, LockOutcome::Unchanged as i64));
        }
        if locking.always_rechecks {
            self.steps.extend(recheck);
        } else if !recheck.is_empty() {
            self.emit(when(build::or(changes), recheck));
        }

        let is_renewed = |column: ColumnId| {
            locks.tables.iter().flat_map(|table| &table.columns).any(|&(_, it)| it == column)
                || locks
                    .derived
                    .iter()
                    .any(|it| matches!(it, Derived::Column(c, _) if *c == column))
        };
        let (for_steps, for_recheck) = row.read.split_at(used_later);
        let kept = for_recheck.iter().filter(|&&(column, _)| !is_renewed(column));
        Ok(for_steps.iter().chain(kept).copied().collect())
    }

    /// It goes backwards, to leave out the columns that nothing reads.
    fn recheck(&mut self, locks: &Locks, skip: BlockId, row: &mut Row) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        for derived in locks.derived.iter().rev() {
            match derived {
                Derived::Condition(condition) => {
                    steps
                        .push(unless(self.lower(condition.clone(), row)?, vec![Step::Leave(skip)]));
                }
                Derived::Column(column, definition) => {
                    if let Some(variable) = row.variable(*column) {
                        steps.push(Step::Assign(variable, self.lower(definition.clone(), row)?));
                    }
                }
            }
        }
        steps.reverse();
        Ok(steps)
    }
}

fn has_row_id(plan: &Plan) -> bool {
    matches!(&plan.operator, Operator::Scan(scan) if scan.row_id.is_some())
        || plan.inputs().into_iter().any(has_row_id)
}

/// `[NOT] EXISTS` or `[NOT] IN`, which held for the row and so would hold again.
fn is_quantified(condition: &Expr) -> bool {
    match &condition.kind {
        ExprKind::Not(operand) => is_quantified(operand),
        ExprKind::Subquery(subquery) => !matches!(subquery.kind, SubqueryKind::Scalar(_)),
        _ => false,
    }
}

fn cannot_lock(operator: &Operator) -> Error {
    let message = match operator {
        Operator::Join(_) => "FOR UPDATE cannot be applied to the nullable side of an outer join",
        Operator::Aggregate { keys, .. } if keys.is_empty() => {
            "FOR UPDATE is not allowed with aggregate functions"
        }
        Operator::Aggregate { .. } => "FOR UPDATE is not allowed with GROUP BY or DISTINCT",
        Operator::UnionAll { .. } => "FOR UPDATE is not allowed with UNION/INTERSECT/EXCEPT",
        Operator::Series { .. } => {
            "FOR UPDATE is not allowed with set-returning functions in the target list"
        }
        _ => return Error::unsupported("FOR UPDATE over DISTINCT ON or a subquery with LIMIT"),
    };
    Error::new(SqlState::FEATURE_NOT_SUPPORTED, message)
}

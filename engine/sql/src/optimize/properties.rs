//! What can be told about an expression without running it.

use firn_functions::{ArithmeticOp, Function, Volatility};
use firn_storage::Catalog;
use firn_types::Value;

use super::tree::ColumnSet;
use crate::plan::{AggregateFunction, ColumnId, Expr, ExprKind, JoinKind, Operator, Plan};

impl Expr {
    /// Whether two evaluations may differ, so that it must be neither moved nor copied.
    pub(super) fn is_volatile(&self) -> bool {
        self.contains(&|expr| match expr.kind {
            ExprKind::Call(function, _) => function.volatility() == Volatility::Volatile,
            ExprKind::Invoke(..) => true,
            _ => false,
        })
    }

    /// Whether it has one value throughout an execution.
    pub(crate) fn is_constant(&self) -> bool {
        self.reads().is_empty() && !self.is_volatile()
    }

    /// Whether its value in a given row is known while planning, well enough for an estimate: it may
    /// still depend on the time zone.
    pub(super) fn is_immutable(&self) -> bool {
        !self.contains(&|expr| match expr.kind {
            ExprKind::Parameter(_) | ExprKind::Invoke(..) | ExprKind::Subquery(_) => true,
            ExprKind::Call(function, _) => function.volatility() != Volatility::Immutable,
            _ => false,
        })
    }

    /// Whether some rows may make it raise an error.
    pub(super) fn may_fail(&self) -> bool {
        self.contains(&|expr| match expr.kind {
            ExprKind::Call(Function::Like | Function::ILike, _) => false,
            ExprKind::Invoke(..) => true,
            ExprKind::Cast(..) | ExprKind::Arithmetic(..) | ExprKind::Call(..) => {
                !expr.is_constant()
            }
            _ => false,
        })
    }

    /// Whether it fails on everyday values, as a division or a cast from text does, and not only by
    /// overflow. Queries count on it not being evaluated for rows that they have ruled out.
    pub(super) fn is_partial(&self) -> bool {
        self.contains(&|expr| match &expr.kind {
            ExprKind::Arithmetic(ArithmeticOp::Divide | ArithmeticOp::Modulo, _, divisor) => {
                !divisor.is_constant()
            }
            ExprKind::Invoke(..) => true,
            ExprKind::Cast(input, _) => {
                input.ty.is_string() && !expr.ty.is_string() && !input.is_constant()
            }
            _ => false,
        })
    }

    /// Whether it is NULL in every row where all of `columns` are.
    pub(super) fn is_null_with(&self, columns: &ColumnSet) -> bool {
        let is_null = |operand: &Self| operand.is_null_with(columns);
        match &self.kind {
            ExprKind::Column(column) => columns.contains(column),
            ExprKind::Literal(value) => value.is_null(),
            ExprKind::Cast(input, _) | ExprKind::Not(input) => is_null(input),
            ExprKind::InList(value, list) => !list.is_empty() && is_null(value),
            ExprKind::Compare(_, left, right) | ExprKind::Arithmetic(_, left, right) => {
                is_null(left) || is_null(right)
            }
            ExprKind::And(items) | ExprKind::Or(items) | ExprKind::Coalesce(items) => {
                items.iter().all(is_null)
            }
            ExprKind::Case { branches, otherwise } => {
                is_null(otherwise)
                    && branches
                        .iter()
                        .all(|(when, then)| is_null(then) || when.rejects_nulls(columns))
            }
            ExprKind::Call(function, arguments) => {
                function.is_strict() && arguments.iter().any(is_null)
            }
            ExprKind::Parameter(_)
            | ExprKind::NotDistinct(..)
            | ExprKind::IsNull(_)
            | ExprKind::Invoke(..)
            | ExprKind::Subquery(_) => false,
        }
    }

    /// Whether, as a condition, it drops every row where all of `columns` are NULL.
    pub(super) fn rejects_nulls(&self, columns: &ColumnSet) -> bool {
        match &self.kind {
            ExprKind::And(items) => items.iter().any(|item| item.rejects_nulls(columns)),
            ExprKind::Or(items) => items.iter().all(|item| item.rejects_nulls(columns)),
            ExprKind::Literal(value) => *value != Value::Boolean(true),
            ExprKind::Not(input) => match &input.kind {
                ExprKind::IsNull(value) => value.is_null_with(columns),
                _ => input.is_null_with(columns),
            },
            _ => self.is_null_with(columns),
        }
    }

    /// Whether it has a value in every row where all of `columns` have one.
    pub(super) fn is_never_null(&self, columns: &ColumnSet) -> bool {
        let never_null = |operand: &Self| operand.is_never_null(columns);
        match &self.kind {
            ExprKind::Column(column) => columns.contains(column),
            ExprKind::Literal(value) => !value.is_null(),
            ExprKind::NotDistinct(..) | ExprKind::IsNull(_) => true,
            ExprKind::Coalesce(items) => items.iter().any(never_null),
            ExprKind::Case { branches, otherwise } => {
                never_null(otherwise) && branches.iter().all(|(_, then)| never_null(then))
            }
            ExprKind::Parameter(_)
            | ExprKind::Call(..)
            | ExprKind::Invoke(..)
            | ExprKind::Subquery(_) => false,
            ExprKind::Cast(..)
            | ExprKind::Compare(..)
            | ExprKind::InList(..)
            | ExprKind::And(_)
            | ExprKind::Or(_)
            | ExprKind::Not(_)
            | ExprKind::Arithmetic(..) => self.operands().into_iter().all(never_null),
        }
    }
}

impl Plan {
    /// Whether any of its operators has a partial expression.
    pub(super) fn is_partial(&self) -> bool {
        self.expressions().into_iter().any(Expr::is_partial)
            || self.inputs().into_iter().any(Self::is_partial)
    }
}

/// The columns of `plan` that cannot be NULL. Only declarations count, not today's data.
pub(super) fn never_null_columns(plan: &Plan, catalog: &Catalog) -> ColumnSet {
    let of = |input: &Plan| never_null_columns(input, catalog);
    match &plan.operator {
        Operator::Scan(scan) => {
            let Ok(table) = catalog.table(scan.table) else { return ColumnSet::default() };
            let declared = scan.columns.iter().filter(|(at, _)| table.columns[*at].not_null);
            declared.map(|&(_, column)| column).chain(scan.row_id).collect()
        }
        Operator::Values { columns, rows } => {
            let none = ColumnSet::default();
            let filled = |&at: &usize| rows.iter().all(|row| row[at].is_never_null(&none));
            (0..columns.len()).filter(filled).map(|at| columns[at]).collect()
        }
        Operator::Series { input, sequences } => match &sequences[..] {
            [only] => of(input).into_iter().chain([only.column]).collect(),
            _ => of(input),
        },
        Operator::Filter { input, conditions } => {
            let mut columns = of(input);
            for condition in conditions {
                let rejected =
                    |column: &ColumnId| condition.rejects_nulls(&ColumnSet::from_iter([*column]));
                let read: ColumnSet = condition.reads().into_iter().collect();
                columns.extend(read.into_iter().filter(rejected));
            }
            columns
        }
        Operator::Map { input, columns: definitions } => {
            let mut columns = of(input);
            for (column, expr) in definitions {
                if expr.is_never_null(&columns) {
                    columns.insert(*column);
                }
            }
            columns
        }
        Operator::Join(join) => match join.kind {
            JoinKind::Inner => of(&join.left).into_iter().chain(of(&join.right)).collect(),
            JoinKind::Full => ColumnSet::default(),
            _ => of(&join.left),
        },
        Operator::Aggregate { input, keys, aggregates } => {
            let below = of(input);
            let keys = keys.iter().filter(|(_, key)| key.is_never_null(&below));
            let counts =
                aggregates.iter().filter(|(_, call)| call.function == AggregateFunction::Count);
            keys.map(|(column, _)| *column).chain(counts.map(|(column, _)| *column)).collect()
        }
        Operator::IndexJoin { input, .. }
        | Operator::Sort { input, .. }
        | Operator::Limit { input, .. } => of(input),
        Operator::SharedScan { .. } | Operator::UnionAll { .. } => ColumnSet::default(),
    }
}

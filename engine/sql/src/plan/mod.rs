//! Query plans: plain serializable data that the binder makes, the optimizer rewrites and the
//! executor runs.
//!
//! Columns are named by a [`ColumnId`] that is unique in its query, never by position. So no
//! operator projects: each passes on whatever its inputs offer, and the executor carries only the
//! columns that something above it uses.

mod build;
mod expr;
mod operator;

pub use expr::{CompareOp, Expr, ExprKind, Routine, Subquery, SubqueryKind};
pub use operator::{
    AggregateCall, AggregateFunction, ArgumentOrder, IndexAccess, IndexBound, Join, JoinKey,
    JoinKind, Operator, Plan, Scan, Sequence, Side, SortKey,
};

use firn_types::Type;
use serde::{Deserialize, Serialize};

/// An index into [`Query::columns`]. Exactly one operator of a query defines each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ColumnId(pub u32);

/// An index into [`Query::shared`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SharedId(pub u32);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ColumnInfo {
    /// For EXPLAIN only.
    pub name: String,
    pub ty: Type,
}

/// Every column of one query.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Columns(Vec<ColumnInfo>);

impl Columns {
    pub fn add(&mut self, name: impl Into<String>, ty: Type) -> ColumnId {
        self.0.push(ColumnInfo { name: name.into(), ty });
        ColumnId(self.0.len() as u32 - 1)
    }

    /// An expression that reads `column`.
    pub fn read(&self, column: ColumnId) -> Expr {
        Expr::column(column, self[column].ty)
    }
}

impl std::ops::Index<ColumnId> for Columns {
    type Output = ColumnInfo;

    fn index(&self, column: ColumnId) -> &ColumnInfo {
        &self.0[column.0 as usize]
    }
}

/// A column of a query's result, under the name that the client sees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OutputColumn {
    pub name: String,
    pub column: ColumnId,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Query {
    pub root: Plan,
    pub output: Vec<OutputColumn>,
    pub columns: Columns,
    /// Plans that are computed once, on first use, and read by [`Operator::SharedScan`]. They are
    /// never correlated, and may read each other without cycles.
    pub shared: Vec<Plan>,
}

impl Query {
    /// Every operator, those of shared plans included, but none within a subquery.
    pub fn plans(&self) -> impl Iterator<Item = &Plan> {
        let mut pending: Vec<&Plan> = self.shared.iter().chain([&self.root]).collect();
        std::iter::from_fn(move || pending.pop().inspect(|plan| pending.extend(plan.inputs())))
    }
}

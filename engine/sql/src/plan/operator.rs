//! Relational operators.

use firn_types::Oid;
use serde::{Deserialize, Serialize};

use super::{ColumnId, Expr, SharedId};
use crate::interrupt::checkpoint;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub operator: Operator,
    /// The optimizer's estimate; 0 in a plan that is only bound.
    pub estimated_rows: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Operator {
    Scan(Scan),
    /// No rows make an empty relation, and one row of no columns is `SELECT` without `FROM`.
    Values {
        columns: Vec<ColumnId>,
        rows: Vec<Vec<Expr>>,
    },
    /// Reads `Query::shared[shared]`. Each pair is a column of that plan and the name it has here.
    SharedScan {
        shared: SharedId,
        columns: Vec<(ColumnId, ColumnId)>,
    },
    /// Repeats each input row with the values of the sequences side by side, until all have ended.
    /// One that has ended is NULL.
    Series {
        input: Box<Plan>,
        sequences: Vec<Sequence>,
    },
    /// Keeps the rows for which all conditions are true.
    Filter {
        input: Box<Plan>,
        conditions: Vec<Expr>,
    },
    /// Adds columns. Each expression may read the columns defined before it.
    Map {
        input: Box<Plan>,
        columns: Vec<(ColumnId, Expr)>,
    },
    Join(Join),
    /// For each input row, the rows of `scan`, whose access and conditions may read the input's
    /// columns. It keeps the input's order. `kind` is `Inner`, `Left`, `Semi` or `Anti`.
    IndexJoin {
        kind: JoinKind,
        input: Box<Plan>,
        scan: Scan,
    },
    /// Offers only the columns that it defines. Without keys it yields exactly one row.
    Aggregate {
        input: Box<Plan>,
        keys: Vec<(ColumnId, Expr)>,
        aggregates: Vec<(ColumnId, AggregateCall)>,
    },
    /// `Filter`, `Map` and `Limit` above a sort keep its order; other operators need not.
    Sort {
        input: Box<Plan>,
        keys: Vec<SortKey>,
    },
    /// `limit` and `offset` are bigints; NULL means none. With `partition`, they apply to each
    /// group of rows that agree on those columns, which is what a correlated `LIMIT` becomes. If
    /// they read columns, it is in a group's first row. A limit directly above a sort runs as a
    /// top-N.
    Limit {
        input: Box<Plan>,
        limit: Option<Expr>,
        offset: Option<Expr>,
        partition: Vec<ColumnId>,
    },
    /// Each input lists the columns that become `columns`, and has their exact types. The other
    /// set operations are bound to an aggregation of this one.
    UnionAll {
        columns: Vec<ColumnId>,
        inputs: Vec<(Plan, Vec<ColumnId>)>,
    },
}

/// One call of `generate_series`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sequence {
    pub column: ColumnId,
    /// Start, stop and step. They have the column's type (an exact number or a timestamp), except
    /// that a timestamp steps by an interval.
    pub bounds: [Expr; 3],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scan {
    pub table: Oid,
    /// The name that the query gives the table, for EXPLAIN.
    pub alias: String,
    /// Positions in the table, and the names that they have here.
    pub columns: Vec<(usize, ColumnId)>,
    /// Conditions on this scan's columns alone, the most selective first.
    pub conditions: Vec<Expr>,
    /// With an access the scan visits only the rows in that range of an index, in the index's order,
    /// which `Filter`, `Map`, `IndexJoin` and `Limit` above it keep. `conditions` still apply.
    pub access: Option<IndexAccess>,
    /// A bigint that names each row, for a statement that goes on to lock or write it.
    pub row_id: Option<ColumnId>,
}

/// The entries whose first columns equal `prefix` and whose next column lies within the bounds. Each
/// value is comparable with its column, or is any integer for an integer column. A NULL matches
/// nothing. An index sorts NULLs last, and either bound leaves them out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IndexAccess {
    pub index: Oid,
    pub prefix: Vec<Expr>,
    pub low: Option<IndexBound>,
    pub high: Option<IndexBound>,
    pub backward: bool,
    /// Whether `prefix` is the whole key of a unique index, so that there is at most one row.
    pub unique: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IndexBound {
    pub value: Expr,
    pub inclusive: bool,
}

/// Two rows match when all `keys` are equal and all `conditions` are true. Without keys it is a
/// nested-loop join.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Join {
    pub kind: JoinKind,
    pub left: Box<Plan>,
    /// In a bound plan it may read the columns of `left` (`LATERAL`), but never in an optimized one.
    pub right: Box<Plan>,
    pub keys: Vec<JoinKey>,
    pub conditions: Vec<Expr>,
    /// The input that is put in the hash table. Either will do for every kind.
    pub build: Side,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Side {
    Left,
    Right,
}

/// A comparable pair of expressions, one over each input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct JoinKey {
    pub left: Expr,
    pub right: Expr,
    /// Whether NULL matches NULL.
    pub nulls_equal: bool,
}

/// A right join is a left join with its inputs swapped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum JoinKind {
    Inner,
    Left,
    Full,
    /// Each left row that has a match, once.
    Semi,
    /// Each left row that has no match.
    Anti,
    /// A left join that fails if a left row has two matches.
    Single,
    /// Each left row once, with the boolean `column`: the three-valued OR of `test` over its
    /// matches, or without a test whether it has a match. When there are no keys or conditions,
    /// the right input is built and `test` is `left expression = right expression`, the executor
    /// hashes on that, so `NOT IN` over nullable columns is not quadratic.
    Mark {
        column: ColumnId,
        test: Option<Expr>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AggregateCall {
    pub function: AggregateFunction,
    /// In a bound plan there may be more than the function takes: values that `distinct` also
    /// compares, or the keys of `order`.
    pub arguments: Vec<Expr>,
    /// Only in bound plans: the optimizer turns it into two aggregations.
    pub distinct: bool,
    /// Only in bound plans: the optimizer turns it into a sort.
    pub order: Vec<ArgumentOrder>,
}

/// A key of the `ORDER BY` within an aggregate call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ArgumentOrder {
    pub argument: usize,
    pub descending: bool,
    pub nulls_first: bool,
}

impl AggregateCall {
    /// A call on all rows, in any order.
    pub fn new(function: AggregateFunction, arguments: Vec<Expr>) -> Self {
        Self { function, arguments, distinct: false, order: Vec::new() }
    }
}

/// The primitive aggregates. The binder expresses the others through these: `avg` as a sum over a
/// count, `bool_and` as `min`, `FILTER` as a `CASE` in the argument. All but `Count` skip NULLs
/// and give NULL when they saw no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum AggregateFunction {
    /// Counts rows, or with an argument those where it is not NULL.
    Count,
    /// smallint and integer sum to bigint, bigint to `numeric(38, 0)`, `numeric(p, s)` to
    /// `numeric(38, s)`, and other types to themselves.
    Sum,
    Min,
    Max,
    /// The value in any one row, NULL or not: for a column that the grouping keys determine.
    Any,
    /// `string_agg(value, separator)`. Directly above a sort, it sees the rows in that order.
    Concatenate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SortKey {
    pub column: ColumnId,
    pub descending: bool,
    pub nulls_first: bool,
}

impl From<Operator> for Plan {
    fn from(operator: Operator) -> Self {
        Self { operator, estimated_rows: 0.0 }
    }
}

/// The body of `inputs` and `inputs_mut`, which differ only in how they borrow.
macro_rules! inputs {
    ($operator:expr, $($borrow:tt)+) => {
        match $operator {
            Operator::Scan(_) | Operator::Values { .. } | Operator::SharedScan { .. } => Vec::new(),
            Operator::Series { input, .. }
            | Operator::IndexJoin { input, .. }
            | Operator::Filter { input, .. }
            | Operator::Map { input, .. }
            | Operator::Aggregate { input, .. }
            | Operator::Sort { input, .. }
            | Operator::Limit { input, .. } => vec![$($borrow)+ **input],
            Operator::Join(Join { left, right, .. }) => vec![$($borrow)+ **left, $($borrow)+ **right],
            Operator::UnionAll { inputs, .. } => inputs.into_iter().map(|(plan, _)| plan).collect(),
        }
    };
}

/// The body of `expressions` and `expressions_mut`.
macro_rules! expressions {
    ($operator:expr) => {
        match $operator {
            Operator::Scan(Scan { conditions, access, .. })
            | Operator::IndexJoin { scan: Scan { conditions, access, .. }, .. } => {
                let key =
                    access.into_iter().flat_map(|IndexAccess { prefix, low, high, .. }| {
                        let bounds = low.into_iter().chain(high);
                        prefix.into_iter().chain(bounds.map(|IndexBound { value, .. }| value))
                    });
                conditions.into_iter().chain(key).collect()
            }
            Operator::Values { rows, .. } => rows.into_iter().flatten().collect(),
            Operator::Series { sequences, .. } => {
                sequences.into_iter().flat_map(|Sequence { bounds, .. }| bounds).collect()
            }
            Operator::Filter { conditions, .. } => conditions.into_iter().collect(),
            Operator::Map { columns, .. } => columns.into_iter().map(|(_, expr)| expr).collect(),
            Operator::Join(Join { kind, keys, conditions, .. }) => {
                let test = match kind {
                    JoinKind::Mark { test: Some(test), .. } => Some(test),
                    _ => None,
                };
                let keys = keys.into_iter().flat_map(|JoinKey { left, right, .. }| [left, right]);
                keys.chain(conditions).chain(test).collect()
            }
            Operator::Aggregate { keys, aggregates, .. } => {
                let arguments = aggregates
                    .into_iter()
                    .flat_map(|(_, AggregateCall { arguments, .. })| arguments);
                keys.into_iter().map(|(_, expr)| expr).chain(arguments).collect()
            }
            Operator::Limit { limit, offset, .. } => limit.into_iter().chain(offset).collect(),
            Operator::SharedScan { .. } | Operator::Sort { .. } | Operator::UnionAll { .. } => {
                Vec::new()
            }
        }
    };
}

impl Plan {
    /// One row of no columns.
    pub fn single_row() -> Self {
        Operator::Values { columns: Vec::new(), rows: vec![Vec::new()] }.into()
    }

    pub fn inputs(&self) -> Vec<&Self> {
        checkpoint();
        inputs!(&self.operator, &)
    }

    pub fn inputs_mut(&mut self) -> Vec<&mut Self> {
        checkpoint();
        inputs!(&mut self.operator, &mut)
    }

    /// The expressions of this operator, without those of its inputs.
    pub fn expressions(&self) -> Vec<&Expr> {
        expressions!(&self.operator)
    }

    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        expressions!(&mut self.operator)
    }

    /// The columns that this operator brings into being.
    pub fn defined_columns(&self) -> Vec<ColumnId> {
        match &self.operator {
            Operator::Scan(scan) | Operator::IndexJoin { scan, .. } => {
                scan.columns.iter().map(|&(_, column)| column).chain(scan.row_id).collect()
            }
            Operator::Values { columns, .. } | Operator::UnionAll { columns, .. } => {
                columns.clone()
            }
            Operator::SharedScan { columns, .. } => columns.iter().map(|&(_, own)| own).collect(),
            Operator::Series { sequences, .. } => sequences.iter().map(|it| it.column).collect(),
            Operator::Join(Join { kind: JoinKind::Mark { column, .. }, .. }) => vec![*column],
            Operator::Map { columns, .. } => columns.iter().map(|&(column, _)| column).collect(),
            Operator::Aggregate { keys, aggregates, .. } => {
                let keys = keys.iter().map(|&(column, _)| column);
                keys.chain(aggregates.iter().map(|&(column, _)| column)).collect()
            }
            Operator::Filter { .. }
            | Operator::Join(_)
            | Operator::Sort { .. }
            | Operator::Limit { .. } => Vec::new(),
        }
    }

    /// The inputs whose columns pass through this operator.
    pub fn visible_inputs(&self) -> Vec<&Self> {
        match &self.operator {
            Operator::Aggregate { .. } | Operator::UnionAll { .. } => Vec::new(),
            Operator::Join(Join {
                kind: JoinKind::Semi | JoinKind::Anti | JoinKind::Mark { .. },
                left,
                ..
            }) => vec![left],
            _ => self.inputs(),
        }
    }

    /// The columns that the operators above this one may read.
    pub fn offered_columns(&self) -> Vec<ColumnId> {
        let mut columns = Vec::new();
        let mut pending = vec![self];
        while let Some(plan) = pending.pop() {
            columns.extend(plan.defined_columns());
            pending.extend(plan.visible_inputs());
        }
        columns
    }
}

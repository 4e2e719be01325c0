//! What is known about each column before a query runs: whether it can be NULL, and its bounds.
//!
//! The bounds start from the min/max of the very snapshots that are scanned, so they are facts, not
//! estimates. If `price` is a `numeric(15,2)` that holds at most 105,000.00 and `rate` at most 1.10,
//! then `price * rate` is a `numeric(30,4)` by its type, yet needs one 64-bit multiplication and no
//! overflow check. The same knowledge narrows tuples, packs several keys into a word, and lets a
//! small key index an array.

mod range;
pub mod transfer;

pub use range::{Class, Range, fixed_scale};

use std::cell::RefCell;

use firn_sql::plan::{
    AggregateCall, AggregateFunction, ColumnId, Expr, ExprKind, Join, JoinKind, Operator, Plan,
    Query, Scan, Sequence, SharedId,
};
use firn_storage::{ColumnSummary, TableSnapshot, Transaction};
use firn_types::{Oid, Result, Type, Value};
use rustc_hash::FxHashMap;

/// More rows than any query will live to see: two years' worth at a row a nanosecond.
const MAX_ROWS: u64 = 1 << 56;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Domain {
    pub ty: Type,
    pub nullable: bool,
    /// Of the values that are not NULL.
    pub range: Range,
}

impl Domain {
    pub fn of(ty: Type, nullable: bool) -> Self {
        Self { ty, nullable, range: Range::of(ty) }
    }

    pub fn constant(value: &Value<'_>, ty: Type) -> Self {
        Self { ty, nullable: value.is_null(), range: transfer::constant(value, ty) }
    }

    pub fn class(self) -> Class {
        Class::of(self.ty)
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            nullable: self.nullable || other.nullable,
            range: self.range.union(other.range),
            ..self
        }
    }

    /// A result that is checked against `ty`, if its exact range is known.
    fn checked(ty: Type, nullable: bool, exact: Option<Range>) -> Self {
        Self {
            ty,
            nullable,
            range: exact.map_or(Range::of(ty), |exact| exact.clamp(Range::of(ty))),
        }
    }
}

/// A column that an outer join can make NULL counts as nullable everywhere, below the join too.
pub struct Domains<'q> {
    /// Of the query that was analyzed last.
    columns: RefCell<FxHashMap<ColumnId, Domain>>,
    /// `None` in a procedure, where they are variables.
    pub parameters: Option<&'q [Value<'q>]>,
}

struct Analysis<'a> {
    query: &'a Query,
    transaction: &'a Transaction,
    domains: &'a Domains<'a>,
    snapshots: FxHashMap<Oid, TableSnapshot>,
    shared_rows: FxHashMap<SharedId, u64>,
}

impl<'q> Domains<'q> {
    pub fn new(parameters: Option<&'q [Value<'q>]>) -> Self {
        Self { columns: RefCell::default(), parameters }
    }

    /// Learns the query's columns, and gives the snapshots that its scans must use.
    pub fn analyze(
        &self,
        query: &Query,
        transaction: &Transaction,
    ) -> Result<FxHashMap<Oid, TableSnapshot>> {
        self.columns.borrow_mut().clear();
        let (snapshots, shared_rows) = Default::default();
        let mut analysis = Analysis { query, transaction, domains: self, snapshots, shared_rows };
        analysis.plan(&query.root)?;
        Ok(analysis.snapshots)
    }

    pub fn column(&self, column: ColumnId) -> Domain {
        self.columns.borrow()[&column]
    }

    pub fn expr(&self, expr: &Expr) -> Domain {
        let ty = expr.ty;
        let operands: Vec<Domain> =
            expr.operands().into_iter().map(|operand| self.expr(operand)).collect();
        let nullable = operands.iter().any(|operand| operand.nullable);
        let typed = |position: usize| (operands[position].ty, operands[position].range);
        match &expr.kind {
            ExprKind::Column(column) => Domain { ty, ..self.column(*column) },
            ExprKind::Literal(value) => Domain::constant(value, ty),
            ExprKind::Parameter(index) => match self.parameters {
                Some(values) => Domain::constant(&values[usize::from(*index)], ty),
                None => Domain::of(ty, true),
            },
            ExprKind::Cast(..) => {
                let (from, range) = typed(0);
                let scaled =
                    transfer::cast_factor(from, range, ty).map(|by| range.times(Range::point(by)));
                let exact = transfer::cast_is_identity(from, range, ty).then_some(range).or(scaled);
                Domain::checked(ty, nullable, exact)
            }
            ExprKind::Arithmetic(op, ..) => {
                Domain::checked(ty, nullable, transfer::arithmetic(*op, typed(0), typed(1)))
            }
            ExprKind::Call(function, _) => {
                let exact = operands.first().and_then(|_| transfer::call(*function, typed(0), ty));
                // Many functions can give NULL for other reasons; those with a known range cannot.
                Domain::checked(ty, nullable || exact.is_none(), exact)
            }
            ExprKind::Case { .. } => {
                let results = operands.chunks(2).map(|pair| pair[pair.len() - 1]);
                union(ty, results)
            }
            ExprKind::Coalesce(_) => {
                let nullable = operands.iter().all(|operand| operand.nullable);
                Domain { nullable, ..union(ty, operands) }
            }
            ExprKind::IsNull(_) | ExprKind::NotDistinct(..) => Domain::of(ty, false),
            ExprKind::Compare(..)
            | ExprKind::InList(..)
            | ExprKind::And(_)
            | ExprKind::Or(_)
            | ExprKind::Not(_) => Domain::of(ty, nullable),
            ExprKind::Invoke(..) | ExprKind::Subquery(_) => Domain::of(ty, true),
        }
    }
}

fn union(ty: Type, domains: impl IntoIterator<Item = Domain>) -> Domain {
    Domain { ty, ..domains.into_iter().reduce(Domain::union).unwrap_or(Domain::of(ty, false)) }
}

impl Analysis<'_> {
    /// Finds the domains of the plan's columns, and gives the most rows that it can yield.
    fn plan(&mut self, plan: &Plan) -> Result<u64> {
        let inputs = plan.inputs().into_iter().map(|input| self.plan(input));
        let inputs = inputs.collect::<Result<Vec<u64>>>()?;
        let rows = match &plan.operator {
            Operator::Scan(scan) => self.scan(scan, false)?,
            Operator::IndexJoin { kind, scan, .. } => {
                inputs[0].saturating_mul(self.scan(scan, *kind == JoinKind::Left)?)
            }
            Operator::Values { columns, rows } => {
                for (position, &column) in columns.iter().enumerate() {
                    let values = rows.iter().map(|row| self.domains.expr(&row[position]));
                    self.define(column, union(self.ty(column), values));
                }
                rows.len() as u64
            }
            Operator::SharedScan { shared, columns } => {
                if !self.shared_rows.contains_key(shared) {
                    let rows = self.plan(&self.query.shared[shared.0 as usize])?;
                    self.shared_rows.insert(*shared, rows);
                }
                for &(source, column) in columns {
                    self.define(column, self.domains.column(source));
                }
                self.shared_rows[shared]
            }
            Operator::Series { sequences, .. } => {
                let lengths = sequences.iter().map(|it| self.sequence(it, sequences.len() > 1));
                inputs[0].saturating_mul(lengths.max().unwrap_or(0))
            }
            Operator::Map { columns, .. } => {
                for (column, expr) in columns {
                    self.define(*column, self.domains.expr(expr));
                }
                inputs[0]
            }
            Operator::Join(join) => self.join(join, inputs[0], inputs[1]),
            Operator::Aggregate { keys, aggregates, .. } => {
                for (column, expr) in keys {
                    self.define(*column, self.domains.expr(expr));
                }
                for (column, call) in aggregates {
                    let domain = self.aggregate(call, self.ty(*column), inputs[0]);
                    let may_be_empty = keys.is_empty() && call.function != AggregateFunction::Count;
                    self.define(
                        *column,
                        Domain { nullable: domain.nullable || may_be_empty, ..domain },
                    );
                }
                if keys.is_empty() { 1 } else { inputs[0] }
            }
            Operator::UnionAll { columns, inputs: sources } => {
                for (position, &column) in columns.iter().enumerate() {
                    let sources =
                        sources.iter().map(|(_, columns)| self.domains.column(columns[position]));
                    self.define(column, union(self.ty(column), sources));
                }
                inputs.into_iter().fold(0, u64::saturating_add)
            }
            Operator::Filter { .. } | Operator::Sort { .. } | Operator::Limit { .. } => inputs[0],
        };
        Ok(rows.min(MAX_ROWS))
    }

    /// An index access takes no snapshot, which would cost more than the access.
    fn scan(&mut self, scan: &Scan, padded: bool) -> Result<u64> {
        if scan.access.is_none() && !self.snapshots.contains_key(&scan.table) {
            self.snapshots.insert(scan.table, self.transaction.snapshot(scan.table)?);
        }
        let snapshot = self.snapshots.get(&scan.table).filter(|_| scan.access.is_none());
        let table = self.transaction.catalog().table(scan.table)?;
        for &(position, column) in &scan.columns {
            let ty = self.ty(column);
            let domain = match snapshot.map(|snapshot| snapshot.summary(position)) {
                Some(ColumnSummary { has_nulls, bounds }) => {
                    let bounds =
                        bounds.filter(|_| matches!(Class::of(ty), Class::Integer | Class::Text));
                    Domain::checked(ty, has_nulls, bounds.map(|(min, max)| Range::new(min, max)))
                }
                None => Domain::of(ty, padded || !table.columns[position].not_null),
            };
            self.define(column, domain);
        }
        if let Some(column) = scan.row_id {
            self.define(column, Domain::of(Type::BigInt, padded));
        }
        let unique = scan.access.as_ref().is_some_and(|access| access.unique);
        Ok(snapshot.map_or(if unique { 1 } else { MAX_ROWS }, |snapshot| snapshot.rows() as u64))
    }

    /// Gives the most values that the sequence can have.
    fn sequence(&mut self, sequence: &Sequence, nullable: bool) -> u64 {
        let (ty, [start, stop, step]) = (self.ty(sequence.column), &sequence.bounds);
        // A step such as '1 month -29 days' goes forwards from some days and backwards from others.
        let range = match step.ty {
            Type::Interval => Range::of(ty),
            _ => self.domains.expr(start).range.union(self.domains.expr(stop).range),
        };
        self.define(sequence.column, Domain { ty, nullable, range });
        u64::try_from(range.span()).unwrap_or(u64::MAX)
    }

    fn join(&mut self, join: &Join, left_rows: u64, right_rows: u64) -> u64 {
        let padded: &[&Plan] = match &join.kind {
            JoinKind::Inner => &[],
            JoinKind::Left | JoinKind::Single => &[&join.right],
            JoinKind::Full => &[&join.left, &join.right],
            JoinKind::Semi | JoinKind::Anti => return left_rows,
            JoinKind::Mark { column, test } => {
                let nullable = test.as_ref().is_some_and(|test| self.domains.expr(test).nullable);
                self.define(*column, Domain::of(Type::Boolean, nullable));
                return left_rows;
            }
        };
        for column in padded.iter().flat_map(|input| input.offered_columns()) {
            self.define(column, Domain { nullable: true, ..self.domains.column(column) });
        }
        (left_rows + 1).saturating_mul(right_rows + 1)
    }

    fn aggregate(&self, call: &AggregateCall, ty: Type, rows: u64) -> Domain {
        let argument = || self.domains.expr(&call.arguments[0]);
        match call.function {
            AggregateFunction::Count => {
                Domain { ty, nullable: false, range: Range::new(0, rows.into()) }
            }
            AggregateFunction::Sum => {
                let exact = fixed_scale(ty).map(|_| transfer::sum(argument().range, rows));
                Domain::checked(ty, argument().nullable, exact)
            }
            AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::Any => {
                Domain { ty, ..argument() }
            }
            AggregateFunction::Concatenate => Domain::of(ty, argument().nullable),
        }
    }

    fn ty(&self, column: ColumnId) -> Type {
        self.query.columns[column].ty
    }

    fn define(&self, column: ColumnId, domain: Domain) {
        self.domains.columns.borrow_mut().insert(column, domain);
    }
}

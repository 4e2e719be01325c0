//! Runs a plan, bound or optimized, in the most obvious way: nested loops, and each subquery anew
//! for each row. It defines what the optimizer must preserve.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use firn_functions::{ArithmeticOp, CastContext, Environment, arithmetic, cast};
use firn_storage::Catalog;
use firn_types::{Error, Oid, Result, SqlState, Type, Value, Zone};

use crate::evaluate;
use crate::plan::{
    AggregateCall, AggregateFunction, ColumnId, CompareOp, Expr, ExprKind, IndexAccess, Join,
    JoinKind, Operator, Plan, Query, Scan, SortKey, Subquery, SubqueryKind,
};

pub type Tuple = Vec<Value<'static>>;
/// The values of an operator's own columns and of those of all enclosing queries.
type Row = BTreeMap<ColumnId, Value<'static>>;

pub fn run(query: &Query, catalog: &Catalog, tables: &[(Oid, Vec<Tuple>)]) -> Result<Vec<Tuple>> {
    let rows = Reference { query, catalog, tables }.rows(&query.root, &Row::new())?;
    let outputs =
        |row: &Row| query.output.iter().map(|output| row[&output.column].clone()).collect();
    Ok(rows.iter().map(outputs).collect())
}

struct Reference<'a> {
    query: &'a Query,
    catalog: &'a Catalog,
    tables: &'a [(Oid, Vec<Tuple>)],
}

impl Reference<'_> {
    fn rows(&self, plan: &Plan, outer: &Row) -> Result<Vec<Row>> {
        let mut result = Vec::new();
        match &plan.operator {
            Operator::Scan(scan) => result = self.scan(scan, outer)?,
            Operator::IndexJoin { kind, input, scan } => {
                for row in self.rows(input, outer)? {
                    let matches = self.scan(scan, &row)?;
                    match kind {
                        JoinKind::Left if matches.is_empty() => {
                            result.push(with(
                                &row,
                                plan.defined_columns().into_iter().map(|id| (id, Value::Null)),
                            ));
                        }
                        JoinKind::Semi => result.extend((!matches.is_empty()).then_some(row)),
                        JoinKind::Anti => result.extend(matches.is_empty().then_some(row)),
                        _ => result.extend(matches),
                    }
                }
            }
            Operator::Values { columns, rows } => {
                for exprs in rows {
                    result
                        .push(with(outer, columns.iter().copied().zip(self.values(exprs, outer)?)));
                }
            }
            Operator::SharedScan { shared, columns } => {
                for row in self.rows(&self.query.shared[shared.0 as usize], &Row::new())? {
                    result.push(with(
                        outer,
                        columns.iter().map(|(from, to)| (*to, row[from].clone())),
                    ));
                }
            }
            Operator::Series { input, sequences } => {
                for row in self.rows(input, outer)? {
                    let mut lists: Vec<Vec<i64>> = Vec::new();
                    for sequence in sequences {
                        lists.push(match self.values(&sequence.bounds, &row)?[..] {
                            [Value::Integer(start), Value::Integer(stop), Value::Integer(step)] => {
                                (start..=stop).step_by(step as usize).collect()
                            }
                            _ => Vec::new(),
                        });
                    }
                    for index in 0..lists.iter().map(Vec::len).max().unwrap_or(0) {
                        let values = lists.iter().map(|list| {
                            list.get(index).copied().map_or(Value::Null, Value::Integer)
                        });
                        result.push(with(&row, sequences.iter().map(|it| it.column).zip(values)));
                    }
                }
            }
            Operator::Filter { input, conditions } => {
                for row in self.rows(input, outer)? {
                    result.extend(self.holds(conditions, &row)?.then_some(row));
                }
            }
            Operator::Map { input, columns } => {
                result = self.rows(input, outer)?;
                for row in &mut result {
                    for (column, expr) in columns {
                        row.insert(*column, self.value(expr, row)?);
                    }
                }
            }
            Operator::Join(join) => result = self.join(join, outer)?,
            Operator::Aggregate { input, keys, aggregates } => {
                let mut groups = Vec::from_iter(keys.is_empty().then(|| (Vec::new(), Vec::new())));
                for row in self.rows(input, outer)? {
                    let key = self.values(keys.iter().map(|(_, key)| key), &row)?;
                    group(&mut groups, key).push(row);
                }
                for (key, rows) in groups {
                    let mut row = with(outer, keys.iter().map(|&(column, _)| column).zip(key));
                    for (column, call) in aggregates {
                        row.insert(
                            *column,
                            self.aggregate(call, self.query.columns[*column].ty, &rows)?,
                        );
                    }
                    result.push(row);
                }
            }
            Operator::Sort { input, keys } => {
                result = self.rows(input, outer)?;
                result.sort_by(|a, b| {
                    keys.iter().fold(Ordering::Equal, |order, key| order.then(order_by(key, a, b)))
                });
            }
            Operator::Limit { input, limit, offset, partition } => {
                let mut groups = Vec::new();
                for row in self.rows(input, outer)? {
                    group(&mut groups, partition.iter().map(|id| row[id].clone()).collect())
                        .push(row);
                }
                let (skip, take) = (self.count(offset, 0)?, self.count(limit, usize::MAX)?);
                result.extend(
                    groups.into_iter().flat_map(|(_, rows)| rows.into_iter().skip(skip).take(take)),
                );
            }
            Operator::UnionAll { columns, inputs } => {
                for (input, sources) in inputs {
                    for row in self.rows(input, outer)? {
                        let values = sources.iter().map(|source| row[source].clone());
                        result.push(with(outer, columns.iter().copied().zip(values)));
                    }
                }
            }
        }
        Ok(result)
    }

    fn scan(&self, scan: &Scan, outer: &Row) -> Result<Vec<Row>> {
        let (_, tuples) = self.tables.iter().find(|(oid, _)| *oid == scan.table).unwrap();
        let mut numbered: Vec<_> = (0..).zip(tuples).collect();
        if let Some(access) = &scan.access {
            numbered = self.walk(access, numbered, outer)?;
        }
        let mut result = Vec::new();
        for (number, tuple) in numbered {
            let columns = scan.columns.iter().map(|&(at, id)| (id, tuple[at].clone()));
            let row =
                with(outer, columns.chain(scan.row_id.map(|id| (id, Value::Integer(number)))));
            result.extend(self.holds(&scan.conditions, &row)?.then_some(row));
        }
        Ok(result)
    }

    /// The tuples that `access` visits, in its order.
    fn walk<'t>(
        &self,
        access: &IndexAccess,
        mut tuples: Vec<(i64, &'t Tuple)>,
        outer: &Row,
    ) -> Result<Vec<(i64, &'t Tuple)>> {
        let columns = &self.catalog.index(access.index)?.columns;
        let mut tests: Vec<_> = access
            .prefix
            .iter()
            .enumerate()
            .map(|(at, value)| (at, CompareOp::Equal, value))
            .collect();
        for (bound, ops) in [
            (&access.low, [CompareOp::Greater, CompareOp::GreaterOrEqual]),
            (&access.high, [CompareOp::Less, CompareOp::LessOrEqual]),
        ] {
            tests.extend(
                bound
                    .iter()
                    .map(|it| (access.prefix.len(), ops[usize::from(it.inclusive)], &it.value)),
            );
        }
        for (at, op, value) in tests {
            let value = self.value(value, outer)?;
            tuples.retain(|(_, tuple)| {
                let stored = &tuple[columns[at]];
                !stored.is_null() && !value.is_null() && op.holds_for(stored.compare(&value))
            });
        }
        assert!(!access.unique || tuples.len() <= 1);
        tuples.sort_by(|(_, a), (_, b)| {
            columns.iter().fold(Ordering::Equal, |order, &at| order.then(a[at].compare(&b[at])))
        });
        if access.backward {
            tuples.reverse();
        }
        Ok(tuples)
    }

    fn join(&self, join: &Join, outer: &Row) -> Result<Vec<Row>> {
        let keys = join.keys.iter().cloned().map(|key| match key.nulls_equal {
            true => Expr::not_distinct(key.left, key.right),
            false => Expr::compare(CompareOp::Equal, key.left, key.right),
        });
        let on: Vec<_> = keys.chain(join.conditions.iter().cloned()).collect();
        let padded = |row: &Row, side: &Plan| {
            with(row, side.offered_columns().into_iter().map(|column| (column, Value::Null)))
        };
        let is_lateral = join.right.reads_any(&join.left.offered_set());
        let right = if is_lateral { Vec::new() } else { self.rows(&join.right, outer)? };
        let (mut result, mut matched) = (Vec::new(), BTreeSet::new());
        for left in self.rows(&join.left, outer)? {
            let right = if is_lateral { &self.rows(&join.right, &left)? } else { &right };
            let mut matches = Vec::new();
            for (position, right) in right.iter().enumerate() {
                let row = with(&left, right.clone());
                if self.holds(&on, &row)? {
                    matched.insert(position);
                    matches.push(row);
                }
            }
            match &join.kind {
                JoinKind::Single if matches.len() > 1 => return Err(too_many_rows()),
                JoinKind::Left | JoinKind::Full | JoinKind::Single if matches.is_empty() => {
                    result.push(padded(&left, &join.right));
                }
                JoinKind::Semi => result.extend((!matches.is_empty()).then_some(left)),
                JoinKind::Anti => result.extend(matches.is_empty().then_some(left)),
                JoinKind::Mark { column, test } => {
                    let mark = self.any(test.as_ref().unwrap_or(&Expr::boolean(true)), &matches)?;
                    result.push(with(&left, [(*column, mark)]));
                }
                _ => result.extend(matches),
            }
        }
        if join.kind == JoinKind::Full {
            let unmatched = right.iter().enumerate().filter(|(at, _)| !matched.contains(at));
            result.extend(unmatched.map(|(_, row)| padded(row, &join.left)));
        }
        Ok(result)
    }

    fn aggregate(&self, call: &AggregateCall, ty: Type, rows: &[Row]) -> Result<Value<'static>> {
        let argument = call.arguments.first().cloned().unwrap_or(Expr::boolean(true));
        let mut values = Vec::new();
        for row in rows {
            let value = self.value(&argument, row)?;
            let is_skipped = value.is_null() && call.function != AggregateFunction::Any;
            if !(is_skipped || call.distinct && values.contains(&value)) {
                values.push(value);
            }
        }
        let mut values = values.into_iter();
        let result = match call.function {
            AggregateFunction::Count => Some(Value::Integer(values.len() as i64)),
            AggregateFunction::Any => values.next(),
            AggregateFunction::Min => values.min_by(|a, b| a.compare(b)),
            AggregateFunction::Max => values.max_by(|a, b| a.compare(b)),
            AggregateFunction::Sum => values
                .map(|value| cast(value, argument.ty, ty, CastContext::Explicit, &Zone::UTC))
                .reduce(|sum, value| arithmetic(ArithmeticOp::Add, &sum?, &value?, ty, &Zone::UTC))
                .transpose()?,
            AggregateFunction::Concatenate => return Err(Error::unsupported("string_agg")),
        };
        Ok(result.unwrap_or(Value::Null))
    }

    fn value(&self, expr: &Expr, row: &Row) -> Result<Value<'static>> {
        let (mut expr, mut failure) = (expr.clone(), None);
        self.run_subqueries(&mut expr, row, &mut failure);
        let value = evaluate(&expr, &|column| row[&column].clone(), &[], &Environment::default());
        value.map_err(|error| failure.unwrap_or(error))
    }

    /// A subquery that fails becomes a parameter without a value, which fails only if it is read.
    fn run_subqueries(&self, expr: &mut Expr, row: &Row, failure: &mut Option<Error>) {
        let ExprKind::Subquery(subquery) = &expr.kind else {
            return expr
                .operands_mut()
                .into_iter()
                .for_each(|e| self.run_subqueries(e, row, failure));
        };
        expr.kind = self.subquery(subquery, row).map(ExprKind::Literal).unwrap_or_else(|error| {
            *failure = Some(error);
            ExprKind::Parameter(0)
        });
    }

    fn subquery(&self, subquery: &Subquery, outer: &Row) -> Result<Value<'static>> {
        match (&subquery.kind, &self.rows(&subquery.plan, outer)?[..]) {
            (SubqueryKind::Exists, rows) => Ok(Value::Boolean(!rows.is_empty())),
            (SubqueryKind::Any(test), rows) => self.any(test, rows),
            (SubqueryKind::Scalar(_), []) => Ok(Value::Null),
            (SubqueryKind::Scalar(column), [row]) => Ok(row[column].clone()),
            (SubqueryKind::Scalar(_), _) => Err(too_many_rows()),
        }
    }

    fn any(&self, test: &Expr, rows: &[Row]) -> Result<Value<'static>> {
        let truths = rows.iter().map(|row| self.value(test, row)).collect::<Result<Tuple>>()?;
        let mut decisive = [Value::Boolean(true), Value::Null].into_iter();
        Ok(decisive.find(|truth| truths.contains(truth)).unwrap_or(Value::Boolean(false)))
    }

    fn values<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>, row: &Row) -> Result<Tuple> {
        exprs.into_iter().map(|expr| self.value(expr, row)).collect()
    }

    fn holds(&self, conditions: &[Expr], row: &Row) -> Result<bool> {
        for condition in conditions {
            if self.value(condition, row)? != Value::Boolean(true) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn count(&self, expr: &Option<Expr>, default: usize) -> Result<usize> {
        Ok(match self.values(expr, &Row::new())?[..] {
            [Value::Integer(count)] => count as usize,
            _ => default,
        })
    }
}

fn with(row: &Row, more: impl IntoIterator<Item = (ColumnId, Value<'static>)>) -> Row {
    row.clone().into_iter().chain(more).collect()
}

fn group(groups: &mut Vec<(Tuple, Vec<Row>)>, key: Tuple) -> &mut Vec<Row> {
    let position = groups.iter().position(|(other, _)| *other == key).unwrap_or_else(|| {
        groups.push((key, Vec::new()));
        groups.len() - 1
    });
    &mut groups[position].1
}

fn order_by(key: &SortKey, a: &Row, b: &Row) -> Ordering {
    let (a, b) = (&a[&key.column], &b[&key.column]);
    match (a.is_null(), b.is_null()) {
        (false, false) if key.descending => b.compare(a),
        (false, false) => a.compare(b),
        (a, b) if key.nulls_first => b.cmp(&a),
        (a, b) => a.cmp(&b),
    }
}

fn too_many_rows() -> Error {
    Error::new(SqlState::CARDINALITY_VIOLATION, "more than one row")
}

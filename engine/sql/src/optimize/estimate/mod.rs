//! Estimates how many rows operators yield, and how many different values columns hold.

mod range;
mod scan;
mod selectivity;

use firn_functions::Function;
use firn_storage::{Catalog, Transaction};
use firn_types::{Oid, Value};
use rustc_hash::FxHashMap;

pub(super) use self::range::KeyRange;
use crate::plan::{AggregateFunction, ColumnId, Expr, ExprKind, Operator, Plan};

/// The length of a series whose bounds are not known.
const SERIES_ROWS: f64 = 1000.0;
/// The length of an array that is not known.
const ARRAY_ROWS: f64 = 10.0;
/// The share of rows that a limit of unknown size lets through.
const LIMIT_FRACTION: f64 = 0.1;
/// Keeps products of estimates finite.
pub(super) const MAX_ROWS: f64 = 1e100;

#[derive(Clone, Copy)]
pub(super) struct ValueEstimate {
    /// How many values there are to draw from. Conditions on other columns do not change it: they
    /// keep a random subset, which is no likelier to meet a given value of another table.
    pub domain: f64,
    /// How many of them are left.
    pub distinct: f64,
    pub null_fraction: f64,
    /// The rows of the relation that it comes from, before any condition.
    source_rows: f64,
    /// The table and position, if it is a stored column.
    stored: Option<(Oid, usize)>,
    is_aggregate: bool,
}

impl ValueEstimate {
    fn computed(distinct: f64) -> Self {
        let distinct = distinct.clamp(1.0, MAX_ROWS);
        Self {
            domain: distinct,
            distinct,
            null_fraction: 0.0,
            source_rows: distinct,
            stored: None,
            is_aggregate: false,
        }
    }

    fn among(self, rows: f64) -> Self {
        Self { distinct: self.distinct.min(rows), ..self }
    }
}

/// Sees the operators of a query from the bottom up, and remembers the columns that they define.
pub(super) struct Estimator<'a> {
    transaction: &'a Transaction,
    columns: FxHashMap<ColumnId, ValueEstimate>,
    shared_rows: Vec<f64>,
}

impl<'a> Estimator<'a> {
    pub fn new(transaction: &'a Transaction) -> Self {
        Self { transaction, columns: FxHashMap::default(), shared_rows: Vec::new() }
    }

    pub fn catalog(&self) -> &'a Catalog {
        self.transaction.catalog()
    }

    /// Notes the next of the query's shared plans.
    pub fn add_shared(&mut self, plan: &Plan) {
        self.shared_rows.push(plan.estimated_rows);
    }

    /// Sets the estimate of an operator whose inputs have theirs. Scans and joins are estimated
    /// where they are planned.
    pub fn estimate(&mut self, plan: &mut Plan) {
        let rows = self.rows(plan).clamp(1.0, MAX_ROWS);
        plan.estimated_rows = rows;
        match &plan.operator {
            Operator::Values { columns, .. } => {
                self.columns.extend(columns.iter().map(|&id| (id, ValueEstimate::computed(rows))));
            }
            Operator::SharedScan { columns, .. } => {
                for &(source, own) in columns {
                    self.columns.insert(own, self.column(source));
                }
            }
            Operator::Series { input, sequences } => {
                let estimate = ValueEstimate::computed(rows / input.estimated_rows);
                self.columns.extend(sequences.iter().map(|sequence| (sequence.column, estimate)));
            }
            Operator::Map { columns, .. } => self.define(columns, rows),
            Operator::Aggregate { keys, aggregates, .. } => {
                self.define(keys, rows);
                for (column, call) in aggregates {
                    let estimate = match (call.function, &call.arguments[..]) {
                        (AggregateFunction::Any, [value]) => self.value(value).among(rows),
                        _ => ValueEstimate { is_aggregate: true, ..ValueEstimate::computed(rows) },
                    };
                    self.columns.insert(*column, estimate);
                }
            }
            Operator::UnionAll { columns, inputs } => {
                for (position, &column) in columns.iter().enumerate() {
                    let parts = inputs.iter().map(|(_, sources)| self.column(sources[position]));
                    let distinct = parts.map(|part| part.distinct).sum();
                    let estimate =
                        ValueEstimate { source_rows: rows, ..ValueEstimate::computed(distinct) };
                    self.columns.insert(column, estimate);
                }
            }
            _ => {}
        }
    }

    fn rows(&self, plan: &Plan) -> f64 {
        let input_rows: f64 = plan.inputs().iter().map(|input| input.estimated_rows).sum();
        match &plan.operator {
            Operator::Scan(_) | Operator::Join(_) | Operator::IndexJoin { .. } => {
                plan.estimated_rows
            }
            Operator::Values { rows, .. } => rows.len() as f64,
            Operator::SharedScan { shared, .. } => self.shared_rows[shared.0 as usize],
            Operator::Series { sequences, .. } => {
                let lengths = sequences.iter().map(|it| series_length(&it.bounds));
                input_rows * lengths.map(|rows| rows.unwrap_or(SERIES_ROWS)).fold(1.0, f64::max)
            }
            Operator::Filter { conditions, .. } => input_rows * self.selectivity_of_all(conditions),
            Operator::Map { .. } | Operator::Sort { .. } | Operator::UnionAll { .. } => input_rows,
            Operator::Aggregate { keys, .. } => {
                self.groups(keys.iter().map(|(_, key)| self.value(key)), input_rows)
            }
            Operator::Limit { limit: None, .. } => input_rows,
            Operator::Limit { limit: Some(limit), partition, .. } => {
                let groups = self.groups(partition.iter().map(|&id| self.column(id)), input_rows);
                number(limit)
                    .map_or(input_rows * LIMIT_FRACTION, |limit| input_rows.min(groups * limit))
            }
        }
    }

    /// How many groups `rows` rows form.
    pub fn groups(&self, keys: impl Iterator<Item = ValueEstimate>, rows: f64) -> f64 {
        keys.map(|key| key.distinct).product::<f64>().min(rows)
    }

    pub fn column(&self, column: ColumnId) -> ValueEstimate {
        // Only marks are missing, and they are true or false.
        self.columns.get(&column).copied().unwrap_or_else(|| ValueEstimate::computed(2.0))
    }

    pub fn value(&self, expr: &Expr) -> ValueEstimate {
        let of_operands = || expr.operands().into_iter().map(|operand| self.value(operand));
        let combinations = || of_operands().map(|operand| operand.distinct).product::<f64>();
        match &expr.kind {
            ExprKind::Column(column) => self.column(*column),
            ExprKind::Cast(input, _) => self.value(input),
            ExprKind::Coalesce(_) | ExprKind::Arithmetic(..) => {
                of_operands().max_by(|a, b| a.domain.total_cmp(&b.domain)).map_or(
                    ValueEstimate::computed(1.0),
                    |widest| ValueEstimate { stored: None, ..widest },
                )
            }
            ExprKind::Case { branches, otherwise } => {
                let results = branches.iter().map(|(_, then)| then).chain([&**otherwise]);
                ValueEstimate::computed(results.map(|result| self.value(result).distinct).sum())
            }
            // Its positions mostly find different elements.
            ExprKind::Call(Function::Subscript, _) => ValueEstimate::computed(combinations()),
            // Most functions map many arguments to one result.
            ExprKind::Call(..) => ValueEstimate::computed(combinations().sqrt()),
            _ => ValueEstimate::computed(combinations().min(2.0)),
        }
    }

    /// By how much more often two relations agree on all of `pairs` than they would if the pairs
    /// were independent. The parts of a composite key are not: together they have only as many
    /// values as the table has rows.
    pub fn correlation(&self, pairs: &[(ValueEstimate, ValueEstimate)]) -> f64 {
        if pairs.len() < 2 {
            return 1.0;
        }
        let independent: f64 =
            pairs.iter().map(|(left, right)| left.domain.max(right.domain)).product();
        let (left, right): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
        let combinations = match (self.covers_key(&left), self.covers_key(&right)) {
            (true, false) => combinations(&left),
            (false, true) => combinations(&right),
            _ => combinations(&left).max(combinations(&right)),
        };
        (independent / combinations).clamp(1.0, MAX_ROWS)
    }

    fn covers_key(&self, values: &[ValueEstimate]) -> bool {
        let Some((table, _)) = values.iter().find_map(|value| value.stored) else { return false };
        let is_present = |&at: &usize| values.iter().any(|value| value.stored == Some((table, at)));
        let mut indexes = self.catalog().indexes_of(table);
        indexes.any(|index| index.kind.is_unique() && index.columns.iter().all(is_present))
    }

    fn define(&mut self, definitions: &[(ColumnId, Expr)], rows: f64) {
        for (column, expr) in definitions {
            self.columns.insert(*column, self.value(expr).among(rows));
        }
    }
}

/// How many values columns of one relation have together.
fn combinations(values: &[ValueEstimate]) -> f64 {
    let rows = values.iter().map(|value| value.source_rows).fold(1.0, f64::max);
    values.iter().map(|value| value.domain).product::<f64>().min(rows)
}

fn series_length([start, stop, step]: &[Expr; 3]) -> Option<f64> {
    if matches!(stop.kind, ExprKind::Call(Function::Cardinality | Function::ArrayLength, _)) {
        return Some(ARRAY_ROWS);
    }
    let steps = (number(stop)? - number(start)?) / number(step)?;
    steps.is_finite().then(|| (steps.floor() + 1.0).max(1.0))
}

pub(super) fn number(expr: &Expr) -> Option<f64> {
    match expr.as_literal()? {
        Value::Integer(value) => Some(*value as f64),
        Value::Numeric(value) => Some(value.to_f64()),
        _ => None,
    }
}

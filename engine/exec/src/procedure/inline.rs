//! Queries that need no pipeline break, and so can be generated within a procedure.

use firn_ir::{Comparison, Variable, Width};
use firn_sql::plan::{AggregateFunction, Expr, ExprKind, JoinKind, Operator, Plan, Query, Scan};
use firn_storage::Transaction;
use firn_types::{Error, Layout, Result, Value};

use crate::codegen::{Binding, Pipeline, Record};
use crate::operators::{Consumer, Demand, IndexWalk, Map, States, negative_limit, negative_offset};

/// Whether the query is made of index accesses and what can be done to their rows one at a time.
pub fn runs_inline(query: &Query) -> bool {
    is_inline(&query.root)
}

fn is_inline(plan: &Plan) -> bool {
    let allowed = match &plan.operator {
        Operator::Scan(scan) => scan.access.is_some(),
        Operator::Values { rows, .. } => rows.len() <= 1,
        Operator::Filter { .. } | Operator::Map { .. } | Operator::IndexJoin { .. } => true,
        Operator::Limit { partition, .. } => {
            partition.is_empty() && Demand::default().reading(plan.expressions()).columns.is_empty()
        }
        // Other states own memory that would outlast a turn of a loop.
        Operator::Aggregate { keys, aggregates, .. } => {
            let is_plain = |function, arguments: &[Expr]| {
                let fixed_size = |argument: &Expr| argument.ty.layout() != Layout::View;
                function == AggregateFunction::Count
                    || (function != AggregateFunction::Any && arguments.iter().all(fixed_size))
            };
            keys.is_empty()
                && aggregates.iter().all(|(_, call)| is_plain(call.function, &call.arguments))
        }
        _ => false,
    };
    allowed && plan.inputs().into_iter().all(is_inline)
}

/// For a plan that runs inline.
pub fn has_at_most_one_row(plan: &Plan) -> bool {
    let is_unique = |scan: &Scan| scan.access.as_ref().is_some_and(|access| access.unique);
    match &plan.operator {
        Operator::Scan(scan) => is_unique(scan),
        Operator::Values { .. } | Operator::Aggregate { .. } => true,
        Operator::Limit { limit, .. } if literal_count(limit).is_some_and(|rows| rows <= 1) => true,
        Operator::IndexJoin { kind: JoinKind::Inner | JoinKind::Left, scan, .. }
            if !is_unique(scan) =>
        {
            false
        }
        _ => plan.inputs().into_iter().all(has_at_most_one_row),
    }
}

fn literal_count(limit: &Option<Expr>) -> Option<i64> {
    match limit.as_ref()?.kind {
        ExprKind::Literal(Value::Integer(rows @ 0..)) => Some(rows),
        _ => None,
    }
}

pub struct Inliner<'a> {
    pub p: &'a Pipeline<'a>,
    pub transaction: &'a Transaction,
}

impl Inliner<'_> {
    /// Emits the loops of `plan`, with `consume` at most once within them.
    pub fn produce(&self, plan: &Plan, demand: Demand, consume: Consumer<'_>) -> Result<()> {
        let p = self.p;
        match &plan.operator {
            Operator::Scan(scan) => IndexWalk::start(p, scan, &demand, self.transaction)?
                .join(&JoinKind::Inner, consume),
            Operator::IndexJoin { kind, input, scan } => {
                self.produce(input, demand.below_index_join(plan), &|p| {
                    IndexWalk::start(p, scan, &demand, self.transaction)?.join(kind, consume)
                })
            }
            Operator::Values { columns, rows } => rows.iter().try_for_each(|row| {
                for (&column, expr) in columns.iter().zip(row) {
                    p.bind(column, Binding::Computed(p.expr(expr)?));
                }
                consume(p)
            }),
            Operator::Filter { input, conditions } => {
                self.produce(input, demand.reading(conditions), &|p| {
                    p.block(|skip| p.require(conditions, skip).and_then(|()| consume(p)))
                })
            }
            Operator::Map { input, columns } => {
                let (map, demand) = Map::new(columns, demand);
                self.produce(input, demand, &|p| map.compute(p).and_then(|()| consume(p)))
            }
            Operator::Limit { input, limit, offset, .. } => {
                let skipped = self.count(offset, 0, negative_offset())?;
                let missing = self.count(limit, i64::MAX, negative_limit())?;
                let count_down = |rows| p.set(rows, p.sub(p.get(rows), p.int(1)));
                p.block(|enough| {
                    p.jump_if(p.is_zero(p.get(missing)), enough);
                    self.produce(input, demand, &|p| {
                        p.block(|next| {
                            if offset.is_some() {
                                p.if_then(p.is_nonzero(p.get(skipped)), || {
                                    count_down(skipped);
                                    p.jump(next);
                                });
                            }
                            consume(p)?;
                            count_down(missing);
                            p.jump_if(p.is_zero(p.get(missing)), enough);
                            Ok(())
                        })
                    })
                })
            }
            Operator::Aggregate { input, aggregates, .. } => {
                let mut record = Record::new(0);
                let wanted = aggregates.iter().filter(|(column, _)| demand.needs(*column));
                let states = States::new(wanted, &mut record, &p.context.domains);
                let entry = p.scratch(record.tuple_bytes());
                for offset in (0..record.tuple_bytes()).step_by(8) {
                    p.store(Width::I64, entry, offset, p.int(0));
                }
                self.produce(input, Demand::default().reading(states.arguments()), &|p| {
                    states.add_row(p, entry)
                })?;
                for (column, value) in states.results(p, entry) {
                    p.bind(column, Binding::Computed(value));
                }
                consume(p)
            }
            _ => Err(Error::internal("an operator cannot run inline")),
        }
    }

    /// The value of a LIMIT or an OFFSET.
    fn count(&self, rows: &Option<Expr>, otherwise: i64, if_negative: Error) -> Result<Variable> {
        let p = self.p;
        let Some(rows) = rows else { return Ok(p.variable(p.int(otherwise))) };
        let rows = p.expr(rows)?;
        let rows = rows.null.map_or(rows.data, |null| p.select(null, p.int(otherwise), rows.data));
        p.fail_if(p.compare(Comparison::Less, rows, p.int(0)), if_negative);
        Ok(p.variable(rows))
    }
}

//! Queries that need no pipeline break, and so can be generated within a procedure.

use firn_ir::{Comparison, Width};
use firn_sql::plan::{AggregateFunction, Expr, ExprKind, JoinKind, Operator, Plan, Query, Scan};
use firn_storage::Transaction;
use firn_types::{Error, Layout, Result, Value};

use crate::codegen::{Binding, Pipeline, Record};
use crate::operators::{Consumer, Demand, IndexWalk, Map, States};

/// Whether the query is made of index accesses and what can be done to their rows one at a time.
pub fn runs_inline(query: &Query) -> bool {
    is_inline(&query.root)
}

fn is_inline(plan: &Plan) -> bool {
    let allowed = match &plan.operator {
        Operator::Scan(scan) => scan.access.is_some(),
        Operator::Values { rows, .. } => rows.len() <= 1,
        Operator::Filter { .. } | Operator::Map { .. } | Operator::IndexJoin { .. } => true,
        Operator::Limit { limit, offset, partition, .. } => {
            partition.is_empty() && offset.is_none() && literal_count(limit).is_some()
        }
        // Other states own memory that would outlast a turn of a loop.
        Operator::Aggregate { keys, aggregates, .. } => {
            let is_plain = |function, arguments: &[Expr]| {
                let fixed_size = |argument: &Expr| argument.ty.layout() != Layout::View;
                function == AggregateFunction::Count || (function != AggregateFunction::Any && arguments.iter().all(fixed_size))
            };
            keys.is_empty() && aggregates.iter().all(|(_, call)| is_plain(call.function, &call.arguments))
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
        Operator::IndexJoin { kind: JoinKind::Inner | JoinKind::Left, scan, .. } if !is_unique(scan) => false,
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
            Operator::Scan(scan) => IndexWalk::start(p, scan, &demand, self.transaction)?.join(&JoinKind::Inner, consume),
            Operator::IndexJoin { kind, input, scan } => self.produce(input, demand.below_index_join(plan), &|p| {
                IndexWalk::start(p, scan, &demand, self.transaction)?.join(kind, consume)
            }),
            Operator::Values { columns, rows } => rows.iter().try_for_each(|row| {
                for (&column, expr) in columns.iter().zip(row) {
                    p.bind(column, Binding::Computed(p.expr(expr)?));
                }
                consume(p)
            }),
            Operator::Filter { input, conditions } => self.produce(input, demand.reading(conditions), &|p| {
                p.block(|skip| p.require(conditions, skip).and_then(|()| consume(p)))
            }),
            Operator::Map { input, columns } => {
                let (map, demand) = Map::new(columns, demand);
                self.produce(input, demand, &|p| map.compute(p).and_then(|()| consume(p)))
            }
            Operator::Limit { input, limit, .. } => {
                let wanted = literal_count(limit).unwrap_or(i64::MAX);
                if wanted == 0 {
                    return Ok(());
                }
                let missing = p.variable(p.parameter(wanted));
                p.block(|enough| {
                    self.produce(input, demand, &|p| {
                        consume(p)?;
                        p.set(missing, p.sub(p.get(missing), p.int(1)));
                        p.jump_unless(p.compare(Comparison::Greater, p.get(missing), p.int(0)), enough);
                        Ok(())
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
                self.produce(input, Demand::default().reading(states.arguments()), &|p| states.add_row(p, entry))?;
                for (column, value) in states.results(p, entry) {
                    p.bind(column, Binding::Computed(value));
                }
                consume(p)
            }
            _ => Err(Error::internal("an operator cannot run inline")),
        }
    }
}

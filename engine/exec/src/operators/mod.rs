//! What each relational operator does.
//!
//! An operator is asked to *produce* its rows for a *consumer*: a closure that emits the code for
//! one row. It asks its input in turn, with a consumer of its own that wraps the given one. A leaf
//! opens a pipeline, emits its loop with the consumer inside, and runs it. So a filter is just
//!
//! ```text
//! produce(input, |p| p.block(|skip| { p.require(conditions, skip); consume(p) }))
//! ```
//!
//! A consumer is called once for each pipeline that feeds it: never if the input is known to be
//! empty, and several times above a union.

mod aggregate;
mod demand;
mod index;
mod join;
mod limit;
mod map;
mod materialize;
mod restriction;
mod scan;
mod series;

pub use aggregate::States;
pub use demand::Demand;
pub use index::IndexWalk;
pub use limit::{negative_limit, negative_offset};
pub use map::Map;
pub use materialize::Materialized;

use firn_ir::Width;
use firn_sql::plan::{JoinKind, Operator, Plan};
use firn_types::Result;

use crate::codegen::Pipeline;
use crate::execution::Execution;

pub type Consumer<'a> = &'a dyn Fn(&Pipeline<'_>) -> Result<()>;

impl Execution<'_> {
    /// Runs `plan`, with the demanded columns bound wherever `consume` emits code.
    fn produce(&self, plan: &Plan, demand: Demand, consume: Consumer<'_>) -> Result<()> {
        if !self.request.count_rows {
            return self.produce_uncounted(plan, demand, consume);
        }
        let counter = self.row_counter(plan);
        self.produce_uncounted(plan, demand, &|p| {
            let rows = p.own(&counter);
            p.store(Width::I64, rows, 0, p.add(p.word(rows, 0), p.int(1)));
            consume(p)
        })
    }

    fn produce_uncounted(&self, plan: &Plan, demand: Demand, consume: Consumer<'_>) -> Result<()> {
        match &plan.operator {
            Operator::Scan(scan) if scan.access.is_some() => {
                let input = (&Plan::single_row(), Demand::default());
                self.index_join(plan, input, (&JoinKind::Inner, scan), &demand, consume)
            }
            Operator::Scan(scan) => self.scan(scan, demand, consume),
            Operator::IndexJoin { kind, input, scan } => self.index_join(
                plan,
                (input, demand.below_index_join(plan)),
                (kind, scan),
                &demand,
                consume,
            ),
            Operator::Values { columns, rows } => {
                self.read(&self.values(columns, rows)?, "values", consume)
            }
            Operator::SharedScan { shared, columns } => {
                let wanted = || columns.iter().filter(|&&(_, column)| demand.needs(column));
                self.read(&*self.shared(*shared)?, "shared rows", &|p| {
                    wanted().for_each(|&(source, column)| p.alias(column, source));
                    consume(p)
                })
            }
            Operator::Series { input, sequences } => {
                self.series(plan, input, sequences, demand, consume)
            }
            Operator::Filter { input, conditions } => {
                self.produce(input, demand.reading(conditions), &|p| {
                    p.block(|skip| p.require(conditions, skip).and_then(|()| consume(p)))
                })
            }
            Operator::Map { input, columns } => {
                let (map, demand) = Map::new(columns, demand);
                self.produce(input, demand, &|p| map.compute(p).and_then(|()| consume(p)))
            }
            Operator::Join(join) => self.join(plan, join, demand, consume),
            Operator::Aggregate { input, keys, aggregates } => {
                self.aggregate(plan, input, keys, aggregates, demand, consume)
            }
            Operator::Sort { .. } | Operator::Limit { .. } => {
                self.read(&self.materialize_uncounted(plan, demand)?, "ordered rows", consume)
            }
            Operator::UnionAll { columns, inputs } => {
                inputs.iter().try_for_each(|(input, sources)| {
                    let pairs = || columns.iter().copied().zip(sources.iter().copied());
                    self.produce(input, demand.renamed(pairs()), &|p| {
                        pairs()
                            .filter(|&(column, _)| demand.needs(column))
                            .for_each(|(column, source)| p.alias(column, source));
                        consume(p)
                    })
                })
            }
        }
    }
}

//! Follows an index from generated code: an index scan, or the inner side of an index join.

use firn_ir::{Label, Ty, Value, Variable};
use firn_sql::plan::{ColumnId, IndexBound, JoinKind, Plan, Scan};
use firn_storage::Transaction;
use firn_types::{Error, Result, Slot, Type};

use super::{Consumer, Demand};
use crate::codegen::{Binding, Pipeline};
use crate::domain::Range;
use crate::execution::Execution;
use crate::runtime::table_access::{self, IndexSite};

pub struct IndexWalk<'a> {
    p: &'a Pipeline<'a>,
    scan: &'a Scan,
    columns: Vec<ColumnId>,
    /// The addresses of the [`IndexSite`] and of the slots that get each row's columns.
    site: Value,
    out: Value,
    /// For a unique key, which has no cursor: its row, until that has been visited.
    only_row: Option<Variable>,
}

impl<'a> IndexWalk<'a> {
    /// Computes the key and finds its place.
    pub fn start(
        p: &'a Pipeline<'a>,
        scan: &'a Scan,
        demand: &Demand,
        transaction: &Transaction,
    ) -> Result<Self> {
        let access =
            scan.access.as_ref().ok_or_else(|| Error::internal("an index join has no index"))?;
        let demand = demand.clone().reading(&scan.conditions);
        let (positions, columns): (Vec<usize>, Vec<ColumnId>) =
            scan.columns.iter().copied().filter(|&(_, column)| demand.needs(column)).unzip();
        let inclusive = |bound: &Option<IndexBound>| bound.as_ref().map(|bound| bound.inclusive);
        let site = p.keep(IndexSite {
            reader: transaction.index_reader(access.index, &positions)?,
            prefix: access.prefix.len(),
            low: inclusive(&access.low),
            high: inclusive(&access.high),
            backward: access.backward,
            columns: columns.len(),
            cursor: if access.unique { 0 } else { p.new_cursor() },
        });
        let out = p.scratch(columns.len() * size_of::<Slot>());
        let bounds = access.low.iter().chain(&access.high).map(|bound| &bound.value);
        let key = p.slots_of(access.prefix.iter().chain(bounds))?;
        let only_row =
            if access.unique {
                Some(p.variable(
                    p.resize(p.try_call(table_access::lookup(), &[site, key, out]), Ty::I64),
                ))
            } else {
                p.try_call(table_access::seek(), &[site, key]);
                None
            };
        Ok(Self { p, scan, columns, site, out, only_row })
    }

    /// Emits `consume` once, as a join of this kind with the current row would.
    pub fn join(&self, kind: &JoinKind, consume: Consumer<'_>) -> Result<()> {
        let p = self.p;
        match kind {
            JoinKind::Inner => self.for_each_row(&|_, _| consume(p)),
            JoinKind::Semi => self.for_each_row(&|_, done| consume(p).map(|()| p.jump(done))),
            JoinKind::Anti => p.block(|matched| {
                self.for_each_row(&|_, _| {
                    p.jump(matched);
                    Ok(())
                })?;
                consume(p)
            }),
            JoinKind::Left => self.outer(consume),
            _ => Err(Error::internal("an index join of an unknown kind")),
        }
    }

    /// Emits `body` for each further row that passes the conditions. It gets the row, and a label
    /// that ends the walk.
    fn for_each_row(&self, body: &dyn Fn(Value, Label) -> Result<()>) -> Result<()> {
        let p = self.p;
        let visit = |row, done| {
            p.jump_if(p.is_zero(row), done);
            self.bind(row, None);
            p.block(|skip| p.require(&self.scan.conditions, skip).and_then(|()| body(row, done)))
        };
        match self.only_row {
            Some(only_row) => p.block(|done| {
                let row = p.get(only_row);
                p.set(only_row, p.int(0));
                visit(row, done)
            }),
            None => p.repeat(|done| {
                p.allow_cancel();
                visit(
                    p.resize(p.try_call(table_access::next(), &[self.site, self.out]), Ty::I64),
                    done,
                )
            }),
        }
    }

    /// Each row, or else one of NULLs.
    fn outer(&self, consume: Consumer<'_>) -> Result<()> {
        let p = self.p;
        let unmatched = p.variable(p.bool(true));
        p.repeat(|done| {
            let partner = p.variable(p.int(0));
            p.block(|found| {
                self.for_each_row(&|row, _| {
                    p.set(partner, row);
                    p.jump(found);
                    Ok(())
                })?;
                p.jump_unless(p.get(unmatched), done);
                for (index, &column) in self.columns.iter().enumerate() {
                    p.store_slot(self.out, index, p.null(p.context.domains.column(column).ty));
                }
                Ok::<_, Error>(())
            })?;
            p.set(unmatched, p.bool(false));
            let row = p.get(partner);
            let padded = p.is_zero(row);
            self.bind(row, Some(padded));
            consume(p).map(|()| p.jump_if(padded, done))
        })
    }

    fn bind(&self, row: Value, padded: Option<Value>) {
        let p = self.p;
        for (index, &column) in self.columns.iter().enumerate() {
            p.bind(
                column,
                Binding::Slot { slots: self.out, index, domain: p.context.domains.column(column) },
            );
        }
        if let Some(column) = self.scan.row_id {
            p.bind(
                column,
                Binding::Computed(p.value(Type::BigInt, Range::WORD, p.sub(row, p.int(1)), padded)),
            );
        }
    }
}

impl Demand {
    /// What an index join asks of its input.
    pub fn below_index_join(&self, join: &Plan) -> Self {
        let input = join.inputs()[0].offered_columns().into_iter().collect();
        self.clone().reading(join.expressions()).within(&input)
    }
}

impl Execution<'_> {
    /// An index join, or with [`Plan::single_row`] as the input an index scan.
    pub(super) fn index_join(
        &self,
        plan: &Plan,
        (input, input_demand): (&Plan, Demand),
        (kind, scan): (&JoinKind, &Scan),
        demand: &Demand,
        consume: Consumer<'_>,
    ) -> Result<()> {
        self.produce(input, input_demand, &|p| {
            p.multiply_fan_out(plan.estimated_rows / input.estimated_rows.max(1.0));
            IndexWalk::start(p, scan, demand, self.request.transaction)?.join(kind, consume)
        })
    }
}

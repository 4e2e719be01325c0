//! Operators that hold all their rows: VALUES, shared plans and sorts.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use firn_ir::{Comparison, Ty, Value, Width};
use firn_sql::plan::{ColumnId, Expr, ExprKind, Operator, Plan, SharedId, SortKey};
use firn_types::{Result, Value as Constant};

use super::limit::Window;
use super::{Consumer, Demand};
use crate::codegen::{Pipeline, Record};
use crate::execution::Execution;
use crate::runtime::sort::{SortField, SortOrder};
use crate::runtime::{Collector, Retention, Tuples, Writer, next_chunk};

pub struct Materialized {
    pub tuples: Tuples,
    pub record: Record,
}

impl Execution<'_> {
    /// The plan's rows, in its order.
    pub fn materialize(&self, plan: &Plan, demand: Demand) -> Result<Materialized> {
        if !matches!(plan.operator, Operator::Sort { .. } | Operator::Limit { .. }) {
            return self.collect(plan, demand, Retention::All);
        }
        let rows = self.materialize_uncounted(plan, demand)?;
        self.count(plan, &rows);
        Ok(rows)
    }

    pub(super) fn materialize_uncounted(
        &self,
        plan: &Plan,
        demand: Demand,
    ) -> Result<Materialized> {
        match &plan.operator {
            Operator::Sort { input, keys } => self.sort(input, keys, usize::MAX, demand),
            Operator::Limit { input, limit, offset, partition } => {
                // Leaving rows out below a limit would let others in.
                self.limit(input, Window { limit, offset }, partition, demand.without_filters())
            }
            _ => self.collect(plan, demand, Retention::All),
        }
    }

    /// Runs a pipeline over the rows.
    pub(super) fn read(
        &self,
        rows: &Materialized,
        name: &str,
        consume: Consumer<'_>,
    ) -> Result<()> {
        let p = self.pipeline();
        p.for_each_tuple(&rows.record, |_| consume(&p))?;
        self.drive(p, &rows.tuples, name)
    }

    pub(super) fn values(&self, columns: &[ColumnId], rows: &[Vec<Expr>]) -> Result<Materialized> {
        let record = Record::of(0, columns.iter().copied(), &self.context.domains);
        let tuples = Tuples::zeroed(rows.len(), record.tuple_bytes(), &self.executor.budget)?;
        for (row, tuple) in rows.iter().zip(tuples.iter()) {
            for (expr, &column) in row.iter().zip(columns) {
                let value = self.evaluate(expr)?;
                // SAFETY: the tuple is zeroed, and the column's domain covers all its expressions.
                unsafe {
                    record.field(column).write(
                        tuple,
                        &value,
                        &mut self.context.strings.borrow_mut(),
                    )
                }?;
            }
        }
        Ok(Materialized { tuples, record })
    }

    /// Evaluates an expression that reads no column, but may invoke routines.
    fn evaluate(&self, expr: &Expr) -> Result<Constant<'static>> {
        if !expr.has_invocation() {
            return self.context.evaluate(expr);
        }
        let mut expr = expr.clone();
        if let ExprKind::Invoke(routine, arguments) = &expr.kind {
            let arguments = arguments.iter().map(|argument| self.evaluate(argument));
            let arguments = arguments.collect::<Result<Vec<_>>>()?;
            return self.workers.lock(0).invoke(*routine, &arguments);
        }
        for operand in expr.operands_mut() {
            *operand = Expr::literal(self.evaluate(operand)?, operand.ty);
        }
        self.context.evaluate(&expr)
    }

    pub(super) fn shared(&self, id: SharedId) -> Result<Rc<Materialized>> {
        if let Some(rows) = self.shared.borrow().get(&id) {
            return Ok(rows.clone());
        }
        let mut read = BTreeSet::new();
        for plan in self.query.plans() {
            if let Operator::SharedScan { shared, columns } = &plan.operator
                && *shared == id
            {
                read.extend(columns.iter().map(|&(source, _)| source));
            }
        }
        let rows = Rc::new(self.materialize(&self.query.shared[id.0 as usize], Demand::of(read))?);
        self.shared.borrow_mut().insert(id, rows.clone());
        Ok(rows)
    }

    pub(super) fn collector(&self, record: &Record, retention: Retention) -> Arc<Collector> {
        let workers = self.executor.workers().count();
        Arc::new(Collector::new(workers, record.tuple_bytes(), retention, &self.executor.budget))
    }

    pub(super) fn collect(
        &self,
        plan: &Plan,
        demand: Demand,
        retention: Retention,
    ) -> Result<Materialized> {
        let record = Record::of(0, demand.columns.iter().copied(), &self.context.domains);
        let collector = self.collector(&record, retention);
        self.produce(plan, demand, &|p| {
            append(p, &collector, &record);
            Ok(())
        })?;
        Ok(Materialized { tuples: collector.finish(), record })
    }

    /// The first `wanted` rows in the keys' order.
    pub(super) fn sort(
        &self,
        input: &Plan,
        keys: &[SortKey],
        wanted: usize,
        mut demand: Demand,
    ) -> Result<Materialized> {
        demand.columns.extend(keys.iter().map(|key| key.column));
        let record = Record::of(0, demand.columns.iter().copied(), &self.context.domains);
        let fields = keys.iter().map(|&SortKey { column, descending, nulls_first }| SortField {
            field: record.field(column),
            descending,
            nulls_first,
        });
        let order = SortOrder::new(fields.collect());
        let is_top = wanted < usize::MAX;
        let collector = self.collector(
            &record,
            if is_top { Retention::Top(wanted, order.clone()) } else { Retention::All },
        );
        self.produce(input, demand, &|p| {
            p.block(|skip| {
                if let Some(key) = order.leading_word_key().filter(|_| is_top) {
                    let value = p.column(keys[0].column);
                    let word = p.resize(value.data, Ty::I64);
                    let word = if key.descending { p.xor(word, p.int(-1)) } else { word };
                    let bound = p.word(p.own(&collector.writers), Writer::BOUND);
                    p.jump_if(
                        p.unless_null(value.null, p.compare(Comparison::Greater, word, bound)),
                        skip,
                    );
                }
                append(p, &collector, &record);
            });
            Ok(())
        })?;
        let (executor, cancel) = (self.executor, self.request.cancel);
        // SAFETY: the order is over the record's fields, and stored strings last as long as the query.
        let tuples = unsafe {
            order.first(&collector.finish(), wanted, &executor.budget, executor.workers(), &|| {
                cancel.check()
            })
        }?;
        Ok(Materialized { tuples, record })
    }

    pub(super) fn count(&self, plan: &Plan, rows: &Materialized) {
        if self.request.count_rows {
            *self.row_counter(plan).lock(0) += rows.tuples.rows() as u64;
        }
    }
}

/// Adds a tuple with the current row's values of the record's columns, and gives its address.
pub(super) fn append(p: &Pipeline<'_>, collector: &Arc<Collector>, record: &Record) -> Value {
    p.needs.borrow_mut().observer = Some(collector.clone());
    let writer = p.own(&collector.writers);
    p.if_rarely(p.equal(p.word(writer, Writer::CURSOR), p.word(writer, Writer::END)), || {
        let enough = p.try_call(next_chunk(), &[writer]);
        if matches!(collector.retention(), Retention::First(_)) {
            p.end_morsel_if(p.resize(enough, Ty::Bool));
        }
    });
    let tuple = p.word(writer, Writer::CURSOR);
    p.store(Width::I64, writer, Writer::CURSOR, p.add(tuple, p.int(record.tuple_bytes() as i64)));
    p.store_record(record, tuple);
    tuple
}

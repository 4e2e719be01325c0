//! Operators that hold all their rows: VALUES, shared plans, sorts and limits.

use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use firn_ir::{Comparison, Ty, Value, Width};
use firn_sql::plan::{ColumnId, Expr, Operator, Plan, SharedId, SortKey};
use firn_storage::Reservation;
use firn_types::{Error, Result, SqlState, Value as Constant};
use rustc_hash::FxHashMap;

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
                let offset = self.row_count(
                    offset,
                    "OFFSET",
                    SqlState::INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE,
                )?;
                let limit =
                    self.row_count(limit, "LIMIT", SqlState::INVALID_ROW_COUNT_IN_LIMIT_CLAUSE)?;
                let start = offset.unwrap_or(0);
                let rows = start..limit.map_or(usize::MAX, |limit| start.saturating_add(limit));
                // Leaving rows out below a limit would let others in.
                self.limit(input, rows, partition, demand.without_filters())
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
                let value = self.context.evaluate(expr)?;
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

    pub(super) fn shared(&self, id: SharedId) -> Result<Rc<Materialized>> {
        if let Some(rows) = self.shared.borrow().get(&id) {
            return Ok(rows.clone());
        }
        let mut read = BTreeSet::new();
        let mut pending: Vec<&Plan> = self.query.shared.iter().chain([&self.query.root]).collect();
        while let Some(plan) = pending.pop() {
            if let Operator::SharedScan { shared, columns } = &plan.operator
                && *shared == id
            {
                read.extend(columns.iter().map(|&(source, _)| source));
            }
            pending.extend(plan.inputs());
        }
        let rows = Rc::new(self.materialize(&self.query.shared[id.0 as usize], Demand::of(read))?);
        self.shared.borrow_mut().insert(id, rows.clone());
        Ok(rows)
    }

    pub(super) fn collector(&self, record: &Record, retention: Retention) -> Arc<Collector> {
        let workers = self.executor.workers().count();
        Arc::new(Collector::new(workers, record.tuple_bytes(), retention, &self.executor.budget))
    }

    fn collect(&self, plan: &Plan, demand: Demand, retention: Retention) -> Result<Materialized> {
        let record = Record::of(0, demand.columns.iter().copied(), &self.context.domains);
        let collector = self.collector(&record, retention);
        self.produce(plan, demand, &|p| {
            append(p, &collector, &record);
            Ok(())
        })?;
        Ok(Materialized { tuples: collector.finish(), record })
    }

    /// The first `wanted` rows in the keys' order.
    fn sort(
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

    fn limit(
        &self,
        input: &Plan,
        rows: Range<usize>,
        partition: &[ColumnId],
        mut demand: Demand,
    ) -> Result<Materialized> {
        if rows.is_empty() {
            let record = Record::of(0, demand.columns, &self.context.domains);
            return Ok(Materialized { tuples: Tuples::new([], Vec::new()), record });
        }
        if !partition.is_empty() {
            demand.columns.extend(partition);
            return self.limit_each_group(self.materialize(input, demand)?, rows, partition);
        }
        let Materialized { tuples, record } = match &input.operator {
            Operator::Sort { input: unsorted, keys } => {
                self.sort(unsorted, keys, rows.end, demand).inspect(|top| self.count(input, top))?
            }
            _ => self.collect(input, demand, Retention::First(rows.end))?,
        };
        Ok(Materialized { tuples: tuples.slice(rows), record })
    }

    fn limit_each_group(
        &self,
        all: Materialized,
        rows: Range<usize>,
        partition: &[ColumnId],
    ) -> Result<Materialized> {
        let Materialized { tuples, record } = all;
        let (mut seen, mut kept) = (FxHashMap::<Vec<u8>, usize>::default(), Vec::new());
        let mut charge =
            Reservation::new(&self.executor.budget, tuples.rows() * size_of::<usize>())?;
        for tuple in tuples.iter() {
            self.request.cancel.check()?;
            let mut group = Vec::new();
            for &column in partition {
                // SAFETY: the tuples have the record's fields.
                let value = unsafe { record.field(column).read(tuple) };
                group.push(value.is_null().into());
                if !value.is_null() {
                    value.write_sort_key(&mut group);
                }
            }
            if !seen.contains_key(&group) {
                charge.grow(group.capacity() + 2 * size_of::<(Vec<u8>, usize)>())?;
            }
            let earlier = seen.entry(group).or_default();
            kept.extend(rows.contains(earlier).then_some(tuple as usize));
            *earlier += 1;
        }
        let (executor, address) = (self.executor, |row: usize| kept[row] as *const u8);
        // SAFETY: each address is one of the tuples.
        let tuples = unsafe {
            Tuples::gather(
                kept.len(),
                record.tuple_bytes(),
                address,
                &executor.budget,
                executor.workers(),
            )
        }?;
        Ok(Materialized { tuples, record })
    }

    fn row_count(
        &self,
        expr: &Option<Expr>,
        clause: &str,
        state: SqlState,
    ) -> Result<Option<usize>> {
        match expr.as_ref().map(|expr| self.context.evaluate(expr)).transpose()? {
            Some(Constant::Integer(rows)) => usize::try_from(rows)
                .map(Some)
                .map_err(|_| Error::new(state, format!("{clause} must not be negative"))),
            _ => Ok(None),
        }
    }

    fn count(&self, plan: &Plan, rows: &Materialized) {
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

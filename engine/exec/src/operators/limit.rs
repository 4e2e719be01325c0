//! `LIMIT` and `OFFSET`, over all rows or over each group of them.

use std::collections::hash_map::Entry;
use std::ops::Range;

use firn_sql::plan::{ColumnId, Expr, Operator, Plan};
use firn_storage::Reservation;
use firn_types::{Error, Result, SqlState, Value};
use rustc_hash::FxHashMap;

use super::{Demand, Materialized};
use crate::codegen::Record;
use crate::execution::Execution;
use crate::runtime::{Retention, Tuples};

#[derive(Clone, Copy)]
pub(super) struct Window<'p> {
    pub limit: &'p Option<Expr>,
    pub offset: &'p Option<Expr>,
}

/// How many rows a group has had, and which it keeps.
struct Group {
    seen: usize,
    kept: Range<usize>,
}

impl<'p> Window<'p> {
    fn counts(self) -> impl Iterator<Item = &'p Expr> {
        self.limit.iter().chain(self.offset)
    }

    /// The positions of the rows to keep.
    fn rows(self, evaluate: impl Fn(&Expr) -> Result<Value<'static>>) -> Result<Range<usize>> {
        let count = |expr: &Option<Expr>, if_negative: fn() -> Error| match expr
            .as_ref()
            .map(&evaluate)
            .transpose()?
        {
            Some(Value::Integer(rows)) => {
                usize::try_from(rows).map(Some).map_err(|_| if_negative())
            }
            _ => Ok(None),
        };
        let (offset, limit) =
            (count(self.offset, negative_offset)?, count(self.limit, negative_limit)?);
        let start = offset.unwrap_or(0);
        Ok(start..limit.map_or(usize::MAX, |limit| start.saturating_add(limit)))
    }
}

impl Execution<'_> {
    pub(super) fn limit(
        &self,
        input: &Plan,
        window: Window<'_>,
        partition: &[ColumnId],
        mut demand: Demand,
    ) -> Result<Materialized> {
        let is_constant = Demand::default().reading(window.counts()).columns.is_empty();
        let rows = is_constant.then(|| window.rows(|count| self.context.evaluate(count)));
        match rows.transpose()? {
            Some(rows) if rows.is_empty() => {
                let record = Record::of(0, demand.columns, &self.context.domains);
                Ok(Materialized { tuples: Tuples::new([], Vec::new()), record })
            }
            Some(rows) if partition.is_empty() => {
                let Materialized { tuples, record } = match &input.operator {
                    Operator::Sort { input: unsorted, keys } => self
                        .sort(unsorted, keys, rows.end, demand)
                        .inspect(|top| self.count(input, top))?,
                    _ => self.collect(input, demand, Retention::First(rows.end))?,
                };
                Ok(Materialized { tuples: tuples.slice(rows), record })
            }
            _ => {
                demand.columns.extend(partition);
                let all = self.materialize(input, demand.reading(window.counts()))?;
                self.limit_each_group(all, window, partition)
            }
        }
    }

    fn limit_each_group(
        &self,
        all: Materialized,
        window: Window<'_>,
        partition: &[ColumnId],
    ) -> Result<Materialized> {
        let Materialized { tuples, record } = all;
        let (mut groups, mut kept) = (FxHashMap::<Vec<u8>, Group>::default(), Vec::new());
        let mut charge =
            Reservation::new(&self.executor.budget, tuples.rows() * size_of::<usize>())?;
        for tuple in tuples.iter() {
            self.request.cancel.check()?;
            // SAFETY: the tuples have the record's fields.
            let read = |column| unsafe { record.field(column).read(tuple) };
            let mut key = Vec::new();
            for value in partition.iter().copied().map(read) {
                key.push(value.is_null().into());
                if !value.is_null() {
                    value.write_sort_key(&mut key);
                }
            }
            let group = match groups.entry(key) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => {
                    charge.grow(entry.key().capacity() + 2 * size_of::<(Vec<u8>, Group)>())?;
                    let (parameters, environment) =
                        (self.request.parameters, self.request.environment);
                    let kept = window
                        .rows(|count| firn_sql::evaluate(count, &read, parameters, environment))?;
                    entry.insert(Group { seen: 0, kept })
                }
            };
            kept.extend(group.kept.contains(&group.seen).then_some(tuple as usize));
            group.seen += 1;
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
}

pub fn negative_limit() -> Error {
    Error::new(SqlState::INVALID_ROW_COUNT_IN_LIMIT_CLAUSE, "LIMIT must not be negative")
}

pub fn negative_offset() -> Error {
    Error::new(SqlState::INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE, "OFFSET must not be negative")
}

//! Grouping and aggregation: one pipeline for each input, one to merge the workers' partial groups,
//! and one to yield them. [`group_table`](crate::runtime::group_table) has the whole picture.

mod state;

use firn_ir::{Label, Ty, Value, Width};
use firn_sql::plan::{AggregateCall, ColumnId, Expr, Plan};
use firn_types::Result;

use super::{Consumer, Demand};
use crate::codegen::{Binding, KeyEncoding, Pipeline, Record, SqlValue};
use crate::execution::Execution;
use crate::runtime::group_table::{
    GroupTable, HEADER_BYTES, MERGED, Partitions, Shape, WORD, insert_group,
};
use crate::runtime::join_table::may_contain;
use crate::runtime::{CACHED_BYTES, Field, GOLDEN_RATIO, PREFETCH_ROWS, PerWorker};
pub use state::States;

/// Key words index the slots directly if there are so few that clearing the slots costs less than
/// the hashing that it saves.
const MAX_DIRECT_SLOTS: f64 = (1 << 20) as f64;
const DIRECT_SLOTS_FOR_FREE: f64 = 1_024.0;

struct Groups<'p> {
    record: Record,
    key_fields: Vec<Field>,
    encoding: KeyEncoding,
    states: States<'p>,
    tables: PerWorker<GroupTable>,
    direct: bool,
    prefetch: bool,
}

impl Execution<'_> {
    pub(super) fn aggregate(
        &self,
        plan: &Plan,
        input: &Plan,
        keys: &[(ColumnId, Expr)],
        aggregates: &[(ColumnId, AggregateCall)],
        demand: Demand,
        consume: Consumer<'_>,
    ) -> Result<()> {
        let domains = &self.context.domains;
        let mut record = Record::new(HEADER_BYTES);
        let key_fields: Vec<Field> =
            keys.iter().map(|&(column, _)| record.add_column(column, domains)).collect();
        let wanted = aggregates.iter().filter(|(column, _)| demand.needs(*column));
        let states = States::new(wanted, &mut record, domains);
        let encoding = KeyEncoding::new(key_fields.iter().map(|field| field.domain).collect());

        let affordable =
            input.estimated_rows.clamp(DIRECT_SLOTS_FOR_FREE, MAX_DIRECT_SLOTS) as u128;
        let direct_slots = encoding
            .combinations()
            .filter(|&slots| slots <= affordable)
            .map(|slots| slots as usize);
        let shape = Shape {
            entry_bytes: record.tuple_bytes(),
            direct_slots,
            expected_groups: plan.estimated_rows,
        };
        let tables = self.per_worker(|_| GroupTable::new(shape, &self.executor.budget));
        let prefetch = encoding.is_exact() && shape.expected_bytes() > CACHED_BYTES;
        let groups = Groups {
            record,
            key_fields,
            encoding,
            states,
            tables,
            prefetch,
            direct: direct_slots.is_some(),
        };

        let mut input_demand = demand.renamed(keys.iter().map(|&(column, _)| (column, column)));
        for (column, expr) in keys {
            input_demand = input_demand.defined_by(*column, expr);
        }
        self.produce(input, input_demand.reading(groups.states.arguments()), &|p| {
            groups.add_row(p, keys)
        })?;
        if keys.is_empty() && groups.tables.iter().all(|table| table.is_unused()) {
            groups.tables.lock(0).insert(0)?;
        }

        let partitions = Partitions::take(&groups.tables);
        if partitions.need_merge {
            let p = self.pipeline();
            p.for_each_tuple(&groups.record, |partial| groups.merge_entry(&p, partial));
            self.drive(p, &partitions, "partial groups")?;
        }

        let p = self.pipeline();
        p.for_each_tuple(&groups.record, |entry| {
            p.block(|skip| {
                p.jump_if(p.is_nonzero(p.load(Width::I8, entry, MERGED)), skip);
                for &(column, _) in keys {
                    skip_filtered_groups(&p, column, &demand, skip);
                }
                for (column, value) in groups.states.results(&p, entry) {
                    p.bind(column, Binding::Computed(value));
                }
                consume(&p)
            })
        })?;
        self.drive(p, &partitions.into_entries(), "groups")
    }
}

/// A group whose key a join's filter rejects may have lost some of its rows to that filter. The join
/// would drop it anyway, but an expression on the way there could fail on its wrong values.
fn skip_filtered_groups(p: &Pipeline<'_>, key: ColumnId, demand: &Demand, skip: Label) {
    for filter in demand.filters_on(key).filter_map(|keys| keys.filter_in_use()) {
        let key = p.column(key);
        let passes = p.call(may_contain(), &[p.keep(filter), p.resize(key.data, Ty::I64)]);
        p.jump_unless(p.unless_null(key.null, p.resize(passes, Ty::Bool)), skip);
    }
}

impl Groups<'_> {
    fn add_row(&self, p: &Pipeline<'_>, keys: &[(ColumnId, Expr)]) -> Result<()> {
        let table = p.own(&self.tables);
        if self.prefetch {
            let ahead = |distance| {
                let keys = p.keys_ahead(keys.iter().map(|(_, key)| key), distance)?;
                Some(self.first_slot(p, table, self.encoding.word(p, &keys)))
            };
            if let Some((far, near)) = ahead(2 * PREFETCH_ROWS).zip(ahead(PREFETCH_ROWS)) {
                p.prefetch(far);
                p.prefetch(p.word(near, 0));
            }
        }
        let keys = keys.iter().map(|(_, key)| p.expr(key)).collect::<Result<Vec<_>>>()?;
        let word = self.encoding.word(p, &keys);
        let found = if self.direct {
            p.word(self.first_slot(p, table, word), 0)
        } else {
            self.find(p, table, word, &|| keys.clone()).0
        };
        let entry = p.variable(found);
        p.if_rarely(p.is_zero(found), || {
            let new = p.resize(p.try_call(insert_group(), &[table, word]), Ty::I64);
            for (&field, &key) in self.key_fields.iter().zip(&keys) {
                p.store_field(new, field, key);
            }
            p.set(entry, new);
            self.states.start(p, new)
        })?;
        self.states.add_row(p, p.get(entry))
    }

    fn merge_entry(&self, p: &Pipeline<'_>, partial: Value) {
        let keys = || self.key_fields.iter().map(|&field| p.load_field(partial, field)).collect();
        let (first, slot) = self.find(p, p.own(&self.tables), p.word(partial, WORD), &keys);
        p.block(|done| {
            p.if_then(p.is_zero(first), || {
                p.store(Width::I64, slot, 0, partial);
                p.jump(done);
            });
            p.store(Width::I8, partial, MERGED, p.int(1));
            self.states.merge(p, first, partial);
        });
    }

    fn first_slot(&self, p: &Pipeline<'_>, table: Value, word: Value) -> Value {
        let index = if self.direct {
            p.and(word, p.word(table, GroupTable::MASK))
        } else {
            hashed_index(p, table, word)
        };
        p.element(p.word(table, GroupTable::SLOTS), index, 8)
    }

    /// Gives the group's entry, or 0, and the address of the slot where the search ended.
    fn find(
        &self,
        p: &Pipeline<'_>,
        table: Value,
        word: Value,
        keys: &dyn Fn() -> Vec<SqlValue>,
    ) -> (Value, Value) {
        let slots = p.word(table, GroupTable::SLOTS);
        let index = p.variable(hashed_index(p, table, word));
        // The loop starts with these two, so they are defined wherever it is left.
        p.repeat(|done| {
            let slot = p.element(slots, p.get(index), 8);
            let entry = p.word(slot, 0);
            p.jump_if(p.is_zero(entry), done);
            p.block(|other| {
                p.jump_unless(p.equal(p.word(entry, WORD), word), other);
                if !self.encoding.is_exact() {
                    for (&field, key) in self.key_fields.iter().zip(keys()) {
                        p.jump_unless(p.not_distinct(p.load_field(entry, field), key), other);
                    }
                }
                p.jump(done);
            });
            p.set(index, p.and(p.add(p.get(index), p.int(1)), p.word(table, GroupTable::MASK)));
            (entry, slot)
        })
    }
}

fn hashed_index(p: &Pipeline<'_>, table: Value, word: Value) -> Value {
    p.shr(p.mul(word, p.int(GOLDEN_RATIO as i64)), p.word(table, GroupTable::SHIFT))
}

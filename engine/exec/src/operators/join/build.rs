//! Fills a join's table.

use std::rc::Rc;
use std::sync::atomic::{AtomicU8, Ordering};

use firn_ir::Width;
use firn_types::{Result, Type};

use super::Sides;
use crate::codegen::{KeyEncoding, Record};
use crate::domain::Domain;
use crate::execution::Execution;
use crate::operators::Demand;
use crate::operators::materialize::append;
use crate::runtime::join_table::{HEADER_BYTES, JoinTable, WORD};
use crate::runtime::{Field, Retention, Tuples};

pub struct Built {
    pub table: Rc<JoinTable>,
    pub record: Record,
    pub encoding: KeyEncoding,
    pub key_fields: Vec<Field>,
    /// Meaningful only if the join flags tuples.
    pub flags_offset: usize,
    /// Whether a row was left out for a NULL key. Known only for a null-aware join.
    pub saw_null_key: bool,
    /// One tuple that is NULL in every column, for a probe row that has no match.
    pub padding: Tuples,
}

impl Execution<'_> {
    pub(super) fn build(&self, sides: &Sides<'_>, demand: Demand) -> Result<Built> {
        let domains = &self.context.domains;
        let mut record = Record::of(HEADER_BYTES, demand.columns.iter().copied(), domains);
        let key_fields = sides.keys.iter().map(|key| match key.build.as_column() {
            Some(column) => record.add_column(column, domains),
            None => record.add(domains.expr(key.build)),
        });
        let key_fields: Vec<Field> = key_fields.collect();
        let flags = sides.flags_tuples().then(|| record.add(Domain::of(Type::Boolean, false)));
        let both_sides =
            sides.keys.iter().map(|key| domains.expr(key.build).union(domains.expr(key.probe)));
        let encoding = KeyEncoding::new(both_sides.collect());

        let collector = self.collector(&record, Retention::All);
        let saw_null_key = AtomicU8::new(0);
        self.produce(sides.build, demand.reading(sides.keys.iter().map(|key| key.build)), &|p| {
            p.block(|skip| {
                let mut keys = Vec::new();
                for key in &sides.keys {
                    let mut value = p.expr(key.build)?;
                    if let Some(null) =
                        value.null.filter(|_| !key.nulls_equal && !sides.keeps_unmatched_build())
                    {
                        if sides.null_aware {
                            p.if_rarely(null, || {
                                p.set_flags(p.address(saw_null_key.as_ptr()), 0, p.int(1))
                            });
                        }
                        p.jump_if(null, skip);
                        value = value.assume_present();
                    }
                    keys.push(value);
                }
                let word = encoding.word(p, &keys);
                let tuple = append(p, &collector, &record);
                p.store(Width::I64, tuple, WORD, word);
                for ((key, &field), value) in sides.keys.iter().zip(&key_fields).zip(keys) {
                    if key.build.as_column().is_none() {
                        p.store_field(tuple, field, value);
                    }
                }
                flags.inspect(|flags| p.store(Width::I8, tuple, flags.offset, p.int(0)));
                Ok(())
            })
        })?;

        let budget = &self.executor.budget;
        // SAFETY: the record starts with the header, and the code above has stored each word.
        let table =
            unsafe { JoinTable::build(collector.finish(), budget, self.executor.workers()) }?;
        Ok(Built {
            table: Rc::new(table),
            padding: Tuples::zeroed(1, record.tuple_bytes(), budget)?,
            record,
            encoding,
            key_fields,
            flags_offset: flags.map_or(0, |flags| flags.offset),
            saw_null_key: saw_null_key.load(Ordering::Relaxed) != 0,
        })
    }
}

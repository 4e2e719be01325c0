//! The code that one row runs to probe a join's table.
//!
//! The consumer is emitted only once for each kind, also for an outer join, so the code of a chain
//! of joins grows with its length and no faster.

use firn_ir::{Comparison, Label, Ty, Value, Variable};
use firn_sql::plan::{ColumnId, CompareOp, JoinKind, Side};
use firn_types::{Error, Result, SqlState};

use super::{Built, MATCHED, Sides, UNKNOWN};
use crate::codegen::{Binding, Pipeline, SqlValue};
use crate::operators::Consumer;
use crate::runtime::join_table::{ADDRESS_BITS, Addressing, JoinTable, NEXT, TAG_SHIFT, WORD};
use crate::runtime::{CACHED_BYTES, GOLDEN_RATIO, PREFETCH_ROWS};

pub struct Probe<'a> {
    p: &'a Pipeline<'a>,
    sides: &'a Sides<'a>,
    built: &'a Built,
    keys: Vec<SqlValue>,
    /// Set if a NULL key keeps the row from matching.
    unmatchable: Option<Value>,
    word: Value,
    /// The next tuple to try, or 0.
    cursor: Variable,
}

impl<'a> Probe<'a> {
    /// Computes the keys and finds their chain.
    pub fn start(p: &'a Pipeline<'a>, sides: &'a Sides<'a>, built: &'a Built) -> Result<Self> {
        let keys = sides.keys.iter().map(|key| p.expr(key.probe)).collect::<Result<Vec<_>>>()?;
        let strict = sides
            .keys
            .iter()
            .zip(&keys)
            .filter(|(key, _)| !key.nulls_equal)
            .map(|(_, &value)| value);
        let unmatchable = p.any_null(&strict.collect::<Vec<_>>());
        let word = built.encoding.word(p, &keys);
        if built.encoding.is_exact() && built.table.size_bytes() > CACHED_BYTES {
            let ahead = |distance| {
                let keys = p.keys_ahead(sides.keys.iter().map(|key| key.probe), distance)?;
                Some(built.encoding.word(p, &keys))
            };
            if let Some((far, near)) = ahead(2 * PREFETCH_ROWS).zip(ahead(PREFETCH_ROWS)) {
                p.prefetch(slot(p, &built.table, far).0);
                p.prefetch(chain(p, &built.table, near));
            }
        }
        let head = chain(p, &built.table, word);
        let cursor = p.variable(p.zero_if_null(unmatchable, head));
        Ok(Self { p, sides, built, keys, unmatchable, word, cursor })
    }

    pub fn emit(&self, consume: Consumer<'_>) -> Result<()> {
        let p = self.p;
        match (&self.sides.join.kind, self.sides.join.build) {
            (JoinKind::Inner, _) => self.for_each_match(&|_, _| consume(p)),
            (JoinKind::Left, Side::Right) | (JoinKind::Full, _) => self.outer(consume),
            (JoinKind::Single, Side::Right) => self.single(consume),
            (JoinKind::Semi, Side::Right) => {
                self.for_each_match(&|_, done| consume(p).map(|()| p.jump(done)))
            }
            (JoinKind::Anti, Side::Right) => p.block(|matched| {
                self.for_each_match(&|_, _| {
                    p.jump(matched);
                    Ok(())
                })?;
                consume(p)
            }),
            (JoinKind::Mark { column, .. }, Side::Right) => self.mark(*column, consume),
            (JoinKind::Left, Side::Left) => self.for_each_match(&|tuple, _| {
                self.flag(tuple, p.int(MATCHED));
                consume(p)
            }),
            (JoinKind::Single, Side::Left) => self.for_each_match(&|tuple, _| {
                p.fail_if(
                    p.is_nonzero(p.set_flags(tuple, self.built.flags_offset, p.int(MATCHED))),
                    too_many_rows(),
                );
                consume(p)
            }),
            (JoinKind::Semi | JoinKind::Anti | JoinKind::Mark { .. }, Side::Left) => {
                self.flag_matches()
            }
        }
    }

    /// Emits `body` for each further match, with its columns bound. It gets the tuple, and a label
    /// that ends the search. The cursor is past the tuple by then, so a search can be resumed.
    fn for_each_match(&self, body: &dyn Fn(Value, Label) -> Result<()>) -> Result<()> {
        let (p, table) = (self.p, &self.built.table);
        let dense = matches!(table.addressing, Addressing::Dense { .. });
        let candidate = |done| {
            let tuple = p.get(self.cursor);
            p.jump_if(p.is_zero(tuple), done);
            if !table.unique {
                p.allow_cancel();
            }
            p.set(self.cursor, if dense && table.unique { p.int(0) } else { p.word(tuple, NEXT) });
            p.block(|mismatch| {
                if !dense {
                    p.jump_unless(p.equal(p.word(tuple, WORD), self.word), mismatch);
                }
                let rest = |mismatch| {
                    self.compare_keys(tuple, mismatch);
                    p.bind_record(&self.built.record, tuple);
                    p.require(&self.sides.join.conditions, mismatch)?;
                    body(tuple, done)
                };
                if !table.unique {
                    return rest(mismatch);
                }
                p.set(self.cursor, p.int(0));
                rest(done).map(|()| p.jump(done))
            })
        };
        if dense && table.unique { p.block(candidate) } else { p.repeat(candidate) }
    }

    fn compare_keys(&self, tuple: Value, mismatch: Label) {
        if self.built.encoding.is_exact() {
            return;
        }
        let p = self.p;
        for ((key, &value), &field) in
            self.sides.keys.iter().zip(&self.keys).zip(&self.built.key_fields)
        {
            let stored = p.load_field(tuple, field);
            let equal = if key.nulls_equal {
                p.not_distinct(stored, value)
            } else {
                p.is_true(p.compare_values(CompareOp::Equal, stored, value.assume_present()))
            };
            p.jump_unless(equal, mismatch);
        }
    }

    /// Where the keys alone decide, whoever flagged one match flags all the later ones too. Without
    /// stopping there, a key that is frequent on both sides would take quadratic time.
    fn flag_matches(&self) -> Result<()> {
        let p = self.p;
        let keys_decide = self.sides.join.conditions.is_empty() && self.sides.test.is_none();
        self.for_each_match(&|tuple, done| {
            if keys_decide {
                p.jump_if(p.is_nonzero(p.read_flags(tuple, self.built.flags_offset)), done);
            }
            self.test_flags().map(|flags| self.flag(tuple, flags))
        })
    }

    /// Each match, or else the padding.
    fn outer(&self, consume: Consumer<'_>) -> Result<()> {
        let p = self.p;
        let unmatched = p.variable(p.bool(true));
        p.repeat(|done| {
            let partner = p.variable(self.padding());
            p.block(|found| {
                self.for_each_match(&|tuple, _| {
                    if self.sides.flags_tuples() {
                        self.flag(tuple, p.int(MATCHED));
                    }
                    p.set(partner, tuple);
                    p.jump(found);
                    Ok(())
                })
                .map(|()| p.jump_unless(p.get(unmatched), done))
            })?;
            p.set(unmatched, p.bool(false));
            p.bind_record(&self.built.record, p.get(partner));
            consume(p)
        })
    }

    fn single(&self, consume: Consumer<'_>) -> Result<()> {
        let (p, padding) = (self.p, self.padding());
        let partner = p.variable(padding);
        self.for_each_match(&|tuple, _| {
            p.fail_if(p.not(p.equal(p.get(partner), padding)), too_many_rows());
            p.set(partner, tuple);
            Ok(())
        })?;
        p.bind_record(&self.built.record, p.get(partner));
        consume(p)
    }

    fn mark(&self, column: ColumnId, consume: Consumer<'_>) -> Result<()> {
        let p = self.p;
        let flags = p.variable(self.flags_without_match());
        self.for_each_match(&|_, done| {
            let so_far = p.or(p.get(flags), self.test_flags()?);
            p.set(flags, so_far);
            p.jump_if(p.resize(so_far, Ty::Bool), done);
            Ok(())
        })?;
        let flags = p.get(flags);
        let null =
            p.context.domains.column(column).nullable.then(|| p.equal(flags, p.int(UNKNOWN)));
        p.bind(column, Binding::Computed(SqlValue::boolean(p.resize(flags, Ty::Bool), null)));
        consume(p)
    }

    /// `x IN (...)` without a match is NULL if the list has a NULL, or `x` is NULL and the list is
    /// not empty.
    fn flags_without_match(&self) -> Value {
        let p = self.p;
        let unknown_if = |condition: bool| p.parameter(if condition { UNKNOWN } else { 0 });
        match self.unmatchable {
            _ if !self.sides.null_aware => p.int(0),
            None => unknown_if(self.built.saw_null_key),
            Some(null) => {
                let has_rows = self.built.saw_null_key || self.built.table.tuples.rows() > 0;
                p.select(null, unknown_if(has_rows), unknown_if(self.built.saw_null_key))
            }
        }
    }

    /// What the current match adds to a mark.
    fn test_flags(&self) -> Result<Value> {
        let p = self.p;
        let Some(test) = self.sides.test else { return Ok(p.int(MATCHED)) };
        let test = p.expr(test)?;
        let known = p.resize(test.data, Ty::I64);
        Ok(test.null.map_or(known, |null| p.select(null, p.int(UNKNOWN), known)))
    }

    /// Writes only what is new, so that workers do not fight over a tuple that many rows match.
    fn flag(&self, tuple: Value, flags: Value) {
        let (p, offset) = (self.p, self.built.flags_offset);
        let is_new = p.not(p.equal(p.and(p.read_flags(tuple, offset), flags), flags));
        p.if_then(is_new, || p.set_flags(tuple, offset, flags));
    }

    fn padding(&self) -> Value {
        self.p.address(self.built.padding.segments()[0].tuple(0))
    }
}

/// The address of a word's slot, and the word's hash if the table has use for one.
fn slot(p: &Pipeline<'_>, table: &JoinTable, word: Value) -> (Value, Option<Value>) {
    let (index, hash) = match table.addressing {
        Addressing::Dense { min, slots } => {
            let (index, slots) = (p.sub(word, p.parameter(min as i64)), p.parameter(slots as i64));
            (p.select(p.compare(Comparison::Below, index, slots), index, slots), None)
        }
        Addressing::Hashed { shift } => {
            let hash = p.mul(word, p.int(GOLDEN_RATIO as i64));
            (p.shr(hash, p.parameter(shift.into())), Some(hash))
        }
    };
    (p.element(p.address(table.directory.as_ptr()), index, 8), hash)
}

/// The first tuple that may have this word, or 0.
fn chain(p: &Pipeline<'_>, table: &JoinTable, word: Value) -> Value {
    let (slot, hash) = slot(p, table, word);
    let head = p.word(slot, 0);
    let Some(hash) = hash else { return head };
    let tag = p.and(p.shr(hash, p.int(TAG_SHIFT.into())), p.int(15));
    let has_tag = p.resize(p.shr(head, p.add(tag, p.int(ADDRESS_BITS.into()))), Ty::Bool);
    p.select(has_tag, p.and(head, p.int((1 << ADDRESS_BITS) - 1)), p.int(0))
}

fn too_many_rows() -> Error {
    Error::new(
        SqlState::CARDINALITY_VIOLATION,
        "more than one row returned by a subquery used as an expression",
    )
}

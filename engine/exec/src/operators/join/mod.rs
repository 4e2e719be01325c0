//! Hash joins of every kind, with either input in the table.
//!
//! If the right input is in the table, each left row learns its fate while it probes. If the left
//! is, the probes only set flags in its tuples, and one more pipeline reads the table afterwards. A
//! full join does both. A join without keys has one chain of all tuples: a nested loop.

mod build;
mod probe;

use std::collections::BTreeSet;
use std::rc::Rc;

use firn_ir::Ty;
use firn_sql::plan::{ColumnId, CompareOp, Expr, ExprKind, Join, JoinKind, Plan, Side};
use firn_types::Result;

use super::demand::{JoinKeys, filterable_column};
use super::{Consumer, Demand};
use crate::codegen::{Binding, SqlValue};
use crate::domain::{Class, Domains, Range};
use crate::execution::Execution;
use crate::runtime::Field;
use build::Built;
use probe::Probe;

/// The bits of a tuple's flags: it had a match, or a mark's test on it was NULL.
const MATCHED: i64 = 1;
const UNKNOWN: i64 = 2;

struct Key<'p> {
    build: &'p Expr,
    probe: &'p Expr,
    nulls_equal: bool,
}

/// A join in terms of its build and probe sides.
struct Sides<'p> {
    join: &'p Join,
    build: &'p Plan,
    probe: &'p Plan,
    build_columns: BTreeSet<ColumnId>,
    probe_columns: BTreeSet<ColumnId>,
    keys: Vec<Key<'p>>,
    /// A mark's test, unless it has become the key.
    test: Option<&'p Expr>,
    /// Whether the only key is a mark's test, so that a NULL in it makes the mark NULL.
    null_aware: bool,
}

impl<'p> Sides<'p> {
    fn new(join: &'p Join, domains: &Domains<'_>) -> Self {
        fn orient<T>(build: Side, left: T, right: T) -> (T, T) {
            if build == Side::Left { (left, right) } else { (right, left) }
        }
        let (build, probe) = orient(join.build, &*join.left, &*join.right);
        let keys = join.keys.iter().map(|key| {
            let (build, probe) = orient(join.build, &key.left, &key.right);
            Key { build, probe, nulls_equal: key.nulls_equal }
        });
        let mut sides = Self {
            join,
            build,
            probe,
            build_columns: build.offered_columns().into_iter().collect(),
            probe_columns: probe.offered_columns().into_iter().collect(),
            keys: keys.collect(),
            test: if let JoinKind::Mark { test, .. } = &join.kind { test.as_ref() } else { None },
            null_aware: false,
        };
        let Some(test) = sides.test else { return sides };
        let is_whole_condition = join.keys.is_empty() && join.conditions.is_empty();
        if let Some(key) =
            sides.as_key(test).filter(|_| is_whole_condition && join.build == Side::Right)
        {
            (sides.keys, sides.test, sides.null_aware) = (vec![key], None, true);
            return sides;
        }
        // Where an equality is false, so is the test. If the data rule out that it is NULL instead,
        // only the pairs of rows that satisfy it can add to the mark.
        let conjuncts = match &test.kind {
            ExprKind::And(items) => items,
            _ => std::slice::from_ref(test),
        };
        for conjunct in conjuncts.iter().filter(|conjunct| !domains.expr(conjunct).nullable) {
            sides.keys.extend(sides.as_key(conjunct));
        }
        sides
    }

    /// An equality between the two inputs.
    fn as_key(&self, condition: &'p Expr) -> Option<Key<'p>> {
        let ExprKind::Compare(CompareOp::Equal, left, right) = &condition.kind else { return None };
        let only_reads =
            |expr, columns| Demand::default().reading([expr]).columns.is_subset(columns);
        [(&**left, &**right), (&**right, &**left)]
            .into_iter()
            .find(|&(build, probe)| {
                only_reads(build, &self.build_columns) && only_reads(probe, &self.probe_columns)
            })
            .map(|(build, probe)| Key { build, probe, nulls_equal: false })
    }

    /// Whether rows of this input that have no match are still needed.
    fn keeps_unmatched(&self, side: Side) -> bool {
        match self.join.kind {
            JoinKind::Inner | JoinKind::Semi => false,
            JoinKind::Full => true,
            JoinKind::Left | JoinKind::Single | JoinKind::Anti | JoinKind::Mark { .. } => {
                side == Side::Left
            }
        }
    }

    fn keeps_unmatched_build(&self) -> bool {
        self.keeps_unmatched(self.join.build)
    }

    fn probe_side(&self) -> Side {
        if self.join.build == Side::Left { Side::Right } else { Side::Left }
    }

    /// Whether probes leave flags in the tuples.
    fn flags_tuples(&self) -> bool {
        self.keeps_unmatched_build()
            || (self.join.build == Side::Left && self.join.kind == JoinKind::Semi)
    }

    /// What the join reads of each input, keys aside: that of the build side goes in the tuples.
    fn split(&self, demand: &Demand) -> (Demand, Demand) {
        let mut demand = demand.clone().reading(self.join.conditions.iter().chain(self.test));
        if matches!(self.join.kind, JoinKind::Inner | JoinKind::Semi) {
            for key in self.keys.iter().filter(|key| !key.nulls_equal) {
                match (key.build.as_column(), key.probe.as_column()) {
                    (Some(column), _) if demand.filters_on(column).next().is_some() => {
                        demand.copy_filters(column, key.probe);
                    }
                    (_, Some(column)) => demand.copy_filters(column, key.build),
                    _ => {}
                }
            }
        }
        // Leaving out rows of one input must not make rows of the other look unmatched.
        let part = |columns, other| {
            let part = demand.within(columns);
            if self.keeps_unmatched(other) { part.without_filters() } else { part }
        };
        (part(&self.build_columns, self.probe_side()), part(&self.probe_columns, self.join.build))
    }
}

impl Execution<'_> {
    pub(super) fn join(
        &self,
        plan: &Plan,
        join: &Join,
        demand: Demand,
        consume: Consumer<'_>,
    ) -> Result<()> {
        let sides = Sides::new(join, &self.context.domains);
        let (build_demand, mut probe_demand) = sides.split(&demand);
        let built = self.build(&sides, build_demand)?;
        if !sides.keeps_unmatched(sides.probe_side()) {
            if built.table.tuples.rows() == 0 {
                return Ok(());
            }
            probe_demand.filters.extend(self.key_filters(&sides, &built));
        }

        let probe_demand = probe_demand.reading(sides.keys.iter().map(|key| key.probe));
        let padded_columns = probe_demand.columns.clone();
        self.produce(sides.probe, probe_demand, &|p| {
            let expected = plan.estimated_rows / sides.probe.estimated_rows.max(1.0);
            p.multiply_fan_out(if sides.keys.is_empty() {
                built.table.tuples.rows() as f64
            } else {
                expected
            });
            Probe::start(p, &sides, &built)?.emit(consume)
        })?;
        if sides.flags_tuples() {
            self.read_flagged(&sides, &built, &padded_columns, consume)?;
        }
        Ok(())
    }

    fn key_filters(&self, sides: &Sides<'_>, built: &Built) -> Vec<(ColumnId, Rc<JoinKeys>)> {
        let filter = |(key, &field): (&Key<'_>, &Field)| {
            let column = filterable_column(key.probe)?;
            let is_word =
                field.domain.class() == Class::Integer && field.domain.range.within(Range::WORD);
            let needs_nulls = key.nulls_equal
                && field.domain.nullable
                && self.context.domains.column(column).nullable;
            // SAFETY: the field is one of the table's, and is checked to fit a word.
            (is_word && !needs_nulls)
                .then(|| (column, Rc::new(unsafe { JoinKeys::new(built.table.clone(), field) })))
        };
        sides.keys.iter().zip(&built.key_fields).filter_map(filter).collect()
    }

    /// Yields the table's rows according to the flags that the probes left.
    fn read_flagged(
        &self,
        sides: &Sides<'_>,
        built: &Built,
        padded: &BTreeSet<ColumnId>,
        consume: Consumer<'_>,
    ) -> Result<()> {
        let p = self.pipeline();
        p.for_each_tuple(&built.record, |tuple| {
            let flags = p.read_flags(tuple, built.flags_offset);
            let matched = p.resize(flags, Ty::Bool);
            match &sides.join.kind {
                JoinKind::Semi => p.if_then(matched, || consume(&p)),
                JoinKind::Mark { column, .. } => {
                    let nullable = self.context.domains.column(*column).nullable;
                    let null = nullable.then(|| p.equal(flags, p.int(UNKNOWN)));
                    p.bind(*column, Binding::Computed(SqlValue::boolean(matched, null)));
                    consume(&p)
                }
                _ => p.if_then(p.not(matched), || {
                    for &column in padded {
                        p.bind(column, Binding::Computed(p.null(self.query.columns[column].ty)));
                    }
                    consume(&p)
                }),
            }
        })?;
        self.drive(p, &built.table.tuples, "hash table")
    }
}

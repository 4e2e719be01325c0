//! Decorrelates any plan by computing it for all values of the outer columns at once.
//!
//! The distinct values are the *domain*. A join with the domain is pushed down until the plan
//! below it is uncorrelated. On the way back up, each operator reads the domain's columns in place
//! of the outer ones, and keeps the rows of different values apart.

use firn_types::Type;

use super::Unnester;
use crate::optimize::tree::{ColumnSet, Renaming, Shared};
use crate::plan::{ColumnId, Expr, Join, JoinKind, Operator, Plan};

struct Domain {
    /// The outer columns that are read, in order and as a set.
    outer: Vec<ColumnId>,
    outer_set: ColumnSet,
    /// The distinct values, and their column for each of `outer`.
    values: Shared,
    value_columns: Vec<ColumnId>,
    /// Whether the plan might fail for a value outside the domain.
    must_be_exact: bool,
}

/// For each outer column of the domain, the column of a decorrelated plan that stands for it.
type Bindings = Vec<ColumnId>;

impl Domain {
    fn renaming(&self, bindings: &[ColumnId]) -> Renaming {
        self.outer.iter().copied().zip(bindings.iter().copied()).collect()
    }
}

impl Unnester<'_> {
    /// Makes the right input independent of the left one, which offers `offered`.
    pub(super) fn join_on_domain(&mut self, join: &mut Join, offered: &ColumnSet) {
        let domain = self.share_domain(join, offered);
        let bindings = self.push_domain(&mut join.right, &domain);
        join.conditions.extend(self.agree(&domain.outer, &bindings));
    }

    fn share_domain(&mut self, join: &mut Join, offered: &ColumnSet) -> Domain {
        let mut outer = Vec::new();
        join.right.for_each_operator(&mut |plan| outer.extend(plan.reads()));
        outer.retain(|column| offered.contains(column));
        outer.sort_unstable();
        outer.dedup();

        let left = Shared::new(join.left.take(), self.shared, self.columns);
        *join.left = left.scan_in_place();
        let (scan, renaming) = left.scan_again(self.columns);
        // Rows that cannot match need no answer, and computing one might fail.
        let on_left = |condition: &&Expr| condition.reads_only(offered) && !condition.is_volatile();
        let mut needed: Vec<_> = join.conditions.iter().filter(on_left).cloned().collect();
        needed.iter_mut().for_each(|condition| condition.rename(&renaming));

        let mut keys = Vec::new();
        let sources: Vec<_> = outer.iter().map(|column| renaming[column]).collect();
        let value_columns = self.group_by(&sources, &mut keys);
        let values = scan.filtered(needed).aggregated(keys, Vec::new());
        let values = Shared::new(values, self.shared, self.columns);
        let (outer_set, must_be_exact) = (outer.iter().copied().collect(), join.right.is_partial());
        Domain { outer, outer_set, values, value_columns, must_be_exact }
    }

    fn push_domain(&mut self, plan: &mut Plan, domain: &Domain) -> Bindings {
        if !plan.reads_any(&domain.outer_set) && !is_sorted(plan) {
            let (values, bindings) = self.scan_domain(domain);
            *plan = values.joined(JoinKind::Inner, plan.take(), Vec::new());
            return bindings;
        }
        let bindings = match &mut plan.operator {
            Operator::Join(join) if join.kind == JoinKind::Full => {
                return self.push_through_full_join(plan, domain);
            }
            Operator::Join(join) => self.push_into_join(join, domain),
            Operator::UnionAll { columns, inputs } => {
                for (input, input_columns) in inputs {
                    let bindings = self.push_domain(input, domain);
                    input_columns.extend(bindings);
                }
                let bindings = self.copy_columns(&domain.outer);
                columns.extend(&bindings);
                return bindings;
            }
            Operator::Filter { input, conditions } => self
                .substitute_domain(input, conditions, domain)
                .unwrap_or_else(|| self.push_domain(input, domain)),
            Operator::Limit { input, partition, .. } => {
                let bindings = self.push_domain(input, domain);
                partition.extend(&bindings);
                bindings
            }
            Operator::Map { input, .. }
            | Operator::Series { input, .. }
            | Operator::IndexJoin { input, .. }
            | Operator::Sort { input, .. }
            | Operator::Aggregate { input, .. } => self.push_domain(input, domain),
            // Never correlated: `join_subqueries` has turned such rows of `VALUES` into maps.
            Operator::Scan(_) | Operator::Values { .. } | Operator::SharedScan { .. } => Vec::new(),
        };
        plan.rename_reads(&domain.renaming(&bindings));
        self.keep_groups_apart(plan, bindings, domain)
    }

    /// If `plan` is an aggregation, makes it group by the domain too.
    fn keep_groups_apart(&mut self, plan: &mut Plan, below: Bindings, domain: &Domain) -> Bindings {
        let Operator::Aggregate { keys, aggregates, .. } = &mut plan.operator else { return below };
        let is_total = keys.is_empty();
        let grouped = self.group_by(&below, keys);
        if !is_total {
            return grouped;
        }
        let counts = self.default_counts_to_zero(aggregates);
        let (values, bindings) = self.scan_domain(domain);
        let on = self.agree(&bindings, &grouped);
        *plan = values.joined(JoinKind::Left, plan.take(), on).mapped(counts);
        bindings
    }

    /// A right input that is correlated comes to depend on the left one, and gets its own turn.
    fn push_into_join(&mut self, join: &mut Join, domain: &Domain) -> Bindings {
        if join.kind == JoinKind::Inner && !join.left.reads_any(&domain.outer_set) {
            let is_dependent = join.right.reads_any(&join.left.offered_set());
            if !is_dependent && join.right.reads_any(&domain.outer_set) {
                return self.push_domain(&mut join.right, domain);
            }
        }
        let bindings = self.push_domain(&mut join.left, domain);
        join.right.rename(&domain.renaming(&bindings));
        bindings
    }

    fn push_through_full_join(&mut self, plan: &mut Plan, domain: &Domain) -> Bindings {
        let Operator::Join(join) = &mut plan.operator else { return Vec::new() };
        let left = self.push_domain(&mut join.left, domain);
        let right = self.push_domain(&mut join.right, domain);
        join.conditions.extend(self.agree(&left, &right));
        plan.rename_reads(&domain.renaming(&left));

        let bindings = self.copy_columns(&domain.outer);
        let read = |&column| self.columns.read(column);
        let either = left.iter().zip(&right).map(|(left, right)| read(left).or_else(read(right)));
        *plan = plan.take().mapped(bindings.iter().copied().zip(either).collect());
        bindings
    }

    /// Where a filter equates each outer column with an inner one, those can stand for the domain.
    /// That computes the plan for too many values, but the join above drops them.
    fn substitute_domain(
        &mut self,
        input: &Plan,
        conditions: &[Expr],
        domain: &Domain,
    ) -> Option<Bindings> {
        if domain.must_be_exact || input.reads_any(&domain.outer_set) {
            return None;
        }
        let inner = input.offered_set();
        let equal_column = |&outer: &ColumnId| {
            let ty = self.columns[outer].ty;
            let is_outer = |side: &Expr| side.as_column() == Some(outer);
            let is_inner = |side: &Expr| side.ty == ty && side.reads_only(&inner);
            let mut equalities = conditions
                .iter()
                .filter_map(|condition| condition.as_equality_of(is_outer, is_inner));
            equalities.find_map(|(_, side)| side.as_column()).filter(|_| equal_means_same(ty))
        };
        domain.outer.iter().map(equal_column).collect()
    }

    fn scan_domain(&mut self, domain: &Domain) -> (Plan, Bindings) {
        let (scan, renaming) = domain.values.scan_again(self.columns);
        (scan, domain.value_columns.iter().map(|column| renaming[column]).collect())
    }

    /// Adds `sources` to grouping keys, and returns the keys' columns.
    fn group_by(&mut self, sources: &[ColumnId], keys: &mut Vec<(ColumnId, Expr)>) -> Bindings {
        let grouped = self.copy_columns(sources);
        let read = sources.iter().map(|&source| self.columns.read(source));
        keys.extend(grouped.iter().copied().zip(read));
        grouped
    }

    fn copy_columns(&mut self, columns: &[ColumnId]) -> Vec<ColumnId> {
        columns.iter().map(|&column| self.columns.add_like(column)).collect()
    }

    fn agree(&self, left: &[ColumnId], right: &[ColumnId]) -> Vec<Expr> {
        let read = |&column| self.columns.read(column);
        left.iter()
            .zip(right)
            .map(|(left, right)| Expr::not_distinct(read(left), read(right)))
            .collect()
    }
}

/// A join above a sorted plan would lose the order, which a limit further up may need.
pub(super) fn is_sorted(plan: &Plan) -> bool {
    match &plan.operator {
        Operator::Sort { .. } => true,
        Operator::Filter { input, .. }
        | Operator::Map { input, .. }
        | Operator::Limit { input, .. } => is_sorted(input),
        _ => false,
    }
}

/// False where equal values can be told apart, as 1.0 and 1.00 can.
fn equal_means_same(ty: Type) -> bool {
    !matches!(
        ty.element().unwrap_or(ty),
        Type::Numeric | Type::Real | Type::Double | Type::Interval
    )
}

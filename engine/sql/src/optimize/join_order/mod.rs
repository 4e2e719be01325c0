//! Joins the inputs of a region in the cheapest order.
//!
//! `graph` says which inputs are related and how many rows any set of them yields, `cost` what one
//! join costs, and `search` finds the best tree. This module then builds it.

mod cost;
mod graph;
mod search;

use self::cost::Table;
use self::graph::{Graph, contains};
use super::estimate::Estimator;
use super::region::{Input, InputSet, Region, Sources, last_input};
use crate::plan::{CompareOp, Expr, Join, JoinKey, JoinKind, Operator, Plan, Side};

/// The region's inputs are planned, and it has no condition that one of them could apply.
pub(super) fn join(region: Region, sources: &Sources, estimator: &Estimator<'_>) -> Plan {
    let graph = Graph::new(&region.inputs, region.conditions, sources, estimator);
    let table = search::search(&graph);
    Builder { graph: &graph, table: &table, sources, inputs: region.inputs }.build(graph.all())
}

struct Builder<'a> {
    graph: &'a Graph,
    table: &'a Table<'a>,
    sources: &'a Sources,
    inputs: Vec<Input>,
}

impl Builder<'_> {
    fn build(&mut self, set: InputSet) -> Plan {
        let best = self.table.best(set);
        let Some(step) = best.step else { return self.inputs[last_input(set)].plan.take() };
        let (left, right) = (Box::new(self.build(step.left)), Box::new(self.build(step.right)));
        let (kind, conditions, build) = (JoinKind::Inner, Vec::new(), step.build);
        let mut join = Join { kind, left, right, keys: Vec::new(), conditions, build };

        let mut due = self.conditions_due(step.left, step.right);
        let mut rows = best.rows;
        if let Some(index) = self.graph.waiting(step.right) {
            let input = &mut self.inputs[index];
            join.kind = input.kind.clone();
            join.conditions = std::mem::take(&mut input.on);
            rows = self.graph.rows_on_attaching(join.left.estimated_rows, index);
        } else {
            join.conditions = self.equalities_due(step.probed(), step.built());
            join.conditions.append(&mut due);
        }
        self.extract_keys(&mut join, step.left, step.right);

        let mut plan = Plan { operator: Operator::Join(join), estimated_rows: rows };
        if !due.is_empty() {
            plan = Plan { estimated_rows: best.rows, ..plan.filtered(due) };
        }
        plan
    }

    /// The conditions that can be applied to the two sets together, and were not to either.
    fn conditions_due(&self, left: InputSet, right: InputSet) -> Vec<Expr> {
        let is_applied = |set, reads| contains(set, reads) && set.count_ones() > 1;
        let conditions = self.graph.conditions.iter().filter(|condition| {
            contains(left | right, condition.reads)
                && !is_applied(left, condition.reads)
                && !is_applied(right, condition.reads)
        });
        conditions.map(|condition| condition.expr.clone()).collect()
    }

    /// One equality for each class of equal columns that reaches into both sets.
    fn equalities_due(&self, probed: InputSet, built: InputSet) -> Vec<Expr> {
        let classes = self.graph.keys.iter().filter(|key| key.is_class);
        let equality = |key| {
            let (probe, build) = self.table.choose_members(key, probed, built)?;
            Some(Expr::compare(CompareOp::Equal, probe.expr.clone(), build.expr.clone()))
        };
        classes.filter_map(equality).collect()
    }

    fn extract_keys(&self, join: &mut Join, left: InputSet, right: InputSet) {
        let as_key = |condition: &Expr| {
            let (a, b, nulls_equal) = condition.as_match().filter(|_| !condition.is_volatile())?;
            let is_over = |set, expr| {
                let reads = self.sources.read_by(expr);
                reads != 0 && contains(set, reads)
            };
            let mut orders = [(a, b), (b, a)].into_iter();
            let (a, b) = orders.find(|(a, b)| is_over(left, a) && is_over(right, b))?;
            Some(JoinKey { left: a.clone(), right: b.clone(), nulls_equal })
        };
        for condition in std::mem::take(&mut join.conditions) {
            match as_key(&condition) {
                Some(key) => join.keys.push(key),
                None => join.conditions.push(condition),
            }
        }
        // The form in which the executor hashes on the test.
        if let JoinKind::Mark { test: Some(test), .. } = &mut join.kind
            && let Some(key) = as_key(test).filter(|key| !key.nulls_equal)
        {
            *test = Expr::compare(CompareOp::Equal, key.left, key.right);
            if join.keys.is_empty() && join.conditions.is_empty() {
                join.build = Side::Right;
            }
        }
    }
}

//! Makes the choices that depend on the data, from the bottom of the plan up, and leaves an
//! estimate on every operator.

use firn_storage::Cancel;
use firn_types::Result;

use super::access::order::Demand;
use super::estimate::Estimator;
use super::region::Region;
use super::{Context, access, eager_aggregation, join_order};
use crate::plan::{Columns, Expr, Operator, Plan, Query, Scan};

pub(super) fn rewrite(query: &mut Query, context: Context<'_>) -> Result<()> {
    let Query { root, columns, shared, .. } = query;
    let estimator = Estimator::new(context.transaction);
    let mut planner = Planner { estimator, columns, cancel: context.cancel };
    for plan in shared {
        planner.plan(plan, Demand::All)?;
        planner.estimator.add_shared(plan);
    }
    planner.plan(root, Demand::All)
}

struct Planner<'a> {
    estimator: Estimator<'a>,
    columns: &'a mut Columns,
    cancel: &'a Cancel,
}

impl Planner<'_> {
    fn plan(&mut self, plan: &mut Plan, demand: Demand) -> Result<()> {
        self.cancel.check()?;
        if let Some(region) = take_region(plan) {
            *plan = self.plan_region(region)?;
        } else if let Operator::Scan(scan) = &mut plan.operator {
            plan.estimated_rows = self.plan_scan(scan)?;
            access::lists::rewrite(plan, &mut self.estimator, self.columns)?;
        } else {
            let below = demand.below(plan);
            plan.inputs_mut().into_iter().try_for_each(|input| self.plan(input, below))?;
            self.estimator.estimate(plan);
            access::order::rewrite(plan, demand, &self.estimator)?;
            eager_aggregation::rewrite(plan, &mut self.estimator, self.columns);
        }
        Ok(())
    }

    fn plan_region(&mut self, mut region: Region) -> Result<Plan> {
        let sources = region.sources();
        let local = region.take_local_conditions(&sources);
        for (input, conditions) in region.inputs.iter_mut().zip(local) {
            input.plan = input.plan.take().filtered(conditions);
            self.plan(&mut input.plan, Demand::All)?;
        }
        access::joins::rewrite(&mut region, &mut self.estimator, self.columns)?;
        let sources = region.sources();
        let computed = std::mem::take(&mut region.computed);
        let mut plan = join_order::join(region, &sources, &self.estimator);
        if !computed.is_empty() {
            plan = plan.mapped(computed);
            self.estimator.estimate(&mut plan);
        }
        Ok(plan)
    }

    fn plan_scan(&mut self, scan: &mut Scan) -> Result<f64> {
        let visited = access::choose(scan, &self.estimator)?;
        let (rows, selectivities) = self.estimator.scan(scan, visited)?;
        // Conditions that may fail come last and as written, since any other may guard them.
        let rank = |condition: &Expr, selectivity| {
            if condition.may_fail() { f64::MAX } else { selectivity }
        };
        let conditions = scan.conditions.drain(..).zip(selectivities);
        let mut ranked: Vec<_> = conditions
            .map(|(condition, selectivity)| (rank(&condition, selectivity), condition))
            .collect();
        ranked.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        ranked.dedup();
        scan.conditions.extend(ranked.into_iter().map(|(_, condition)| condition));
        Ok(rows)
    }
}

/// Takes `plan` apart if it is a join, or a filter that can move into one.
fn take_region(plan: &mut Plan) -> Option<Region> {
    let is_join = |plan: &Plan| matches!(plan.operator, Operator::Join(_));
    let (join, conditions) = match &mut plan.operator {
        Operator::Join(_) => (plan.take(), Vec::new()),
        Operator::Filter { input, conditions }
            if is_join(input) && !conditions.iter().any(Expr::is_volatile) =>
        {
            (input.take(), std::mem::take(conditions))
        }
        _ => return None,
    };
    let Operator::Join(join) = join.operator else { return None };
    Some(Region::new(join, conditions))
}

//! Joins tables to a small input by looking up each of its rows in an index.
//!
//! In `orders JOIN lines ON lines.order = orders.id JOIN items ON items.id = lines.item WHERE
//! orders.id = $1`, the one order *drives* a join with `lines`, and the two together one with
//! `items`. Each step makes one input of two. What is left when no step pays is joined by hashing.

use firn_types::{Result, Type};

use super::restriction::restrictions;
use super::{Path, SCAN_PENALTY, best_path, scan_cost};
use crate::optimize::dependencies::Dependencies;
use crate::optimize::estimate::Estimator;
use crate::optimize::region::{Input, Region};
use crate::optimize::tree::{ColumnSet, extract};
use crate::plan::{Columns, CompareOp, Expr, ExprKind, JoinKind, Operator, Plan, Scan};

/// The search takes time cubic in the number of inputs.
const MAX_INPUTS: usize = 16;
/// What a scan yields may be several times its estimate, which a hash join takes in its stride.
const SAFETY_FACTOR: f64 = 4.0;

/// An input that a table is joined to.
pub(super) struct Driver {
    rows: f64,
    columns: ColumnSet,
    /// With no table scan in it, its size does not hang on how well conditions were guessed.
    scans_nothing: bool,
    has_at_most_one_row: bool,
}

impl Driver {
    pub(super) fn of(plan: &Plan, estimator: &Estimator<'_>) -> Self {
        let mut scans_nothing = true;
        plan.for_each_operator(&mut |plan| {
            scans_nothing &= !matches!(
                plan.operator,
                Operator::Scan(Scan { access: None, .. }) | Operator::SharedScan { .. }
            );
        });
        let rows = plan.estimated_rows;
        let has_at_most_one_row =
            rows <= 1.0 && Dependencies::of(plan, estimator.catalog()).is_unique([]);
        Self { rows, columns: plan.offered_set(), scans_nothing, has_at_most_one_row }
    }

    fn cost(&self, path: &Path<'_>) -> f64 {
        self.rows * (1.0 + path.rows)
    }

    /// The path by which to join the planned scan `target`, if that beats reading it by itself.
    pub(super) fn path_into<'a>(
        &self,
        target: &Plan,
        on: &[Expr],
        estimator: &Estimator<'a>,
    ) -> Result<Option<Path<'a>>> {
        let Operator::Scan(scan) = &target.operator else { return Ok(None) };
        let alone = match scan.access {
            Some(_) => target.estimated_rows,
            None => scan_cost(scan, estimator)?,
        };
        let budget = if self.scans_nothing { alone + SCAN_PENALTY } else { alone / SAFETY_FACTOR };
        if self.rows > budget {
            return Ok(None);
        }
        Ok(best_path(scan, on, estimator)?.filter(|path| {
            let bounds = path.access.low.iter().chain(&path.access.high).map(|it| &it.value);
            let is_driven = path.access.prefix.iter().chain(bounds).any(|it| !it.is_constant());
            (is_driven || self.has_at_most_one_row) && self.cost(path) <= budget
        }))
    }
}

struct Step<'a> {
    driver: usize,
    target: usize,
    path: Path<'a>,
    /// Lower is better. On tiny tables the costs all tie.
    rank: (u64, bool, bool),
}

/// The region's inputs are planned, and it has no condition that one of them could apply.
pub(in crate::optimize) fn rewrite(
    region: &mut Region,
    estimator: &mut Estimator<'_>,
    columns: &mut Columns,
) -> Result<()> {
    let mut conditions = region.inputs.iter().flat_map(|input| &input.on).chain(&region.conditions);
    if region.inputs.len() > MAX_INPUTS || conditions.any(Expr::is_volatile) {
        return Ok(());
    }
    for index in 0..region.inputs.len() {
        let_subquery_drive(region, index, estimator, columns)?;
    }
    while let Some(step) = best_step(region, estimator)? {
        take_step(region, step, estimator, columns);
    }
    Ok(())
}

/// Only an inner input can drive, so `id IN (few rows)` becomes a join with their distinct values if
/// that narrows the access to a table.
fn let_subquery_drive(
    region: &mut Region,
    index: usize,
    estimator: &mut Estimator<'_>,
    columns: &mut Columns,
) -> Result<()> {
    let Input { plan, kind: JoinKind::Semi, on } = &region.inputs[index] else { return Ok(()) };
    let rows = Driver::of(plan, estimator);
    let is_own = |side: &Expr| side.reads_only(&rows.columns);
    let is_outer = |side: &Expr| !side.reads_any(&rows.columns);
    let pairs: Option<Vec<_>> = on.iter().map(|it| it.as_equality_of(is_own, is_outer)).collect();
    let Some(pairs) = pairs.filter(|pairs| !pairs.is_empty()) else { return Ok(()) };
    let mut pays = false;
    for target in region.inputs.iter().filter(|input| !input.is_attached()) {
        let Operator::Scan(scan) = &target.plan.operator else { continue };
        pays |= rows.path_into(&target.plan, on, estimator)?.is_some_and(|path| path.narrows(scan));
    }
    if !pays {
        return Ok(());
    }
    let mut keys = Vec::new();
    for (own, outer) in pairs {
        let key = columns.add_for(own);
        keys.push((key, own.clone()));
        region.conditions.push(Expr::compare(CompareOp::Equal, outer.clone(), columns.read(key)));
    }
    let mut plan = region.inputs[index].plan.take().aggregated(keys, Vec::new());
    estimator.estimate(&mut plan);
    region.inputs[index] = Input { plan, kind: JoinKind::Inner, on: Vec::new() };
    Ok(())
}

fn best_step<'a>(region: &Region, estimator: &Estimator<'a>) -> Result<Option<Step<'a>>> {
    let mut best: Option<Step<'a>> = None;
    let inputs = || region.inputs.iter().enumerate();
    for (driver, input) in inputs().filter(|(_, input)| !input.is_attached()) {
        let driving = Driver::of(&input.plan, estimator);
        for (target, input) in inputs().filter(|&(target, _)| target != driver) {
            let Some(on) = join_conditions(region, &driving, input) else { continue };
            let Some(path) = driving.path_into(&input.plan, &on, estimator)? else { continue };
            // As a left join, a mark must not repeat rows.
            if matches!(input.kind, JoinKind::Mark { .. }) && !path.access.unique {
                continue;
            }
            let cost = driving.cost(&path).round() as u64;
            let rank = (cost, !driving.has_at_most_one_row, !path.access.unique);
            if best.as_ref().is_none_or(|best| rank < best.rank) {
                best = Some(Step { driver, target, path, rank });
            }
        }
    }
    Ok(best)
}

/// None if an index cannot join `target` to `driver` alone.
fn join_conditions(region: &Region, driver: &Driver, target: &Input) -> Option<Vec<Expr>> {
    let Operator::Scan(_) = target.plan.operator else { return None };
    let own = target.plan.offered_set();
    let is_due = |condition: &Expr| {
        condition.reads().iter().all(|read| own.contains(read) || driver.columns.contains(read))
    };
    match target.kind {
        JoinKind::Inner => {
            Some(region.conditions.iter().filter(|it| is_due(it)).cloned().collect())
        }
        JoinKind::Left | JoinKind::Semi | JoinKind::Anti | JoinKind::Mark { test: None, .. } => {
            target.on.iter().all(is_due).then(|| target.on.clone())
        }
        JoinKind::Full | JoinKind::Single | JoinKind::Mark { .. } => None,
    }
}

fn take_step(
    region: &mut Region,
    step: Step<'_>,
    estimator: &mut Estimator<'_>,
    columns: &mut Columns,
) {
    let Step { driver, target, path, .. } = step;
    let input = region.inputs[driver].plan.take();
    let Input { plan, kind, on } = &mut region.inputs[target];
    let Operator::Scan(mut scan) = plan.take().operator else { return };
    let (kind, mut on) = (std::mem::replace(kind, JoinKind::Inner), std::mem::take(on));

    let mut offered = input.offered_set();
    offered.extend(scan.defined_columns_mut().map(|column| *column));
    if let JoinKind::Mark { column, .. } = kind {
        offered.insert(column);
    }
    let mut due = extract(&mut region.conditions, |condition| condition.reads_only(&offered));
    if kind == JoinKind::Inner {
        on.append(&mut due);
    }
    let mut plan = if let JoinKind::Mark { column, .. } = kind {
        let row = *scan.row_id.get_or_insert_with(|| columns.add("row", Type::BigInt));
        let is_missing = Expr::predicate(ExprKind::IsNull(Box::new(columns.read(row))));
        let mark = Expr::predicate(ExprKind::Not(Box::new(is_missing)));
        index_join(JoinKind::Left, input, scan, on, path, estimator).mapped(vec![(column, mark)])
    } else {
        index_join(kind, input, scan, on, path, estimator)
    };
    if !due.is_empty() {
        plan = plan.filtered(due);
        estimator.estimate(&mut plan);
    }
    // The earlier place comes before every attached input that reads either of the two.
    region.inputs[driver.min(target)].plan = plan;
    region.inputs.remove(driver.max(target));
}

pub(super) fn index_join(
    kind: JoinKind,
    input: Plan,
    mut scan: Scan,
    mut on: Vec<Expr>,
    path: Path<'_>,
    estimator: &Estimator<'_>,
) -> Plan {
    scan.conditions.append(&mut on);
    let is_tested = |condition: &&Expr| {
        !restrictions(&scan, [*condition])
            .iter()
            .any(|it| it.follows_from(&path.access, path.index))
    };
    let passing = scan.conditions.iter().filter(is_tested).map(|it| estimator.selectivity(it));
    let matches = path.rows * passing.product::<f64>();
    let rows_per_row = match kind {
        JoinKind::Inner => matches,
        JoinKind::Left => matches.max(1.0),
        _ => 1.0,
    };
    let estimated_rows = (input.estimated_rows * rows_per_row).max(1.0);
    scan.access = Some(path.access);
    Plan { operator: Operator::IndexJoin { kind, input: Box::new(input), scan }, estimated_rows }
}

//! Moves each condition as far down as it can go, into the scans where possible. On the way it
//! derives further conditions, and turns outer joins that keep no padding into inner ones.

use firn_types::{Result, Value};
use rustc_hash::FxHashMap;

use super::region::{Input, Region, Sources, last_input, members};
use super::simplify::simplify;
use super::tree::{ColumnSet, Renaming, extract};
use super::{Context, implied};
use crate::plan::{ColumnId, Expr, Join, JoinKind, Operator, Plan, Query};

/// How much a condition may grow when one operator's definitions replace the columns that it reads.
const MAX_GROWTH: usize = 128;
/// Past this size it may not grow at all, lest a stack of maps make it grow without end.
const MAX_GROWING_SIZE: usize = 1024;

pub(super) fn rewrite(query: &mut Query, _: Context<'_>) -> Result<()> {
    query.plans_mut().for_each(|plan| push(plan, Vec::new()));
    Ok(())
}

/// Applies `conditions`, of which none is volatile, to `plan`. Conditions that were written lower
/// down stay ahead of them, since they may guard against errors.
fn push(plan: &mut Plan, mut conditions: Vec<Expr>) {
    let is_never_true = |condition: &Expr| {
        condition.as_literal().is_some_and(|value| *value != Value::Boolean(true))
    };
    if conditions.iter().any(is_never_true) {
        *plan = Plan::no_rows(plan.offered_columns());
        return;
    }
    let staying = match &mut plan.operator {
        Operator::Scan(scan) => {
            scan.conditions.append(&mut conditions);
            Vec::new()
        }
        Operator::Values { .. } | Operator::SharedScan { .. } | Operator::IndexJoin { .. } => {
            conditions
        }
        Operator::Filter { input, conditions: own } => {
            let volatile = extract(own, Expr::is_volatile);
            own.append(&mut conditions);
            push(input, std::mem::take(own));
            *plan = input.take();
            volatile
        }
        Operator::Map { input, columns } => {
            let (passing, staying) = inline(conditions, columns, &ColumnSet::default());
            push(input, passing);
            staying
        }
        Operator::Aggregate { input, keys, aggregates } if !keys.is_empty() => {
            let results = aggregates.iter().map(|&(column, _)| column).collect();
            let (passing, staying) = inline(conditions, keys, &results);
            push(input, passing);
            staying
        }
        Operator::Series { input, sequences } => {
            let own = sequences.iter().map(|sequence| sequence.column).collect();
            push(input, extract(&mut conditions, |condition| !condition.reads_any(&own)));
            conditions
        }
        Operator::Sort { input, .. } => {
            push(input, conditions);
            Vec::new()
        }
        Operator::Limit { input, partition, .. } => {
            let partition = partition.iter().copied().collect();
            push(input, extract(&mut conditions, |condition| condition.reads_only(&partition)));
            conditions
        }
        Operator::Aggregate { input, .. } => {
            push(input, Vec::new());
            conditions
        }
        Operator::UnionAll { columns, inputs } => {
            for (input, sources) in inputs {
                let renaming: Renaming = columns.iter().copied().zip(sources.clone()).collect();
                let mut renamed = conditions.clone();
                renamed.iter_mut().for_each(|condition| condition.rename(&renaming));
                push(input, renamed);
            }
            Vec::new()
        }
        Operator::Join(_) => {
            if let Operator::Join(join) = plan.take().operator {
                *plan = push_into_join(join, conditions);
            }
            Vec::new()
        }
    };
    *plan = plan.take().filtered(staying);
}

/// The conditions that can be stated without `definitions` and `opaque`, and the rest.
fn inline(
    conditions: Vec<Expr>,
    definitions: &[(ColumnId, Expr)],
    opaque: &ColumnSet,
) -> (Vec<Expr>, Vec<Expr>) {
    let (mut passing, mut staying) = (Vec::new(), Vec::new());
    if conditions.is_empty() {
        return (passing, staying);
    }
    let definitions: FxHashMap<_, _> = definitions.iter().map(|(id, expr)| (*id, expr)).collect();
    for condition in conditions {
        // A condition that may fail must not overtake one that guards it.
        let is_held_back =
            condition.reads_any(opaque) || (!staying.is_empty() && condition.may_fail());
        match (!is_held_back).then(|| inlined(&condition, &definitions)).flatten() {
            Some(inlined) => passing.extend(inlined.into_conjuncts()),
            None => staying.push(condition),
        }
    }
    (passing, staying)
}

fn inlined(condition: &Expr, definitions: &FxHashMap<ColumnId, &Expr>) -> Option<Expr> {
    let size = condition.size();
    let max_size = if size > MAX_GROWING_SIZE { size } else { size + MAX_GROWTH };
    let mut inlined = condition.clone();
    // A definition may read earlier ones.
    loop {
        let read = inlined.reads().into_iter().filter_map(|column| definitions.get(&column));
        let growth: Vec<_> = read.map(|definition| definition.size() - 1).collect();
        if growth.is_empty() {
            break;
        }
        if inlined.size() + growth.iter().sum::<usize>() > max_size {
            return None;
        }
        inlined.substitute(&|column| definitions.get(&column).copied().cloned());
    }
    simplify(&mut inlined);
    (!inlined.is_volatile()).then_some(inlined)
}

fn push_into_join(mut join: Join, conditions: Vec<Expr>) -> Plan {
    if join.kind == JoinKind::Full {
        let rejected = |side: &Plan| {
            let columns = side.offered_set();
            conditions.iter().any(|condition| condition.rejects_nulls(&columns))
        };
        if rejected(&join.left) {
            join.kind = JoinKind::Left;
        } else if rejected(&join.right) {
            join.kind = JoinKind::Left;
            std::mem::swap(&mut join.left, &mut join.right);
        } else {
            push(&mut join.left, Vec::new());
            push(&mut join.right, Vec::new());
            return Plan::from(Operator::Join(join)).filtered(conditions);
        }
    }
    let volatile = match join.kind {
        JoinKind::Inner => extract(&mut join.conditions, Expr::is_volatile),
        _ => Vec::new(),
    };
    let mut region = Region::new(join, conditions);
    make_joins_inner(&mut region);
    push_into_region(region).filtered(volatile)
}

/// Goes from the last input to the first, since the conditions of a join that has become inner may
/// reject the padding of an earlier one.
fn make_joins_inner(region: &mut Region) {
    for index in (0..region.inputs.len()).rev() {
        let (earlier, later) = region.inputs.split_at_mut(index + 1);
        let input = &mut earlier[index];
        if input.kind != JoinKind::Left || input.on.iter().any(Expr::is_volatile) {
            continue;
        }
        let padded = input.plan.offered_set();
        let semi_joins = later.iter().filter(|later| later.kind == JoinKind::Semi);
        let mut required = region.conditions.iter().chain(semi_joins.flat_map(|semi| &semi.on));
        if required.any(|condition| condition.rejects_nulls(&padded)) {
            input.kind = JoinKind::Inner;
            region.conditions.splice(..0, input.on.drain(..));
        }
    }
}

fn push_into_region(mut region: Region) -> Plan {
    let sources = region.sources();
    for (index, input) in region.inputs.iter_mut().enumerate() {
        if input.kind == JoinKind::Semi {
            region.conditions.extend(extract(&mut input.on, |condition| {
                sources.read_by(condition) & (1 << index) == 0 && !condition.is_volatile()
            }));
        }
    }
    region.conditions.extend(implied::by_equality(region.conditions.iter()));
    let mut for_attached = Vec::new();
    for (index, input) in region.inputs.iter_mut().enumerate() {
        for_attached.push(take_conditions_on_attached(input, index, &region.conditions, &sources));
    }

    let mut local = region.take_local_conditions(&sources);
    let mut joining = vec![Vec::new(); region.inputs.len()];
    for condition in region.conditions {
        let read = sources.read_by(&condition);
        for index in members(read).filter(|&index| !region.inputs[index].is_attached()) {
            local[index].extend(implied_for(index, &condition, &sources));
        }
        joining[last_input(read)].push(condition);
    }

    let mut joined: Option<Plan> = None;
    let conditions = local.into_iter().zip(for_attached).zip(joining);
    for (mut input, ((local, for_attached), joining)) in region.inputs.into_iter().zip(conditions) {
        push(&mut input.plan, if input.kind == JoinKind::Inner { local } else { for_attached });
        joined = Some(match (joined, input.kind) {
            (None, _) => input.plan,
            (Some(left), JoinKind::Inner) => left.joined(JoinKind::Inner, input.plan, joining),
            (Some(left), kind) => left.joined(kind, input.plan, input.on).filtered(joining),
        });
    }
    joined.unwrap_or_else(Plan::single_row).mapped(region.computed)
}

/// What a row of an attached input must satisfy to match a row that the region keeps.
fn take_conditions_on_attached(
    input: &mut Input,
    index: usize,
    region_conditions: &[Expr],
    sources: &Sources,
) -> Vec<Expr> {
    if !input.is_attached() {
        return Vec::new();
    }
    let own = 1 << index;
    let on_others = region_conditions.iter().filter(|other| sources.read_by(other) & own == 0);
    let mut derived = implied::by_equality(input.on.iter().chain(on_others));
    derived.retain(|condition| sources.read_by(condition) == own);
    let is_local =
        |condition: &Expr| sources.read_by(condition) & !own == 0 && !condition.is_volatile();
    let mut conditions = extract(&mut input.on, is_local);
    conditions.extend(derived);
    conditions.extend(input.on.iter().flat_map(|condition| implied_for(index, condition, sources)));
    conditions
}

fn implied_for(index: usize, condition: &Expr, sources: &Sources) -> Vec<Expr> {
    let implied = implied::by_disjunction(condition, &|part| sources.read_by(part) == 1 << index);
    implied.map_or_else(Vec::new, Expr::into_conjuncts)
}

//! Aggregates one input of a join before the join, when that leaves it far fewer rows.
//!
//! `SELECT a.id, count(b.x) FROM a LEFT JOIN b ON b.a = a.id GROUP BY a.id` first counts the rows
//! of `b` for each value of `b.a`. Above the join the counts are summed, or, as here, where each
//! group is down to one row, simply read.

use super::dependencies::Dependencies;
use super::estimate::Estimator;
use super::partial_aggregates::Combination;
use super::tree::{ColumnSet, Renaming};
use crate::plan::{
    AggregateCall, AggregateFunction, ColumnId, Columns, Expr, Join, JoinKind, Operator, Plan, Side,
};

/// The input must shrink to at most this share of its rows.
const MAX_GROUP_SHARE: f64 = 0.2;
/// The join must keep at least this share of the input, or it had better come first.
const MIN_JOINED_SHARE: f64 = 0.5;
/// Below this there is nothing to win.
const MIN_INPUT_ROWS: f64 = 1000.0;

/// One input of the join, to be grouped by all its columns that the join or the keys read.
struct Candidate {
    side: Side,
    columns: ColumnSet,
    group_by: Vec<ColumnId>,
    is_padded: bool,
}

/// `plan` and all below it are planned and estimated, and will be again afterwards.
pub(super) fn rewrite(plan: &mut Plan, estimator: &mut Estimator<'_>, columns: &mut Columns) {
    let sides = [Side::Right, Side::Left];
    let Some(candidate) = sides.into_iter().find_map(|side| candidate(plan, side, estimator))
    else {
        return;
    };
    let Operator::Aggregate { input: mut joined, mut keys, aggregates } = plan.take().operator
    else {
        return;
    };
    let renaming: Renaming =
        candidate.group_by.iter().map(|&id| (id, columns.add_like(id))).collect();
    joined.rename_reads(&renaming);
    keys.iter_mut().for_each(|(_, key)| key.rename(&renaming));

    let (mut early, mut parts) = (Vec::new(), Vec::new());
    for (result, mut call) in aggregates {
        let function = call.function;
        let part = if reads_only(&call, &candidate.columns) {
            let column = columns.add_like(result);
            let part = candidate.read_part(&call, columns.read(column));
            early.push((column, call));
            part
        } else {
            call.arguments.remove(0)
        };
        parts.push((result, function, part));
    }
    let early_keys =
        candidate.group_by.iter().map(|id| (renaming[id], columns.read(*id))).collect();
    aggregate_input(&mut joined, candidate.side, (early_keys, early), estimator);
    *plan = combine(*joined, keys, parts, estimator, columns);
}

fn candidate(plan: &Plan, side: Side, estimator: &Estimator<'_>) -> Option<Candidate> {
    let Operator::Aggregate { input: joined, keys, aggregates } = &plan.operator else {
        return None;
    };
    let Operator::Join(join @ Join { kind: JoinKind::Inner | JoinKind::Left, .. }) =
        &joined.operator
    else {
        return None;
    };
    let input = if side == Side::Left { &join.left } else { &join.right };
    let rows = input.estimated_rows;
    let is_volatile = |plan: &Plan| plan.expressions().into_iter().any(Expr::is_volatile);
    let is_worthwhile = rows >= MIN_INPUT_ROWS && joined.estimated_rows >= rows * MIN_JOINED_SHARE;
    if !is_worthwhile || is_volatile(plan) || is_volatile(joined) {
        return None;
    }
    let columns = input.offered_set();
    let mut group_by = joined.reads();
    group_by.extend(keys.iter().flat_map(|(_, key)| key.reads()));
    group_by.retain(|column| columns.contains(column));
    group_by.sort_unstable();
    group_by.dedup();
    let groups = estimator.groups(group_by.iter().map(|&column| estimator.column(column)), rows);

    let is_padded = join.kind == JoinKind::Left && side == Side::Right;
    let candidate = Candidate { side, columns, group_by, is_padded };
    let is_possible =
        !candidate.group_by.is_empty() && aggregates.iter().all(|(_, call)| candidate.allows(call));
    (is_possible && groups <= rows * MAX_GROUP_SHARE).then_some(candidate)
}

impl Candidate {
    fn allows(&self, call: &AggregateCall) -> bool {
        use AggregateFunction::{Any, Max, Min};

        let mut arguments = call.arguments.iter();
        if reads_only(call, &self.columns) {
            // An argument will be computed for rows that the join drops, and not for padding.
            let is_safe = |argument: &Expr| {
                !argument.may_fail() && (!self.is_padded || argument.is_null_with(&self.columns))
            };
            call.can_split() && arguments.all(is_safe)
        } else {
            // These do not mind how often they see a row.
            matches!(call.function, Any | Min | Max)
                && arguments.all(|argument| !argument.reads_any(&self.columns))
        }
    }

    /// A padded row counts once for `count(*)`, and not at all for a count of values.
    fn read_part(&self, call: &AggregateCall, part: Expr) -> Expr {
        if self.is_padded && call.function == AggregateFunction::Count {
            return part.or_else(Expr::bigint(i64::from(call.arguments.is_empty())));
        }
        part
    }
}

fn reads_only(call: &AggregateCall, columns: &ColumnSet) -> bool {
    call.arguments.iter().all(|argument| argument.reads_only(columns))
}

type Grouping = (Vec<(ColumnId, Expr)>, Vec<(ColumnId, AggregateCall)>);

fn aggregate_input(
    joined: &mut Plan,
    side: Side,
    grouping: Grouping,
    estimator: &mut Estimator<'_>,
) {
    let Operator::Join(join) = &mut joined.operator else { return };
    let input = if side == Side::Left { &mut join.left } else { &mut join.right };
    let rows_before = input.estimated_rows;
    **input = input.take().aggregated(grouping.0, grouping.1);
    estimator.estimate(input);
    let rows = joined.estimated_rows * input.estimated_rows / rows_before;

    let (left_rows, right_rows) = (join.left.estimated_rows, join.right.estimated_rows);
    joined.estimated_rows = rows.max(if join.kind == JoinKind::Left { left_rows } else { 1.0 });
    join.build = if left_rows < right_rows { Side::Left } else { Side::Right };
}

fn combine(
    joined: Plan,
    keys: Vec<(ColumnId, Expr)>,
    parts: Vec<(ColumnId, AggregateFunction, Expr)>,
    estimator: &mut Estimator<'_>,
    columns: &mut Columns,
) -> Plan {
    let key_columns = keys.iter().filter_map(|(_, key)| key.as_column());
    let has_one_row_per_group =
        !keys.is_empty() && Dependencies::of(&joined, estimator.catalog()).is_unique(key_columns);
    let mut plan = if has_one_row_per_group {
        let results = parts.into_iter().map(|(result, _, part)| (result, part));
        joined.mapped(keys.into_iter().chain(results).collect())
    } else {
        let mut combination = Combination::default();
        for (result, function, part) in parts {
            combination.add(result, function, part, columns);
        }
        let mut combined = joined.aggregated(keys, combination.aggregates);
        estimator.estimate(&mut combined);
        combined.mapped(combination.results)
    };
    estimator.estimate(&mut plan);
    plan
}

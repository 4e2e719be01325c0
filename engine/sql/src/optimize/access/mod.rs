//! Chooses between scanning a table and walking one of its indexes.
//!
//! With an index on `(shop, day, amount)`, `shop = $1 AND day >= $2 AND amount > 0` makes a *path*:
//! the prefix `$1`, the low bound `$2`, and an estimate of the rows between them. `amount > 0` is
//! still tested on each of those rows. The same paths serve to spare a sort (`order`), to join
//! (`joins`) and to look up the items of a list (`lists`).
//!
//! Costs count rows read through an index, which take about 150 ns each and one thread.

pub(super) mod joins;
pub(super) mod lists;
pub(super) mod order;
mod restriction;

use firn_storage::Index;
use firn_types::Result;

use self::restriction::{Restriction, restrictions};
use super::Context;
use super::estimate::{Estimator, KeyRange};
use crate::plan::{CompareOp, Expr, IndexAccess, IndexBound, Operator, Query, Scan};

/// All threads together scan this many rows in the time of one index row.
const SCANNED_PER_INDEX_ROW: f64 = 400.0;
/// What it is worth to scan nothing: a scan starts threads, conflicts with more writers under
/// serializable, and stays in a cached plan while the table grows.
const SCAN_PENALTY: f64 = 1000.0;
/// Without an equality, a range is worth an index only if it leaves out most of the table.
const MAX_RANGE_SHARE: f64 = 0.1;

struct Path<'a> {
    index: &'a Index,
    access: IndexAccess,
    /// The rows that one walk visits, at least 1.
    rows: f64,
    /// Their share of the table, which means something even while the table is empty.
    share: f64,
}

impl Path<'_> {
    fn is_selective(&self) -> bool {
        !self.access.prefix.is_empty() || self.share <= MAX_RANGE_SHARE
    }

    /// Whether a join fixes more of a key than `scan` does by itself.
    fn narrows(&self, scan: &Scan) -> bool {
        let prefix = &self.access.prefix;
        prefix.iter().any(|part| !part.is_constant())
            && scan.access.as_ref().is_none_or(|own| !own.unique && own.prefix.len() < prefix.len())
    }

    /// Lower is better. On a tiny table the rows all tie, and the longer key will age better.
    fn rank(&self, rows: f64) -> (bool, u64, isize) {
        let IndexAccess { prefix, low, high, unique, .. } = &self.access;
        let bounds = low.iter().chain(high).count();
        (!unique, rows.round() as u64, -((3 * prefix.len() + bounds) as isize))
    }
}

/// Gives `scan` an access if one is worth it, and then returns the rows that it visits.
pub(super) fn choose(scan: &mut Scan, estimator: &Estimator<'_>) -> Result<Option<f64>> {
    let Some(path) = best_path(scan, &[], estimator)? else { return Ok(None) };
    if path.rows > SCAN_PENALTY + scan_cost(scan, estimator)? {
        return Ok(None);
    }
    scan.access = Some(path.access);
    Ok(Some(path.rows))
}

fn scan_cost(scan: &Scan, estimator: &Estimator<'_>) -> Result<f64> {
    Ok(estimator.table_rows(scan)? / SCANNED_PER_INDEX_ROW)
}

fn best_path<'a>(
    scan: &Scan,
    joining: &[Expr],
    estimator: &Estimator<'a>,
) -> Result<Option<Path<'a>>> {
    let paths = paths(scan, joining, estimator)?.into_iter();
    Ok(paths.filter(Path::is_selective).min_by_key(|path| path.rank(path.rows)))
}

/// A path for each index, by the scan's conditions and by `joining`, which read other columns too.
fn paths<'a>(scan: &Scan, joining: &[Expr], estimator: &Estimator<'a>) -> Result<Vec<Path<'a>>> {
    let restrictions = restrictions(scan, scan.conditions.iter().chain(joining));
    let indexes = estimator.catalog().indexes_of(scan.table);
    indexes.map(|index| path(index, scan, &restrictions, estimator)).collect()
}

fn path<'a>(
    index: &'a Index,
    scan: &Scan,
    restrictions: &[Restriction<'_>],
    estimator: &Estimator<'_>,
) -> Result<Path<'a>> {
    use CompareOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};

    let find = |position: &usize, ops: &[CompareOp]| {
        restrictions.iter().find(|it| it.position == *position && ops.contains(&it.op))
    };
    let prefix: Vec<_> = index.columns.iter().map_while(|at| find(at, &[Equal])).collect();
    let [low, high] = [[Greater, GreaterOrEqual], [Less, LessOrEqual]]
        .map(|ops| find(index.columns.get(prefix.len())?, &ops));
    let bound = |restriction: &Restriction<'_>| IndexBound {
        value: restriction.value.clone(),
        inclusive: matches!(restriction.op, GreaterOrEqual | LessOrEqual),
    };
    let access = IndexAccess {
        index: index.oid,
        prefix: prefix.iter().map(|restriction| restriction.value.clone()).collect(),
        low: low.map(bound),
        high: high.map(bound),
        backward: false,
        unique: index.kind.is_unique() && prefix.len() == index.columns.len(),
    };
    if access.unique {
        return Ok(Path { index, access, rows: 1.0, share: 0.0 });
    }
    let range = KeyRange {
        equalities: prefix.iter().map(|it| (it.position, it.condition)).collect(),
        bounds: low.iter().chain(&high).map(|it| it.condition).collect(),
        is_of_key: index.kind.is_unique(),
    };
    let share = estimator.range_share(scan, &range)?;
    Ok(Path { index, access, rows: (share * estimator.table_rows(scan)?).max(1.0), share })
}

/// Drops the conditions that every row of an access satisfies. They have stayed until now because
/// the other rewrites reason with conditions.
pub(super) fn drop_enforced(query: &mut Query, context: Context<'_>) -> Result<()> {
    let catalog = context.transaction.catalog();
    for plan in query.plans_mut() {
        plan.rewrite_upwards(&mut |plan| {
            if let Operator::Scan(scan) | Operator::IndexJoin { scan, .. } = &mut plan.operator
                && let Some(access) = &scan.access
                && let Ok(index) = catalog.index(access.index)
            {
                let is_needed = |condition: &&Expr| {
                    !restrictions(scan, [*condition])
                        .iter()
                        .any(|it| it.follows_from(access, index))
                };
                scan.conditions = scan.conditions.iter().filter(is_needed).cloned().collect();
            }
        });
    }
    Ok(())
}

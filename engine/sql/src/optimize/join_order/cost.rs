//! What joins cost, and the cheapest way found so far to join each set of inputs.
//!
//! The unit is one probe of a hash table. The model knows that the executor filters the scans on
//! the probe side by the keys of the build side: a build side that holds 1% of the keys spares 99%
//! of the probes, and of the joins and aggregations on the way from that scan.

use firn_types::Layout;
use rustc_hash::FxHashMap;

use super::graph::{Graph, Key, Member, contains};
use crate::optimize::region::InputSet;
use crate::plan::{ColumnId, Expr, JoinKind, Operator, Plan, Side};

// The cost of each for one row.
const BUILD: f64 = 3.0;
const PROBE: f64 = 1.0;
const AGGREGATE: f64 = 2.0;
const OUTPUT: f64 = 0.5;
const KEY_FILTER: f64 = 0.1;

/// How much of the work that a key filter should spare is counted on. Less than all, so that
/// shrinking an input by a join is preferred to leaving it to a filter from further up.
const FILTER_TRUST: f64 = 0.8;

#[derive(Clone, Copy)]
pub(super) struct Best {
    pub rows: f64,
    cost: f64,
    /// The last join; none for a single input.
    pub step: Option<Step>,
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub left: InputSet,
    pub right: InputSet,
    pub build: Side,
    build_work: f64,
    probe_work: f64,
    /// The share of the probe side that passes the key filters.
    passing: f64,
}

impl Step {
    pub fn built(&self) -> InputSet {
        if self.build == Side::Left { self.left } else { self.right }
    }

    pub fn probed(&self) -> InputSet {
        (self.left | self.right) & !self.built()
    }
}

pub(super) struct Table<'a> {
    graph: &'a Graph,
    best: FxHashMap<InputSet, Best>,
}

impl<'a> Table<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let vertices = graph.vertices.iter().enumerate();
        let best = vertices
            .map(|(at, vertex)| (1 << at, Best { rows: vertex.rows, cost: 0.0, step: None }));
        Self { graph, best: best.collect() }
    }

    pub fn has(&self, set: InputSet) -> bool {
        self.best.contains_key(&set)
    }

    pub fn best(&self, set: InputSet) -> Best {
        self.best[&set]
    }

    /// Notes the join of two sets that it has, if that is allowed and the cheapest way so far.
    pub fn consider(&mut self, a: InputSet, b: InputSet) {
        let Some((left, right)) = self.graph.orient(a, b) else { return };
        let set = left | right;
        let (rows, mut least) = match self.best.get(&set) {
            Some(known) => (known.rows, known.cost),
            None => (self.graph.rows(set), f64::INFINITY),
        };
        let common = self.best(left).cost + self.best(right).cost + rows * OUTPUT;
        for build in [Side::Right, Side::Left] {
            let (step, cost) = self.price(left, right, build);
            if common + cost < least {
                least = common + cost;
                self.best.insert(set, Best { rows, cost: least, step: Some(step) });
            }
        }
    }

    /// The members of `key` to probe and to build with: a filter on the probed one should spare as
    /// much as it can.
    pub fn choose_members<'k>(
        &self,
        key: &'k Key,
        probed: InputSet,
        built: InputSet,
    ) -> Option<(&'k Member, &'k Member)> {
        if key.reads & probed == 0 || key.reads & built == 0 {
            return None;
        }
        let within = |set| key.members.iter().filter(move |member| contains(set, member.reads));
        let spared = |member| self.filtered_work(probed, member).unwrap_or(-1.0);
        let probes = within(probed).map(|member| (member, spared(member)));
        let (probe, _) = probes.max_by(|(_, a), (_, b)| a.total_cmp(b))?;
        let build =
            within(built).min_by(|a, b| a.estimate.distinct.total_cmp(&b.estimate.distinct))?;
        Some((probe, build))
    }

    /// A join and what it adds to the cost of its inputs, which is negative if it spares them more
    /// than it takes.
    fn price(&self, left: InputSet, right: InputSet, build: Side) -> (Step, f64) {
        let mut step = Step { left, right, build, build_work: 0.0, probe_work: 0.0, passing: 1.0 };
        let (probed, built) = (step.probed(), step.built());
        let (probe_rows, build_rows) = (self.best(probed).rows, self.best(built).rows);
        let attached = self.graph.waiting(right);
        let kind = attached.map_or(&JoinKind::Inner, |index| &self.graph.vertices[index].kind);

        let (mut is_hashed, mut spared) = (false, 0.0_f64);
        for key in self.graph.keys.iter().filter(|key| key.attached == attached) {
            let Some((probe, source)) = self.choose_members(key, probed, built) else { continue };
            is_hashed = true;
            if drops_unmatched_probes(kind, build)
                && let Some(work) = self.filtered_work(probed, probe)
            {
                let domain = probe.estimate.domain.max(source.estimate.domain);
                let passing = source.estimate.distinct.min(build_rows) / domain;
                step.passing = step.passing.min(passing);
                spared = spared.max(work * (1.0 - passing) * FILTER_TRUST);
            }
        }
        step.build_work = build_rows * BUILD;
        step.probe_work = probe_rows * PROBE * if is_hashed { step.passing } else { build_rows };
        // No later filter spares this: one or the other must see every row. A scan drops a filter
        // that costs more than it saves.
        let filter_work = probe_rows * KEY_FILTER.min((1.0 - step.passing) * PROBE);
        (step, step.build_work + step.probe_work + filter_work - spared)
    }

    /// The work in joining `set` that shrinks in proportion when `member`'s scan is filtered.
    fn filtered_work(&self, mut set: InputSet, member: &Member) -> Option<f64> {
        let inside = member.filtered_work?;
        let (mut work, mut share) = (0.0, 1.0);
        while let Best { rows, step: Some(step), .. } = self.best(set) {
            work += share * rows * OUTPUT;
            if contains(step.built(), member.reads) {
                work += share * step.build_work;
                set = step.built();
            } else {
                work += share * step.probe_work;
                share *= step.passing;
                set = step.probed();
            }
        }
        Some(work + share * inside)
    }
}

fn drops_unmatched_probes(kind: &JoinKind, build: Side) -> bool {
    match kind {
        JoinKind::Inner | JoinKind::Semi => true,
        JoinKind::Full | JoinKind::Mark { test: Some(_), .. } => false,
        JoinKind::Left | JoinKind::Anti | JoinKind::Single | JoinKind::Mark { .. } => {
            build == Side::Left
        }
    }
}

/// The work in a planned input that shrinks in proportion when the scan behind `key` is filtered.
/// None if a filter cannot get there.
pub(super) fn work_saved_by_filter(plan: &Plan, key: &Expr) -> Option<f64> {
    let is_integer = matches!(key.ty.layout(), Layout::I16 | Layout::I32 | Layout::I64);
    work_above_scan(plan, key.as_column().filter(|_| is_integer)?)
}

fn work_above_scan(plan: &Plan, column: ColumnId) -> Option<f64> {
    let through = |input: &Plan, column, cost: f64| {
        Some(work_above_scan(input, column)? + input.estimated_rows * cost)
    };
    match &plan.operator {
        Operator::Scan(scan) => scan.columns.iter().any(|&(_, own)| own == column).then_some(0.0),
        Operator::Filter { input, .. } | Operator::Map { input, .. } => {
            through(input, column, OUTPUT)
        }
        Operator::Aggregate { input, keys, .. } => {
            let (_, key) = keys.iter().find(|(key, _)| *key == column)?;
            through(input, key.as_column()?, AGGREGATE)
        }
        Operator::Join(join) => {
            let cost = |side| if join.build == side { BUILD } else { PROBE };
            through(&join.left, column, cost(Side::Left))
                .or_else(|| through(&join.right, column, cost(Side::Right)))
        }
        _ => None,
    }
}

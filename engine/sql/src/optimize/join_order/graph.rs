//! The inputs of a region as a graph, and the number of rows that any set of them yields.
//!
//! That number depends on the set alone, never on the order of the joins. It is a product of many
//! factors, so these are kept as logarithms.

use super::cost::work_saved_by_filter;
use crate::optimize::estimate::{Estimator, MAX_ROWS, ValueEstimate};
use crate::optimize::region::{Input, InputSet, Sources, last_input, members};
use crate::plan::{Expr, JoinKind};

/// Estimates are too rough to believe that an anti join leaves next to nothing.
const MIN_UNMATCHED_SHARE: f64 = 0.1;

pub(super) struct Vertex {
    pub rows: f64,
    pub kind: JoinKind,
    pub neighbours: InputSet,
    /// For an attached input, the inputs that must be joined before it.
    pub required: InputSet,
    /// The factor by which it multiplies the rows of a set.
    log_factor: f64,
    /// Earlier inputs that it meets on a composite key, and what makes up for having taken the
    /// key's columns as independent. Only one of them counts in any set.
    log_correlations: Vec<(InputSet, f64)>,
}

pub(super) struct Condition {
    pub expr: Expr,
    pub reads: InputSet,
    log_selectivity: f64,
}

/// Expressions that must be equal, so that a join can hash on any two of them.
pub(super) struct Key {
    /// Ordered by the size of their domains.
    pub members: Vec<Member>,
    pub reads: InputSet,
    /// The input whose join it belongs to, if that is attached.
    pub attached: Option<usize>,
    /// A class of columns of different inputs stands for the conditions that equated them. Any
    /// other key only describes a condition that is kept elsewhere.
    pub is_class: bool,
}

pub(super) struct Member {
    pub expr: Expr,
    pub reads: InputSet,
    pub estimate: ValueEstimate,
    /// The work inside its input that shrinks if a filter on it reaches the scans, if one can.
    pub filtered_work: Option<f64>,
}

pub(super) struct Graph {
    pub vertices: Vec<Vertex>,
    pub conditions: Vec<Condition>,
    pub keys: Vec<Key>,
}

pub(super) fn contains(set: InputSet, subset: InputSet) -> bool {
    subset & !set == 0
}

impl Graph {
    pub fn new(
        inputs: &[Input],
        conditions: Vec<Expr>,
        sources: &Sources,
        estimator: &Estimator<'_>,
    ) -> Self {
        let vertices = inputs.iter().map(|input| Vertex {
            rows: input.plan.estimated_rows,
            kind: input.kind.clone(),
            neighbours: 0,
            required: 0,
            log_factor: input.plan.estimated_rows.ln(),
            log_correlations: Vec::new(),
        });
        let graph = Self { vertices: vertices.collect(), conditions: Vec::new(), keys: Vec::new() };
        let mut builder = GraphBuilder { graph, inputs, sources, estimator };
        conditions.into_iter().for_each(|condition| builder.add_condition(condition));
        builder.finish_classes();
        (0..inputs.len())
            .filter(|&index| inputs[index].is_attached())
            .for_each(|index| builder.attach(index));
        builder.graph
    }

    pub fn all(&self) -> InputSet {
        InputSet::MAX >> (InputSet::BITS as usize - self.vertices.len())
    }

    pub fn neighbours(&self, set: InputSet) -> InputSet {
        members(set).fold(0, |all, index| all | self.vertices[index].neighbours) & !set
    }

    /// The attached input that `set` consists of, if so. It can only be the right side of a join.
    pub fn waiting(&self, set: InputSet) -> Option<usize> {
        let index = last_input(set);
        (set.is_power_of_two() && self.vertices[index].kind != JoinKind::Inner).then_some(index)
    }

    /// The two sets as the left and right side of a join, if they can be joined.
    pub fn orient(&self, a: InputSet, b: InputSet) -> Option<(InputSet, InputSet)> {
        let attach = |left, right, index: usize| {
            contains(left, self.vertices[index].required).then_some((left, right))
        };
        match (self.waiting(a), self.waiting(b)) {
            (None, None) => Some((a, b)),
            (None, Some(index)) => attach(a, b, index),
            (Some(index), None) => attach(b, a, index),
            (Some(_), Some(_)) => None,
        }
    }

    pub fn rows(&self, set: InputSet) -> f64 {
        let mut log_rows = 0.0;
        for vertex in members(set).map(|index| &self.vertices[index]) {
            let correlation =
                vertex.log_correlations.iter().find(|(other, _)| contains(set, *other));
            log_rows += vertex.log_factor + correlation.map_or(0.0, |(_, factor)| *factor);
        }
        let applied = self.conditions.iter().filter(|condition| contains(set, condition.reads));
        log_rows += applied.map(|condition| condition.log_selectivity).sum::<f64>();
        // The smallest domain is taken to lie within all the others.
        for class in self.keys.iter().filter(|key| key.is_class && key.reads & set != 0) {
            let present = class.members.iter().filter(|member| contains(set, member.reads));
            log_rows -= present.skip(1).map(|member| member.estimate.domain.ln()).sum::<f64>();
        }
        log_rows.exp().clamp(1.0, MAX_ROWS)
    }

    /// The rows of an attached input's join, before any condition above it.
    pub fn rows_on_attaching(&self, left_rows: f64, index: usize) -> f64 {
        (left_rows * self.vertices[index].log_factor.exp()).clamp(1.0, MAX_ROWS)
    }

    fn connect(&mut self, set: InputSet) {
        members(set).for_each(|index| self.vertices[index].neighbours |= set & !(1 << index));
    }
}

struct GraphBuilder<'a> {
    graph: Graph,
    inputs: &'a [Input],
    sources: &'a Sources,
    estimator: &'a Estimator<'a>,
}

impl GraphBuilder<'_> {
    fn add_condition(&mut self, expr: Expr) {
        if let Some(key) = self.key(&expr, None) {
            let is_plain = |member: &Member| {
                member.expr.as_column().is_some() && self.graph.waiting(member.reads).is_none()
            };
            let may_be_class = expr.as_equality().is_some() && key.members.iter().all(is_plain);
            let left_over = if may_be_class { self.add_to_classes(key) } else { Some(key) };
            let Some(key) = left_over else { return };
            self.graph.keys.push(key);
        }
        let reads = self.sources.read_by(&expr);
        self.graph.connect(reads);
        let log_selectivity = self.estimator.selectivity(&expr).max(f64::MIN_POSITIVE).ln();
        self.graph.conditions.push(Condition { expr, reads, log_selectivity });
    }

    /// Gives the pair back if it would put two columns of one input in the same class: no join
    /// would compare those with each other.
    fn add_to_classes(&mut self, pair: Key) -> Option<Key> {
        let keys = &mut self.graph.keys;
        let class_of = |member: &Member| {
            let has = |key: &Key| key.members.iter().any(|other| other.expr == member.expr);
            keys.iter().position(|key| key.is_class && has(key))
        };
        let classes = [class_of(&pair.members[0]), class_of(&pair.members[1])];
        if classes[0].is_some() && classes[0] == classes[1] {
            return None;
        }
        let reads =
            [0, 1].map(|at| classes[at].map_or(pair.members[at].reads, |class| keys[class].reads));
        if reads[0] & reads[1] != 0 {
            return Some(pair);
        }
        let mut members = Vec::new();
        for (member, class) in pair.members.into_iter().zip(classes) {
            match class {
                Some(class) => members.append(&mut keys[class].members),
                None => members.push(member),
            }
        }
        keys.retain(|key| !key.members.is_empty());
        keys.push(Key { members, reads: reads[0] | reads[1], attached: None, is_class: true });
        None
    }

    fn finish_classes(&mut self) {
        for index in 0..self.graph.keys.len() {
            let key = &mut self.graph.keys[index];
            key.members.sort_by(|a, b| a.estimate.domain.total_cmp(&b.estimate.domain));
            let reads = key.reads;
            self.graph.connect(reads);
        }
        for index in 0..self.inputs.len() {
            let earlier =
                members(self.graph.vertices[index].neighbours).filter(|&other| other < index);
            let correlations =
                earlier.map(|other| (1 << other, self.correlation(index, other).ln()));
            let correlations = correlations.filter(|&(_, factor)| factor > 0.0).collect();
            self.graph.vertices[index].log_correlations = correlations;
        }
    }

    fn correlation(&self, a: usize, b: usize) -> f64 {
        let pair = |key: &Key| {
            let of = |index: usize| key.members.iter().find(|member| member.reads == 1 << index);
            Some((of(a)?.estimate, of(b)?.estimate))
        };
        let between = self.graph.keys.iter().filter(|key| contains(key.reads, (1 << a) | (1 << b)));
        self.estimator.correlation(&between.filter_map(pair).collect::<Vec<_>>())
    }

    fn attach(&mut self, index: usize) {
        let (input, own) = (&self.inputs[index], 1 << index);
        let test = match &input.kind {
            JoinKind::Mark { test, .. } => test.as_ref(),
            _ => None,
        };
        let reads =
            input.on.iter().chain(test).fold(0, |all, expr| all | self.sources.read_by(expr));
        // A join that reads no other input could go anywhere.
        let required = (reads & !own).max(1);
        members(required).for_each(|other| self.graph.connect(own | (1 << other)));

        let hashed = if input.on.is_empty() { test } else { None };
        let mut pairs = Vec::new();
        for expr in input.on.iter().chain(hashed) {
            let Some(key) = self.key(expr, Some(index)) else { continue };
            if let Some(at) = key.members.iter().position(|member| member.reads == own) {
                pairs.push((key.members[1 - at].estimate, key.members[at].estimate));
                self.graph.keys.push(key);
            }
        }
        let log_factor = self.rows_per_left_row(input, &pairs).max(f64::MIN_POSITIVE).ln();
        let vertex = &mut self.graph.vertices[index];
        (vertex.required, vertex.log_factor) = (required, log_factor);
    }

    /// `keys` pairs the left side of each key with its right side.
    fn rows_per_left_row(&self, input: &Input, keys: &[(ValueEstimate, ValueEstimate)]) -> f64 {
        let selectivity =
            self.estimator.selectivity_of_all(&input.on) * self.estimator.correlation(keys);
        let matches = input.plan.estimated_rows * selectivity;
        let coverage =
            keys.iter().map(|(left, right)| right.distinct / left.domain.max(right.domain));
        let matched_share = coverage.fold(matches.min(1.0), f64::min);
        match input.kind {
            JoinKind::Inner => matches,
            JoinKind::Left => matches.max(1.0),
            JoinKind::Full => {
                matches.max(1.0).max(input.plan.estimated_rows / self.graph.vertices[0].rows)
            }
            JoinKind::Semi => matched_share,
            JoinKind::Anti => (1.0 - matched_share).max(MIN_UNMATCHED_SHARE),
            JoinKind::Single | JoinKind::Mark { .. } => 1.0,
        }
    }

    /// The key that `condition` makes, if it equates expressions over different inputs.
    fn key(&self, condition: &Expr, attached: Option<usize>) -> Option<Key> {
        let (left, right, nulls_equal) = condition.as_match()?;
        let member = |expr: &Expr| {
            let reads = self.sources.read_by(expr);
            let input = &self.inputs[last_input(reads)].plan;
            let filtered_work = if nulls_equal { None } else { work_saved_by_filter(input, expr) };
            Member {
                expr: expr.clone(),
                reads,
                estimate: self.estimator.value(expr),
                filtered_work,
            }
        };
        let (left, right) = (member(left), member(right));
        let reads = left.reads | right.reads;
        let is_key = left.reads != 0 && right.reads != 0 && left.reads & right.reads == 0;
        is_key.then(|| Key { members: vec![left, right], reads, attached, is_class: false })
    }
}

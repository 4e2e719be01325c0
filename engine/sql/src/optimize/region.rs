//! A tree of joins, flattened into its inputs and conditions.
//!
//! `(a JOIN b ON p) LEFT JOIN c ON q` under a filter `r` is the inputs `a`, `b` and `c` and the
//! conditions `p` and `r`, where `c` is *attached* by a left join on `q`. An attached input may be
//! joined as soon as all that its own conditions read is there, or at any time later: joins that
//! treat each left row by itself commute with inner joins and with each other.

use rustc_hash::FxHashMap;

use super::tree::ColumnSet;
use crate::plan::{ColumnId, Expr, Join, JoinKind, Operator, Plan};

/// The bits of an `InputSet`. What lies deeper in a larger tree forms regions of its own.
const MAX_INPUTS: usize = InputSet::BITS as usize;

/// Larger expressions are not copied into the conditions that read them.
const MAX_HOISTED_SIZE: usize = 32;

/// A bit for each input of a region.
pub(super) type InputSet = u128;

pub(super) struct Input {
    pub plan: Plan,
    /// Anything but `Inner` attaches the input, with `on` as the join's conditions.
    pub kind: JoinKind,
    pub on: Vec<Expr>,
}

impl Input {
    pub fn is_attached(&self) -> bool {
        self.kind != JoinKind::Inner
    }

    /// The columns that it adds to the rows of the region.
    pub fn visible_columns(&self) -> Vec<ColumnId> {
        match self.kind {
            JoinKind::Mark { column, .. } => vec![column],
            JoinKind::Semi | JoinKind::Anti => Vec::new(),
            _ => self.plan.offered_columns(),
        }
    }
}

#[derive(Default)]
pub(super) struct Region {
    /// In an order in which they can be joined. The first is never attached.
    pub inputs: Vec<Input>,
    pub conditions: Vec<Expr>,
    /// Columns that were computed between the joins, and now are above them all.
    pub computed: Vec<(ColumnId, Expr)>,
    joins: usize,
}

impl Region {
    /// Flattens `join`, above which `conditions` apply.
    pub fn new(join: Join, conditions: Vec<Expr>) -> Self {
        let mut region = Self { joins: 1, ..Self::default() };
        if is_movable(&join) {
            region.absorb_join(join);
        } else {
            region.add_input(*join.left, JoinKind::Inner, Vec::new());
            region.add_right(*join.right, join.kind, join.conditions);
        }
        region.conditions.extend(conditions);
        region.inline_computed();
        region
    }

    /// The input that each column comes from.
    pub fn sources(&self) -> Sources {
        let mut sources = FxHashMap::default();
        for (index, input) in self.inputs.iter().enumerate() {
            let columns = input.plan.offered_columns().into_iter().chain(input.visible_columns());
            sources.extend(columns.map(|column| (column, index)));
        }
        Sources(sources)
    }

    /// Takes out, for each input that is not attached, the conditions that read nothing else.
    pub fn take_local_conditions(&mut self, sources: &Sources) -> Vec<Vec<Expr>> {
        let mut local = vec![Vec::new(); self.inputs.len()];
        let is_full = self.inputs.iter().any(|input| input.kind == JoinKind::Full);
        for condition in std::mem::take(&mut self.conditions) {
            let read = sources.read_by(&condition);
            let index = last_input(read);
            if read.count_ones() <= 1 && !self.inputs[index].is_attached() && !is_full {
                local[index].push(condition);
            } else {
                self.conditions.push(condition);
            }
        }
        local
    }

    fn absorb(&mut self, plan: Plan) {
        if self.joins + 1 >= MAX_INPUTS || !can_absorb(&plan) {
            return self.add_input(plan, JoinKind::Inner, Vec::new());
        }
        match plan.operator {
            Operator::Join(join) => {
                self.joins += 1;
                self.absorb_join(join);
            }
            Operator::Filter { input, conditions } => {
                self.absorb(*input);
                self.conditions.extend(conditions);
            }
            Operator::Map { input, columns } => {
                self.absorb(*input);
                self.computed.extend(columns);
            }
            other => self.add_input(other.into(), JoinKind::Inner, Vec::new()),
        }
    }

    fn absorb_join(&mut self, join: Join) {
        self.absorb(*join.left);
        self.add_right(*join.right, join.kind, join.conditions);
    }

    fn add_right(&mut self, right: Plan, kind: JoinKind, on: Vec<Expr>) {
        if kind == JoinKind::Inner {
            self.absorb(right);
            self.conditions.extend(on);
        } else {
            self.add_input(right, kind, on);
        }
    }

    fn add_input(&mut self, plan: Plan, kind: JoinKind, on: Vec<Expr>) {
        self.inputs.push(Input { plan, kind, on });
    }

    fn inline_computed(&mut self) {
        if self.computed.is_empty() {
            return;
        }
        let definitions: FxHashMap<_, _> =
            self.computed.iter().map(|(id, expr)| (*id, expr)).collect();
        let inline =
            |expr: &mut Expr| expr.substitute(&|id| definitions.get(&id).copied().cloned());
        self.conditions.iter_mut().for_each(inline);
        for input in &mut self.inputs {
            input.on.iter_mut().for_each(inline);
            if let JoinKind::Mark { test: Some(test), .. } = &mut input.kind {
                inline(test);
            }
        }
    }
}

pub(super) struct Sources(FxHashMap<ColumnId, usize>);

impl Sources {
    pub fn read_by(&self, expr: &Expr) -> InputSet {
        let inputs = expr.reads().into_iter().filter_map(|column| self.0.get(&column));
        inputs.fold(0, |set, index| set | (1 << index))
    }
}

/// The inputs of a set, in ascending order.
pub(super) fn members(mut set: InputSet) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(index)
    })
}

/// The highest input of a set, or the first input if it is empty.
pub(super) fn last_input(set: InputSet) -> usize {
    set.checked_ilog2().unwrap_or(0) as usize
}

/// A single join must not see rows that an earlier join would have dropped: it might fail on them.
fn is_movable(join: &Join) -> bool {
    let is_stable = match &join.kind {
        JoinKind::Full | JoinKind::Single => false,
        JoinKind::Mark { test, .. } => !test.iter().any(Expr::is_volatile),
        JoinKind::Inner | JoinKind::Left | JoinKind::Semi | JoinKind::Anti => true,
    };
    is_stable && !join.conditions.iter().any(Expr::is_volatile)
}

fn can_absorb(plan: &Plan) -> bool {
    match &plan.operator {
        Operator::Join(join) => is_movable(join),
        Operator::Filter { input, conditions } => {
            !conditions.iter().any(Expr::is_volatile) && can_absorb(input)
        }
        Operator::Map { input, columns } => can_absorb(input) && can_hoist(plan, columns),
        _ => false,
    }
}

/// Definitions that build on others could grow exponentially when they are inlined.
fn can_hoist(map: &Plan, columns: &[(ColumnId, Expr)]) -> bool {
    let mut computed = ColumnSet::default();
    let mut pending = vec![map];
    while let Some(plan) = pending.pop() {
        if let Operator::Map { .. } = plan.operator {
            computed.extend(plan.defined_columns());
        }
        pending.extend(plan.visible_inputs());
    }
    columns.iter().all(|(_, expr)| {
        expr.size() <= MAX_HOISTED_SIZE && !expr.is_volatile() && !expr.reads_any(&computed)
    })
}

//! Finds the cheapest join tree: exactly while that is affordable, and greedily beyond.
//!
//! The exact search is the dynamic programming of Moerkotte and Neumann's DPhyp. It visits each
//! pair of connected sets that are connected with each other once, smaller sets before the sets
//! that contain them. For the chain `a - b - c` these are `b|c`, `a|b`, `a|bc` and `ab|c`, and
//! never `a|c`.

use rustc_hash::FxHashMap;

use super::cost::Table;
use super::graph::Graph;
use crate::optimize::region::{InputSet, members};

/// The sets that the exact search may visit: enough for a chain of 30 or a star of 11 inputs.
const BUDGET: usize = 12_000;

/// A table that has the set of all inputs.
pub(super) fn search(graph: &Graph) -> Table<'_> {
    let mut exact = ExactSearch { graph, table: Table::new(graph), budget: BUDGET };
    let mut table = match exact.run() {
        Ok(()) => exact.table,
        Err(OverBudget) => Table::new(graph),
    };
    let mut trees = Vec::new();
    for component in components(graph) {
        if table.has(component) {
            trees.push(component);
        } else {
            trees.extend(members(component).map(|index| 1 << index));
        }
    }
    join_greedily(graph, &mut table, trees);
    table
}

struct OverBudget;

struct ExactSearch<'a> {
    graph: &'a Graph,
    table: Table<'a>,
    budget: usize,
}

impl ExactSearch<'_> {
    fn run(&mut self) -> Result<(), OverBudget> {
        // Every subset of an input's neighbours would be visited.
        if self.graph.vertices.iter().any(|vertex| vertex.neighbours.count_ones() > BUDGET.ilog2())
        {
            return Err(OverBudget);
        }
        for index in (0..self.graph.vertices.len()).rev() {
            self.visit(1 << index, None)?;
            self.grow(1 << index, up_to(index), None)?;
        }
        Ok(())
    }

    /// Visits each connected set that extends `set` by inputs outside `excluded`.
    fn grow(
        &mut self,
        set: InputSet,
        excluded: InputSet,
        partner: Option<InputSet>,
    ) -> Result<(), OverBudget> {
        let neighbours = self.graph.neighbours(set) & !excluded;
        subsets(neighbours).try_for_each(|more| self.visit(set | more, partner))?;
        subsets(neighbours)
            .try_for_each(|more| self.grow(set | more, excluded | neighbours, partner))
    }

    /// Joins `set` with its partner, or without one with every set that can be its partner.
    fn visit(&mut self, set: InputSet, partner: Option<InputSet>) -> Result<(), OverBudget> {
        self.budget = self.budget.checked_sub(1).ok_or(OverBudget)?;
        if !self.table.has(set) {
            return Ok(());
        }
        if let Some(partner) = partner {
            self.table.consider(partner, set);
            return Ok(());
        }
        let excluded = set | up_to(set.trailing_zeros() as usize);
        let neighbours = self.graph.neighbours(set) & !excluded;
        for index in members(neighbours) {
            self.visit(1 << index, Some(set))?;
            self.grow(1 << index, excluded | (neighbours & up_to(index)), Some(set))?;
        }
        Ok(())
    }
}

/// Keeps making the join that yields the fewest rows. Cross products come last.
fn join_greedily(graph: &Graph, table: &mut Table<'_>, mut trees: Vec<InputSet>) {
    let mut known_rows = FxHashMap::default();
    loop {
        let mut choice: Option<((bool, f64), InputSet, InputSet)> = None;
        for (position, &a) in trees.iter().enumerate() {
            let neighbours = graph.neighbours(a);
            for &b in &trees[position + 1..] {
                let is_cross = neighbours & b == 0;
                let is_outdone = is_cross && choice.is_some_and(|((was_cross, _), ..)| !was_cross);
                if is_outdone || graph.orient(a, b).is_none() {
                    continue;
                }
                let rank =
                    (is_cross, *known_rows.entry(a | b).or_insert_with(|| graph.rows(a | b)));
                if choice.is_none_or(|(best, ..)| rank < best) {
                    choice = Some((rank, a, b));
                }
            }
        }
        let Some((_, a, b)) = choice else { return };
        table.consider(a, b);
        trees.retain(|&tree| tree != a && tree != b);
        trees.push(a | b);
    }
}

fn components(graph: &Graph) -> Vec<InputSet> {
    let mut components = Vec::new();
    let mut left = graph.all();
    while left != 0 {
        let mut component = 1 << left.trailing_zeros();
        while let more @ 1.. = graph.neighbours(component) {
            component |= more;
        }
        components.push(component);
        left &= !component;
    }
    components
}

/// The inputs from the first to `index`.
fn up_to(index: usize) -> InputSet {
    InputSet::MAX >> (InputSet::BITS as usize - 1 - index)
}

/// The subsets that are not empty, each after all of its own.
fn subsets(set: InputSet) -> impl Iterator<Item = InputSet> {
    let next =
        move |subset: &InputSet| Some(subset.wrapping_sub(set) & set).filter(|&next| next != 0);
    std::iter::successors(next(&0), next)
}

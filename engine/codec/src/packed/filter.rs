//! Runs a test on packed codes.

use std::ops::RangeInclusive;

use super::automaton::Automaton;
use super::codes::{CodeRange, Codes, Marks, NONE, TILE_ROWS};
use super::strings::Strings;
use super::{Body, List, MAX_ROWS, Packed, VECTOR_ROWS};
use crate::{GROUP_ROWS, Kernels};

/// Each range takes a pass over the codes. Beyond so many, looking each code up is faster.
const MAX_RANGES: usize = 10;

/// A [`Predicate`](super::Predicate), translated for one column and to be used with no other.
#[derive(Clone, Debug)]
pub struct CodeFilter {
    test: Test,
    negated: bool,
    outcome: Option<bool>,
    /// The test of ALP's exceptions, whose codes mean nothing.
    floats: Option<RangeInclusive<f64>>,
}

#[derive(Clone, Debug)]
enum Test {
    Codes(CodeSet),
    /// For strings that are compressed one by one.
    Automaton(Box<Automaton>),
}

#[derive(Clone, Debug)]
enum CodeSet {
    Ranges(Vec<CodeRange>),
    /// An answer for each code.
    Table(Vec<bool>),
}

impl CodeSet {
    #[inline]
    fn contains(&self, code: u64) -> bool {
        match self {
            Self::Ranges(ranges) => {
                ranges.iter().fold(false, |found, range| found | range.contains(code))
            }
            Self::Table(table) => table.get(code as usize).is_some_and(|&passes| passes),
        }
    }

    /// `out` is clear at first.
    fn mark(&self, codes: &Codes, kernels: Kernels, first_tile: usize, out: &mut [Marks]) {
        match self {
            Self::Table(table) => codes.mark_listed(kernels, first_tile, table, out),
            Self::Ranges(ranges) => {
                let Some((&first, others)) = ranges.split_first() else { return };
                codes.mark_range(kernels, first_tile, first, out);
                for &range in others {
                    let more = &mut [NONE; VECTOR_ROWS / TILE_ROWS][..out.len()];
                    codes.mark_range(kernels, first_tile, range, more);
                    out.as_flattened_mut()
                        .iter_mut()
                        .zip(more.as_flattened())
                        .for_each(|(out, more)| *out |= more);
                }
            }
        }
    }
}

impl CodeFilter {
    /// Passes the codes in `ranges`, none of which exceeds `largest`. Fails if they are many and wide.
    pub(super) fn of_ranges(
        mut ranges: Vec<CodeRange>,
        negated: bool,
        largest: u64,
    ) -> Option<Self> {
        ranges.sort_unstable_by_key(|range| range.low);
        ranges.dedup_by(|next, kept| {
            let touches = next.low <= kept.high.saturating_add(1);
            kept.high = if touches { kept.high.max(next.high) } else { kept.high };
            touches
        });
        let outcome = ranges.first().map_or(Some(false), |range| range.decides(0, largest));
        let set = if ranges.len() <= MAX_RANGES {
            CodeSet::Ranges(ranges)
        } else if largest < MAX_ROWS as u64 {
            let mut table = vec![false; largest as usize + 1];
            ranges
                .iter()
                .for_each(|range| table[range.low as usize..=range.high as usize].fill(true));
            CodeSet::Table(table)
        } else {
            return None;
        };
        Some(Self {
            test: Test::Codes(set),
            negated,
            outcome: outcome.map(|all| all != negated),
            floats: None,
        })
    }

    pub(super) fn of_automaton(automaton: Box<Automaton>, negated: bool) -> Self {
        Self { test: Test::Automaton(automaton), negated, outcome: None, floats: None }
    }

    pub(super) fn with_exceptions(mut self, packed: &Packed, floats: RangeInclusive<f64>) -> Self {
        self.floats = Some(floats);
        let agree =
            |&all: &bool| self.exceptions(packed, 0, packed.rows).all(|(_, passes)| passes == all);
        Self { outcome: self.outcome.filter(agree), ..self }
    }

    /// Each exception among the rows, by its distance from the first, and whether it passes.
    fn exceptions(
        &self,
        packed: &Packed,
        first_row: usize,
        rows: usize,
    ) -> impl Iterator<Item = (usize, bool)> {
        let tested = match (&packed.body, &self.floats) {
            (Body::Alp(alp), Some(floats)) => Some(
                alp.exceptions_in(first_row..first_row + rows)
                    .map(|(position, bits)| (position, floats.contains(&packed.kind.float(bits)))),
            ),
            _ => None,
        };
        tested.into_iter().flatten()
    }

    /// Whether all rows pass or none, if that is known without reading them.
    pub fn outcome(&self) -> Option<bool> {
        self.outcome
    }

    /// Clears the bits of the rows that fail, in the mask of a vector. Bits past the last row may be left set.
    pub fn narrow(&self, packed: &Packed, kernels: Kernels, first_row: usize, mask: &mut [u64]) {
        let rows = packed.masked_rows(first_row, mask);
        match self.outcome {
            Some(true) => return,
            Some(false) => return mask.fill(0),
            None => {}
        }
        // Tiles at either end that have no row left are not read.
        let is_live = |tile: &[u64]| tile.iter().any(|&word| word != 0);
        let mut tiles = mask[..rows.div_ceil(GROUP_ROWS)].chunks(NONE.len());
        let Some(start) = tiles.clone().position(is_live) else { return };
        let end = tiles.rposition(is_live).unwrap_or(start) + 1;

        let mut marks = [NONE; VECTOR_ROWS / TILE_ROWS];
        match &self.test {
            Test::Codes(set) => {
                let codes = packed.codes().expect(FOREIGN);
                set.mark(codes, kernels, first_row / TILE_ROWS + start, &mut marks[start..end]);
            }
            Test::Automaton(automaton) => {
                let mut ends = vec![0; rows];
                let codes = strings(packed).compressed_from(kernels, first_row, &mut ends);
                automaton.mark(codes, &ends, mask, marks.as_flattened_mut());
            }
        }
        let marks = marks.as_flattened_mut();
        if self.floats.is_some() {
            for (position, passes) in self.exceptions(packed, first_row, rows) {
                let (word, bit) = (&mut marks[position / GROUP_ROWS], position % GROUP_ROWS);
                *word = *word & !(1 << bit) | u64::from(passes) << bit;
            }
        }
        let flip = u64::from(self.negated).wrapping_neg();
        mask.iter_mut().zip(marks).for_each(|(word, marks)| *word &= *marks ^ flip);
    }

    #[inline]
    pub fn passes(&self, packed: &Packed, row: usize) -> bool {
        assert!(row < packed.rows);
        if let (Body::Alp(alp), Some(floats)) = (&packed.body, &self.floats)
            && let Some(bits) = alp.exception(row)
        {
            return floats.contains(&packed.kind.float(bits));
        }
        let listed = match &self.test {
            Test::Codes(set) => set.contains(packed.codes().expect(FOREIGN).get(row)),
            Test::Automaton(automaton) => automaton.accepts(strings(packed).stored(row)),
        };
        listed != self.negated
    }
}

const FOREIGN: &str = "the filter was made for this column";

fn strings<'p>(packed: &'p Packed) -> &'p Strings<'p> {
    let Body::Plain(List::Strings(strings)) = &packed.body else { panic!("{FOREIGN}") };
    strings
}

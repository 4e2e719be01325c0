//! Runs a test on packed codes.

use std::ops::{Range, RangeInclusive};

use super::automaton::Automaton;
use super::codes::{CodeRange, CodeSet, Codes, NONE, TILE_ROWS};
use super::strings::Strings;
use super::{Body, List, Packed, VECTOR_ROWS};
use crate::{GROUP_ROWS, Kernels};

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

impl CodeFilter {
    /// Passes the codes in `ranges`. Fails if they are many and wide.
    pub(super) fn of_ranges(
        ranges: impl IntoIterator<Item = CodeRange>,
        negated: bool,
        codes: &Codes,
    ) -> Option<Self> {
        let set = CodeSet::new(ranges.into_iter().collect(), codes.largest)?;
        let outcome = set.decides(codes.largest).map(|all| all != negated);
        Some(Self { test: Test::Codes(set), negated, outcome, floats: None })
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
        let Some(Range { start, end }) = live_tiles(rows, mask) else { return };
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

/// The tiles of a vector from the first that has a row left to the last.
#[inline(always)]
pub(super) fn live_tiles(rows: usize, mask: &[u64]) -> Option<Range<usize>> {
    let mask = &mask[..rows.div_ceil(GROUP_ROWS)];
    let first = mask.iter().position(|&word| word != 0)?;
    let last = mask.iter().rposition(|&word| word != 0)?;
    Some(first / NONE.len()..last / NONE.len() + 1)
}

const FOREIGN: &str = "the filter was made for this column";

fn strings<'p>(packed: &'p Packed) -> &'p Strings<'p> {
    let Body::Plain(List::Strings(strings)) = &packed.body else { panic!("{FOREIGN}") };
    strings
}

//! Which filters run, and in what order, going by what they have removed so far.

use super::codes::Translation;
use super::filter::{Passing, Window};
use super::restriction::Filters;
use super::selection::Selection;
use super::{Test, unpack};
use crate::BlockSnapshot;
use crate::block::Part;

/// A pass rate is measured over at least this many rows.
const SAMPLE_ROWS: usize = 1024;
/// An optional filter that passes more than this share costs more than it saves.
const USEFUL_PASS_RATE: f32 = 0.8;
/// A useless filter sits out some vectors, twice as many each time, in case later rows differ.
const FIRST_REST_VECTORS: u32 = 4;
const LONGEST_REST_VECTORS: u32 = 128;

/// As `Filter::cost`, for a test of packed codes.
const COST_ON_CODES: f32 = 0.25;

#[derive(Default)]
pub(super) struct Schedule {
    /// One for each filter of the scan.
    records: Vec<Record>,
    /// The filters that the current block needs, best first.
    order: Vec<usize>,
    /// One for each restriction, and whether it has been applied to this vector's codes.
    translations: Vec<(Translation, bool)>,
}

#[derive(Clone, Copy)]
struct Record {
    pass_rate: f32,
    tested_rows: usize,
    passed_rows: usize,
    resting_vectors: u32,
    next_rest_vectors: u32,
}

impl Schedule {
    /// Prepares for rows of `block`.
    pub fn plan(&mut self, Filters { restrictions, steps }: &Filters, block: &BlockSnapshot) {
        self.records.resize(steps.len(), Record::UNTRIED);
        self.translations.resize_with(restrictions.len(), Default::default);
        self.order.clear();
        self.order
            .extend((0..steps.len()).filter(|&it| steps[it].0.passing(block) != Passing::All));
        let cost_per_removed_row = |index: usize| {
            let (filter, restriction) = &steps[index];
            let is_on_codes = self.translations[*restriction].0.is_cheap;
            let cost = if is_on_codes { COST_ON_CODES } else { filter.cost() };
            cost / (1.001 - self.records[index].pass_rate)
        };
        self.order
            .sort_unstable_by(|&a, &b| cost_per_removed_row(a).total_cmp(&cost_per_removed_row(b)));
    }

    /// `scanned` are the columns whose values go on beyond the filters.
    pub fn apply(
        &mut self,
        Filters { restrictions, steps }: &Filters,
        scanned: &[usize],
        block: &BlockSnapshot,
        part: &mut Part,
        selection: &mut Selection,
    ) {
        self.translations.iter_mut().for_each(|(_, is_applied)| *is_applied = false);
        for &index in &self.order {
            let ((filter, position), record) = (&steps[index], &mut self.records[index]);
            let (restriction, (translation, is_applied)) =
                (&restrictions[*position], &mut self.translations[*position]);
            let tested_rows = selection.count();
            if tested_rows == 0 {
                return;
            } else if record.resting_vectors > 0 && filter.is_optional() {
                record.resting_vectors -= 1;
            } else if !*is_applied {
                *is_applied = translation.narrow(restriction, part, selection);
                if !*is_applied {
                    let reads_values = !matches!(restriction.test, Test::IsNull | Test::NotNull);
                    for column in restriction.columns().filter(|_| reads_values) {
                        unpack(block, part, column, selection, scanned.contains(&column));
                    }
                    filter.apply(&Window::new(block, part), selection);
                }
                record.observe(tested_rows, selection.count());
            }
        }
    }
}

impl Record {
    const UNTRIED: Self = Self {
        pass_rate: 0.5,
        tested_rows: 0,
        passed_rows: 0,
        resting_vectors: 0,
        next_rest_vectors: FIRST_REST_VECTORS,
    };

    fn observe(&mut self, tested_rows: usize, passed_rows: usize) {
        self.tested_rows += tested_rows;
        self.passed_rows += passed_rows;
        if self.tested_rows < SAMPLE_ROWS {
            return;
        }
        let rate = self.passed_rows as f32 / self.tested_rows as f32;
        self.pass_rate = (self.pass_rate + rate) / 2.0;
        (self.tested_rows, self.passed_rows) = (0, 0);
        if rate > USEFUL_PASS_RATE {
            self.resting_vectors = self.next_rest_vectors;
            self.next_rest_vectors = (2 * self.next_rest_vectors).min(LONGEST_REST_VECTORS);
        } else {
            self.next_rest_vectors = FIRST_REST_VECTORS;
        }
    }
}

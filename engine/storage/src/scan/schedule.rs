//! Which filters run, and in what order, going by what they have removed so far.

use super::filter::{Filter, Passing, Window};
use super::selection::Selection;
use crate::BlockSnapshot;

/// A pass rate is measured over at least this many rows.
const SAMPLE_ROWS: usize = 1024;
/// An optional filter that passes more than this share costs more than it saves.
const USEFUL_PASS_RATE: f32 = 0.8;
/// A useless filter sits out some vectors, twice as many each time, in case later rows differ.
const FIRST_REST_VECTORS: u32 = 4;
const LONGEST_REST_VECTORS: u32 = 128;

#[derive(Default)]
pub(super) struct Schedule {
    /// One for each filter of the scan.
    records: Vec<Record>,
    /// The filters that the current block needs, best first.
    order: Vec<usize>,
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
    pub fn plan(&mut self, filters: &[Box<dyn Filter>], block: &BlockSnapshot) {
        self.records.resize(filters.len(), Record::UNTRIED);
        self.order.clear();
        self.order.extend(
            (0..filters.len()).filter(|&index| filters[index].passing(block) != Passing::All),
        );
        let cost_per_removed_row =
            |index: usize| filters[index].cost() / (1.001 - self.records[index].pass_rate);
        self.order
            .sort_unstable_by(|&a, &b| cost_per_removed_row(a).total_cmp(&cost_per_removed_row(b)));
    }

    pub fn apply(
        &mut self,
        filters: &[Box<dyn Filter>],
        window: &Window,
        selection: &mut Selection,
    ) {
        for &index in &self.order {
            let (filter, record) = (&filters[index], &mut self.records[index]);
            let tested_rows = selection.count();
            if tested_rows == 0 {
                return;
            } else if record.resting_vectors > 0 && filter.is_optional() {
                record.resting_vectors -= 1;
            } else {
                filter.apply(window, selection);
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

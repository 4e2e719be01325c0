//! Tests of strings.
//!
//! A test becomes up to two filters: one that looks at views alone, with SIMD, and where that is not exact, one that
//! reads the strings. Other filters can then run between them, and spare the second its cache misses.

use std::cmp::Reverse;

use firn_codec::ViewPattern;
use firn_types::{LikePattern, StringView};

use super::{BlockSnapshot, Filter, Passing, Selection, Window, streaming_cost};

/// A longer list is searched, not compared item by item.
const MAX_COMPARED_ITEMS: usize = 12;
/// Searching all strings of a vector at once pays while one row in so many is selected.
const BULK_SEARCH_SPARSENESS: usize = 8;
/// Further literals of a pattern seldom remove enough.
const MAX_BULK_SEARCHES: usize = 3;

pub fn list(column: usize, values: Vec<String>, negated: bool) -> Vec<Box<dyn Filter>> {
    let patterns: Vec<_> =
        values.iter().map(|value| ViewPattern::equal_to(value.as_bytes())).collect();
    let is_short = patterns.len() <= MAX_COMPARED_ITEMS;
    if is_short && patterns.iter().all(ViewPattern::is_exact) {
        return vec![Box::new(Views { column, patterns, negated })];
    }
    let mut items: Vec<_> =
        values.into_iter().map(|value| (head(&StringView::new(value.as_bytes())), value)).collect();
    items.sort_unstable();
    let mut filters: Vec<Box<dyn Filter>> = vec![Box::new(List { column, items, negated })];
    if is_short && !negated {
        filters.push(Box::new(Views { column, patterns, negated }));
    }
    filters
}

pub fn like(column: usize, pattern: LikePattern, negated: bool) -> Vec<Box<dyn Filter>> {
    let prefix =
        (!pattern.prefix().is_empty()).then(|| ViewPattern::starting_with(pattern.prefix()));
    let mut filters: Vec<Box<dyn Filter>> = Vec::new();
    if let Some(prefix) = prefix {
        let views = Box::new(Views { column, patterns: vec![prefix], negated });
        if prefix.is_exact() && pattern.is_prefix_only() {
            return vec![views];
        } else if !negated {
            filters.push(views);
        }
    }
    let mut literals: Vec<_> =
        pattern.literals().filter(|&literal| literal != pattern.prefix()).map(Vec::from).collect();
    literals.sort_by_key(|literal| Reverse(literal.len()));
    literals.truncate(MAX_BULK_SEARCHES);
    filters.push(Box::new(Like { column, pattern, prefix, literals, negated }));
    filters
}

/// The length and the first four bytes.
fn head(view: &StringView) -> u64 {
    view.to_bits() as u64
}

struct Views {
    column: usize,
    patterns: Vec<ViewPattern>,
    negated: bool,
}

impl Views {
    fn narrow(
        column: usize,
        patterns: &[ViewPattern],
        negated: bool,
        window: &Window,
        selection: &mut Selection,
    ) {
        let views = window.values(column);
        selection.narrow(
            size_of::<StringView>(),
            |kernels, mask| kernels.mask_views(window.groups(column), patterns, negated, mask),
            |row| {
                patterns.iter().fold(false, |found, pattern| found | pattern.matches(&views[row]))
                    != negated
            },
        );
    }
}

impl Filter for Views {
    fn cost(&self) -> f32 {
        streaming_cost::<StringView>() + self.patterns.len() as f32 / 2.0
    }

    fn apply(&self, window: &Window, selection: &mut Selection) {
        Self::narrow(self.column, &self.patterns, self.negated, window, selection);
    }
}

struct List {
    column: usize,
    /// Each value after its `head`, ascending.
    items: Vec<(u64, String)>,
    negated: bool,
}

impl Filter for List {
    fn passing(&self, block: &BlockSnapshot) -> Passing {
        let listed = Passing::from_bounds(block, self.column, |shortest, longest| {
            let fits =
                |(_, text): &(u64, String)| (shortest..=longest).contains(&(text.len() as i128));
            Passing::proven(!self.items.iter().any(fits), false)
        });
        listed.negated_if(self.negated)
    }

    fn cost(&self) -> f32 {
        20.0
    }

    fn apply(&self, window: &Window, selection: &mut Selection) {
        let views = window.values::<StringView>(self.column);
        selection.positions().retain(|row| {
            let view = &views[row];
            // SAFETY: the snapshot keeps its strings alive.
            let bytes = || unsafe { view.as_bytes() };
            let place = self.items.binary_search_by(|(item_head, text)| {
                item_head.cmp(&head(view)).then_with(|| text.as_bytes().cmp(bytes()))
            });
            place.is_ok() != self.negated
        });
    }
}

struct Like {
    column: usize,
    pattern: LikePattern,
    prefix: Option<ViewPattern>,
    /// What every match contains, longest first.
    literals: Vec<Vec<u8>>,
    negated: bool,
}

impl Like {
    fn keep_matches(&self, window: &Window, selection: &mut Selection) {
        if let Some(prefix) = self.prefix {
            Views::narrow(self.column, &[prefix], false, window, selection);
        }
        let (views, kernels) = (window.values::<StringView>(self.column), selection.kernels());
        let (positions, scratch) = selection.positions_to_search();
        for literal in &self.literals {
            let is_dense = positions.as_slice().len() * BULK_SEARCH_SPARSENESS >= views.len();
            if is_dense && window.has_only_valid_views() {
                // SAFETY: the snapshot keeps its strings alive, and no chunk of them is filled to its last byte.
                unsafe { kernels.retain_containing(views, literal, positions, scratch) };
            }
        }
        // SAFETY: the snapshot keeps its strings alive.
        positions.retain(|row| self.pattern.matches(unsafe { views[row].as_bytes() }));
    }
}

impl Filter for Like {
    fn cost(&self) -> f32 {
        30.0
    }

    fn apply(&self, window: &Window, selection: &mut Selection) {
        if self.negated {
            selection.narrow_to_complement(|selection| self.keep_matches(window, selection));
        } else {
            self.keep_matches(window, selection);
        }
    }
}

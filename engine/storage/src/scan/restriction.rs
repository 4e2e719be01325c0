//! What a scan can be asked to test, and the filters that each test becomes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use firn_codec::{KeyFilter, Orderings};
use firn_types::{Layout, LikePattern, Slot, StringView};

use super::filter::{Filter, float, integer, keys, null, text};
use crate::TableSnapshot;

#[derive(Clone, Debug)]
pub struct Restriction {
    pub column: usize,
    pub test: Test,
}

/// A NULL fails every test but `IsNull`.
#[derive(Clone, Debug)]
pub enum Test {
    IsNull,
    NotNull,
    /// For booleans and integer layouts. Inclusive; the bounds may lie outside the layout's range.
    Range {
        low: i128,
        high: i128,
    },
    /// For booleans and integer layouts.
    In {
        values: Vec<i128>,
        negated: bool,
    },
    /// For floats. Inclusive; NaN fails.
    FloatRange {
        low: f64,
        high: f64,
    },
    /// Passes when the column compares to `other`, of the same integer layout, in a way that is allowed.
    Column {
        other: usize,
        less: bool,
        equal: bool,
        greater: bool,
    },
    TextIn {
        values: Vec<String>,
        negated: bool,
    },
    Like {
        pattern: LikePattern,
        negated: bool,
    },
    /// For `I16`, `I32` and `I64`: the keys of a join's build side. Only a hint, which may pass any row.
    Keys(Arc<KeyFilter>),
}

impl Restriction {
    pub(crate) fn columns(&self) -> impl Iterator<Item = usize> {
        let other = if let Test::Column { other, .. } = self.test { Some(other) } else { None };
        [self.column].into_iter().chain(other)
    }

    /// Tests a single row, given whole. `layout` is that of the tested column.
    ///
    /// # Safety
    /// The row's views are valid.
    pub(crate) unsafe fn passes(&self, row: &[Slot], layout: Layout) -> bool {
        let Slot { cell, null } = row[self.column];
        let (integer, view) = (cell as i128, StringView::from_bits(cell));
        // SAFETY: only tests of text call it, and the caller vouches for the view.
        let text = || unsafe { view.as_bytes() };
        match &self.test {
            Test::IsNull => null,
            _ if null => false,
            Test::NotNull | Test::Keys(_) => true,
            Test::Range { low, high } => (*low..=*high).contains(&integer),
            Test::In { values, negated } => values.contains(&integer) != *negated,
            Test::FloatRange { low, high } => (*low..=*high).contains(&match layout {
                Layout::F32 => f32::from_bits(cell as u32).into(),
                _ => f64::from_bits(cell as u64),
            }),
            &Test::Column { other, less, equal, greater } => {
                let allowed = Orderings { less, equal, greater };
                !row[other].null && allowed.allow(integer, row[other].cell as i128)
            }
            Test::TextIn { values, negated } => {
                values.iter().any(|value| value.as_bytes() == text()) != *negated
            }
            Test::Like { pattern, negated } => pattern.matches(text()) != *negated,
        }
    }
}

/// Calls `$make::<T>` with the type `T` that `$layout` stands for.
macro_rules! for_layout {
    ($layout:expr, $module:ident::$make:ident $arguments:tt, $($name:ident => $slot:ty),+) => {
        match $layout {
            $(Layout::$name => $module::$make::<$slot> $arguments,)+
            other => panic!("the test {} does not suit the layout {other:?}", stringify!($make)),
        }
    };
    ($layout:expr, $module:ident::$make:ident $arguments:tt) => {
        for_layout!($layout, $module::$make $arguments, Bool => i8, I16 => i16, I32 => i32, I64 => i64, I128 => i128)
    };
}

/// Restrictions, and the filters that carry them out on plain values.
#[derive(Default)]
pub(super) struct Filters {
    pub restrictions: Vec<Restriction>,
    /// Each with the position of its restriction.
    pub steps: Vec<(Box<dyn Filter>, usize)>,
}

/// Filters that together pass the same rows, in whatever order they run. All but the NULL filters take a NULL for
/// the zero in its slot, so each tested column that has NULLs gets one of those too.
pub(super) fn into_filters(given: Vec<Restriction>, snapshot: &TableSnapshot) -> Filters {
    let Some(block) = snapshot.blocks().first() else { return Filters::default() };
    let (mut restrictions, mut ranges, mut not_null) =
        (Vec::new(), BTreeMap::new(), BTreeSet::new());
    for restriction in given {
        if !matches!(restriction.test, Test::IsNull) {
            not_null.extend(restriction.columns());
        }
        match restriction.test {
            Test::NotNull => {}
            Test::Range { low, high } => {
                let merged = ranges.entry(restriction.column).or_insert((low, high));
                *merged = (low.max(merged.0), high.min(merged.1));
            }
            _ => restrictions.push(restriction),
        }
    }
    not_null.retain(|&column| snapshot.summary(column).has_nulls);
    let ranges =
        ranges.into_iter().map(|(column, (low, high))| (column, Test::Range { low, high }));
    let added = ranges.chain(not_null.into_iter().map(|column| (column, Test::NotNull)));
    restrictions.extend(added.map(|(column, test)| Restriction { column, test }));

    let steps = restrictions.iter().enumerate().flat_map(|(position, restriction)| {
        let filters = filters_of(restriction, block.layout(restriction.column));
        filters.into_iter().map(move |filter| (filter, position))
    });
    Filters { steps: steps.collect(), restrictions }
}

fn filters_of(restriction: &Restriction, layout: Layout) -> Vec<Box<dyn Filter>> {
    let column = restriction.column;
    vec![match restriction.test.clone() {
        Test::IsNull => null::is_null(column, true),
        Test::NotNull => null::is_null(column, false),
        Test::Range { low, high } => for_layout!(layout, integer::range(column, low, high)),
        Test::In { values, negated } => {
            for_layout!(layout, integer::list(column, &values, negated))
        }
        Test::FloatRange { low, high } => {
            for_layout!(layout, float::range(column, low, high), F32 => f32, F64 => f64)
        }
        Test::Column { other, less, equal, greater } => {
            let allowed = Orderings { less, equal, greater };
            for_layout!(layout, integer::comparison(column, other, allowed))
        }
        Test::TextIn { values, negated } => return text::list(column, values, negated),
        Test::Like { pattern, negated } => return text::like(column, pattern, negated),
        Test::Keys(filter) => {
            for_layout!(layout, keys::among(column, filter), I16 => i16, I32 => i32, I64 => i64)
        }
    }]
}

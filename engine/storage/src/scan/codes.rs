//! Tests a restriction on a frozen column's codes, without unpacking them.

use std::ptr;

use firn_codec::{CodeFilter, Orderings, Predicate};

use super::selection::Selection;
use super::{Restriction, Test};
use crate::block::{FrozenColumn, Part};

/// What a test of packed codes costs, as the width of plain values that would cost the same.
const CODE_WIDTH_BYTES: usize = 2;

/// One restriction, in terms of the frozen column that it met last.
#[derive(Default)]
pub(super) struct Translation {
    /// Only compared. The scan's snapshot keeps any other column from getting its address.
    column: Option<*const FrozenColumn>,
    filter: Option<CodeFilter>,
    /// Whether the filter has one code to look at for each row, and not a compressed string.
    pub is_cheap: bool,
}

impl Translation {
    /// Applies all of the restriction, or returns false if the values must be unpacked for it.
    pub fn narrow(
        &mut self,
        restriction: &Restriction,
        part: &Part,
        selection: &mut Selection,
    ) -> bool {
        let Some(frozen) = part.frozen(restriction.column) else {
            *self = Self::default();
            return false;
        };
        let (packed, first_row) = (frozen.packed(), part.first_row);
        if let Test::Column { other, less, equal, greater } = restriction.test {
            let (Some(other), allowed) = (part.frozen(other), Orderings { less, equal, greater })
            else {
                return false;
            };
            return selection.try_narrow_mask(2 * CODE_WIDTH_BYTES, |kernels, mask| {
                packed.compare(other.packed(), allowed, kernels, first_row, mask)
            });
        }
        if self.column.replace(ptr::from_ref(frozen)) != Some(ptr::from_ref(frozen)) {
            self.filter = predicate(&restriction.test).and_then(|it| packed.filter(&it));
            self.is_cheap = self.filter.is_some() && packed.is_addressable();
        }
        let Some(filter) = &self.filter else { return false };
        match filter.outcome() {
            Some(true) => {}
            Some(false) => selection.narrow(0, |_, mask| mask.fill(0), |_| false),
            None => selection.narrow(
                CODE_WIDTH_BYTES,
                |kernels, mask| filter.narrow(packed, kernels, first_row, mask),
                |row| filter.passes(packed, first_row + row),
            ),
        }
        true
    }
}

fn predicate(test: &Test) -> Option<Predicate<'_>> {
    Some(match *test {
        Test::Range { low, high } => Predicate::Range { low, high },
        Test::In { ref values, negated } => Predicate::In { values, negated },
        Test::FloatRange { low, high } => Predicate::FloatRange { low, high },
        Test::TextIn { ref values, negated } => Predicate::TextIn { values, negated },
        Test::Like { ref pattern, negated } => Predicate::Like { pattern, negated },
        Test::IsNull | Test::NotNull | Test::Column { .. } | Test::Keys(_) => return None,
    })
}

//! Tests of a column's validity bitmap.

use firn_codec::GROUP_ROWS;

use super::{BlockSnapshot, Filter, Passing, Selection, Window};

/// Passes the NULLs, or if `wanted` is false all other rows.
pub fn is_null(column: usize, wanted: bool) -> Box<dyn Filter> {
    Box::new(IsNull { column, wanted })
}

struct IsNull {
    column: usize,
    wanted: bool,
}

impl Filter for IsNull {
    fn passing(&self, block: &BlockSnapshot) -> Passing {
        Passing::proven(!block.summary(self.column).has_nulls, false).negated_if(!self.wanted)
    }

    fn cost(&self) -> f32 {
        0.02
    }

    fn apply(&self, window: &Window, selection: &mut Selection) {
        let validity = window.validity(self.column);
        let passing = |group: usize| if self.wanted { !validity[group] } else { validity[group] };
        selection.narrow(
            0,
            |_, mask| mask.iter_mut().enumerate().for_each(|(group, word)| *word &= passing(group)),
            |row| passing(row / GROUP_ROWS) >> (row % GROUP_ROWS) & 1 != 0,
        );
    }
}

//! What is known about a column without reading it.

/// Never too narrow, but possibly wider than the rows need.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ColumnSummary {
    pub has_nulls: bool,
    /// For booleans and integer layouts the least and greatest value; for views the least and greatest
    /// length. `None` for other layouts, and where there is no value.
    pub bounds: Option<(i128, i128)>,
}

/// A [`ColumnSummary`] that counts its NULLs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub nulls: u64,
    pub bounds: Option<(i128, i128)>,
}

impl ColumnSummary {
    pub(crate) fn union(self, other: Self) -> Self {
        let bounds = match (self.bounds, other.bounds) {
            (Some(ours), Some(theirs)) => Some((ours.0.min(theirs.0), ours.1.max(theirs.1))),
            (ours, theirs) => ours.or(theirs),
        };
        Self { has_nulls: self.has_nulls || other.has_nulls, bounds }
    }
}

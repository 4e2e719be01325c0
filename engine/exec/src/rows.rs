//! A query's result.

use firn_storage::{Arena, TableSnapshot};
use firn_types::Value;

use crate::runtime::{Field, Tuples};

pub struct Rows {
    tuples: Tuples,
    fields: Vec<Field>,
    /// The number of the first row of each of the tuples' segments.
    first_rows: Vec<usize>,
    _strings: Strings,
}

/// Everything that the long strings of a result may point into.
pub(crate) struct Strings {
    pub _computed: Vec<Arena>,
    pub _stored: Vec<TableSnapshot>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    tuple: *const u8,
    fields: &'a [Field],
}

// SAFETY: nothing that the rows point to changes any more, and they offer only reading.
unsafe impl Sync for Rows {}

impl Rows {
    /// # Safety
    /// The tuples have these fields, and their strings lie in `strings`.
    pub(crate) unsafe fn new(tuples: Tuples, fields: Vec<Field>, strings: Strings) -> Self {
        Self { first_rows: tuples.first_rows(), tuples, fields, _strings: strings }
    }

    pub fn len(&self) -> usize {
        self.tuples.rows()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn row(&self, row: usize) -> Row<'_> {
        assert!(row < self.len());
        let segment = self.first_rows.partition_point(|&first| first <= row) - 1;
        let tuple = self.tuples.segments()[segment].tuple(row - self.first_rows[segment]);
        Row { tuple, fields: &self.fields }
    }

    pub fn value(&self, row: usize, column: usize) -> Value<'_> {
        self.row(row).value(column)
    }
}

impl<'a> Row<'a> {
    pub fn value(&self, column: usize) -> Value<'a> {
        // SAFETY: the promise to `Rows::new`; the rows stay borrowed for `'a`.
        unsafe { self.fields[column].read(self.tuple) }
    }
}

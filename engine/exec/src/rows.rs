//! The result of a query or a procedure.

use std::sync::Arc;

use firn_storage::{Arena, Reservation, TableSnapshot};
use firn_types::{Slot, Type, Value};

use crate::runtime::frame::value_of;
use crate::runtime::{Field, Tuples};

pub struct Rows {
    rows: usize,
    contents: Contents,
}

/// Each kind also keeps all that its long strings point into.
enum Contents {
    Tuples {
        tuples: Box<Tuples>,
        fields: Vec<Field>,
        /// The number of the first row of each of the tuples' segments.
        first_rows: Vec<usize>,
        _strings: (Vec<Arena>, Vec<TableSnapshot>),
    },
    Slots {
        slots: Vec<Slot>,
        types: Arc<[Type]>,
        _memory: (Arena, Option<Reservation>),
    },
}

#[derive(Clone, Copy)]
pub struct Row<'a>(Place<'a>);

#[derive(Clone, Copy)]
enum Place<'a> {
    Tuple(*const u8, &'a [Field]),
    Slots(&'a [Slot], &'a [Type]),
}

// SAFETY: nothing that the rows point to changes any more, and they offer only reading.
unsafe impl Sync for Rows {}

impl Rows {
    /// # Safety
    /// The tuples have these fields, and their strings lie in the arenas or the snapshots.
    pub(crate) unsafe fn of_tuples(
        tuples: Tuples,
        fields: Vec<Field>,
        strings: (Vec<Arena>, Vec<TableSnapshot>),
    ) -> Self {
        let (rows, first_rows, tuples) = (tuples.rows(), tuples.first_rows(), Box::new(tuples));
        Self { rows, contents: Contents::Tuples { tuples, fields, first_rows, _strings: strings } }
    }

    /// # Safety
    /// Each row has a NULL or a cell of each type, and its strings lie in the arena.
    pub(crate) unsafe fn of_slots(
        rows: usize,
        slots: Vec<Slot>,
        types: Arc<[Type]>,
        memory: (Arena, Option<Reservation>),
    ) -> Self {
        Self { rows, contents: Contents::Slots { slots, types, _memory: memory } }
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    #[inline]
    pub fn row(&self, row: usize) -> Row<'_> {
        assert!(row < self.rows);
        Row(match &self.contents {
            Contents::Tuples { tuples, fields, first_rows, .. } => {
                let segment = first_rows.partition_point(|&first| first <= row) - 1;
                Place::Tuple(tuples.segments()[segment].tuple(row - first_rows[segment]), fields)
            }
            Contents::Slots { slots, types, .. } => {
                Place::Slots(&slots[row * types.len()..], types)
            }
        })
    }

    #[inline]
    pub fn value(&self, row: usize, column: usize) -> Value<'_> {
        self.row(row).value(column)
    }
}

impl<'a> Row<'a> {
    #[inline]
    pub fn value(&self, column: usize) -> Value<'a> {
        // SAFETY: the promise made for the rows, which stay borrowed for `'a`.
        unsafe {
            match self.0 {
                Place::Tuple(tuple, fields) => fields[column].read(tuple),
                Place::Slots(slots, types) => value_of(&slots[column], types[column]),
            }
        }
    }
}

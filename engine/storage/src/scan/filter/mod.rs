//! The steps of a scan. Each knows what a block's summary says about it, and how to narrow a vector.

pub mod float;
pub mod integer;
pub mod keys;
pub mod null;
pub mod text;

use std::ops::Range;
use std::slice;

use firn_codec::{GROUP_ROWS, Group};
use firn_types::{Layout, StringView};

use super::advanced;
use super::selection::Selection;
use crate::BlockSnapshot;

pub trait Filter: Send + Sync {
    /// What the block's summaries prove about its rows, NULLs aside.
    fn passing(&self, _block: &BlockSnapshot) -> Passing {
        Passing::Unknown
    }

    /// Roughly the cycles for a row, memory traffic included.
    fn cost(&self) -> f32;

    /// Whether the result is right without it.
    fn is_optional(&self) -> bool {
        false
    }

    fn apply(&self, window: &Window, selection: &mut Selection);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passing {
    None,
    Unknown,
    All,
}

impl Passing {
    fn proven(none: bool, all: bool) -> Self {
        match (none, all) {
            (true, _) => Self::None,
            (_, true) => Self::All,
            _ => Self::Unknown,
        }
    }

    /// What `rule` makes of the least and greatest value, if the block knows them.
    fn from_bounds(
        block: &BlockSnapshot,
        column: usize,
        rule: impl FnOnce(i128, i128) -> Self,
    ) -> Self {
        block.summary(column).bounds.map_or(Self::Unknown, |(min, max)| rule(min, max))
    }

    fn negated_if(self, negated: bool) -> Self {
        if negated { Self::proven(self == Self::All, self == Self::None) } else { self }
    }
}

/// The cost of a SIMD test, which waits for memory and not for the CPU.
fn streaming_cost<T>() -> f32 {
    size_of::<T>() as f32 / 4.0
}

/// The Rust type of a layout's slots. Any bits are a value of it.
pub trait Slot: Copy + Send + Sync + 'static {
    const LAYOUT: Layout;
}

macro_rules! slots {
    ($($slot:ty => $layout:ident),*) => {$(
        impl Slot for $slot {
            const LAYOUT: Layout = Layout::$layout;
        }
    )*};
}
slots!(i8 => Bool, i16 => I16, i32 => I32, i64 => I64, i128 => I128, f32 => F32, f64 => F64, StringView => View);

/// The rows of a block that make up one vector.
pub struct Window<'a> {
    block: &'a BlockSnapshot,
    rows: Range<usize>,
}

impl<'a> Window<'a> {
    pub fn new(block: &'a BlockSnapshot, rows: Range<usize>) -> Self {
        assert!(
            rows.start.is_multiple_of(GROUP_ROWS)
                && rows.end <= block.rows()
                && rows.len() <= super::VECTOR_ROWS
        );
        Self { block, rows }
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The values in whole groups. Those past the last row are arbitrary.
    fn groups<T: Slot>(&self, column: usize) -> &'a [Group<T>] {
        assert_eq!(self.block.layout(column), T::LAYOUT);
        let values = advanced(self.block, column, self.rows.start).values;
        // SAFETY: the slots are aligned `T`s, and a snapshot's buffers are readable and unchanging in whole groups.
        unsafe { slice::from_raw_parts(values.cast(), self.rows().div_ceil(GROUP_ROWS)) }
    }

    fn values<T: Slot>(&self, column: usize) -> &'a [T] {
        &self.groups(column).as_flattened()[..self.rows()]
    }

    /// A word for each group, with a set bit for each value that is not NULL.
    fn validity(&self, column: usize) -> &'a [u64] {
        let validity = advanced(self.block, column, self.rows.start).validity;
        // SAFETY: as in `groups`; a bitmap is aligned, and the stand-in for a missing one covers a vector.
        unsafe { slice::from_raw_parts(validity.cast(), self.rows().div_ceil(GROUP_ROWS)) }
    }
}

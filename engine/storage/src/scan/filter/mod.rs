//! The steps of a scan. Each knows what a block's summary says about it, and how to narrow a vector.

pub mod float;
pub mod integer;
pub mod keys;
pub mod null;
pub mod text;

use std::slice;

use firn_codec::{GROUP_ROWS, Group};
use firn_types::{Layout, StringView};

use super::selection::Selection;
use crate::BlockSnapshot;
use crate::block::Part;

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
    part: &'a Part,
}

impl<'a> Window<'a> {
    pub(super) fn new(block: &'a BlockSnapshot, part: &'a Part) -> Self {
        Self { block, part }
    }

    pub fn rows(&self) -> usize {
        self.part.rows
    }

    /// Whether even the views of rows that are not selected may be followed.
    fn has_only_valid_views(&self) -> bool {
        !self.part.has_holes
    }

    /// The values in whole groups. Those past the last row are arbitrary.
    fn groups<T: Slot>(&self, column: usize) -> &'a [Group<T>] {
        assert_eq!(self.block.layout(column), T::LAYOUT);
        let values = self.part.columns[column].values;
        // SAFETY: the slots are aligned `T`s, and a frame's buffers are readable and unchanging in whole groups.
        unsafe { slice::from_raw_parts(values.cast(), self.rows().div_ceil(GROUP_ROWS)) }
    }

    fn values<T: Slot>(&self, column: usize) -> &'a [T] {
        &self.groups(column).as_flattened()[..self.rows()]
    }

    /// A word for each group, with a set bit for each value that is not NULL.
    fn validity(&self, column: usize) -> &'a [u64] {
        let validity = self.part.columns[column].validity;
        // SAFETY: as in `groups`; a bitmap is aligned, and the stand-in for a missing one covers a vector.
        unsafe { slice::from_raw_parts(validity.cast(), self.rows().div_ceil(GROUP_ROWS)) }
    }
}

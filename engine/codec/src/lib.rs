//! SIMD filters on column data, and the encodings of [`packed`] columns.
//!
//! A filter narrows a set of rows, which has one of two forms. While many rows are left it is a *mask*, a `u64`
//! for each [`Group`] of 64 rows, and filters test whole groups. Once few are left it is a list of [`Positions`],
//! and filters look at those rows alone.
//!
//! ```text
//! values      7  3  9  4  5  1
//! mask        1  1  1  1  1  1
//! 3..=7       1  1  0  1  1  0     Kernels::mask_range
//! positions   0  1     3  4        Kernels::positions
//! is odd      0  1        4        Positions::retain
//! ```

mod isa;
mod kernels;
mod key_filter;
pub mod packed;
mod positions;
mod substring;
#[cfg(test)]
mod tests;
mod view_pattern;

pub use isa::Integer;
pub use kernels::{GROUP_ROWS, Group, Kernels, Orderings};
pub use key_filter::KeyFilter;
pub use packed::{
    CodeFilter, Damaged, Encoding, Packed, Packer, Predicate, Values, pack, pack_smallest,
};
pub use positions::{Positions, prefetch};
pub use substring::SubstringScratch;
pub use view_pattern::ViewPattern;

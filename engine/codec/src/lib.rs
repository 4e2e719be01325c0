//! SIMD filters on column data.

//! Parses, binds and optimizes SQL: text in, plan out.

pub mod plan;

//! The engines, and how each is tuned.

mod duckdb;
pub mod firn;
mod hyper;
pub mod postgres;

use super::Engine;

pub const ENGINES: &[&Engine] =
    &[&firn::ENGINE, &postgres::ENGINE, &duckdb::ENGINE, &hyper::ENGINE];

/// The engine whose answers the others' are checked against.
pub const REFERENCE_ENGINE: &Engine = &duckdb::ENGINE;

//! `firn schema`: the JSON Schema of scenarios, for editors.
//!
//! [`crate::scenario`] decides what is valid, and words mistakes better than a validator can. The
//! tests hold the schema to it.

#[cfg(test)]
mod tests;

use crate::console;
use crate::exit::Exit;

const SCHEMA: &str = include_str!("../../../scenarios/scenario.schema.json");

pub fn run() -> Exit {
    console::print(SCHEMA);
    Exit::Success
}

//! Optimizes the queries of a program, and simplifies the expressions of its steps.

use firn_storage::{Cancel, Transaction};
use firn_types::Result;

use super::optimize;
use super::simplify::simplify;
use crate::plan::{Columns, Plan, Query};
use crate::program::{Program, Step};

pub fn optimize_program(
    mut program: Program,
    transaction: &Transaction,
    cancel: &Cancel,
) -> Result<Program> {
    let mut pending: Vec<&mut Step> = program.body.iter_mut().collect();
    while let Some(step) = pending.pop() {
        step.expressions_mut().into_iter().for_each(simplify);
        if let Step::ForRows { query, .. } = step {
            let (root, columns) = (Plan::single_row(), Columns::default());
            let empty = Query { root, output: Vec::new(), columns, shared: Vec::new() };
            *query = optimize(std::mem::replace(query, empty), transaction, cancel)?;
        }
        pending.extend(step.bodies_mut().into_iter().flatten());
    }
    Ok(program)
}

//! Computed columns.

use firn_sql::plan::{ColumnId, Expr};
use firn_types::Result;

use super::Demand;
use crate::codegen::{Binding, Pipeline};

/// The columns of a map that something reads or that have effects, last first.
pub struct Map<'p>(Vec<&'p (ColumnId, Expr)>);

impl<'p> Map<'p> {
    /// Also gives what the map asks of its input.
    pub fn new(columns: &'p [(ColumnId, Expr)], mut demand: Demand) -> (Self, Demand) {
        let mut wanted = Vec::new();
        for definition @ (column, expr) in columns.iter().rev() {
            if demand.needs(*column) || expr.has_invocation() {
                demand = demand.defined_by(*column, expr);
                wanted.push(definition);
            }
        }
        (Self(wanted), demand)
    }

    pub fn compute(&self, p: &Pipeline<'_>) -> Result<()> {
        for &(column, expr) in self.0.iter().rev() {
            match expr.as_column() {
                Some(source) => p.alias(*column, source),
                None => p.bind(*column, Binding::Computed(p.expr(expr)?)),
            }
        }
        Ok(())
    }
}

//! Checks what every rewrite after unnesting must preserve.

use super::tree::ColumnSet;
use crate::plan::{ColumnId, Expr, Operator, Plan, Query};

pub(super) fn validate(query: &Query) -> Result<(), String> {
    let mut validator = Validator { query, defined: ColumnSet::default() };
    for plan in &query.shared {
        validator.visit(plan)?;
    }
    let offered = validator.visit(&query.root)?;
    validator.require(query.output.iter().map(|output| output.column), &offered)
}

struct Validator<'a> {
    query: &'a Query,
    defined: ColumnSet,
}

impl Validator<'_> {
    /// Returns the columns that `plan` offers.
    fn visit(&mut self, plan: &Plan) -> Result<ColumnSet, String> {
        let mut readable = ColumnSet::default();
        for input in plan.inputs() {
            readable.extend(self.visit(input)?);
        }
        if matches!(
            plan.operator,
            Operator::Scan(_) | Operator::IndexJoin { .. } | Operator::Map { .. }
        ) {
            readable.extend(plan.defined_columns());
        }
        self.require(plan.reads(), &readable)?;
        if plan.expressions().into_iter().any(Expr::has_subquery) {
            return Err("a subquery is left".into());
        }
        match &plan.operator {
            Operator::SharedScan { shared, columns } => {
                let source =
                    self.query.shared.get(shared.0 as usize).ok_or("no such shared plan")?;
                self.require(columns.iter().map(|&(source, _)| source), &source.offered_set())?;
            }
            Operator::Join(join) if !join.keys.is_empty() => {
                let (left, right) = (join.left.offered_set(), join.right.offered_set());
                self.require(join.keys.iter().flat_map(|key| key.left.reads()), &left)?;
                self.require(join.keys.iter().flat_map(|key| key.right.reads()), &right)?;
            }
            _ => {}
        }
        match plan.defined_columns().into_iter().find(|&column| !self.defined.insert(column)) {
            Some(column) => Err(format!("{} is defined twice", self.describe(column))),
            None => Ok(plan.offered_set()),
        }
    }

    fn require(
        &self,
        columns: impl IntoIterator<Item = ColumnId>,
        offered: &ColumnSet,
    ) -> Result<(), String> {
        match columns.into_iter().find(|column| !offered.contains(column)) {
            Some(column) => {
                Err(format!("{} is read where it is not offered", self.describe(column)))
            }
            None => Ok(()),
        }
    }

    fn describe(&self, column: ColumnId) -> String {
        format!("column {} ({})", column.0, self.query.columns[column].name)
    }
}

//! `GROUP BY`, and the rule that above it only keys and aggregates may be read.

use firn_types::{Error, Result, SqlState};
use rustc_hash::FxHashSet;
use sqlparser::ast::{self, GroupByExpr};

use super::describe::{first_token, unparenthesized};
use super::scope::Clause;
use super::select::named_output;
use super::{Binder, Output, refuse};
use crate::parse::{At, TokenNumber};
use crate::plan::{AggregateCall, AggregateFunction, ColumnId, Expr, ExprKind, Plan, SubqueryKind};

struct Grouping {
    keys: Vec<(ColumnId, Expr)>,
    /// The columns below the aggregation.
    input: FxHashSet<ColumnId>,
    /// Those of tables whose primary key is among the keys.
    determined: FxHashSet<ColumnId>,
}

impl Binder<'_> {
    /// The distinct keys, or nothing without `GROUP BY`.
    pub(super) fn grouping_keys(
        &mut self,
        group_by: &GroupByExpr,
        outputs: &mut [Output],
    ) -> Result<Option<Vec<Expr>>> {
        let GroupByExpr::Expressions(written, modifiers) = group_by else {
            return Err(Error::unsupported("GROUP BY ALL"));
        };
        refuse(&[(!modifiers.is_empty(), "GROUPING SETS")])?;
        let mut keys = Vec::new();
        let flattened = written.iter().flat_map(|key| match key {
            ast::Expr::Tuple(keys) => keys,
            key => std::slice::from_ref(key),
        });
        for key in flattened {
            let key = self.grouping_key(key, outputs).at(first_token(key))?;
            if !keys.contains(&key) {
                keys.push(key);
                super::limits::check_output_count(keys.len())?;
            }
        }
        Ok((!written.is_empty()).then_some(keys))
    }

    fn grouping_key(&mut self, key: &ast::Expr, outputs: &mut [Output]) -> Result<Expr> {
        // Unlike in `ORDER BY`, an input column comes before an output of the same name.
        let is_input = matches!(unparenthesized(key), ast::Expr::Identifier(name)
            if self.level().find_column(&name.value)?.is_some());
        let named = if is_input { None } else { named_output(key, "GROUP BY", outputs)? };
        let Some(index) = named else {
            return self.in_clause(Clause::GroupBy, |binder| binder.typed_expression(key));
        };
        let output = &mut outputs[index];
        self.settle_type(&mut output.expr)?;
        let level = self.level();
        let (mut aggregated, mut repeated) = (false, false);
        visit_deeply(&mut output.expr, &mut |expr| {
            aggregated |= expr.as_column().is_some_and(|column| level.aggregates.defines(column));
            repeated |= level.series.iter().any(|call| call.is_read_by(expr));
            Ok(true)
        })?;
        if aggregated {
            let message = "aggregate functions are not allowed in GROUP BY";
            return Err(Error::new(SqlState::GROUPING_ERROR, message).at(output.token));
        }
        refuse(&[(repeated, "a set-returning function in GROUP BY")])?;
        Ok(output.expr.clone())
    }

    /// Aggregates `input`, and rewrites the expressions `above` to read the result.
    pub(super) fn group<'e>(
        &mut self,
        input: Plan,
        keys: Vec<Expr>,
        above: impl Iterator<Item = &'e mut Output>,
    ) -> Result<Plan> {
        let input = input.mapped(std::mem::take(&mut self.level().aggregates.inputs));
        let is_key = |column: &ColumnId| keys.iter().any(|key| key.as_column() == Some(*column));
        let keyed = self.level().tables().filter(|table| !table.primary_key.is_empty());
        let determined = keyed
            .filter(|table| table.primary_key.iter().all(is_key))
            .flat_map(|table| table.fields.iter().map(|field| field.column))
            .collect();
        let name_key = |key: Expr| {
            let name = key.as_column().map_or("?column?", |it| &self.columns[it].name).to_owned();
            (self.columns.add(name, key.ty), key)
        };
        let keys = keys.into_iter().map(name_key).collect();
        let grouping =
            Grouping { keys, input: input.offered_columns().into_iter().collect(), determined };

        for Output { expr, token, .. } in above {
            self.regroup(expr, &grouping, *token)?;
        }
        let mut series = std::mem::take(&mut self.level().series);
        for call in &mut series {
            for bound in &mut call.sequence.bounds {
                self.regroup(bound, &grouping, call.token)?;
            }
        }
        self.level().series = series;
        let aggregates = std::mem::take(&mut self.level().aggregates.calls);
        Ok(self.aggregate_plan(input, grouping.keys, aggregates))
    }

    fn regroup(&mut self, expr: &mut Expr, grouping: &Grouping, token: TokenNumber) -> Result<()> {
        visit_deeply(expr, &mut |expr| {
            let is_constant = expr.as_literal().is_some();
            if let Some((key, _)) =
                grouping.keys.iter().find(|(_, key)| !is_constant && key == expr)
            {
                *expr = self.columns.read(*key);
                return Ok(false);
            }
            match expr.as_column() {
                Some(column) if grouping.determined.contains(&column) => {
                    let (function, arguments) = (AggregateFunction::Any, vec![expr.clone()]);
                    let call = AggregateCall::new(function, arguments);
                    let name = self.columns[column].name.clone();
                    *expr = self.add_aggregate(self.levels.len() - 1, call, &name, expr.ty)?;
                }
                Some(column) if grouping.input.contains(&column) => {
                    return Err(self.ungrouped(column, token));
                }
                _ => {}
            }
            Ok(true)
        })
    }

    /// The error for `column` in the expression that starts at `start`.
    fn ungrouped(&mut self, column: ColumnId, start: TokenNumber) -> Error {
        let qualified = self.level().tables().find_map(|table| {
            let field = table.fields.iter().find(|field| field.column == column)?;
            Some(format!("{}.{}", table.name, field.name))
        });
        let name = qualified.unwrap_or_else(|| self.columns[column].name.clone());
        let reference =
            self.references.iter().filter(|&&(read, token)| read == column && token >= start).min();
        let message = format!(
            "column \"{name}\" must appear in the GROUP BY clause or be used in an \
             aggregate function"
        );
        Error::new(SqlState::GROUPING_ERROR, message)
            .at(reference.map_or(start, |&(_, token)| token))
    }
}

/// Visits an expression and, where `visit` returns true, all below it, in subqueries too.
fn visit_deeply(expr: &mut Expr, visit: &mut impl FnMut(&mut Expr) -> Result<bool>) -> Result<()> {
    if !visit(expr)? {
        return Ok(());
    }
    let ExprKind::Subquery(subquery) = &mut expr.kind else {
        return expr
            .operands_mut()
            .into_iter()
            .try_for_each(|operand| visit_deeply(operand, visit));
    };
    if let SubqueryKind::Any(test) = &mut subquery.kind {
        visit_deeply(test, visit)?;
    }
    let mut pending = vec![&mut subquery.plan];
    while let Some(plan) = pending.pop() {
        plan.expressions_mut().into_iter().try_for_each(|expr| visit_deeply(expr, visit))?;
        pending.extend(plan.inputs_mut());
    }
    Ok(())
}

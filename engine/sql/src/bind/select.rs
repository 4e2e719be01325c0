//! One `SELECT`. Its clauses are bound in PostgreSQL's order, which decides the first error and the
//! types of parameters, and then stacked in the order in which they run.

use firn_types::{Error, Result, SqlState};
use sqlparser::ast::{self, Distinct, SelectItem, SelectItemQualifiedWildcardKind};

use super::describe::{column_name, first_token, unparenthesized};
use super::query::{Ordering, sort};
use super::scope::{Clause, Field};
use super::{Binder, Output, Subplan, build, limits, refuse, relation};
use crate::parse::{At, TokenNumber};
use crate::plan::{AggregateCall, ColumnId, Expr, Operator, Plan};

impl Binder<'_> {
    pub(super) fn select(
        &mut self,
        select: &ast::Select,
        order_by: &[ast::OrderByExpr],
    ) -> Result<Subplan> {
        if select.into.is_some() {
            return Err(Error::new(SqlState::SYNTAX_ERROR, "SELECT ... INTO is not allowed here"));
        }
        refuse(&[(!select.named_window.is_empty(), "WINDOW")])?;
        let mut plan = self.product(&select.from)?;
        self.level().clause = Clause::Select;
        let mut outputs = self.select_list(&select.projection)?;
        let visible = outputs.len();
        if let Some(condition) = self.clause_condition(select.selection.as_ref(), Clause::Where)? {
            plan = self.filter(plan, condition.expr);
        }
        let mut having = self.clause_condition(select.having.as_ref(), Clause::Having)?;
        let ordering = self.ordering(order_by, &mut outputs, visible)?;
        let distinct_on = match &select.distinct {
            Some(Distinct::On(keys)) => self.distinct_on(keys, &ordering, &mut outputs, visible)?,
            _ => Vec::new(),
        };
        let keys = self.grouping_keys(&select.group_by, &mut outputs[..visible])?;

        if keys.is_some() || having.is_some() || !self.level().aggregates.is_empty() {
            plan =
                self.group(plan, keys.unwrap_or_default(), outputs.iter_mut().chain(&mut having))?;
        }
        if let Some(condition) = having {
            plan = self.filter(plan, condition.expr);
        }
        plan = self.repeat_for_series(plan);
        plan = match select.distinct {
            Some(Distinct::Distinct) => self.select_distinct(plan, &mut outputs, visible)?,
            _ => self.project(plan, &mut outputs),
        };
        plan = sort(plan, &ordering, &outputs);
        if !distinct_on.is_empty() {
            let partition = distinct_on.iter().filter_map(|&key| outputs[key].expr.as_column());
            let (limit, partition) = (Some(Expr::bigint(1)), partition.collect());
            plan = Operator::Limit { input: Box::new(plan), limit, offset: None, partition }.into();
        }
        outputs.truncate(visible);
        Ok(Subplan { plan, outputs })
    }

    pub(super) fn clause_condition(
        &mut self,
        condition: Option<&ast::Expr>,
        clause: Clause,
    ) -> Result<Option<Output>> {
        let Some(condition) = condition else {
            return Ok(None);
        };
        let expr = self.in_clause(clause, |binder| binder.condition(condition, clause.name()))?;
        Ok(Some(Output { name: String::new(), expr, token: first_token(condition) }))
    }

    pub(super) fn select_list(&mut self, items: &[SelectItem]) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        for item in items {
            match item {
                SelectItem::UnnamedExpr(expr) => outputs.push(self.output(expr, None)?),
                SelectItem::ExprWithAlias { expr, alias } => {
                    outputs.push(self.output(expr, Some(alias))?);
                }
                SelectItem::Wildcard(options) => {
                    let token = options.wildcard_token.0.span.into();
                    let (level, from) = (self.levels.len() - 1, &self.level().from);
                    if from.is_empty() {
                        let message = "SELECT * with no tables specified is not valid";
                        return Err(Error::new(SqlState::SYNTAX_ERROR, message).at(token));
                    }
                    let fields = from.iter().flat_map(|names| &names.fields).cloned().collect();
                    outputs.extend(self.expand(level, fields, token)?);
                }
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(name),
                    _,
                ) => {
                    let qualifier = relation::identifiers(name);
                    let token = relation::name_of(name)?.token;
                    let (level, table) = self.named_table(&qualifier).at(token)?;
                    outputs.extend(self.expand(level, table.fields.clone(), token)?);
                }
                _ => return Err(Error::unsupported("this kind of select list item")),
            }
            limits::check_output_count(outputs.len())?;
        }
        Ok(outputs)
    }

    fn output(&mut self, written: &ast::Expr, alias: Option<&ast::Ident>) -> Result<Output> {
        let expr = self.expression(written)?;
        let name = match alias {
            Some(alias) => alias.value.clone(),
            None => column_name(written, &self.last_subquery_name).to_owned(),
        };
        Ok(Output { name, expr, token: first_token(written) })
    }

    fn expand(
        &mut self,
        level: usize,
        fields: Vec<Field>,
        token: TokenNumber,
    ) -> Result<Vec<Output>> {
        self.limits.spend(fields.len())?;
        let output = |Field { name, column }| Output {
            name,
            expr: self.read_column(level, column, token),
            token,
        };
        Ok(fields.into_iter().map(output).collect())
    }

    /// The outputs of which `DISTINCT ON` keeps the first row of each value.
    fn distinct_on(
        &mut self,
        keys: &[ast::Expr],
        ordering: &[Ordering],
        outputs: &mut Vec<Output>,
        visible: usize,
    ) -> Result<Vec<usize>> {
        if keys.is_empty() {
            return Err(Error::new(SqlState::SYNTAX_ERROR, "DISTINCT ON needs an expression"));
        }
        let resolve = |key| self.key_output(key, "DISTINCT ON", outputs, visible);
        let resolved = keys.iter().map(resolve).collect::<Result<Vec<_>>>()?;
        let leading = ordering.iter().take_while(|key| resolved.contains(&key.output)).count();
        let sorted_first =
            |output: &usize| ordering[..leading].iter().any(|key| key.output == *output);
        match resolved.iter().position(|output| !sorted_first(output)) {
            Some(stray) if leading < ordering.len() => {
                let message =
                    "SELECT DISTINCT ON expressions must match initial ORDER BY expressions";
                Err(Error::new(SqlState::INVALID_COLUMN_REFERENCE, message)
                    .at(first_token(&keys[stray])))
            }
            _ => Ok(resolved),
        }
    }

    fn select_distinct(
        &mut self,
        input: Plan,
        outputs: &mut [Output],
        visible: usize,
    ) -> Result<Plan> {
        if let Some(hidden) = outputs.get(visible) {
            let message = "for SELECT DISTINCT, ORDER BY expressions must appear in select list";
            return Err(Error::new(SqlState::INVALID_COLUMN_REFERENCE, message).at(hidden.token));
        }
        if outputs.is_empty() {
            return Err(Error::new(SqlState::SYNTAX_ERROR, "SELECT DISTINCT needs a select list"));
        }
        let mut keys = Vec::new();
        for Output { name, expr, .. } in outputs {
            self.settle_type(expr)?;
            let column = self.columns.add(&*name, expr.ty);
            keys.push((column, std::mem::replace(expr, self.columns.read(column))));
        }
        Ok(self.aggregate_plan(input, keys, Vec::new()))
    }

    pub(super) fn filter(&mut self, input: Plan, mut condition: Expr) -> Plan {
        let mut hoisted = Vec::new();
        self.hoist(&mut condition, &mut hoisted);
        let input = Box::new(input.mapped(hoisted));
        Operator::Filter { input, conditions: build::conjuncts(condition) }.into()
    }

    pub(super) fn aggregate_plan(
        &mut self,
        input: Plan,
        mut keys: Vec<(ColumnId, Expr)>,
        mut aggregates: Vec<(ColumnId, AggregateCall)>,
    ) -> Plan {
        let mut hoisted = Vec::new();
        let arguments = aggregates.iter_mut().flat_map(|(_, call)| &mut call.arguments);
        for expr in keys.iter_mut().map(|(_, key)| key).chain(arguments) {
            self.hoist(expr, &mut hoisted);
        }
        Operator::Aggregate { input: Box::new(input.mapped(hoisted)), keys, aggregates }.into()
    }
}

/// The output that a key of `ORDER BY` or `GROUP BY` names by its label or its position, if any.
pub(super) fn named_output(
    key: &ast::Expr,
    clause: &str,
    outputs: &[Output],
) -> Result<Option<usize>> {
    let fail = |state, message| Err(Error::new(state, message).at(first_token(key)));
    if let ast::Expr::Identifier(ast::Ident { value: name, .. }) = unparenthesized(key) {
        let first = outputs.iter().position(|output| output.name == *name);
        let differs = |first: usize| {
            outputs.iter().any(|it| it.name == *name && it.expr != outputs[first].expr)
        };
        if first.is_some_and(differs) {
            return fail(SqlState::AMBIGUOUS_COLUMN, format!("{clause} \"{name}\" is ambiguous"));
        }
        return Ok(first);
    }
    let position = match (super::literal::signed_number(key), unparenthesized(key)) {
        (Some(digits), _) => digits.parse::<i32>().ok(),
        (None, ast::Expr::Value(constant))
            if !matches!(constant.value, ast::Value::Placeholder(_)) =>
        {
            None
        }
        _ => return Ok(None),
    };
    match position {
        Some(position @ 1..) if position as usize <= outputs.len() => {
            Ok(Some(position as usize - 1))
        }
        Some(position) => fail(
            SqlState::INVALID_COLUMN_REFERENCE,
            format!("{clause} position {position} is not in select list"),
        ),
        None => fail(SqlState::SYNTAX_ERROR, format!("non-integer constant in {clause}")),
    }
}

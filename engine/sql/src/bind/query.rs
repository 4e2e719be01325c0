//! A whole query: its body, and the `ORDER BY` and `LIMIT` around it.

use firn_functions::{CastContext, can_cast};
use firn_types::{Error, Result, SqlState, Type};
use rustc_hash::FxHashSet;
use sqlparser::ast::{self, LimitClause, OrderByKind, OrderBySort, SetExpr};

use super::coerce::{Scales, result_type};
use super::describe::first_token;
use super::scope::{Clause, Field, Namespace};
use super::{Binder, Output, Subplan, limits, refuse};
use crate::parse::At;
use crate::parse::syntax::Name;
use crate::plan::{Expr, Operator, Plan, SortKey};

/// A key of `ORDER BY`: an index into the outputs, which it may have added to.
pub(super) struct Ordering {
    pub output: usize,
    descending: bool,
    nulls_first: bool,
}

impl Binder<'_> {
    pub(super) fn query(&mut self, query: &ast::Query) -> Result<Subplan> {
        if query.locks.is_empty() {
            self.query_without_locks(query)
        } else {
            self.locking_subquery(query)
        }
    }

    pub(super) fn query_without_locks(&mut self, query: &ast::Query) -> Result<Subplan> {
        refuse(&[(query.for_clause.is_some(), "FOR after a query")])?;
        let order_by = match query.order_by.as_ref().map(|order_by| &order_by.kind) {
            None => &[][..],
            Some(OrderByKind::Expressions(keys)) => keys,
            Some(OrderByKind::All(_)) => return Err(Error::unsupported("ORDER BY ALL")),
        };
        let in_scope = self.common_tables.len();
        if let Some(with) = &query.with {
            self.descend(1, |binder| binder.define_common_tables(with))?;
        }
        let Subplan { plan, outputs } = self.query_body(&query.body, order_by)?;
        let plan = self.limit(plan, query)?;
        self.common_tables.truncate(in_scope);
        Ok(Subplan { plan, outputs })
    }

    pub(super) fn query_body(
        &mut self,
        body: &SetExpr,
        order_by: &[ast::OrderByExpr],
    ) -> Result<Subplan> {
        self.descend_into_query(|binder| {
            let subplan = match body {
                SetExpr::Select(select) => {
                    return binder.in_level(Clause::From, |binder| binder.select(select, order_by));
                }
                SetExpr::Query(query) if is_bare(query) => {
                    return binder.query_body(&query.body, order_by);
                }
                SetExpr::Query(query) => binder.query(query)?,
                SetExpr::SetOperation { .. } => binder.set_operations(body)?,
                SetExpr::Values(values) => {
                    binder.in_level(Clause::Values, |it| it.values(values))?
                }
                SetExpr::Table(table) => binder.whole_table(table)?,
                SetExpr::Insert(_)
                | SetExpr::Update(_)
                | SetExpr::Delete(_)
                | SetExpr::Merge(_) => {
                    return Err(Error::unsupported("a statement that writes within WITH"));
                }
            };
            if order_by.is_empty() {
                return Ok(subplan);
            }
            let computed_keys = !matches!(body, SetExpr::SetOperation { .. });
            binder.in_level(Clause::Select, |it| it.sort_outputs(subplan, order_by, computed_keys))
        })
    }

    /// `TABLE name`.
    fn whole_table(&mut self, table: &ast::Table) -> Result<Subplan> {
        let name =
            table.table_name.as_ref().ok_or_else(|| Error::internal("TABLE without a name"))?;
        let name = Name {
            schema: table.schema_name.as_ref().map(|schema| schema.value.clone()),
            name: name.value.clone(),
            token: name.span.into(),
        };
        let item = self.named_relation(&name, None)?;
        Ok(self.subplan(item.plan, item.names.fields))
    }

    fn values(&mut self, values: &ast::Values) -> Result<Subplan> {
        let width = values_width(values)?;
        let bind_row = |row: &ast::Parens<Vec<ast::Expr>>| self.expressions(&row.content);
        let mut rows = values.rows.iter().map(bind_row).collect::<Result<Vec<_>>>()?;
        let mut fields = Vec::new();
        for index in 0..width {
            let tokens = || values.rows.iter().map(|row| first_token(&row.content[index]));
            let cells = rows.iter().map(|row| &row[index]).zip(tokens());
            let ty = result_type("VALUES", cells, Scales::AsWritten)?;
            for (row, token) in rows.iter_mut().zip(tokens()) {
                self.coerce_in_place(&mut row[index], ty).at(token)?;
            }
            fields.push(self.field(&format!("column{}", index + 1), ty));
        }
        let columns = fields.iter().map(|field| field.column).collect();
        Ok(self.subplan(Operator::Values { columns, rows }.into(), fields))
    }

    /// `ORDER BY` over something other than a `SELECT`: it sees the outputs alone.
    fn sort_outputs(
        &mut self,
        subplan: Subplan,
        order_by: &[ast::OrderByExpr],
        computed_keys: bool,
    ) -> Result<Subplan> {
        let (plan, fields) = self.materialize(subplan)?;
        self.level().from.push(Namespace { fields: fields.clone(), ..Namespace::default() });
        let Subplan { plan, mut outputs } = self.subplan(plan, fields);
        let visible = outputs.len();
        let ordering = self.ordering(order_by, &mut outputs, visible)?;
        if let Some(computed) = outputs.get(visible).filter(|_| !computed_keys) {
            let message = "invalid UNION/INTERSECT/EXCEPT ORDER BY clause";
            return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message)
                .with_detail("Only result column names can be used, not expressions or functions.")
                .at(computed.token));
        }
        let level = self.level();
        let needs_select = !level.aggregates.is_empty() || !level.series.is_empty();
        refuse(&[(needs_select, "an aggregate or set-returning function in this ORDER BY")])?;
        let plan = self.project(plan, &mut outputs);
        let plan = sort(plan, &ordering, &outputs);
        outputs.truncate(visible);
        Ok(Subplan { plan, outputs })
    }

    /// Resolves each key to one of the `visible` outputs, or to one that it adds after them.
    pub(super) fn ordering(
        &mut self,
        order_by: &[ast::OrderByExpr],
        outputs: &mut Vec<Output>,
        visible: usize,
    ) -> Result<Vec<Ordering>> {
        let mut ordering: Vec<Ordering> = Vec::new();
        for key in order_by {
            let (descending, nulls_first) = direction(key)?;
            let output = self.key_output(&key.expr, "ORDER BY", outputs, visible)?;
            if ordering.iter().all(|earlier| earlier.output != output) {
                ordering.push(Ordering { output, descending, nulls_first });
            }
        }
        Ok(ordering)
    }

    pub(super) fn key_output(
        &mut self,
        key: &ast::Expr,
        clause: &str,
        outputs: &mut Vec<Output>,
        visible: usize,
    ) -> Result<usize> {
        let index = match super::select::named_output(key, clause, &outputs[..visible])? {
            Some(index) => index,
            None => {
                let expr = self.expression(key)?;
                outputs.iter().position(|output| output.expr == expr).unwrap_or_else(|| {
                    outputs.push(Output {
                        name: "?column?".to_owned(),
                        expr,
                        token: first_token(key),
                    });
                    outputs.len() - 1
                })
            }
        };
        limits::check_output_count(outputs.len())?;
        self.settle_type(&mut outputs[index].expr)?;
        Ok(index)
    }

    fn limit(&mut self, input: Plan, query: &ast::Query) -> Result<Plan> {
        let (limit, offset) = match &query.limit_clause {
            None => (None, None),
            Some(LimitClause::LimitOffset { limit, offset, .. }) => {
                (limit.as_ref(), offset.as_ref())
            }
            Some(LimitClause::OffsetCommaLimit { .. }) => {
                return Err(Error::unsupported("LIMIT #,#"));
            }
        };
        let offset =
            offset.map(|offset| self.row_count(&offset.value, Clause::Offset)).transpose()?;
        let mut limit = limit.map(|limit| self.row_count(limit, Clause::Limit)).transpose()?;
        if let Some(fetch) = &query.fetch {
            refuse(&[
                (fetch.with_ties, "FETCH ... WITH TIES"),
                (fetch.percent, "FETCH ... PERCENT"),
            ])?;
            let count = match &fetch.quantity {
                Some(count) => self.row_count(count, Clause::Limit)?,
                None => Expr::bigint(1),
            };
            if limit.replace(count).is_some() {
                return Err(Error::new(
                    SqlState::SYNTAX_ERROR,
                    "multiple LIMIT clauses not allowed",
                ));
            }
        }
        if limit.is_none() && offset.is_none() {
            return Ok(input);
        }
        Ok(Operator::Limit { input: Box::new(input), limit, offset, partition: Vec::new() }.into())
    }

    fn row_count(&mut self, count: &ast::Expr, clause: Clause) -> Result<Expr> {
        let token = first_token(count);
        let count = self.in_level(clause, |binder| binder.expression(count))?;
        let name = clause.name();
        if count.ty != Type::Unknown && !can_cast(count.ty, Type::BigInt, CastContext::Assignment) {
            return Err(super::coerce::wrong_argument(name, Type::BigInt, count.ty).at(token));
        }
        self.coerce(count, Type::BigInt, CastContext::Assignment).at(token)
    }

    pub(super) fn subplan(&self, plan: Plan, fields: Vec<Field>) -> Subplan {
        let output = |Field { name, column }| Output {
            name,
            expr: self.columns.read(column),
            token: Default::default(),
        };
        Subplan { plan, outputs: fields.into_iter().map(output).collect() }
    }

    /// Computes the typed outputs, and leaves in their place the columns that hold them.
    pub(super) fn project(&mut self, input: Plan, outputs: &mut [Output]) -> Plan {
        // An enclosing query's column is copied, so that an outer join can make the copy NULL.
        let offered: FxHashSet<_> = input.offered_columns().into_iter().collect();
        let mut computed = Vec::new();
        for Output { name, expr, .. } in outputs {
            if expr.ty != Type::Unknown && !expr.as_column().is_some_and(|it| offered.contains(&it))
            {
                let column = self.columns.add(&*name, expr.ty);
                let mut definition = std::mem::replace(expr, self.columns.read(column));
                self.hoist(&mut definition, &mut computed);
                computed.push((column, definition));
            }
        }
        input.mapped(computed)
    }

    /// Gives every output a column. Those that are still untyped become text.
    pub(super) fn materialize(&mut self, subplan: Subplan) -> Result<(Plan, Vec<Field>)> {
        let Subplan { plan, mut outputs } = subplan;
        outputs.iter_mut().try_for_each(|output| self.settle_type(&mut output.expr))?;
        let plan = self.project(plan, &mut outputs);
        let field = |Output { name, expr, .. }| Some(Field { name, column: expr.as_column()? });
        Ok((plan, outputs.into_iter().filter_map(field).collect()))
    }
}

/// Whether a key of `ORDER BY` descends, and whether its NULLs come first.
pub(super) fn direction(key: &ast::OrderByExpr) -> Result<(bool, bool)> {
    let descending = match key.options.sort {
        None | Some(OrderBySort::Asc) => false,
        Some(OrderBySort::Desc) => true,
        Some(OrderBySort::Using(_)) => return Err(Error::unsupported("ORDER BY ... USING")),
    };
    Ok((descending, key.options.nulls_first.unwrap_or(descending)))
}

/// Sorts by outputs that are already columns.
pub(super) fn sort(input: Plan, ordering: &[Ordering], outputs: &[Output]) -> Plan {
    if ordering.is_empty() {
        return input;
    }
    let key = |&Ordering { output, descending, nulls_first }| {
        Some(SortKey { column: outputs[output].expr.as_column()?, descending, nulls_first })
    };
    Operator::Sort { input: Box::new(input), keys: ordering.iter().filter_map(key).collect() }
        .into()
}

/// Whether the query is no more than its body.
pub(super) fn is_bare(query: &ast::Query) -> bool {
    let ast::Query { with, order_by, limit_clause, fetch, locks, for_clause, .. } = query;
    let limited = limit_clause.is_some() || fetch.is_some();
    with.is_none() && order_by.is_none() && !limited && locks.is_empty() && for_clause.is_none()
}

/// The length that all rows of `VALUES` must have.
pub(super) fn values_width(values: &ast::Values) -> Result<usize> {
    refuse(&[(values.explicit_row, "VALUES ROW")])?;
    let width = values.rows.first().map_or(0, |row| row.content.len());
    limits::check_output_count(width)?;
    match values.rows.iter().find(|row| row.content.len() != width) {
        Some(row) => {
            Err(Error::new(SqlState::SYNTAX_ERROR, "VALUES lists must all be the same length")
                .at(row.content.first().map(first_token).unwrap_or_default()))
        }
        None => Ok(width),
    }
}

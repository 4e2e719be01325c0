//! `INSERT`, and the defaults of columns.

use firn_functions::{CastContext, can_cast};
use firn_storage::{ColumnDefinition, Relation, Table};
use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast::{self, SetExpr};

use super::describe::{first_token, unparenthesized};
use super::query::{is_bare, values_width};
use super::scope::Clause;
use super::{Binder, Output, Subplan, refuse, relation};
use crate::parse::syntax::Insert;
use crate::parse::{At, TokenNumber, parse_expression};
use crate::plan::{Expr, Operator, Plan};
use crate::statement::Statement;

impl Binder<'_> {
    pub(super) fn insert(&mut self, insert: &Insert) -> Result<Statement> {
        let is_view = matches!(self.find_relation(&insert.table), Some(Relation::View(_)));
        refuse(&[(is_view, "INSERT into a view")])?;
        let table = self.table(&insert.table).at(insert.table.token)?;
        let targets = relation::column_positions(table, &insert.columns)?;
        let Subplan { plan, outputs: given } = match insert.source.as_deref() {
            None => Subplan { plan: Plan::single_row(), outputs: Vec::new() },
            Some(query) => match &*query.body {
                SetExpr::Values(values) if is_bare(query) => self
                    .in_level(Clause::Values, |binder| {
                        binder.inserted_values(values, insert, table, &targets)
                    })?,
                _ => {
                    let source = self.query(query)?;
                    let tokens: Vec<_> = source.outputs.iter().map(|output| output.token).collect();
                    check_width(&tokens, insert, targets.len())?;
                    source
                }
            },
        };

        let mut values = vec![None; table.columns.len()];
        for (Output { expr, token, .. }, &position) in given.into_iter().zip(&targets) {
            values[position] =
                Some(self.assign(expr, &table.columns[position], "expression").at(token)?);
        }
        let mut outputs = Vec::new();
        for (value, column) in values.into_iter().zip(&table.columns) {
            let expr = value.map_or_else(|| self.default_of(column), Ok)?;
            outputs.push(Output { name: column.name.clone(), expr, token: TokenNumber::default() });
        }
        Ok(Statement::Insert { table: table.oid, source: self.finish(Subplan { plan, outputs })? })
    }

    /// Here each value is converted straight to its column's type, and may be `DEFAULT`.
    fn inserted_values(
        &mut self,
        values: &ast::Values,
        insert: &Insert,
        table: &Table,
        targets: &[usize],
    ) -> Result<Subplan> {
        let width = values_width(values)?;
        let first_row = values.rows.iter().take(1).flat_map(|row| &row.content);
        check_width(&first_row.map(first_token).collect::<Vec<_>>(), insert, targets.len())?;
        let columns: Vec<_> =
            targets[..width].iter().map(|&position| &table.columns[position]).collect();
        let mut rows = Vec::with_capacity(values.rows.len());
        for row in &values.rows {
            let cells = row
                .content
                .iter()
                .zip(&columns)
                .map(|(cell, column)| self.inserted_value(cell, column));
            rows.push(cells.collect::<Result<_>>()?);
        }
        let fields: Vec<_> =
            columns.iter().map(|column| self.field(&column.name, column.ty)).collect();
        let columns = fields.iter().map(|field| field.column).collect();
        Ok(self.subplan(Operator::Values { columns, rows }.into(), fields))
    }

    fn inserted_value(&mut self, written: &ast::Expr, column: &ColumnDefinition) -> Result<Expr> {
        if matches!(unparenthesized(written), ast::Expr::Identifier(word)
            if word.quote_style.is_none() && word.value == "default")
        {
            return self.default_of(column);
        }
        let value = self.expression(written)?;
        self.assign(value, column, "expression").map_err(|error| error.at(first_token(written)))
    }

    pub(super) fn default_of(&mut self, column: &ColumnDefinition) -> Result<Expr> {
        let Some(text) = &column.default else {
            return Ok(Expr::null(column.ty));
        };
        self.limits.spend(text.len() / 4)?;
        let bound =
            parse_expression(text).and_then(|written| self.default_expression(&written, column));
        bound.map_err(Error::without_position)
    }

    pub(super) fn default_expression(
        &mut self,
        written: &ast::Expr,
        column: &ColumnDefinition,
    ) -> Result<Expr> {
        let value = self.in_level(Clause::Default, |binder| binder.expression(written))?;
        self.assign(value, column, "default expression")
    }

    fn assign(&mut self, value: Expr, column: &ColumnDefinition, what: &str) -> Result<Expr> {
        if value.ty != Type::Unknown && !can_cast(value.ty, column.ty, CastContext::Assignment) {
            let (wanted, found) = (column.ty.name(), value.ty.name());
            let message = format!(
                "column \"{}\" is of type {wanted} but {what} is of type {found}",
                column.name
            );
            return Err(Error::new(SqlState::DATATYPE_MISMATCH, message)
                .with_hint("You will need to rewrite or cast the expression."));
        }
        self.coerce(value, column.ty, CastContext::Assignment)
    }
}

/// `values` says where each inserted expression stands.
fn check_width(values: &[TokenNumber], insert: &Insert, targets: usize) -> Result<()> {
    let fail = |message, token| Err(Error::new(SqlState::SYNTAX_ERROR, message).at(token));
    if let Some(&extra) = values.get(targets) {
        fail("INSERT has more expressions than target columns", extra)
    } else if let Some(unfilled) = insert.columns.get(values.len()) {
        fail("INSERT has more target columns than expressions", unfilled.span.into())
    } else {
        Ok(())
    }
}

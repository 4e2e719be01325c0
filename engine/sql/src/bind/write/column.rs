//! What a table asks of the values that are written to it: types, defaults and checks.

use firn_functions::{CastContext, can_cast};
use firn_storage::{Catalog, Check, ColumnDefinition, Table};
use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast;

use super::Target;
use crate::bind::describe::{first_token, unparenthesized};
use crate::bind::scope::{Clause, Field, NamedTable, Namespace};
use crate::bind::steps::{Row, fail, when};
use crate::bind::zone::LiteralZone;
use crate::bind::{Binder, build, refuse};
use crate::parse::{At, parse_expression};
use crate::plan::{ColumnId, Expr};

/// The names and conditions of a table's checks, which read column `n` as `Parameter(n)`.
pub fn bind_checks(table: &Table, catalog: &Catalog) -> Result<Vec<(String, Expr)>> {
    let mut binder = Binder::new(catalog);
    let mut row = Row::default();
    let mut columns = Vec::new();
    for column in &table.columns {
        let column = binder.columns.add(&column.name, column.ty);
        binder.column_variable(column, &mut row)?;
        columns.push(column);
    }
    let checks = binder.checks(&Target { table, columns })?;
    let lower = |(name, check)| Ok((name, binder.lower(check, &mut row)?));
    let checks = checks.into_iter().map(lower).collect::<Result<_>>()?;
    // Only a program can hold an operand that is computed once and read twice.
    refuse(&[(!binder.steps.is_empty(), "a check that compares a large or volatile value twice")])?;
    Ok(checks)
}

impl Binder<'_> {
    /// A value that is written for a column, which may be `DEFAULT`.
    pub(super) fn value_for(
        &mut self,
        written: &ast::Expr,
        column: &ColumnDefinition,
    ) -> Result<Expr> {
        if matches!(unparenthesized(written), ast::Expr::Identifier(word)
            if word.quote_style.is_none() && word.value == "default")
        {
            return self.default_of(column);
        }
        let value = self.expression(written)?;
        self.assign(value, column, "expression").map_err(|error| error.at(first_token(written)))
    }

    pub(in crate::bind) fn default_of(&mut self, column: &ColumnDefinition) -> Result<Expr> {
        let Some(text) = &column.default else {
            return Ok(Expr::null(column.ty));
        };
        self.limits.spend(text.len() / 4)?;
        self.in_stored_text(text, |binder| {
            binder.default_expression(&*parse_expression(text)?, column)
        })
    }

    pub(in crate::bind) fn default_expression(
        &mut self,
        written: &ast::Expr,
        column: &ColumnDefinition,
    ) -> Result<Expr> {
        let value = self.in_level(Clause::Default, |binder| binder.expression(written))?;
        self.assign(value, column, "default expression")
    }

    pub(super) fn assign(
        &mut self,
        value: Expr,
        column: &ColumnDefinition,
        what: &str,
    ) -> Result<Expr> {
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

    /// Emits the checks that read one of the `written` columns, or without those all of them.
    pub(super) fn check_row(
        &mut self,
        target: &Target,
        written: Option<&[ColumnId]>,
        row: &mut Row,
    ) -> Result<()> {
        for (name, check) in self.checks(target)? {
            let is_touched = |written: &[_]| check.reads().iter().any(|it| written.contains(it));
            if written.is_none_or(is_touched) {
                let message = format!(
                    "new row for relation \"{}\" violates check constraint \"{name}\"",
                    target.table.name
                );
                let violation = fail(&Error::new(SqlState::CHECK_VIOLATION, message));
                let check = self.lower(check, row)?;
                self.emit(when(build::not(check), vec![violation]));
            }
        }
        Ok(())
    }

    /// In the order of their names, in which PostgreSQL tests them.
    fn checks(&mut self, target: &Target) -> Result<Vec<(String, Expr)>> {
        let Target { table, columns } = target;
        let field = |(it, &column): (&ColumnDefinition, _)| Field { name: it.name.clone(), column };
        let mut checks: Vec<_> = table.checks.iter().collect();
        checks.sort_by_key(|check| &check.name);
        let bind = |binder: &mut Self| {
            let (name, fields) =
                (table.name.clone(), table.columns.iter().zip(columns).map(field).collect());
            let named = NamedTable { name, fields, primary_key: Vec::new(), hidden_name: None };
            binder.level().from.push(Namespace::of_table(named));
            let condition = |check: &&Check| {
                binder.zone = LiteralZone::of_stored(&check.sql);
                binder.limits.spend(check.sql.len() / 4)?;
                Ok((
                    check.name.clone(),
                    binder.condition(&*parse_expression(&check.sql)?, "CHECK")?,
                ))
            };
            checks.iter().map(condition).collect()
        };
        self.in_stored_text("", |binder| binder.in_level(Clause::Check, bind))
    }
}

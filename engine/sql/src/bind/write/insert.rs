//! `INSERT`.

use firn_storage::Table;
use firn_types::{Error, Result, SqlState};
use sqlparser::ast::{self, SetExpr};

use crate::bind::describe::first_token;
use crate::bind::query::{is_bare, values_width};
use crate::bind::scope::Clause;
use crate::bind::steps::{Row, Rows};
use crate::bind::{Binder, Output, Subplan, relation};
use crate::parse::write::{Insert, Write};
use crate::parse::{At, TokenNumber};
use crate::plan::{Expr, Operator, Plan};
use crate::program::Step;

impl<'a> Binder<'a> {
    pub(super) fn insert(
        &mut self,
        write: &Write,
        table: &'a Table,
        insert: &Insert,
    ) -> Result<Rows> {
        let targets = relation::column_positions(table, &insert.columns)?;
        let Subplan { plan, outputs: given } = self.source(insert, table, &targets)?;
        let mut source = Row::new(plan.offered_columns());
        let (mut steps, Rows { outputs, around }) = self.collect(|binder| {
            let values = binder.whole_row(table, &targets, given, &mut source)?;
            binder.in_level(Clause::From, |binder| binder.insert_row(write, table, insert, values))
        })?;
        let for_rows = (!plan.is_single_row()).then(|| self.for_rows(plan, &source.read));
        Ok(Rows::new(outputs, |body| {
            steps.extend(around(body));
            match for_rows {
                Some(for_rows) => vec![for_rows(steps)],
                None => steps,
            }
        }))
    }

    fn source(&mut self, insert: &Insert, table: &Table, targets: &[usize]) -> Result<Subplan> {
        let Some(query) = insert.source.as_deref() else {
            return Ok(Subplan { plan: Plan::single_row(), outputs: Vec::new() });
        };
        if let SetExpr::Values(values) = &*query.body
            && is_bare(query)
        {
            return self
                .in_level(Clause::Values, |it| it.inserted_values(values, insert, table, targets));
        }
        let source = self.query(query)?;
        let tokens: Vec<_> = source.outputs.iter().map(|output| output.token).collect();
        check_width(&tokens, insert, targets.len())?;
        Ok(source)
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
            let cells =
                row.content.iter().zip(&columns).map(|(cell, column)| self.value_for(cell, column));
            rows.push(cells.collect::<Result<Vec<_>>>()?);
        }
        if let [row] = &mut rows[..] {
            let output = |expr| Output { name: String::new(), expr, token: TokenNumber::default() };
            let outputs = row.drain(..).map(output).collect();
            return Ok(Subplan { plan: Plan::single_row(), outputs });
        }
        let fields: Vec<_> =
            columns.iter().map(|column| self.field(&column.name, column.ty)).collect();
        let columns = fields.iter().map(|field| field.column).collect();
        Ok(self.subplan(Operator::Values { columns, rows }.into(), fields))
    }

    /// A variable or a constant for each column of the table.
    fn whole_row(
        &mut self,
        table: &Table,
        targets: &[usize],
        given: Vec<Output>,
        source: &mut Row,
    ) -> Result<Vec<Expr>> {
        let mut values = vec![None; table.columns.len()];
        for (Output { expr, token, .. }, &position) in given.into_iter().zip(targets) {
            values[position] =
                Some(self.assign(expr, &table.columns[position], "expression").at(token)?);
        }
        let complete = |(value, column): (Option<Expr>, _)| {
            let value = value.map_or_else(|| self.default_of(column), Ok)?;
            let value = self.lower(value, source)?;
            self.once(value)
        };
        values.into_iter().zip(&table.columns).map(complete).collect()
    }

    fn insert_row(
        &mut self,
        write: &Write,
        table: &'a Table,
        insert: &Insert,
        values: Vec<Expr>,
    ) -> Result<Rows> {
        let (target, item) = self.target(write, table)?;
        self.level().from.push(item.names);
        let mut row = Row::new(target.columns.iter().copied());
        row.replaced.extend(target.columns.iter().copied().zip(values.iter().cloned()));
        self.check_row(&target, None, &mut row)?;
        if let Some(on_conflict) = &insert.on_conflict {
            return self.insert_or(on_conflict, &target, values, &write.returning);
        }
        self.emit(Step::Insert { table: table.oid, values, conflict: None });
        let returning = self.returning(&write.returning)?;
        Ok(Rows::new(self.lower_outputs(returning, &mut row)?, |body| body))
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

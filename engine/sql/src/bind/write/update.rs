//! `UPDATE` and `DELETE`.

use firn_storage::{LockWait, Table};
use firn_types::{Error, Result, SqlState};
use sqlparser::ast::{self, Ident};

use super::Target;
use crate::bind::comparison::row_fields;
use crate::bind::describe::{first_token, unparenthesized};
use crate::bind::lock::{IfWritten, Locking, Locks};
use crate::bind::scope::Clause;
use crate::bind::steps::{Row, Rows, block};
use crate::bind::{Binder, relation};
use crate::parse::At;
use crate::parse::write::{Assignment, Search, Write};
use crate::plan::{Expr, JoinKind, Plan};
use crate::program::{Step, VariableId};

/// What `SET` says.
#[derive(Default)]
pub(super) struct NewValues {
    /// Positions in the table, and their values.
    pub values: Vec<(usize, Expr)>,
    /// The subqueries of `(a, b) = (SELECT ...)`, whose columns the values read.
    pub subqueries: Vec<Plan>,
}

impl<'a> Binder<'a> {
    /// Updates the rows that `search` finds, or without assignments deletes them.
    pub(super) fn modify(
        &mut self,
        write: &Write,
        table: &'a Table,
        assignments: Option<&[Assignment]>,
        search: &Search,
    ) -> Result<Rows> {
        let (target, mut item) = self.target(write, table)?;
        self.give_row_ids(&mut item.plan, None);
        let row_id = item.plan.defined_columns().pop().expect("a row id is a scan's last column");
        let mut plan = item.plan;
        self.level().from.push(item.names);
        if !search.from.is_empty() {
            plan = plan.joined(JoinKind::Inner, self.product(&search.from)?, Vec::new());
        }
        if let Some(condition) = self.clause_condition(search.condition.as_ref(), Clause::Where)? {
            plan = self.filter(plan, condition.expr);
        }
        let returning = self.returning(&write.returning)?;
        let NewValues { mut values, subqueries } =
            self.new_values(table, assignments.unwrap_or_default())?;

        let mut locks = Locks::default();
        self.find_locks(&mut plan, &mut locks)?;
        for subquery in subqueries {
            plan = plan.joined(JoinKind::Single, subquery, Vec::new());
        }
        // The query computes the subqueries, so that they see nothing that this statement writes.
        let mut named = Vec::new();
        values.iter_mut().for_each(|(_, value)| self.name_subqueries(value, &mut named));
        let plan = plan.mapped(named);

        let mut row = Row::new(plan.offered_columns());
        let (writing, outputs) = self.collect(|binder| {
            let locked = binder.column_variable(row_id, &mut row)?;
            match assignments {
                Some(_) => binder.update_row(&target, locked, values, &mut row)?,
                None => binder.emit(Step::Delete { table: table.oid, row: locked }),
            }
            binder.lower_outputs(returning, &mut row)
        })?;
        let (wait, skip) = (LockWait::Wait, self.block_id());
        let if_written = if search.from.is_empty() { IfWritten::Fail } else { IfWritten::Skip };
        let locking = Locking { wait, if_written, always_rechecks: false, skip };
        let (mut steps, read) =
            self.collect(|binder| binder.lock_row(&locks, locking, &mut row))?;
        let for_rows = self.for_rows(plan, &read);
        Ok(Rows::new(outputs, move |body| {
            steps.extend(writing.into_iter().chain(body));
            vec![for_rows(vec![block(skip, steps)])]
        }))
    }

    /// Emits the update of a locked row, after which `row` has the new values.
    pub(super) fn update_row(
        &mut self,
        target: &Target,
        locked: VariableId,
        values: Vec<(usize, Expr)>,
        row: &mut Row,
    ) -> Result<()> {
        let mut assignments = Vec::new();
        for (position, value) in values {
            let value = self.lower(value, row)?;
            assignments.push((position, self.once(value)?));
        }
        let written: Vec<_> = assignments.iter().map(|&(at, _)| target.columns[at]).collect();
        let values = assignments.iter().map(|(_, value)| value.clone());
        row.replaced.extend(written.iter().copied().zip(values));
        self.check_row(target, Some(&written), row)?;
        self.emit(Step::Update { table: target.table.oid, row: locked, assignments });
        Ok(())
    }

    pub(super) fn new_values(
        &mut self,
        table: &Table,
        written: &[Assignment],
    ) -> Result<NewValues> {
        let mut new = NewValues::default();
        self.in_clause(Clause::Set, |binder| {
            written.iter().try_for_each(|assignment| match assignment {
                Assignment::Column(name, value) => binder.set_column(table, name, value, &mut new),
                Assignment::Row(names, value) => binder.set_row(table, names, value, &mut new),
            })
        })?;
        new.values.sort_by_key(|&(position, _)| position);
        if let Some(twice) = new.values.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let name = &table.columns[twice[0].0].name;
            let message = format!("multiple assignments to same column \"{name}\"");
            return Err(Error::new(SqlState::SYNTAX_ERROR, message));
        }
        Ok(new)
    }

    fn set_column(
        &mut self,
        table: &Table,
        name: &Ident,
        value: &ast::Expr,
        new: &mut NewValues,
    ) -> Result<()> {
        let position = position_of(table, name)?;
        new.values.push((position, self.value_for(value, &table.columns[position])?));
        Ok(())
    }

    fn set_row(
        &mut self,
        table: &Table,
        names: &[Ident],
        value: &ast::Expr,
        new: &mut NewValues,
    ) -> Result<()> {
        let token = first_token(value);
        let check_width = |width: usize| {
            let message = "number of columns does not match number of values";
            let mismatch = || Err(Error::new(SqlState::SYNTAX_ERROR, message).at(token));
            if width == names.len() { Ok(()) } else { mismatch() }
        };
        if let ast::Expr::Subquery(query) = unparenthesized(value) {
            let (plan, fields) = self.subquery(query)?;
            check_width(fields.len())?;
            for (name, field) in names.iter().zip(fields) {
                let (position, value) =
                    (position_of(table, name)?, self.columns.read(field.column));
                let value = self.assign(value, &table.columns[position], "expression").at(token)?;
                new.values.push((position, value));
            }
            new.subqueries.push(plan);
            return Ok(());
        }
        let Some(values) = row_fields(value)? else {
            let message =
                "source for a multiple-column UPDATE item must be a sub-SELECT or ROW() expression";
            return Err(Error::new(SqlState::FEATURE_NOT_SUPPORTED, message).at(token));
        };
        check_width(values.len())?;
        names.iter().zip(values).try_for_each(|(name, it)| self.set_column(table, name, it, new))
    }
}

fn position_of(table: &Table, name: &Ident) -> Result<usize> {
    Ok(relation::column_positions(table, std::slice::from_ref(name))?[0])
}

//! `INSERT ... ON CONFLICT`. With `DO UPDATE`, each row goes through:
//!
//! ```text
//! Loop
//!     Insert, unless there is an `existing` row
//!     If there is none: done
//!     Lock existing
//!     If it is still there and still has the key: update it, done
//! ```

use firn_storage::{Index, LockWait, Table};
use firn_types::{Error, Result, SqlState, Type};
use sqlparser::ast::SelectItem;

use super::Target;
use super::update::NewValues;
use crate::bind::scope::{Clause, NamedTable, Namespace, check_distinct_tables};
use crate::bind::steps::{Row, Rows, block, fail, unless, when};
use crate::bind::{Binder, build, refuse};
use crate::parse::At;
use crate::parse::write::{ConflictTarget, OnConflict};
use crate::plan::{ColumnId, CompareOp, Expr};
use crate::program::{BlockId, Conflict, LockOutcome, Step, VariableId};

/// An `INSERT` step that may meet a row, and the ways on from there.
struct Attempt<'a> {
    values: &'a [Expr],
    key: &'a [usize],
    existing: VariableId,
    /// The columns that `RETURNING` reads of the row that was written.
    returned: &'a [(ColumnId, VariableId)],
    written: BlockId,
    skip: BlockId,
}

impl<'a> Binder<'a> {
    pub(super) fn insert_or(
        &mut self,
        clause: &OnConflict,
        target: &Target,
        values: Vec<Expr>,
        returning: &[SelectItem],
    ) -> Result<Rows> {
        let indexes = self.arbiters(target.table, clause)?;
        let (existing, written, skip) =
            (self.variable(Type::BigInt)?, self.block_id(), self.block_id());
        let mut result = Row::new(target.columns.iter().copied());
        let (returning, outputs) = self.collect(|binder| {
            let outputs = binder.returning(returning)?;
            binder.lower_outputs(outputs, &mut result)
        })?;

        let returned = |(&column, value): (_, &Expr)| {
            Some(Step::Assign(result.variable(column)?, value.clone()))
        };
        let inserted = target.columns.iter().zip(&values).filter_map(returned);
        let inserted = inserted.chain([Step::Leave(written)]).collect();
        let conflict = Conflict { indexes: indexes.iter().map(|it| it.oid).collect(), existing };
        let mut steps = vec![
            Step::Insert {
                table: target.table.oid,
                values: values.clone(),
                conflict: Some(conflict),
            },
            when(build::is_null(self.read(existing)), inserted),
        ];
        match indexes.first().filter(|_| !clause.assignments.is_empty()) {
            None => steps.push(Step::Leave(skip)),
            Some(index) => {
                let (values, key, returned) = (&values, &index.columns, &result.read);
                let attempt = Attempt { values, key, existing, returned, written, skip };
                steps.extend(self.steps_of(|it| it.update_existing(clause, target, &attempt))?);
                steps = vec![Step::Loop(steps)];
            }
        }
        Ok(Rows::new(outputs, move |body| {
            let steps = [block(written, steps)].into_iter().chain(returning).chain(body);
            vec![block(skip, steps.collect())]
        }))
    }

    fn update_existing(
        &mut self,
        clause: &OnConflict,
        target: &Target,
        attempt: &Attempt,
    ) -> Result<()> {
        let excluded = self.define_excluded(target.table)?;
        let mut row = Row::new(target.columns.iter().chain(&excluded).copied());
        row.replaced.extend(excluded.into_iter().zip(attempt.values.iter().cloned()));
        let mut same_key = Vec::new();
        for &position in attempt.key {
            let found = self.lower(self.columns.read(target.columns[position]), &mut row)?;
            same_key.push(Expr::compare(CompareOp::Equal, found, attempt.values[position].clone()));
        }
        let update = self.steps_of(|binder| {
            let NewValues { values, subqueries } =
                binder.new_values(target.table, &clause.assignments)?;
            refuse(&[(!subqueries.is_empty(), "SET (...) = (SELECT ...) in ON CONFLICT")])?;
            if let Some(test) = binder.clause_condition(clause.condition.as_ref(), Clause::Where)? {
                let test = binder.lower(test.expr, &mut row)?;
                binder.emit(unless(test, vec![Step::Leave(attempt.skip)]));
            }
            binder.update_row(target, attempt.existing, values, &mut row)?;
            for &(column, variable) in attempt.returned {
                let value = binder.lower(binder.columns.read(column), &mut row)?;
                binder.emit(Step::Assign(variable, value));
            }
            binder.emit(Step::Leave(attempt.written));
            Ok(())
        })?;

        let outcome = self.variable(Type::Integer)?;
        let read = |(position, &column)| Some((position, row.variable(column)?));
        self.emit(Step::Lock {
            table: target.table.oid,
            row: attempt.existing,
            wait: LockWait::Wait,
            reload: target.columns.iter().enumerate().filter_map(read).collect(),
            always_reload: true,
            outcome,
        });
        let is = |wanted| self.test(outcome, CompareOp::Equal, wanted as i64);
        let moved_on = build::and([vec![is(LockOutcome::Changed)], same_key].concat());
        let usable = build::or(vec![is(LockOutcome::Unchanged), moved_on]);
        let twice = when(is(LockOutcome::Written), vec![fail(&written_twice())]);
        self.steps.extend([twice, when(usable, update)]);
        Ok(())
    }

    /// Brings the row that was to be inserted into scope.
    fn define_excluded(&mut self, table: &Table) -> Result<Vec<ColumnId>> {
        let fields: Vec<_> = table.columns.iter().map(|it| self.field(&it.name, it.ty)).collect();
        let columns = fields.iter().map(|field| field.column).collect();
        let name = "excluded".to_owned();
        let table = NamedTable { name, fields, primary_key: Vec::new(), hidden_name: None };
        let names = Namespace::of_table(table);
        check_distinct_tables(&self.level().from, &names)?;
        self.level().from.push(names);
        Ok(columns)
    }

    /// The unique indexes whose conflicts the clause handles.
    fn arbiters(&self, table: &Table, clause: &OnConflict) -> Result<Vec<&'a Index>> {
        let unique = self.catalog.indexes_of(table.oid).filter(|index| index.kind.is_unique());
        let mut indexes: Vec<&Index> = unique.map(|index| &**index).collect();
        let missing = match &clause.target {
            ConflictTarget::Any if clause.assignments.is_empty() => return Ok(indexes),
            ConflictTarget::Any => {
                let message =
                    "ON CONFLICT DO UPDATE requires inference specification or constraint name";
                return Err(Error::new(SqlState::SYNTAX_ERROR, message)
                    .with_hint("For example, ON CONFLICT (column_name).")
                    .at(clause.token));
            }
            ConflictTarget::Constraint(name) => {
                indexes.retain(|index| index.is_constraint && index.name == name.value);
                let message = format!(
                    "constraint \"{}\" for table \"{}\" does not exist",
                    name.value, table.name
                );
                Error::new(SqlState::UNDEFINED_OBJECT, message)
            }
            ConflictTarget::Columns(names) => {
                let mut key = Vec::new();
                for name in names {
                    let position = table.columns.iter().position(|it| it.name == name.value);
                    key.push(position.ok_or_else(|| {
                        let message = format!("column \"{}\" does not exist", name.value);
                        Error::new(SqlState::UNDEFINED_COLUMN, message).at(name.span)
                    })?);
                }
                let covers = |a: &[usize], b: &[usize]| b.iter().all(|column| a.contains(column));
                indexes.retain(|it| covers(&it.columns, &key) && covers(&key, &it.columns));
                let message = "there is no unique or exclusion constraint matching the ON CONFLICT \
                               specification";
                Error::new(SqlState::INVALID_COLUMN_REFERENCE, message)
            }
        };
        if indexes.is_empty() { Err(missing) } else { Ok(indexes) }
    }
}

fn written_twice() -> Error {
    let message = "ON CONFLICT DO UPDATE command cannot affect row a second time";
    Error::new(SqlState::CARDINALITY_VIOLATION, message).with_hint(
        "Ensure that no rows proposed for insertion within the same command have duplicate \
         constrained values.",
    )
}

//! Check constraints on the rows that a foreign key's action updates.

use firn_functions::Environment;
use firn_sql::plan::ExprKind;
use firn_storage::{Catalog, RowCheck, Table};
use firn_types::{Error, Result, SqlState, Value};

use crate::connection::now_microseconds;

/// Leaves out the checks that read none of the `updated` columns.
pub(crate) fn bind(table: &Table, updated: &[usize], catalog: &Catalog) -> Result<RowCheck> {
    let mut checks = firn_sql::bind_checks(table, catalog)?;
    checks.retain(|(_, check)| {
        let mut is_affected = false;
        check.walk(&mut |part| {
            is_affected |=
                matches!(part.kind, ExprKind::Parameter(column) if updated.contains(&column.into()));
        });
        is_affected
    });
    let (table, now) = (table.name.clone(), now_microseconds());
    let environment =
        Environment { transaction_start: now, statement_start: now, ..Environment::default() };
    Ok(Box::new(move |row| {
        for (name, check) in &checks {
            if firn_sql::evaluate(check, &|_| Value::Null, row, &environment)?
                == Value::Boolean(false)
            {
                let message = format!(
                    "new row for relation \"{table}\" violates check constraint \"{name}\""
                );
                return Err(Error::new(SqlState::CHECK_VIOLATION, message));
            }
        }
        Ok(())
    }))
}

//! Whether the rows of a table obey a constraint that it has just been given.

use firn_sql::Statement;
use firn_storage::{ConstraintDefinition, IndexKind, Isolation, Table, Transaction};
use firn_types::{Error, Oid, Result, SqlState, quote_identifier};

use super::Connection;
use crate::plan::Planner;

impl Connection {
    /// The table is locked, so no other transaction is writing to it.
    pub(super) fn validate(
        &self,
        table: Oid,
        name: &str,
        definition: &ConstraintDefinition,
    ) -> Result<()> {
        let transaction = self.state.transaction()?;
        // Under read committed, this brings in what was committed while we waited for the lock.
        transaction.start_statement();
        let table = transaction.catalog().table(table)?;
        match definition {
            ConstraintDefinition::ForeignKey(_) => {
                transaction.validate_foreign_key(table.oid, name)
            }
            ConstraintDefinition::Check { sql, .. } => {
                self.forbid_rows(table, &format!("NOT ({sql})"), || {
                    let message = format!(
                        "check constraint \"{name}\" of relation \"{}\" is violated by some row",
                        table.name
                    );
                    Error::new(SqlState::CHECK_VIOLATION, message)
                })
            }
            ConstraintDefinition::Key(key) if key.kind == IndexKind::Primary => {
                key.columns.iter().try_for_each(|&column| {
                    let column = &table.columns[column].name;
                    let condition = format!("{} IS NULL", quote_identifier(column));
                    self.forbid_rows(table, &condition, || {
                        let message = format!(
                            "column \"{column}\" of relation \"{}\" contains null values",
                            table.name
                        );
                        Error::new(SqlState::NOT_NULL_VIOLATION, message)
                    })
                })
            }
            // Building its index has shown that the key is unique.
            ConstraintDefinition::Key(_) => Ok(()),
        }
    }

    fn forbid_rows(
        &self,
        table: &Table,
        condition: &str,
        violation: impl FnOnce() -> Error,
    ) -> Result<()> {
        let name = quote_identifier(&table.name);
        let sql = format!("SELECT 1 FROM public.{name} WHERE {condition} LIMIT 1");
        let transaction = self.state.transaction()?;
        if self.has_rows(&sql, transaction)? {
            return Err(violation());
        }
        // An older snapshot lacks what has been committed since.
        if transaction.isolation() != Isolation::ReadCommitted {
            let latest = self.database.store.begin(self.cancel.clone());
            latest.start_statement();
            let has_moved = Some(latest.depends_on()) != self.state.first_snapshot();
            if has_moved
                && latest.catalog().table(table.oid).is_ok()
                && self.has_rows(&sql, &latest)?
            {
                let message = "could not serialize access due to concurrent update";
                return Err(Error::new(SqlState::SERIALIZATION_FAILURE, message));
            }
        }
        Ok(())
    }

    fn has_rows(&self, sql: &str, transaction: &Transaction) -> Result<bool> {
        let no_query = || Error::internal("a constraint's test is no query");
        let parsed = firn_sql::parse(sql)?.pop().ok_or_else(no_query)?;
        let Statement::Query(query) =
            firn_sql::bind(&parsed, transaction.catalog(), &[], self.zone_name())?.statement
        else {
            return Err(no_query());
        };
        let executor = &self.database.executor;
        let query = Planner::new(executor, transaction, &self.cancel).query(query)?;
        let outcome =
            self.with_request(transaction, &[], &mut |_, _| {}, |it| executor.run(&query, &it))?;
        Ok(!outcome.rows.is_empty())
    }
}

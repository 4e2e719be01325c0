//! Foreign keys, enforced at the end of each statement.
//!
//! First each key that the statement took from a parent table gets its action. An action's own writes
//! join the end of the statement's, so cascades need no recursion. Then each key that was written into
//! a child table must find its parent.
//!
//! No locks are needed beyond the writes themselves. Each side writes first and looks at the other
//! table afterwards, past its snapshot, so of two that race at least one meets the other and waits:
//!
//! ```text
//! A: insert child 7, finds parent 7                          commit
//! B:                      delete parent 7, meets the child, waits ...... 23503, or cascades
//! ```

mod actions;
mod children;
mod parents;
mod violation;

use firn_types::{Layout, Oid, Result, Slot, Type, Value};

use crate::mvcc::{Change, View};
use crate::table::{Run, TableState};
use crate::{RowId, Table, Transaction};
use parents::ParentCheck;

pub use actions::{CheckBinder, RowCheck};

/// What is known of one table's foreign keys, made when a statement first needs it.
struct Memo<T>(Vec<(Oid, Vec<T>)>);

impl<T> Memo<T> {
    fn of(&mut self, table: Oid, make: impl FnOnce() -> Result<Vec<T>>) -> Result<&mut [T]> {
        let position = self.0.iter().position(|&(known, _)| known == table);
        if position.is_none() {
            self.0.push((table, make()?));
        }
        let position = position.unwrap_or(self.0.len() - 1);
        Ok(&mut self.0[position].1)
    }
}

impl Transaction {
    /// Enforces the foreign keys on the rows written since [`Self::start_statement`].
    #[inline]
    pub fn finish_statement(&self) -> Result<()> {
        if self.catalog().has_foreign_keys() { self.enforce_foreign_keys() } else { Ok(()) }
    }

    fn enforce_foreign_keys(&self) -> Result<()> {
        let (start, own_end) = (self.statement_start(), self.change_count());
        self.run_actions(start)?;
        // An action may have moved a row before the key that the statement gave it was checked.
        let recheck_moved = self.change_count() > own_end;

        let mut checks = Memo(Vec::new());
        for (table, change) in (start..self.change_count()).filter_map(|at| self.change(at)) {
            let definition = &table.definition;
            let make = || {
                definition
                    .foreign_keys
                    .iter()
                    .map(|key| ParentCheck::new(self, table, key))
                    .collect()
            };
            for check in checks.of(definition.oid, make)? {
                match change {
                    Change::Insert(row) => check.run(row)?,
                    Change::Update { row, before } => {
                        let changes_key = before.iter().any(|image| {
                            check.key.columns.contains(&image.column())
                                && image.slot() != newest(table, row, image.column())
                        });
                        if changes_key {
                            check.run(row)?;
                        }
                    }
                    Change::Move { from, to } => {
                        if recheck_moved || differ(table, &check.key.columns, from, to) {
                            check.run(to)?;
                        }
                    }
                    Change::Append { block, rows } => {
                        (0..rows).try_for_each(|row| check.run(RowId::new(block as usize, row)))?;
                    }
                    Change::Delete(_) => {}
                }
            }
        }
        Ok(())
    }

    /// Checks all rows of `child`, which nobody else is writing, against its foreign key of that name.
    pub fn validate_foreign_key(&self, child: Oid, name: &str) -> Result<()> {
        let table = self.table_state(child)?;
        let key = table.definition.foreign_keys.iter().find(|key| key.name == name);
        let check = ParentCheck::new(self, table, key.expect("the key was just added"))?;
        let mut check = check.past_the_snapshot();
        table.heap.runs().iter().flat_map(Run::row_ids).try_for_each(|row| check.run(row))
    }
}

fn newest(table: &TableState, row: RowId, column: usize) -> Slot {
    let mut slot = [Slot::NULL];
    table.heap.read_newest(row, [column], &mut slot);
    slot[0]
}

/// Whether two rows of a table differ in any of `columns`.
fn differ(table: &TableState, columns: &[usize], one: RowId, other: RowId) -> bool {
    columns.iter().any(|&column| {
        !are_equal(
            &table.definition,
            column,
            newest(table, one, column),
            newest(table, other, column),
        )
    })
}

/// For a column's stored values, or those of a column that is paired with it. NULL equals NULL.
fn are_equal(table: &Table, column: usize, one: Slot, other: Slot) -> bool {
    if one.null || other.null {
        return one.null == other.null;
    }
    let ty = table.columns[column].ty;
    match ty.layout() {
        Layout::Bool | Layout::I16 | Layout::I32 | Layout::I64 | Layout::I128 => {
            one.cell == other.cell
        }
        // SAFETY: the cells are of this type's form, and stored strings outlive the transaction.
        _ => unsafe { Value::from_cell(ty, &one.cell).compare(&Value::from_cell(ty, &other.cell)) }
            .is_eq(),
    }
}

/// Of a stored value that is not NULL.
fn text_of(slot: Slot, ty: Type) -> String {
    // SAFETY: the cell is of this type, and stored strings outlive the transaction.
    unsafe { Value::from_cell(ty, &slot.cell) }.to_text(ty)
}

impl Transaction {
    /// All that is committed by now, and its own writes.
    fn latest_view(&self) -> View {
        View { timestamp: self.store().timeline.now(), ..self.view() }
    }
}

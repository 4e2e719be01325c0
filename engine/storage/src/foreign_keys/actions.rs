//! What becomes of the children when their parent's key goes away.

use std::sync::Arc;

use firn_types::{Error, Result, Slot, SqlState, Type, Value};

use super::children::Children;
use super::{Memo, differ, newest, text_of, violation};
use crate::mvcc::Change;
use crate::table::{TableState, failing_row};
use crate::{
    Action, Arena, Catalog, ForeignKey, LockWait, Locked, RowId, Table, TableWriter, Transaction,
};

/// Fails for a row that breaks one of its table's check constraints.
pub type RowCheck = Box<dyn Fn(&[Value]) -> Result<()>>;

/// Checks are SQL, which storage cannot evaluate.
pub type CheckBinder = fn(&Table, updated: &[usize], &Catalog) -> Result<RowCheck>;

impl Transaction {
    /// Runs the actions for the changes from position `start` on, and for those that they make.
    pub(super) fn run_actions(&self, start: usize) -> Result<()> {
        let mut references = Memo(Vec::new());
        for position in (start..).take_while(|&position| position < self.change_count()) {
            // A key is indexed, so an update of it is a move.
            let (parent, old, new) = match self.change(position) {
                Some((table, Change::Delete(row))) => (table, row, None),
                Some((table, Change::Move { from, to })) => (table, from, Some(to)),
                _ => continue,
            };
            let oid = parent.definition.oid;
            let make = || {
                let keys = self.catalog().foreign_keys_to(oid);
                keys.map(|(child, key)| Reference::new(self, parent, child, key)).collect()
            };
            for reference in references.of(oid, make)? {
                reference.key_went(old, new)?;
            }
        }
        Ok(())
    }
}

/// A foreign key, as its parent sees it.
struct Reference<'a> {
    transaction: &'a Transaction,
    key: &'a ForeignKey,
    parent: &'a TableState,
    parent_columns: &'a [usize],
    child: &'a Arc<TableState>,
    children: Children<'a>,
    writer: TableWriter,
    /// Bound when first needed.
    check: Option<RowCheck>,
}

impl<'a> Reference<'a> {
    fn new(
        transaction: &'a Transaction,
        parent: &'a TableState,
        child: &Table,
        key: &'a ForeignKey,
    ) -> Result<Self> {
        let child = transaction.table_state(child.oid)?;
        Ok(Self {
            transaction,
            key,
            parent,
            parent_columns: &transaction.catalog().index(key.parent_index)?.columns,
            child,
            children: Children::new(transaction, child, key),
            writer: transaction.table_writer(child.definition.oid, &key.columns)?,
            check: None,
        })
    }

    /// The parent's row `old` was deleted, or has become `new`.
    fn key_went(&mut self, old: RowId, new: Option<RowId>) -> Result<()> {
        let key: Vec<_> =
            self.parent_columns.iter().map(|&at| newest(self.parent, old, at)).collect();
        let is_kept = new.is_some_and(|new| !differ(self.parent, self.parent_columns, old, new));
        let action = if new.is_some() { &self.key.on_update } else { &self.key.on_delete };
        if is_kept || key.iter().any(|slot| slot.null) {
            return Ok(());
        }
        // Only the table's writers can be sure that DDL has not replaced its rows or its indexes.
        self.transaction.lock_table(&mut self.transaction.log(), self.child)?;
        let is_broken = match action {
            Action::Restrict => !self.children.of(&key)?.is_empty(),
            Action::NoAction => self.has_orphans(old, &key)?,
            Action::Cascade | Action::SetNull => {
                self.change_children(&key, action, new)?;
                false
            }
            // The default may be the very key that went.
            Action::SetDefault(_) => {
                self.change_children(&key, action, new)?;
                self.has_orphans(old, &key)?
            }
        };
        if is_broken {
            let (columns, child) = (self.parent_columns, &self.child.definition);
            return Err(violation::still_referenced(self.parent, columns, old, child, self.key));
        }
        Ok(())
    }

    /// Another row may have taken over the key, if only one of our own: all others wait for us.
    fn has_orphans(&self, old: RowId, key: &[Slot]) -> Result<bool> {
        let (heap, index) = (&*self.parent.heap, &self.parent.index(self.key.parent_index).tree);
        let view = self.transaction.view();
        let heir = |row| heap.read(row, view, &[], &mut []).then_some(());
        let has_heir = index.find(heap, &index.key_of(heap, old), heir).is_some();
        Ok(!has_heir && !self.children.of(key)?.is_empty())
    }

    fn change_children(&mut self, key: &[Slot], action: &Action, new: Option<RowId>) -> Result<()> {
        let rows = self.children.of(key)?;
        if rows.is_empty() {
            return Ok(());
        }
        let (transaction, mut strings) = (self.transaction, Arena::new(self.transaction.budget()));
        let replacement = match (action, new) {
            (Action::Cascade, None) => None,
            _ => Some(self.replacement(action, new, &mut strings)?),
        };
        let mut current = key.to_vec();
        for row in rows {
            transaction.cancel().check()?;
            let row =
                match self.writer.lock(transaction, row, LockWait::Wait, true, &mut current)? {
                    Locked::Gone => continue,
                    _ if !self.children.have_key(&current, key) => continue,
                    Locked::Unchanged => row,
                    Locked::Changed(row) | Locked::Written(row) => row,
                };
            match &replacement {
                Some(values) => self.update(row, values)?,
                None => self.writer.delete(transaction, row)?,
            }
        }
        Ok(())
    }

    /// The children's new values, in the types of their own columns.
    fn replacement(
        &self,
        action: &Action,
        new: Option<RowId>,
        strings: &mut Arena,
    ) -> Result<Vec<Slot>> {
        let mut slots = vec![Slot::NULL; self.key.columns.len()];
        for (position, slot) in slots.iter_mut().enumerate() {
            let ty = self.child.definition.columns[self.key.columns[position]].ty;
            let mut store =
                |value: Value| value.to_cell(ty, |bytes| strings.store(bytes)).map(Slot::of);
            match (action, new) {
                (Action::SetDefault(defaults), _) => {
                    if let Some(text) = &defaults[position] {
                        *slot = store(Value::parse_text(ty, text)?)?;
                    }
                }
                (Action::Cascade, Some(new)) => {
                    let column = self.parent_columns[position];
                    let (source, source_ty) = (
                        newest(self.parent, new, column),
                        self.parent.definition.columns[column].ty,
                    );
                    *slot = match source_ty {
                        _ if source.null || source_ty == ty => source,
                        Type::SmallInt | Type::Integer | Type::BigInt => {
                            store(narrowed(source.cell as i64, ty)?)?
                        }
                        // Parsing enforces a length or a precision.
                        _ => store(Value::parse_text(ty, &text_of(source, source_ty))?)?,
                    };
                }
                _ => {}
            }
        }
        Ok(slots)
    }

    fn update(&mut self, row: RowId, values: &[Slot]) -> Result<()> {
        let table = &self.child.definition;
        if !table.checks.is_empty() {
            let check = match &mut self.check {
                Some(check) => check,
                unbound => unbound.insert(self.transaction.bind_checks(table, &self.key.columns)?),
            };
            let mut whole = vec![Slot::NULL; table.columns.len()];
            self.child.heap.read_newest(row, 0..whole.len(), &mut whole);
            self.key.columns.iter().zip(values).for_each(|(&column, &slot)| whole[column] = slot);
            let typed = whole.iter().zip(&table.columns).map(|(slot, column)| match slot.null {
                true => Value::Null,
                // SAFETY: the cell is of this type, and its string is stored or in the caller's arena.
                false => unsafe { Value::from_cell(column.ty, &slot.cell) },
            });
            check(&typed.collect::<Vec<_>>()).map_err(|error| match error.state() {
                SqlState::CHECK_VIOLATION => {
                    // SAFETY: as above.
                    error.with_detail(unsafe { failing_row(table, &whole) })
                }
                _ => error,
            })?;
        }
        // SAFETY: the values are of their columns' types, and their strings are alive as above.
        unsafe { self.writer.update(self.transaction, row, values) }
    }
}

fn narrowed(number: i64, ty: Type) -> Result<Value<'static>> {
    let fits = match ty {
        Type::SmallInt => i16::try_from(number).is_ok(),
        Type::Integer => i32::try_from(number).is_ok(),
        _ => true,
    };
    if !fits {
        return Err(Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, format!("{ty} out of range")));
    }
    Ok(Value::Integer(number))
}

impl Transaction {
    fn bind_checks(&self, table: &Table, updated: &[usize]) -> Result<RowCheck> {
        let bind = self.store().check_binder.get();
        bind.ok_or_else(|| Error::internal("the store cannot evaluate checks"))?(
            table,
            updated,
            self.catalog(),
        )
    }
}

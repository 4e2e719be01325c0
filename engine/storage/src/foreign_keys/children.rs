//! Finding the rows that refer to a key, whatever the snapshot.

use std::ops::Bound::Unbounded;

use firn_types::{Result, Slot};

use super::are_equal;
use crate::block::LatchedRow;
use crate::index::{Cursor, TableIndex};
use crate::mvcc::{Action, ColumnSet, Version};
use crate::table::{Run, TableState};
use crate::transaction::{Standing, concurrent_change};
use crate::{ForeignKey, Isolation, KeyRange, RowId, Transaction};

pub(super) struct Children<'a> {
    transaction: &'a Transaction,
    table: &'a TableState,
    columns: &'a [usize],
    /// The index that starts with the most of `columns`, and their positions among them.
    index: Option<(&'a TableIndex, Vec<usize>)>,
}

impl<'a> Children<'a> {
    pub fn new(transaction: &'a Transaction, table: &'a TableState, key: &'a ForeignKey) -> Self {
        let position = |column: &usize| key.columns.iter().position(|ours| ours == column);
        let indexes = table.indexes.iter().map(|index| {
            let leading: Vec<_> =
                index.tree.definition().columns.iter().map_while(position).collect();
            (&index.tree, leading)
        });
        let index = indexes.filter(|(_, leading)| !leading.is_empty());
        let index = index.max_by_key(|(_, leading)| leading.len());
        Self { transaction, table, columns: &key.columns, index }
    }

    /// Waits for the transactions that are adding such rows or taking them away.
    pub fn of(&self, key: &[Slot]) -> Result<Vec<RowId>> {
        let (transaction, heap) = (self.transaction, &*self.table.heap);
        loop {
            transaction.cancel().check()?;
            let mut rows = Vec::new();
            let pending = self.candidates(key).find_map(|row| self.examine(row, key, &mut rows));
            let Some(pending) = pending else {
                rows.sort_unstable();
                rows.dedup();
                return Ok(rows);
            };
            let mut values = key.to_vec();
            let was_child =
                heap.read(pending, transaction.latest_view(), self.columns, &mut values)
                    && self.have_key(&values, key);
            let is_child = transaction.read_settled(heap, pending, self.columns, &mut values)?
                && self.have_key(&values, key);
            if was_child && !is_child && transaction.isolation() != Isolation::ReadCommitted {
                return Err(concurrent_change("update"));
            }
        }
    }

    pub fn have_key(&self, values: &[Slot], key: &[Slot]) -> bool {
        let table = &self.table.definition;
        (self.columns.iter().zip(values).zip(key))
            .all(|((&column, &value), &wanted)| are_equal(table, column, value, wanted))
    }

    fn candidates(&self, key: &[Slot]) -> Box<dyn Iterator<Item = RowId> + '_> {
        let heap = &*self.table.heap;
        let Some((index, leading)) = &self.index else {
            return Box::new(heap.runs().into_iter().flat_map(|run| Run::row_ids(&run)));
        };
        let prefix: Vec<_> = leading.iter().map(|&position| key[position]).collect();
        let range = KeyRange { prefix: &prefix, low: Unbounded, high: Unbounded, backward: false };
        let mut cursor = Cursor::default();
        // SAFETY: paired columns have cells of one form, and stored strings outlive the transaction.
        cursor.seek(unsafe { index.interval(&range) }, false);
        Box::new(std::iter::from_fn(move || index.next(heap, &mut cursor)))
    }

    /// Adds the row to `children` if it is one, or returns it if that depends on another transaction.
    fn examine(&self, mut row: RowId, key: &[Slot], children: &mut Vec<RowId>) -> Option<RowId> {
        loop {
            let latched = self.table.heap.latch(row);
            match self.transaction.standing(&latched, ColumnSet::of(self.columns.iter().copied())) {
                Standing::Pending(_) => return self.may_have_key(&latched, key).then_some(row),
                Standing::Alive => {
                    children.extend(self.may_have_key(&latched, key).then_some(row));
                    return None;
                }
                // It may have moved to where the search has been already.
                Standing::Dead => match latched.versions().next()?.action.get() {
                    Action::Delete { moved: Some((_, successor)) } => row = successor,
                    _ => return None,
                },
            }
        }
    }

    /// Whether the row has the key, or could get it back by another transaction's rollback.
    fn may_have_key(&self, row: &LatchedRow<'_>, key: &[Slot]) -> bool {
        self.columns.iter().zip(key).all(|(&column, &wanted)| {
            let uncommitted =
                row.versions().take_while(|version| self.transaction.is_blocked_by(version));
            let images =
                uncommitted.flat_map(Version::before).filter(|image| image.column() == column);
            let mut values = images.map(|image| image.slot()).chain([row.get(column)]);
            values.any(|value| are_equal(&self.table.definition, column, value, wanted))
        })
    }
}

//! Finding the row that a child refers to.

use firn_types::{Result, Slot};

use super::{differ, violation};
use crate::index::{Key, TableIndex};
use crate::mvcc::{Action, Change, ColumnSet};
use crate::table::TableState;
use crate::transaction::{Standing, concurrent_change};
use crate::{ForeignKey, Isolation, RowId, Transaction};

pub(super) struct ParentCheck<'a> {
    transaction: &'a Transaction,
    pub key: &'a ForeignKey,
    child: &'a TableState,
    parent: &'a TableState,
    index: &'a TableIndex,
    /// Whether a parent that the snapshot lacks does not count.
    keeps_snapshot: bool,
    values: Vec<Slot>,
}

impl<'a> ParentCheck<'a> {
    pub fn new(
        transaction: &'a Transaction,
        child: &'a TableState,
        key: &'a ForeignKey,
    ) -> Result<Self> {
        let parent = transaction.table_state(key.parent)?;
        Ok(Self {
            transaction,
            key,
            child,
            parent,
            index: &parent.index(key.parent_index).tree,
            keeps_snapshot: transaction.isolation() != Isolation::ReadCommitted,
            values: vec![Slot::NULL; key.columns.len()],
        })
    }

    pub fn past_the_snapshot(self) -> Self {
        Self { keeps_snapshot: false, ..self }
    }

    /// Fails if `row` of the child is still there, and has no parent.
    pub fn run(&mut self, row: RowId) -> Result<()> {
        self.transaction.cancel().check()?;
        let latched = self.child.heap.latch(row);
        if !latched.is_present() {
            return Ok(());
        }
        latched.read_newest(self.key.columns.iter().copied(), &mut self.values);
        drop(latched);
        if self.values.iter().any(|slot| slot.null) {
            return Ok(());
        }
        // SAFETY: paired columns have cells of one form, and stored strings outlive the transaction.
        match unsafe { self.index.search_key(&self.values) } {
            Some(key) if self.has_parent(row, &key)? => Ok(()),
            _ => Err(violation::no_parent(self.child, self.key, &self.parent.definition, row)),
        }
    }

    fn has_parent(&self, child: RowId, key: &Key) -> Result<bool> {
        let (transaction, heap) = (self.transaction, &*self.parent.heap);
        loop {
            let view =
                if self.keeps_snapshot { transaction.view() } else { transaction.latest_view() };
            // These need not be one row, since an update can move it.
            let (mut is_seen, mut is_alive, mut pending) = (false, false, None);
            self.index.find(heap, key, |row| {
                let latched = heap.latch(row);
                is_seen |= latched.read(view, &[], &mut []);
                match transaction.standing(&latched, ColumnSet::NONE) {
                    Standing::Alive => is_alive = true,
                    Standing::Pending(_) => pending = Some(row),
                    Standing::Dead => {}
                }
                (is_seen && is_alive).then_some(())
            });
            match pending {
                _ if is_alive || !is_seen => return Ok(is_seen),
                Some(_) if self.has_earlier_sibling(child) => return Ok(true),
                Some(row) => drop(transaction.read_settled(heap, row, &[], &mut [])?),
                None if self.keeps_snapshot => return Err(concurrent_change("update")),
                None => {}
            }
        }
    }

    /// Whether an earlier statement inserted a row with the same parent. Whoever is deleting that parent
    /// has to wait for us then, and to wait in turn would be a needless deadlock.
    #[cold]
    fn has_earlier_sibling(&self, child: RowId) -> bool {
        let is_as_inserted = |row| {
            let latched = self.child.heap.latch(row);
            let newest = latched.versions().next().map(|version| version.action.get());
            matches!(newest, Some(Action::Insert { .. }))
        };
        let earlier = 0..self.transaction.statement_start();
        earlier.filter_map(|position| self.transaction.change(position)).any(|(table, change)| {
            std::ptr::eq(table, self.child)
                && matches!(change, Change::Insert(row)
                    if is_as_inserted(row) && !differ(table, &self.key.columns, row, child))
        })
    }
}

//! Which blocks freeze, when, and into what. See `block/freezing.rs` for how.

use std::sync::Arc;

use firn_codec::{Encoding, Packer, Values};
use firn_types::{Oid, Result};

use crate::table::Heap;
use crate::{Cancel, Store, Workers};

/// A block that nobody has written of late.
pub struct ColdBlock {
    table: Oid,
    number: u32,
}

impl Store {
    /// Freezes a table's blocks, but for those that a running transaction has written, or might
    /// still see an older state of. A table that is gone is passed over.
    pub fn freeze_table(
        self: &Arc<Self>,
        table: Oid,
        cancel: &Cancel,
        workers: &dyn Workers,
    ) -> Result<()> {
        self.clean_up_all();
        let state = self.timeline.current().0.states.get(&table.0).cloned();
        let blocks = state.map_or(0, |state| state.heap.block_count());
        let freeze = |_, number| self.freeze(&ColdBlock { table, number: number as u32 }, cancel);
        workers.run(blocks, &freeze)?;
        self.clean_up_all();
        Ok(())
    }

    /// One of the regular looks at all blocks. It drops the strings that were expanded and are no
    /// longer read, and gives the blocks in which the last `idle_sweeps` have found no write.
    pub fn sweep(self: &Arc<Self>, idle_sweeps: Option<u32>) -> Vec<ColdBlock> {
        // Without transactions, nothing else would clean up after the last ones.
        self.clean_up_some();
        let (transaction, mut cold) = (self.begin(Cancel::new()), Vec::new());
        for (&table, state) in &self.timeline.current().0.states {
            for number in 0..state.heap.block_count() as u32 {
                let block = state.heap.block(number);
                block.drop_idle_expansions(&mut transaction.log().garbage.replaced);
                if block.rows() > 0 && idle_sweeps.is_some_and(|it| block.is_cold_after(it)) {
                    cold.push(ColdBlock { table: Oid(table), number });
                }
            }
        }
        cold
    }

    /// Does nothing if the block is in use after all. Each block has a transaction of its own, so
    /// that its hot buffers are freed before the next one's packed ones are made.
    pub fn freeze(self: &Arc<Self>, block: &ColdBlock, cancel: &Cancel) -> Result<()> {
        let transaction = self.begin(cancel.clone());
        let heap = transaction.table_state(block.table).map(|state| &*state.heap);
        let Some(heap) = heap.ok().filter(|it| (block.number as usize) < it.block_count()) else {
            return Ok(());
        };
        let begin = |free_slots| heap.block(block.number).begin_freezing(free_slots);
        let Some(mut freezing) = heap.with_free_slots(block.number, begin) else { return Ok(()) };
        for column in 0..heap.types().len() {
            cancel.check()?;
            freezing.pack(column, |values, validity| encode(heap, column, values, validity))?;
        }
        let garbage = &mut transaction.log().garbage;
        heap.with_free_slots(block.number, |free_slots| freezing.finish(free_slots, garbage));
        Ok(())
    }
}

/// The smallest form. An index reads its keys from the rows, so those must be readable in place.
fn encode(heap: &Heap, column: usize, values: Values, validity: Option<&[u64]>) -> Option<Vec<u8>> {
    let is_key = heap.is_indexed(column);
    let suitable = Encoding::candidates(&values).iter().filter(|it| !is_key || it.is_addressable());
    let packer = Packer::new(values, validity);
    suitable.filter_map(|&encoding| packer.pack(encoding)).min_by_key(Vec::len)
}

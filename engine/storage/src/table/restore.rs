//! Writing rows at given ids, without versions or indexes, while recovery has the heap to itself.
//! Any number of threads may do so, each on rows of its own.

use firn_types::{Error, Result, Slot};

use super::{Heap, Run};
use crate::block::{ColumnBuffers, LatchedRow, free_loose, long_string, store_loose};
use crate::{RowId, Workers};

impl Heap {
    /// Gives an unused block finished columns of so many rows.
    pub fn put_block(&self, block: u32, columns: Vec<ColumnBuffers>, rows: usize) -> Result<()> {
        self.reach(block, 0)?;
        if self.block(block).rows() > 0 {
            // The slots of an earlier block with this number must all have been emptied.
            if (0..self.block(block).rows()).any(|row| self.block(block).latch(row).is_present()) {
                return Err(misfit("a block is in use", RowId { block, offset: 0 }));
            }
            // SAFETY: it has no rows, and there are no indexes yet.
            unsafe { self.block(block).clear() };
        }
        self.block(block).adopt(columns, rows, None);
        Ok(())
    }

    /// # Safety
    /// `values` has a slot of the right type for each column, and its views are valid.
    pub unsafe fn put(&self, row: RowId, values: &[Slot]) -> Result<()> {
        self.reach(row.block, usize::from(row.offset) + 1)?;
        if values.len() != self.types().len() || self.latch(row).is_present() {
            return Err(misfit("a row does not fit its slot", row));
        }
        // SAFETY: the caller's promise.
        unsafe { self.restore(row, 0..values.len(), values) }
    }

    /// # Safety
    /// `values` has a slot of the right type for each of `columns`, and its views are valid.
    pub unsafe fn overwrite(&self, row: RowId, columns: &[usize], values: &[Slot]) -> Result<()> {
        drop(self.existing(row)?);
        // SAFETY: the caller's promise.
        unsafe { self.restore(row, columns.iter().copied(), values) }
    }

    pub fn remove(&self, row: RowId) -> Result<()> {
        let mut latched = self.existing(row)?;
        latched.set_present(false);
        // SAFETY: the row owned them, and nobody else reads it.
        latched.loose_strings().for_each(|view| unsafe { free_loose(view, self.budget()) });
        Ok(())
    }

    /// Takes stock of the free slots, and counts the values.
    pub fn finish_recovery(&self, workers: &dyn Workers) -> Result<()> {
        let (runs, present) = (self.runs(), self.present_rows());
        {
            let mut space = self.space.lock();
            space.taken = Run::total_rows(&runs);
            let blocks = 0..self.block_count() as u32;
            space.unused = blocks.filter(|&block| self.block(block).rows() == 0).collect();
        }
        for row in runs.iter().flat_map(Run::row_ids).rev().filter(|&row| !present.contains(row)) {
            // SAFETY: it is absent and was counted as taken, and there are no readers yet.
            unsafe { self.release(row) };
        }
        self.sketches.lock().catch_up(self, workers)
    }

    /// # Safety
    /// As for [`Self::overwrite`].
    unsafe fn restore(
        &self,
        row: RowId,
        columns: impl Iterator<Item = usize> + Clone,
        values: &[Slot],
    ) -> Result<()> {
        let (block, budget) = (self.block(row.block), self.budget());
        let copy = |(column, &slot): (usize, &Slot)| match long_string(slot, block.layout(column)) {
            Some(view) => {
                // SAFETY: the caller's promise.
                Ok((column, Slot::of(store_loose(unsafe { view.as_bytes() }, budget)?.to_bits())))
            }
            None => Ok((column, slot)),
        };
        let copies = columns.clone().zip(values).map(copy).collect::<Result<Vec<_>>>()?;
        let free_old = |old: &LatchedRow<'_>| {
            let columns = columns.filter(|_| old.is_present());
            for view in columns.filter_map(|column| block.loose_string(column, old.get(column))) {
                // SAFETY: the row owned it, and nobody else reads it.
                unsafe { free_loose(view, budget) };
            }
        };
        let offset = row.offset.into();
        block
            .write(offset, copies.iter().copied(), budget, &mut Vec::new(), free_old)?
            .set_present(true);
        Ok(())
    }

    /// Makes sure that the block exists, and has so many slots.
    fn reach(&self, block: u32, rows: usize) -> Result<()> {
        let mut space = self.space.lock();
        while self.block_count() <= block as usize {
            self.add_block(&mut space);
        }
        self.block(block).extend(rows, 0, &mut Vec::new())
    }

    fn existing(&self, row: RowId) -> Result<LatchedRow<'_>> {
        let latched = ((row.block as usize) < self.block_count()).then(|| self.latch(row));
        latched.filter(LatchedRow::is_present).ok_or_else(|| misfit("a row is missing", row))
    }
}

fn misfit(what: &str, row: RowId) -> Error {
    Error::internal(format!("{what} at block {}, offset {}", row.block, row.offset))
}

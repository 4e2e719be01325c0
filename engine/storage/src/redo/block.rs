//! Whole blocks, as bulk loads and checkpoints store them: runs of rows, and then an end.

use firn_types::{Layout, Result, Slot, StringView};

use super::entry::{self, Entry, Kind, malformed};
use super::row::{read_row, write_row};
use super::{PIECE_BYTES, PieceSink};
use crate::table::Heap;
use crate::{BLOCK_ROWS, BlockBuilder, MemoryBudget, RowId, Table};

/// Writes the rows of one table, which must come block by block.
pub(super) struct BlockEncoder<'a> {
    table: &'a Table,
    last_row: Option<RowId>,
    /// Where the body of the entry starts that the next row could join.
    run: Option<usize>,
    /// The rows that came out of order, as those do that a scan takes from an undo log.
    stragglers: Vec<RowId>,
    straggler_slots: Vec<Slot>,
}

impl<'a> BlockEncoder<'a> {
    pub fn new(table: &'a Table) -> Self {
        Self {
            table,
            last_row: None,
            run: None,
            stragglers: Vec::new(),
            straggler_slots: Vec::new(),
        }
    }

    /// Hands `out` to `sink` whenever it makes a piece.
    ///
    /// # Safety
    /// The views in `slots` must stay alive until the block has ended.
    #[inline]
    pub unsafe fn push(
        &mut self,
        out: &mut Vec<u8>,
        row: RowId,
        slots: &[Slot],
        sink: PieceSink,
    ) -> Result<()> {
        match self.last_row {
            Some(last) if last.block != row.block => self.end_block(out, sink)?,
            Some(last) if last.offset > row.offset => {
                self.stragglers.push(row);
                self.straggler_slots.extend_from_slice(&slots[..self.table.columns.len()]);
                return Ok(());
            }
            Some(last) if last.offset + 1 != row.offset => self.end_run(out)?,
            _ => {}
        }
        self.last_row = Some(row);
        self.run.get_or_insert_with(|| entry::begin(out, Kind::BlockRows, self.table.oid, row));
        // SAFETY: the caller vouches for the views.
        unsafe { write_row(out, self.table, slots) };
        if out.len() >= PIECE_BYTES {
            self.end_run(out)?;
            sink(out)?;
            out.clear();
        }
        Ok(())
    }

    pub fn end_block(&mut self, out: &mut Vec<u8>, sink: PieceSink) -> Result<()> {
        self.end_run(out)?;
        if let Some(last) = self.last_row.take() {
            entry::begin(out, Kind::BlockEnd, self.table.oid, last);
        }
        let width = self.table.columns.len();
        for (index, row) in self.stragglers.drain(..).enumerate() {
            let body = entry::begin(out, Kind::Insert, self.table.oid, row);
            // SAFETY: whoever pushed the row vouches for its views until now.
            unsafe { write_row(out, self.table, &self.straggler_slots[index * width..][..width]) };
            entry::end(out, body)?;
            if out.len() >= PIECE_BYTES {
                sink(out)?;
                out.clear();
            }
        }
        self.straggler_slots.clear();
        Ok(())
    }

    fn end_run(&mut self, out: &mut [u8]) -> Result<()> {
        self.run.take().map_or(Ok(()), |start| entry::end(out, start))
    }
}

/// A block whose end has not been read yet.
pub(super) struct BlockDecoder {
    builder: BlockBuilder,
    holes: Vec<u16>,
}

impl BlockDecoder {
    pub fn new(table: &Table, budget: &MemoryBudget, first: &Entry) -> Result<Self> {
        // A row takes a byte at least, and room that is left over is given back.
        let expected_rows = first.body().len().min(BLOCK_ROWS);
        Ok(Self { builder: BlockBuilder::new(table, budget, expected_rows)?, holes: Vec::new() })
    }

    pub fn read_run(&mut self, table: &Table, run: &Entry, row: &mut Vec<Slot>) -> Result<()> {
        let mut rest = run.body();
        if self.builder.rows() > run.row.offset.into() {
            return Err(malformed());
        }
        while !rest.is_empty() {
            read_row(&mut rest, table, row)?;
            // A hole copies its neighbour, which leaves the block's min/max as narrow as it was.
            while self.builder.rows() < run.row.offset.into() {
                self.holes.push(self.builder.rows() as u16);
                // SAFETY: the views point into `run`.
                unsafe { self.push(table, row, StringView::INLINE_BYTES) }?;
            }
            // SAFETY: the views point into `run`.
            unsafe { self.push(table, row, usize::MAX) }?;
        }
        Ok(())
    }

    /// A string of more than `longest` bytes becomes NULL.
    ///
    /// # Safety
    /// The views in `row` must be alive.
    #[inline]
    unsafe fn push(&mut self, table: &Table, row: &[Slot], longest: usize) -> Result<()> {
        for (column, (definition, slot)) in table.columns.iter().zip(row).enumerate() {
            let view = StringView::from_bits(slot.cell);
            let is_view = definition.ty.layout() == Layout::View;
            if slot.null || is_view && view.len() > longest {
                self.builder.push_null(column)?;
            } else if is_view {
                // SAFETY: the caller vouches for the view.
                self.builder.push_bytes(column, unsafe { view.as_bytes() })?;
            } else {
                self.builder.push_cell(column, slot.cell)?;
            }
        }
        self.builder.finish_row();
        Ok(())
    }

    pub fn finish(mut self, table: &Table, heap: &Heap, block: u32) -> Result<()> {
        self.builder.finish(table)?;
        let rows = self.builder.rows();
        heap.put_block(block, self.builder.into_columns(), rows)?;
        self.holes.into_iter().try_for_each(|offset| heap.remove(RowId { block, offset }))
    }
}

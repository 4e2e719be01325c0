//! Filling a new block.

use firn_types::{Error, Layout, Result, Type, Value};

use super::{BLOCK_ROWS, ColumnBuffers};
use crate::{MemoryBudget, Table};

/// One thread's rows on their way into a table: push one value to each column, then finish the row.
///
/// After an error the finished rows can still be appended, but no more can be pushed.
pub struct BlockBuilder {
    columns: Vec<ColumnBuffers>,
    rows: usize,
    budget: MemoryBudget,
}

impl BlockBuilder {
    /// Makes room for `expected_rows`. More is found when needed, and what is left over is given back
    /// when the block is appended.
    pub fn new(table: &Table, budget: &MemoryBudget, expected_rows: usize) -> Result<Self> {
        let columns =
            table.columns.iter().map(|column| ColumnBuffers::new(column.ty, expected_rows, budget));
        Ok(Self { columns: columns.collect::<Result<_>>()?, rows: 0, budget: budget.clone() })
    }

    #[inline]
    pub fn push_null(&mut self, column: usize) -> Result<()> {
        self.columns[column].push_null(&self.budget)
    }

    /// For a column of any layout but `View`.
    #[inline]
    pub fn push_cell(&mut self, column: usize, cell: u128) -> Result<()> {
        let column = &mut self.columns[column];
        if column.layout() == Layout::View {
            return Err(mismatch(column.ty(), "a cell"));
        }
        // SAFETY: the cell is no view.
        unsafe { column.push(cell, &self.budget) }
    }

    /// For a column of layout `View`: text that the caller has validated, or an encoded numeric.
    #[inline]
    pub fn push_bytes(&mut self, column: usize, bytes: &[u8]) -> Result<()> {
        let column = &mut self.columns[column];
        if column.layout() != Layout::View {
            return Err(mismatch(column.ty(), "bytes"));
        }
        let view = column.store(bytes, &self.budget)?;
        // SAFETY: the view is the column's own.
        unsafe { column.push(view.to_bits(), &self.budget) }
    }

    /// For NULL, or a value that has been cast to the column's type.
    #[inline]
    pub fn push_value(&mut self, column: usize, value: &Value) -> Result<()> {
        if value.is_null() {
            return self.push_null(column);
        }
        let column = &mut self.columns[column];
        let ty = column.ty();
        let cell = value.to_cell(ty, |bytes| column.store(bytes, &self.budget))?;
        // SAFETY: a view is the column's own.
        unsafe { column.push(cell, &self.budget) }
    }

    #[inline]
    pub fn finish_row(&mut self) {
        self.rows += 1;
        debug_assert!(self.columns.iter().all(|column| column.rows() >= self.rows));
    }

    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.rows >= BLOCK_ROWS
    }

    /// Summarizes the finished rows, which must have been built for `table`.
    pub(crate) fn finish(&mut self, table: &Table) -> Result<()> {
        let types = table.columns.iter().map(|column| column.ty);
        let is_complete =
            self.rows <= BLOCK_ROWS && self.columns.iter().all(|column| column.rows() >= self.rows);
        if !is_complete || !types.eq(self.columns.iter().map(ColumnBuffers::ty)) {
            return Err(Error::internal(format!("a block does not fit table \"{}\"", table.name)));
        }
        self.columns.iter_mut().for_each(|column| column.finish(self.rows));
        Ok(())
    }

    pub(crate) fn columns(&self) -> &[ColumnBuffers] {
        &self.columns
    }

    pub(crate) fn into_columns(self) -> Vec<ColumnBuffers> {
        self.columns
    }
}

#[cold]
fn mismatch(ty: Type, pushed: &str) -> Error {
    Error::internal(format!("a column of type {ty} was given {pushed}"))
}

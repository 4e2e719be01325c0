//! A frozen block in a checkpoint, with its columns as they lie in memory.
//!
//! ```text
//! rows (4 bytes)   bitmap of those that exist
//! each column      bitmap of those that are not NULL   bounds (1, then 2 × 16)   length (4)   packed
//! ```
//!
//! A bitmap is a byte 0 if all bits would be set, and otherwise a byte 1 and 8 for each 64 rows.

use firn_types::{Oid, Result};

use super::entry::{self, Entry, Kind, malformed, take, take_slice};
use crate::block::{ColumnBuffers, FrozenBlock, FrozenColumn, GROUP_ROWS};
use crate::table::Heap;
use crate::{BLOCK_ROWS, RowId};

/// A larger block goes row by row, since replay holds a few copies of an entry.
const MOST_BYTES: usize = 64 << 20;

pub(super) fn fits_entry(block: &FrozenBlock) -> bool {
    block.columns.iter().map(|(frozen, ..)| frozen.as_bytes().len()).sum::<usize>() <= MOST_BYTES
}

pub(super) fn write(
    out: &mut Vec<u8>,
    table: Oid,
    number: usize,
    block: &FrozenBlock,
) -> Result<()> {
    let body = entry::begin(out, Kind::FrozenBlock, table, RowId::new(number, 0));
    out.extend((block.rows as u32).to_le_bytes());
    let present = block.present.iter().map(|word| word.count_ones() as usize).sum::<usize>();
    write_bitmap(out, (present < block.rows).then_some(&block.present));
    for (frozen, validity, summary) in &block.columns {
        write_bitmap(out, *validity);
        out.push(summary.bounds.is_some().into());
        out.extend(summary.bounds.iter().flat_map(|it| [it.0, it.1]).flat_map(i128::to_le_bytes));
        out.extend((frozen.as_bytes().len() as u32).to_le_bytes());
        out.extend_from_slice(frozen.as_bytes());
    }
    entry::end(out, body)
}

pub(super) fn replay(entry: &Entry, heap: &Heap) -> Result<()> {
    let (rest, block) = (&mut entry.body(), entry.row.block);
    let rows = u32::from_le_bytes(take(rest)?) as usize;
    if !(1..=BLOCK_ROWS).contains(&rows) {
        return Err(malformed());
    }
    let (present, mut columns) = (read_bitmap(rest, rows)?, Vec::new());
    for &ty in heap.types() {
        let validity = read_bitmap(rest, rows)?;
        let bounds = match take(rest)? {
            [0] => None,
            _ => Some((i128::from_le_bytes(take(rest)?), i128::from_le_bytes(take(rest)?))),
        };
        let length = u32::from_le_bytes(take(rest)?) as usize;
        let frozen = FrozenColumn::new(take_slice(rest, length)?, ty.layout(), heap.budget())?;
        if frozen.packed().rows() != rows {
            return Err(malformed());
        }
        columns.push(ColumnBuffers::of_frozen(ty, frozen, validity, bounds, heap.budget())?);
    }
    heap.put_block(block, columns, rows)?;
    let is_hole = |row: &usize| present.is_some_and(|it| it[row / 8] >> (row % 8) & 1 == 0);
    (0..rows).filter(is_hole).try_for_each(|row| heap.remove(RowId::new(block as usize, row)))
}

fn write_bitmap(out: &mut Vec<u8>, words: Option<&[u64]>) {
    out.push(words.is_some().into());
    out.extend(words.unwrap_or_default().iter().flat_map(|word| word.to_le_bytes()));
}

fn read_bitmap<'a>(rest: &mut &'a [u8], rows: usize) -> Result<Option<&'a [u8]>> {
    match take(rest)? {
        [0] => Ok(None),
        _ => take_slice(rest, rows.div_ceil(GROUP_ROWS) * size_of::<u64>()).map(Some),
    }
}

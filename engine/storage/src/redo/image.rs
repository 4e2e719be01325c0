//! A snapshot of the whole store as a stream.

use std::sync::Arc;

use firn_types::{Layout, Result, Slot};

use super::block::BlockEncoder;
use super::commit::write_catalog;
use super::{PIECE_BYTES, PieceSink, frozen};
use crate::scan::{ScanScratch, TableScan};
use crate::{Cancel, Catalog, ColumnData, Isolation, Relation, RowId, Store, Table, Transaction};

/// Gives `sink` the store as of the commit `at_least` or a later one, and returns which. It reads as
/// any transaction does, and so stops no writer.
pub fn write_image(
    store: &Arc<Store>,
    at_least: u64,
    cancel: &Cancel,
    sink: PieceSink,
) -> Result<u64> {
    let transaction = loop {
        let mut transaction = store.begin(cancel.clone());
        transaction.set_isolation(Isolation::RepeatableRead);
        transaction.start_statement();
        if transaction.depends_on().0 >= at_least {
            break transaction;
        }
        // That commit is logged, and about to become visible.
        std::thread::yield_now();
    };
    let timestamp = transaction.depends_on().0;
    let mut out = Vec::new();
    write_catalog(&mut out, &Catalog::initial(), transaction.catalog())?;
    for relation in transaction.catalog().relations() {
        if let Relation::Table(table) = relation {
            write_table(&mut out, &transaction, table, cancel, sink)?;
        }
    }
    sink(&out).map(|()| timestamp)
}

fn write_table(
    out: &mut Vec<u8>,
    transaction: &Transaction,
    table: &Table,
    cancel: &Cancel,
    sink: PieceSink,
) -> Result<()> {
    let layouts: Vec<_> = table.columns.iter().map(|column| column.ty.layout()).collect();
    let every_column = (0..layouts.len()).collect();
    let scan = TableScan::new(transaction.snapshot(table.oid)?, every_column, Vec::new());
    let mut scratch = ScanScratch::default();
    let mut encoder = BlockEncoder::new(table);
    let mut slots = vec![Slot::NULL; layouts.len()];
    let (mut current, mut is_written) = (None, false);
    for morsel in 0..scan.morsels() {
        cancel.check()?;
        let block = scan.block_of(morsel);
        if current.replace(block.number()) != Some(block.number()) {
            let whole = block.stored().as_frozen().filter(frozen::fits_entry);
            is_written = whole.is_some();
            if let Some(whole) = whole.filter(|it| it.present.iter().any(|word| *word != 0)) {
                encoder.end_block(out, sink)?;
                frozen::write(out, table.oid, block.number(), &whole)?;
                if out.len() >= PIECE_BYTES {
                    sink(out)?;
                    out.clear();
                }
            }
        }
        if is_written {
            continue;
        }
        scan.scan(morsel, &mut scratch, &mut |vector| {
            // SAFETY: a vector has `count` positions, and data for each scanned column that covers
            // them. The transaction keeps the strings alive.
            unsafe {
                let columns = std::slice::from_raw_parts(vector.columns, layouts.len());
                for &position in std::slice::from_raw_parts(vector.positions, vector.count) {
                    for ((slot, column), &layout) in slots.iter_mut().zip(columns).zip(&layouts) {
                        *slot = slot_at(column, layout, position.into());
                    }
                    let row = RowId::from_bits(vector.first_row + u64::from(position));
                    encoder.push(out, row, &slots, sink)?;
                }
            }
            Ok(())
        })?;
    }
    encoder.end_block(out, sink)
}

/// Only the bytes of the layout's width are meaningful.
///
/// # Safety
/// `column` must have this layout, and a value and a validity bit at `position`.
#[inline]
unsafe fn slot_at(column: &ColumnData, layout: Layout, position: usize) -> Slot {
    // SAFETY: the caller vouches for the position and the width.
    unsafe {
        let cell = match layout.width_bytes() {
            1 => column.values.add(position).read().into(),
            2 => column.values.cast::<u16>().add(position).read_unaligned().into(),
            4 => column.values.cast::<u32>().add(position).read_unaligned().into(),
            8 => column.values.cast::<u64>().add(position).read_unaligned().into(),
            _ => column.values.cast::<u128>().add(position).read_unaligned(),
        };
        Slot { cell, null: column.validity.add(position / 8).read() >> (position % 8) & 1 == 0 }
    }
}

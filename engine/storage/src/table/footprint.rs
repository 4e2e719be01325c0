//! The memory that a table's columns take.

use firn_codec::Encoding;
use firn_types::{Oid, Result};

use crate::Transaction;

/// One column's blocks of one form.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColumnFootprint {
    pub column: usize,
    /// `None` where it is hot.
    pub encoding: Option<Encoding>,
    pub blocks: usize,
    pub bytes: usize,
}

impl Transaction {
    /// As the table is now, whatever the snapshot. In the order of the columns.
    pub fn footprint(&self, table: Oid) -> Result<Vec<ColumnFootprint>> {
        let (heap, mut all) = (&self.table_state(table)?.heap, Vec::<ColumnFootprint>::new());
        for column in 0..heap.types().len() {
            let first = all.len();
            let blocks = (0..heap.block_count() as u32).map(|number| heap.block(number));
            for (encoding, bytes) in blocks.filter_map(|block| block.footprint(column)) {
                match all[first..].iter_mut().find(|it| it.encoding == encoding) {
                    Some(it) => (it.blocks, it.bytes) = (it.blocks + 1, it.bytes + bytes),
                    None => all.push(ColumnFootprint { column, encoding, blocks: 1, bytes }),
                }
            }
        }
        Ok(all)
    }
}

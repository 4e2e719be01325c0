//! Every encoding, at every level that this CPU has, against the values that went in.

mod columns;
mod damage;
mod filters;
mod round_trip;
mod sizes;
mod stability;

use firn_types::StringView;

use super::*;
use columns::Column;

/// Packed bytes, aligned.
struct Stored(Vec<u64>);

impl Stored {
    fn new(bytes: &[u8]) -> Self {
        assert!(bytes.len().is_multiple_of(8));
        Self(bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect())
    }

    fn open(&self) -> Result<Packed<'_>, Damaged> {
        Packed::open(bytemuck::cast_slice(&self.0))
    }
}

/// Runs `test` on each encoding that can hold the column.
fn for_each_encoding(column: &Column, mut test: impl FnMut(&Packed)) {
    for (encoding, bytes) in column.packings() {
        let stored = Stored::new(&bytes);
        let packed = stored.open().unwrap();
        assert_eq!((packed.encoding(), packed.rows()), (encoding, column.rows()));
        test(&packed);
    }
}

/// The first row and the number of rows of each vector.
fn vectors(packed: &Packed) -> impl Iterator<Item = (usize, usize)> + use<> {
    let rows = packed.rows();
    (0..rows).step_by(VECTOR_ROWS).map(move |first| (first, VECTOR_ROWS.min(rows - first)))
}

/// The bytes of a value as `get` gives it.
fn bytes_of(packed: &Packed, cell: u128) -> Vec<u8> {
    match packed.width_bytes() {
        Some(width) => cell.to_le_bytes()[..width].to_vec(),
        // SAFETY: the view points into the bytes that `packed` borrows.
        None => unsafe { StringView::from_bits(cell).as_bytes().to_vec() },
    }
}

/// The bytes of a value in a decoded vector.
fn slot(packed: &Packed, vector: &[u128], position: usize) -> Vec<u8> {
    match packed.width_bytes() {
        Some(width) => bytemuck::cast_slice(vector)[position * width..][..width].to_vec(),
        None => bytes_of(packed, vector[position]),
    }
}

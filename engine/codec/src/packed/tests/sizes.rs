//! Each encoding wins on the data that it is for, with the size that it should have.

use fastrand::Rng;

use super::*;

const ROWS: usize = 8192;

#[track_caller]
fn assert_smallest(column: Column, encoding: Encoding, most_bits_a_row: f64) {
    let bytes = column.with_values(|values| pack_smallest(values, column.validity.as_deref()));
    let bits = 8.0 * bytes.len() as f64 / column.rows() as f64;
    assert_eq!(Stored::new(&bytes).open().unwrap().encoding(), encoding);
    assert!(bits <= most_bits_a_row, "{bits} bits a row");
}

fn numbers(kind: Kind, mut value: impl FnMut(u128, &mut Rng) -> u128) -> Column {
    let rng = &mut Rng::with_seed(8);
    Column::of(kind, (0..ROWS as u128).map(|row| value(row, rng)))
}

fn strings(mut value: impl FnMut(usize, &mut Rng) -> String) -> Column {
    let rng = &mut Rng::with_seed(9);
    Column::of_strings((0..ROWS).map(|row| value(row, rng).into_bytes()))
}

#[test]
fn integers() {
    use Encoding::*;
    assert_smallest(
        numbers(Kind::I128, |_, rng| (1 << 90) + 100 * rng.u128(0..50)),
        BitPacked,
        6.1,
    );
    assert_smallest(
        numbers(Kind::I64, |row, rng| row / 256 * 100_000 + rng.u128(0..256)),
        FrameOfReference,
        8.4,
    );
    assert_smallest(numbers(Kind::I64, |row, _| 1_000_000 * row), Delta, 0.5);
    assert_smallest(numbers(Kind::I32, |row, _| (row / 100).pow(4)), RunLength, 0.7);
    assert_smallest(numbers(Kind::I64, |_, rng| rng.u128(0..8).pow(20)), Dictionary, 3.2);
    assert_smallest(numbers(Kind::I128, |_, rng| rng.u128(..)), Plain, 128.1);
}

#[test]
fn floats() {
    let doubles =
        |value: fn(&mut Rng) -> f64| numbers(Kind::F64, |_, rng| value(rng).to_bits().into());
    assert_smallest(
        doubles(|rng| f64::from(rng.i32(-30_000..30_000)) / 100.0),
        Encoding::Alp,
        16.2,
    );
    assert_smallest(doubles(|rng| (rng.f64() + 1.0) * 1e-30), Encoding::FrameOfReference, 55.0);
}

#[test]
fn text() {
    use Encoding::*;
    assert_smallest(strings(|_, rng| format!("priority {}", rng.u8(0..4))), Dictionary, 2.2);
    assert_smallest(
        strings(|row, _| format!("station {}", row / 100 % 7)),
        DictionaryRunLength,
        0.5,
    );
    assert_smallest(strings(|row, _| format!("https://example.org/items/{row}")), Fsst, 70.0);
    assert_smallest(
        strings(|_, rng| format!("https://example.org/items/{}", rng.u16(..2000))),
        DictionaryFsst,
        32.0,
    );
}

#[test]
fn what_nulls_hide_takes_no_room() {
    let mut column =
        numbers(Kind::I64, |row, rng| if row % 2 == 0 { rng.u128(0..4) } else { rng.u128(..) });
    column.validity = Some(vec![u64::MAX / 3; ROWS / 64]);
    assert_smallest(column, Encoding::BitPacked, 2.1);
}

#[test]
fn small_columns_stay_small() {
    assert_eq!(pack_smallest(Values::I32(&[7]), None).len(), 24);
    assert_eq!(pack_smallest(Values::Bytes(&[b"firn"]), None).len(), 56);
    assert_eq!(pack_smallest(Values::I64(&vec![7; MAX_ROWS]), None).len(), 40);
}

#[test]
fn plain_columns_are_arrow_buffers() {
    let stored = Stored::new(&pack(Values::I16(&[1, -1]), None, Encoding::Plain).unwrap());
    assert_eq!(stored.open().unwrap().plain_numbers().unwrap(), [1, 0, 0xFF, 0xFF]);
    let stored =
        Stored::new(&pack(Values::Bytes(&[b"ab", b"", b"c"]), None, Encoding::Plain).unwrap());
    assert_eq!(stored.open().unwrap().plain_strings(), Some((&[0, 2, 2, 3][..], &b"abc"[..])));
}

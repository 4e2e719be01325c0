use std::collections::{BTreeSet, HashSet};

use fastrand::Rng;

use super::*;
use crate::tests::levels;

/// Reads the column in every way. What a NULL reads as must be the same in each, and a value of the column.
fn check(column: &Column, packed: &Packed, rng: &mut Rng) {
    let read = |row| match packed.width_bytes() {
        Some(_) => bytes_of(packed, packed.get(row)),
        None => {
            let mut bytes = Vec::new();
            packed.append(row, &mut bytes);
            bytes
        }
    };
    let values: Vec<_> = (0..column.rows()).map(read).collect();
    let (valid, nulls): (Vec<_>, _) = (0..column.rows()).partition(|&row| column.is_valid(row));
    for &row in &valid {
        assert_eq!(values[row], column.bytes(row), "row {row} of {packed:?}");
        assert!(column.kind.is_none() || packed.get(row) == column.numbers[row], "{packed:?}");
    }
    if column.kind.is_some() && !valid.is_empty() && !nulls.is_empty() {
        let known: HashSet<_> = valid.iter().map(|&row| &values[row]).collect();
        assert!(nulls.iter().all(|&row| known.contains(&values[row])), "{packed:?}");
    }

    for (first, rows) in vectors(packed) {
        if packed.is_addressable() {
            check_vector(packed, first, &values[first..first + rows], rng);
        }
        if column.kind.is_none() {
            let skipped = rng.usize(0..rows);
            check_expanded(packed, first, &values[first..first + rows]);
            check_expanded(
                packed,
                first + skipped,
                &values[first + skipped..first + rows.min(skipped + 64)],
            );
        }
    }
    if packed.dictionary_len().is_some() {
        check_dictionary(packed, &values);
    }
}

fn check_vector(packed: &Packed, first: usize, values: &[Vec<u8>], rng: &mut Rng) {
    const UNTOUCHED: u128 = u128::from_le_bytes([0xA5; 16]);
    for kernels in levels() {
        let mut out = vec![UNTOUCHED; values.len()];
        packed.decode(kernels, first, values.len(), &mut out);
        for (position, value) in values.iter().enumerate() {
            assert_eq!(
                slot(packed, &out, position),
                *value,
                "{position} of {packed:?}, {kernels:?}"
            );
            // Views are compared by their bits, so their padding matters.
            let canonical = || StringView::new(value).to_bits();
            assert!(
                packed.width_bytes().is_some() || value.len() > 12 || out[position] == canonical()
            );
        }
    }
    let sparseness = rng.choice([1, 3, 200]).unwrap();
    let positions: Vec<_> =
        (0..values.len() as u16).filter(|_| rng.u8(0..sparseness) == 0).collect();
    let mut out = vec![UNTOUCHED; values.len()];
    packed.gather(first, &positions, &mut out);
    let width = packed.width_bytes().unwrap_or(16);
    for &position in &positions {
        let position = usize::from(position);
        assert_eq!(slot(packed, &out, position), values[position], "{packed:?}");
        bytemuck::cast_slice_mut(&mut out)[position * width..][..width].fill(0xA5u8);
    }
    assert!(out.iter().all(|&cell| cell == UNTOUCHED), "{packed:?}");
}

fn check_expanded(packed: &Packed, first: usize, values: &[Vec<u8>]) {
    let (mut bytes, mut ends) = (vec![1], vec![1]);
    packed.expand(first, values.len(), &mut bytes, &mut ends);
    assert!(bytes == values.concat() && ends.len() == values.len(), "{packed:?}");
    let lengths = [0].iter().chain(&ends).zip(&ends).map(|(start, end)| (end - start) as usize);
    assert!(lengths.eq(values.iter().map(Vec::len)), "{packed:?}");
}

fn check_dictionary(packed: &Packed, values: &[Vec<u8>]) {
    let entry = |code: usize| {
        if packed.is_addressable() {
            return bytes_of(packed, packed.dictionary_value(code as u16));
        }
        let mut bytes = Vec::new();
        packed.append_dictionary_value(code as u16, &mut bytes);
        bytes
    };
    let entries: Vec<_> = (0..packed.dictionary_len().unwrap()).map(entry).collect();
    assert_eq!(entries.len(), values.iter().collect::<HashSet<_>>().len());
    assert!(packed.width_bytes().is_some() || entries.is_sorted());
    let mut codes = [0; VECTOR_ROWS];
    for (first, rows) in vectors(packed) {
        packed.decode_codes(crate::Kernels::best(), first, rows, &mut codes);
        assert!(
            codes[..rows]
                .iter()
                .map(|&code| &entries[usize::from(code)])
                .eq(&values[first..first + rows])
        );
    }
}

fn check_all(column: &Column, rng: &mut Rng) {
    for_each_encoding(column, |packed| check(column, packed, rng));
}

#[test]
fn random_columns_of_every_type_come_back() {
    for kind in Kind::ALL {
        let mut seen = BTreeSet::new();
        for seed in 0..30 {
            let rng = &mut Rng::with_seed(seed);
            let column = Column::random(kind, rng);
            for_each_encoding(&column, |packed| {
                seen.insert(packed.encoding());
                check(&column, packed, rng);
            });
        }
        assert_eq!(seen.len(), kind.encodings().len(), "{kind:?}");
    }
}

#[test]
fn codes_of_every_width_come_back() {
    let rng = &mut Rng::with_seed(1);
    for bits in 0..=64 {
        let values = (0..300).map(|_| rng.u128(..).unbounded_shr(128 - bits));
        check_all(&Column::of(Kind::I64, values), rng);
    }
}

#[test]
fn extremes_come_back() {
    let rng = &mut Rng::with_seed(2);
    for kind in [Kind::I8, Kind::I16, Kind::I32, Kind::I64, Kind::I128] {
        let least = 1 << (8 * kind.width_bytes() - 1);
        for values in
            [&[least][..], &[least - 1], &[least, least - 1], &[least - 1, 0, least, 1, u128::MAX]]
        {
            check_all(&Column::of(kind, values.iter().copied()), rng);
        }
    }
    let odd = columns::ODD_FLOATS;
    check_all(&Column::of(Kind::F64, odd.map(|value| value.to_bits().into())), rng);
    check_all(&Column::of(Kind::F32, odd.map(|value| (value as f32).to_bits().into())), rng);
}

#[test]
fn full_blocks_come_back() {
    let rng = &mut Rng::with_seed(3);
    check_all(&Column::of(Kind::I16, (0..MAX_ROWS as u128).map(|row| row * 40_503)), rng);
    check_all(&Column::of_strings((0..MAX_ROWS).map(|row| format!("{row:x}").into_bytes())), rng);
}

#[test]
fn empty_binary_and_huge_strings_come_back() {
    let rng = &mut Rng::with_seed(4);
    let noise = |rng: &mut Rng, bytes: usize| (0..bytes).map(|_| rng.u8(..)).collect::<Vec<_>>();
    check_all(&Column::of_strings(vec![Vec::new(); 300]), rng);
    check_all(&Column::of_strings((0..40).map(|bytes| noise(rng, bytes))), rng);
    check_all(
        &Column::of_strings((0..40).flat_map(|bytes| [vec![0; bytes], vec![0xFF; bytes]])),
        rng,
    );
    check_all(&Column::of_strings([noise(rng, 70_000), Vec::new(), b"ab".repeat(300_000)]), rng);
}

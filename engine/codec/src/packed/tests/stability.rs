//! Packed columns outlive the program that wrote them. If a test here fails, the format needs a new version.

use super::*;

fn fnv(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xCBF2_9CE4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3)
    })
}

#[test]
fn the_same_values_give_the_same_bytes() {
    let values = || (0..3000u128).map(|row| (row / 7 % 13).pow(6));
    let columns = [
        Column::of(Kind::I32, values()),
        Column::of(Kind::I128, values().map(|value| 3 * value + (1 << 80))),
        Column::of(
            Kind::F64,
            values().map(|value| {
                (value as f64 / if value == 1 { 3.0 } else { 100.0 }).to_bits().into()
            }),
        ),
        Column::of_strings(values().map(|value| value.to_string().into_bytes())),
    ];
    // Which symbols FSST gets is up to its crate.
    let packings =
        columns.iter().flat_map(Column::packings).filter(|(encoding, _)| encoding.is_addressable());
    assert_eq!(
        fnv(&packings.flat_map(|(_, bytes)| bytes).collect::<Vec<_>>()),
        7_045_652_757_867_211_021
    );
}

#[test]
fn compressed_strings_of_version_1_are_read() {
    let word = |bytes: &[u8]| bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
    let header = [word(&[1, 7, 8]), 2];
    let symbols = [2, word(b"fi"), word(b"rn"), word(&[2, 2])];
    let text = [word(&[0, 1, 0, 255, b'x']), 0, 0];
    // The ends are 2 and 5: anchors of 3 bits, then one frame with a base of 0 and the differences 0 and 3.
    let (anchors, differences) = ([5 << 16 | 2, 0, 0, 0], [3 << 16, 0, 0, 0]);
    let ends = [&[5, 2, 5, 1, 0, 3][..], &anchors, &[0, 0, 0, 0, 2, 1], &differences].concat();
    let stored = Stored([&header[..], &symbols, &ends, &text].concat());
    let (mut bytes, mut ends) = (Vec::new(), Vec::new());
    stored.open().unwrap().expand(0, 2, &mut bytes, &mut ends);
    assert_eq!((&bytes[..], &ends[..]), (&b"firnfix"[..], &[4, 7][..]));
}

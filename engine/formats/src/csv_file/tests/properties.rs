use firn_types::{Numeric, Type, calendar};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;

/// Bits of files, chosen so that a few in a row often spell something.
const PIECES: &[&str] = &[
    ",",
    ",",
    ";",
    "\t",
    "\n",
    "\n",
    "\r",
    "\"",
    "\"",
    "'",
    "\\",
    " ",
    "-",
    ".",
    "/",
    ":",
    "e",
    "é",
    "0",
    "1",
    "12",
    "234",
    "2024",
    "99999999999999999999",
    "Jan",
    "NA",
    "NaN",
    "inf",
    "t",
    "sep=",
    "```",
    "# ",
    "\0",
];

fn in_groups(digits: &str, mark: &str) -> String {
    let groups = digits.as_bytes().rchunks(3).rev().map(|group| str::from_utf8(group).unwrap());
    groups.collect::<Vec<_>>().join(mark)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn a_saved_table_reads_back(
        rows in prop::collection::vec((any::<i64>(), "x[a-cé,;|\t\"' \r\n\\\\]{0,80}", any::<i64>(), -9999..30_000), 1..8),
        separator in select(&[",", ";", "\t", "|"][..]),
        line_end in select(&["\n", "\r\n", "\r"][..]),
        (decimal_mark, group_mark) in select(&[(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u{A0}")][..]),
        title in select(&["", "Report\n\n"][..]),
        is_utf16: bool,
        chunk_bytes in 1..200usize,
    ) {
        let quoted = |value: String| match value.contains([' ', '\t', '"', '\r', '\n']) || value.contains(separator) {
            true => format!("\"{}\"", value.replace('"', "\"\"")),
            false => value,
        };
        let mut text = title.to_owned() + &["id", "note", "amount", "day"].join(separator);
        let mut expected = Vec::new();
        for (id, note, cents, day) in &rows {
            let (sign, size) = (if *cents < 0 { "-" } else { "" }, cents.unsigned_abs());
            let whole = in_groups(&(size / 100).to_string(), group_mark);
            let amount = format!("{sign}{whole}{decimal_mark}{:02}", size % 100);
            let (year, month, day_of_month) = calendar::civil_from_days(*day);
            let date = format!("{} {day_of_month}, {year}", calendar::MONTH_NAMES[month as usize - 1]);
            text += line_end;
            text += &[id.to_string(), note.clone(), amount, date].map(quoted).join(separator);
            let amount = Value::Numeric(Numeric::from_scaled((*cents).into(), 2));
            expected.push(vec![Value::Integer(*id), note.as_str().into(), amount, Value::Date(*day)]);
        }
        let bytes = if is_utf16 { text.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { text.into_bytes() };
        let file = CsvFile::open_in_chunks(&bytes, &Settings::default(), chunk_bytes, in_order).unwrap();
        prop_assert_eq!(all_rows(&file).unwrap(), expected);
        prop_assert_eq!(file.notices().len(), usize::from(!title.is_empty()));
    }

    #[test]
    fn any_file_reads_the_same_in_any_chunks_or_has_an_unclosed_quote(
        pieces in prop::collection::vec(select(PIECES), 0..40),
    ) {
        let shown = read(pieces.concat());
        prop_assert!(!shown.starts_with("ERROR") || shown.ends_with("is not closed"), "{shown}");
    }

    #[test]
    fn every_value_fits_the_detected_type(
        values in prop_oneof![
            prop::collection::vec("[-+(]?[0-9]{0,3}([., ][0-9]{3}){0,7}([.,][0-9]{1,20})?(e-?[0-9]{1,2})?\\)?|NaN|inf|NA", 1..4),
            prop::collection::vec("([0-2]?[0-9]|2024)[-/]([01]?[0-9]|Feb)[-/]([0-3][0-9]|2024)( 1?[0-9]:30Z?)?|NaN", 1..4),
        ],
    ) {
        let settings = given(|it| it.separator = Some(b'\t'));
        let shown = read_with(format!("v\n{}", values.join("\n")), &settings);
        prop_assert!(!shown.starts_with("ERROR"), "{shown}");
    }

    #[test]
    fn dates_are_read_right_or_not_at_all(days in prop::collection::vec(0..20_000, 1..3), is_day_first: bool) {
        let spell = |&days: &i32| match calendar::civil_from_days(days) {
            (year, month, day) if is_day_first => format!("{day}/{month}/{year}\n"),
            (year, month, day) => format!("{month}/{day}/{year}\n"),
        };
        let text = format!("v\n{}", days.iter().map(spell).collect::<String>());
        let file = CsvFile::open(text.as_bytes(), &Settings::default(), in_order).unwrap();
        let dates = || days.iter().map(|&days| calendar::civil_from_days(days));
        if dates().any(|(_, _, day)| day > 12) || dates().all(|(_, month, day)| month == day) {
            prop_assert_eq!(all_rows(&file).unwrap().concat(), Vec::from_iter(days.into_iter().map(Value::Date)));
        } else {
            prop_assert_eq!((file.columns()[0].ty, file.notices().len()), (Type::Text, 1));
        }
    }
}

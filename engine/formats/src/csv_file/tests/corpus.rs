//! Real files, from the folder that `FIRN_CORPUS` names.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::{env, fs};

use firn_types::Type;

use super::*;

/// Empty if the test must be skipped.
fn csv_files(folder: &str) -> Vec<PathBuf> {
    let Some(corpus) = env::var_os("FIRN_CORPUS") else {
        assert!(env::var("FIRN_FORBID_SKIPS").as_deref() != Ok("1"), "FIRN_CORPUS is not set");
        println!("skipped: FIRN_CORPUS is not set");
        return Vec::new();
    };
    let paths =
        PathBuf::from(corpus).join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = paths.filter(|path| path.extension() == Some("csv".as_ref())).collect();
    assert!(!files.is_empty());
    files
}

#[test]
fn the_csv_spectrum_reads_as_its_json_says() {
    for path in csv_files("csv/csv-spectrum/csvs") {
        let json =
            path.with_file_name("../json").join(path.file_name().unwrap()).with_extension("json");
        let expected: Vec<BTreeMap<String, String>> =
            serde_json::from_slice(&fs::read(json).unwrap()).unwrap();
        let bytes = fs::read(&path).unwrap();
        for all_text in [false, true] {
            let file =
                CsvFile::open(&bytes, &given(|it| it.all_text = all_text), in_order).unwrap();
            let entry = |(column, value): (&Column, &Value)| {
                (column.name.clone(), value.to_text(column.ty))
            };
            let record = |row: &Vec<Value>| file.columns().iter().zip(row).map(entry).collect();
            assert_eq!(
                all_rows(&file).unwrap().iter().map(record).collect::<Vec<BTreeMap<_, _>>>(),
                expected
            );
        }
    }
}

/// Fields come from another CSV reader and values from SQL's input, which reads the month first as these files do.
#[test]
fn real_tables_read_as_another_reader_has_them() {
    for path in [csv_files("columns"), csv_files("parquet")].concat() {
        let bytes = fs::read(&path).unwrap();
        let file = CsvFile::open(&bytes, &Settings::default(), in_order).unwrap();
        let mut reader = csv::Reader::from_reader(&bytes[..]);
        let names = reader.headers().unwrap().iter().map(str::trim);
        assert!(names.eq(file.columns().iter().map(|column| &column.name)), "{path:?}");

        let records: Vec<_> = reader.records().map(Result::unwrap).collect();
        let rows = all_rows(&file).unwrap();
        assert_eq!(rows.len(), records.len(), "{path:?}");
        for (index, Column { name, ty, .. }) in file.columns().iter().enumerate() {
            let written = || records.iter().map(|record| record[index].trim());
            for (row, written) in rows.iter().zip(written()) {
                let is_right = match &row[index] {
                    Value::Null => ["", "NA", "N/A", "#N/A", "-"].contains(&written),
                    Value::Text(text) => text.trim() == written,
                    value => Value::parse_text(*ty, &clock_last(written)).as_ref() == Ok(value),
                };
                assert!(is_right, "{path:?}, {name}: {written:?} became {:?}", row[index]);
            }
            let values = || written().filter(|value| !["", "NA"].contains(value));
            let could_be = |ty| values().all(|value| Value::parse_text(ty, value).is_ok());
            if *ty == Type::Text && values().next().is_some() {
                let is_code = values().any(|value| value.starts_with("00"));
                assert!(
                    is_code || !could_be(Type::Numeric) && !could_be(Type::Date),
                    "{path:?}, {name}"
                );
            }
        }
    }
}

/// One file has `11:37:15  3 Sep 2020`.
fn clock_last(written: &str) -> String {
    written.split_once("  ").map_or(written.to_owned(), |(clock, date)| format!("{date} {clock}"))
}

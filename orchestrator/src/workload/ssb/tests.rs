//! Holds the generated data to the specification.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use super::calendar::Calendar;
use super::rows::Sizes;
use super::{BYTES_PER_SCALE, NUMBERS, data, query, tables};
use crate::provision::{self, Keys, LAYERS, REFERENCE_ENGINE, output_of};
use crate::scenario::Target;
use crate::workload::schema::csv_file;

/// The least at which each city has a supplier.
const SCALE: f64 = 0.125;
/// The share of the orders that one day has.
const DAY: f64 = 1.0 / 2406.0;
const REGION: f64 = 1.0 / 5.0;
const NATION: f64 = 1.0 / 25.0;
const TWO_CITIES: f64 = 2.0 / 250.0;
const BRAND: f64 = 1.0 / 1000.0;
const THREE_DISCOUNTS: f64 = 3.0 / 11.0;

/// The share of `lineorder` that each query selects.
const FILTER_FACTORS: [f64; 13] = [
    365.0 * DAY * THREE_DISCOUNTS * 24.0 / 50.0,
    31.0 * DAY * THREE_DISCOUNTS * 10.0 / 50.0,
    7.0 * DAY * THREE_DISCOUNTS * 10.0 / 50.0,
    40.0 * BRAND * REGION,
    8.0 * BRAND * REGION,
    BRAND * REGION,
    REGION * REGION * 2192.0 * DAY,
    NATION * NATION * 2192.0 * DAY,
    TWO_CITIES * TWO_CITIES * 2192.0 * DAY,
    TWO_CITIES * TWO_CITIES * 31.0 * DAY,
    REGION * REGION * 400.0 * BRAND,
    REGION * REGION * 400.0 * BRAND * 579.0 * DAY,
    REGION * NATION * 40.0 * BRAND * 579.0 * DAY,
];

/// The values of some queries, with all keys enforced. `None` if the test is skipped.
fn ask_duckdb(folder: &Path, queries: &[String]) -> Option<Vec<f64>> {
    let python = provision::program(&Target::new(REFERENCE_ENGINE, LAYERS[0])).map_err(|why| {
        assert!(env::var_os("FIRN_FORBID_SKIPS").is_none_or(|it| it != "1"), "{why:#}");
        eprintln!("skipped: {why:#}");
    });
    let (tables, mut script) = (tables::all(SCALE), String::new());
    for table in &tables {
        let (create, name) = (table.create(Keys::Assumed, &tables), table.name);
        script += &create.replace("ASSUMED ", "");
        script += &format!("; COPY {name} FROM '{name}.csv' (HEADER false);");
    }
    script += &format!("SELECT ({})", queries.join("), ("));
    let program = "import duckdb, sys; duckdb.sql('SET enable_progress_bar = false')\n\
                   print(*duckdb.sql(sys.argv[1]).fetchall()[0])";
    let mut command = Command::new(python.ok()?);
    let output = output_of(command.args(["-I", "-c", program, &script]).current_dir(folder));
    Some(output.unwrap().split_whitespace().map(|value| value.parse().unwrap()).collect())
}

#[test]
fn the_keys_hold_and_each_query_selects_its_share() {
    let folder = tempfile::tempdir().unwrap();
    data::write(SCALE, folder.path()).unwrap();
    let files = fs::read_dir(folder.path()).unwrap().flatten();
    let bytes: u64 = files.map(|file| file.metadata().unwrap().len()).sum();
    assert!((0.9..1.1).contains(&(bytes as f64 / SCALE / BYTES_PER_SCALE)), "{bytes}");

    let count = |number| {
        let sql = query(number).unlimited_sql;
        let filter = sql.split_once("FROM").unwrap().1.split("GROUP BY").next().unwrap();
        format!("SELECT count(*) FROM {filter}")
    };
    let sizes =
        tables::all(SCALE).into_iter().map(|it| format!("SELECT count(*) FROM {}", it.name));
    let queries = Vec::from_iter(sizes.chain(NUMBERS.map(count)));
    let Some(counts) = ask_duckdb(folder.path(), &queries) else { return };
    let (lines, selected) = (counts[4], &counts[5..]);
    assert_eq!(counts[..4], [2557.0, 25_000.0, 250.0, 3750.0]);
    assert!((lines / (6e6 * SCALE) - 1.0).abs() < 0.005, "{lines}");
    assert_eq!(selected.len(), NUMBERS.len());
    for ((number, factor), found) in NUMBERS.into_iter().zip(FILTER_FACTORS).zip(selected) {
        // Besides chance, there is the share of a place's customers that order nothing.
        let expected = factor * lines;
        let margin = 3.0 * expected.sqrt() + 0.05 * expected;
        assert!((found - expected).abs() < margin, "Q{number}: {found}, and not {expected}");
    }
}

#[test]
fn parts_grow_with_the_logarithm_of_the_scale() {
    let at_10 = Sizes { parts: 800_000, suppliers: 20_000, customers: 300_000, orders: 15_000_000 };
    assert_eq!(Sizes::at(10.0), at_10);
    let parts = [0.01, 1.0, 1.9, 2.0, 100.0].map(|scale| Sizes::at(scale).parts);
    assert_eq!(parts, [2000, 200_000, 200_000, 400_000, 1_400_000]);
}

#[test]
fn the_calendar_is_the_real_one() {
    let rows = String::from_utf8(Calendar::new().rows()).unwrap();
    for row in [
        "19920101,\"January 1, 1992\",Wednesday,January,1992,199201,Jan1992,4,1,1,1,1,Winter,0,0,1,1",
        "19920229,\"February 29, 1992\",Saturday,February,1992,199202,Feb1992,7,29,60,2,9,Winter,1,1,0,0",
    ] {
        assert!(rows.lines().any(|it| it == row), "{row}");
    }
}

#[test]
fn the_data_is_the_same_each_time() {
    let generate = || {
        let folder = tempfile::tempdir().unwrap();
        data::write(0.015, folder.path()).unwrap();
        let read = |name| fs::read(csv_file(folder.path(), name)).unwrap();
        Vec::from_iter(tables::all(SCALE).iter().map(|table| read(table.name)))
    };
    assert!(generate() == generate());
}

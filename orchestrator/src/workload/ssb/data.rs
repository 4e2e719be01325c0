//! Generates the tables as CSV files, on all cores.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fastrand::Rng;

use super::calendar::Calendar;
use super::rows::{self, Sizes};
use crate::console::Stage;
use crate::workload::{cache, pieces, schema};

/// Raise this whenever the files would differ, as they may with another `fastrand` or `tpchgen`.
const DATA_VERSION: u32 = 1;
/// A multiple of the numbers of cities and of brands, so that each piece has as many of each.
const KEYS_PER_PIECE: u64 = 20_000;

/// Makes the lines of some keys, which count from 1.
type Rows<'a> = &'a (dyn Fn(Range<u64>, &mut Rng) -> Vec<u8> + Sync);

pub fn folder(scale: f64) -> Result<PathBuf> {
    cache::folder(&format!("ssb-v{DATA_VERSION}-scale-{scale}"), |folder| write(scale, folder))
}

pub fn write(scale: f64, folder: &Path) -> Result<()> {
    let (sizes, calendar) = (Sizes::at(scale), Calendar::new());
    let sources: [(&str, u64, Rows); 5] = [
        ("date", 1, &|_, _| calendar.rows()),
        ("part", sizes.parts, &rows::parts),
        ("supplier", sizes.suppliers, &rows::suppliers),
        ("customer", sizes.customers, &rows::customers),
        ("lineorder", sizes.orders, &|keys, random| rows::orders(keys, random, &sizes, &calendar)),
    ];
    let pieces_of = |keys: u64| keys.div_ceil(KEYS_PER_PIECE) as usize;
    let steps = sources.iter().map(|&(_, keys, _)| pieces_of(keys)).sum();
    let stage = Stage::begin(format!("ssb: generating scale {scale}"), steps);
    for ((table, keys, rows), stream) in sources.into_iter().zip(1_u64..) {
        stage.show(table.to_owned());
        // With a seed for each piece, the number of cores changes nothing.
        let generate = |piece: usize| {
            let before = piece as u64 * KEYS_PER_PIECE;
            let mut random = Rng::with_seed((stream << 32) + piece as u64).fork();
            rows(before + 1..keys.min(before + KEYS_PER_PIECE) + 1, &mut random)
        };
        pieces::write(&schema::csv_file(folder, table), pieces_of(keys), &generate, &stage)?;
    }
    stage.finish();
    Ok(())
}

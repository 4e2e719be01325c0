//! Generates the tables as CSV files, on all cores.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tpchgen::csv::{
    CustomerCsv, LineItemCsv, NationCsv, OrderCsv, PartCsv, PartSuppCsv, RegionCsv, SupplierCsv,
};
use tpchgen::generators::{
    CustomerGenerator, LineItemGenerator, NationGenerator, OrderGenerator, PartGenerator,
    PartSuppGenerator, PartSuppGeneratorIterator, RegionGenerator, SupplierGenerator,
};

use crate::console::Stage;
use crate::workload::{cache, pieces, schema};

/// Raise this whenever the files would differ, as they may with another `tpchgen`.
const DATA_VERSION: u32 = 1;
const SUPPLIERS_PER_PART: i64 = 4;

/// A table that is made in pieces of about 8 MB.
struct Source {
    table: &'static str,
    pieces_per_scale: f64,
    /// Takes the scale, the piece (from 1) and the number of pieces.
    generate: fn(f64, i32, i32) -> Vec<u8>,
}

macro_rules! source {
    ($table:literal, $pieces_per_scale:literal, $generator:ident, $csv:ident) => {
        Source {
            table: $table,
            pieces_per_scale: $pieces_per_scale,
            generate: |scale, piece, pieces| {
                lines($generator::new(scale, piece, pieces).iter().map($csv::new))
            },
        }
    };
}

const SOURCES: [Source; 8] = [
    source!("region", 0.0, RegionGenerator, RegionCsv),
    source!("nation", 0.0, NationGenerator, NationCsv),
    source!("part", 4.0, PartGenerator, PartCsv),
    source!("supplier", 0.2, SupplierGenerator, SupplierCsv),
    source!("partsupp", 16.0, PartSuppGenerator, PartSuppCsv),
    source!("customer", 4.0, CustomerGenerator, CustomerCsv),
    source!("orders", 24.0, OrderGenerator, OrderCsv),
    source!("lineitem", 96.0, LineItemGenerator, LineItemCsv),
];

fn lines(rows: impl Iterator<Item = impl Display>) -> Vec<u8> {
    let mut text = Vec::new();
    for row in rows {
        writeln!(text, "{row}").expect("writing to memory cannot fail");
    }
    text
}

pub fn folder(scale: f64) -> Result<PathBuf> {
    cache::folder(&format!("tpch-v{DATA_VERSION}-scale-{scale}"), |folder| {
        let pieces = SOURCES.iter().map(|source| source.pieces(scale) as usize).sum();
        let stage = Stage::begin(format!("tpch: generating scale {scale}"), pieces);
        for source in &SOURCES {
            stage.show(source.table.to_owned());
            source.write(scale, &schema::csv_file(folder, source.table), &stage)?;
        }
        stage.finish();
        Ok(())
    })
}

impl Source {
    fn pieces(&self, scale: f64) -> i32 {
        ((self.pieces_per_scale * scale).ceil() as i32).max(1)
    }

    fn write(&self, scale: f64, path: &Path, stage: &Stage) -> Result<()> {
        let count = self.pieces(scale);
        let generate = |piece: usize| (self.generate)(scale, piece as i32 + 1, count);
        pieces::write(path, count as usize, &generate, stage)
    }
}

/// The formula that picks a part's suppliers repeats one at some tiny scales, which would break
/// the primary key of `partsupp`.
pub fn has_unique_keys(scale: f64) -> bool {
    let suppliers = SupplierGenerator::calculate_row_count(scale, 1, 1);
    let parts = PartGenerator::calculate_row_count(scale, 1, 1);
    // The distance between a part's suppliers changes once in every `suppliers` parts.
    (1..=parts).step_by(suppliers as usize).all(|part| {
        let supplier =
            |number| PartSuppGeneratorIterator::select_part_supplier(part, number, scale);
        (0..SUPPLIERS_PER_PART).map(supplier).collect::<HashSet<_>>().len()
            == SUPPLIERS_PER_PART as usize
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scales_that_the_error_recommends_have_unique_keys() {
        assert!(!has_unique_keys(0.012));
        assert!(has_unique_keys(0.01) && has_unique_keys(0.02) && has_unique_keys(100_000.0));
        assert!((250..=10_000).all(|suppliers| has_unique_keys(f64::from(suppliers) / 10_000.0)));
    }
}

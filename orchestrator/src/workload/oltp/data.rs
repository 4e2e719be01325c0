//! Writes generated rows to the CSV files that are loaded.

use std::fmt;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;

use crate::interrupt;
use crate::workload::schema::csv_file;

pub const DIGITS: &[u8] = b"0123456789";
pub const UPPER_CASE: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ";
pub const ALPHANUMERIC: &[u8] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// Nothing is quoted, so no value may hold a comma or a quote. An empty one is NULL.
pub struct CsvFile(BufWriter<File>);

/// A whole number of hundredths.
pub struct Cents(pub u32);

impl CsvFile {
    pub fn create(folder: &Path, table: &str) -> Result<Self> {
        Ok(Self(BufWriter::with_capacity(1 << 20, File::create(csv_file(folder, table))?)))
    }

    pub fn row(&mut self, values: &[&dyn fmt::Display]) -> Result<()> {
        interrupt::check()?;
        for (index, value) in values.iter().enumerate() {
            write!(self.0, "{value}{}", if index + 1 < values.len() { ',' } else { '\n' })?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        Ok(self.0.flush()?)
    }
}

impl fmt::Display for Cents {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}.{:02}", self.0 / 100, self.0 % 100)
    }
}

pub fn text(random: &mut Rng, alphabet: &[u8], length: RangeInclusive<usize>) -> String {
    let mut bytes = vec![0; random.usize(length)];
    for chunk in bytes.chunks_mut(4) {
        let bits = random.u64(..);
        for (index, byte) in chunk.iter_mut().enumerate() {
            *byte = alphabet[(usize::from((bits >> (16 * index)) as u16) * alphabet.len()) >> 16];
        }
    }
    String::from_utf8(bytes).expect("alphabets are ASCII")
}

/// The skewed choice that TPC-C calls NURand, and TATP takes over with a `shift` of 0.
pub fn non_uniform(random: &mut Rng, mask: i32, shift: i32, range: RangeInclusive<i32>) -> i32 {
    let (low, high) = (*range.start(), *range.end());
    ((random.i32(0..=mask) | random.i32(range)) + shift) % (high - low + 1) + low
}

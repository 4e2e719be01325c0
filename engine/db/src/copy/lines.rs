//! Remembers the line of each row, for the errors that come to light after all were read.

use super::chunks::Chunk;

#[derive(Default)]
pub struct Lines {
    rows: usize,
    /// The number and the line of each row that does not lie on the line after its predecessor's.
    jumps: Vec<(usize, u64)>,
    next_line: u64,
}

impl Lines {
    pub fn note(&mut self, window: &[Chunk]) {
        for row in window.iter().flat_map(|chunk| &chunk.rows) {
            if row.line != self.next_line {
                self.jumps.push((self.rows, row.line));
            }
            self.rows += 1;
            self.next_line = row.line + 1;
        }
    }

    /// Rows count from 0. Lines count from 1, so the first row is always a jump.
    pub fn of_row(&self, row: usize) -> u64 {
        let (first, line) = self.jumps[self.jumps.partition_point(|&(first, _)| first <= row) - 1];
        line + (row - first) as u64
    }
}

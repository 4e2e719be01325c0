//! Materialized rows of one fixed size.

use std::ops::Range;

use firn_storage::{Buffer, MemoryBudget, Workers};
use firn_types::Result;

use super::{Batch, BatchConsumer, Source};

const MORSEL_ROWS: usize = 8_192;

/// Tuples that lie one after another.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    pub start: usize,
    pub rows: usize,
    pub tuple_bytes: usize,
}

impl Segment {
    #[inline]
    pub fn tuple(&self, row: usize) -> *mut u8 {
        (self.start + row * self.tuple_bytes) as *mut u8
    }

    pub fn tuples(self) -> impl Iterator<Item = *mut u8> {
        (0..self.rows).map(move |row| self.tuple(row))
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        Self { start: self.tuple(rows.start) as usize, rows: rows.len(), ..*self }
    }

    pub fn read(&self, consume: BatchConsumer<'_>) -> Result<()> {
        Batch::split(self.start as u64, self.rows, self.tuple_bytes as u64, consume)
    }
}

/// A sequence of tuples, with the memory that they lie in.
pub struct Tuples {
    /// None is empty or larger than a morsel.
    segments: Vec<Segment>,
    /// Indexes into `segments`.
    morsels: Vec<Range<usize>>,
    rows: usize,
    memory: Vec<Buffer>,
}

impl Tuples {
    /// The segments lie in `memory`.
    pub fn new(segments: impl IntoIterator<Item = Segment>, memory: Vec<Buffer>) -> Self {
        let mut tuples = Self { segments: Vec::new(), morsels: Vec::new(), rows: 0, memory };
        let mut morsel_rows = MORSEL_ROWS;
        for segment in segments {
            for first in (0..segment.rows).step_by(MORSEL_ROWS) {
                let piece = segment.slice(first..segment.rows.min(first + MORSEL_ROWS));
                let index = tuples.segments.len();
                match tuples.morsels.last_mut() {
                    Some(morsel) if morsel_rows < MORSEL_ROWS => morsel.end += 1,
                    _ => {
                        tuples.morsels.push(index..index + 1);
                        morsel_rows = 0;
                    }
                }
                morsel_rows += piece.rows;
                tuples.rows += piece.rows;
                tuples.segments.push(piece);
            }
        }
        tuples
    }

    pub fn zeroed(rows: usize, tuple_bytes: usize, budget: &MemoryBudget) -> Result<Self> {
        Ok(Self::filling(Buffer::zeroed(budget, rows * tuple_bytes)?, rows, tuple_bytes))
    }

    /// Copies the tuples at `address(0)` to `address(rows - 1)`.
    ///
    /// # Safety
    /// Each of those addresses is readable for `tuple_bytes`.
    pub unsafe fn gather(
        rows: usize,
        tuple_bytes: usize,
        address: impl Fn(usize) -> *const u8 + Sync,
        budget: &MemoryBudget,
        workers: &dyn Workers,
    ) -> Result<Self> {
        let copies = Self::filling(Buffer::new(budget, rows * tuple_bytes)?, rows, tuple_bytes);
        workers.run(copies.segments.len(), &|_, segment| {
            for (row, copy) in copies.segments[segment].tuples().enumerate() {
                let original = address(segment * MORSEL_ROWS + row);
                // SAFETY: the caller's promise, and each task fills its own segment.
                unsafe { copy.copy_from_nonoverlapping(original, tuple_bytes) };
            }
            Ok(())
        })?;
        Ok(copies)
    }

    fn filling(buffer: Buffer, rows: usize, tuple_bytes: usize) -> Self {
        Self::new(
            [Segment { start: buffer.as_mut_ptr() as usize, rows, tuple_bytes }],
            vec![buffer],
        )
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    pub fn morsel(&self, morsel: usize) -> &[Segment] {
        &self.segments[self.morsels[morsel].clone()]
    }

    pub fn iter(&self) -> impl Iterator<Item = *mut u8> {
        self.segments.iter().flat_map(|segment| segment.tuples())
    }

    /// The number of each segment's first row.
    pub fn first_rows(&self) -> Vec<usize> {
        let next =
            |row: &mut usize, segment: &Segment| Some(std::mem::replace(row, *row + segment.rows));
        self.segments.iter().scan(0, next).collect()
    }

    /// Keeps those of `rows` that exist.
    pub fn slice(self, rows: Range<usize>) -> Self {
        let kept = self.first_rows().into_iter().zip(self.segments).map(|(first, segment)| {
            let within = |row: usize| row.saturating_sub(first).min(segment.rows);
            segment.slice(within(rows.start)..within(rows.end))
        });
        Self::new(kept, self.memory)
    }

    pub fn into_parts(self) -> (Vec<Segment>, Vec<Buffer>) {
        (self.segments, self.memory)
    }
}

impl Source for Tuples {
    fn rows(&self) -> u64 {
        self.rows as u64
    }

    fn morsels(&self) -> usize {
        self.morsels.len()
    }

    fn read(&self, _: usize, morsel: usize, consume: BatchConsumer<'_>) -> Result<()> {
        self.morsel(morsel).iter().try_for_each(|segment| segment.read(consume))
    }
}

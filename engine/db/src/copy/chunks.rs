//! Reads the input, and cuts it into chunks that end where a row ends.

use std::io::{self, Read};
use std::ops::Range;
use std::slice;

use firn_formats::{CopyOptions, Cut, Header, RowCutter};
use firn_storage::{BLOCK_ROWS, Buffer, Cancel, MemoryBudget};
use firn_types::{Error, Result, SqlState};

use super::context;

/// Without a limit, one stray quote would draw the whole input into memory.
const MAX_ROW_BYTES: usize = 128 << 20;
/// Very wide rows fill a block by its bytes before they fill it by their number.
const FULL_CHUNK_BYTES: usize = 32 << 20;
const FULL_WINDOW_BYTES: usize = 96 << 20;
/// Two windows are in memory at a time, and a small memory limit should still be mostly for tables.
const WINDOWS_IN_LIMIT: usize = 32;
/// Small enough that what was read is still in the cache when it is cut.
const READ_BYTES: usize = 128 << 10;

pub struct Row {
    /// Its place in the chunk, without the line end.
    pub bytes: Range<usize>,
    pub line: u64,
}

pub struct Chunk {
    pub bytes: Bytes,
    pub header: Option<Row>,
    pub rows: Vec<Row>,
    /// What went wrong after the last of `rows`.
    pub failure: Option<Error>,
}

pub struct ChunkReader<'a> {
    input: &'a mut dyn Read,
    input_has_ended: bool,
    cutter: RowCutter,
    expects_header: bool,
    /// What was read beyond the end of the latest chunk.
    surplus: Vec<u8>,
    /// The next chunk will be about as long as the latest.
    expected_bytes: usize,
    full_window_bytes: usize,
    is_finished: bool,
    table: &'a str,
    budget: &'a MemoryBudget,
    cancel: &'a Cancel,
}

impl<'a> ChunkReader<'a> {
    pub fn new(
        input: &'a mut dyn Read,
        table: &'a str,
        options: &CopyOptions,
        budget: &'a MemoryBudget,
        cancel: &'a Cancel,
    ) -> Self {
        Self {
            input,
            input_has_ended: false,
            cutter: RowCutter::new(options),
            expects_header: options.header != Header::Absent,
            surplus: Vec::new(),
            expected_bytes: 0,
            full_window_bytes: budget.limit_bytes().map_or(FULL_WINDOW_BYTES, |limit| {
                (limit / WINDOWS_IN_LIMIT).clamp(READ_BYTES, FULL_WINDOW_BYTES)
            }),
            is_finished: false,
            table,
            budget,
            cancel,
        }
    }

    /// Whether the data has ended, or a chunk has a failure.
    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    pub fn read_window(&mut self, max_chunks: usize) -> Result<Vec<Chunk>> {
        let mut window = Vec::new();
        let mut window_bytes = 0;
        while !self.is_finished
            && window.len() < max_chunks
            && window_bytes < self.full_window_bytes
        {
            let chunk = self.read_chunk()?;
            window_bytes += chunk.bytes.len;
            window.push(chunk);
        }
        Ok(window)
    }

    fn read_chunk(&mut self) -> Result<Chunk> {
        let capacity =
            (self.expected_bytes + self.expected_bytes / 16).max(self.surplus.len()) + READ_BYTES;
        let bytes = Bytes::new(&self.surplus, capacity, self.budget)?;
        let mut chunk = Chunk { bytes, header: None, rows: Vec::new(), failure: None };
        let mut end = 0;
        if let Err(error) = self.fill(&mut chunk, &mut end) {
            chunk.failure = Some(error);
            self.is_finished = true;
        }
        self.surplus.clear();
        if !self.is_finished {
            self.surplus.extend_from_slice(&chunk.bytes.as_slice()[end..]);
        }
        chunk.bytes.len = end;
        self.expected_bytes = end.min(FULL_CHUNK_BYTES);
        Ok(chunk)
    }

    /// Adds rows to `chunk`, and keeps `end` at the end of the last.
    fn fill(&mut self, chunk: &mut Chunk, end: &mut usize) -> Result<()> {
        while chunk.rows.len() < BLOCK_ROWS && *end < FULL_CHUNK_BYTES.min(self.full_window_bytes) {
            let first_line = self.cutter.line() + 1;
            let pending = &chunk.bytes.as_slice()[*end..];
            let cut = self.cutter.cut(pending, self.input_has_ended);
            match cut.map_err(|error| {
                error.with_context(context::line(self.table, self.cutter.line()))
            })? {
                Cut::Row { content, next } => {
                    self.check_row_length(content.len(), first_line)?;
                    let row = Row {
                        bytes: *end + content.start..*end + content.end,
                        line: self.cutter.line(),
                    };
                    if std::mem::take(&mut self.expects_header) {
                        chunk.header = Some(row);
                    } else {
                        chunk.rows.push(row);
                    }
                    *end += next;
                }
                Cut::NeedMore => {
                    self.check_row_length(pending.len(), first_line)?;
                    // A long row is cut again from its start, so what is at hand must double each time.
                    let wanted = pending.len().min(MAX_ROW_BYTES - pending.len()).max(READ_BYTES);
                    self.read_more(&mut chunk.bytes, wanted)?;
                }
                Cut::End => {
                    if self.expects_header {
                        chunk.header = Some(Row { bytes: 0..0, line: 1 });
                    }
                    self.is_finished = true;
                    break;
                }
            }
        }
        Ok(())
    }

    fn check_row_length(&self, bytes: usize, line: u64) -> Result<()> {
        if bytes <= MAX_ROW_BYTES {
            return Ok(());
        }
        let message = format!("COPY row is longer than the limit of {} MB", MAX_ROW_BYTES >> 20);
        Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message)
            .with_hint("Look for a quote that is never closed.")
            .with_context(context::line(self.table, line)))
    }

    fn read_more(&mut self, bytes: &mut Bytes, wanted: usize) -> Result<()> {
        let target = bytes.len + wanted;
        if target > bytes.buffer.len() {
            *bytes = Bytes::new(
                bytes.as_slice(),
                target.max(bytes.len + bytes.len.min(FULL_CHUNK_BYTES)),
                self.budget,
            )?;
        }
        while bytes.len < target && !self.input_has_ended {
            self.cancel.check()?;
            let room = bytes.len..target;
            match self.input.read(&mut bytes.whole_buffer()[room]) {
                Ok(0) => self.input_has_ended = true,
                Ok(count) => bytes.len += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.downcast().unwrap_or_else(read_error)),
            }
        }
        Ok(())
    }
}

fn read_error(error: io::Error) -> Error {
    Error::new(SqlState::IO_ERROR, format!("could not read from COPY file: {error}"))
}

/// A run of input, charged to the budget.
pub struct Bytes {
    buffer: Buffer,
    len: usize,
}

impl Bytes {
    fn new(content: &[u8], capacity: usize, budget: &MemoryBudget) -> Result<Self> {
        let mut bytes = Self { buffer: Buffer::new(budget, capacity)?, len: content.len() };
        bytes.whole_buffer()[..content.len()].copy_from_slice(content);
        Ok(bytes)
    }

    pub fn as_slice(&self) -> &[u8] {
        // SAFETY: a buffer is always initialised, and this one is written only through `&mut self`.
        let whole = unsafe { slice::from_raw_parts(self.buffer.as_ptr(), self.buffer.len()) };
        &whole[..self.len]
    }

    fn whole_buffer(&mut self) -> &mut [u8] {
        // SAFETY: a buffer is always initialised, and this one is ours alone.
        unsafe { slice::from_raw_parts_mut(self.buffer.as_mut_ptr(), self.buffer.len()) }
    }
}

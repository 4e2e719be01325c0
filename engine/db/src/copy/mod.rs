//! Parallel `COPY FROM`.
//!
//! The connection's thread reads the input and cuts it into chunks of exactly one block's rows. Workers turn each
//! chunk into a block, one window of chunks while the next is being read:
//!
//! ```text
//! connection   read 0 1 2 3 | read 4 5 6 7 | read 8      |
//! worker a                  | convert 0  2 | convert 4 7 | convert 8 | append blocks 0 to 8
//! worker b                  | convert 1  3 | convert 5 6 |           |
//! ```
//!
//! So only two windows of input are in memory, blocks are full and in file order, and nothing reaches the table
//! before every row has been accepted. An error in reading or cutting travels in the chunk that it ended, and
//! workers report the error of the earliest chunk, which makes it that of the first bad line.

mod advice;
mod chunks;
mod context;
mod convert;
mod lines;
#[cfg(test)]
mod tests;

use std::io::Read;
use std::{panic, thread};

use firn_functions::Environment;
use firn_sql::CopyFrom;
use firn_sql::plan::Expr;
use firn_storage::memory::{Account, Purpose};
use firn_storage::{BlockBuilder, Cancel, Cancellable, MemoryBudget, Transaction, Workers};
use firn_types::{Error, Result, SqlState, Value};
use parking_lot::Mutex;

use chunks::{Chunk, ChunkReader};
use convert::Converter;
use lines::Lines;

/// Lets a worker that finishes early take another chunk.
const WINDOW_CHUNKS_PER_WORKER: usize = 2;

pub(crate) struct Loaded {
    pub rows: Result<u64>,
    /// For the client, whether or not the rows were accepted.
    pub warning: Option<Error>,
}

/// Values for some columns, each with its column.
pub(crate) type Defaults = Vec<(usize, Value<'static>)>;

/// What the table's definition asks of each row.
#[derive(Clone, Copy)]
pub(crate) struct Rules<'a> {
    /// Computes the omitted columns that have a default. The others are NULL.
    pub defaults: &'a (dyn Fn() -> Result<Defaults> + Sync),
    /// By name. They read a row's columns as parameters.
    pub checks: &'a [(String, Expr)],
    pub environment: &'a Environment,
}

/// Appends all rows of `input` to the table or none.
pub(crate) fn load(
    transaction: &Transaction,
    copy: &CopyFrom,
    rules: Rules<'_>,
    input: &mut dyn Read,
    workers: &dyn Workers,
    budget: &MemoryBudget,
    cancel: &Cancel,
) -> Result<Loaded> {
    copy.options.validate()?;
    let table = transaction.catalog().table(copy.table)?.clone();
    let for_blocks = budget.with_purpose(Purpose::Tables);
    let converter = Converter::new(&table, copy, rules, &for_blocks, cancel)?;
    let reader = ChunkReader::new(input, &table.name, &copy.options, budget, cancel);
    let rows = convert_all(reader, &converter, workers).and_then(|(blocks, lines)| {
        let locate =
            |error: Error, row| error.with_context(context::line(&table.name, lines.of_row(row)));
        transaction.append_locating(copy.table, blocks, &locate, &Cancellable { workers, cancel })
    });
    Ok(Loaded { rows, warning: converter.warning.into_inner() })
}

fn convert_all(
    mut reader: ChunkReader,
    converter: &Converter,
    workers: &dyn Workers,
) -> Result<(Vec<BlockBuilder>, Lines)> {
    let window_chunks = WINDOW_CHUNKS_PER_WORKER * workers.count();

    let (mut blocks, mut lines) = (Vec::new(), Lines::default());
    let mut window = reader.read_window(window_chunks)?;
    while !reader.is_finished() {
        lines.note(&window);
        let (converted, next) = in_parallel(
            || convert_window(window, converter, workers),
            || reader.read_window(window_chunks),
        )?;
        blocks.extend(converted?);
        window = next?;
    }
    lines.note(&window);
    blocks.extend(convert_window(window, converter, workers)?);
    Ok((blocks, lines))
}

fn convert_window(
    window: Vec<Chunk>,
    converter: &Converter,
    workers: &dyn Workers,
) -> Result<Vec<BlockBuilder>> {
    let blocks: Vec<_> = window.iter().map(|_| Mutex::new(None)).collect();
    workers.run(window.len(), &|_, index| {
        *blocks[index].lock() = Some(converter.convert(&window[index])?);
        Ok(())
    })?;
    Ok(blocks.into_iter().filter_map(Mutex::into_inner).filter(|block| block.rows() > 0).collect())
}

/// Runs `here` on this thread, which the input is tied to, and `elsewhere` on another. No worker waits for a client.
fn in_parallel<A: Send, B>(
    elsewhere: impl FnOnce() -> A + Send,
    here: impl FnOnce() -> B,
) -> Result<(A, B)> {
    let account = Account::current();
    thread::scope(|scope| {
        let other = thread::Builder::new()
            .name("copy".to_owned())
            .stack_size(crate::STACK_BYTES)
            .spawn_scoped(scope, || Account::pay_for(account.as_ref(), elsewhere))
            .map_err(|error| {
                Error::new(
                    SqlState::INSUFFICIENT_RESOURCES,
                    format!("could not start a thread for COPY: {error}"),
                )
            })?;
        let ours = here();
        Ok((other.join().unwrap_or_else(|payload| panic::resume_unwind(payload)), ours))
    })
}

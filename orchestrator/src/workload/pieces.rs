//! Writes a file whose pieces are generated on all cores.

use std::fs::File;
use std::io::Write;
use std::num::NonZero;
use std::path::Path;
use std::sync::mpsc;
use std::thread;

use anyhow::Result;

use crate::console::Stage;
use crate::interrupt;

/// Deals the pieces out to the workers in turn, and collects them in the same order. They are
/// numbered from 0, and each is a step of the stage.
pub fn write(
    path: &Path,
    pieces: usize,
    generate: &(impl Fn(usize) -> Vec<u8> + Sync),
    stage: &Stage,
) -> Result<()> {
    let mut file = File::create(path)?;
    let workers = thread::available_parallelism().map_or(1, NonZero::get);
    thread::scope(|scope| {
        let start_worker = |worker| {
            let (output, receiver) = mpsc::sync_channel(1);
            let mut share = (worker..pieces).step_by(workers);
            // Sending fails, and the worker stops, once the writer has given up.
            scope.spawn(move || share.try_for_each(|piece| output.send(generate(piece))));
            receiver
        };
        let outputs: Vec<_> = (0..workers).map(start_worker).collect();
        for output in outputs.iter().cycle().take(pieces) {
            interrupt::check()?;
            file.write_all(&output.recv()?)?;
            stage.advance();
        }
        Ok(())
    })
}

//! The threads that keep a data folder in order. Each chore has its own, so that a long checkpoint
//! delays no flush. They go by the clock, which spares commits the cost of waking them.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use firn_storage::Cancel;
use firn_types::{Error, Result, SqlState};
use tracing::{info, warn};

use crate::data_folder::LoggedStore;

/// Bounds what a crash loses of the commits that nobody waits for, and keeps their backlog too
/// short to hold writers up.
const FLUSH_EVERY: Duration = Duration::from_millis(20);
const SEGMENT_CHECK_EVERY: Duration = Duration::from_millis(50);
const CHECKPOINT_CHECK_EVERY: Duration = Duration::from_millis(500);
/// A failed chore rests for this many of its periods.
const RETRY_PERIODS: u32 = 20;
const LEAST_LOG_FOR_CHECKPOINT_BYTES: u64 = 256 << 20;

#[derive(Default)]
pub(crate) struct Background {
    cancel: Cancel,
    /// A thread ends when its sender is dropped.
    threads: Vec<(Sender<()>, JoinHandle<()>)>,
}

impl Background {
    pub fn start(logged: &LoggedStore) -> Result<Self> {
        let mut this = Self::default();
        let log = Arc::clone(&logged.log);
        this.repeat("flush", FLUSH_EVERY, move || log.flush_or_seal())?;
        let log = Arc::clone(&logged.log);
        this.repeat("new segment", SEGMENT_CHECK_EVERY, move || log.make_spare_segment())?;
        let (logged, cancel) = (logged.clone(), this.cancel.clone());
        this.repeat("checkpoint", CHECKPOINT_CHECK_EVERY, move || {
            let is_due = logged.log.wants_checkpoint(LEAST_LOG_FOR_CHECKPOINT_BYTES);
            if is_due { logged.checkpoint(&cancel) } else { Ok(()) }
        })?;
        Ok(this)
    }

    fn repeat(
        &mut self,
        name: &'static str,
        period: Duration,
        chore: impl Fn() -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let (sender, stop) = mpsc::channel();
        let run = move || {
            let mut failing = false;
            loop {
                let result = chore();
                match &result {
                    Err(error) if is_stop(error) => return,
                    Err(error) if !failing => warn!("{name} failed and will be retried: {error}"),
                    Ok(()) if failing => info!("{name} no longer fails"),
                    _ => {}
                }
                failing = result.is_err();
                let rest = if failing { period * RETRY_PERIODS } else { period };
                if stop.recv_timeout(rest) != Err(RecvTimeoutError::Timeout) {
                    return;
                }
            }
        };
        let thread = Builder::new().name(name.to_owned()).spawn(run).map_err(|error| {
            Error::new(
                SqlState::INSUFFICIENT_RESOURCES,
                format!("could not start a thread: {error}"),
            )
        })?;
        self.threads.push((sender, thread));
        Ok(())
    }
}

fn is_stop(error: &Error) -> bool {
    [SqlState::QUERY_CANCELED, SqlState::ADMIN_SHUTDOWN].contains(&error.state())
}

impl Drop for Background {
    fn drop(&mut self) {
        self.cancel.cancel();
        for (sender, thread) in self.threads.drain(..) {
            drop(sender);
            _ = thread.join();
        }
    }
}

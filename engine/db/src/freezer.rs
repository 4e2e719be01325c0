//! The thread that freezes cold blocks, and gives way to users' transactions.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use firn_storage::{Cancel, Store};
use firn_types::{Error, Result, SqlState};

const SHORTEST_PERIOD: Duration = Duration::from_millis(1);
const LONGEST_PERIOD: Duration = Duration::from_secs(1);
/// While users are at work, it rests so many times as long as it has worked.
const REST_PER_WORK: u32 = 15;

pub(crate) struct Freezer {
    cancel: Cancel,
    /// The thread ends when the sender is dropped.
    thread: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Freezer {
    /// Without `cold_after`, it freezes nothing, and only looks after what is frozen.
    pub fn start(store: &Arc<Store>, cold_after: Option<Duration>) -> Result<Self> {
        let ((sender, stop), cancel) = (mpsc::channel(), Cancel::new());
        let (store, its_cancel) = (Arc::clone(store), cancel.clone());
        let work = move || _ = run(&store, cold_after, &its_cancel, &stop);
        let thread = Builder::new().name("freezer".into()).spawn(work).map_err(|error| {
            let message = format!("could not start a thread: {error}");
            Error::new(SqlState::INSUFFICIENT_RESOURCES, message)
        })?;
        Ok(Self { cancel, thread: Some((sender, thread)) })
    }
}

impl Drop for Freezer {
    fn drop(&mut self) {
        self.cancel.cancel();
        if let Some((sender, thread)) = self.thread.take() {
            drop(sender);
            _ = thread.join();
        }
    }
}

fn run(
    store: &Arc<Store>,
    cold_after: Option<Duration>,
    cancel: &Cancel,
    stop: &Receiver<()>,
) -> Option<()> {
    let rest = |time| (stop.recv_timeout(time) == Err(RecvTimeoutError::Timeout)).then_some(());
    let period = cold_after.unwrap_or(LONGEST_PERIOD).clamp(SHORTEST_PERIOD, LONGEST_PERIOD);
    let idle_sweeps = cold_after.map(|time| time.div_duration_f64(period).ceil() as u32);
    loop {
        rest(period)?;
        for block in store.sweep(idle_sweeps) {
            let (started, before) = (Instant::now(), store.transactions_begun());
            // Memory is short, or the server is stopping. The block is still cold next time.
            if let Err(error) = store.freeze(&block, cancel) {
                tracing::debug!("a block did not freeze: {error}");
                rest(LONGEST_PERIOD)?;
            }
            let is_alone = store.transactions_begun() == before + 1 && store.is_idle();
            rest(if is_alone { Duration::ZERO } else { started.elapsed() * REST_PER_WORK })?;
        }
    }
}

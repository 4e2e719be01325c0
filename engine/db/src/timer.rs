//! Cancels work that outlasts its time limit. One thread keeps the deadlines of all connections.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use firn_storage::Cancel;
use firn_types::{Error, Result, SqlState};
use parking_lot::{Condvar, Mutex};

pub(crate) struct Timer(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    alarms: BTreeMap<AlarmKey, Cancel>,
    alarms_set: u64,
    /// When the thread wakes of itself. Later deadlines need not disturb it.
    wakes_at: Option<Instant>,
    stopped: bool,
}

/// The deadline, and a number that tells equal deadlines apart.
type AlarmKey = (Instant, u64);

/// Also called off when dropped.
pub(crate) struct Alarm {
    shared: Arc<Shared>,
    key: AlarmKey,
}

impl Timer {
    pub fn start() -> Result<Self> {
        let shared = Arc::<Shared>::default();
        let timer = Self(Arc::clone(&shared));
        std::thread::Builder::new().name("timer".into()).spawn(move || shared.run()).map_err(
            |error| {
                let message = format!("could not start a thread: {error}");
                Error::new(SqlState::INSUFFICIENT_RESOURCES, message)
            },
        )?;
        Ok(timer)
    }

    pub fn cancel_after(&self, limit: Duration, cancel: &Cancel) -> Alarm {
        let deadline = Instant::now() + limit;
        let mut state = self.0.state.lock();
        state.alarms_set += 1;
        let key = (deadline, state.alarms_set);
        state.alarms.insert(key, cancel.clone());
        if state.wakes_at.is_none_or(|wakes_at| deadline < wakes_at) {
            self.0.changed.notify_one();
        }
        Alarm { shared: Arc::clone(&self.0), key }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.0.state.lock().stopped = true;
        self.0.changed.notify_one();
    }
}

impl Shared {
    fn run(&self) {
        let mut state = self.state.lock();
        while !state.stopped {
            while let Some(alarm) = state.alarms.first_entry()
                && alarm.key().0 <= Instant::now()
            {
                alarm.remove().cancel();
            }
            state.wakes_at = state.alarms.first_key_value().map(|(key, _)| key.0);
            match state.wakes_at {
                Some(deadline) => _ = self.changed.wait_until(&mut state, deadline),
                None => self.changed.wait(&mut state),
            }
        }
    }
}

impl Alarm {
    /// Tells whether it came too late to stop the cancellation.
    pub fn call_off(self) -> bool {
        self.shared.state.lock().alarms.remove(&self.key).is_none()
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        self.shared.state.lock().alarms.remove(&self.key);
    }
}

//! The connections that are logged in, so that their statements can be stopped from outside.

use std::collections::HashMap;
use std::net::{Shutdown, TcpStream};
use std::os::fd::AsRawFd;
use std::sync::Arc;

use firn_db::{Cancel, Connection};
use firn_types::{Error, Result, SqlState};
use parking_lot::Mutex;

pub(crate) const MAX_CONNECTIONS: usize = 1000;

/// What a client must know to cancel a connection's statement.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct CancelKey {
    pub process_id: i32,
    pub secret: i32,
}

#[derive(Default)]
pub(crate) struct Registry(Mutex<HashMap<CancelKey, Entry>>);

struct Entry {
    cancel: Cancel,
    stream: Arc<TcpStream>,
}

/// Leaves the registry when dropped.
pub(crate) struct Registration<'a> {
    registry: &'a Registry,
    pub key: CancelKey,
}

impl Registry {
    pub fn add(&self, connection: &Connection, stream: Arc<TcpStream>) -> Result<Registration<'_>> {
        let secret = i32::from_ne_bytes(crate::scram::random()?);
        let key = CancelKey { process_id: connection.process_id(), secret };
        let mut entries = self.0.lock();
        if entries.len() >= MAX_CONNECTIONS {
            return Err(too_many_connections());
        }
        entries.insert(key, Entry { cancel: connection.cancel_handle().clone(), stream });
        Ok(Registration { registry: self, key })
    }

    pub fn cancel(&self, key: CancelKey) {
        if let Some(entry) = self.0.lock().get(&key) {
            entry.cancel.cancel();
        }
    }

    /// Cancels every statement and ends every wait for a message. Gives the number of connections.
    pub fn interrupt_all(&self) -> usize {
        let entries = self.0.lock();
        for entry in entries.values() {
            entry.cancel.cancel();
            // It fails only if the client has gone.
            _ = entry.stream.shutdown(Shutdown::Read);
        }
        entries.len()
    }

    /// A thread that is busy with a statement does not notice that its client has hung up, and
    /// could keep the workers and the writer's lock for hours.
    pub fn cancel_abandoned(&self) {
        let entries = self.0.lock();
        let watch = |entry: &Entry| libc::pollfd {
            fd: entry.stream.as_raw_fd(),
            events: libc::POLLRDHUP,
            revents: 0,
        };
        let mut sockets: Vec<_> = entries.values().map(watch).collect();
        // SAFETY: the pointer and the length are those of one live vector.
        unsafe { libc::poll(sockets.as_mut_ptr(), sockets.len() as libc::nfds_t, 0) };
        for (entry, socket) in entries.values().zip(sockets) {
            if socket.revents != 0 {
                entry.cancel.cancel();
            }
        }
    }
}

impl Drop for Registration<'_> {
    fn drop(&mut self) {
        self.registry.0.lock().remove(&self.key);
    }
}

pub(crate) fn too_many_connections() -> Error {
    Error::new(SqlState::TOO_MANY_CONNECTIONS, "sorry, too many clients already")
}

//! Cuts the bytes from a client into messages.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use firn_db::{Cancel, memory};
use firn_types::{Error, Result, SqlState};

use crate::frontend::{invalid_kind, kind, violation};

const BUFFER_BYTES: usize = 64 << 10;
/// PostgreSQL's limits, for messages that carry statements or data and for all others.
const MAX_LARGE_BYTES: usize = (1 << 30) - 1;
const MAX_SMALL_BYTES: usize = 10_000;
/// How soon a statement that waits for its client notices that it was cancelled.
const CANCEL_POLL: Duration = Duration::from_millis(20);

pub(crate) struct Input {
    reader: BufReader<Socket>,
    /// What is left of the current message's body.
    unread_bytes: usize,
    /// Why no more messages can be read.
    failure: Option<Error>,
}

struct Socket {
    stream: Arc<TcpStream>,
    deadline: Option<Instant>,
    /// Ends a wait, with its error wrapped in the I/O error.
    cancel: Option<Cancel>,
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(deadline) = self.deadline {
            let left = deadline.checked_duration_since(Instant::now());
            self.stream.set_read_timeout(Some(left.ok_or(ErrorKind::WouldBlock)?))?;
        }
        loop {
            match (&*self.stream).read(buffer) {
                Ok(0) if !buffer.is_empty() => return Err(ErrorKind::UnexpectedEof.into()),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => match &self.cancel {
                    Some(cancel) => cancel.check().map_err(io::Error::other)?,
                    None => return Err(error),
                },
                result => return result,
            }
        }
    }
}

impl Input {
    /// Until [`start_up_done`](Self::start_up_done), messages must be small and come by `deadline`.
    pub fn new(stream: Arc<TcpStream>, deadline: Instant) -> Self {
        let socket = Socket { stream, deadline: Some(deadline), cancel: None };
        let reader = BufReader::with_capacity(BUFFER_BYTES, socket);
        Self { reader, unread_bytes: 0, failure: None }
    }

    pub fn start_up_done(&mut self) -> Result<()> {
        self.reader.get_mut().deadline = None;
        self.watch(None)
    }

    /// Lets `cancel` end any wait for the client, until the next call.
    pub fn watch(&mut self, cancel: Option<&Cancel>) -> Result<()> {
        let socket = self.reader.get_mut();
        socket.cancel = cancel.cloned();
        socket
            .stream
            .set_read_timeout(cancel.map(|_| CANCEL_POLL))
            .map_err(|error| self.lost(&error))
    }

    /// Waits for the next byte. A cancel here leaves the connection usable, whereas one in the middle
    /// of a message's header loses the framing.
    pub fn await_byte(&mut self) -> Result<()> {
        let Err(error) = self.reader.fill_buf() else { return Ok(()) };
        Err(error.downcast().unwrap_or_else(|error| self.lost(&error)))
    }

    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    /// Gives the connection up, since the two sides no longer agree on where they are.
    pub fn fail(&mut self, error: Error) -> Error {
        self.failure.get_or_insert(error).clone()
    }

    /// A message of the kind that opens a connection, which has no first byte to name it.
    pub fn start_up_packet(&mut self) -> Result<Vec<u8>> {
        self.read_length(MAX_SMALL_BYTES, "invalid length of startup packet")?;
        self.body()
    }

    /// Moves on to the next message, past what is left of this one, and gives its kind.
    pub fn next_message(&mut self) -> Result<u8> {
        if self.unread_bytes > 0 {
            self.copy_body(&mut io::sink())?;
        }
        let [kind] = self.read_array()?;
        let starting = self.reader.get_ref().deadline.is_some();
        let limit = match kind {
            _ if starting => MAX_SMALL_BYTES,
            kind::QUERY | kind::PARSE | kind::BIND | kind::COPY_DATA | kind::FUNCTION_CALL => {
                MAX_LARGE_BYTES
            }
            kind::DESCRIBE | kind::EXECUTE | kind::CLOSE | kind::FLUSH | kind::SYNC => {
                MAX_SMALL_BYTES
            }
            kind::COPY_DONE | kind::COPY_FAIL | kind::TERMINATE => MAX_SMALL_BYTES,
            _ => return Err(self.fail(invalid_kind(kind))),
        };
        self.read_length(limit, "invalid message length")?;
        Ok(kind)
    }

    pub fn body(&mut self) -> Result<Vec<u8>> {
        // Memory follows the bytes that arrive, not the length that was claimed.
        let mut body = Vec::with_capacity(self.unread_bytes.min(BUFFER_BYTES));
        self.copy_body(&mut body)?;
        Ok(body)
    }

    /// Like [`body`](Self::body), into an empty buffer that is used again and again. If the memory
    /// limit refuses it, the next message can still be read.
    pub fn body_into(&mut self, body: &mut Vec<u8>) -> Result<()> {
        if self.unread_bytes > BUFFER_BYTES {
            // Whatever it holds is copied at least once more.
            memory::expect(2 * self.unread_bytes)?;
            body.reserve_exact(self.unread_bytes);
            memory::check()?;
        }
        self.copy_body(body)
    }

    pub fn recycle(body: &mut Vec<u8>) {
        body.clear();
        body.shrink_to(BUFFER_BYTES);
    }

    /// Whether the whole of the next message has arrived, so that reading it cannot wait.
    pub fn has_message(&self) -> bool {
        let next = self.reader.buffer().get(self.unread_bytes + 1..).unwrap_or_default();
        next.first_chunk().is_some_and(|&length| u32::from_be_bytes(length) as usize <= next.len())
    }

    /// Reads some of the body, and nothing only at its end.
    pub fn read_body(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let wanted = buffer.len().min(self.unread_bytes);
        if wanted == 0 {
            return Ok(0);
        }
        let read = self.reader.read(&mut buffer[..wanted]).map_err(|error| self.lost(&error))?;
        self.unread_bytes -= read;
        Ok(read)
    }

    fn copy_body(&mut self, target: &mut impl io::Write) -> Result<()> {
        while self.unread_bytes > 0 {
            let copied = self
                .reader
                .fill_buf()
                .and_then(|bytes| target.write(&bytes[..bytes.len().min(self.unread_bytes)]));
            let copied = copied.map_err(|error| self.lost(&error))?;
            self.reader.consume(copied);
            self.unread_bytes -= copied;
        }
        Ok(())
    }

    fn read_length(&mut self, limit: usize, complaint: &str) -> Result<()> {
        // The length counts its own four bytes.
        let length = u32::from_be_bytes(self.read_array()?) as usize;
        if !(4..=limit).contains(&length) {
            return Err(self.fail(violation(complaint)));
        }
        self.unread_bytes = length - 4;
        Ok(())
    }

    fn read_array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        self.reader.read_exact(&mut array).map_err(|error| self.lost(&error))?;
        Ok(array)
    }

    fn lost(&mut self, error: &io::Error) -> Error {
        if let Some(cancelled) = error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
            return self.fail(cancelled.clone());
        }
        self.fail(match error.kind() {
            ErrorKind::WouldBlock => {
                Error::new(SqlState::QUERY_CANCELED, "canceling authentication due to timeout")
            }
            _ => connection_lost(error),
        })
    }
}

pub(crate) fn connection_lost(error: &io::Error) -> Error {
    Error::new(SqlState::CONNECTION_FAILURE, format!("connection to client lost: {error}"))
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::net::TcpListener;

    use super::*;

    #[test]
    fn an_unfinished_start_up_packet_times_out() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        client.write_all(&[0, 0, 0, 20, 0, 3]).unwrap();
        let deadline = Instant::now() + Duration::from_millis(20);
        let mut input = Input::new(Arc::new(listener.accept().unwrap().0), deadline);
        assert_eq!(input.start_up_packet().unwrap_err().state(), SqlState::QUERY_CANCELED);
    }
}

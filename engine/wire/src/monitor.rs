//! The HTTP endpoint that supervisors and load balancers ask. It reveals no data.
//!
//! One thread serves all clients and waits for none of them. Each connection carries one request.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::thread;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use crate::Server;
use crate::http::{self, MAX_REQUEST_BYTES, Reply};

/// For the whole exchange, so that a trickle of bytes gains nothing.
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(5);
/// One more pushes the oldest out.
const MAX_CLIENTS: usize = 256;
const RETRY_DELAY: Duration = Duration::from_millis(100);

/// Answers for `server` in the background for as long as the process lives, and tells where.
pub fn start_monitor(address: &str, server: &Server) -> io::Result<SocketAddr> {
    let listener = TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    let mut monitor = Monitor { listener, server: server.clone(), clients: VecDeque::new() };
    thread::Builder::new().name("monitor".into()).spawn(move || {
        loop {
            if let Err(error) = monitor.turn() {
                tracing::warn!("could not accept a health check: {error}");
                thread::sleep(RETRY_DELAY);
            }
        }
    })?;
    Ok(address)
}

fn route(path: &str, server: &Server) -> Reply {
    match path {
        "/livez" => Reply::new(http::OK, "ok"),
        "/readyz" => match server.readiness() {
            Ok(()) => Reply::new(http::OK, "ok"),
            Err(reason) => Reply::new(http::UNAVAILABLE, reason.message()),
        },
        _ => Reply::new(http::NOT_FOUND, "not found: ask for /livez or /readyz"),
    }
}

struct Monitor {
    listener: TcpListener,
    server: Server,
    /// The oldest first.
    clients: VecDeque<Exchange>,
}

impl Monitor {
    fn turn(&mut self) -> io::Result<()> {
        self.wait();
        let now = Instant::now();
        self.clients.retain_mut(|client| {
            let waits = |error: io::Error| error.kind() == ErrorKind::WouldBlock;
            client.advance(&self.server).is_err_and(waits) && now < client.deadline
        });
        let stream = match self.listener.accept() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
            accepted => accepted?.0,
        };
        stream.set_nonblocking(true)?;
        if self.clients.len() == MAX_CLIENTS {
            self.clients.pop_front();
        }
        let (deadline, stage) = (now + EXCHANGE_TIMEOUT, Stage::Reading(Vec::new()));
        self.clients.push_back(Exchange { stream, deadline, stage });
        Ok(())
    }

    /// Sleeps until a socket is ready or a client's time is up.
    fn wait(&self) {
        let mut sockets = vec![PollFd::new(self.listener.as_fd(), PollFlags::POLLIN)];
        sockets.extend(self.clients.iter().map(|client| {
            let is_writing = matches!(client.stage, Stage::Writing(_));
            let event = if is_writing { PollFlags::POLLOUT } else { PollFlags::POLLIN };
            PollFd::new(client.stream.as_fd(), event)
        }));
        let left = |oldest: &Exchange| oldest.deadline.saturating_duration_since(Instant::now());
        let timeout = self.clients.front().map(|oldest| left(oldest).as_millis() as u16 + 1);
        // Waking for no reason is harmless, since no socket blocks.
        _ = poll(&mut sockets, PollTimeout::from(timeout));
    }
}

struct Exchange {
    stream: TcpStream,
    deadline: Instant,
    stage: Stage,
}

enum Stage {
    Reading(Vec<u8>),
    /// What is left to send.
    Writing(Vec<u8>),
    /// Closing with input unread would reset the connection, and could take the reply with it.
    Draining,
}

impl Exchange {
    /// Goes on until the exchange is over, or fails with `WouldBlock`.
    fn advance(&mut self, server: &Server) -> io::Result<()> {
        let mut buffer = [0; MAX_REQUEST_BYTES];
        loop {
            match &mut self.stage {
                Stage::Reading(request) => {
                    let read = self.stream.read(&mut buffer[request.len()..])?;
                    if read == 0 {
                        return Ok(());
                    }
                    request.extend_from_slice(&buffer[request.len()..][..read]);
                    if let Some(reply) = http::answer(request, |path| route(path, server)) {
                        self.stage = Stage::Writing(reply);
                    }
                }
                Stage::Writing(reply) if reply.is_empty() => {
                    self.stream.shutdown(Shutdown::Write)?;
                    self.stage = Stage::Draining;
                }
                Stage::Writing(reply) => _ = reply.drain(..self.stream.write(reply)?),
                Stage::Draining => {
                    // One read a turn, or a fast sender would keep the thread.
                    let has_more = self.stream.read(&mut buffer)? > 0;
                    return if has_more { Err(ErrorKind::WouldBlock.into()) } else { Ok(()) };
                }
            }
        }
    }
}

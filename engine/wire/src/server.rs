//! Accepts connections and gives each a thread.

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use firn_db::{Database, STACK_BYTES};
use firn_types::{Error, Result, SqlState};
use pgwire::messages::startup::{Authentication, BackendKeyData, SecretKey};
use socket2::{SockRef, TcpKeepalive};

use crate::conversation::Conversation;
use crate::output::Output;
use crate::peer::Peer;
use crate::registry::{MAX_CONNECTIONS, Registry, too_many_connections};
use crate::scram::Verifier;
use crate::startup::{self, Opening};

const START_UP_TIMEOUT: Duration = Duration::from_secs(60);
const HANG_UP_CHECK_INTERVAL: Duration = Duration::from_secs(1);
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);
/// More than may log in, so that a full server still hears cancel requests.
const MAX_THREADS: usize = 2 * MAX_CONNECTIONS;
/// Finds out, in about two minutes, that a client's machine has gone.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(60)).with_interval(Duration::from_secs(6));

#[derive(Debug, thiserror::Error)]
pub enum ListenError {
    #[error("{0} is not a loopback address, so serving it needs a password")]
    NeedsPassword(SocketAddr),
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub struct Server {
    listener: TcpListener,
    shared: Arc<Shared>,
}

struct Shared {
    database: Arc<Database>,
    verifier: Option<Verifier>,
    registry: Registry,
}

impl Server {
    /// Without a password everyone who connects is trusted, so `address` must be loopback.
    pub fn listen(
        address: &str,
        database: Arc<Database>,
        password: Option<&str>,
    ) -> Result<Self, ListenError> {
        let addresses: Vec<_> = address.to_socket_addrs()?.collect();
        let exposed = addresses.iter().find(|address| !address.ip().to_canonical().is_loopback());
        if let (Some(&address), None) = (exposed, password) {
            return Err(ListenError::NeedsPassword(address));
        }
        let verifier = password.map(Verifier::new).transpose().map_err(io::Error::other)?;
        let listener = TcpListener::bind(&addresses[..])?;
        let shared = Arc::new(Shared { database, verifier, registry: Registry::default() });
        Ok(Self { listener, shared })
    }

    /// Serves clients in the background for as long as the process lives, and tells where.
    pub fn start(self) -> io::Result<SocketAddr> {
        let address = self.listener.local_addr()?;
        let shared = Arc::clone(&self.shared);
        thread::Builder::new().name("hang-ups".into()).spawn(move || {
            loop {
                thread::sleep(HANG_UP_CHECK_INTERVAL);
                shared.registry.cancel_abandoned();
            }
        })?;
        thread::Builder::new().name("listener".into()).spawn(move || {
            loop {
                if let Err(error) = self.accept() {
                    // Out of descriptors or threads, most likely, until some connection ends.
                    tracing::warn!("could not accept a connection: {error}");
                    thread::sleep(ACCEPT_RETRY_DELAY);
                }
            }
        })?;
        Ok(address)
    }

    fn accept(&self) -> io::Result<()> {
        let (stream, address) = self.listener.accept()?;
        stream.set_nodelay(true)?;
        SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
        let stream = Arc::new(stream);
        // Each thread holds one reference.
        if Arc::strong_count(&self.shared) > MAX_THREADS {
            Output::new(stream).fatal(&too_many_connections());
            return Ok(());
        }
        let shared = Arc::clone(&self.shared);
        thread::Builder::new().name("connection".into()).stack_size(STACK_BYTES).spawn(
            move || {
                let mut peer = Peer::new(&stream, Instant::now() + START_UP_TIMEOUT);
                if let Err(error) = shared.serve(&mut peer, stream) {
                    report_end(&mut peer, address, &error);
                }
            },
        )?;
        Ok(())
    }
}

impl Shared {
    fn serve(&self, peer: &mut Peer, stream: Arc<TcpStream>) -> Result<()> {
        let login = match startup::read_opening(peer)? {
            Opening::Login(login) => login,
            Opening::Cancel(key) => {
                self.registry.cancel(key);
                return Ok(());
            }
        };
        if let Some(verifier) = &self.verifier {
            startup::check_password(peer, verifier, &self.database, &login.user)?;
        }
        peer.input.start_up_done()?;
        peer.output.send(Authentication::Ok);

        let mut connection = self.database.connect(&login, peer)?;
        let registration = self.registry.add(&connection, stream)?;
        let key = registration.key;
        peer.output.settings(connection.take_setting_changes());
        peer.output.send(BackendKeyData::new(key.process_id, SecretKey::I32(key.secret)));
        Conversation::new(peer, connection).run()
    }
}

fn report_end(peer: &mut Peer, address: SocketAddr, error: &Error) {
    if error.state() != SqlState::CONNECTION_FAILURE {
        // Escaped, because the message may quote what the client sent.
        tracing::warn!("closed the connection from {address}: {}", error.message().escape_debug());
        peer.output.fatal(error);
    }
}

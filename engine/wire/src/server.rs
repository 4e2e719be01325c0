//! Accepts connections and gives each a thread.

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use firn_db::{Database, STACK_BYTES};
use firn_types::{Error, Result, SqlState};
use pgwire::messages::startup::{Authentication, BackendKeyData, SecretKey};
use socket2::{SockRef, TcpKeepalive};

use crate::conversation::Conversation;
use crate::output::Output;
use crate::peer::Peer;
use crate::registry::{MAX_CONNECTIONS, Registration, Registry, too_many_connections};
use crate::scram::Verifier;
use crate::startup::{self, Opening};

const START_UP_TIMEOUT: Duration = Duration::from_secs(60);
/// How often to look for clients that have hung up, and at the memory.
const ROUND_INTERVAL: Duration = Duration::from_secs(1);
const INTERRUPT_INTERVAL: Duration = Duration::from_millis(5);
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

/// A handle on the threads that serve clients, which run for as long as the process lives.
#[derive(Clone)]
pub struct Server {
    address: SocketAddr,
    shared: Arc<Shared>,
}

struct Shared {
    database: OnceLock<Arc<Database>>,
    verifier: Option<Verifier>,
    registry: Registry,
    is_stopping: AtomicBool,
}

impl Server {
    /// Clients are told that the database is starting up, until it is [opened](Self::open).
    /// Without a password everyone who connects is trusted, so `address` must be loopback.
    pub fn listen(address: &str, password: Option<&str>) -> Result<Self, ListenError> {
        let addresses: Vec<_> = address.to_socket_addrs()?.collect();
        let exposed = addresses.iter().find(|address| !address.ip().to_canonical().is_loopback());
        if let (Some(&address), None) = (exposed, password) {
            return Err(ListenError::NeedsPassword(address));
        }
        let listener = TcpListener::bind(&addresses[..])?;
        let shared = Arc::new(Shared {
            database: OnceLock::new(),
            verifier: password.map(Verifier::new).transpose().map_err(io::Error::other)?,
            registry: Registry::default(),
            is_stopping: AtomicBool::new(false),
        });
        let server = Self { address: listener.local_addr()?, shared: Arc::clone(&shared) };
        thread::Builder::new().name("listener".into()).spawn(move || {
            loop {
                if let Err(error) = shared.accept(&listener) {
                    // Out of descriptors or threads, most likely, until some connection ends.
                    tracing::warn!("could not accept a connection: {error}");
                    thread::sleep(ACCEPT_RETRY_DELAY);
                }
            }
        })?;
        let shared = Arc::clone(&server.shared);
        thread::Builder::new().name("rounds".into()).spawn(move || {
            loop {
                thread::sleep(ROUND_INTERVAL);
                shared.registry.cancel_abandoned();
                shared.database.get().inspect(|database| database.review_memory());
            }
        })?;
        Ok(server)
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Lets clients in.
    pub fn open(&self, database: Arc<Database>) {
        self.shared.database.get_or_init(|| database);
    }

    /// Fails, with the reason, unless a client could log in and commit.
    pub fn readiness(&self) -> Result<()> {
        self.shared.database()?.accepts_writes()
    }

    /// Refuses new clients and ends all sessions with 57P01. Gives the number of those that are
    /// still there after `patience`, such as for a client that does not read.
    pub fn end_sessions(&self, patience: Duration) -> usize {
        self.shared.is_stopping.store(true, SeqCst);
        let deadline = Instant::now() + patience;
        loop {
            // Again and again, since a cancel that comes between two statements is forgotten.
            let left = self.shared.registry.interrupt_all();
            if left == 0 || Instant::now() >= deadline {
                return left;
            }
            thread::sleep(INTERRUPT_INTERVAL);
        }
    }
}

impl Shared {
    fn database(&self) -> Result<&Arc<Database>> {
        let not_now = |message| Error::new(SqlState::CANNOT_CONNECT_NOW, message);
        if self.is_stopping.load(SeqCst) {
            return Err(not_now("the database system is shutting down"));
        }
        self.database.get().ok_or_else(|| not_now("the database system is starting up"))
    }

    fn accept(self: &Arc<Self>, listener: &TcpListener) -> io::Result<()> {
        let (stream, address) = listener.accept()?;
        stream.set_nodelay(true)?;
        SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
        let stream = Arc::new(stream);
        // Each thread holds one reference.
        if Arc::strong_count(self) > MAX_THREADS {
            Output::new(stream).fatal(&too_many_connections());
            return Ok(());
        }
        let shared = Arc::clone(self);
        let serve = move || {
            let mut peer = Peer::new(&stream, Instant::now() + START_UP_TIMEOUT);
            // It outlasts the last word, so that a stopping server waits for that.
            let mut registration = None;
            if let Err(error) = shared.serve(&mut peer, stream, &mut registration) {
                report_end(&mut peer, address, &error);
            }
        };
        thread::Builder::new().name("connection".into()).stack_size(STACK_BYTES).spawn(serve)?;
        Ok(())
    }

    fn serve<'a>(
        &'a self,
        peer: &mut Peer,
        stream: Arc<TcpStream>,
        registration: &mut Option<Registration<'a>>,
    ) -> Result<()> {
        let login = match startup::read_opening(peer)? {
            Opening::Login(login) => login,
            Opening::Cancel(key) => {
                self.registry.cancel(key);
                return Ok(());
            }
        };
        let database = self.database()?;
        if let Some(verifier) = &self.verifier {
            startup::check_password(peer, verifier, database, &login.user)?;
        }
        peer.input.start_up_done()?;
        peer.output.send(Authentication::Ok);

        let account = database.open_account()?;
        let mut connection = database.connect(&login, peer)?;
        let key = registration.insert(self.registry.add(&connection, stream)?).key;
        peer.output.settings(connection.take_setting_changes());
        peer.output.send(BackendKeyData::new(key.process_id, SecretKey::I32(key.secret)));
        Conversation::new(peer, connection, &self.is_stopping).run(&account)
    }
}

fn report_end(peer: &mut Peer, address: SocketAddr, error: &Error) {
    match error.state() {
        SqlState::CONNECTION_FAILURE => return,
        SqlState::CANNOT_CONNECT_NOW | SqlState::ADMIN_SHUTDOWN => {}
        _ => {
            // Escaped, because the message may quote what the client sent.
            let message = error.message().escape_debug();
            tracing::warn!("closed the connection from {address}: {message}");
        }
    }
    peer.output.fatal(error);
}

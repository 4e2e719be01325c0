//! Blocking calls to `tokio_postgres`, on a socket of our own so that its bytes can be counted.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::Poll;

use socket2::Socket;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::config::TargetSessionAttrs;
use tokio_postgres::tls::NoTlsStream;
use tokio_postgres::{CancelToken, Client, Connection, NoTls, SimpleQueryMessage};

use super::address::{Address, Endpoint};
use super::postgres::describe;
use super::traffic::Counted;

pub struct Session {
    // Dropped first, which has the wire say goodbye.
    pub client: Client,
    pub wire: Wire,
    pub endpoint: Endpoint,
}

/// Moves bytes only while somebody waits on it, so that no other thread is part of a timing.
pub struct Wire {
    connection: Connection<Counted<Box<dyn Stream>>, NoTlsStream>,
    runtime: Runtime,
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

impl Session {
    pub fn open(address: &Address) -> io::Result<Self> {
        address.try_endpoints(|endpoint| {
            let socket = endpoint.connect(&address.config).map_err(|error| {
                io::Error::other(format!("error connecting to server: {error}"))
            })?;
            let (runtime, stream) = register(socket)?;
            let stream = Counted(stream, address.traffic.add_connection());
            let (client, connection) =
                runtime.block_on(address.config.connect_raw(stream, NoTls)).map_err(described)?;
            let mut session = Self { client, wire: Wire { connection, runtime }, endpoint };
            session.require(address.config.get_target_session_attrs())?;
            Ok(session)
        })
    }

    fn require(&mut self, kind: TargetSessionAttrs) -> io::Result<()> {
        let (wanted, complaint) = match kind {
            TargetSessionAttrs::ReadWrite => ("off", "database does not allow writes"),
            TargetSessionAttrs::ReadOnly => ("on", "database is not read only"),
            _ => return Ok(()),
        };
        let reply = self.wire.wait(self.client.simple_query("SHOW transaction_read_only"));
        let fits = reply.map_err(described)?.iter().any(
            |message| matches!(message, SimpleQueryMessage::Row(row) if row.get(0) == Some(wanted)),
        );
        if fits { Ok(()) } else { Err(io::Error::other(complaint)) }
    }
}

impl Wire {
    pub fn wait<T>(
        &mut self,
        request: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, tokio_postgres::Error> {
        let mut request = pin!(request);
        self.runtime.block_on(poll_fn(|context| {
            if let Poll::Ready(Err(error)) = Pin::new(&mut self.connection).poll(context) {
                return Poll::Ready(Err(error));
            }
            request.as_mut().poll(context)
        }))
    }
}

impl Drop for Wire {
    fn drop(&mut self) {
        // The server may be gone already.
        let _ = self.runtime.block_on(&mut self.connection);
    }
}

/// Asks the server at `endpoint` to end the statement that the token's session is running.
pub fn cancel(token: &CancelToken, address: &Address, endpoint: &Endpoint) -> io::Result<()> {
    let (runtime, stream) = register(address.reach(|config| endpoint.connect(config))??)?;
    runtime.block_on(token.cancel_query_raw(stream, NoTls)).map_err(described)
}

fn register(socket: Socket) -> io::Result<(Runtime, Box<dyn Stream>)> {
    let runtime = Builder::new_current_thread().enable_io().build()?;
    socket.set_nonblocking(true)?;
    let stream: Box<dyn Stream> = {
        let _inside = runtime.enter();
        if socket.local_addr()?.is_unix() {
            Box::new(UnixStream::from_std(socket.into())?)
        } else {
            Box::new(TcpStream::from_std(socket.into())?)
        }
    };
    Ok((runtime, stream))
}

fn described(error: tokio_postgres::Error) -> io::Error {
    io::Error::other(describe(&error))
}

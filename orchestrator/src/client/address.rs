//! Where a server is, and from where it can be reached.

use std::io;
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use socket2::{Socket, TcpKeepalive};
use tokio_postgres::Config;
use tokio_postgres::config::Host;

use super::Traffic;
use super::postgres::DEFAULT_PORT;
use crate::network::Namespace;

#[derive(Clone)]
pub struct Address {
    pub config: Config,
    /// Where connections start, if not in this process's own network.
    pub namespace: Option<Namespace>,
    /// Shared with its clones.
    pub traffic: Traffic,
}

/// One of the places that an address names.
#[derive(Clone)]
pub(super) enum Endpoint {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl Address {
    /// User and database are both `firn`.
    pub fn tcp(socket: SocketAddr, password: &str, namespace: Option<&Namespace>) -> Self {
        let mut config = Config::new();
        config.host(socket.ip().to_string()).port(socket.port());
        config.user("firn").dbname("firn").password(password);
        Self { namespace: namespace.cloned(), ..config.into() }
    }

    /// The same log-in, by way of `socket` in `namespace`.
    pub fn by_way_of(&self, socket: SocketAddr, namespace: &Namespace) -> Self {
        // A `Config` cannot forget its hosts.
        let (old, mut config) = (&self.config, Config::new());
        config.host(socket.ip().to_string()).port(socket.port());
        old.get_user().map(|user| config.user(user));
        old.get_password().map(|password| config.password(password));
        old.get_dbname().map(|name| config.dbname(name));
        old.get_options().map(|options| config.options(options));
        old.get_application_name().map(|name| config.application_name(name));
        Self { namespace: Some(namespace.clone()), ..config.into() }
    }

    /// Runs `open` where its sockets reach the server.
    pub fn reach<T: Send>(&self, open: impl FnOnce(&Config) -> T + Send) -> io::Result<T> {
        match &self.namespace {
            Some(namespace) => namespace.within(|| open(&self.config)),
            None => Ok(open(&self.config)),
        }
    }

    /// A socket to the server, on which nothing has been said.
    pub fn open(&self) -> io::Result<Socket> {
        self.try_endpoints(|endpoint| endpoint.connect(&self.config))
    }

    /// Tries them in order, as libpq does, and gives the first success or the last failure.
    pub(super) fn try_endpoints<T: Send>(
        &self,
        attempt: impl Fn(Endpoint) -> io::Result<T> + Sync,
    ) -> io::Result<T> {
        let try_host = |config, index| {
            let none = Err(io::Error::other("the host has no address"));
            let endpoints = Endpoint::of_host(config, index)?.into_iter();
            endpoints.fold(none, |outcome, endpoint| outcome.or_else(|_| attempt(endpoint)))
        };
        self.reach(|_| {
            let none = Err(io::Error::other("no host is given"));
            let hosts = 0..self.config.get_hosts().len();
            hosts.fold(none, |outcome, index| outcome.or_else(|_| try_host(&self.config, index)))
        })?
    }
}

impl From<Config> for Address {
    fn from(config: Config) -> Self {
        Self { config, namespace: None, traffic: Traffic::default() }
    }
}

impl Endpoint {
    fn of_host(config: &Config, index: usize) -> io::Result<Vec<Self>> {
        let ports = config.get_ports();
        let port = *ports.get(index).or(ports.first()).unwrap_or(&DEFAULT_PORT);
        Ok(match (config.get_hostaddrs().get(index), &config.get_hosts()[index]) {
            (Some(&address), _) => vec![Self::Tcp((address, port).into())],
            (None, Host::Tcp(name)) => (&**name, port).to_socket_addrs()?.map(Self::Tcp).collect(),
            (None, Host::Unix(folder)) => vec![Self::Unix(folder.join(format!(".s.PGSQL.{port}")))],
        })
    }

    pub fn connect(&self, config: &Config) -> io::Result<Socket> {
        let socket = Socket::from(match (self, config.get_connect_timeout()) {
            (Self::Unix(path), _) => return Ok(UnixStream::connect(path)?.into()),
            (Self::Tcp(address), Some(&limit)) => TcpStream::connect_timeout(address, limit)?,
            (Self::Tcp(address), None) => TcpStream::connect(address)?,
        });
        socket.set_tcp_nodelay(true)?;
        if let Some(&limit) = config.get_tcp_user_timeout() {
            socket.set_tcp_user_timeout(Some(limit))?;
        }
        if config.get_keepalives() {
            socket.set_tcp_keepalive(&keepalive(config))?;
        }
        Ok(socket)
    }
}

fn keepalive(config: &Config) -> TcpKeepalive {
    let mut keepalive = TcpKeepalive::new().with_time(config.get_keepalives_idle());
    if let Some(interval) = config.get_keepalives_interval() {
        keepalive = keepalive.with_interval(interval);
    }
    if let Some(retries) = config.get_keepalives_retries() {
        keepalive = keepalive.with_retries(retries);
    }
    keepalive
}

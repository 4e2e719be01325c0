//! Where a server is, and from where it can be reached.

use std::io;
use std::net::{SocketAddr, TcpStream};
use std::os::unix::net::UnixStream;

use postgres::Config;
use postgres::config::Host;
use socket2::Socket;

use super::postgres::DEFAULT_PORT;
use crate::network::Namespace;

#[derive(Clone)]
pub struct Address {
    pub config: Config,
    /// Where connections start, if not in this process's own network.
    pub namespace: Option<Namespace>,
}

impl Address {
    /// User and database are both `firn`.
    pub fn tcp(socket: SocketAddr, password: &str, namespace: Option<&Namespace>) -> Self {
        let mut config = Config::new();
        config.host(&socket.ip().to_string()).port(socket.port());
        config.user("firn").dbname("firn").password(password);
        Self { config, namespace: namespace.cloned() }
    }

    /// The same log-in, by way of `socket` in `namespace`.
    pub fn by_way_of(&self, socket: SocketAddr, namespace: &Namespace) -> Self {
        // A `Config` cannot forget its hosts.
        let (old, mut config) = (&self.config, Config::new());
        config.host(&socket.ip().to_string()).port(socket.port());
        old.get_user().map(|user| config.user(user));
        old.get_password().map(|password| config.password(password));
        old.get_dbname().map(|name| config.dbname(name));
        old.get_options().map(|options| config.options(options));
        old.get_application_name().map(|name| config.application_name(name));
        Self { config, namespace: Some(namespace.clone()) }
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
        self.reach(open_any)?
    }
}

impl From<Config> for Address {
    fn from(config: Config) -> Self {
        Self { config, namespace: None }
    }
}

/// Tries the hosts in order, as libpq does.
fn open_any(config: &Config) -> io::Result<Socket> {
    let ports = config.get_ports();
    let mut outcome = Err(io::Error::other("no host is given"));
    for (index, host) in config.get_hosts().iter().enumerate() {
        let port = *ports.get(index).or(ports.first()).unwrap_or(&DEFAULT_PORT);
        outcome = outcome.or_else(|_| open(host, port));
    }
    outcome
}

fn open(host: &Host, port: u16) -> io::Result<Socket> {
    match host {
        Host::Tcp(name) => {
            let stream = TcpStream::connect((name.as_str(), port))?;
            stream.set_nodelay(true)?;
            Ok(stream.into())
        }
        Host::Unix(folder) => {
            Ok(UnixStream::connect(folder.join(format!(".s.PGSQL.{port}")))?.into())
        }
    }
}

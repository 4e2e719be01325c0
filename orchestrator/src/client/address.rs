//! Where a server is, and from where it can be reached.

use std::io;
use std::net::SocketAddr;

use postgres::Config;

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

    /// Runs `open` where its sockets reach the server.
    pub fn reach<T: Send>(&self, open: impl FnOnce(&Config) -> T + Send) -> io::Result<T> {
        match &self.namespace {
            Some(namespace) => namespace.within(|| open(&self.config)),
            None => Ok(open(&self.config)),
        }
    }
}

impl From<Config> for Address {
    fn from(config: Config) -> Self {
        Self { config, namespace: None }
    }
}

//! Passes connections on to a server that cannot be reached where they are made.

use std::io::{self, ErrorKind};
use std::net::{Shutdown, SocketAddr, TcpListener};
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result};
use socket2::{SockRef, Socket};

use super::Namespace;
use crate::client::Address;
use crate::interrupt;

/// Stops listening when dropped, and ends its connections.
pub struct Relay {
    pub address: SocketAddr,
    listener: Arc<TcpListener>,
    acceptor: Option<JoinHandle<()>>,
}

impl Relay {
    /// Listens at `listen`, in `namespace` or else in that of this process.
    pub fn start(namespace: Option<&Namespace>, listen: SocketAddr, to: &Address) -> Result<Self> {
        let bind = || TcpListener::bind(listen);
        let listener = namespace.map_or_else(bind, |namespace| namespace.within(bind)?);
        let listener = Arc::new(listener.with_context(|| format!("cannot listen on {listen}"))?);
        let address = listener.local_addr()?;
        let acceptor = thread::Builder::new().name("relay".to_owned()).spawn({
            let (listener, to) = (Arc::clone(&listener), to.clone());
            move || accept_all(&listener, &to)
        })?;
        Ok(Self { address, listener, acceptor: Some(acceptor) })
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        // This makes `accept` fail with EINVAL.
        if SockRef::from(&*self.listener).shutdown(Shutdown::Both).is_ok() {
            let _ = self.acceptor.take().map(JoinHandle::join);
        }
    }
}

fn accept_all(listener: &TcpListener, to: &Address) {
    let mut clients: Vec<Weak<Socket>> = Vec::new();
    loop {
        match listener.accept() {
            Ok((stream, _)) => {
                let (client, to) = (Arc::new(Socket::from(stream)), to.clone());
                clients.retain(|client| client.strong_count() > 0);
                clients.push(Arc::downgrade(&client));
                // Whatever goes wrong, the client learns of it by its connection closing.
                let _ = thread::Builder::new().spawn(move || serve(&client, &to));
            }
            Err(error) if error.kind() == ErrorKind::InvalidInput => break,
            // Such as a lack of file descriptors, which passes.
            Err(_) => thread::sleep(interrupt::POLL_INTERVAL),
        }
    }
    for client in clients.iter().filter_map(Weak::upgrade) {
        let _ = client.shutdown(Shutdown::Both);
    }
}

fn serve(client: &Socket, to: &Address) -> io::Result<()> {
    client.set_tcp_nodelay(true)?;
    let server = to.open()?;
    thread::scope(|scope| {
        thread::Builder::new().spawn_scoped(scope, || pass_on(client, &server))?;
        pass_on(&server, client);
        Ok(())
    })
}

fn pass_on(mut from: &Socket, mut to: &Socket) {
    const BUFFER_BYTES: usize = 64 << 10;
    let copied = io::copy(&mut io::BufReader::with_capacity(BUFFER_BYTES, &mut from), &mut to);
    // After an orderly end, the other direction may still have something to say.
    let _ = to.shutdown(if copied.is_ok() { Shutdown::Write } else { Shutdown::Both });
}

//! A proxy before a test's PostgreSQL, which notes what clients send and can stop at a statement.

use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::{mem, thread};

use crate::existing_server::UsersServer;

/// A run's schema is this, and 16 random digits.
const SCHEMA_PREFIX: &str = "firn_";

pub struct Wiretap {
    pub url: String,
    shared: Arc<Mutex<Shared>>,
}

#[derive(Default)]
struct Shared {
    connections: Vec<Vec<Message>>,
    /// A text, and how many more messages that hold it may pass.
    trap: Option<(String, usize)>,
}

/// Its type, and its body.
pub type Message = (char, String);

impl Wiretap {
    pub fn before(server: &UsersServer) -> Self {
        let behind = server.url.split(['@', '/']).nth(3).unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = server.url.replace(&behind, &listener.local_addr().unwrap().to_string());
        let tap = Self { url, shared: Arc::default() };
        let shared = tap.shared.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (shared, server) = (shared.clone(), TcpStream::connect(&behind).unwrap());
                [&client, &server].iter().for_each(|it| it.set_nodelay(true).unwrap());
                let (mut from, mut to) = (server.try_clone().unwrap(), client.try_clone().unwrap());
                thread::spawn(move || {
                    io::copy(&mut from, &mut to).and(to.shutdown(Shutdown::Both))
                });
                thread::spawn(move || {
                    let _ = pass_on(&client, &server, &shared);
                    server.shutdown(Shutdown::Both)
                });
            }
        });
        tap
    }

    /// The `nth` message from now that holds `text` will never be answered.
    pub fn stall_at(&self, nth: usize, text: &str) {
        self.shared.lock().unwrap().trap = Some((text.to_owned(), nth - 1));
    }

    pub fn has_stalled(&self) -> bool {
        self.shared.lock().unwrap().trap.is_none()
    }

    /// The statements, parameters and loaded rows of each connection since the last call.
    pub fn take(&self) -> Vec<Vec<Message>> {
        mem::take(&mut self.shared.lock().unwrap().connections)
    }
}

fn pass_on(client: &TcpStream, mut server: &TcpStream, shared: &Mutex<Shared>) -> io::Result<()> {
    let mut client = BufReader::new(client);
    let mut read = |header_bytes: usize| {
        let mut message = vec![0; header_bytes];
        client.read_exact(&mut message)?;
        let length = u32::from_be_bytes(*message.last_chunk().unwrap()) as usize;
        message.resize(header_bytes + length - 4, 0);
        client.read_exact(&mut message[header_bytes..]).map(|()| message)
    };
    server.write_all(&read(4)?)?;
    let connection = {
        let connections = &mut shared.lock().unwrap().connections;
        connections.push(Vec::new());
        connections.len() - 1
    };
    loop {
        let message = read(5)?;
        let (kind, body) = (char::from(message[0]), message[5..].escape_ascii().to_string());
        if shared.lock().unwrap().lets_pass(connection, kind, body) {
            server.write_all(&message)?;
        }
    }
}

impl Shared {
    fn lets_pass(&mut self, connection: usize, kind: char, mut body: String) -> bool {
        if let Some((_, left)) = self.trap.as_mut().filter(|(text, _)| body.contains(text)) {
            let Some(fewer) = left.checked_sub(1) else {
                self.trap = None;
                return false;
            };
            *left = fewer;
        }
        if let Some(at) = body.find(SCHEMA_PREFIX).filter(|_| kind == 'Q') {
            body.truncate(at);
        }
        // Query, Parse, Bind and CopyData.
        if "QPBd".contains(kind) {
            self.connections[connection].push((kind, body));
        }
        true
    }
}

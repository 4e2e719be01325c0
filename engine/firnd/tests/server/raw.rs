//! A client that can send any bytes.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::process::Firnd;

pub struct Raw(pub TcpStream);

impl Raw {
    pub fn open(server: &Firnd) -> Self {
        let stream = TcpStream::connect(("127.0.0.1", server.port)).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(stream)
    }

    pub fn login(server: &Firnd) -> Self {
        let mut raw = Self::open(server);
        assert!(raw.packet(b"\0\x03\0\0user\0firn\0\0").replies().ends_with("K Z:I"));
        raw
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.write_all(bytes).unwrap();
        self
    }

    pub fn packet(&mut self, body: &[u8]) -> &mut Self {
        self.bytes(&[&(body.len() as u32 + 4).to_be_bytes(), body].concat())
    }

    pub fn send(&mut self, kind: u8, body: &[u8]) -> &mut Self {
        self.bytes(&[kind]).packet(body)
    }

    pub fn query(&mut self, sql: &str) -> &mut Self {
        self.send(b'Q', format!("{sql}\0").as_bytes())
    }

    pub fn parse(&mut self, sql: &str) -> &mut Self {
        self.send(b'P', format!("\0{sql}\0\0\0").as_bytes())
    }

    /// Binds the unnamed statement, without parameters.
    pub fn bind(&mut self, portal: &str) -> &mut Self {
        self.send(b'B', format!("{portal}\0\0\0\0\0\0\0\0").as_bytes())
    }

    pub fn execute(&mut self, portal: &str, max_rows: u32) -> &mut Self {
        self.send(b'E', &[portal.as_bytes(), b"\0", &max_rows.to_be_bytes()].concat())
    }

    pub fn run(&mut self, sql: &str) -> &mut Self {
        self.parse(sql).bind("").execute("", 0)
    }

    pub fn sync(&mut self) -> String {
        self.send(b'S', b"").replies()
    }

    /// The next message in short: its kind, and for some kinds a colon and the gist.
    pub fn reply(&mut self) -> String {
        let mut header = [0; 5];
        if self.0.read_exact(&mut header).is_err() {
            return "closed".to_owned();
        }
        let [kind, length @ ..] = header;
        let mut body = vec![0; u32::from_be_bytes(length) as usize - 4];
        self.0.read_exact(&mut body).unwrap();
        let text = String::from_utf8_lossy(&body);
        let gist = match kind {
            b'E' | b'N' => text.split('\0').find_map(|field| field.strip_prefix('C')).unwrap(),
            b'C' | b'Z' | b'S' => &text.strip_suffix('\0').unwrap_or(&text).replace('\0', "="),
            b'D' => &String::from_utf8_lossy(&body[6..]),
            _ => return char::from(kind).to_string(),
        };
        format!("{}:{gist}", char::from(kind))
    }

    /// The messages up to the one after which the server waits, or closes.
    pub fn replies(&mut self) -> String {
        let mut replies = vec![self.reply()];
        while !replies.last().unwrap().starts_with(['Z', 'G', 'c']) {
            replies.push(self.reply());
        }
        replies.join(" ")
    }
}

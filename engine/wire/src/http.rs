//! As much of HTTP/1.1 as the monitor needs: GET and HEAD, answered in plain text.

use httparse::{EMPTY_HEADER, Request, Status};

pub(crate) const MAX_REQUEST_BYTES: usize = 8 << 10;
const MAX_HEADERS: usize = 100;

pub(crate) const OK: &str = "200 OK";
pub(crate) const NOT_FOUND: &str = "404 Not Found";
pub(crate) const UNAVAILABLE: &str = "503 Service Unavailable";
const BAD_REQUEST: &str = "400 Bad Request";
const BAD_METHOD: &str = "405 Method Not Allowed";
const TOO_LARGE: &str = "431 Request Header Fields Too Large";

pub(crate) struct Reply {
    status: &'static str,
    body: String,
}

impl Reply {
    pub fn new(status: &'static str, line: &str) -> Self {
        Self { status, body: format!("{line}\n") }
    }

    fn encode(&self, with_body: bool) -> Vec<u8> {
        let (status, length) = (self.status, self.body.len());
        let body = if with_body { &self.body[..] } else { "" };
        format!(
            "HTTP/1.1 {status}\r\nContent-Type: text/plain; charset=utf-8\r\n\
             Content-Length: {length}\r\nAllow: GET, HEAD\r\nCache-Control: no-store\r\n\
             Connection: close\r\n\r\n{body}"
        )
        .into_bytes()
    }
}

/// The bytes to send back, or nothing while the request is unfinished.
pub(crate) fn answer(received: &[u8], route: impl FnOnce(&str) -> Reply) -> Option<Vec<u8>> {
    let mut headers = [EMPTY_HEADER; MAX_HEADERS];
    let mut request = Request::new(&mut headers);
    let reply = match (request.parse(received), request.method, request.path) {
        (Ok(Status::Partial), ..) if received.len() < MAX_REQUEST_BYTES => return None,
        (Ok(Status::Partial) | Err(httparse::Error::TooManyHeaders), ..) => {
            Reply::new(TOO_LARGE, "the request is too large")
        }
        (Ok(_), Some("GET" | "HEAD"), Some(target)) => {
            route(target.split_once('?').map_or(target, |(path, _)| path))
        }
        (Ok(_), ..) => Reply::new(BAD_METHOD, "only GET and HEAD are allowed"),
        (Err(error), ..) => Reply::new(BAD_REQUEST, &format!("this is not HTTP: {error}")),
    };
    Some(reply.encode(request.method != Some("HEAD")))
}

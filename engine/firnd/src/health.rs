//! `firnd health`: asks a running server whether it is ready, for images that have no other client.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use crate::options::Options;

const TIMEOUT: Duration = Duration::from_secs(3);
const MAX_REPLY_BYTES: u64 = 8 << 10;

pub fn check(options: &Options) -> Result<()> {
    let (address, ask): (_, fn(TcpStream) -> Result<()>) = match &options.metrics {
        Some(address) => (&address[..], ask_monitor),
        None => (options.listen(), start_login),
    };
    connect(address).and_then(ask).with_context(|| format!("{address} is not ready"))?;
    // The exit status is the answer, even if nobody reads this.
    _ = writeln!(io::stdout(), "ready");
    Ok(())
}

fn connect(address: &str) -> Result<TcpStream> {
    let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
    for mut address in address.to_socket_addrs()? {
        ensure!(address.port() != 0, "name the port that the server picked");
        match address {
            _ if !address.ip().is_unspecified() => {}
            SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
            SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        }
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, TIMEOUT));
    }
    let stream = outcome?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    Ok(stream)
}

fn ask_monitor(mut stream: TcpStream) -> Result<()> {
    stream.write_all(b"GET /readyz HTTP/1.0\r\n\r\n")?;
    let mut reply = Vec::new();
    stream.take(MAX_REPLY_BYTES).read_to_end(&mut reply).context("no answer")?;
    let mut headers = [httparse::EMPTY_HEADER; 32];
    let mut response = httparse::Response::new(&mut headers);
    let Ok(httparse::Status::Complete(body_start)) = response.parse(&reply) else {
        bail!("its answer is not HTTP");
    };
    let reason = String::from_utf8_lossy(&reply[body_start..]);
    ensure!(response.code == Some(200), "{}", reason.trim());
    Ok(())
}

/// As `pg_isready` does: a server that goes on to authentication is ready.
fn start_login(mut stream: TcpStream) -> Result<()> {
    let login = b"\0\x03\0\0user\0firn\0\0";
    stream.write_all(&[&(login.len() as u32 + 4).to_be_bytes(), &login[..]].concat())?;
    let mut header = [0; 5];
    stream.read_exact(&mut header).context("no answer")?;
    match header[0] {
        b'R' => Ok(()),
        b'E' => {
            let mut fields = Vec::new();
            stream.take(MAX_REPLY_BYTES).read_to_end(&mut fields)?;
            let message =
                fields.split(|&byte| byte == 0).find_map(|field| field.strip_prefix(b"M"));
            bail!("{}", String::from_utf8_lossy(message.unwrap_or_default()))
        }
        _ => bail!("its answer is not PostgreSQL's protocol"),
    }
}

//! Layer `remote`: a Linux host that SSH reaches, such as a cloud instance.
//!
//! The container image's `firnd` runs there as a plain process of the user's, with the image's own
//! loader and libraries. The host needs `sh`, `tar` and `gzip`, and nobody needs to be root.

mod data;
mod session;
mod ssh;
mod workplace;

use std::env::consts::ARCH;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpStream, ToSocketAddrs};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

pub use self::data::delete_data;
use self::session::Session;
use self::ssh::Destination;
pub use self::ssh::quoted as shell_word;
pub use self::workplace::Leftover;
use self::workplace::Workplace;
use super::Layer;
use crate::client::Address;
use crate::client::postgres::{Loading, connect};
use crate::image::{self, Kind};
use crate::provision::engine::firn;
use crate::provision::{Deployment, Resources};
use crate::scenario::Target;

/// A firewall that drops packets says nothing.
const DIRECT_TIMEOUT: Duration = Duration::from_secs(4);

pub const LAYER: Layer = Layer {
    name: "remote",
    engines: &["firn"],
    keys: &["cpus", "threads", "memory", "host_tuning", "image", "binary", "ssh"],
    required_key: Some("ssh"),
    check,
    deploy,
};

/// Connects to nothing.
fn check(target: &Target) -> Result<String> {
    image::check_obtainable(Kind::Container, target)?;
    let Some(text) = &target.ssh else {
        return ssh::check_installed().map(|()| "a Linux host, given by `ssh`".to_owned());
    };
    Destination::parse(text)?.direct_host().map(|_| format!("ssh to {text}"))
}

fn deploy(resources: &Resources) -> Result<Deployment> {
    let destination = resources.target.ssh.as_deref().context("layer remote needs `ssh`")?;
    let destination = Destination::parse(destination)?;
    let session = Session::open(&destination)?;
    let system = session.run("uname -sm")?;
    ensure!(system == format!("Linux {ARCH}"), "the host is {system}, and the image Linux {ARCH}");
    let direct_host = destination.direct_host()?;
    let listen = match direct_host {
        Some(_) => address_of_sshd(&session)?,
        None => None,
    };

    let image = image::obtain(Kind::Container, resources.target)?;
    let mut workplace = Workplace::make(session, &destination)?;
    let firnd = workplace.upload(&image.root_folder()?).context("cannot upload the image")?;

    let mut settings = firn::unconfined_flags(resources);
    if resources.home.is_some() && resources.target.cpus.is_none() {
        // The default is this machine's number of cores.
        settings.remove("threads");
    }
    let mut flags = settings.clone();
    let listen = SocketAddr::new(listen.unwrap_or(Ipv4Addr::LOCALHOST.into()), 0);
    flags.insert("listen".to_owned(), listen.to_string());
    if let Some(home) = resources.home {
        flags.insert("data".to_owned(), data::folder(home, &workplace.session, &destination)?);
    } else if resources.is_durable() {
        flags.insert("data".to_owned(), format!("{}/data", workplace.folder));
        settings.insert("data".to_owned(), "a temporary folder".to_owned());
    }
    let remote = workplace
        .start(firnd, &flags, resources.password)
        .with_context(|| format!("firnd does not start in {}", workplace.folder))?;

    let direct = direct_host.and_then(|host| reach(&host, remote.port(), resources.password));
    let (socket, route) = match direct {
        Some(socket) => (socket, "direct"),
        None => (workplace.session.tunnel(remote).context("cannot open a tunnel")?, "SSH tunnel"),
    };
    settings.insert("network".to_owned(), route.to_owned());
    let address = Address::tcp(socket, resources.password, None);
    let mut deployment =
        firn::attach(Box::new(workplace), address, Loading::ClientSendsFile, settings)?;
    deployment.image = Some((image.name().to_owned(), image.digest().to_owned()));
    Ok(deployment)
}

/// The host's own address for the interface on which we came in. `firnd` listens on no other.
fn address_of_sshd(session: &Session) -> Result<Option<IpAddr>> {
    let ends = session.run(r#"echo "${SSH_CONNECTION-}""#)?;
    Ok(ends.split(' ').nth(2).and_then(|address| address.parse().ok()))
}

/// Logs in to make sure, since behind a translated address the port may be another server's.
fn reach(host: &str, port: u16, password: &str) -> Option<SocketAddr> {
    (host, port).to_socket_addrs().ok()?.find(|&socket| {
        TcpStream::connect_timeout(&socket, DIRECT_TIMEOUT).is_ok()
            && connect(&Address::tcp(socket, password, None), Loading::ClientSendsFile).is_ok()
    })
}

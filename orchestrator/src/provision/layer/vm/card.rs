//! The guest's network card, and how clients reach it. Neither kind has a route out.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::process::Command;

use anyhow::{Context, Result};

use crate::client::postgres::DEFAULT_PORT;
use crate::network::{Link, Namespace, Port};
use crate::provision::Resources;

pub enum Card<'a> {
    /// On the site's link, which takes root.
    Tap { link: &'a Link, port: Port, has_vhost: bool },
    /// QEMU's own TCP stack, which forwards a port of this machine's loopback.
    User { forwarded: SocketAddr },
}

impl<'a> Card<'a> {
    pub fn choose(resources: &Resources<'a>) -> Result<Self> {
        if let Some(link) = resources.site.shaped_link()? {
            return Self::tap(link);
        }
        if resources.home.is_none()
            && let Ok(tap) = resources.site.link().and_then(Self::tap)
        {
            return Ok(tap);
        }
        let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|it| it.local_addr());
        Ok(Self::User { forwarded: free.context("cannot find a free port")? })
    }

    fn tap(link: &'a Link) -> Result<Self> {
        let has_vhost = File::options().read(true).write(true).open("/dev/vhost-net").is_ok();
        Ok(Self::Tap { link, port: link.add_tap()?, has_vhost })
    }

    pub fn add_to(&self, command: &mut Command) {
        let backend = match self {
            Self::Tap { link, port, has_vhost } => {
                link.far().host(command);
                let vhost = if *has_vhost { "on" } else { "off" };
                format!("tap,ifname={},script=no,downscript=no,vhost={vhost}", port.device)
            }
            Self::User { forwarded } => {
                format!("user,restrict=on,ipv6=off,hostfwd=tcp:{forwarded}-:{DEFAULT_PORT}")
            }
        };
        command.arg("-netdev").arg(format!("{backend},id=card"));
        command.args(["-device", "virtio-net-pci,netdev=card,romfile="]);
    }

    /// The guest's addresses, unless it gets them by DHCP.
    pub fn port(&self) -> Option<&Port> {
        match self {
            Self::Tap { port, .. } => Some(port),
            Self::User { .. } => None,
        }
    }

    /// Where clients connect to, and from.
    pub fn entrance(&self) -> (SocketAddr, Option<&'a Namespace>) {
        match self {
            Self::Tap { link, port, .. } => ((port.host, DEFAULT_PORT).into(), Some(link.near())),
            Self::User { forwarded } => (*forwarded, None),
        }
    }

    pub fn description(&self) -> &'static str {
        match self {
            Self::Tap { has_vhost: true, .. } => "tap with vhost",
            Self::Tap { has_vhost: false, .. } => "tap",
            Self::User { .. } => "user",
        }
    }
}

//! A link of the run's own, between two namespaces that have no route out.
//!
//! ```text
//! near                     far
//! clients --- the link --- native servers, relays
//!                           |-- veth: a container or a sandbox
//!                           `-- tap:  a virtual machine
//! ```

use std::cell::Cell;
use std::net::Ipv4Addr;

use anyhow::{Context, Result};

use super::Namespace;

/// Holds both ends and every port.
pub(super) const SUBNET: &str = "10.77.0.0/16";
/// The congestion control decides what TCP makes of loss, so it must not be left to the host. It is
/// set on routes, since a namespace may choose as its default only what the host has allowed.
const PINNED_TCP: &str = "congctl cubic";

pub struct Link {
    near: Namespace,
    far: Namespace,
    ports: Cell<u8>,
}

/// A device of the far namespace, with a subnet for the one host behind it.
pub struct Port {
    pub device: String,
    pub host: Ipv4Addr,
    pub gateway: Ipv4Addr,
}

impl Port {
    pub const PREFIX_BITS: u8 = 30;
}

impl Link {
    pub const NEAR_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 77, 0, 1);
    pub const FAR_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 77, 0, 2);
    /// At each end, the device that is never shaped.
    pub(super) const WIRE: &str = "wire";

    pub(super) fn new() -> Result<Self> {
        let link = Self { near: Namespace::new()?, far: Namespace::new()?, ports: Cell::new(0) };
        join((&link.near, Self::WIRE), (&link.far, Self::WIRE))?;
        for (end, address) in [(&link.near, Self::NEAR_ADDRESS), (&link.far, Self::FAR_ADDRESS)] {
            end.ip(&format!("address add {address}/32 dev {}", Self::WIRE))?;
            // What one connection learns, perhaps before the link is shaped, must not tune the next.
            end.set("ipv4/tcp_no_metrics_save", "1")?;
        }
        link.far.set("ipv4/ip_forward", "1")?;
        link.route_over(Self::WIRE)?;
        Ok(link)
    }

    /// Sends all traffic between the ends through their devices of this name. Connections go on.
    pub(super) fn route_over(&self, device: &str) -> Result<()> {
        let (near, far) = (Self::NEAR_ADDRESS, Self::FAR_ADDRESS);
        self.near.ip(&format!("route replace {SUBNET} dev {device} src {near} {PINNED_TCP}"))?;
        self.far.ip(&format!("route replace {near} dev {device} src {far} {PINNED_TCP}"))
    }

    /// Where clients connect from.
    pub fn near(&self) -> &Namespace {
        &self.near
    }

    /// Where a server can listen on [`Self::FAR_ADDRESS`].
    pub fn far(&self) -> &Namespace {
        &self.far
    }

    /// Gives a namespace a device, with a route to the clients and to nothing else.
    pub fn plug(&self, namespace: &Namespace) -> Result<Port> {
        let port = self.next_port()?;
        let Port { host, gateway, .. } = port;
        let path = namespace.path();
        let peer = format!("peer name firn0 netns {}", path.display());
        self.far.ip(&format!("link add {} type veth {peer}", port.device))?;
        bring_up(&self.far, &port.device, gateway)?;
        bring_up(namespace, "firn0", host)?;
        namespace.ip(&format!("route add {} via {gateway} {PINNED_TCP}", Self::NEAR_ADDRESS))?;
        Ok(port)
    }

    /// A tap device, for a hypervisor that runs in the far namespace.
    pub fn add_tap(&self) -> Result<Port> {
        let port = self.next_port()?;
        self.far.ip(&format!("tuntap add dev {} mode tap vnet_hdr", port.device))?;
        bring_up(&self.far, &port.device, port.gateway)?;
        Ok(port)
    }

    fn next_port(&self) -> Result<Port> {
        let number = self.ports.get().checked_add(1).context("a link takes at most 255 targets")?;
        self.ports.set(number);
        let address = |last| Ipv4Addr::new(10, 77, number, last);
        Ok(Port { device: format!("port{number}"), host: address(2), gateway: address(1) })
    }
}

/// Makes a veth pair for routes that need no gateway. Both devices have one hardware address, so
/// that they do without ARP, whose loss would stall the link for a second.
pub(super) fn join(one: (&Namespace, &str), other: (&Namespace, &str)) -> Result<()> {
    let path = other.0.path();
    one.0.ip(&format!(
        "link add {} type veth peer name {} netns {}",
        one.1,
        other.1,
        path.display()
    ))?;
    [one, other].into_iter().try_for_each(|(namespace, device)| {
        namespace.ip(&format!("link set dev {device} address 02:00:00:00:00:01 arp off up"))
    })
}

fn bring_up(namespace: &Namespace, device: &str, address: Ipv4Addr) -> Result<()> {
    namespace.ip(&format!("address add {address}/{} dev {device}", Port::PREFIX_BITS))?;
    namespace.ip(&format!("link set dev {device} up"))
}

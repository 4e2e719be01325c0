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
    const ALL_PORTS: &str = "10.77.0.0/16";

    pub(super) fn new() -> Result<Self> {
        let (near, far) = (Namespace::new()?, Namespace::new()?);
        near.ip(&format!("link add wire type veth peer name wire netns {}", far.path().display()))?;
        bring_up(&near, "wire", Self::NEAR_ADDRESS)?;
        bring_up(&far, "wire", Self::FAR_ADDRESS)?;
        near.ip(&format!("route add {} via {}", Self::ALL_PORTS, Self::FAR_ADDRESS))?;
        far.within(|| std::fs::write("/proc/sys/net/ipv4/ip_forward", "1"))?
            .context("cannot make a namespace forward packets")?;
        Ok(Self { near, far, ports: Cell::new(0) })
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
        namespace.ip(&format!("route add {} via {gateway}", Self::NEAR_ADDRESS))?;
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

fn bring_up(namespace: &Namespace, device: &str, address: Ipv4Addr) -> Result<()> {
    namespace.ip(&format!("address add {address}/{} dev {device}", Port::PREFIX_BITS))?;
    namespace.ip(&format!("link set dev {device} up"))
}

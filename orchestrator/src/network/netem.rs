//! Shapes a link in the kernel, on a router between its ends.
//!
//! On a sender's own device, netem would see offloaded segments of up to 64 KB as single packets,
//! and TCP would be told of a full queue instead of finding out by loss.

use std::os::fd::AsRawFd;

use anyhow::{Context, Result};
use nix::errno::Errno;
use socket2::{Domain, Socket, Type};

use super::detour::DEVICE;
use super::link::{SUBNET, join};
use super::namespace::device_request;
use super::{Lane, Link, Namespace};

/// netem counts it, and a profile's rate does not.
const ETHERNET_HEADER_BYTES: usize = 14;

pub struct Router(Namespace);

pub fn works_in(namespace: &Namespace) -> bool {
    namespace.tc("qdisc add dev lo root netem").is_ok()
}

impl Router {
    pub fn start(link: &Link, lane: Lane) -> Result<Self> {
        let router = Namespace::new()?;
        router.set("ipv4/ip_forward", "1")?;
        let near_address = Link::NEAR_ADDRESS.to_string();
        for (end, side, addresses) in
            [(link.near(), "near", near_address.as_str()), (link.far(), "far", SUBNET)]
        {
            join((end, DEVICE), (&router, side))?;
            send_wire_packets(end).context("cannot turn off segmentation offload")?;
            router.ip(&format!("route add {addresses} dev {side}"))?;
            router.tc(&format!("qdisc add dev {side} root netem {}", options(&lane)))?;
        }
        Ok(Self(router))
    }
}

impl Drop for Router {
    /// The kernel would remove them with the namespace, but only some time later.
    fn drop(&mut self) {
        for side in ["near", "far"] {
            let _ = self.0.ip(&format!("link delete {side}"));
        }
    }
}

fn options(lane: &Lane) -> String {
    format!(
        "limit {} delay {}us {}us loss {}% rate {}bit -{ETHERNET_HEADER_BYTES}",
        lane.capacity_packets(),
        lane.delay.as_micros(),
        lane.spread.as_micros(),
        lane.loss * 100.0,
        lane.bits_per_second,
    )
}

/// As `ethtool -K shaped tso off`. A lower `gso_max_segs` would not do, since the segments that
/// come from a virtual machine's tap are not yet counted when it is checked.
fn send_wire_packets(end: &Namespace) -> Result<()> {
    const ETHTOOL_STSO: u32 = 0x1f;
    let socket = end.within(|| Socket::new(Domain::IPV4, Type::DGRAM, None))??;
    let (mut request, mut command_and_value) = (device_request(DEVICE), [ETHTOOL_STSO, 0]);
    request.ifr_ifru.ifru_data = command_and_value.as_mut_ptr().cast();
    // SAFETY: the call takes an `ifreq` that points to an `ethtool_value`, which is two `u32`.
    // Both live through it.
    Errno::result(unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL, &raw mut request) })?;
    Ok(())
}

//! The four requests that the appliance makes of the kernel's routing socket (`rtnetlink(7)`).

use std::io::{self, Read};
use std::net::IpAddr;

use socket2::{Domain, Protocol, Socket, Type};

use super::{Route, Subnet};

const HEADER_BYTES: usize = 16;
const CREATE: i32 = libc::NLM_F_CREATE | libc::NLM_F_REPLACE;
const RTNH_F_ONLINK: u32 = 4;

pub fn set_up(card: u32, mtu: Option<u32>) -> io::Result<()> {
    let up = libc::IFF_UP.cast_unsigned();
    // struct ifinfomsg: family and type, index, flags, and which flags to change
    let mut request = Request([0, card, up, up].map(u32::to_ne_bytes).concat());
    if let Some(mtu) = mtu {
        request.attribute(libc::IFLA_MTU, &mtu.to_ne_bytes());
    }
    request.send(libc::RTM_NEWLINK, 0)
}

pub fn add_address(card: u32, subnet: Subnet) -> io::Result<()> {
    address_request(card, subnet).send(libc::RTM_NEWADDR, CREATE)
}

/// The kernel drops the card's routes with its last address.
pub fn remove_address(card: u32, subnet: Subnet) -> io::Result<()> {
    address_request(card, subnet).send(libc::RTM_DELADDR, 0)
}

fn address_request(card: u32, subnet: Subnet) -> Request {
    // struct ifaddrmsg: family, prefix, flags, scope, index
    let head = [family(subnet.address), subnet.prefix_bits, 0, libc::RT_SCOPE_UNIVERSE];
    let mut request = Request([head, card.to_ne_bytes()].concat());
    request.address(libc::IFA_LOCAL, subnet.address);
    request.address(libc::IFA_ADDRESS, subnet.address);
    request
}

pub fn add_route(card: u32, route: &Route) -> io::Result<()> {
    let (scope, flags) = match route.via {
        // Some clouds lease a single address, which leaves the gateway outside the subnet.
        Some(_) => (libc::RT_SCOPE_UNIVERSE, RTNH_F_ONLINK),
        None => (libc::RT_SCOPE_LINK, 0),
    };
    // struct rtmsg: family, two prefixes, type of service; table, origin, scope, type; flags
    let mut request = Request(
        [
            [family(route.to.address), route.to.prefix_bits, 0, 0],
            [libc::RT_TABLE_MAIN, libc::RTPROT_BOOT, scope, libc::RTN_UNICAST],
            flags.to_ne_bytes(),
        ]
        .concat(),
    );
    request.address(libc::RTA_DST, route.to.address);
    if let Some(gateway) = route.via {
        request.address(libc::RTA_GATEWAY, gateway);
    }
    request.attribute(libc::RTA_OIF, &card.to_ne_bytes());
    // A metric for each card keeps their default routes from replacing one another.
    request.attribute(libc::RTA_PRIORITY, &route.metric.unwrap_or(100 + card).to_ne_bytes());
    request.send(libc::RTM_NEWROUTE, CREATE)
}

fn family(address: IpAddr) -> u8 {
    (if address.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 }) as u8
}

/// A message without its header. All its parts are multiples of four bytes, so none needs padding.
struct Request(Vec<u8>);

impl Request {
    fn attribute(&mut self, kind: u16, value: &[u8]) {
        self.0.extend([4 + value.len() as u16, kind].map(u16::to_ne_bytes).as_flattened());
        self.0.extend(value);
    }

    fn address(&mut self, kind: u16, address: IpAddr) {
        match address {
            IpAddr::V4(address) => self.attribute(kind, &address.octets()),
            IpAddr::V6(address) => self.attribute(kind, &address.octets()),
        }
    }

    fn send(self, kind: u16, flags: i32) -> io::Result<()> {
        let flags = (flags | libc::NLM_F_REQUEST | libc::NLM_F_ACK) as u16;
        let length = (HEADER_BYTES + self.0.len()) as u32;
        let mut message = length.to_ne_bytes().to_vec();
        message.extend([kind, flags].map(u16::to_ne_bytes).as_flattened());
        message.resize(HEADER_BYTES, 0);
        message.extend(self.0);

        let protocol = Protocol::from(libc::NETLINK_ROUTE);
        let mut socket = Socket::new(Domain::from(libc::AF_NETLINK), Type::DGRAM, Some(protocol))?;
        socket.send(&message)?;
        let mut answer = [0; HEADER_BYTES + 4];
        socket.read_exact(&mut answer)?;
        let [.., a, b, c, d] = answer;
        match i32::from_ne_bytes([a, b, c, d]) {
            0 => Ok(()),
            negated => Err(io::Error::from_raw_os_error(-negated)),
        }
    }
}

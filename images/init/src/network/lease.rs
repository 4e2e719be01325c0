//! What a DHCP server grants.

use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use dhcproto::v4::{DhcpOption, Message};

use super::{Route, Subnet};

/// Keeps a server that grants no time at all from being asked without pause.
const SHORTEST_LEASE_SECONDS: u32 = 10;
/// Every IPv4 host must take packets of this size.
const SMALLEST_MTU: u16 = 576;

#[derive(Debug)]
pub struct Lease {
    pub address: Ipv4Addr,
    pub subnet: Subnet,
    pub server: Ipv4Addr,
    pub routes: Vec<Route>,
    pub mtu: Option<u32>,
    /// When to ask its server for more time.
    pub renew_at: Instant,
    /// When to ask any server.
    pub rebind_at: Instant,
    pub ends_at: Instant,
}

impl Lease {
    /// Reads an offer or an acknowledgement, unless it lacks something essential.
    pub fn granted(reply: &Message, asked_at: Instant) -> Option<Self> {
        let address = Some(reply.yiaddr()).filter(|address| !address.is_unspecified())?;
        let mut mask = Subnet::mask_of_class(address);
        let (mut server, mut router, mut classless, mut mtu) = (None, None, None, None);
        let (mut seconds, mut renew, mut rebind) = (u32::MAX, None, None);
        for (_, option) in reply.opts().iter() {
            match option {
                DhcpOption::SubnetMask(given) => mask = *given,
                DhcpOption::ServerIdentifier(given) => server = Some(*given),
                DhcpOption::Router(given) => router = given.first().copied(),
                DhcpOption::ClasslessStaticRoute(given) => classless = Some(given),
                DhcpOption::InterfaceMtu(given @ SMALLEST_MTU..) => mtu = Some(u32::from(*given)),
                DhcpOption::AddressLeaseTime(given) => seconds = SHORTEST_LEASE_SECONDS.max(*given),
                DhcpOption::Renewal(given) => renew = Some(*given),
                DhcpOption::Rebinding(given) => rebind = Some(*given),
                _ => {}
            }
        }
        // RFC 3442: classless routes replace the router.
        let routes = match classless {
            Some(routes) => Vec::from_iter(routes.iter().map(|(to, via)| Route {
                to: Subnet { address: to.network().into(), prefix_bits: to.prefix_len() },
                via: Some(IpAddr::from(*via)).filter(|via| !via.is_unspecified()),
                metric: None,
            })),
            None => Vec::from_iter(router.map(|router| Route::default_via(router.into()))),
        };
        let rebind = rebind.filter(|t| (1..seconds).contains(t)).unwrap_or(seconds - seconds / 8);
        let renew = renew.filter(|t| (1..rebind).contains(t)).unwrap_or(rebind.min(seconds / 2));
        let after = |seconds: u32| asked_at + Duration::from_secs(seconds.into());
        Some(Self {
            address,
            subnet: Subnet::with_mask(address, mask).ok()?,
            server: server?,
            routes,
            mtu,
            renew_at: after(renew),
            rebind_at: after(rebind),
            ends_at: after(seconds),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SERVER: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);

    fn grant(options: Vec<DhcpOption>, now: Instant) -> Option<Lease> {
        let mut reply = Message::default();
        reply.set_yiaddr([10, 0, 0, 5]).set_opts(options.into_iter().collect());
        Lease::granted(&reply, now)
    }

    #[test]
    fn times_that_are_missing_or_absurd_follow_from_the_lease() {
        let now = Instant::now();
        let options = vec![
            DhcpOption::ServerIdentifier(SERVER),
            DhcpOption::SubnetMask([255, 255, 255, 0].into()),
            DhcpOption::Router(vec![SERVER]),
            DhcpOption::AddressLeaseTime(800),
            DhcpOption::Renewal(9000),
        ];
        let lease = grant(options, now).unwrap();
        assert_eq!(lease.subnet.to_string(), "10.0.0.5/24");
        assert_eq!(lease.routes, [Route::default_via(SERVER.into())]);
        let times = [lease.renew_at, lease.rebind_at, lease.ends_at];
        assert_eq!(times.map(|time| (time - now).as_secs()), [400, 700, 800]);
    }

    #[test]
    fn classless_routes_replace_the_router() {
        let on_link = ("10.9.0.0/16".parse().unwrap(), Ipv4Addr::UNSPECIFIED);
        let options = vec![
            DhcpOption::ServerIdentifier(SERVER),
            DhcpOption::Router(vec![SERVER]),
            DhcpOption::ClasslessStaticRoute(vec![on_link]),
        ];
        let expected = Route { to: "10.9.0.0/16".parse().unwrap(), via: None, metric: None };
        assert_eq!(grant(options, Instant::now()).unwrap().routes, [expected]);
    }

    #[test]
    fn a_reply_that_names_no_server_is_no_lease() {
        assert!(grant(vec![DhcpOption::AddressLeaseTime(800)], Instant::now()).is_none());
    }
}

//! Gives each network card its addresses.

mod dhcp;
mod lease;
mod netlink;
mod plan;

use std::net::SocketAddr;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

pub use self::plan::{Interface, Plan, Route, Selector, Subnet};
use crate::console::say;
use crate::system::{attribute, entries, file_name};
use crate::{devices, spawn};

const LOOPBACK_INDEX: u32 = 1;
const CARDS: &str = "/sys/class/net";
const TIME_FOR_A_LINK: Duration = Duration::from_secs(8);

#[derive(Clone, Debug)]
struct Card {
    name: String,
    index: u32,
    mac: String,
}

/// Runs for ever, since cards may appear late. `port` is where clients can reach the server.
pub fn bring_up(mut plan: Plan, port: Option<u16>) -> Result<()> {
    netlink::set_up(LOOPBACK_INDEX, None).context("cannot bring up loopback")?;
    let mut taken = Vec::new();
    let mut is_first_look = true;
    loop {
        let seen = devices::settle();
        let mut free = Card::all();
        free.retain(|card| !taken.contains(&card.index));
        let pairs = match &mut plan {
            Plan::DhcpEverywhere => {
                let dhcp = Interface { dhcp: true, ..Interface::default() };
                free.into_iter().map(|card| (card, dhcp.clone())).collect()
            }
            Plan::Listed(waiting) => {
                if free.len() > waiting.len() && waiting.iter().any(|i| i.selector.is_vague()) {
                    put_linked_first(&mut free);
                }
                assign(waiting, free)
            }
        };
        for (card, interface) in pairs {
            taken.push(card.index);
            spawn(move || card.configure(&interface, port).context(card.name));
        }
        if std::mem::take(&mut is_first_look) {
            report_missing(&plan);
        }
        devices::wait_for_change(seen);
    }
}

fn report_missing(plan: &Plan) {
    let cards: Vec<_> = Card::all().iter().map(|c| format!("{} ({})", c.name, c.mac)).collect();
    if cards.is_empty() {
        say!("error: there is no network card that this image has a driver for");
    } else if let Plan::Listed(waiting) = plan {
        for interface in waiting {
            let (Selector::Name(wanted) | Selector::Mac(wanted)) = &interface.selector else {
                continue;
            };
            say!("error: no network card for `{wanted}` among {}", cards.join(", "));
        }
    }
}

/// Where any card will do, one with a cable in it is meant.
fn put_linked_first(cards: &mut [Card]) {
    for card in cards.iter() {
        let _ = netlink::set_up(card.index, None);
    }
    let deadline = Instant::now() + TIME_FOR_A_LINK;
    while !cards.iter().any(Card::has_link) && Instant::now() < deadline {
        thread::sleep(Duration::from_millis(100));
    }
    cards.sort_by_cached_key(|card| !card.has_link());
}

/// Takes from `waiting` the interfaces that find a card. Those that name theirs choose first.
fn assign(waiting: &mut Vec<Interface>, mut free: Vec<Card>) -> Vec<(Card, Interface)> {
    let mut pairs = Vec::new();
    waiting.sort_by_key(|interface| interface.selector.is_vague());
    waiting.retain(|interface| {
        let found = free.iter().position(|card| match &interface.selector {
            Selector::Name(name) if !interface.selector.is_vague() => card.name == *name,
            Selector::Mac(mac) => card.mac == *mac,
            _ => true,
        });
        pairs.extend(found.map(|position| (free.remove(position), interface.clone())));
        found.is_none()
    });
    pairs
}

impl Card {
    fn all() -> Vec<Self> {
        const ETHERNET: &str = "1";
        let read = |path: &Path| {
            // A card with a master is the fast half of a Hyper-V card, which the kernel manages.
            let is_ours = path.join("device").exists() && !path.join("master").exists();
            (is_ours && attribute(path, "type")? == ETHERNET).then_some(Self {
                name: file_name(path),
                index: attribute(path, "ifindex")?.parse().ok()?,
                mac: attribute(path, "address")?,
            })
        };
        entries(CARDS).iter().filter_map(|path| read(path)).collect()
    }

    fn has_link(&self) -> bool {
        attribute(&Path::new(CARDS).join(&self.name), "carrier").as_deref() == Some("1")
    }

    fn configure(&self, interface: &Interface, port: Option<u16>) -> Result<()> {
        netlink::set_up(self.index, interface.mtu).context("cannot bring it up")?;
        for &address in &interface.addresses {
            self.add_address(address, port)?;
        }
        if interface.dhcp {
            dhcp::keep_leased(self, interface, port)
        } else {
            self.add_routes(&interface.routes);
            Ok(())
        }
    }

    fn add_address(&self, subnet: Subnet, port: Option<u16>) -> Result<()> {
        netlink::add_address(self.index, subnet)
            .with_context(|| format!("cannot take the address {subnet}"))?;
        let advice = port.map(|port| {
            format!(": connect to postgresql://firn@{}/firn", SocketAddr::new(subnet.address, port))
        });
        say!("{} has the address {subnet}{}", self.name, advice.unwrap_or_default());
        Ok(())
    }

    /// A bad route is no reason to go without the others.
    fn add_routes(&self, routes: &[Route]) {
        for route in routes {
            if let Err(error) = netlink::add_route(self.index, route) {
                say!("error: {}: cannot add the route to {}: {error}", self.name, route.to);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn named_cards_are_assigned_first_and_absent_ones_are_waited_for() {
        let card = |index| Card { name: format!("eth{index}"), index, mac: format!("m{index}") };
        let name = |name: &str| Selector::Name(name.into());
        let selectors = [name("ens3"), name("eth0"), Selector::Mac("m1".into()), name("eth7")];
        let mut waiting =
            selectors.map(|selector| Interface { selector, ..Interface::default() }).to_vec();
        let pairs = assign(&mut waiting, (0..4).map(card).collect());
        let pairs: Vec<_> = pairs.into_iter().map(|(card, i)| (card.index, i.selector)).collect();
        assert_eq!(pairs, [(0, name("eth0")), (1, Selector::Mac("m1".into())), (2, name("ens3"))]);
        assert_eq!(waiting.len(), 1);
        assert_eq!(waiting[0].selector, name("eth7"));
    }
}

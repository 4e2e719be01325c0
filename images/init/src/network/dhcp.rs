//! A DHCP client (RFC 2131) that never gives up.

use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use dhcproto::v4::{
    CLIENT_PORT, DhcpOption, Flags, Message, MessageType, Opcode, OptionCode, SERVER_PORT,
};
use dhcproto::{Decodable, Encodable};
use socket2::{Domain, Protocol, Socket, Type};

use super::lease::Lease;
use super::{Card, Interface, netlink};
use crate::console::say;

const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(32);
/// Silence is reported when the wait has grown to this.
const SUSPICIOUS_WAIT: Duration = Duration::from_secs(8);
const TIME_FOR_A_REPLY: Duration = Duration::from_secs(3);
const RENEWAL_INTERVAL: Duration = Duration::from_secs(60);
/// Relays may drop messages that are shorter than BOOTP's.
const SHORTEST_MESSAGE_BYTES: usize = 300;

pub fn keep_leased(card: &Card, interface: &Interface, port: Option<u16>) -> Result<()> {
    let client = Client::new(card).context("cannot start DHCP")?;
    loop {
        let first = client.acquire().context("DHCP failed")?;
        let subnet = first.subnet;
        if let Err(error) = netlink::set_up(card.index, interface.mtu.or(first.mtu)) {
            say!("error: {}: cannot take the MTU that DHCP gave: {error}", card.name);
        }
        card.add_address(subnet, port)?;
        let mut held = Some(first);
        while let Some(lease) = held {
            card.add_routes(&lease.routes);
            card.add_routes(&interface.routes);
            held = client.extend(&lease);
        }
        say!("{} has lost its lease of {subnet}", card.name);
        netlink::remove_address(card.index, subnet).context("cannot give up the address")?;
    }
}

struct Client<'a> {
    card: &'a Card,
    mac: Vec<u8>,
    udp: Socket,
}

/// Where replies are read.
enum Inbox {
    /// Every IP packet. Without an address, UDP would miss a server that does not broadcast.
    Packets(Socket),
    Udp,
}

impl<'a> Client<'a> {
    fn new(card: &'a Card) -> Result<Self> {
        let mac = card.mac.split(':').map(|byte| u8::from_str_radix(byte, 16));
        let udp = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
        udp.set_broadcast(true)?;
        udp.bind_device(Some(card.name.as_bytes()))?;
        udp.bind(&SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, CLIENT_PORT).into())?;
        Ok(Self { card, mac: mac.collect::<Result<_, _>>()?, udp })
    }

    fn acquire(&self) -> io::Result<Lease> {
        let mut wait = FIRST_WAIT;
        loop {
            // A card without a cable must not make the kernel copy the other cards' traffic.
            while !self.card.has_link() {
                thread::sleep(Duration::from_millis(200));
            }
            let next_try = Instant::now() + wait;
            let ip = Protocol::from(i32::from((libc::ETH_P_IP as u16).to_be()));
            let inbox = Inbox::Packets(Socket::new(Domain::PACKET, Type::DGRAM, Some(ip))?);
            if let Some(lease) = self.discover(inbox) {
                return Ok(lease);
            }
            if wait == SUSPICIOUS_WAIT {
                say!("{}: no DHCP server has answered yet", self.card.name);
            }
            sleep_until(next_try);
            wait = LONGEST_WAIT.min(wait * 2);
        }
    }

    fn discover(&self, inbox: Inbox) -> Option<Lease> {
        let asked_at = Instant::now();
        let mut message = self.message(MessageType::Discover);
        message.set_flags(Flags::default().set_broadcast());
        let offer = self.ask(&message, Ipv4Addr::BROADCAST, &inbox, MessageType::Offer)?;
        let offer = Lease::granted(&offer, asked_at)?;
        let options = message.opts_mut();
        options.insert(DhcpOption::MessageType(MessageType::Request));
        options.insert(DhcpOption::RequestedIpAddress(offer.address));
        options.insert(DhcpOption::ServerIdentifier(offer.server));
        let reply = self.ask(&message, Ipv4Addr::BROADCAST, &inbox, MessageType::Ack)?;
        Lease::granted(&reply, asked_at).filter(|_| !is_refusal(&reply))
    }

    /// Waits until the lease is due, and gives its successor. `None` when the address is lost.
    fn extend(&self, lease: &Lease) -> Option<Lease> {
        sleep_until(lease.renew_at);
        for (server, until) in
            [(lease.server, lease.rebind_at), (Ipv4Addr::BROADCAST, lease.ends_at)]
        {
            while Instant::now() < until {
                let asked_at = Instant::now();
                let mut request = self.message(MessageType::Request);
                request.set_ciaddr(lease.address);
                if let Some(reply) = self.ask(&request, server, &Inbox::Udp, MessageType::Ack) {
                    return Lease::granted(&reply, asked_at)
                        .filter(|next| !is_refusal(&reply) && next.subnet == lease.subnet);
                }
                sleep_until(until.min(asked_at + RENEWAL_INTERVAL));
            }
        }
        None
    }

    fn message(&self, kind: MessageType) -> Message {
        const ETHERNET: u8 = 1;
        let mut message = Message::default();
        message.set_xid(fastrand::u32(..)).set_chaddr(&self.mac);
        let options = message.opts_mut();
        options.insert(DhcpOption::MessageType(kind));
        options.insert(DhcpOption::ClientIdentifier([&[ETHERNET], &self.mac[..]].concat()));
        options.insert(DhcpOption::ParameterRequestList(vec![
            OptionCode::SubnetMask,
            OptionCode::ClasslessStaticRoute,
            OptionCode::Router,
            OptionCode::InterfaceMtu,
        ]));
        message
    }

    /// The reply of the given kind, or a refusal. A failure to send counts as silence.
    fn ask(
        &self,
        request: &Message,
        server: Ipv4Addr,
        inbox: &Inbox,
        kind: MessageType,
    ) -> Option<Message> {
        let mut bytes = request.to_vec().ok()?;
        bytes.resize(bytes.len().max(SHORTEST_MESSAGE_BYTES), 0);
        // Broadcasts for other hosts have piled up since the last question.
        let mut buffer = [0; 4096];
        self.udp.set_nonblocking(true).ok()?;
        while (&self.udp).read(&mut buffer).is_ok() {}
        self.udp.set_nonblocking(false).ok()?;
        self.udp.send_to(&bytes, &SocketAddrV4::new(server, SERVER_PORT).into()).ok()?;

        let deadline = Instant::now() + TIME_FOR_A_REPLY;
        loop {
            let left = deadline.checked_duration_since(Instant::now())?;
            let reply = inbox.receive(&self.udp, left, &mut buffer).ok()?;
            let reply = reply.and_then(|bytes| Message::from_bytes(bytes).ok()).filter(|reply| {
                (reply.opcode(), reply.xid()) == (Opcode::BootReply, request.xid())
                    && (reply.opts().has_msg_type(kind) || is_refusal(reply))
            });
            if reply.is_some() {
                return reply;
            }
        }
    }
}

impl Inbox {
    /// The next message for DHCP clients, or `None` if something else came.
    fn receive<'b>(
        &self,
        udp: &Socket,
        patience: Duration,
        buffer: &'b mut [u8],
    ) -> io::Result<Option<&'b [u8]>> {
        let mut socket = if let Self::Packets(packets) = self { packets } else { udp };
        // A time-out of zero would mean none.
        socket.set_read_timeout(Some(patience.max(Duration::from_millis(1))))?;
        let length = socket.read(buffer)?;
        let received = &buffer[..length];
        Ok(if let Self::Udp = self { Some(received) } else { client_payload(received) })
    }
}

/// The data of an IPv4 packet, if it is UDP for DHCP clients.
fn client_payload(packet: &[u8]) -> Option<&[u8]> {
    let header_bytes = usize::from(packet.first()? & 0xf) * 4;
    let (udp_header, payload) = packet.get(header_bytes..)?.split_at_checked(8)?;
    let is_udp = i32::from(*packet.get(9)?) == libc::IPPROTO_UDP;
    (is_udp && udp_header[2..4] == CLIENT_PORT.to_be_bytes()).then_some(payload)
}

fn is_refusal(reply: &Message) -> bool {
    reply.opts().has_msg_type(MessageType::Nak)
}

fn sleep_until(time: Instant) {
    thread::sleep(time.saturating_duration_since(Instant::now()));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_packets_for_clients_have_a_payload() {
        let mut packet = [0; 30];
        (packet[0], packet[9], packet[23], packet[28]) = (0x45, 17, 68, 7);
        assert_eq!(client_payload(&packet), Some(&[7, 0][..]));
        assert!((0..28).all(|length| client_payload(&packet[..length]).is_none()));
        packet[23] = 67;
        assert_eq!(client_payload(&packet), None);
    }
}

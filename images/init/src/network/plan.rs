//! The addresses and routes that the cards are to have.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use anyhow::{Context, Result, ensure};

#[derive(Clone, Debug, PartialEq)]
pub enum Plan {
    DhcpEverywhere,
    Listed(Vec<Interface>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Interface {
    pub selector: Selector,
    pub dhcp: bool,
    pub addresses: Vec<Subnet>,
    pub routes: Vec<Route>,
    pub mtu: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Selector {
    #[default]
    Any,
    Name(String),
    Mac(String),
}

impl Selector {
    /// Whether any card will do. Cards have the kernel's names here (`eth0`), so a pattern or a
    /// name that udev would have given (`ens3`) cannot tell them apart.
    pub fn is_vague(&self) -> bool {
        match self {
            Self::Any => true,
            Self::Name(name) => name.strip_prefix("eth").is_none_or(|n| n.parse::<u32>().is_err()),
            Self::Mac(_) => false,
        }
    }
}

/// An address, and how many of its bits name the network.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Subnet {
    pub address: IpAddr,
    pub prefix_bits: u8,
}

impl Subnet {
    pub fn with_mask(address: Ipv4Addr, mask: Ipv4Addr) -> Result<Self> {
        let ones = mask.to_bits().leading_ones();
        ensure!(ones == mask.to_bits().count_ones(), "{mask} is no netmask");
        Ok(Self { address: address.into(), prefix_bits: ones as u8 })
    }

    /// The mask to assume when none is given.
    pub fn mask_of_class(address: Ipv4Addr) -> Ipv4Addr {
        match address.octets()[0] {
            ..128 => Ipv4Addr::new(255, 0, 0, 0),
            128..192 => Ipv4Addr::new(255, 255, 0, 0),
            192.. => Ipv4Addr::new(255, 255, 255, 0),
        }
    }
}

impl From<IpAddr> for Subnet {
    fn from(address: IpAddr) -> Self {
        Self { address, prefix_bits: if address.is_ipv4() { 32 } else { 128 } }
    }
}

impl FromStr for Subnet {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (address, bits) = text.split_once('/')?;
            let host = Self::from(address.parse::<IpAddr>().ok()?);
            let prefix_bits = bits.parse().ok().filter(|&bits| bits <= host.prefix_bits)?;
            Some(Self { prefix_bits, ..host })
        };
        parse().with_context(|| format!("`{text}` is not of the form 192.0.2.10/24"))
    }
}

impl fmt::Display for Subnet {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.address, self.prefix_bits)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Route {
    pub to: Subnet,
    /// `None` if the destination is on the link itself.
    pub via: Option<IpAddr>,
    pub metric: Option<u32>,
}

impl Route {
    pub fn default_via(gateway: IpAddr) -> Self {
        let address = match gateway {
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        Self { to: Subnet { address, prefix_bits: 0 }, via: Some(gateway), metric: None }
    }
}

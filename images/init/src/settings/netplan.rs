//! A seed's `network-config`: the part of version 2 that concerns Ethernet cards.

use std::collections::BTreeMap;
use std::net::IpAddr;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::network::{Interface, Plan, Route, Selector};

#[derive(Deserialize)]
struct Config {
    /// The whole may be wrapped in this key.
    network: Option<Box<Config>>,
    version: Option<u8>,
    #[serde(default)]
    ethernets: BTreeMap<String, Ethernet>,
    bonds: Option<IgnoredAny>,
    bridges: Option<IgnoredAny>,
    vlans: Option<IgnoredAny>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Ethernet {
    r#match: Match,
    dhcp4: Option<String>,
    dhcp6: Option<String>,
    addresses: Vec<String>,
    gateway4: Option<IpAddr>,
    gateway6: Option<IpAddr>,
    routes: Vec<GivenRoute>,
    mtu: Option<u32>,
}

#[derive(Default, Deserialize)]
struct Match {
    macaddress: Option<String>,
    name: Option<String>,
}

#[derive(Deserialize)]
struct GivenRoute {
    to: String,
    via: Option<IpAddr>,
    metric: Option<u32>,
}

pub fn parse(text: &str) -> Result<Option<Plan>> {
    let Some(mut config) = serde_yaml::from_str::<Option<Config>>(text)? else { return Ok(None) };
    if let Some(inner) = config.network {
        config = *inner;
    }
    ensure!(config.version == Some(2), "only `version: 2` is understood");
    let is_plain = config.bonds.or(config.bridges).or(config.vlans).is_none();
    ensure!(is_plain, "bonds, bridges and VLANs are not supported");
    let interfaces = config.ethernets.into_iter().map(|(name, ethernet)| {
        interface(&name, ethernet).with_context(|| format!("ethernets.{name}"))
    });
    let interfaces = interfaces.collect::<Result<Vec<_>>>()?;
    Ok((!interfaces.is_empty()).then_some(Plan::Listed(interfaces)))
}

fn interface(name: &str, given: Ethernet) -> Result<Interface> {
    let selector = match given.r#match {
        Match { macaddress: Some(mac), .. } => Selector::Mac(mac.to_lowercase()),
        Match { name: pattern, .. } => Selector::Name(pattern.unwrap_or_else(|| name.to_owned())),
    };
    let addresses: Vec<_> = given.addresses.iter().map(|a| a.parse()).collect::<Result<_>>()?;
    let dhcp = is_on(given.dhcp4)?;
    ensure!(
        dhcp || !addresses.is_empty() || !is_on(given.dhcp6)?,
        "DHCPv6 is not supported: use dhcp4 or addresses"
    );
    let gateways = given.gateway4.into_iter().chain(given.gateway6).map(Route::default_via);
    let routes = gateways.map(Ok).chain(given.routes.iter().map(route)).collect::<Result<_>>()?;
    Ok(Interface { selector, dhcp, addresses, routes, mtu: given.mtu })
}

fn route(given: &GivenRoute) -> Result<Route> {
    let to = match given.to.as_str() {
        "default" => Route::default_via(given.via.context("the default route needs `via`")?).to,
        to => to.parse::<IpAddr>().map(Into::into).or_else(|_| to.parse())?,
    };
    Ok(Route { to, via: given.via.filter(|via| !via.is_unspecified()), metric: given.metric })
}

/// Netplan takes the truth values of YAML 1.1.
fn is_on(value: Option<String>) -> Result<bool> {
    match value.map(|value| value.to_lowercase()).as_deref() {
        Some("true" | "yes" | "on" | "y") => Ok(true),
        Some("false" | "no" | "off" | "n") | None => Ok(false),
        Some(other) => bail!("`{other}` is neither true nor false"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_gateways_and_routes_are_read() {
        let text = "
network:
  version: 2
  ethernets:
    a:
      match: {macaddress: 52:54:00:AB:00:01}
      addresses: [10.0.0.5/24, 'fd00::5/64']
      gateway4: 10.0.0.1
      nameservers: {addresses: [10.0.0.1]}
      routes: [{to: 10.1.0.7, via: 10.0.0.2, metric: 5}, {to: default, via: 'fd00::1'}]
    eth1: {dhcp4: yes, mtu: 9000}
";
        let Some(Plan::Listed(cards)) = parse(text).unwrap() else { panic!("no cards") };
        assert_eq!(cards[0].selector, Selector::Mac("52:54:00:ab:00:01".into()));
        assert_eq!(cards[0].addresses[1].to_string(), "fd00::5/64");
        let targets: Vec<_> = cards[0].routes.iter().map(|route| route.to.to_string()).collect();
        assert_eq!(targets, ["0.0.0.0/0", "10.1.0.7/32", "::/0"]);
        assert_eq!((cards[0].dhcp, cards[1].dhcp, cards[1].mtu), (false, true, Some(9000)));
    }

    #[test]
    fn mistakes_are_named() {
        for (text, cause) in [
            ("version: 1\nconfig: []", "version: 2"),
            ("version: 2\nbonds: {b: {}}", "bonds"),
            ("version: 2\nethernets: {e: {addresses: [10.0.0.5]}}", "ethernets.e: `10.0.0.5`"),
            ("version: 2\nethernets: {e: {addresses: [10.0.0.5/33]}}", "`10.0.0.5/33`"),
            ("version: 2\nethernets: {e: {dhcp4: maybe}}", "`maybe`"),
        ] {
            let error = format!("{:#}", parse(text).unwrap_err());
            assert!(error.contains(cause), "{error}");
        }
    }
}

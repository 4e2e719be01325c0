//! `firn.KEY=VALUE` and `ip=` on the kernel command line.

use std::net::{IpAddr, Ipv4Addr};

use anyhow::{Context, Result, bail, ensure};

use super::Given;
use crate::network::{Interface, Plan, Route, Selector, Subnet};

pub fn parse(line: &str) -> Result<Given> {
    let mut given = Given::default();
    for word in words(line) {
        let (key, value) = unquote(word).split_once('=').unwrap_or((word, ""));
        let value = unquote(value);
        if let Some(key) = key.strip_prefix("firn.") {
            given.set(key, value)?;
        } else if key == "ip" {
            given.network = Some(match (given.network, ip(value).context(word.to_owned())?) {
                (Some(Plan::Listed(earlier)), Plan::Listed(more)) => {
                    Plan::Listed([earlier, more].concat())
                }
                (_, plan) => plan,
            });
        }
    }
    Ok(given)
}

/// Splits as the kernel does: at spaces outside double quotes.
fn words(line: &str) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let ends_word = move |c: char| {
        quoted ^= c == '"';
        c.is_ascii_whitespace() && !quoted
    };
    line.trim_end().split(ends_word).filter(|word| !word.is_empty())
}

fn unquote(text: &str) -> &str {
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text)
}

/// `ADDRESS:SERVER:GATEWAY:NETMASK:HOSTNAME:DEVICE:METHOD`, or only a method.
fn ip(value: &str) -> Result<Plan> {
    match value {
        "dhcp" | "on" | "any" => return Ok(Plan::DhcpEverywhere),
        "off" | "none" => return Ok(Plan::Listed(Vec::new())),
        _ => {}
    }
    let fields: Vec<_> = value.split(':').collect();
    let field = |index: usize| fields.get(index).copied().filter(|field| !field.is_empty());
    let address = |index| -> Result<Option<Ipv4Addr>> {
        let parse = |text: &str| text.parse().with_context(|| format!("`{text}` is no address"));
        field(index).map(parse).transpose()
    };
    let selector = field(5).map_or(Selector::Any, |name| Selector::Name(name.to_owned()));
    let mut interface = Interface { selector, ..Interface::default() };
    match (address(0)?, field(6)) {
        (Some(host), _) => {
            let mask = address(3)?.unwrap_or_else(|| Subnet::mask_of_class(host));
            interface.addresses.push(Subnet::with_mask(host, mask)?);
            let gateway = address(2)?.filter(|gateway| !gateway.is_unspecified());
            interface.routes.extend(gateway.map(IpAddr::from).map(Route::default_via));
        }
        (None, None | Some("dhcp" | "on" | "any")) if interface.selector == Selector::Any => {
            return Ok(Plan::DhcpEverywhere);
        }
        (None, None | Some("dhcp" | "on" | "any")) => interface.dhcp = true,
        (None, Some(method)) => bail!("method `{method}` needs an address: give one, or use dhcp"),
    }
    ensure!(fields.len() <= 10, "it has too many fields");
    Ok(Plan::Listed(vec![interface]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_keep_their_spaces_and_signs() {
        let line = "quiet firn.password=\"a b=c\" \"firn.disk=my disk\" other.threads=3\n";
        let keys: Vec<_> = parse(line).unwrap().keys.into_iter().collect();
        assert_eq!(keys, [("disk".into(), "my disk".into()), ("password".into(), "a b=c".into())]);
    }

    #[test]
    fn the_kernels_form_gives_a_static_address() {
        let plan = parse("ip=10.0.0.5::10.0.0.1:255.255.255.0:db:eth1:off").unwrap().network;
        let expected = Interface {
            selector: Selector::Name("eth1".into()),
            addresses: vec!["10.0.0.5/24".parse().unwrap()],
            routes: vec![Route::default_via([10, 0, 0, 1].into())],
            ..Interface::default()
        };
        assert_eq!(plan, Some(Plan::Listed(vec![expected])));
        assert_eq!(parse("ip=::::::dhcp").unwrap().network, Some(Plan::DhcpEverywhere));
    }

    #[test]
    fn mistakes_are_named() {
        for (line, cause) in [
            ("firn.password", "`password` has no value"),
            ("firn.-x=1", "`-x` is not the name"),
            ("ip=10.0.0.256", "`10.0.0.256` is no address"),
            ("ip=10.0.0.5:::255.0.255.0", "255.0.255.0 is no netmask"),
            ("ip=:::::eth0:rarp", "`rarp` needs an address"),
        ] {
            let error = format!("{:#}", parse(line).unwrap_err());
            assert!(error.contains(cause), "{error}");
        }
    }
}

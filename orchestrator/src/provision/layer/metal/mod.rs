//! Layer `metal`: a machine that has booted the metal image.
//!
//! The machine is the user's and may hold their data. A run is a guest in its database: it creates
//! its own tables, stops at a name that is taken, and drops only what its [`Inventory`] lists.

mod inventory;
mod objects;

use std::env;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio_postgres::Config;

use self::inventory::Inventory;
pub use self::inventory::Leftover;
use super::Layer;
use crate::client::postgres::{DEFAULT_PORT, Loading, connect};
use crate::client::{Address, Error};
use crate::provision::engine::firn;
use crate::provision::{Deployment, Resources, Server, settings};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);

pub const LAYER: Layer = Layer {
    name: "metal",
    engines: &["firn"],
    keys: &["address"],
    required_key: Some("address"),
    check: |target| match &target.address {
        Some(address) => login(address).map(|_| format!("the machine at {address}")),
        None => Ok("a machine that has booted the metal image, given by `address`".to_owned()),
    },
    deploy,
};

fn deploy(resources: &Resources) -> Result<Deployment> {
    ensure!(resources.home.is_none(), "a machine that has booted the metal image is up already");
    let machine = resources.target.address.as_deref().context("layer metal needs an `address`")?;
    let address = Address::from(login(machine)?);
    // Nothing is starting here, so a refusal is final.
    let mut connection = connect(&address, Loading::ClientSendsFile)
        .with_context(|| format!("cannot connect to {machine}"))?;
    let inventory = Inventory::open(machine, &mut connection)?;
    let settings = settings([("address", machine.to_owned())]);
    firn::attach(Box::new(Machine(inventory)), address, Loading::ClientSendsFile, settings)
}

fn login(address: &str) -> Result<Config> {
    let (host, port) = host_and_port(address)
        .with_context(|| format!("`{address}` is neither HOST[:PORT] nor [IPv6][:PORT]"))?;
    let password = env::var("FIRN_PASSWORD").ok().filter(|password| !password.is_empty());
    let password =
        password.with_context(|| format!("set FIRN_PASSWORD to the password of {address}"))?;
    let mut config = Config::new();
    config.host(host).port(port).connect_timeout(CONNECT_TIMEOUT);
    config.user("firn").dbname("firn").password(password);
    Ok(config)
}

fn host_and_port(address: &str) -> Option<(&str, u16)> {
    let (host, rest) = match address.strip_prefix('[') {
        Some(rest) => rest.split_once(']')?,
        None => address.split_at(address.find(':').unwrap_or(address.len())),
    };
    let port = match rest {
        "" => DEFAULT_PORT,
        _ => rest.strip_prefix(':')?.parse().ok()?,
    };
    Some((host, port))
}

struct Machine(Inventory);

impl Server for Machine {
    fn is_ours(&self) -> bool {
        false
    }

    fn creation(&self, script: &str) -> Result<String, Error> {
        self.0.listing(script)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_a_host_and_perhaps_a_port() {
        assert_eq!(host_and_port("db-1.example"), Some(("db-1.example", 5432)));
        assert_eq!(host_and_port("192.0.2.7:6000"), Some(("192.0.2.7", 6000)));
        assert_eq!(host_and_port("[2001:db8::7]"), Some(("2001:db8::7", 5432)));
        assert_eq!(host_and_port("[2001:db8::7]:6000"), Some(("2001:db8::7", 6000)));
        assert_eq!(host_and_port("db:65536"), None);
    }
}

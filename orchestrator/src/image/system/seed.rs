//! Writes the NoCloud seed that gives an appliance its settings.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result};
use firn_init::SEED_LABEL;

use super::fat;
use crate::network::Port;

const SEED_BYTES: usize = 1 << 20;

/// A FAT image, to be attached as a disk. Without `network`, the appliance uses DHCP.
pub fn write_seed(
    path: &Path,
    settings: &BTreeMap<String, String>,
    network: Option<&Port>,
) -> Result<()> {
    let config = serde_yaml::to_string(&BTreeMap::from([("firn", settings)]))?;
    let user_data = format!("#cloud-config\n{config}");
    let network_config = network.map(|Port { host, gateway, .. }| {
        let card = format!("addresses: [{host}/{}], gateway4: {gateway}", Port::PREFIX_BITS);
        format!("version: 2\nethernets:\n  eth0: {{{card}}}\n")
    });
    let mut files = vec![("user-data", user_data.as_bytes()), ("meta-data", &[][..])];
    files.extend(network_config.as_ref().map(|text| ("network-config", text.as_bytes())));
    let image = fat::volume(SEED_LABEL, SEED_BYTES, &files)?;
    // It holds the password.
    let file = File::options().write(true).create(true).truncate(true).mode(0o600).open(path);
    file.and_then(|mut file| file.write_all(&image))
        .with_context(|| format!("cannot write the seed {}", path.display()))
}

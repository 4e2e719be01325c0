//! The files of a NoCloud seed.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

use super::{Given, netplan};

/// The rest of a cloud-config is for cloud-init, and is ignored.
#[derive(Deserialize)]
#[serde(expecting = "a #cloud-config with a mapping `firn:`")]
struct CloudConfig {
    /// Values are read as text, so that a password such as `007` stays what it is.
    firn: Option<BTreeMap<String, String>>,
}

pub fn read(folder: &Path) -> Result<Given> {
    let user_data = text(&folder.join("user-data")).context("user-data")?;
    let user_data = user_data.context("it has no file named user-data")?;
    let mut given = parse_user_data(&user_data).context("user-data")?;
    if let Some(text) = text(&folder.join("network-config")).context("network-config")? {
        given.network = netplan::parse(&text).context("network-config")?;
    }
    Ok(given)
}

fn text(path: &Path) -> Result<Option<String>> {
    match std::fs::read_to_string(path) {
        Ok(text) => Ok(Some(text.trim_start_matches('\u{feff}').to_owned())),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) if error.kind() == ErrorKind::InvalidData => bail!("save it as UTF-8"),
        Err(error) => Err(error.into()),
    }
}

fn parse_user_data(text: &str) -> Result<Given> {
    ensure!(!text.starts_with("#!"), "it is a script, and only #cloud-config is understood");
    let config: Option<CloudConfig> = serde_yaml::from_str(text)?;
    let mut given = Given::default();
    for (key, value) in config.and_then(|config| config.firn).unwrap_or_default() {
        given.set(&key, &value)?;
    }
    Ok(given)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_seed(user_data: &[u8]) -> Result<Given> {
        let folder = tempfile::tempdir()?;
        std::fs::write(folder.path().join("user-data"), user_data)?;
        read(folder.path())
    }

    #[test]
    fn a_file_from_windows_with_keys_for_cloud_init_is_read() {
        let text = "\u{feff}#cloud-config\r\nusers: [{name: a}]\r\nfirn:\r\n  password: 007\r\n  \
                    host_tuning: off\r\n";
        let keys: Vec<_> = read_seed(text.as_bytes()).unwrap().keys.into_iter().collect();
        assert_eq!(keys, [("host-tuning".into(), "off".into()), ("password".into(), "007".into())]);
    }

    #[test]
    fn a_seed_may_set_nothing() {
        for text in ["", "#cloud-config\n", "#cloud-config\nfirn:\n  # password: x\n"] {
            assert!(read_seed(text.as_bytes()).unwrap().keys.is_empty());
        }
    }

    #[test]
    fn mistakes_are_named() {
        for (text, cause) in [
            (&b"#!/bin/sh\n"[..], "it is a script"),
            (b"\xff\xfe#\0", "save it as UTF-8"),
            (b"firn:\n  threads: [1]\n", "firn.threads"),
            (b"firn:\n  password:\n", "`password` has no value"),
            (b"firn:\n  password: \"a\\nb\"\n", "one line"),
        ] {
            let error = format!("{:#}", read_seed(text).unwrap_err());
            assert!(error.contains(cause), "{error}");
        }
    }
}

//! What the appliance is told. The kernel command line overrides the seed, key by key.

mod command_line;
mod netplan;
mod seed;

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::disk::{self, DATA_FOLDER, Wanted};
use crate::network::Plan;

const PORT: u16 = 5432;
const METRICS_PORT: u16 = 9187;

/// The settings of one source.
#[derive(Debug, Default)]
struct Given {
    keys: BTreeMap<String, String>,
    network: Option<Plan>,
}

impl Given {
    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let is_name = key.starts_with(|c: char| c.is_ascii_alphabetic())
            && key.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        ensure!(is_name, "`{key}` is not the name of a setting");
        ensure!(!value.is_empty(), "`{key}` has no value");
        ensure!(!value.contains(['\n', '\r', '\0']), "`{key}` must be one line of text");
        self.keys.insert(key.replace('_', "-"), value.to_owned());
        Ok(())
    }
}

pub struct Settings {
    pub password: Option<String>,
    pub disk: Wanted,
    pub network: Plan,
    /// Every other key is a flag of `firnd`, which is the judge of its name and value.
    flags: BTreeMap<String, String>,
}

impl Settings {
    pub fn load() -> Result<Self> {
        let line = std::fs::read("/proc/cmdline").context("cannot read /proc/cmdline")?;
        let line = str::from_utf8(&line).map_err(Into::into).and_then(command_line::parse);
        let line = line.context("the kernel command line")?;
        let seed = disk::with_seed(seed::read)?.unwrap_or_default();
        Self::combine(seed, line)
    }

    fn combine(seed: Given, line: Given) -> Result<Self> {
        let mut flags = seed.keys;
        flags.extend(line.keys);
        let settings = Self {
            password: flags.remove("password"),
            disk: Wanted::from_setting(flags.remove("disk")),
            network: line.network.or(seed.network).unwrap_or(Plan::DhcpEverywhere),
            flags,
        };
        ensure!(
            settings.password.is_none() || !settings.flags.contains_key("password-file"),
            "both `password` and `password-file` are set: keep one"
        );
        if let Some(data) = settings.flags.get("data") {
            ensure!(settings.disk != Wanted::None, "`data` needs a disk, but `disk` is none");
            ensure!(on_disk(data).is_some(), "`data` must be a folder under {DATA_FOLDER}");
        }
        Ok(settings)
    }

    pub fn has_password(&self) -> bool {
        self.password.is_some() || self.flags.contains_key("password-file")
    }

    /// The port that clients can reach, if there is one.
    pub fn public_port(&self) -> Option<u16> {
        let listen = self.with_defaults().remove("listen")?;
        listen.rsplit_once(':')?.1.parse().ok().filter(|_| self.has_password())
    }

    pub fn server_flags(&self) -> Vec<String> {
        self.with_defaults().iter().map(|(name, value)| format!("--{name}={value}")).collect()
    }

    /// The folders that the server is given on the data disk. Nobody else could make them.
    pub fn folders_on_disk(&self) -> Vec<PathBuf> {
        let flags = self.with_defaults();
        ["data", "allow-files"].iter().filter_map(|&name| on_disk(flags.get(name)?)).collect()
    }

    fn with_defaults(&self) -> BTreeMap<String, String> {
        let host = if self.has_password() { "0.0.0.0" } else { "127.0.0.1" };
        let mut flags = BTreeMap::from([
            ("listen".into(), format!("{host}:{PORT}")),
            ("metrics".into(), format!("{host}:{METRICS_PORT}")),
        ]);
        if self.disk != Wanted::None {
            flags.insert("data".into(), format!("{DATA_FOLDER}/data"));
        }
        flags.extend(self.flags.clone());
        flags
    }
}

/// The full path, if it lies on the data disk. That is where relative paths start.
fn on_disk(path: &str) -> Option<PathBuf> {
    let path = Path::new(DATA_FOLDER).join(path);
    let climbs = path.components().any(|part| part == Component::ParentDir);
    (path.starts_with(DATA_FOLDER) && !climbs).then_some(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(seed: &str, line: &str) -> Result<Settings> {
        Settings::combine(command_line::parse(seed)?, command_line::parse(line)?)
    }

    #[test]
    fn the_command_line_overrides_the_seed_and_the_password_is_no_flag() {
        let seed = "firn.password=secret firn.threads=2 firn.memory-limit=1GiB";
        let settings = settings(seed, "firn.memory_limit=2GiB firn.listen=[::]:6000").unwrap();
        assert_eq!(settings.public_port(), Some(6000));
        assert_eq!(
            settings.server_flags().join(" "),
            "--data=/var/lib/firn/data --listen=[::]:6000 --memory-limit=2GiB \
             --metrics=0.0.0.0:9187 --threads=2"
        );
    }

    #[test]
    fn without_a_password_only_loopback_is_served() {
        let settings = settings("", "firn.disk=none").unwrap();
        assert_eq!(settings.public_port(), None);
        assert_eq!(
            settings.server_flags(),
            ["--listen=127.0.0.1:5432", "--metrics=127.0.0.1:9187"]
        );
    }

    #[test]
    fn data_cannot_be_put_where_it_would_be_lost() {
        for line in ["firn.data=/tmp", "firn.data=../../../tmp", "firn.data=a firn.disk=none"] {
            let error = settings("", line).err().unwrap().to_string();
            assert!(error.starts_with("`data`"), "{error}");
        }
        let folders = settings("", "firn.data=a firn.allow-files=/tmp").unwrap().folders_on_disk();
        assert_eq!(folders, [Path::new("/var/lib/firn/a")]);
    }
}

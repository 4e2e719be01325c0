//! What the server is told: a flag overrides a variable, which overrides the config file.

use std::env::VarError;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::{Parser, Subcommand, ValueEnum};
use serde::Deserialize;

use crate::size::Size;

const DEFAULT_ADDRESS: &str = "127.0.0.1:5432";

/// The Firn database server. It speaks PostgreSQL's protocol; user and database are both `firn`.
#[derive(Debug, Default, Parser, Deserialize)]
#[command(name = "firnd", version)]
#[serde(
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "lines of the form `key: value`"
)]
pub struct Options {
    #[command(subcommand)]
    #[serde(skip)]
    pub command: Option<Command>,

    /// Where to listen; port 0 picks a free one [default: 127.0.0.1:5432]
    #[arg(long, global = true, env = "FIRN_LISTEN", value_name = "HOST:PORT")]
    listen: Option<String>,

    /// The folder that keeps the data, made if missing [default: none; everything is lost at the end]
    #[arg(long, global = true, env = "FIRN_DATA", value_name = "DIR")]
    pub data: Option<PathBuf>,

    /// How many threads work on a query [default: by the cores and the CPU quota]
    #[arg(long, global = true, env = "FIRN_THREADS", value_name = "N")]
    pub threads: Option<NonZeroUsize>,

    /// The most memory to use, such as 8GiB [default: most of what the machine or cgroup has]
    #[arg(long, global = true, env = "FIRN_MEMORY_LIMIT", value_name = "SIZE")]
    #[serde(alias = "memory_limit")]
    pub memory_limit: Option<Size>,

    /// Pack blocks that nobody has written for so long [default: only on VACUUM FREEZE]
    #[arg(long, global = true, env = "FIRN_FREEZE_AFTER", value_name = "SECONDS")]
    #[serde(alias = "freeze_after")]
    pub freeze_after: Option<u32>,

    /// A file whose first line is the password. Without it or FIRN_PASSWORD, only loopback is served
    #[arg(long, global = true, env = "FIRN_PASSWORD_FILE", value_name = "FILE")]
    #[serde(alias = "password_file")]
    password_file: Option<PathBuf>,

    /// The folder whose files COPY may read, and where BACKUP may write [default: none]
    #[arg(long, global = true, env = "FIRN_ALLOW_FILES", value_name = "DIR")]
    #[serde(alias = "allow_files")]
    pub allow_files: Option<PathBuf>,

    /// Whether to adapt to the hypervisor, the container and their limits [default: on]
    #[arg(long, global = true, env = "FIRN_HOST_TUNING", value_name = "on|off")]
    #[arg(hide_possible_values = true)]
    #[serde(alias = "host_tuning")]
    host_tuning: Option<Switch>,

    /// Where to answer /livez and /readyz over HTTP; port 0 picks a free one [default: nowhere]
    #[arg(long, global = true, env = "FIRN_METRICS", value_name = "HOST:PORT")]
    pub metrics: Option<String>,

    /// A YAML file whose keys are the names of these flags
    #[arg(long, global = true, env = "FIRN_CONFIG", value_name = "FILE")]
    #[serde(skip)]
    config: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, Subcommand)]
pub enum Command {
    /// Show the layer that this runs on, its limits, and the tuning asked for and obtained
    Host {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Exit with 0 if the server that the flags, variables and config file name is ready
    Health,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Switch {
    On,
    Off,
}

impl Options {
    pub fn load() -> Result<Self> {
        let given = Self::parse();
        let Some(path) = &given.config else { return Ok(given) };
        let file = Self::read(path).with_context(|| format!("config file {}", path.display()))?;
        // Paths in the file start at its folder, wherever the server is started.
        let beside_file = |relative| path.parent().unwrap_or(path).join(relative);
        Ok(Self {
            command: given.command,
            listen: given.listen.or(file.listen),
            data: given.data.or(file.data.map(beside_file)),
            threads: given.threads.or(file.threads),
            memory_limit: given.memory_limit.or(file.memory_limit),
            freeze_after: given.freeze_after.or(file.freeze_after),
            password_file: given.password_file.or(file.password_file.map(beside_file)),
            allow_files: given.allow_files.or(file.allow_files.map(beside_file)),
            host_tuning: given.host_tuning.or(file.host_tuning),
            metrics: given.metrics.or(file.metrics),
            config: None,
        })
    }

    fn read(path: &Path) -> Result<Self> {
        Ok(serde_yaml::from_str::<Option<Self>>(&read_text(path)?)?.unwrap_or_default())
    }

    pub fn listen(&self) -> &str {
        self.listen.as_deref().unwrap_or(DEFAULT_ADDRESS)
    }

    pub fn tunes_to_host(&self) -> bool {
        self.host_tuning != Some(Switch::Off)
    }

    pub fn password(&self) -> Result<Option<String>> {
        let variable = match std::env::var("FIRN_PASSWORD") {
            // Templates set a variable that they have no value for.
            Ok(empty) if empty.is_empty() && self.password_file.is_some() => {
                Err(VarError::NotPresent)
            }
            other => other,
        };
        match (&self.password_file, variable) {
            (None, Err(VarError::NotPresent)) => Ok(None),
            (None, Err(VarError::NotUnicode(_))) => bail!("FIRN_PASSWORD is not UTF-8"),
            (None, Ok(password)) => {
                ensure!(!password.is_empty(), "FIRN_PASSWORD is empty");
                Ok(Some(password))
            }
            (Some(path), Err(VarError::NotPresent)) => {
                let name = || format!("password file {}", path.display());
                let text = read_text(path).with_context(name)?;
                let password = text.lines().next().unwrap_or_default();
                ensure!(!password.is_empty(), "{}: the first line is empty", name());
                Ok(Some(password.to_owned()))
            }
            (Some(_), _) => bail!("both a password file and FIRN_PASSWORD are given: keep one"),
        }
    }
}

/// UTF-8, or the UTF-16 that a byte-order mark announces.
fn read_text(path: &Path) -> Result<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok()
    };
    let text = match &std::fs::read(path)?[..] {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8(rest.to_vec()).ok(),
    };
    text.filter(|text| !text.contains('\0')).context("its encoding is unknown: save it as UTF-8")
}

//! What the server is told: a flag overrides a variable, which overrides the config file.

use std::env::VarError;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Parser;
use serde::Deserialize;

use crate::memory::Size;

/// The Firn database server. It speaks PostgreSQL's protocol; user and database are both `firn`.
#[derive(Debug, Default, Parser, Deserialize)]
#[command(name = "firnd", version)]
#[serde(
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "lines of the form `key: value`"
)]
pub struct Options {
    /// Where to listen; port 0 picks a free one [default: 127.0.0.1:5432]
    #[arg(long, env = "FIRN_LISTEN", value_name = "HOST:PORT")]
    pub listen: Option<String>,

    /// The folder that keeps the data, made if missing [default: none; everything is lost at the end]
    #[arg(long, env = "FIRN_DATA", value_name = "DIR")]
    pub data: Option<PathBuf>,

    /// How many threads work on a query [default: one for each core]
    #[arg(long, env = "FIRN_THREADS", value_name = "N")]
    pub threads: Option<NonZeroUsize>,

    /// Memory for tables and queries, such as 8GiB [default: 80% of what there is]
    #[arg(long, env = "FIRN_MEMORY_LIMIT", value_name = "SIZE")]
    #[serde(alias = "memory_limit")]
    pub memory_limit: Option<Size>,

    /// A file whose first line is the password. Without it or FIRN_PASSWORD, only loopback is served
    #[arg(long, env = "FIRN_PASSWORD_FILE", value_name = "FILE")]
    #[serde(alias = "password_file")]
    password_file: Option<PathBuf>,

    /// The folder whose files COPY may read, and where BACKUP may write [default: none]
    #[arg(long, env = "FIRN_ALLOW_FILES", value_name = "DIR")]
    #[serde(alias = "allow_files")]
    pub allow_files: Option<PathBuf>,

    /// A YAML file whose keys are the names of these flags
    #[arg(long, env = "FIRN_CONFIG", value_name = "FILE")]
    #[serde(skip)]
    config: Option<PathBuf>,
}

impl Options {
    pub fn load() -> Result<Self> {
        let given = Self::parse();
        let Some(path) = &given.config else { return Ok(given) };
        let file = Self::read(path).with_context(|| format!("config file {}", path.display()))?;
        // Paths in the file start at its folder, wherever the server is started.
        let beside_file = |relative| path.parent().unwrap_or(path).join(relative);
        Ok(Self {
            listen: given.listen.or(file.listen),
            data: given.data.or(file.data.map(beside_file)),
            threads: given.threads.or(file.threads),
            memory_limit: given.memory_limit.or(file.memory_limit),
            password_file: given.password_file.or(file.password_file.map(beside_file)),
            allow_files: given.allow_files.or(file.allow_files.map(beside_file)),
            config: None,
        })
    }

    fn read(path: &Path) -> Result<Self> {
        Ok(serde_yaml::from_str::<Option<Self>>(&read_text(path)?)?.unwrap_or_default())
    }

    pub fn password(&self) -> Result<Option<String>> {
        match (&self.password_file, std::env::var("FIRN_PASSWORD")) {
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

//! An appliance's folder.
//!
//! ```text
//! appliance.json   its settings, and how its last start went
//! password
//! home/            its data, in the layer's own form
//! lock             held by its keeper
//! log              what the keeper has said since it went into the background
//! ```

use std::fmt;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result, bail};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::unistd::Pid;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::exit::BadInput;
use crate::state;

const ROOT: &str = "appliances";
const RECORD: &str = "appliance.json";
const FORMAT_VERSION: u32 = 1;
const MAX_NAME_BYTES: usize = 40;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Name(String);

#[derive(Serialize, Deserialize)]
pub struct Record {
    format_version: u32,
    /// As an item of a scenario's `targets`.
    pub target: Map<String, Value>,
    pub listen: Option<SocketAddr>,
    /// Where it answers, as `HOST:PORT`.
    pub address: Option<String>,
    pub version: Option<String>,
    pub image: Option<String>,
    pub emulated: bool,
    /// Why it stopped, if not by request.
    pub failure: Option<String>,
}

pub struct Folder {
    pub name: Name,
    path: PathBuf,
}

impl FromStr for Name {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_name = text.len() <= MAX_NAME_BYTES
            && text.starts_with(|first: char| first.is_ascii_alphanumeric())
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        is_name.then(|| Self(text.to_owned())).ok_or_else(|| {
            format!(
                "a name is a letter or a digit, then those or - _ . up to {MAX_NAME_BYTES} in all"
            )
        })
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

impl Record {
    pub fn new(target: Map<String, Value>, listen: Option<SocketAddr>) -> Self {
        let (address, version, image, emulated, failure) = Default::default();
        Self {
            format_version: FORMAT_VERSION,
            target,
            listen,
            address,
            version,
            image,
            emulated,
            failure,
        }
    }

    pub fn layer(&self) -> &str {
        self.target.get("layer").and_then(Value::as_str).unwrap_or_default()
    }
}

impl Folder {
    /// It need not exist.
    pub fn named(name: Name) -> Result<Self> {
        Ok(Self { path: state::folder(ROOT)?.join(&name.0), name })
    }

    /// By name.
    pub fn all() -> Result<Vec<Self>> {
        let entries = fs::read_dir(state::folder(ROOT)?)?.flatten();
        let entries = entries.filter(|entry| entry.path().join(RECORD).exists());
        let mut names: Vec<Name> =
            entries.filter_map(|it| it.file_name().to_str()?.parse().ok()).collect();
        names.sort();
        names.into_iter().map(Self::named).collect()
    }

    pub fn home(&self) -> PathBuf {
        self.path.join("home")
    }

    pub fn log(&self) -> PathBuf {
        self.path.join("log")
    }

    pub fn record(&self) -> Result<Option<Record>> {
        let Some(text) = self.read(RECORD)? else { return Ok(None) };
        let unreadable =
            |why: String| BadInput(format!("{}: {why}", self.path.join(RECORD).display()));
        let json: Value =
            serde_json::from_str(&text).map_err(|error| unreadable(error.to_string()))?;
        let version = &json["format_version"];
        if *version != FORMAT_VERSION {
            bail!(unreadable(format!(
                "its format is version {version}, and this firn reads version {FORMAT_VERSION}"
            )));
        }
        Ok(serde_json::from_value(json).map_err(|error| unreadable(error.to_string()))?)
    }

    pub fn save(&self, record: &Record) -> Result<()> {
        state::write_private(&self.path, RECORD, &(serde_json::to_string_pretty(record)? + "\n"))
    }

    pub fn password(&self) -> Result<Option<String>> {
        self.read("password")
    }

    pub fn set_password(&self, password: &str) -> Result<()> {
        state::write_private(&self.path, "password", password)
    }

    /// Makes this process the keeper until the file is closed. `None` if another one is.
    pub fn lock(&self) -> Result<Option<File>> {
        state::create_private(&self.home())?;
        let file =
            File::options().create(true).append(true).mode(0o600).open(self.path.join("lock"))?;
        match fcntl(&file, FcntlArg::F_SETLK(&whole_file())) {
            Ok(_) => Ok(Some(file)),
            Err(Errno::EAGAIN | Errno::EACCES) => Ok(None),
            Err(error) => {
                Err(error).with_context(|| format!("cannot lock {}", self.path.display()))
            }
        }
    }

    /// The kernel names the holder of the lock, so the id is never a stale one. The keeper itself
    /// must not ask, since closing the file would release its lock.
    pub fn keeper(&self) -> Result<Option<Pid>> {
        let file = match File::open(self.path.join("lock")) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        let mut lock = whole_file();
        fcntl(&file, FcntlArg::F_GETLK(&mut lock))?;
        Ok((i32::from(lock.l_type) != libc::F_UNLCK).then_some(Pid::from_raw(lock.l_pid)))
    }

    pub fn remove(&self) -> Result<()> {
        fs::remove_dir_all(&self.path)
            .with_context(|| format!("cannot remove {}", self.path.display()))
    }

    fn read(&self, name: &str) -> Result<Option<String>> {
        let path = self.path.join(name);
        match fs::read_to_string(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            text => text.map(Some).with_context(|| format!("cannot read {}", path.display())),
        }
    }
}

fn whole_file() -> libc::flock {
    let (l_type, l_whence) = (libc::F_WRLCK as _, libc::SEEK_SET as _);
    libc::flock { l_type, l_whence, l_start: 0, l_len: 0, l_pid: 0 }
}

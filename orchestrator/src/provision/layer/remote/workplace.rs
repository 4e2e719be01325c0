//! A private folder on the host, and the `firnd` that runs from it.
//!
//! The remote shell stops the server and removes the folder when its connection ends. The
//! [`Leftover`] is for a shell that was killed, or has not noticed.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::{fs, iter};

use anyhow::{Context, Result};
use flate2::Compression;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize};

use super::session::Session;
use super::ssh::{Destination, quoted};
use crate::provision::claim::{self, Claim};
use crate::provision::{Server, random_token};
use crate::telemetry::{Observation, RemoteObserver};

const FUNCTIONS: &str = include_str!("workplace.sh");

pub struct Workplace {
    // Declared first, so that the shell has its turn before the claim.
    pub session: Session,
    pub folder: String,
    /// Once the server has started.
    observer: Option<RemoteObserver>,
    _claim: Claim,
}

impl Workplace {
    pub fn make(session: Session, destination: &Destination) -> Result<Self> {
        // Unlike /tmp, /var/tmp is on a disk, where a flush costs what it should.
        let parent = session.run(r#"cd "${TMPDIR:-/var/tmp}" && pwd -P"#)?;
        let folder = format!("{}/firn-{}", parent.trim_end_matches('/'), random_token()?);
        let leftover = Leftover { ssh: destination.clone(), folder: folder.clone() };
        let claim = Claim::new(claim::Leftover::Remote(leftover))?;
        let workplace = Self { session, folder, observer: None, _claim: claim };
        workplace.session.run(FUNCTIONS)?;
        workplace.call("enter", []).with_context(|| format!("cannot make a folder in {parent}"))?;
        Ok(workplace)
    }

    /// Copies an image's root, and gives the words that run its `firnd` with its own libraries.
    pub fn upload(&self, root: &Path) -> Result<Vec<String>> {
        let source = root.to_owned();
        let unpack = format!("tar -xozf - -C {}", quoted(&format!("{}/root", self.folder)));
        self.session.pipe(&unpack, move |input| pack(&source, input))?;

        let mut libraries = Vec::new();
        find_libraries(root, "root", &mut libraries)?;
        let loader = libraries.iter().find(|(_, name)| name.starts_with("ld-linux"));
        let (folder, name) = loader.context("the image has no dynamic loader")?;
        let folders = BTreeSet::from_iter(libraries.iter().map(|(folder, _)| folder.as_str()));
        Ok(vec![
            format!("{folder}/{name}"),
            "--library-path".to_owned(),
            Vec::from_iter(folders).join(":"),
            "root/usr/bin/firnd".to_owned(),
        ])
    }

    /// Returns once the server listens, with its address as the host sees it.
    pub fn start(
        &mut self,
        mut words: Vec<String>,
        flags: &BTreeMap<String, String>,
        password: &str,
    ) -> Result<SocketAddr> {
        words.extend(flags.iter().map(|(name, value)| format!("--{name}={value}")));
        words.push("--password-file=password".to_owned());
        // `printf` is built into the shell, so no process has the password for an argument.
        self.session.run(&format!("printf '%s\\n' {} >password", quoted(password)))?;
        let address = self.call("start", words)?;
        self.session.run("rm password")?;
        let process_id = self.session.run("cat pid")?.parse().context("firnd has no process id")?;
        self.observer = Some(RemoteObserver::new(process_id, |script| self.beside_server(script)));
        let address = address.lines().next().unwrap_or_default();
        address.parse().with_context(|| format!("firnd listens on `{address}`"))
    }

    fn call(&self, function: &str, arguments: impl IntoIterator<Item = String>) -> Result<String> {
        let arguments = iter::once(self.folder.clone()).chain(arguments).map(|it| quoted(&it));
        self.session.run(&format!("{function} {}", Vec::from_iter(arguments).join(" ")))
    }

    /// What `script` prints, if the server is still there.
    fn beside_server(&self, script: &str) -> Option<String> {
        self.session.run(&format!("is_running \"$workplace\" && {{ {script}\n}}")).ok()
    }
}

fn pack(root: &Path, output: impl Write) -> io::Result<()> {
    let mut archive = tar::Builder::new(GzEncoder::new(output, Compression::fast()));
    archive.follow_symlinks(false);
    archive.append_dir_all(".", root)?;
    archive.into_inner()?.finish().map(drop)
}

/// Adds the folder and the name of each shared library. Links are left out: an absolute one would
/// lead to the host's own files.
fn find_libraries(path: &Path, folder: &str, found: &mut Vec<(String, String)>) -> io::Result<()> {
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        let (kind, name) = (entry.file_type()?, entry.file_name().to_string_lossy().into_owned());
        if kind.is_dir() {
            find_libraries(&entry.path(), &format!("{folder}/{name}"), found)?;
        } else if kind.is_file() && name.contains(".so.") {
            found.push((folder.to_owned(), name));
        }
    }
    Ok(())
}

impl Server for Workplace {
    fn observe(&self) -> Option<Observation> {
        self.observer.as_ref()?.observe(|script| self.beside_server(script))
    }

    fn is_ours(&self) -> bool {
        true
    }

    fn has_ended(&mut self) -> bool {
        self.call("is_running", []).is_err()
    }

    fn last_words(&mut self) -> Option<String> {
        let Ok(log) = self.session.run("tail -n 12 log") else {
            return Some(format!("ssh: {}", self.session.last_words()?));
        };
        let state = if self.has_ended() { "has ended" } else { "is still running" };
        let tail: String = log.lines().flat_map(|line| ["\n  | ", line]).collect();
        Some(format!("the remote firnd {state}{tail}"))
    }
}

/// A run's folder on a host, and the server that works in it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leftover {
    ssh: Destination,
    folder: String,
}

impl Leftover {
    /// Succeeds if it is gone already, or was never made.
    pub fn remove(&self) -> Result<()> {
        self.ssh.run_script(&format!("{FUNCTIONS}\nremove {}\n", quoted(&self.folder)))
    }
}

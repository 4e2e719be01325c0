//! The folder on the host in which an appliance keeps its data. A file in its home names it.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::session::Session;
use super::ssh::{Destination, quoted};
use crate::provision::random_token;
use crate::state;

const FILE_NAME: &str = "remote.json";
const FORMAT_VERSION: u32 = 1;
const PARENT: &str = r#""${XDG_DATA_HOME:-$HOME/.local/share}/firn""#;

#[derive(Serialize, Deserialize)]
struct Record {
    format_version: u32,
    ssh: Destination,
    folder: String,
}

/// Makes it at first. From then on it must be there: starting empty would pass for a loss of data.
pub fn folder(home: &Path, session: &Session, destination: &Destination) -> Result<String> {
    let folder = match read(home)? {
        Some(Record { ssh, folder, .. }) => {
            session.run(&format!("ls -d {}", quoted(&folder))).with_context(|| {
                let (there, here) = (ssh.as_str(), destination.as_str());
                format!("the data was kept in {folder} on {there}, and is not found on {here}")
            })?;
            folder
        }
        None => {
            let path = format!("{PARENT}/{}", random_token()?);
            let script = format!("(umask 077 && mkdir -p {path} && cd {path} && pwd -P)");
            session.run(&script).context("cannot make a folder for the data")?
        }
    };
    let record = Record { format_version: FORMAT_VERSION, ssh: destination.clone(), folder };
    state::write_private(home, FILE_NAME, &serde_json::to_string_pretty(&record)?)?;
    Ok(record.folder)
}

/// Removes the data that the stopped appliance at `home` keeps on a remote host, if it keeps any.
pub fn delete_data(home: &Path) -> Result<()> {
    let Some(Record { ssh, folder, .. }) = read(home)? else { return Ok(()) };
    ssh.run_script(&format!("rm -rf -- {}\n", quoted(&folder)))
        .with_context(|| format!("cannot remove {folder} on {}", ssh.as_str()))?;
    Ok(fs::remove_file(home.join(FILE_NAME))?)
}

fn read(home: &Path) -> Result<Option<Record>> {
    let path = home.join(FILE_NAME);
    let unreadable = || format!("cannot read {}", path.display());
    let bytes = match fs::read(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => bytes.with_context(unreadable)?,
    };
    let record: Record = serde_json::from_slice(&bytes).with_context(unreadable)?;
    ensure!(record.format_version == FORMAT_VERSION, "{} needs a later firn", path.display());
    Ok(Some(record))
}

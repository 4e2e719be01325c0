//! The server binary that goes into an image.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{program, tool};

pub struct Firnd {
    pub path: PathBuf,
    pub version: String,
}

impl Firnd {
    pub fn inspect(path: &Path) -> Result<Self> {
        let inspect = || {
            let path = path.canonicalize()?;
            ensure!(path.is_file() && program::is_elf(&path)?, "it is not a Linux program");
            let output =
                tool::command(&path).arg("--version").output().context("it does not run")?;
            let complaint = String::from_utf8_lossy(&output.stderr);
            ensure!(output.status.success(), "`--version` failed: {}", complaint.trim());
            let said = String::from_utf8_lossy(&output.stdout);
            let version =
                said.strip_prefix("firnd ").and_then(|rest| rest.split_whitespace().next());
            Ok(Self { version: version.context("it is some other program")?.to_owned(), path })
        };
        inspect().with_context(|| format!("cannot use {} as firnd", path.display()))
    }

    /// That of the checkout, if this is the `firnd` that was built with `firn`.
    pub fn commit(&self) -> Option<String> {
        let beside_firn = crate::provision::engine::firn::locate().ok()?.canonicalize().ok()?;
        (self.path == beside_firn).then(crate::results::commit)?
    }
}

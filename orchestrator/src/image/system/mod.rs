//! The bootable system of the `vm` and `metal` images.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{Kind, Versions};

pub fn inputs(_kind: Kind) -> Result<Vec<PathBuf>> {
    Ok(Vec::new())
}

pub fn build(_kind: Kind, _firnd: &Path, _out: &Path) -> Result<Versions> {
    bail!("not built yet")
}

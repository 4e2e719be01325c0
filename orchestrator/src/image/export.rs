//! Copies an image into a folder of the user's.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use super::manifest::{self, Listed};
use super::{Image, Manifest};
use crate::exit::BadInput;
use crate::interrupt;

/// Replaces an earlier image of the same kind, and nothing else.
pub fn export(image: &Image, out: &Path) -> Result<()> {
    check_nothing_is_lost(&image.manifest, out)
        .map_err(|error| BadInput(format!("{error:#}: move it, or choose another --out")))?;
    // All are copied before any is replaced, so a full disk leaves the earlier image whole.
    let mut copies = Vec::new();
    for name in image.manifest.files.keys().map(String::as_str).chain([manifest::FILE]) {
        let copy = copy_into(&image.file(name), out)
            .with_context(|| format!("cannot write {}", out.join(name).display()))?;
        copies.push((copy, name));
        interrupt::check()?;
    }
    for (copy, name) in copies {
        copy.persist(out.join(name))?;
    }
    Ok(())
}

fn copy_into(source: &Path, folder: &Path) -> Result<NamedTempFile> {
    let copy = tempfile::Builder::new().prefix(".firn-").tempfile_in(folder)?;
    fs::copy(source, &copy)?;
    // An image holds no secret, and apt and hypervisors read it as users of their own.
    copy.as_file().set_permissions(Permissions::from_mode(0o644))?;
    copy.as_file().sync_all()?;
    Ok(copy)
}

fn check_nothing_is_lost(new: &Manifest, out: &Path) -> Result<()> {
    let is_taken = |path: &Path| fs::symlink_metadata(path).is_ok();
    let old_path = out.join(manifest::FILE);
    let old = is_taken(&old_path)
        .then(|| Manifest::read(out))
        .transpose()
        .with_context(|| format!("{} is in the way", old_path.display()))?;
    if let Some(old) = old.as_ref().filter(|old| old.kind != new.kind) {
        bail!("{} holds a {} image", out.display(), old.kind);
    }
    for (name, listed) in &new.files {
        let path = out.join(name);
        if !is_taken(&path) {
            continue;
        }
        let found = path.is_file().then(|| Listed::of(&path)).transpose()?;
        let earlier = old.as_ref().and_then(|old| old.files.get(name));
        match (found, earlier) {
            (Some(found), _) if found == *listed || Some(&found) == earlier => {}
            // A disk that has been booted may hold data.
            (_, Some(_)) => bail!("{} has changed since it was built", path.display()),
            (_, None) => bail!("{} is in the way", path.display()),
        }
    }
    Ok(())
}

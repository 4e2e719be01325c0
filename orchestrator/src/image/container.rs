//! The container images of Firn and of its peer, from their definitions under `images/`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::Value;

use super::firnd::Firnd;
use super::tree::Tree;
use super::{Versions, oci};

const FIRN: &str = include_str!("../../../images/container/image.yaml");
const POSTGRES: &str = include_str!("../../../images/postgres/image.yaml");
const START_POSTGRES: &str = include_str!("../../../images/postgres/start-postgres");
const POSTGRES_SERVER: &str = "/usr/lib/postgresql/15/bin/postgres";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Definition {
    name: String,
    /// Programs and modules of this machine, which come with their shared libraries.
    programs: Vec<String>,
    /// Files and whole folders of this machine.
    copies: Vec<String>,
    /// Those of `programs` and `copies` that this machine may lack.
    optional: Vec<String>,
    folders: BTreeMap<String, Folder>,
    files: BTreeMap<String, String>,
    config: Value,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Folder {
    mode: u32,
    #[serde(default)]
    owner: u32,
}

pub fn build_firn(firnd: &Firnd, out: &Path) -> Result<Versions> {
    let mut tree = Tree::new();
    tree.program("/usr/bin/firnd", &firnd.path)?;
    build(FIRN, tree, &firnd.version, out)
}

pub fn postgres_server() -> Result<PathBuf> {
    ensure!(
        Path::new(POSTGRES_SERVER).is_file(),
        "PostgreSQL's image is made of Debian's package: `apt-get install postgresql-15`"
    );
    Ok(POSTGRES_SERVER.into())
}

pub fn build_postgres(out: &Path) -> Result<Versions> {
    let mut tree = Tree::new();
    tree.file("/bin/start-postgres", 0o755, START_POSTGRES);
    build(POSTGRES, tree, "15", out)
}

fn build(definition: &str, mut tree: Tree, version: &str, out: &Path) -> Result<Versions> {
    let mut definition: Definition = serde_yaml::from_str(definition)?;
    let is_wanted =
        |path: &&String| !definition.optional.contains(path) || Path::new(path).exists();
    for path in definition.programs.iter().filter(is_wanted) {
        tree.program(path, Path::new(path))?;
    }
    for path in definition.copies.iter().filter(is_wanted) {
        copy_all(&mut tree, Path::new(path)).with_context(|| format!("cannot copy {path}"))?;
    }
    for (path, folder) in &definition.folders {
        tree.folder(path, folder.mode);
        tree.own(path, folder.owner);
    }
    for (path, text) in &definition.files {
        tree.file(path, 0o644, text.as_str());
    }
    let versions = tree.add_licences()?;
    definition.config["Labels"]["org.opencontainers.image.version"] = version.into();
    oci::write(&tree, &definition.config, &definition.name, version, out)?;
    Ok(versions)
}

fn copy_all(tree: &mut Tree, source: &Path) -> Result<()> {
    let path = source.to_string_lossy();
    let kind = fs::symlink_metadata(source)?.file_type();
    if kind.is_symlink() {
        tree.link(&path, &fs::read_link(source)?.to_string_lossy());
    } else if kind.is_dir() {
        for entry in fs::read_dir(source)? {
            copy_all(tree, &entry?.path())?;
        }
    } else {
        tree.copy(&path, 0o644, source)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::USER_ID;

    #[test]
    fn the_container_has_the_user_of_the_bootable_images() {
        let definition: Definition = serde_yaml::from_str(FIRN).unwrap();
        assert_eq!(definition.config["User"], format!("{USER_ID}:{USER_ID}"));
        assert_eq!(definition.folders["/var/lib/firn"].owner, USER_ID);
    }
}

//! `manifest.json`: what an image is, what went into it, and the digest of each of its files.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Kind, digest};

pub const FILE: &str = "manifest.json";
const FORMAT: u64 = 1;

/// The version of each thing in an image, mostly by the name of its Debian package.
pub type Versions = BTreeMap<String, String>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    pub format: u64,
    pub kind: String,
    pub architecture: String,
    /// Of the files alone: the digest of what `sha256sum` prints for them.
    pub digest: String,
    pub versions: Versions,
    pub files: BTreeMap<String, Listed>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Listed {
    pub bytes: u64,
    pub digest: String,
}

impl Listed {
    pub(super) fn of(path: &Path) -> Result<Self> {
        Ok(Self { digest: digest::of_file(path)?, bytes: fs::metadata(path)?.len() })
    }
}

impl Manifest {
    /// Lists all that `folder` holds.
    pub(super) fn describe(kind: &str, versions: Versions, folder: &Path) -> Result<Self> {
        let mut files = BTreeMap::new();
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            files.insert(name, Listed::of(&entry.path())?);
        }
        Ok(Self {
            format: FORMAT,
            kind: kind.to_owned(),
            architecture: super::program::ARCHITECTURE.to_owned(),
            digest: digest_of(&files),
            versions,
            files,
        })
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        Ok(fs::write(folder.join(FILE), serde_json::to_string_pretty(self)? + "\n")?)
    }

    pub fn read(folder: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u64,
        }

        ensure!(folder.exists(), "there is no such folder");
        ensure!(folder.is_dir(), "this is a file: name the folder that holds it and its {FILE}");
        let json = fs::read(folder.join(FILE))
            .with_context(|| format!("cannot read {FILE}, which `firn image build` writes"))?;
        let malformed = || format!("{FILE} is not the manifest of an image");
        let Versioned { format } = serde_json::from_slice(&json).with_context(malformed)?;
        ensure!(
            format <= FORMAT,
            "{FILE} has format {format}, and this firn reads up to {FORMAT}: use a newer firn"
        );
        let manifest: Self = serde_json::from_slice(&json).with_context(malformed)?;
        for name in manifest.files.keys() {
            let is_plain = Path::new(name).file_name().is_some_and(|last| last == name.as_str());
            ensure!(is_plain, "{FILE} lists {name:?}, which is not a file of its folder");
        }
        ensure!(
            manifest.digest == digest_of(&manifest.files),
            "{FILE} is damaged: its digest is not that of the files it lists"
        );
        Ok(manifest)
    }

    pub(super) fn verify(&self, kind: Kind, folder: &Path) -> Result<()> {
        ensure!(self.kind == kind.name(), "it is a {} image, not a {kind} image", self.kind);
        for &name in kind.files() {
            ensure!(self.files.contains_key(name), "{FILE} does not list {name}");
        }
        for (name, listed) in &self.files {
            let path = folder.join(name);
            ensure!(path.is_file(), "{name} is missing");
            let found = Listed::of(&path)?;
            ensure!(
                found == *listed,
                "{name} is damaged: it has {} bytes and digest {}, where {FILE} says {} and {}",
                found.bytes,
                found.digest,
                listed.bytes,
                listed.digest
            );
        }
        Ok(())
    }
}

fn digest_of(files: &BTreeMap<String, Listed>) -> String {
    let line =
        |(name, file): (&String, &Listed)| format!("{}  {name}\n", digest::digits(&file.digest));
    digest::of_bytes(files.iter().map(line).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Why a folder is refused as a `vm` image after `change`.
    fn refusal(change: impl FnOnce(&Path, &mut Manifest)) -> Option<String> {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        fs::write(folder.join("firn.qcow2"), "disk").unwrap();
        let mut manifest = Manifest::describe("vm", Versions::new(), folder).unwrap();
        change(folder, &mut manifest);
        manifest.write(folder).unwrap();
        super::super::Image::open(Kind::Vm, folder).err().map(|error| {
            assert!(error.is::<crate::exit::BadInput>());
            error.to_string()
        })
    }

    #[test]
    fn a_given_folder_is_refused_with_the_cause() {
        let says = |text: &str, change: fn(&Path, &mut Manifest)| {
            let refusal = refusal(change).expect(text);
            assert!(refusal.contains(text), "{refusal}");
        };
        assert_eq!(refusal(|_, _| ()), None);
        says("firn.qcow2 is damaged", |at, _| fs::write(at.join("firn.qcow2"), "dusk").unwrap());
        says("firn.qcow2 is missing", |at, _| fs::remove_file(at.join("firn.qcow2")).unwrap());
        says("a deb image, not a vm image", |_, manifest| manifest.kind = "deb".to_owned());
        says("use a newer firn", |_, manifest| manifest.format += 1);
        says("manifest.json is damaged", |_, manifest| manifest.files.clear());
        says("not a file of its folder", |_, manifest| {
            let listed = manifest.files["firn.qcow2"].clone();
            manifest.files.insert("../other".to_owned(), listed);
        });
    }
}

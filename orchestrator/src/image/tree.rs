//! A root file system, described in memory so that it takes no privilege to make one.
//!
//! Paths may be given with or without the leading slash. Missing parents are added, everything
//! belongs to root unless said otherwise, and a later entry replaces an earlier one.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tar::{EntryType, Header};

use super::{EPOCH, Versions, debian, program};
use crate::interrupt;

const FIRN_COPYRIGHT: &str = include_str!("../../../images/deb/copyright");
const FIRN_LICENCE: &str = include_str!("../../../LICENSE");
const COMMON_LICENCES: &str = "/usr/share/common-licenses";

#[derive(Default)]
pub struct Tree {
    entries: BTreeMap<String, Entry>,
    /// The files of this machine that went in.
    sources: BTreeSet<PathBuf>,
}

pub struct Entry {
    pub mode: u32,
    /// The number of both its user and its group.
    pub owner: u32,
    pub node: Node,
}

pub enum Node {
    Folder,
    File(Contents),
    Link(String),
}

pub enum Contents {
    Bytes(Vec<u8>),
    Copied { source: PathBuf, size: u64 },
}

impl Contents {
    pub fn size(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Copied { size, .. } => *size,
        }
    }

    pub fn open(&self) -> io::Result<Box<dyn Read + '_>> {
        match self {
            Self::Bytes(bytes) => Ok(Box::new(&bytes[..])),
            Self::Copied { source, size } => {
                let file = File::open(source)?;
                if file.metadata()?.len() != *size {
                    let changed = format!("{} changed during the build", source.display());
                    return Err(io::Error::other(changed));
                }
                Ok(Box::new(file))
            }
        }
    }
}

impl Tree {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn folder(&mut self, path: &str, mode: u32) {
        self.insert(path, mode, Node::Folder);
    }

    pub fn file(&mut self, path: &str, mode: u32, contents: impl Into<Vec<u8>>) {
        self.insert(path, mode, Node::File(Contents::Bytes(contents.into())));
    }

    pub fn link(&mut self, path: &str, target: &str) {
        self.insert(path, 0o777, Node::Link(target.to_owned()));
    }

    /// Adds a file of this machine as it is.
    pub fn copy(&mut self, path: &str, mode: u32, source: &Path) -> Result<()> {
        let file =
            fs::metadata(source).with_context(|| format!("cannot read {}", source.display()))?;
        let contents = Contents::Copied { source: source.to_owned(), size: file.len() };
        self.insert(path, mode, Node::File(contents));
        self.sources.insert(source.to_owned());
        Ok(())
    }

    /// Adds a program of this machine, stripped, with its loader and shared libraries.
    pub fn program(&mut self, path: &str, source: &Path) -> Result<()> {
        self.file(path, 0o755, program::stripped(source)?);
        self.sources.insert(source.to_owned());
        for library in program::libraries(source)? {
            self.copy(&library.path.to_string_lossy(), 0o755, &library.source)?;
        }
        Ok(())
    }

    /// Gives an entry, which must be there, to the user and group `owner`.
    pub fn own(&mut self, path: &str, owner: u32) {
        self.entries.get_mut(path.trim_matches('/')).expect("the entry was added").owner = owner;
    }

    /// Adds Firn's licence and those of the Debian packages that files came from, and returns
    /// those packages.
    pub fn add_licences(&mut self) -> Result<Versions> {
        let packages = debian::packages_of(&self.sources)?;
        self.file("/usr/share/doc/firn/copyright", 0o644, FIRN_COPYRIGHT);
        self.file(&format!("{COMMON_LICENCES}/Apache-2.0"), 0o644, FIRN_LICENCE);
        for package in packages.keys() {
            let path = format!("/usr/share/doc/{package}/copyright");
            let Ok(copyright) = fs::read(&path) else { continue };
            // Debian's copyright files only point at the best-known licences.
            for pointer in String::from_utf8_lossy(&copyright).split(COMMON_LICENCES).skip(1) {
                let mut words = pointer.split(|c: char| !c.is_alphanumeric() && !"/-.".contains(c));
                let name = words.next().unwrap_or_default().trim_end_matches('.');
                let licence = format!("{COMMON_LICENCES}{name}");
                if let Ok(text) = fs::read(&licence) {
                    self.file(&licence, 0o644, text);
                }
            }
            self.file(&path, 0o644, copyright);
        }
        Ok(packages)
    }

    /// In a fixed order, with a folder before what it holds. Paths have no leading slash.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Entry)> {
        self.entries.iter().map(|(path, entry)| (path.as_str(), entry))
    }

    /// Writes a tar archive whose names start with `./`, as dpkg's do.
    pub fn write_tar(&self, out: impl Write) -> Result<()> {
        let mut archive = tar::Builder::new(out);
        let root = Entry { mode: 0o755, owner: 0, node: Node::Folder };
        for (path, entry) in [("", &root)].into_iter().chain(self.iter()) {
            interrupt::check()?;
            append(&mut archive, path, entry).with_context(|| format!("cannot pack /{path}"))?;
        }
        Ok(archive.into_inner()?.flush()?)
    }

    fn insert(&mut self, path: &str, mode: u32, node: Node) {
        let path = path.trim_matches('/');
        for (end, _) in path.match_indices('/') {
            let parent = Entry { mode: 0o755, owner: 0, node: Node::Folder };
            self.entries.entry(path[..end].to_owned()).or_insert(parent);
        }
        self.entries.insert(path.to_owned(), Entry { mode, owner: 0, node });
    }
}

/// The header of a file in a tar archive, with nothing in it that varies.
pub(super) fn tar_header(mode: u32, owner: u32, size: u64) -> Header {
    let mut header = Header::new_gnu();
    header.set_entry_type(EntryType::Regular);
    header.set_mode(mode);
    header.set_uid(owner.into());
    header.set_gid(owner.into());
    header.set_mtime(EPOCH);
    header.set_size(size);
    header
}

fn append(archive: &mut tar::Builder<impl Write>, path: &str, entry: &Entry) -> io::Result<()> {
    let mut header = tar_header(entry.mode, entry.owner, 0);
    if entry.owner == 0 {
        header.set_username("root")?;
        header.set_groupname("root")?;
    }
    let mut name = format!("./{path}");
    let mut data: Box<dyn Read> = Box::new(io::empty());
    match &entry.node {
        Node::Folder => {
            header.set_entry_type(EntryType::Directory);
            name.push_str(if path.is_empty() { "" } else { "/" });
        }
        Node::File(contents) => {
            header.set_size(contents.size());
            data = contents.open()?;
        }
        Node::Link(target) => {
            header.set_entry_type(EntryType::Symlink);
            header.set_link_name(target)?;
        }
    }
    // The crate would drop the `./`, but it knows how to write a name too long for the header.
    match header.as_old_mut().name.get_mut(..name.len()) {
        Some(field) => {
            field.copy_from_slice(name.as_bytes());
            header.set_cksum();
            archive.append(&header, data)
        }
        None => archive.append_data(&mut header, path, data),
    }
}

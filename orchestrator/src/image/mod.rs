//! Images: what goes into each, and how it is built.
//!
//! An image is a folder of files with a [`Manifest`]. Each kind has a module that fills such a
//! folder, mostly by describing a [`tree::Tree`] and packing it. Nothing of the time, the user or
//! the working folder goes in, so the same inputs give the same bytes. [`obtain`] builds each
//! image once, and keeps it in the [`cache`].

mod cache;
mod command;
mod container;
mod deb;
mod debian;
pub mod digest;
mod export;
mod firnd;
mod manifest;
mod oci;
mod program;
pub mod system;
pub mod tool;
pub mod tree;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::{fmt, fs};

use anyhow::{Context, Result};

pub use self::command::Command;
use self::firnd::Firnd;
pub use self::manifest::{Manifest, Versions};
pub use self::oci::Container;
use crate::console::Stage;
use crate::exit::BadInput;
use crate::provision;
use crate::scenario::Target;

/// The time of everything in an image, in Unix seconds: the start of 2025.
pub const EPOCH: u64 = 1_735_689_600;
/// The user and group that run `firnd` in an image. They own users' data, so this never changes.
pub const USER_ID: u32 = 5432;

const PEER: &str = "postgres";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    /// An OCI image, for Docker, Podman and gVisor
    Container,
    /// A qcow2 disk, for QEMU and other hypervisors
    Vm,
    /// A raw disk that boots by UEFI or BIOS, and a kernel and initramfs for PXE
    Metal,
    /// A Debian package with a systemd unit
    Deb,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Container => "container",
            Self::Vm => "vm",
            Self::Metal => "metal",
            Self::Deb => "deb",
        }
    }

    /// The files that an image of this kind must have, the main one first.
    fn files(self) -> &'static [&'static str] {
        match self {
            Self::Container => &[oci::ARCHIVE],
            Self::Vm => &["firn.qcow2"],
            Self::Metal => &["firn.img", "vmlinuz", "initramfs"],
            Self::Deb => &[deb::PACKAGE],
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// The files of an image stay in the cache for as long as this lives. They are shared with other
/// processes, and must not be written to.
pub struct Image {
    pub manifest: Manifest,
    folder: PathBuf,
    _cached: Option<cache::Lease>,
    unpacked: OnceLock<cache::Lease>,
}

/// Opens and verifies the target's image, or else builds one of its `firnd`.
pub fn obtain(kind: Kind, target: &Target) -> Result<Image> {
    match &target.image {
        Some(folder) => Image::open(kind, folder),
        None => build(kind, &Firnd::inspect(&provision::program(target)?)?),
    }
}

/// Fails if the target's image is damaged, or cannot be built.
pub fn check_obtainable(kind: Kind, target: &Target) -> Result<()> {
    match &target.image {
        Some(folder) => Image::open(kind, folder).map(drop),
        None => provision::program(target).and_then(|_| check_available(kind)),
    }
}

/// Fails, saying what to install, if this machine lacks a tool to build images of this kind.
pub fn check_available(kind: Kind) -> Result<()> {
    tool::require("strip", "binutils")?;
    match kind {
        Kind::Container => tool::require("ldd", "libc-bin"),
        Kind::Vm | Kind::Metal => system::check_available(kind),
        Kind::Deb => tool::require("dpkg-shlibdeps", "dpkg-dev"),
    }
}

/// The container image of the PostgreSQL that is installed here.
pub fn postgres() -> Result<Image> {
    let server = container::postgres_server()?;
    Image::cached(PEER, vec![server], container::build_postgres)
}

fn build(kind: Kind, firnd: &Firnd) -> Result<Image> {
    let mut inputs = vec![firnd.path.clone()];
    if matches!(kind, Kind::Vm | Kind::Metal) {
        inputs.extend(system::inputs(kind)?);
    }
    Image::cached(kind.name(), inputs, |out| {
        let mut versions = match kind {
            Kind::Container => container::build_firn(firnd, out),
            Kind::Vm | Kind::Metal => system::build(kind, &firnd.path, out),
            Kind::Deb => deb::build(firnd, out),
        }?;
        versions.insert("firn".to_owned(), firnd.version.clone());
        versions.extend(firnd.commit().map(|commit| ("commit".to_owned(), commit)));
        Ok(versions)
    })
}

impl Image {
    fn open(kind: Kind, folder: &Path) -> Result<Self> {
        let refuse = |error| BadInput(format!("image {}: {error:#}", folder.display()));
        let manifest = Manifest::read(folder).map_err(refuse)?;
        manifest.verify(kind, folder).map_err(refuse)?;
        let folder = folder.canonicalize()?;
        Ok(Self { manifest, folder, _cached: None, unpacked: OnceLock::new() })
    }

    fn cached(
        kind: &str,
        mut inputs: Vec<PathBuf>,
        fill: impl FnOnce(&Path) -> Result<Versions>,
    ) -> Result<Self> {
        // This program holds the definitions. The others change with any library or package.
        inputs.extend(["/proc/self/exe", "/etc/ld.so.cache", debian::DATABASE].map(PathBuf::from));
        let lease = cache::fetch(kind, &cache::key(&inputs), |out| {
            let stage = Stage::begin(format!("Built the {kind} image"), 1);
            let versions = fill(out)?;
            Manifest::describe(kind, versions, out)?.write(out)?;
            stage.finish();
            Ok(())
        })
        .with_context(|| format!("cannot build the {kind} image"))?;
        let folder = lease.folder().to_owned();
        let manifest = Manifest::read(&folder)?;
        Ok(Self { manifest, folder, _cached: Some(lease), unpacked: OnceLock::new() })
    }

    /// The name of its kind, or `postgres` for the peer.
    pub fn name(&self) -> &str {
        &self.manifest.kind
    }

    pub fn digest(&self) -> &str {
        &self.manifest.digest
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// What a container image is called, and how it is to be run.
    pub fn container(&self) -> Result<Container> {
        Container::read(&self.file(oci::ARCHIVE))
    }

    /// The root file system of a container image, unpacked.
    pub fn root_folder(&self) -> Result<PathBuf> {
        let lease = match self.unpacked.get() {
            Some(lease) => lease,
            None => {
                let family = format!("{}-root", self.name());
                let lease = cache::fetch(&family, digest::short(self.digest()), |out| {
                    fs::create_dir(out.join("root"))?;
                    oci::unpack(&self.file(oci::ARCHIVE), &out.join("root"))
                })
                .with_context(|| format!("cannot unpack the {} image", self.name()))?;
                self.unpacked.get_or_init(|| lease)
            }
        };
        Ok(lease.folder().join("root"))
    }
}

//! Debian's kernel and boot loader. They are unpacked into the cache and never installed, which
//! would change how this machine boots.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result};

use crate::console::Stage;
use crate::image::tree::Tree;
use crate::image::{Versions, cache, digest, tool};

/// Depends on the package of the current kernel.
const KERNEL: &str = "linux-image-amd64";
const GRUB: [&str; 3] = ["grub-common", "grub-efi-amd64-bin", "grub-pc-bin"];

pub struct Packages {
    versions: Versions,
    /// The kernel's name for itself, such as `6.1.0-40-amd64`.
    pub release: String,
    unpacked: cache::Lease,
}

impl Packages {
    pub fn get() -> Result<&'static Self> {
        static PACKAGES: OnceLock<Packages> = OnceLock::new();
        if let Some(packages) = PACKAGES.get() {
            return Ok(packages);
        }
        let versions = candidates()?.clone();
        let release = versions.keys().find_map(|name| name.strip_prefix("linux-image-"));
        let release = release.context("apt offers no kernel")?.to_owned();
        let key = digest::of_bytes(format!("{versions:?}"));
        let unpacked = cache::fetch("boot-packages", digest::short(&key), |folder| {
            unpack(&versions, &release, folder)
        })?;
        Ok(PACKAGES.get_or_init(|| Self { versions, release, unpacked }))
    }

    pub fn folder(&self) -> &Path {
        self.unpacked.folder()
    }

    pub fn kernel(&self) -> PathBuf {
        self.folder().join(format!("boot/vmlinuz-{}", self.release))
    }

    pub fn add_licences(&self, root: &mut Tree) -> Result<Versions> {
        for package in self.versions.keys() {
            let path = format!("usr/share/doc/{package}/copyright");
            if let Ok(copyright) = fs::read(self.folder().join(&path)) {
                root.file(&path, 0o644, copyright);
            }
        }
        Ok(self.versions.clone())
    }
}

/// The versions that apt would install.
pub fn candidates() -> Result<&'static Versions> {
    static CANDIDATES: OnceLock<Versions> = OnceLock::new();
    if let Some(versions) = CANDIDATES.get() {
        return Ok(versions);
    }
    let mut show = tool::command("apt-cache");
    show.args(["show", "--no-all-versions", KERNEL]).args(GRUB);
    let records = tool::attempt(&mut show, "apt")?.stdout;
    let versions = parse_candidates(&String::from_utf8_lossy(&records)).with_context(|| {
        format!("apt does not offer Debian's {KERNEL} and GRUB: run `apt-get update`")
    })?;
    Ok(CANDIDATES.get_or_init(|| versions))
}

fn parse_candidates(records: &str) -> Option<Versions> {
    let field = |package: &str, name: &str| {
        let heading = format!("Package: {package}");
        let record = records.split("\n\n").find(|text| text.lines().any(|line| line == heading))?;
        record.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    };
    let kernel =
        field(KERNEL, "Depends")?.split([' ', ',']).find(|w| w.starts_with("linux-image-"));
    let packages = GRUB.map(|package| (package, package)).into_iter().chain([(kernel?, KERNEL)]);
    packages.map(|(name, record)| Some((name.into(), field(record, "Version")?.into()))).collect()
}

fn unpack(versions: &Versions, release: &str, folder: &Path) -> Result<()> {
    let stage = Stage::begin("Fetched Debian's kernel and boot loader".to_owned(), 1);
    let downloads = tempfile::tempdir_in(folder)?;
    // It keeps the user's variables, which may name a proxy.
    let mut download = std::process::Command::new("apt-get");
    download.arg("download").current_dir(&downloads);
    download.args(versions.iter().map(|(name, version)| format!("{name}={version}")));
    tool::run(&mut download, "apt")
        .context("cannot download the kernel and boot loader (`apt-get update` may help)")?;
    for package in fs::read_dir(&downloads)? {
        tool::run(tool::command("dpkg-deb").arg("-x").arg(package?.path()).arg(folder), "dpkg")?;
    }
    // Since Debian 13, the modules are under /usr.
    if !folder.join("lib/modules").exists() {
        fs::create_dir_all(folder.join("lib"))?;
        fs::rename(folder.join("usr/lib/modules"), folder.join("lib/modules"))?;
    }
    index_modules(folder, release)?;
    stage.finish();
    Ok(())
}

/// Writes the indexes that `modprobe` reads, for the modules under `root`.
pub fn index_modules(root: &Path, release: &str) -> Result<()> {
    let mut depmod = tool::command("depmod");
    depmod.args(["--config", "/dev/null", "--basedir"]).arg(root).arg(release);
    tool::run(&mut depmod, "kmod").map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernel_is_the_one_that_the_meta_package_depends_on() {
        let kernel = "Package: linux-image-amd64\nVersion: 6.1.9\nDepends: linux-image-6.1-amd64 (= 6.1.9)\n\n";
        let grub = GRUB.map(|name| format!("Package: {name}\nVersion: 2.06\n\n")).concat();
        let versions = parse_candidates(&format!("{kernel}{grub}")).unwrap();
        assert_eq!(versions["linux-image-6.1-amd64"], "6.1.9");
        assert_eq!(versions["grub-pc-bin"], "2.06");
        assert_eq!(parse_candidates(kernel), None);
    }
}

//! GRUB for BIOS and for UEFI. Both read `grub.cfg` at the top of the boot partition.

use std::fs;

use anyhow::{Context, Result};

use super::packages::Packages;
use crate::image::tool;

pub const CONFIG: &str = include_str!("../../../../images/system/grub.cfg");
const COMMON_MODULES: [&str; 4] = ["part_gpt", "fat", "normal", "test"];

/// Where `boot.img` keeps the number of the core's first sector.
const CORE_SECTOR_AT: usize = 0x5c;
/// A jump in `boot.img` over its remedy for BIOSes that pass a wrong drive number.
const DRIVE_CHECK_AT: usize = 0x66;
const NO_OPERATION: u8 = 0x90;
/// Where the core's first sector keeps the number of its second.
const NEXT_SECTOR_AT: usize = 0x1f4;

pub struct Bios {
    /// For the disk's first sector.
    pub boot_code: [u8; 440],
    pub core: Vec<u8>,
}

/// Does what `grub-bios-setup` would, which works only on a real disk.
pub fn for_bios(packages: &Packages, core_sector: u64, boot_partition: u32) -> Result<Bios> {
    let prefix = format!("(,gpt{boot_partition})/");
    let mut core = link(packages, "i386-pc", &prefix, ["biosdisk", "linux16"])?;
    core[NEXT_SECTOR_AT..][..8].copy_from_slice(&(core_sector + 1).to_le_bytes());
    let sector = fs::read(packages.folder().join("usr/lib/grub/i386-pc/boot.img"))?;
    let mut boot_code = *sector.first_chunk().context("GRUB's boot.img is too short")?;
    boot_code[CORE_SECTOR_AT..][..8].copy_from_slice(&core_sector.to_le_bytes());
    boot_code[DRIVE_CHECK_AT..][..2].fill(NO_OPERATION);
    Ok(Bios { boot_code, core })
}

pub fn for_uefi(packages: &Packages) -> Result<Vec<u8>> {
    link(packages, "x86_64-efi", "/", ["efi_gop", "linux"])
}

fn link(packages: &Packages, platform: &str, prefix: &str, modules: [&str; 2]) -> Result<Vec<u8>> {
    let output = tempfile::NamedTempFile::new()?;
    let mut command = tool::command(packages.folder().join("usr/bin/grub-mkimage"));
    command.arg("--directory").arg(packages.folder().join("usr/lib/grub").join(platform));
    command.args(["--format", platform, "--prefix", prefix, "--output"]).arg(output.path());
    tool::run(command.args(COMMON_MODULES).args(modules), "grub-common")
        .context("cannot link GRUB (its tools need the package libdevmapper1.02.1)")?;
    Ok(fs::read(output)?)
}

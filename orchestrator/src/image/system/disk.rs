//! The boot disk: a GPT with three partitions.
//!
//! ```text
//! 1 grub       GRUB's core, for BIOS
//! 2 boot       the EFI system partition: GRUB for UEFI, grub.cfg, vmlinuz, initramfs
//! 3 settings   a NoCloud seed for the user to edit
//! ```

use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::Result;
use firn_init::{BOOT_LABEL, SEED_LABEL};
use gpt::GptConfig;
use gpt::mbr::ProtectiveMBR;
use gpt::partition::Partition;
use gpt::partition_types::{BASIC, BIOS, EFI};
use sha2::{Digest, Sha256};
use uuid::{Builder, Uuid};

use super::packages::Packages;
use super::{fat, grub};

const USER_DATA: &str = include_str!("../../../../images/system/user-data");
const SECTOR: u64 = 512;
/// Partitions are aligned to this, and so much is left for the table at either end.
const MIB: u64 = 1 << 20;
const BOOT_PARTITION: u32 = 2;
const SPARE_BOOT_BYTES: usize = 8 << 20;
const SETTINGS_BYTES: usize = 8 << 20;

/// `beside` is one more file for the boot partition.
pub fn write(
    path: &Path,
    packages: &Packages,
    kernel: &[u8],
    initramfs: &[u8],
    beside: Option<(&str, &[u8])>,
) -> Result<()> {
    let bios = grub::for_bios(packages, MIB / SECTOR, BOOT_PARTITION)?;
    let uefi = grub::for_uefi(packages)?;
    let mut boot_files = vec![
        ("EFI/BOOT/BOOTX64.EFI", &uefi[..]),
        ("grub.cfg", grub::CONFIG.as_bytes()),
        ("vmlinuz", kernel),
        ("initramfs", initramfs),
    ];
    boot_files.extend(beside);
    let file_bytes: usize = boot_files.iter().map(|(_, contents)| contents.len()).sum();
    let boot_bytes = fat::QUICK_VOLUME_BYTES.max(file_bytes + SPARE_BOOT_BYTES);
    let boot = fat::volume(BOOT_LABEL, boot_bytes.next_multiple_of(MIB as usize), &boot_files)?;
    let seed_files = [("user-data", USER_DATA.as_bytes()), ("meta-data", &[][..])];
    let settings = fat::volume(SEED_LABEL, SETTINGS_BYTES, &seed_files)?;

    let mut file = File::options().read(true).write(true).create_new(true).open(path)?;
    let identity = Sha256::digest(initramfs);
    let mut partitions = BTreeMap::new();
    let mut start = MIB;
    let layout = [("grub", BIOS, bios.core), ("boot", EFI, boot), ("settings", BASIC, settings)];
    for (number, (name, kind, contents)) in (1..).zip(layout) {
        file.write_all_at(&contents, start)?;
        let end = (start + contents.len() as u64).next_multiple_of(MIB);
        let partition = Partition {
            part_type_guid: kind,
            part_guid: guid(&identity, name),
            first_lba: start / SECTOR,
            last_lba: end / SECTOR - 1,
            flags: 0,
            name: name.to_owned(),
        };
        partitions.insert(number, partition);
        start = end;
    }
    let disk_bytes = start + MIB;
    file.set_len(disk_bytes)?;

    let mut first_sector = ProtectiveMBR::with_lb_size(u32::try_from(disk_bytes / SECTOR - 1)?);
    first_sector.set_bootcode(bios.boot_code);
    first_sector.overwrite_lba0(&mut file)?;
    let config = GptConfig::new().writable(true);
    let mut table = config.create_from_device(file, Some(guid(&identity, "disk")))?;
    table.update_partitions(partitions)?;
    table.write()?;
    Ok(())
}

/// The same for the same system, and different for another, so that two images can be attached.
fn guid(identity: &[u8], name: &str) -> Uuid {
    let digest = Sha256::new_with_prefix(identity).chain_update(name).finalize();
    Builder::from_random_bytes(std::array::from_fn(|index| digest[index])).into_uuid()
}

//! The machine's disks and their partitions.

use std::fmt;
use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::contents::{self, Contents, MIB};
use crate::system::{attribute, entries, file_name};

const SECTOR_BYTES: u64 = 512;

/// A disk or a partition.
#[derive(Clone, Debug)]
pub struct Volume {
    pub name: String,
    pub serial: Option<String>,
    pub bytes: u64,
    pub is_partition: bool,
    pub is_writable: bool,
    pub on_boot_disk: bool,
    /// `None` if it cannot be read.
    pub contents: Option<Contents>,
}

impl Volume {
    pub fn all() -> Vec<Self> {
        let disks = entries("/sys/block").into_iter().filter(|disk| {
            // The hidden ones are the single paths to an NVMe disk.
            disk.join("device").exists() && attribute(disk, "hidden").as_deref() != Some("1")
        });
        disks.flat_map(|disk| Self::all_on(&disk)).collect()
    }

    fn all_on(disk: &Path) -> Vec<Self> {
        let partitions = entries(disk).into_iter().filter(|entry| entry.join("partition").exists());
        let partitions = partitions.filter_map(|partition| Self::read(&partition, true));
        let mut volumes: Vec<_> = Self::read(disk, false).into_iter().chain(partitions).collect();
        let is_boot_disk = volumes.iter().any(|volume| volume.contents == Some(Contents::Boot));
        volumes.iter_mut().for_each(|volume| volume.on_boot_disk = is_boot_disk);
        volumes
    }

    /// `None` for a drive with nothing in it.
    fn read(folder: &Path, is_partition: bool) -> Option<Self> {
        let name = file_name(folder);
        // Opening a CD drive makes it look for a disc, so it comes before asking for the size.
        let device = File::open(format!("/dev/{name}"));
        if device.as_ref().is_err_and(|error| error.raw_os_error() == Some(libc::ENOMEDIUM)) {
            return None;
        }
        let sectors: u64 = attribute(folder, "size")?.parse().ok().filter(|&size| size > 0)?;
        let bytes = sectors * SECTOR_BYTES;
        Some(Self {
            serial: serial(folder),
            bytes,
            is_partition,
            is_writable: attribute(folder, "ro").as_deref() == Some("0") && !name.starts_with("sr"),
            on_boot_disk: false,
            contents: device.and_then(|device| contents::identify(&device, bytes)).ok(),
            name,
        })
    }

    pub fn path(&self) -> String {
        format!("/dev/{}", self.name)
    }

    pub fn is_called(&self, name: &str) -> bool {
        self.name == name || self.path() == name || self.serial.as_deref() == Some(name)
    }

    pub fn is_blank(&self) -> bool {
        let device = File::options().read(true).custom_flags(libc::O_DIRECT).open(self.path());
        device.and_then(|device| contents::is_blank(&device, self.bytes)).unwrap_or(false)
    }
}

fn serial(disk: &Path) -> Option<String> {
    attribute(disk, "serial").or_else(|| attribute(disk, "device/serial")).or_else(|| {
        // SCSI and SATA disks keep it in a page with a header of four bytes.
        let page = std::fs::read(disk.join("device/vpd_pg80")).ok()?;
        let serial = str::from_utf8(page.get(4..)?).ok()?.trim_matches([' ', '\0']);
        (!serial.is_empty()).then(|| serial.to_owned())
    })
}

impl fmt::Display for Volume {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let serial = self.serial.as_ref().map(|serial| format!(", serial {serial}"));
        write!(f, "{} ({} MiB{})", self.path(), self.bytes / MIB, serial.unwrap_or_default())
    }
}

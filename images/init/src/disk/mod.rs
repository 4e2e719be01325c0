//! The data disk, the seed and the boot partition.

mod choice;
mod contents;
mod volume;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};
use nix::errno::Errno;
use nix::mount::{MsFlags, umount};

pub use self::choice::Wanted;
pub use self::contents::{BOOT_LABEL, SEED_LABEL};
use self::contents::{Contents, DATA_LABEL, MIB, UNFINISHED};
use self::volume::Volume;
use crate::console::say;
use crate::system::{self, ONLY_DATA};

pub const BOOT_FOLDER: &str = "/boot";
pub const DATA_FOLDER: &str = "/var/lib/firn";
const SEED_FOLDER: &str = "/run/seed";

/// Shows `read` the files of the seed, if there is one.
pub fn with_seed<T>(read: impl FnOnce(&Path) -> Result<T>) -> Result<Option<T>> {
    let volumes = Volume::all();
    let Some((seed, file_system)) = choice::seed(&volumes)? else { return Ok(None) };
    std::fs::create_dir_all(SEED_FOLDER)?;
    system::mount(&seed.path(), SEED_FOLDER, file_system, ONLY_DATA | MsFlags::MS_RDONLY, "")?;
    let outcome = read(Path::new(SEED_FOLDER));
    umount(SEED_FOLDER).context("cannot unmount the seed")?;
    let settings = outcome.with_context(|| format!("the seed on {}", seed.path()))?;
    say!("read the seed on {}", seed.path());
    Ok(Some(settings))
}

/// If `link` leads to a file of the boot partition, mounts the partition that has it.
pub fn mount_boot_for(link: &Path) -> Result<()> {
    if link.exists() {
        return Ok(());
    }
    for volume in Volume::all().iter().filter(|volume| volume.contents == Some(Contents::Boot)) {
        let flags = MsFlags::MS_RDONLY | MsFlags::MS_NOSUID | MsFlags::MS_NODEV;
        system::mount(&volume.path(), BOOT_FOLDER, "vfat", flags, "umask=022")?;
        if link.exists() {
            return Ok(());
        }
        umount(BOOT_FOLDER).context("cannot unmount another image's boot partition")?;
    }
    bail!("cannot find the boot disk: attach it by virtio, SATA, IDE or NVMe")
}

/// Mounts the data disk, formatting it if it is blank, and describes it.
pub fn mount_data(wanted: &Wanted) -> Result<String> {
    let volumes = Volume::all();
    let volume = choice::data(&volumes, wanted, Volume::is_blank)?;
    if volume.contents != Some(Contents::Data) {
        say!("formatting the blank disk {volume}");
        format(volume).with_context(|| format!("cannot format {volume}"))?;
    }
    let flags = ONLY_DATA | MsFlags::MS_NOATIME;
    system::mount(&volume.path(), DATA_FOLDER, "ext4", flags, "errors=remount-ro")?;
    Ok(volume.to_string())
}

/// A half-made file system is neither blank nor ours. So the disk carries a mark from before the
/// first write until after the last, and a boot that finds the mark starts again.
fn format(volume: &Volume) -> Result<()> {
    let device = File::options().write(true).open(volume.path())?;
    let set_mark = |mark: &[u8; UNFINISHED.len()]| {
        device.write_all_at(mark, volume.bytes - mark.len() as u64)?;
        device.sync_all()
    };
    set_mark(UNFINISHED)?;
    let mut mke2fs = Command::new("/sbin/mke2fs");
    mke2fs.args(["-q", "-F", "-t", "ext4", "-b", "4096", "-i", "65536", "-m", "0"]);
    mke2fs.args(["-E", "nodiscard,lazy_itable_init=1,lazy_journal_init=1", "-L", DATA_LABEL]);
    system::run(mke2fs.arg(volume.path()).arg(format!("{}m", volume.bytes / MIB - 1)))?;
    device.sync_all()?;
    Ok(set_mark(&[0; _])?)
}

pub fn unmount_data() -> Result<()> {
    match umount(DATA_FOLDER) {
        // It was never mounted.
        Err(Errno::EINVAL) => Ok(()),
        outcome => outcome.context("cannot unmount the data disk"),
    }
}

//! The bootable system of the `vm` and `metal` images.
//!
//! The root file system is the kernel's initramfs. In `metal` it is whole, so a disk and PXE boot
//! the same two files. In `vm`, `firnd` lies beside it on the boot partition: under emulation,
//! loading and unpacking so large a program would take longer than all the rest of the boot.

mod disk;
mod fat;
mod grub;
mod initramfs;
mod modules;
mod packages;
mod seed;

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use firn_init::{BOOT_FOLDER, SERVER};

#[cfg(test)]
pub use self::initramfs::pack as pack_initramfs;
use self::packages::Packages;
pub use self::seed::write_seed;
use super::tree::{Entry, Node, Tree};
use super::{Kind, USER_ID, Versions, digest, tool};

const MKE2FS: &str = "/sbin/mke2fs";
const KMOD: &str = "/bin/kmod";
const QEMU_IMG: &str = "qemu-img";

const _: () = assert!(USER_ID == firn_init::USER_ID);

/// Fails, saying what to install, if this machine cannot build the image.
pub fn check_available(kind: Kind) -> Result<()> {
    init_program()?;
    tool::run(tool::command(MKE2FS).arg("-V"), "e2fsprogs")?;
    tool::run(tool::command(KMOD).arg("--version"), "kmod")?;
    if kind == Kind::Vm {
        tool::run(tool::command(QEMU_IMG).arg("--version"), "qemu-utils")?;
    }
    packages::candidates().map(drop)
}

/// The files whose change calls for a new image, beyond those of installed packages.
pub fn inputs(kind: Kind) -> Result<Vec<PathBuf>> {
    check_available(kind)?;
    Ok(vec![init_program()?, Packages::get()?.kernel()])
}

/// Debian's kernel, unpacked: `boot/vmlinuz-*`, and `lib/modules/*` with `depmod`'s indexes.
#[cfg(test)]
pub fn kernel_folder() -> Result<PathBuf> {
    Ok(Packages::get()?.folder().to_owned())
}

pub fn build(kind: Kind, firnd: &Path, out: &Path) -> Result<Versions> {
    let packages = Packages::get()?;
    let mut root = root(firnd)?;
    modules::add(&mut root, packages, kind)?;
    let mut versions = root.add_licences()?;
    versions.extend(packages.add_licences(&mut root)?);

    let server = (kind == Kind::Vm).then(|| move_to_boot_partition(&mut root)).transpose()?;
    let kernel = fs::read(packages.kernel()).context("cannot read the kernel")?;
    let initramfs = initramfs::pack(&root).context("cannot pack the initramfs")?;
    let raw = out.join("firn.img");
    let beside = server.as_ref().map(|(name, program)| (name.as_str(), &program[..]));
    disk::write(&raw, packages, &kernel, &initramfs, beside).context("cannot write the disk")?;
    if kind == Kind::Vm {
        let mut convert = tool::command(QEMU_IMG);
        convert.args(["convert", "-f", "raw", "-O", "qcow2"]).arg(&raw).arg(out.join("firn.qcow2"));
        tool::run(&mut convert, "qemu-utils")?;
        fs::remove_file(raw)?;
    } else {
        fs::write(out.join("vmlinuz"), kernel)?;
        fs::write(out.join("initramfs"), initramfs)?;
    }
    Ok(versions)
}

fn root(firnd: &Path) -> Result<Tree> {
    let mut root = Tree::new();
    for folder in [BOOT_FOLDER, "/dev", "/proc", "/run", "/sys", "/tmp", "/var/lib/firn"] {
        root.folder(folder, 0o755);
    }
    root.program("/init", &init_program()?)?;
    root.program(SERVER, firnd)?;
    root.program("/sbin/mke2fs", Path::new(MKE2FS))?;
    root.program("/sbin/modprobe", Path::new(KMOD))?;
    root.link("/sbin/poweroff", "/init");
    root.link("/sbin/reboot", "/init");
    root.file("/etc/hosts", 0o644, "127.0.0.1 localhost firn\n::1 localhost\n");
    Ok(root)
}

/// Leaves a link in the server's place, and gives its new name and its bytes. The name has a
/// digest in it, so that init cannot take the server of another image that is attached.
fn move_to_boot_partition(root: &mut Tree) -> Result<(String, Vec<u8>)> {
    let entry = root.iter().find(|(path, _)| *path == SERVER.trim_start_matches('/'));
    let Some((_, Entry { node: Node::File(contents), .. })) = entry else {
        bail!("the root has no {SERVER}");
    };
    let mut program = Vec::new();
    contents.open()?.read_to_end(&mut program)?;
    let name = format!("firnd-{}", digest::short(&digest::of_bytes(&program)));
    root.link(SERVER, &format!("{BOOT_FOLDER}/{name}"));
    Ok((name, program))
}

fn init_program() -> Result<PathBuf> {
    let path = std::env::current_exe()?.with_file_name("firn-init");
    ensure!(path.is_file(), "there is no {}: it is built with firn", path.display());
    Ok(path)
}

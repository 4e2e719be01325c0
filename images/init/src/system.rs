//! The pseudo file systems, and small helpers for the kernel's files and the image's tools.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use nix::mount::MsFlags;
use nix::sys::resource::{Resource, setrlimit};

const OPEN_FILES: u64 = 1 << 20;
pub const ONLY_DATA: MsFlags =
    MsFlags::MS_NOSUID.union(MsFlags::MS_NODEV).union(MsFlags::MS_NOEXEC);

pub fn prepare() -> Result<()> {
    mount("devtmpfs", "/dev", "devtmpfs", MsFlags::MS_NOSUID, "")?;
    mount("proc", "/proc", "proc", ONLY_DATA, "")?;
    mount("sysfs", "/sys", "sysfs", ONLY_DATA, "")?;
    mount("tmpfs", "/run", "tmpfs", ONLY_DATA, "mode=755,size=1m")?;
    mount("tmpfs", "/tmp", "tmpfs", ONLY_DATA, "mode=1777")?;
    mount("rootfs", "/", "rootfs", MsFlags::MS_REMOUNT | MsFlags::MS_RDONLY, "")?;
    nix::unistd::sethostname("firn").context("cannot set the host name")?;
    setrlimit(Resource::RLIMIT_NOFILE, OPEN_FILES, OPEN_FILES).context("cannot allow more files")
}

pub fn mount(source: &str, folder: &str, kind: &str, flags: MsFlags, options: &str) -> Result<()> {
    nix::mount::mount(Some(source), folder, Some(kind), flags, Some(options))
        .with_context(|| format!("cannot mount {source} at {folder}"))
}

/// The paths in a folder, sorted. A folder of the kernel's may vanish, which leaves none.
pub fn entries(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// One value of sysfs, unless it is missing or empty.
pub fn attribute(device: &Path, name: &str) -> Option<String> {
    let text = fs::read_to_string(device.join(name)).ok()?;
    Some(text.trim().to_owned()).filter(|value| !value.is_empty())
}

pub fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot run {program}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{program} failed: {}", complaint.trim());
    Ok(())
}

//! Native programs: what they link, and their stripped form.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::tool;

/// This machine's, as Debian and OCI name it.
pub const ARCHITECTURE: &str = if cfg!(target_arch = "aarch64") { "arm64" } else { "amd64" };

pub fn is_elf(path: &Path) -> io::Result<bool> {
    let mut magic = Vec::new();
    File::open(path)?.take(4).read_to_end(&mut magic)?;
    Ok(magic == b"\x7fELF")
}

pub fn stripped(program: &Path) -> Result<Vec<u8>> {
    let folder = tempfile::tempdir()?;
    let copy = folder.path().join("stripped");
    let mut strip = tool::command("strip");
    strip.args(["--remove-section=.comment", "-o"]).arg(&copy).arg("--").arg(program);
    tool::run(&mut strip, "binutils")?;
    Ok(fs::read(copy)?)
}

/// A shared library, or the loader.
#[derive(Debug, PartialEq)]
pub struct Library {
    /// Where the loader will look for it in an image.
    pub path: PathBuf,
    pub source: PathBuf,
}

/// All that `program` needs in order to start, directly or not.
pub fn libraries(program: &Path) -> Result<Vec<Library>> {
    let mut ldd = tool::command("ldd");
    ldd.arg("--").arg(program);
    // It fails for a static program, which needs none.
    let output = tool::attempt(&mut ldd, "libc-bin")?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    if !output.status.success() && !complaint.contains("not a dynamic executable") {
        bail!("cannot list the libraries of {}: {}", program.display(), complaint.trim());
    }
    parse_ldd(&String::from_utf8_lossy(&output.stdout))
}

fn parse_ldd(listing: &str) -> Result<Vec<Library>> {
    let mut found = Vec::new();
    for line in listing.lines().map(str::trim) {
        let line = line.rsplit_once(" (0x").map_or(line, |(before_address, _)| before_address);
        match line.split_once(" => ").unwrap_or((line, line)) {
            (name, "not found") => bail!("the shared library {name} is not installed"),
            (name, source) if source.starts_with('/') => found.push((name, Path::new(source))),
            _ => {}
        }
    }
    // An image has no ld.so.cache, but the loader always searches the folder of its own libc.
    let libc = found.iter().find(|(name, _)| name.starts_with("libc.so"));
    let folder = libc.and_then(|(_, source)| source.parent()).unwrap_or(Path::new("/lib"));
    let library = |&(name, source): &(&str, &Path)| Library {
        path: folder.join(name),
        source: source.to_owned(),
    };
    Ok(found.iter().map(library).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn libraries_go_beside_libc_and_the_loader_keeps_its_place() {
        let listing = "\tlinux-vdso.so.1 (0x1)\n\tlibz.so.1 => /opt/my libs/libz.so.1 (0x2)\n\
                       \tlibc.so.6 => /lib/gnu/libc.so.6 (0x3)\n\t/lib64/ld.so.2 (0x4)\n";
        let library =
            |path: &str, source: &str| Library { path: path.into(), source: source.into() };
        assert_eq!(
            parse_ldd(listing).unwrap(),
            [
                library("/lib/gnu/libz.so.1", "/opt/my libs/libz.so.1"),
                library("/lib/gnu/libc.so.6", "/lib/gnu/libc.so.6"),
                library("/lib64/ld.so.2", "/lib64/ld.so.2"),
            ]
        );
        let error = parse_ldd("\tlibffi.so.8 => not found\n").unwrap_err();
        assert!(error.to_string().contains("libffi.so.8"));
    }
}

//! Packs a tree as the kernel unpacks it: a cpio archive in the `newc` format, compressed.

use std::io::{self, Read, Write};

use anyhow::{Context, Result};
use libc::{S_IFCHR, S_IFDIR, S_IFLNK, S_IFREG};

use crate::image::EPOCH;
use crate::image::tree::{Node, Tree};
use crate::interrupt;

/// Higher levels take several times as long to build, for a tenth less.
const ZSTD_LEVEL: i32 = 5;
const HEADER_BYTES: usize = 110;

#[derive(Default)]
struct Member<'a> {
    path: &'a str,
    mode: u32,
    owner: u32,
    size: u64,
    /// The major and minor number of a device.
    device: (u64, u64),
}

pub fn pack(root: &Tree) -> Result<Vec<u8>> {
    let mut out = zstd::Encoder::new(Vec::new(), ZSTD_LEVEL)?;
    out.include_checksum(true)?;
    for (path, entry) in root.iter() {
        interrupt::check()?;
        let (kind, size, data): (_, _, Box<dyn Read>) = match &entry.node {
            Node::Folder => (S_IFDIR, 0, Box::new(io::empty())),
            Node::File(contents) => (S_IFREG, contents.size(), contents.open()?),
            Node::Link(target) => (S_IFLNK, target.len() as u64, Box::new(target.as_bytes())),
        };
        let member =
            Member { path, mode: kind | entry.mode, owner: entry.owner, size, device: (0, 0) };
        member.write(data, &mut out).with_context(|| format!("/{path}"))?;
    }
    // A program's standard streams are opened before it can mount /dev.
    for (path, device) in [("dev/console", (5, 1)), ("dev/null", (1, 3))] {
        Member { path, mode: S_IFCHR | 0o600, device, ..Member::default() }
            .write(io::empty(), &mut out)?;
    }
    Member { path: "TRAILER!!!", ..Member::default() }.write(io::empty(), &mut out)?;
    Ok(out.finish()?)
}

impl Member<'_> {
    fn write(&self, mut data: impl Read, out: &mut impl Write) -> io::Result<()> {
        // Inode numbers matter only to files with several links.
        let (inode, links, checksum) = (0, 1, 0);
        let (mode, owner, (major, minor)) = (self.mode.into(), self.owner.into(), self.device);
        let name_bytes = self.path.len() as u64 + 1;
        write!(out, "070701")?;
        for field in [
            inode, mode, owner, owner, links, EPOCH, self.size, 0, 0, major, minor, name_bytes,
            checksum,
        ] {
            write!(out, "{field:08x}")?;
        }
        write!(out, "{}\0", self.path)?;
        pad(HEADER_BYTES as u64 + name_bytes, out)?;
        io::copy(&mut data, out)?;
        pad(self.size, out)
    }
}

fn pad(written: u64, out: &mut impl Write) -> io::Result<()> {
    out.write_all(&[0; 3][..(written.next_multiple_of(4) - written) as usize])
}

//! The Debian package, from its definition under `images/deb`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::symlink;
use std::path::Path;

use anyhow::{Context, Result};
use flate2::Compression;
use flate2::write::GzEncoder;
use md5::{Digest, Md5};

use super::firnd::Firnd;
use super::program::{self, ARCHITECTURE};
use super::tree::{Node, Tree};
use super::{EPOCH, Versions, tool};

pub const PACKAGE: &str = "firn.deb";
const CONFFILE: &str = "etc/firn/firnd.yaml";

macro_rules! definition {
    ($name:literal) => {
        include_str!(concat!("../../../images/deb/", $name))
    };
}

pub fn build(firnd: &Firnd, out: &Path) -> Result<Versions> {
    // Debian sorts a tilde before the release, as Cargo does a hyphen.
    let version = firnd.version.replace('-', "~");
    let depends = library_dependencies(&firnd.path)?;
    let data = data(firnd, &version)?;
    let control = definition!("control")
        .replace("@VERSION@", &version)
        .replace("@ARCHITECTURE@", ARCHITECTURE)
        .replace("@SIZE@", &installed_kibibytes(&data).to_string())
        .replace("@LIBRARIES@", &depends.iter().map(|one| format!("{one}, ")).collect::<String>());

    let mut scripts = Tree::new();
    scripts.file("control", 0o644, control);
    scripts.file("conffiles", 0o644, format!("/{CONFFILE}\n"));
    scripts.file("md5sums", 0o644, md5sums(&data)?);
    scripts.file("postinst", 0o755, definition!("postinst"));
    scripts.file("prerm", 0o755, definition!("prerm"));
    scripts.file("postrm", 0o755, definition!("postrm"));

    let mut package = ar::Builder::new(File::create(out.join(PACKAGE))?);
    for (name, bytes) in [
        ("debian-binary", b"2.0\n".to_vec()),
        ("control.tar.gz", compressed(&scripts)?),
        ("data.tar.gz", compressed(&data)?),
    ] {
        let mut header = ar::Header::new(name.into(), bytes.len() as u64);
        header.set_mtime(EPOCH);
        header.set_mode(0o100_644);
        package.append(&header, &bytes[..])?;
    }
    Ok(Versions::new())
}

fn data(firnd: &Firnd, version: &str) -> Result<Tree> {
    let changelog = definition!("changelog").replace("@VERSION@", version);
    let mut tree = Tree::new();
    tree.file("/usr/bin/firnd", 0o755, program::stripped(&firnd.path)?);
    tree.file(CONFFILE, 0o644, definition!("firnd.yaml"));
    tree.file("/lib/systemd/system/firn.service", 0o644, definition!("firn.service"));
    tree.file("/usr/lib/sysusers.d/firn.conf", 0o644, definition!("sysusers.conf"));
    tree.file("/usr/share/lintian/overrides/firn", 0o644, definition!("lintian-overrides"));
    tree.file("/usr/share/doc/firn/copyright", 0o644, definition!("copyright"));
    tree.file("/usr/share/doc/firn/changelog.gz", 0o644, gzip(&changelog)?);
    tree.file("/usr/share/man/man1/firnd.1.gz", 0o644, gzip(definition!("firnd.1"))?);
    Ok(tree)
}

/// The packages that `program` links, each with the oldest version that has all its symbols.
fn library_dependencies(program: &Path) -> Result<Vec<String>> {
    // The tool works only in what looks like a source package.
    let source = tempfile::tempdir()?;
    fs::create_dir(source.path().join("debian"))?;
    fs::write(source.path().join("debian/control"), "")?;
    symlink(program, source.path().join("firnd"))?;
    let mut command = tool::command("dpkg-shlibdeps");
    command.args(["-O", "firnd"]).current_dir(&source);
    let output = tool::run(&mut command, "dpkg-dev").context("cannot tell what firnd needs")?;
    let list = output.lines().find_map(|line| line.strip_prefix("shlibs:Depends="));
    Ok(list.into_iter().flat_map(|list| list.split(", ")).map(str::to_owned).collect())
}

/// What `dpkg --verify` compares the installed files with.
fn md5sums(tree: &Tree) -> Result<String> {
    let mut lines = String::new();
    for (path, entry) in tree.iter().filter(|&(path, _)| path != CONFFILE) {
        if let Node::File(contents) = &entry.node {
            let mut hasher = Md5::new();
            io::copy(&mut contents.open()?, &mut hasher)?;
            lines += &format!("{:x}  {path}\n", hasher.finalize());
        }
    }
    Ok(lines)
}

fn installed_kibibytes(tree: &Tree) -> u64 {
    let kibibytes = |node: &Node| match node {
        Node::File(contents) => contents.size().div_ceil(1024),
        Node::Folder | Node::Link(_) => 1,
    };
    tree.iter().map(|(_, entry)| kibibytes(&entry.node)).sum()
}

fn compressed(tree: &Tree) -> Result<Vec<u8>> {
    // Higher levels take several times as long, to save a few percent.
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(2));
    tree.write_tar(&mut encoder)?;
    Ok(encoder.finish()?)
}

fn gzip(text: &str) -> Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(text.as_bytes())?;
    Ok(encoder.finish()?)
}

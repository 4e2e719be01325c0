//! SHA-256 digests, written as OCI writes them: `sha256:` and 64 hexadecimal digits.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

const PREFIX: &str = "sha256:";

pub fn of_bytes(bytes: impl AsRef<[u8]>) -> String {
    format!("{PREFIX}{:x}", Sha256::digest(bytes))
}

pub fn of_reader(reader: impl Read) -> io::Result<String> {
    let mut hasher = Sha256::new();
    io::copy(&mut BufReader::with_capacity(1 << 18, reader), &mut hasher)?;
    Ok(format!("{PREFIX}{:x}", hasher.finalize()))
}

pub fn of_file(path: &Path) -> Result<String> {
    File::open(path).and_then(of_reader).with_context(|| format!("cannot read {}", path.display()))
}

pub fn digits(digest: &str) -> &str {
    digest.strip_prefix(PREFIX).unwrap_or(digest)
}

/// Enough digits to tell one machine's images apart.
pub fn short(digest: &str) -> &str {
    let digits = digits(digest);
    digits.get(..12).unwrap_or(digits)
}

//! Asks dpkg where this machine's files came from.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Versions, tool};

pub const DATABASE: &str = "/var/lib/dpkg/status";

/// The installed packages that own any of `files`. There are none where there is no dpkg.
pub fn packages_of(files: &BTreeSet<PathBuf>) -> Result<Versions> {
    if files.is_empty() || !Path::new(DATABASE).exists() {
        return Ok(Versions::new());
    }
    // A package may list a file by either of the names that the merged /usr gives it.
    let mut spellings = BTreeSet::new();
    for file in files.iter().filter_map(|file| file.canonicalize().ok()) {
        spellings.extend(file.strip_prefix("/usr").map(|rest| Path::new("/").join(rest)));
        spellings.insert(file);
    }
    // It fails if any one has no owner, and still lists the others.
    let search =
        tool::attempt(tool::command("dpkg-query").arg("--search").args(spellings), "dpkg")?;
    let listing = String::from_utf8_lossy(&search.stdout);
    let owners: BTreeSet<&str> = listing
        .lines()
        .filter(|line| !line.contains("diversion "))
        .filter_map(|line| line.split_once(": /"))
        .flat_map(|(owners, _)| owners.split(", "))
        .collect();
    if owners.is_empty() {
        return Ok(Versions::new());
    }
    let mut show = tool::command("dpkg-query");
    show.args(["--show", "--showformat=${Package} ${Version}\n"]).args(owners);
    let listing = tool::run(&mut show, "dpkg")?;
    let pairs = listing.lines().filter_map(|line| line.split_once(' '));
    Ok(pairs.map(|(name, version)| (name.to_owned(), version.to_owned())).collect())
}

//! Picks the kernel modules of an image.

use std::collections::BTreeSet;
use std::fs;

use anyhow::{Context, Result, ensure};

use super::packages::{Packages, index_modules};
use crate::image::Kind;
use crate::image::tree::Tree;

const COMMON: &str = include_str!("../../../../images/system/common.modules");
const METAL: &str = include_str!("../../../../images/system/metal.modules");
const OPTIONS: &str = include_str!("../../../../images/system/modprobe.conf");
/// What `depmod` reads beside the modules.
const KERNEL_LISTS: [&str; 3] = ["modules.order", "modules.builtin", "modules.builtin.modinfo"];

pub fn add(root: &mut Tree, packages: &Packages, kind: Kind) -> Result<()> {
    let folder = format!("lib/modules/{}", packages.release);
    let source = packages.folder().join(&folder);
    let dependencies = fs::read_to_string(source.join("modules.dep"))?;
    let built_in = fs::read_to_string(source.join("modules.builtin"))?;
    let list = if kind == Kind::Metal { [COMMON, METAL].concat() } else { COMMON.to_owned() };
    let modules = select(&list, &dependencies, &built_in)
        .with_context(|| format!("kernel {}", packages.release))?;

    // The indexes must name only what is there, so they are made anew.
    let staging = tempfile::tempdir()?;
    let staged = staging.path().join(&folder);
    for file in modules.iter().chain(&KERNEL_LISTS) {
        let copy = staged.join(file);
        fs::create_dir_all(copy.parent().unwrap_or(&staged))?;
        fs::copy(source.join(file), copy).with_context(|| format!("cannot copy {file}"))?;
    }
    index_modules(staging.path(), &packages.release)?;
    let indexes =
        ["dep.bin", "alias.bin", "symbols.bin", "softdep", "builtin.bin", "builtin.alias.bin"];
    let indexes = indexes.map(|index| format!("modules.{index}"));
    for file in modules.into_iter().chain(indexes.iter().map(String::as_str)) {
        root.file(&format!("{folder}/{file}"), 0o644, fs::read(staged.join(file))?);
    }
    root.file("/etc/modprobe.d/firn.conf", 0o644, OPTIONS);
    Ok(())
}

/// The files of the listed modules, and of all that they need. `dependencies` is `modules.dep`.
fn select<'a>(list: &str, dependencies: &'a str, built_in: &str) -> Result<BTreeSet<&'a str>> {
    let mut files = BTreeSet::new();
    for wanted in list.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let prefix = format!("kernel/{wanted}{}", if wanted.ends_with('/') { "" } else { ".ko" });
        let is_wanted = |line: &&str| line.starts_with(&prefix);
        let exists = dependencies.lines().chain(built_in.lines()).any(|line| is_wanted(&line));
        ensure!(exists, "it has no module {wanted}");
        let words = dependencies.lines().filter(is_wanted).flat_map(str::split_whitespace);
        files.extend(words.map(|file| file.trim_end_matches(':')));
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    const DEPENDENCIES: &str = "kernel/a/x.ko: kernel/lib.ko\nkernel/a/xy.ko:\nkernel/b/z.ko.xz:\n";

    #[test]
    fn a_module_brings_what_it_needs_and_a_missing_one_is_an_error() {
        let files = select("# note\na/x\n\nb/\nc\n", DEPENDENCIES, "kernel/c.ko\n").unwrap();
        assert_eq!(Vec::from_iter(files), ["kernel/a/x.ko", "kernel/b/z.ko.xz", "kernel/lib.ko"]);
        let error = select("a/w", DEPENDENCIES, "").unwrap_err();
        assert_eq!(error.to_string(), "it has no module a/w");
    }
}

//! Sizes of memory, and how much of it the server takes by default.

use std::fmt;
use std::fs::read_to_string;
use std::path::Path;
use std::str::FromStr;

use serde::Deserialize;

/// The rest is for the operating system, and for allocations too small to be counted.
const DEFAULT_PERCENT: usize = 80;
const MIN_BYTES: usize = 1 << 20;

const UNITS: [(&str, usize); 9] = [
    ("B", 1),
    ("kB", 1000),
    ("MB", 1000usize.pow(2)),
    ("GB", 1000usize.pow(3)),
    ("TB", 1000usize.pow(4)),
    ("KiB", 1 << 10),
    ("MiB", 1 << 20),
    ("GiB", 1 << 30),
    ("TiB", 1 << 40),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Size(usize);

impl Size {
    pub fn bytes(self) -> usize {
        self.0
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = text.trim().trim_end_matches(|c: char| c.is_ascii_alphabetic());
        let unit = match &text.trim()[number.len()..] {
            "" => "B",
            unit => unit,
        };
        let unit = UNITS.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit));
        let (Ok(number), Some(&(_, unit_bytes))) = (number.trim_end().parse::<f64>(), unit) else {
            return Err(format!("\"{text}\" is not a size such as 512MiB, 8GiB or 1.5GB"));
        };
        match (number * unit_bytes as f64) as usize {
            bytes @ MIN_BYTES.. => Ok(Self(bytes)),
            _ => Err(format!("\"{text}\" is less than 1MiB; a size has a unit, as in 8GiB")),
        }
    }
}

impl TryFrom<String> for Size {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} MiB", self.0 >> 20)
    }
}

pub fn default_limit() -> Option<Size> {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = [machine_bytes(), cgroup_bytes(&groups, Path::new("/sys/fs/cgroup"))];
    limits.into_iter().flatten().min().map(|bytes| Size(bytes / 100 * DEFAULT_PERCENT))
}

fn machine_bytes() -> Option<usize> {
    let facts = read_to_string("/proc/meminfo").ok()?;
    let total = facts.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    Some(total.trim_end_matches("kB").trim().parse::<usize>().ok()? << 10)
}

/// The tightest limit on the process's control group or on any above it, in either version.
fn cgroup_bytes(groups: &str, mount: &Path) -> Option<usize> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            "memory" => (mount.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group| read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(limit).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_decimal_and_binary_units() {
        for (text, bytes) in [("8GiB", 8 << 30), ("1.5 gb", 1_500_000_000), ("2097152", 2 << 20)] {
            assert_eq!(text.parse(), Ok(Size(bytes)));
        }
        for text in ["", "8", "8G", "-1GB", "1,5GB", "GiB", "nan"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
    }

    #[test]
    fn the_tightest_cgroup_counts() {
        let mount = tempfile::tempdir().unwrap();
        let write = |file: &str, text: &str| {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        write("a/memory.max", "500\n");
        write("a/b/memory.max", "max\n");
        write("a/b/c/memory.max", "900\n");
        write("memory/memory.limit_in_bytes", "700\n");
        assert_eq!(cgroup_bytes("0::/a/b/c\n", mount.path()), Some(500));
        assert_eq!(cgroup_bytes("5:cpu:/a\n4:memory:/unmounted\n", mount.path()), Some(700));
        assert_eq!(cgroup_bytes("0::/\n", mount.path()), None);
    }
}

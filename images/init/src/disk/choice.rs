//! Decides which volume holds the data and which the seed. In doubt, it decides nothing.

use anyhow::{Result, bail};

use super::contents::{Contents, MIB};
use super::volume::Volume;

const SMALLEST_BYTES: u64 = 64 * MIB;

/// The setting `disk`.
#[derive(Debug, PartialEq)]
pub enum Wanted {
    Any,
    /// By its device or its serial number.
    Named(String),
    None,
}

impl Wanted {
    pub fn from_setting(value: Option<String>) -> Self {
        match value {
            None => Self::Any,
            Some(name) if name == "none" => Self::None,
            Some(name) => Self::Named(name),
        }
    }
}

/// The volume that has the data or, failing that, the one that may be formatted for it.
pub fn data<'a>(
    volumes: &'a [Volume],
    wanted: &Wanted,
    is_blank: impl Fn(&Volume) -> bool,
) -> Result<&'a Volume> {
    let mut candidates: Vec<_> = volumes.iter().collect();
    if let Wanted::Named(name) = wanted {
        candidates.retain(|volume| volume.is_called(name));
        if candidates.is_empty() {
            bail!("there is no disk `{name}` among these:{}", list(volumes));
        }
    }
    let holding = |contents| candidates.iter().copied().filter(move |v| v.contents == contents);
    match holding(Some(Contents::Data)).collect::<Vec<_>>()[..] {
        [] => {}
        [ours] => return Ok(ours),
        ref several => {
            bail!("several disks hold Firn's data; choose with firn.disk=:{}", list(several))
        }
    }
    if let Some(unreadable) = holding(None).find(|volume| volume.is_writable) {
        bail!("{unreadable} cannot be read and may hold the data; choose a disk with firn.disk=");
    }

    candidates.retain(|volume| !volume.is_partition || *wanted != Wanted::Any);
    let (mut usable, mut refusals) = (Vec::new(), String::new());
    for volume in candidates {
        match obstacle(volume, &is_blank) {
            None => usable.push(volume),
            Some(obstacle) => refusals += &format!("\n  {volume} {obstacle}"),
        }
    }
    match usable[..] {
        [blank] => Ok(blank),
        [] => bail!(
            "no data disk: attach a blank one, or set firn.disk=none to keep nothing{refusals}"
        ),
        _ => bail!("several disks are blank; choose with firn.disk=:{}", list(&usable)),
    }
}

/// Why a volume must not be formatted.
fn obstacle(volume: &Volume, is_blank: impl Fn(&Volume) -> bool) -> Option<&'static str> {
    match volume.contents {
        _ if volume.on_boot_disk => Some("is the boot disk"),
        Some(Contents::Seed(_)) => Some("is the seed"),
        _ if !volume.is_writable => Some("is read-only"),
        _ if volume.bytes < SMALLEST_BYTES => Some("is smaller than 64 MiB"),
        Some(Contents::Unfinished) => None,
        Some(Contents::Unknown) if is_blank(volume) => None,
        _ => Some("is not blank, and is left untouched"),
    }
}

/// The seed and its file system. One beside the boot disk overrides the one on it.
pub fn seed(volumes: &[Volume]) -> Result<Option<(&Volume, &'static str)>> {
    let seeds = volumes.iter().filter_map(|volume| match volume.contents {
        Some(Contents::Seed(file_system)) => Some((volume, file_system)),
        _ => None,
    });
    let (built_in, separate): (Vec<_>, Vec<_>) = seeds.partition(|(seed, _)| seed.on_boot_disk);
    let seeds = if separate.is_empty() { built_in } else { separate };
    if seeds.len() > 1 {
        bail!("there are several seeds; keep one:{}", list(seeds.iter().map(|(seed, _)| seed)));
    }
    Ok(seeds.first().copied())
}

fn list(volumes: impl IntoIterator<Item: ToString>) -> String {
    volumes.into_iter().map(|volume| format!("\n  {}", volume.to_string())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A volume whose name says what it is.
    fn volume(name: &str) -> Volume {
        let contents = match name.trim_end_matches(char::is_numeric) {
            "data" => Some(Contents::Data),
            "seed" | "boot-seed" => Some(Contents::Seed("vfat")),
            "unfinished" => Some(Contents::Unfinished),
            "broken" => None,
            _ => Some(Contents::Unknown),
        };
        Volume {
            name: name.into(),
            serial: Some(name.to_uppercase()),
            bytes: if name.contains("tiny") { MIB } else { 100 * MIB },
            is_partition: name.contains("part"),
            is_writable: !name.contains("locked"),
            on_boot_disk: name.contains("boot"),
            contents,
        }
    }

    fn volumes(names: &str) -> Vec<Volume> {
        names.split(' ').map(volume).collect()
    }

    fn choose(names: &str, setting: Option<&str>) -> Result<String, String> {
        let wanted = Wanted::from_setting(setting.map(Into::into));
        data(&volumes(names), &wanted, |volume| volume.name.contains("blank"))
            .map(|volume| volume.name.clone())
            .map_err(|error| error.to_string())
    }

    #[test]
    fn the_only_fitting_disk_is_chosen() {
        for (names, setting, chosen) in [
            ("boot seed foreign blank", None, "blank"),
            ("blank1 blank2 data broken", None, "data"),
            ("foreign unfinished", None, "unfinished"),
            ("blank blank-tiny blank-locked blank-part", None, "blank"),
            ("data1 data2", Some("/dev/data2"), "data2"),
            ("data blank1 blank2", Some("BLANK2"), "blank2"),
            ("foreign blank-part", Some("blank-part"), "blank-part"),
        ] {
            assert_eq!(choose(names, setting).as_deref(), Ok(chosen), "{names}");
        }
    }

    #[test]
    fn in_doubt_no_disk_is_chosen() {
        for (names, setting, cause) in [
            ("boot seed foreign", None, "no data disk"),
            ("blank1 blank2", None, "several disks are blank"),
            ("data1 data2 blank", None, "several disks hold"),
            ("broken blank", None, "cannot be read"),
            ("foreign blank", Some("foreign"), "is not blank"),
            ("boot-blank-part", Some("boot-blank-part"), "is the boot disk"),
            ("seed", Some("seed"), "is the seed"),
            ("blank", Some("vdz"), "no disk `vdz`"),
        ] {
            let error = choose(names, setting).unwrap_err();
            assert!(error.contains(cause), "{names}: {error}");
        }
    }

    #[test]
    fn a_separate_seed_overrides_the_boot_disks() {
        let chosen = |names| seed(&volumes(names)).map(|seed| seed.map(|(v, _)| v.name.clone()));
        assert_eq!(chosen("boot-seed seed").unwrap().unwrap(), "seed");
        assert_eq!(chosen("boot-seed data").unwrap().unwrap(), "boot-seed");
        assert_eq!(chosen("data").unwrap(), None);
        assert!(chosen("seed1 seed2").unwrap_err().to_string().contains("several seeds"));
    }
}

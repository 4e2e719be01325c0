//! Tells what a disk or partition holds, by reading it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

/// The label of the FAT partition that an image boots from.
pub const BOOT_LABEL: &str = "FIRNBOOT";
/// The label of a NoCloud seed, in either case.
pub const SEED_LABEL: &str = "CIDATA";
pub const DATA_LABEL: &str = "firn-data";
/// Ends a disk while it is being formatted. The file system stops short of it.
pub const UNFINISHED: &[u8; 32] = b"firn is formatting this disk, 1\n";

pub const MIB: u64 = 1 << 20;
const PAGE_BYTES: usize = 4096;
/// Reaches to the end of ISO 9660's first volume descriptor.
const HEAD_BYTES: usize = 34 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Contents {
    Boot,
    /// With the kernel's name for its file system.
    Seed(&'static str),
    Data,
    /// Formatting began here and was cut short.
    Unfinished,
    /// Blank, or somebody else's: see [`is_blank`].
    Unknown,
}

pub fn identify(device: &File, bytes: u64) -> io::Result<Contents> {
    let mut head = vec![0; HEAD_BYTES];
    if bytes < HEAD_BYTES as u64 {
        return Ok(Contents::Unknown);
    }
    device.read_exact_at(&mut head, 0)?;
    let mut tail = [0; UNFINISHED.len()];
    device.read_exact_at(&mut tail, bytes - UNFINISHED.len() as u64)?;

    let (boot_sectors, ext4) = (&head[..1024], &head[1024..2048]);
    let is_data = ext4[0x38..0x3a] == [0x53, 0xef] && is_label(&ext4[0x78..0x88], DATA_LABEL);
    let was_mounted = !is_zero(&ext4[0x34..0x36]);
    // The mark alone is not enough: the disk may have been put to another use since.
    let is_unused = is_zero(boot_sectors) && (is_zero(ext4) || is_data && !was_mounted);
    let iso = &head[32 << 10..];
    Ok(if iso.starts_with(b"\x01CD001") {
        if is_label(&iso[40..72], SEED_LABEL) {
            Contents::Seed("iso9660")
        } else {
            Contents::Unknown
        }
    } else if tail == *UNFINISHED && is_unused {
        Contents::Unfinished
    } else if is_data {
        Contents::Data
    } else {
        match fat_label(device, boot_sectors) {
            Some(label) if is_label(&label, SEED_LABEL) => Contents::Seed("vfat"),
            Some(label) if is_label(&label, BOOT_LABEL) => Contents::Boot,
            _ => Contents::Unknown,
        }
    })
}

fn fat_label(device: &File, boot_sector: &[u8]) -> Option<Vec<u8>> {
    [0x36, 0x52].iter().find(|&&at| boot_sector[at..].starts_with(b"FAT"))?;
    let volume = fatfs::FileSystem::new(device, fatfs::FsOptions::new()).ok()?;
    // Windows changes only the label in the root folder.
    let in_root = volume.read_volume_label_from_root_dir_as_bytes().ok().flatten();
    Some(in_root.map_or_else(|| volume.volume_label_as_bytes().to_vec(), Vec::from))
}

fn is_label(field: &[u8], label: &str) -> bool {
    let text = field.split(|&byte| byte == 0).next().unwrap_or_default();
    text.trim_ascii_end().eq_ignore_ascii_case(label.as_bytes())
}

/// Whether the disk reads as zeros. Reading all of a large one would take hours, so it is judged by
/// its two ends, where partition tables, file systems and RAID keep their headers, and by samples.
pub fn is_blank(device: &File, bytes: u64) -> io::Result<bool> {
    // The buffer is aligned, for a device that was opened to bypass the page cache.
    let mut buffer = vec![0; MIB as usize + PAGE_BYTES];
    let padding = buffer.as_ptr().align_offset(PAGE_BYTES);
    let chunk = &mut buffer[padding..];
    let zeros = vec![0; MIB as usize];
    for start in sampled_chunks(bytes.div_ceil(MIB)).map(|index| index * MIB) {
        let length = MIB.min(bytes - start) as usize;
        device.read_exact_at(&mut chunk[..length], start)?;
        if chunk[..length] != zeros[..length] {
            return Ok(false);
        }
    }
    Ok(true)
}

fn sampled_chunks(count: u64) -> impl Iterator<Item = u64> {
    const AT_EACH_END: u64 = 64;
    const BETWEEN: u64 = 128;
    let middle_start = AT_EACH_END.min(count);
    let middle_end = count.saturating_sub(AT_EACH_END).max(middle_start);
    let step = (middle_end - middle_start).div_ceil(BETWEEN).max(1) as usize;
    (0..middle_start).chain(middle_end..count).chain((middle_start..middle_end).step_by(step))
}

fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const BYTES: u64 = 200 * MIB + 512;
    const MARK: (u64, &[u8]) = (BYTES - 32, UNFINISHED);
    const MAGIC: (u64, &[u8]) = (1024 + 0x38, &[0x53, 0xef]);
    const OUR_LABEL: (u64, &[u8]) = (1024 + 0x78, b"firn-data");

    fn disk(writes: &[(u64, &[u8])]) -> File {
        let file = tempfile::tempfile().unwrap();
        file.set_len(BYTES).unwrap();
        writes.iter().for_each(|(at, bytes)| file.write_all_at(bytes, *at).unwrap());
        file
    }

    fn contents(writes: &[(u64, &[u8])]) -> Contents {
        identify(&disk(writes), BYTES).unwrap()
    }

    #[test]
    fn one_byte_anywhere_makes_a_small_disk_somebody_elses() {
        assert!(is_blank(&disk(&[]), BYTES).unwrap());
        for at in [0, 510, 99 * MIB + 1, BYTES - 1] {
            assert!(!is_blank(&disk(&[(at, b"x")]), BYTES).unwrap(), "{at}");
        }
    }

    #[test]
    fn a_large_disk_is_sampled_from_end_to_end() {
        let chunks: Vec<_> = sampled_chunks(1 << 24).collect();
        assert_eq!(chunks.len(), 256);
        assert!(chunks.contains(&0) && chunks.contains(&((1 << 24) - 1)));
    }

    #[test]
    fn formatting_is_resumed_only_where_nothing_can_be_lost() {
        assert_eq!(contents(&[MARK]), Contents::Unfinished);
        assert_eq!(contents(&[MARK, MAGIC, OUR_LABEL]), Contents::Unfinished);
        assert_eq!(contents(&[MARK, MAGIC, OUR_LABEL, (1024 + 0x34, &[1])]), Contents::Data);
        assert_eq!(contents(&[MAGIC, OUR_LABEL]), Contents::Data);
        assert_eq!(contents(&[MARK, MAGIC, (1024 + 0x78, b"home")]), Contents::Unknown);
        assert_eq!(contents(&[MARK, (0, b"XFSB")]), Contents::Unknown);
    }

    #[test]
    fn seeds_are_known_by_their_label() {
        let iso = |label| contents(&[(32768, b"\x01CD001"), (32768 + 40, label)]);
        assert_eq!(iso(b"cidata  "), Contents::Seed("iso9660"));
        assert_eq!(iso(b"cidata2 "), Contents::Unknown);

        let mut fat = disk(&[]);
        let options = fatfs::FormatVolumeOptions::new().volume_label(*b"cidata     ");
        fatfs::format_volume(&fat, options).unwrap();
        io::Seek::rewind(&mut fat).unwrap();
        assert_eq!(identify(&fat, BYTES).unwrap(), Contents::Seed("vfat"));
    }
}

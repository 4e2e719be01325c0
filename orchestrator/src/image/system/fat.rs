//! Makes a FAT file system in memory.

use std::io::{self, Cursor, Write};

use fatfs::{Date, DateTime, FileSystem, FormatVolumeOptions, FsOptions, Time, TimeProvider};

/// A boot loader reads cluster by cluster, so large ones are quicker.
const LARGE_CLUSTER_BYTES: u32 = 16 << 10;
/// From here on, large clusters are many enough for FAT16, which all firmware reads.
pub const QUICK_VOLUME_BYTES: usize = 72 << 20;

/// Stands still at [`crate::image::EPOCH`].
#[derive(Debug)]
struct StoppedClock;

impl TimeProvider for StoppedClock {
    fn get_current_date(&self) -> Date {
        Date { year: 2025, month: 1, day: 1 }
    }

    fn get_current_date_time(&self) -> DateTime {
        DateTime {
            date: self.get_current_date(),
            time: Time { hour: 0, min: 0, sec: 0, millis: 0 },
        }
    }
}

/// A volume of `bytes` that holds `files`, given by their paths.
pub fn volume(label: &str, bytes: usize, files: &[(&str, &[u8])]) -> io::Result<Vec<u8>> {
    let mut padded = [b' '; 11];
    padded[..label.len()].copy_from_slice(label.as_bytes());
    let serial = label.bytes().fold(0, |serial: u32, byte| serial.rotate_left(5) ^ u32::from(byte));
    let mut image = vec![0; bytes];
    let mut options = FormatVolumeOptions::new().volume_label(padded).volume_id(serial);
    if bytes >= QUICK_VOLUME_BYTES {
        options = options.bytes_per_cluster(LARGE_CLUSTER_BYTES);
    }
    fatfs::format_volume(Cursor::new(&mut image[..]), options)?;

    let options = FsOptions::new().time_provider(&StoppedClock);
    let file_system = FileSystem::new(Cursor::new(&mut image[..]), options)?;
    for (path, contents) in files {
        for (end, _) in path.match_indices('/') {
            file_system.root_dir().create_dir(&path[..end])?;
        }
        file_system.root_dir().create_file(path)?.write_all(contents)?;
    }
    file_system.unmount()?;
    Ok(image)
}

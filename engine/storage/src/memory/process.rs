//! What the kernel says that the process holds. Only that sees thread stacks, LLVM's memory, and
//! what an allocator loses to rounding or keeps for later.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::OnceLock;

use nix::unistd::{SysconfVar, sysconf};

static PROCESS: OnceLock<Process> = OnceLock::new();

pub(super) struct Process {
    statm: Option<File>,
    /// The program's own data, which no statement is to blame for.
    initial_bytes: usize,
    /// Makes the allocators give the kernel all that is free.
    pub release: fn(),
}

/// Makes the limit of each later budget cover the whole process, whose allocator must call
/// [`count_heap`](super::count_heap).
pub fn cover_process(release: fn()) {
    firn_types::ask_for_room_with(super::expect);
    PROCESS.get_or_init(|| {
        let statm = File::open("/proc/self/statm").ok();
        let initial_bytes = statm.as_ref().and_then(anonymous_bytes).unwrap_or(0);
        Process { statm, initial_bytes, release }
    });
}

impl Process {
    pub fn covered() -> Option<&'static Self> {
        PROCESS.get()
    }

    pub fn resident_bytes(&self) -> Option<usize> {
        Some(anonymous_bytes(self.statm.as_ref()?)?.saturating_sub(self.initial_bytes))
    }
}

/// Pages of files are left out, since the kernel can drop them.
fn anonymous_bytes(statm: &File) -> Option<usize> {
    let mut line = [0; 256];
    let length = statm.read_at(&mut line, 0).ok()?;
    let mut pages =
        str::from_utf8(&line[..length]).ok()?.split(' ').skip(1).map(str::parse::<usize>);
    let (resident, of_files) = (pages.next()?.ok()?, pages.next()?.ok()?);
    Some(resident.saturating_sub(of_files) * sysconf(SysconfVar::PAGE_SIZE).ok()?? as usize)
}

//! How long a process stands still to take a snapshot of its memory with `fork`.
//!
//! Forking the server would measure whatever it happens to hold. So a child does the work: it keeps
//! what it inherited out of its own children, fills a fixed amount of memory, and times their birth.

use std::ops::Range;
use std::ptr;
use std::time::Instant;

use nix::errno::Errno;
use nix::sys::signal::Signal;
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, Pid, fork};
use procfs::process::{MMapPath, MemoryMap, Process};

use super::{PROBE_TIME, median};
use crate::mapping::{Mapping, Pages};

pub(super) const SNAPSHOT_BYTES: usize = 64 << 20;

/// Smaller mappings cost little, and among them are the loader's and the C library's.
const LARGE_MAPPING_BYTES: usize = 1 << 20;

pub(super) fn snapshot(pages: Pages) -> Option<f64> {
    let inherited = large_mappings();
    let mut outcome = Mapping::shared_page()?;
    // SAFETY: the child only makes system calls and works on its own memory. It neither allocates
    // nor locks, so it does not miss the other threads, and it ends without running destructors.
    match unsafe { fork() }.ok()? {
        ForkResult::Child => {
            disown(&inherited);
            let nanos = time_forks(pages);
            outcome.bytes()[..8].copy_from_slice(&nanos.unwrap_or(0.0).to_ne_bytes());
            // SAFETY: `_exit` is always sound.
            unsafe { libc::_exit(i32::from(nanos.is_none())) }
        }
        ForkResult::Parent { child } => {
            reap(child)?;
            outcome.bytes().first_chunk().copied().map(f64::from_ne_bytes)
        }
    }
}

/// The heaps and stacks, but for this thread's stack and its thread-local variables.
fn large_mappings() -> Vec<Range<usize>> {
    let Ok(maps) = Process::myself().and_then(|process| process.maps()) else { return Vec::new() };
    // SAFETY: it only gives an address.
    let needed = [(&raw const maps).addr(), unsafe { libc::__errno_location() }.addr()];
    let is_anonymous = |map: &&MemoryMap| {
        matches!(map.pathname, MMapPath::Anonymous | MMapPath::Heap | MMapPath::Other(_))
    };
    (maps.iter().filter(is_anonymous))
        .map(|map| map.address.0 as usize..map.address.1 as usize)
        .filter(|range| range.len() >= LARGE_MAPPING_BYTES)
        .filter(|range| !needed.iter().any(|address| range.contains(address)))
        .collect()
}

/// Lets go of what is the server's. Any step may be refused, and the measurement still works.
fn disown(mappings: &[Range<usize>]) {
    _ = nix::sys::prctl::set_pdeathsig(Signal::SIGKILL);
    // SAFETY: the child uses no descriptor. It must not keep sockets open, or the data locked.
    unsafe { libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0) };
    for range in mappings {
        let start = ptr::without_provenance_mut(range.start);
        // SAFETY: this only affects children, which do nothing but exit.
        unsafe { libc::madvise(start, range.len(), libc::MADV_DONTFORK) };
    }
}

fn time_forks(pages: Pages) -> Option<f64> {
    let mut memory = Mapping::new(SNAPSHOT_BYTES, pages)?;
    if pages == Pages::Huge && !memory.proves_huge() {
        return None;
    }
    memory.touch();
    median(PROBE_TIME, || {
        let start = Instant::now();
        // SAFETY: this is `fork` without the C library's handlers, which would use the memory that
        // the child does not get. The child exits at once.
        let child = unsafe { libc::syscall(libc::SYS_clone, libc::SIGCHLD, 0, 0, 0, 0) };
        if child == 0 {
            // SAFETY: `_exit` is always sound.
            unsafe { libc::_exit(0) }
        }
        let pause = start.elapsed();
        reap(Pid::from_raw(Errno::result(child).ok()? as i32))?;
        Some(pause.as_nanos() as f64)
    })
}

/// Waits for the child's end, and is `None` unless that was a success.
fn reap(child: Pid) -> Option<()> {
    loop {
        match waitpid(child, None) {
            Err(Errno::EINTR) => {}
            status => return (status == Ok(WaitStatus::Exited(child, 0))).then_some(()),
        }
    }
}

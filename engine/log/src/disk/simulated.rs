//! A disk in memory that does the worst that a real one may do, as its seed decides.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::{Disk, File};

const SECTOR_BYTES: usize = 512;

/// Clones are the same disk.
#[derive(Clone)]
pub(crate) struct SimulatedDisk(Arc<Mutex<State>>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// Every call fails from then on: the process is gone.
    Halt,
    /// The next sync fails. As in Linux, what it did not store stays readable and counts as clean.
    FailedSync,
    /// No file can grow any more.
    Full,
}

struct State {
    random: fastrand::Rng,
    inodes: Vec<Inode>,
    names: BTreeMap<String, usize>,
    durable_names: BTreeMap<String, usize>,
    unsynced_names: Vec<NameChange>,
    /// The fault, and how many more changes succeed before it strikes.
    fault: Option<(Fault, usize)>,
    syncs: usize,
}

#[derive(Default)]
struct Inode {
    cached: Vec<u8>,
    durable: Vec<u8>,
    dirty_sectors: BTreeSet<usize>,
}

struct NameChange {
    from: Option<String>,
    to: Option<(String, usize)>,
}

impl NameChange {
    fn apply(&self, names: &mut BTreeMap<String, usize>) {
        if let Some(from) = &self.from {
            names.remove(from);
        }
        names.extend(self.to.clone());
    }
}

impl Inode {
    fn store(&mut self, mut survives: impl FnMut() -> bool) {
        for sector in std::mem::take(&mut self.dirty_sectors) {
            if survives() {
                let start = sector * SECTOR_BYTES;
                let end = self.cached.len().min(start + SECTOR_BYTES);
                self.durable.resize(self.durable.len().max(end), 0);
                self.durable[start..end].copy_from_slice(&self.cached[start..end]);
            }
        }
    }
}

impl State {
    fn strikes(&self, fault: Fault) -> bool {
        self.fault == Some((fault, 0))
    }

    fn fail_sync(&mut self) -> io::Result<()> {
        self.fault = None;
        Err(io::Error::other("the sync failed"))
    }

    fn inode(&self, name: &str) -> io::Result<usize> {
        self.names.get(name).copied().ok_or_else(|| ErrorKind::NotFound.into())
    }

    fn change_name(&mut self, from: Option<&str>, to: Option<(&str, usize)>) {
        let to = to.map(|(name, inode)| (name.to_owned(), inode));
        let change = NameChange { from: from.map(str::to_owned), to };
        change.apply(&mut self.names);
        self.unsynced_names.push(change);
    }
}

impl SimulatedDisk {
    pub fn new(seed: u64) -> Self {
        Self(Arc::new(Mutex::new(State {
            random: fastrand::Rng::with_seed(seed),
            inodes: Vec::new(),
            names: BTreeMap::new(),
            durable_names: BTreeMap::new(),
            unsynced_names: Vec::new(),
            fault: None,
            syncs: 0,
        })))
    }

    pub fn inject(&self, fault: Fault, after_changes: usize) {
        self.0.lock().fault = Some((fault, after_changes));
    }

    /// Ends the fault and keeps the cache, as when only the process died.
    pub fn heal(&self) {
        self.0.lock().fault = None;
    }

    /// Keeps none, some or all of the unsynced sectors, and any of the unsynced names.
    pub fn cut_power(&self) {
        let state = &mut *self.0.lock();
        let share = [0.0, 0.5, 0.9, 1.0][state.random.usize(..4)];
        for inode in &mut state.inodes {
            inode.store(|| state.random.f64() < share);
            inode.cached.clone_from(&inode.durable);
        }
        for change in state.unsynced_names.drain(..).filter(|_| state.random.bool()) {
            change.apply(&mut state.durable_names);
        }
        state.names.clone_from(&state.durable_names);
        state.fault = None;
    }

    pub fn syncs(&self) -> usize {
        self.0.lock().syncs
    }

    pub fn contents(&self) -> BTreeMap<String, Vec<u8>> {
        let state = self.0.lock();
        let file = |(name, &at): (&String, &usize)| (name.clone(), state.inodes[at].cached.clone());
        state.names.iter().map(file).collect()
    }

    pub fn flip_bit(&self, name: &str, offset: usize) {
        let mut state = self.0.lock();
        let inode = state.names[name];
        state.inodes[inode].cached[offset] ^= 1;
        state.inodes[inode].durable[offset] ^= 1;
    }

    /// Counts one change towards the fault.
    fn change(&self) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.0.lock();
        if state.strikes(Fault::Halt) {
            return Err(io::Error::other("the machine has halted"));
        }
        if let Some((_, changes_left)) = &mut state.fault {
            *changes_left = changes_left.saturating_sub(1);
        }
        Ok(state)
    }
}

impl Disk for SimulatedDisk {
    fn path(&self) -> &Path {
        Path::new("simulated")
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.0.lock().names.keys().cloned().collect())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn File>> {
        Ok(Box::new(SimulatedFile { disk: self.clone(), inode: self.0.lock().inode(name)? }))
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn File>> {
        let mut state = self.change()?;
        let inode = state.inodes.len();
        state.inodes.push(Inode::default());
        state.change_name(None, Some((name, inode)));
        Ok(Box::new(SimulatedFile { disk: self.clone(), inode }))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut state = self.change()?;
        let inode = state.inode(from)?;
        state.change_name(Some(from), Some((to, inode)));
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let mut state = self.change()?;
        state.inode(name)?;
        state.change_name(Some(name), None);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let state = &mut *self.change()?;
        if state.strikes(Fault::FailedSync) {
            return state.fail_sync();
        }
        state.unsynced_names.clear();
        state.durable_names.clone_from(&state.names);
        Ok(())
    }
}

struct SimulatedFile {
    disk: SimulatedDisk,
    inode: usize,
}

impl File for SimulatedFile {
    fn len(&self) -> io::Result<u64> {
        Ok(self.disk.0.lock().inodes[self.inode].cached.len() as u64)
    }

    fn read_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        let state = self.disk.0.lock();
        let range = offset as usize..offset as usize + bytes.len();
        let cached = state.inodes[self.inode].cached.get(range);
        bytes.copy_from_slice(cached.ok_or(ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut state = self.disk.change()?;
        let full = state.strikes(Fault::Full);
        let inode = &mut state.inodes[self.inode];
        let (start, wanted_end) = (offset as usize, offset as usize + bytes.len());
        let end = if full { wanted_end.min(inode.cached.len()) } else { wanted_end };
        if start < end {
            inode.cached.resize(inode.cached.len().max(end), 0);
            inode.cached[start..end].copy_from_slice(&bytes[..end - start]);
            inode.dirty_sectors.extend(start / SECTOR_BYTES..end.div_ceil(SECTOR_BYTES));
        }
        if end < wanted_end { Err(ErrorKind::StorageFull.into()) } else { Ok(()) }
    }

    fn sync(&mut self) -> io::Result<()> {
        let state = &mut *self.disk.change()?;
        state.syncs += 1;
        let fails = state.strikes(Fault::FailedSync);
        state.inodes[self.inode].store(|| !fails || state.random.bool());
        if fails { state.fail_sync() } else { Ok(()) }
    }
}

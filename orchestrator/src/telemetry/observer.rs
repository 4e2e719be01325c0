//! Follows one server from its start.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use super::cgroup::{Group, Quotas};
use super::energy::{Energy, Rapl};
use super::files::Files;
use super::machine::Machine;
use super::memory::{Peak, Peaks, Resident};
use super::processes::Processes;

const GLANCE_INTERVAL: Duration = Duration::from_millis(200);
const ENERGY_INTERVAL: Duration = Duration::from_secs(5);

/// What belongs to a server.
pub enum Scope {
    /// A process and its children.
    Family(u32),
    /// The members of the cgroup that has this name, at the top of the hierarchy.
    Cgroup(String),
}

/// The counters at one moment.
pub struct Observation {
    pub memory_bytes: u64,
    pub peak_memory_bytes_so_far: Option<u64>,
    /// Up to the latest observation.
    pub(super) peak_memory_from_now: Peak,
    pub(super) processes: Processes,
    pub(super) throttled: Option<Duration>,
    pub(super) machine: Option<Machine>,
    pub(super) firn_cpu: Duration,
    pub(super) energy: Energy,
}

/// Of a server on this machine. Until dropped, it glances at what would not keep until it is asked.
pub struct Observer(Arc<Mutex<Watch>>);

/// What is carried from one observation to the next.
pub(super) struct Watch {
    scope: Scope,
    processes: Processes,
    peaks: Peaks,
    /// Both are looked for at the first observation, when the server is in its place.
    quotas: Option<Quotas>,
    rapl: Option<Rapl>,
}

impl Observer {
    pub fn start(scope: Scope) -> Self {
        let watch = Arc::new(Mutex::new(Watch::new(scope)));
        let while_wanted = Arc::downgrade(&watch);
        thread::spawn(move || {
            loop {
                thread::sleep(GLANCE_INTERVAL);
                let Some(watch) = while_wanted.upgrade() else { break };
                Self(watch).watch().glance(&Files::Local);
            }
        });
        Self(watch)
    }

    /// Gives `None` once the server has ended.
    pub fn observe(&self) -> Option<Observation> {
        self.watch().observe(&Files::Local)
    }

    /// The most that has been seen, even if the server has ended.
    pub fn peak_memory_bytes(&self) -> Option<u64> {
        self.watch().peaks.overall.bytes()
    }

    fn watch(&self) -> MutexGuard<'_, Watch> {
        self.0.lock().expect("an observer panicked")
    }
}

impl Watch {
    pub fn new(scope: Scope) -> Self {
        let (processes, peaks) = Default::default();
        Self { scope, processes, peaks, quotas: None, rapl: None }
    }

    pub fn observe(&mut self, files: &Files) -> Option<Observation> {
        let members = self.scope.members(files);
        let (&first, resident) = (members.first()?, self.scope.resident(files, &members)?);
        let peak_memory_from_now = self.peaks.begin_span(files, &resident);
        let now = Instant::now();
        let energy = self.rapl.get_or_insert_with(|| Rapl::find(files, now)).read(files, now);
        let machine = Machine::read(files);
        let throttled =
            self.quotas.get_or_insert_with(|| Quotas::on(files, first)).throttled(files);
        self.processes.update(files, &members, self.scope.cpu_time(files));
        Some(Observation {
            memory_bytes: resident.bytes,
            peak_memory_bytes_so_far: self.peaks.overall.bytes(),
            peak_memory_from_now,
            processes: self.processes.clone(),
            throttled,
            machine,
            firn_cpu: files.firn_cpu(),
            energy,
        })
    }

    /// Happens during samples, so it reads little and changes nothing in the server.
    fn glance(&mut self, files: &Files) {
        if let Some(resident) = self.scope.resident(files, &self.scope.members(files)) {
            self.peaks.raise(resident.bytes);
        }
        if let Some(rapl) = self.rapl.as_mut().filter(|it| it.unread_for() > ENERGY_INTERVAL) {
            rapl.read(files, Instant::now());
        }
    }
}

impl Scope {
    fn members(&self, files: &Files) -> Vec<u32> {
        let listed = match self {
            Self::Family(id) => {
                // The list may skip a child if another ends while it is read.
                let children = || files.read(&format!("/proc/{id}/task/{id}/children"));
                vec![Some(id.to_string()), children(), children()]
            }
            Self::Cgroup(name) => vec![Group(files, name).members()],
        };
        let ids = listed.iter().flatten().flat_map(|it| it.split_whitespace());
        // A process of another PID namespace is listed as 0.
        let mut seen = HashSet::from([0]);
        ids.filter_map(|id| id.parse().ok()).filter(|&id| seen.insert(id)).collect()
    }

    fn resident(&self, files: &Files, members: &[u32]) -> Option<Resident> {
        match self {
            Self::Family(_) => Resident::of(files, members),
            Self::Cgroup(name) => {
                Some(Resident::without_marks(Group(files, name).memory_bytes().unwrap_or(0)))
            }
        }
    }

    fn cpu_time(&self, files: &Files) -> Option<Duration> {
        let Self::Cgroup(name) = self else { return None };
        Group(files, name).cpu_time()
    }
}

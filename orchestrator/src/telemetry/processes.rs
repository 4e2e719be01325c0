//! The processor time, faults, switches and waits of a server's processes, which come and go.
//!
//! Time and faults each have two lower bounds: the total so far plus what the living have added to
//! it, and what the kernel tells of the living plus the children that they have waited for. The
//! first misses those that lived between two looks. The second is cut to ticks, and misses a child
//! that ends during a look. The total is the greater, so it never falls.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::TICK;
use super::files::{Files, field};
use super::machine::time_of_ticks;

#[derive(Clone, Default)]
pub struct Processes {
    total: Usage,
    /// Grows whenever a child has been waited for.
    faults_of_the_ended: u64,
    living: HashMap<u32, Arc<Process>>,
}

#[derive(Clone, Copy, Default)]
struct Usage {
    cpu: Duration,
    minor_faults: u64,
    major_faults: u64,
}

#[derive(Default)]
struct Process {
    clock: Option<Duration>,
    own: Usage,
    /// Of the children that it has waited for.
    ended: Usage,
    /// By their ids.
    threads: HashMap<String, Thread>,
}

/// Kernels can be built without either part.
#[derive(Clone, Copy, Default)]
struct Thread {
    turns: Option<Turns>,
    switches: Option<Switches>,
}

/// On a processor.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Turns {
    ran: Duration,
    pub waited: Duration,
}

#[derive(Clone, Copy, Default)]
pub struct Switches {
    pub voluntary: u64,
    pub involuntary: u64,
}

/// What was done between two looks. Switches and waits end with their thread, so they are those of
/// the threads that are left.
#[derive(Default)]
pub struct Work {
    pub cpu: Duration,
    /// How much `cpu` may lack, if processes have ended.
    pub cpu_doubt: Duration,
    pub minor_faults: u64,
    pub major_faults: u64,
    pub switches: Option<Switches>,
    pub waited: Option<Duration>,
    /// The longest that one thread was running or ready to.
    pub longest_runnable: Duration,
}

impl Processes {
    /// Parents come first in `ids`, so that none counts a child that is counted itself. `cpu` is
    /// their time, if a cgroup tells it.
    pub fn update(&mut self, files: &Files, ids: &[u32], cpu: Option<Duration>) {
        let (mut living, mut told, nothing) = (HashMap::new(), Usage::default(), Arc::default());
        self.faults_of_the_ended = 0;
        for &id in ids {
            let before = self.living.get(&id).unwrap_or(&nothing);
            let Some(process) = Process::read(files, id, before) else { continue };
            self.total.add(process.own.since(before.own));
            told.add(process.own);
            told.add(process.ended);
            self.faults_of_the_ended += process.ended.minor_faults;
            living.insert(id, process);
        }
        self.total.raise(Usage { cpu: cpu.unwrap_or(told.cpu), ..told });
        self.living = living;
    }

    pub fn since(&self, earlier: &Self) -> Work {
        let Usage { cpu, minor_faults, major_faults } = self.total.since(earlier.total);
        let mut work = Work { cpu, minor_faults, major_faults, ..Work::default() };
        if self.faults_of_the_ended != earlier.faults_of_the_ended {
            // User and system time are each cut to ticks.
            work.cpu_doubt = 2 * TICK;
        }
        for (id, process) in &self.living {
            for (name, thread) in &process.threads {
                let before = earlier.living.get(id).and_then(|it| it.threads.get(name));
                work.add(thread.since(before.copied().unwrap_or_default()));
            }
        }
        work
    }
}

impl Process {
    /// Reads no file of a process that has not run since `before`.
    fn read(files: &Files, id: u32, before: &Arc<Self>) -> Option<Arc<Self>> {
        let clock = files.cpu_clock(id);
        if clock.is_some() && clock == before.clock {
            return Some(Arc::clone(before));
        }
        let (mut own, ended) = Usage::in_stat(&files.read(&format!("/proc/{id}/stat"))?)?;
        let (mut threads, mut cpu) = (HashMap::new(), before.own.cpu);
        for name in files.list(&format!("/proc/{id}/task")) {
            let earlier = before.threads.get(&name).copied().unwrap_or_default();
            let thread = Thread::read(files, &format!("/proc/{id}/task/{name}"), earlier);
            cpu += thread.since(earlier).turns.unwrap_or_default().ran;
            threads.insert(name, thread);
        }
        // Another machine's clocks cannot be read, but its threads' times are as fine.
        own.cpu = clock.unwrap_or(cpu.max(own.cpu));
        Some(Arc::new(Self { clock, own, ended, threads }))
    }
}

impl Thread {
    fn read(files: &Files, folder: &str, before: Self) -> Self {
        let turns = Turns::read(files, folder);
        if turns.is_some() && turns == before.turns {
            return before;
        }
        let switches = files.read(&format!("{folder}/status")).and_then(|status| {
            let voluntary = field(&status, "voluntary_ctxt_switches")?;
            Some(Switches { voluntary, involuntary: field(&status, "nonvoluntary_ctxt_switches")? })
        });
        Self { turns, switches }
    }

    fn since(self, earlier: Self) -> Self {
        let (turns, switches) =
            (earlier.turns.unwrap_or_default(), earlier.switches.unwrap_or_default());
        Self {
            turns: self.turns.map(|now| Turns {
                ran: now.ran.saturating_sub(turns.ran),
                waited: now.waited.saturating_sub(turns.waited),
            }),
            switches: self.switches.map(|now| Switches {
                voluntary: now.voluntary.saturating_sub(switches.voluntary),
                involuntary: now.involuntary.saturating_sub(switches.involuntary),
            }),
        }
    }
}

impl Turns {
    /// `folder` is that of a thread.
    pub fn read(files: &Files, folder: &str) -> Option<Self> {
        let text = files.read(&format!("{folder}/schedstat"))?;
        let mut times = text.split(' ').map(|it| it.parse().ok().map(Duration::from_nanos));
        let turns = Self { ran: times.next()??, waited: times.next()?? };
        // A kernel that does not count shows zeros.
        (turns != Self::default()).then_some(turns)
    }
}

impl Work {
    fn add(&mut self, thread: Thread) {
        if let Some(Turns { ran, waited }) = thread.turns {
            *self.waited.get_or_insert_default() += waited;
            self.longest_runnable = self.longest_runnable.max(ran + waited);
        }
        if let Some(Switches { voluntary, involuntary }) = thread.switches {
            let sum = self.switches.get_or_insert_default();
            sum.voluntary += voluntary;
            sum.involuntary += involuntary;
        }
    }
}

impl Usage {
    /// That of a process, and that of the children that it has waited for.
    fn in_stat(stat: &str) -> Option<(Self, Self)> {
        let (_, after_name) = stat.rsplit_once(')')?;
        let numbers = after_name.split_whitespace().skip(7).take(8).map(|it| it.parse().ok());
        let [minor, their_minor, major, their_major, user, system, their_user, their_system] =
            numbers.collect::<Option<Vec<u64>>>()?.try_into().ok()?;
        let usage = |ticks, minor_faults, major_faults| Self {
            cpu: time_of_ticks(ticks),
            minor_faults,
            major_faults,
        };
        let own = usage(user + system, minor, major);
        Some((own, usage(their_user + their_system, their_minor, their_major)))
    }

    fn add(&mut self, other: Self) {
        self.cpu += other.cpu;
        self.minor_faults += other.minor_faults;
        self.major_faults += other.major_faults;
    }

    fn raise(&mut self, floor: Self) {
        self.add(floor.since(*self));
    }

    fn since(self, earlier: Self) -> Self {
        Self {
            cpu: self.cpu.saturating_sub(earlier.cpu),
            minor_faults: self.minor_faults.saturating_sub(earlier.minor_faults),
            major_faults: self.major_faults.saturating_sub(earlier.major_faults),
        }
    }
}

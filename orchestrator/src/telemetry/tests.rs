use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use super::cgroup::{Group, Quotas};
use super::energy::Rapl;
use super::files::Files;
use super::observer::Watch;
use super::*;

/// A machine of two processors with a server on it, as the files of its kernel show them.
#[derive(Clone, Default)]
struct Scene {
    busy_ticks: u64,
    steal_ticks: u64,
    throttled_ms: u64,
    /// How many milliseconds each has run and has waited.
    threads: Vec<(u64, u64)>,
    major_faults: u64,
    children_ticks: u64,
    /// In MiB: what the server holds, and its high-water mark.
    memory: (u64, u64),
    may_reset_peak: bool,
    client_waited_ms: u64,
}

impl Scene {
    fn files(&self) -> Files {
        let Self { busy_ticks, steal_ticks, major_faults, children_ticks, .. } = self;
        let (user, held, mark) = (24935 + busy_ticks, self.memory.0 << 10, self.memory.1 << 10);
        let (children_faults, throttled_us) = (100 * children_ticks, self.throttled_ms * 1000);
        let mut listing = format!(
            "==> /proc/stat <==\ncpu  {user} 0 4239 22382 456 0 134 {steal_ticks} 0 0
cpu0 11733 0 1902 12278 116 0 32 190 0 0\ncpu1 13202 0 2337 10103 339 0 101 190 0 0\nctxt 461690\n
==> /proc/7/stat <==
7 (a) b) S 1 7 7 0 -1 4194560 900 {children_faults} {major_faults} 0 0 0 {children_ticks} 0 20 0\n
==> /proc/7/status <==\nName:\ta) b\nVmHWM:\t{mark:8} kB\nVmRSS:\t{held:8} kB\nRssAnon:\t0 kB\n
==> /proc/7/cgroup <==\n0::/shop\n
==> /sys/fs/cgroup/shop/cpu.max <==\n50000 100000\n
==> /sys/fs/cgroup/shop/cpu.stat <==\nnr_throttled 3\nthrottled_usec {throttled_us}\n"
        );
        for (id, (ran, waited)) in (7..).zip(&self.threads) {
            listing += &format!(
                "\n==> /proc/7/task/{id}/schedstat <==\n{ran}000000 {waited}000000 2\n
==> /proc/7/task/{id}/status <==
voluntary_ctxt_switches:\t{ran}\nnonvoluntary_ctxt_switches:\t{waited}\n"
            );
        }
        if self.may_reset_peak {
            listing += "\n==> /proc/7/clear_refs <==";
        }
        Files::from_listing(&listing)
    }

    /// Of a sample that leads from nothing to this.
    fn sample(&self, wall_ms: u64) -> Telemetry {
        let mut watch = Watch::new(Scope::Family(7));
        let mut observe = |scene: &Self| watch.observe(&scene.files()).unwrap();
        let [wall, client_waited] = [wall_ms, self.client_waited_ms].map(Duration::from_millis);
        between(&observe(&Self::default()), &observe(self), wall, Some(client_waited))
    }
}

fn threads(threads: &[(u64, u64)]) -> Scene {
    let busy_ticks = threads.iter().map(|(ran, _)| ran).sum::<u64>() / 10;
    Scene { threads: threads.to_vec(), busy_ticks, ..Scene::default() }
}

fn files(files: &[(&str, &str)]) -> Files {
    Files::Copies(files.iter().map(|&(path, text)| (path.to_owned(), text.to_owned())).collect())
}

#[test]
fn each_figure_is_the_growth_of_its_counter() {
    let scene = Scene {
        busy_ticks: 16,
        steal_ticks: 1,
        throttled_ms: 4,
        major_faults: 2,
        children_ticks: 3,
        memory: (5, 9),
        ..threads(&[(70, 1), (41, 2)])
    };
    let expected = Telemetry {
        cpu_ms: Some(141.0),
        peak_memory_bytes: Some(9 << 20),
        minor_faults: Some(300),
        major_faults: Some(2),
        voluntary_switches: Some(111),
        involuntary_switches: Some(3),
        throttled_ms: Some(4.0),
        run_queue_ms: Some(3.0),
        other_cpu_ms: Some(19.0),
        steal_ms: Some(10.0),
        ..Telemetry::default()
    };
    assert_eq!(scene.sample(100), expected);
}

#[test]
fn what_cannot_be_known_is_absent() {
    let short = Scene { steal_ticks: 1, ..threads(&[(1, 0)]) }.sample(2);
    assert_eq!((short.cpu_ms, short.steal_ms, short.other_cpu_ms), (Some(1.0), None, None));
    let bare = Scene::default().sample(100);
    assert_eq!((bare.cpu_ms, bare.run_queue_ms, bare.voluntary_switches), (None, None, None));
    assert!(Watch::new(Scope::Family(8)).observe(&Scene::default().files()).is_none());
}

#[test]
fn a_quiet_machine_raises_no_flag() {
    let cases = [
        ("a tick that strikes in a short sample", 25, Scene { steal_ticks: 1, ..threads(&[]) }),
        ("rounding", 25, Scene { busy_ticks: 6, ..threads(&[(25, 0)]) }),
        ("more threads than processors", 100, threads(&[(25, 75); 8])),
        ("a client behind its server", 4, Scene { client_waited_ms: 3, ..threads(&[(3, 0)]) }),
        ("two threads on one processor", 4, threads(&[(2, 2); 2])),
        (
            "a wait for a child whose time is cut off",
            20,
            Scene { children_ticks: 1, ..threads(&[(2, 18)]) },
        ),
        ("kernel threads", 10_000, Scene { busy_ticks: 1800, ..threads(&[(2000, 7000); 8]) }),
        (
            "a little of everything",
            1000,
            Scene { steal_ticks: 5, throttled_ms: 20, major_faults: 90, ..threads(&[(900, 30)]) },
        ),
    ];
    for (case, wall_ms, scene) in cases {
        assert_eq!(scene.sample(wall_ms).disturbed, [""; 0], "{case}");
    }
}

#[test]
fn a_disturbance_is_named() {
    let cases: [(&[&str], _, _); 7] = [
        (&["steal"], 100, Scene { steal_ticks: 3, ..threads(&[(70, 0)]) }),
        (&["throttling"], 100, Scene { throttled_ms: 50, ..threads(&[(50, 50)]) }),
        (&["run queue"], 4, threads(&[(1, 3)])),
        (&["client waited"], 4, Scene { client_waited_ms: 3, ..threads(&[(1, 0)]) }),
        (&["other processes"], 1000, Scene { busy_ticks: 200, ..threads(&[(1000, 0)]) }),
        (
            &["run queue", "other processes"],
            1000,
            Scene { busy_ticks: 200, ..threads(&[(660, 340); 2]) },
        ),
        (&["major faults"], 100, Scene { major_faults: 200, ..threads(&[(50, 0)]) }),
    ];
    for (reasons, wall_ms, scene) in cases {
        assert_eq!(scene.sample(wall_ms).disturbed, reasons);
    }
}

#[test]
fn a_peak_counts_in_the_spans_that_hold_it() {
    // A mark that cannot be lowered stays where it was.
    for (may_reset_peak, last_mark, last_peak) in [(true, 30, 30), (false, 80, 20)] {
        let mut watch = Watch::new(Scope::Family(7));
        let observations = [(10, 90), (10, 80), (20, last_mark)].map(|memory| {
            watch.observe(&Scene { memory, may_reset_peak, ..Scene::default() }.files()).unwrap()
        });
        let peaks =
            observations.each_ref().map(|it| it.peak_memory_from_now.bytes().unwrap() >> 20);
        assert_eq!(peaks, [80, last_peak, 20]);
        assert_eq!(observations[2].peak_memory_bytes_so_far, Some(90 << 20));
    }
}

#[test]
fn throttling_is_read_wherever_the_quota_is() {
    const V1_STAT: &str = "nr_periods 9\nnr_throttled 3\nthrottled_time 7000000\nnr_bursts 0\n";
    const V2_STAT: &str = "usage_usec 330533975\nnr_throttled 3\nthrottled_usec 7000\n";
    let throttled = |groups, folder, quota_file, quota, stat| {
        let path = |name| format!("/sys/fs/cgroup{folder}/{name}");
        let files = files(&[
            ("/proc/7/cgroup", groups),
            (&path(quota_file), quota),
            (&path("cpu.stat"), stat),
        ]);
        Quotas::on(&files, 7).throttled(&files).map(|time| time.as_millis())
    };
    let (v1, v2) = ("4:cpuset:/\n3:cpu,cpuacct:/docker/a:b\n0::/other\n", "0::/job/step\n");
    assert_eq!(throttled(v1, "/cpu/docker/a:b", "cpu.cfs_quota_us", "100000\n", V1_STAT), Some(7));
    assert_eq!(throttled(v1, "/cpu", "cpu.cfs_quota_us", "100000\n", V1_STAT), Some(7));
    assert_eq!(throttled(v1, "/cpu", "cpu.cfs_quota_us", "-1\n", V1_STAT), None);
    assert_eq!(throttled(v2, "/job", "cpu.max", "50000 100000\n", V2_STAT), Some(7));
    assert_eq!(throttled("0::/\n", "", "cpu.max", "50000 100000\n", V2_STAT), Some(7));
    assert_eq!(throttled(v2, "/job/step", "cpu.max", "max 100000\n", V2_STAT), None);
}

#[test]
fn a_group_tells_the_same_in_either_version() {
    let version_1 = files(&[
        ("/sys/fs/cgroup/memory/box/cgroup.procs", "7\n8\n"),
        ("/sys/fs/cgroup/memory/box/memory.stat", "cache 9000\nrss 100\nrss_huge 0\nshmem 20\n"),
        ("/sys/fs/cgroup/cpuacct/box/cpuacct.usage", "5000000\n"),
    ]);
    let version_2 = files(&[
        ("/sys/fs/cgroup/box/cgroup.procs", "7\n8\n"),
        ("/sys/fs/cgroup/box/memory.stat", "anon_thp 0\nanon 100\nfile 9000\nshmem 20\n"),
        ("/sys/fs/cgroup/box/cpu.stat", "usage_usec 5000\nuser_usec 4000\n"),
    ]);
    for files in [version_1, version_2] {
        let group = Group(&files, "box");
        assert_eq!(group.members().unwrap(), "7\n8\n");
        assert_eq!(group.memory_bytes(), Some(120));
        assert_eq!(group.cpu_time(), Some(Duration::from_millis(5)));
    }
}

#[test]
fn energy_is_that_of_the_packages_across_a_wrap_and_never_a_guess() {
    let zones = |first: Option<u64>, second: u64| {
        let mut listing = String::new();
        let zones = [
            ("0", "package-0", first),
            ("0:0", "core", Some(second)),
            ("1", "psys", Some(second)),
            ("2", "package-1", Some(second)),
        ];
        for (zone, name, microjoules) in zones {
            let head = |file| format!("\n==> /sys/class/powercap/intel-rapl:{zone}/{file} <==");
            listing += &format!(
                "{}\n{name}\n{}\n262143328850\n",
                head("name"),
                head("max_energy_range_uj")
            );
            listing.extend(microjoules.map(|it| format!("{}\n{it}\n", head("energy_uj"))));
        }
        Files::from_listing(&listing)
    };
    let joules = |before: Files, seconds, after: Files| {
        let start = Instant::now();
        let mut rapl = Rapl::find(&before, start);
        let first = rapl.read(&before, start);
        rapl.read(&after, start + Duration::from_secs(seconds)).joules_since(first)
    };
    assert_eq!(joules(zones(Some(5), 0), 1, zones(Some(2_000_005), 500_000)), Some(2.5));
    assert_eq!(joules(zones(Some(262_142_328_850), 0), 1, zones(Some(3_000_000), 0)), Some(4.0));
    // Long enough to wrap twice; a counter that only root may read; counters that stand still.
    assert_eq!(joules(zones(Some(5), 0), 3600, zones(Some(9), 9)), None);
    assert_eq!(joules(zones(None, 0), 1, zones(None, 9)), None);
    assert_eq!(joules(zones(Some(5), 5), 1, zones(Some(5), 5)), None);
}

/// A shell as a server: it runs a line and answers.
struct Shell(Child);

impl Shell {
    fn start() -> Self {
        let mut shell = Command::new("sh");
        let mut shell = Self(shell.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        shell.run(":");
        shell
    }

    fn run(&mut self, line: &str) {
        writeln!(self.0.stdin.as_ref().unwrap(), "{line}; echo").unwrap();
        BufReader::new(self.0.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    }

    fn sample(&mut self, line: &str, observe: impl Fn() -> Option<Observation>) -> Telemetry {
        let (started, first) = (Instant::now(), observe().unwrap());
        self.run(line);
        between(&first, &observe().unwrap(), started.elapsed(), None)
    }
}

impl Drop for Shell {
    /// Waiting closes its input, which ends it.
    fn drop(&mut self) {
        self.0.wait().unwrap();
    }
}

const COUNT: &str = "i=0; while [ $i -lt 100000 ]; do i=$((i + 1)); done";

#[test]
fn real_work_shows_from_here_and_through_a_shell() {
    const BYTES: u64 = 16 << 20;
    let sh = |script: &str| {
        String::from_utf8(Command::new("sh").args(["-c", script]).output().ok()?.stdout).ok()
    };
    for is_remote in [false, true] {
        let mut server = Shell::start();
        let local = Observer::start(Scope::Family(server.0.id()));
        let remote = RemoteObserver::new(server.0.id(), sh);
        let observe = || if is_remote { remote.observe(sh) } else { local.observe() };

        let large = server.sample(&format!("x=$(printf %{BYTES}s .); unset x"), observe);
        let in_child = server.sample(&format!("({COUNT})"), observe);
        let own = server.sample(COUNT, observe);
        let idle = server.sample(":", observe);
        assert!(large.peak_memory_bytes.unwrap() > idle.peak_memory_bytes.unwrap() + BYTES / 2);
        assert!(large.minor_faults > idle.minor_faults && large.voluntary_switches > Some(0));
        assert!(in_child.cpu_ms > idle.cpu_ms && own.cpu_ms > idle.cpu_ms, "{in_child:?} {idle:?}");
    }
}

#[test]
fn real_work_takes_energy() {
    if Files::Local.number("/sys/class/powercap/intel-rapl:0/energy_uj").is_none_or(|it| it == 0) {
        return eprintln!("skipped: this machine has no RAPL counter that this user may read");
    }
    let mut server = Shell::start();
    let observer = Observer::start(Scope::Family(server.0.id()));
    assert!(server.sample(COUNT, || observer.observe()).energy_joules > Some(0.0));
}

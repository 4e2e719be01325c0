//! The energy that RAPL reports for a machine's processor packages.
//!
//! Its counters wrap around within minutes, so they are read often enough to see each wrap.

use std::time::{Duration, Instant};

use super::files::Files;

/// AMD's processors appear under the same name.
pub const ZONES: &str = "/sys/class/powercap/intel-rapl:";
pub const ZONE_FILES: [&str; 3] = ["name", "max_energy_range_uj", "energy_uj"];
/// More than any package draws.
const MOST_WATTS: f64 = 2000.0;

pub struct Rapl {
    packages: Vec<Package>,
    read_at: Instant,
    total: Energy,
}

struct Package {
    counter_path: String,
    range_microjoules: u64,
    microjoules: Option<u64>,
}

#[derive(Clone, Copy, Default)]
pub struct Energy {
    microjoules: u64,
    /// How often a counter could not be read, or may have wrapped unseen.
    gaps: u64,
}

impl Rapl {
    /// Other zones are parts of a package, or hold the packages, and would count twice.
    pub fn find(files: &Files, now: Instant) -> Self {
        let zones = (0..).map(|number| format!("{ZONES}{number}"));
        let named = zones.map_while(|zone| Some((files.read(&format!("{zone}/name"))?, zone)));
        let packages = named.filter(|(name, _)| name.starts_with("package")).map(|(_, zone)| {
            let range = files.number(&format!("{zone}/max_energy_range_uj"));
            let counter_path = format!("{zone}/energy_uj");
            Package { counter_path, range_microjoules: range.unwrap_or(0), microjoules: None }
        });
        Self { packages: packages.collect(), read_at: now, total: Energy::default() }
    }

    pub fn unread_for(&self) -> Duration {
        self.read_at.elapsed()
    }

    pub fn read(&mut self, files: &Files, now: Instant) -> Energy {
        let most_microjoules = ((now - self.read_at).as_secs_f64() * MOST_WATTS * 1e6) as u64;
        for package in &mut self.packages {
            let (before, range) = (package.microjoules, package.range_microjoules);
            package.microjoules = files.number(&package.counter_path);
            match (before, package.microjoules) {
                (Some(before), Some(after)) if most_microjoules < range => {
                    let wrap = if after < before { range } else { 0 };
                    self.total.microjoules += (after + wrap).saturating_sub(before);
                }
                _ => self.total.gaps += 1,
            }
        }
        self.read_at = now;
        self.total
    }
}

impl Energy {
    /// Counters stand still in a guest, and between their updates, which are a millisecond apart.
    pub fn joules_since(self, earlier: Self) -> Option<f64> {
        let microjoules = self.microjoules - earlier.microjoules;
        (microjoules > 0 && self.gaps == earlier.gaps).then_some(microjoules as f64 / 1e6)
    }
}

//! A connection's settings, which follow its transactions.
//!
//! Three maps tell the story. With `a` and `b` both 0:
//!
//! ```text
//!                      committed   on_commit   current
//! BEGIN                a=0 b=0     a=0 b=0     a=0 b=0
//! SET a = 1            a=0 b=0     a=1 b=0     a=1 b=0
//! SET LOCAL b = 2      a=0 b=0     a=1 b=0     a=1 b=2
//! COMMIT               a=1 b=0     a=1 b=0     a=1 b=0     (ROLLBACK: all as `committed`)
//! ```
//!
//! The maps are shared until written, so a transaction that sets nothing copies nothing.

mod definitions;
mod modes;
mod values;

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use firn_types::{Error, Result, SqlState};

use crate::Severity;
use definitions::{DEFINITIONS, Definition};
pub(crate) use modes::Modes;

pub(crate) const ISOLATION: &str = "transaction_isolation";
pub(crate) const READ_ONLY: &str = "transaction_read_only";
pub(crate) const TIME_ZONE: &str = "timezone";

/// Settings that last for one transaction, each with the setting that it starts from.
const PER_TRANSACTION: [(&str, &str); 2] =
    [(ISOLATION, "default_transaction_isolation"), (READ_ONLY, "default_transaction_read_only")];

/// Lower-case names, and values as `SHOW` prints them.
pub(crate) type Map = Arc<BTreeMap<String, String>>;

static DEFAULTS: LazyLock<Map> = LazyLock::new(|| {
    let entry = |setting: &Definition| (setting.name.to_lowercase(), setting.default.to_owned());
    Arc::new(DEFINITIONS.iter().map(entry).collect())
});

pub(crate) struct Settings {
    initial: Map,
    committed: Map,
    on_commit: Map,
    current: Map,
    /// Follows `current`.
    modes: Modes,
    /// `current` when changes were last reported.
    reported: Option<Map>,
}

/// The settings as they were at a savepoint.
pub(crate) struct SavedSettings {
    on_commit: Map,
    current: Map,
}

/// A checked value for a setting.
pub(crate) struct Assignment {
    pub key: String,
    pub value: String,
}

impl Settings {
    /// `warn` is told of an unknown time zone, which is ignored. Drivers send their machine's
    /// unasked, and refusing it would lock them out.
    pub fn new(given: &[(String, String)], mut warn: impl FnMut(Error)) -> Result<Self> {
        let defaults = || Arc::clone(&DEFAULTS);
        let mut settings = Self {
            initial: defaults(),
            committed: defaults(),
            on_commit: defaults(),
            current: defaults(),
            modes: Modes::of(&DEFAULTS),
            reported: None,
        };
        for (name, value) in given {
            match settings.check(name, Some(value)) {
                Ok(assignment) => settings.assign(assignment, false),
                Err(error) if name.eq_ignore_ascii_case(TIME_ZONE) => warn(error),
                Err(error) => return Err(error),
            }
        }
        settings.commit();
        settings.initial = Arc::clone(&settings.current);
        Ok(settings)
    }

    /// No `value` means the one that the connection started with.
    pub fn check(&self, name: &str, value: Option<&str>) -> Result<Assignment> {
        let key = name.to_lowercase();
        let initial = || self.initial.get(&key).cloned().unwrap_or_default();
        let value = match definitions::find(name) {
            Some(setting) => setting.check(value.unwrap_or(&initial()))?,
            None if is_custom(&key) => value.map_or_else(initial, str::to_owned),
            None => return Err(unrecognized(name)),
        };
        Ok(Assignment { key, value })
    }

    pub fn assign(&mut self, Assignment { key, value }: Assignment, local: bool) {
        if !local && PER_TRANSACTION.iter().all(|(name, _)| *name != key) {
            let on_commit = Arc::make_mut(&mut self.on_commit);
            if let Some((name, _)) = PER_TRANSACTION.iter().find(|(_, default)| *default == key) {
                on_commit.insert((*name).to_owned(), value.clone());
            }
            on_commit.insert(key.clone(), value.clone());
        }
        if self.current.get(&key) != Some(&value) {
            Arc::make_mut(&mut self.current).insert(key, value);
            self.modes = Modes::of(&self.current);
        }
    }

    /// Leaves the modes of the running transaction as they are.
    pub fn reset_all(&mut self) {
        let modes = PER_TRANSACTION.map(|(name, _)| (name.to_owned(), self.get(name).to_owned()));
        self.on_commit = Arc::clone(&self.initial);
        self.current = Arc::clone(&self.initial);
        Arc::make_mut(&mut self.current).extend(modes);
        self.modes = Modes::of(&self.current);
    }

    pub fn commit(&mut self) {
        follow(&mut self.committed, &self.on_commit);
        self.end_transaction();
    }

    pub fn rollback(&mut self) {
        follow(&mut self.on_commit, &self.committed);
        self.end_transaction();
    }

    fn end_transaction(&mut self) {
        if follow(&mut self.current, &self.committed) {
            self.modes = Modes::of(&self.current);
        }
    }

    pub fn save(&self) -> SavedSettings {
        SavedSettings { on_commit: Arc::clone(&self.on_commit), current: Arc::clone(&self.current) }
    }

    pub fn restore(&mut self, saved: &SavedSettings) {
        follow(&mut self.on_commit, &saved.on_commit);
        if follow(&mut self.current, &saved.current) {
            self.modes = Modes::of(&self.current);
        }
    }

    pub fn modes(&self) -> &Modes {
        &self.modes
    }

    pub fn current(&self) -> &Map {
        &self.current
    }

    pub fn get(&self, key: &str) -> &str {
        self.current.get(key).map_or("", String::as_str)
    }

    pub fn show(&self, name: &str) -> Result<String> {
        self.current.get(&name.to_lowercase()).cloned().ok_or_else(|| unrecognized(name))
    }

    /// The name, value and description of every setting but the custom ones.
    pub fn show_all(&self) -> Vec<Vec<String>> {
        let row = |setting: &Definition| {
            let value = self.get(&setting.name.to_lowercase());
            [setting.name, value, setting.description].map(str::to_owned).to_vec()
        };
        DEFINITIONS.iter().map(row).collect()
    }

    /// Those of the settings that drivers follow which have changed since the last call.
    pub fn take_changes(&mut self) -> Vec<(&'static str, String)> {
        if self.reported.as_ref().is_some_and(|before| Arc::ptr_eq(before, &self.current)) {
            return Vec::new();
        }
        let before = self.reported.replace(Arc::clone(&self.current));
        let changed = |setting: &Definition| {
            let key = setting.name.to_lowercase();
            let value = &self.current[&key];
            let is_new = before.as_ref().is_none_or(|before| before[&key] != *value);
            is_new.then(|| (setting.name, value.clone()))
        };
        DEFINITIONS.iter().filter(|setting| setting.reported).filter_map(changed).collect()
    }

    pub fn client_wants(&self, severity: Severity) -> bool {
        let least = self.get("client_min_messages");
        match severity {
            Severity::Info => true,
            Severity::Warning => least != "error",
            Severity::Notice => !matches!(least, "error" | "warning"),
            Severity::Log => !matches!(least, "error" | "warning" | "notice"),
            Severity::Debug => least.starts_with("debug"),
        }
    }
}

/// Makes `map` share `other`, and tells whether it did not yet. All connections share the defaults,
/// so even counting a reference to them is worth avoiding.
pub(crate) fn follow(map: &mut Map, other: &Map) -> bool {
    let differs = !Arc::ptr_eq(map, other);
    if differs {
        *map = Arc::clone(other);
    }
    differs
}

/// The heading of `SHOW name`.
pub(crate) fn heading(name: &str) -> &str {
    definitions::find(name).map_or(name, |setting| setting.name)
}

/// Applications may keep values of their own under names with a prefix.
fn is_custom(key: &str) -> bool {
    key.contains('.') && !key.starts_with("firn.") && !key.split('.').any(str::is_empty)
}

fn unrecognized(name: &str) -> Error {
    let message = format!("unrecognized configuration parameter \"{name}\"");
    Error::new(SqlState::UNDEFINED_OBJECT, message)
}

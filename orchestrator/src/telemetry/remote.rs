//! Follows a process on another machine, with one shell command for each observation.

use std::cell::RefCell;

use super::cgroup::{QUOTA_FILES, cpu_folders};
use super::energy::{ZONE_FILES, ZONES};
use super::files::Files;
use super::observer::{Observation, Scope, Watch};
use crate::provision::shell_word;

pub struct RemoteObserver {
    script: String,
    watch: RefCell<Watch>,
}

impl RemoteObserver {
    /// `shell` gives what a script prints on that machine.
    pub fn new(process: u32, shell: impl FnOnce(&str) -> Option<String>) -> Self {
        let folder = format!("/proc/{process}");
        let mut paths = vec!["/proc/stat".to_owned()];
        let own = ["stat", "status", "cgroup", "task/*/schedstat", "task/*/status"];
        paths.extend(own.map(|name| format!("{folder}/{name}")));
        for group in cpu_folders(&shell(&format!("cat {folder}/cgroup")).unwrap_or_default()) {
            paths.extend(QUOTA_FILES.map(|name| shell_word(&format!("{group}/{name}"))));
        }
        paths.extend(ZONE_FILES.map(|name| format!("{ZONES}*/{name}")));
        let script = format!(
            "{{ tail -n +1 {}; echo 5 >{folder}/clear_refs && echo '\n==> {folder}/clear_refs <=='
             }} 2>/dev/null || :",
            paths.join(" ")
        );
        Self { script, watch: Watch::new(Scope::Family(process)).into() }
    }

    pub fn observe(&self, shell: impl FnOnce(&str) -> Option<String>) -> Option<Observation> {
        self.watch.borrow_mut().observe(&Files::from_listing(&shell(&self.script)?))
    }
}

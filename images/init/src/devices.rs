//! Loads the driver of each device, whenever it appears.

use std::collections::BTreeSet;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sys::socket::{
    AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType, bind, recv, socket,
};
use parking_lot::{Condvar, Mutex};

use crate::system::{attribute, entries, file_name};
use crate::{power, spawn};

/// How long nothing must happen before all disks are taken to be there.
const QUIET: Duration = Duration::from_millis(500);
/// USB storage waits for a second before it shows its disks, and may have to spin up.
const QUIET_WITH_USB: Duration = Duration::from_secs(3);
/// A device that never stops announcing itself must not keep the server from starting.
const LONGEST_WAIT: Duration = Duration::from_secs(120);

/// Counts the times that devices have changed.
#[derive(Clone, Copy, PartialEq)]
pub struct Generation(u64);

struct State {
    generation: Generation,
    /// `None` while drivers are loading.
    idle_since: Option<Instant>,
}

static STATE: Mutex<State> = Mutex::new(State { generation: Generation(0), idle_since: None });
static CHANGED: Condvar = Condvar::new();

pub fn watch() -> Result<()> {
    const KERNEL_GROUP: u32 = 1;
    let protocol = SockProtocol::NetlinkKObjectUEvent;
    let events =
        socket(AddressFamily::Netlink, SockType::Datagram, SockFlag::SOCK_CLOEXEC, protocol)?;
    bind(events.as_raw_fd(), &NetlinkAddr::new(0, KERNEL_GROUP))
        .context("cannot listen for new devices")?;
    let mut known = BTreeSet::new();
    let mut inputs = BTreeSet::new();
    load_drivers(&["button".into(), "evdev".into()])?;
    // An event only prompts a look at sysfs, so it does not matter if some are lost.
    let next_event = |flags| recv(events.as_raw_fd(), &mut [0], flags);
    loop {
        watch_new_inputs(&mut inputs);
        let new: Vec<_> = aliases().filter(|alias| known.insert(alias.clone())).collect();
        if new.is_empty() {
            publish(Some(Instant::now()));
            let _ = next_event(MsgFlags::empty());
            publish(None);
        } else {
            load_drivers(&new)?;
        }
        while next_event(MsgFlags::MSG_DONTWAIT).is_ok() {}
    }
}

fn publish(idle_since: Option<Instant>) {
    let mut state = STATE.lock();
    *state = State { generation: Generation(state.generation.0 + 1), idle_since };
    CHANGED.notify_all();
}

fn aliases() -> impl Iterator<Item = String> {
    let devices = entries("/sys/bus").into_iter().flat_map(|bus| entries(bus.join("devices")));
    devices.filter_map(|device| attribute(&device, "modalias"))
}

fn load_drivers(aliases: &[String]) -> Result<()> {
    // Most devices have no driver here and need none, so the exit status says nothing.
    let mut modprobe = Command::new("/sbin/modprobe");
    modprobe.args(["--all", "--quiet", "--use-blacklist", "--"]).args(aliases);
    modprobe.status().map(drop).context("cannot run modprobe")
}

/// Goes by the paths in sysfs, which unlike those in `/dev` are never used twice.
fn watch_new_inputs(watched: &mut BTreeSet<PathBuf>) {
    for input in entries("/sys/class/input").iter().filter_map(|link| link.canonicalize().ok()) {
        let name = file_name(&input);
        if name.starts_with("event")
            && !watched.contains(&input)
            && let Ok(device) = File::open(format!("/dev/input/{name}"))
        {
            watched.insert(input);
            spawn(move || {
                power::watch_button(device);
                Ok(())
            });
        }
    }
}

/// Waits until the drivers are loaded and no device has appeared for a while.
pub fn settle() -> Generation {
    let deadline = Instant::now() + LONGEST_WAIT;
    let mut state = STATE.lock();
    loop {
        let quiet = if Path::new("/sys/bus/usb").exists() { QUIET_WITH_USB } else { QUIET };
        let until = state.idle_since.map_or(deadline, |since| deadline.min(since + quiet));
        if Instant::now() >= until {
            return state.generation;
        }
        CHANGED.wait_until(&mut state, until);
    }
}

pub fn wait_for_change(seen: Generation) {
    CHANGED.wait_while(&mut STATE.lock(), |state| state.generation == seen);
}

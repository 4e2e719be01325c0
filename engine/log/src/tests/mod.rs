//! Crashes and faults on a simulated disk. A failure names the seed that replays it.

mod folder;
mod log;
mod store;

use crate::disk::simulated::{Fault, SimulatedDisk};

const SEGMENT_BYTES: u64 = 32 << 10;

fn inject_random_fault(disk: &SimulatedDisk, random: &mut fastrand::Rng) {
    let fault = [Fault::Halt, Fault::Halt, Fault::FailedSync, Fault::Full][random.usize(..4)];
    // Often early, so that recovery itself is hit.
    let within = if random.bool() { 12 } else { 100 };
    disk.inject(fault, random.usize(..within));
}

/// Either the machine goes down, or only the process.
fn crash(disk: &SimulatedDisk, random: &mut fastrand::Rng) {
    if random.bool() { disk.cut_power() } else { disk.heal() }
}

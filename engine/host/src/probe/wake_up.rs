//! The time from waking a sleeping thread on another CPU until it runs.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;
use std::time::Duration;

use super::{median, nanos_each};
use crate::detect::allowed_cpus;
use crate::tuning::bind_thread;

const SERVER: u8 = 0;
const PARTNER: u8 = 1;
const NOBODY: u8 = 2;

/// Two threads wake each other in turn. They are new ones, since they are bound to CPUs.
pub(crate) fn wake_up(time: Duration) -> Option<f64> {
    let cpus = allowed_cpus();
    let turn = AtomicU8::new(SERVER);
    let wait_out = |player| {
        while turn.load(Acquire) == player {
            thread::park();
        }
    };
    let serve = || {
        let server = thread::current();
        let answer = || {
            bind_thread(&cpus[cpus.len() / 2..]);
            loop {
                wait_out(SERVER);
                if turn.compare_exchange(PARTNER, SERVER, Release, Acquire) == Err(NOBODY) {
                    break;
                }
                server.unpark();
            }
        };
        thread::scope(|scope| {
            let partner = thread::Builder::new().spawn_scoped(scope, answer).ok()?;
            bind_thread(&cpus[..cpus.len().div_ceil(2)]);
            let pass_to = |player| {
                turn.store(player, Release);
                partner.thread().unpark();
            };
            let rally = || {
                pass_to(PARTNER);
                wait_out(PARTNER);
            };
            // The first one waits for the partner to start.
            rally();
            let nanos = median(time, || Some(nanos_each(2, rally) / 2.0));
            pass_to(NOBODY);
            nanos
        })
    };
    thread::scope(|scope| thread::Builder::new().spawn_scoped(scope, serve).ok()?.join().ok()?)
}

//! One client of a run: keeps its connection's pipeline full, and counts what comes back.
//!
//! At depth 3, with `b` refused for a conflict:
//!
//! ```text
//! sent      a b c     d b     e f
//! replies         a b     c d     b ...
//! ```
//!
//! `b` goes to the back with the same arguments, and its latency runs on from its first try.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use postgres::error::SqlState;

use super::call::{Call, Terminal, Transaction};
use super::channel::Channel;
use super::tally::{Counts, Tally};
use crate::client::Error;
use crate::client::pipeline::{Fault, Reply};
use crate::interrupt;
use crate::results::{Failure, FailureKind};
use crate::scenario::Span;

/// How the clients of a run are told what time it is.
pub struct Phase {
    /// The length of a step of the timeline.
    pub interval: Duration,
    pub measured_from: OnceLock<Instant>,
    /// Once set, clients count nothing as measured, and end when their replies are in.
    pub is_over: AtomicBool,
}

/// When a client's requests are due.
pub enum Pace {
    /// As soon as there is room, for this many of them.
    Closed {
        remaining: u64,
    },
    Fixed {
        next: Instant,
        period: Duration,
    },
}

pub struct Client {
    channel: Channel,
    transactions: Arc<[Transaction]>,
    terminal: Box<dyn Terminal>,
    /// Each with the time at which it was due.
    in_flight: VecDeque<(Call, Instant)>,
    /// With those in flight, as many as the depth.
    idle: Vec<Call>,
    tally: Tally,
}

impl Client {
    pub fn new(
        channel: Channel,
        depth: usize,
        transactions: &Arc<[Transaction]>,
        terminal: Box<dyn Terminal>,
    ) -> Self {
        let is_prepared = matches!(channel, Channel::Pipeline(_));
        Self {
            channel,
            transactions: Arc::clone(transactions),
            terminal,
            in_flight: VecDeque::with_capacity(depth),
            idle: (0..depth).map(|_| Call::new(Arc::clone(transactions), is_prepared)).collect(),
            tally: Tally::new(transactions.len()),
        }
    }

    /// Gives up on a server that leaves a request unanswered for `timeout`.
    pub fn run(mut self, mut pace: Pace, phase: &Phase, timeout: Span) -> Result<Tally, Error> {
        let mut now = Instant::now();
        let mut silent_since = now;
        loop {
            if phase.is_over.load(Ordering::Relaxed) {
                pace = Pace::Closed { remaining: 0 };
            }
            if self.in_flight.is_empty() {
                silent_since = now;
            }
            self.send_due(&mut pace, now);
            let patience = match pace {
                Pace::Closed { .. } if self.in_flight.is_empty() => return Ok(self.tally),
                Pace::Fixed { next, .. } if !self.idle.is_empty() => next.duration_since(now),
                _ => Duration::MAX,
            };
            self.channel.exchange(patience.min(interrupt::POLL_INTERVAL))?;
            now = Instant::now();
            if self.receive(phase, now)? {
                silent_since = now;
            } else if !self.in_flight.is_empty() && now - silent_since > timeout.0 {
                return Err(Error::TimedOut(timeout));
            }
            interrupt::check()?;
        }
    }

    fn send_due(&mut self, pace: &mut Pace, now: Instant) {
        while !self.idle.is_empty()
            && let Some(due) = pace.take(now)
            && let Some(mut call) = self.idle.pop()
        {
            self.terminal.draw(&mut call);
            self.send(call, due);
        }
    }

    fn send(&mut self, call: Call, due: Instant) {
        self.channel.send(&call);
        self.in_flight.push_back((call, due));
    }

    /// Tells whether there was a reply.
    fn receive(&mut self, phase: &Phase, now: Instant) -> Result<bool, Error> {
        let interval = phase.interval_at(now);
        let mut has_heard = false;
        while let Some(reply) = self.channel.next_reply()? {
            has_heard = true;
            let unasked = || Error::Lost("the server sent a reply too many".to_owned());
            let (call, due) = self.in_flight.pop_front().ok_or_else(unasked)?;
            let transaction = &self.transactions[call.transaction];
            let outcome = classify(reply, call.is_doomed, transaction.may_roll_back);
            let counts = outcome.unwrap_or_else(|(kind, detail)| {
                let (sql, detail) = (transaction.sql(), format!("{}: {detail}", transaction.case));
                self.tally.first_error.get_or_insert(Failure { kind, detail, sql });
                Counts { errors: 1, ..Counts::default() }
            });
            self.tally.totals[call.transaction].add(&counts);
            if let Some(interval) = interval {
                self.tally.measured[call.transaction].add(&counts);
                if counts.finished() > 0 {
                    self.tally.latencies[call.transaction].record(now - due);
                    self.tally.count_in_interval(interval, 1);
                }
            }
            if counts.retries > 0 { self.send(call, due) } else { self.idle.push(call) }
        }
        Ok(has_heard)
    }
}

fn classify(
    reply: Reply,
    is_doomed: bool,
    may_roll_back: bool,
) -> Result<Counts, (FailureKind, String)> {
    let none = Counts::default();
    match reply.fault {
        None if is_doomed => {
            Err((FailureKind::Wrong, "a transaction that must roll back committed".to_owned()))
        }
        None => Ok(Counts { commits: 1, successes: reply.is_true.into(), ..none }),
        Some(Fault {
            state: SqlState::T_R_SERIALIZATION_FAILURE | SqlState::T_R_DEADLOCK_DETECTED,
            ..
        }) => Ok(Counts { retries: 1, ..none }),
        Some(Fault { state: SqlState::RAISE_EXCEPTION, .. }) if is_doomed => {
            Ok(Counts { rollbacks: 1, ..none })
        }
        Some(Fault { state, .. }) if may_roll_back && is_refusal(&state) => {
            Ok(Counts { rollbacks: 1, ..none })
        }
        Some(fault) => Err((FailureKind::Error, fault.to_string())),
    }
}

/// Whether the schema or a procedure said no: class 23 is that of violated constraints.
fn is_refusal(state: &SqlState) -> bool {
    state.code().starts_with("23") || *state == SqlState::RAISE_EXCEPTION
}

impl Phase {
    pub fn new(interval: Duration) -> Self {
        Self { interval, measured_from: OnceLock::new(), is_over: AtomicBool::new(false) }
    }

    /// Gives `None` outside the measured time.
    fn interval_at(&self, now: Instant) -> Option<usize> {
        let from = self.measured_from.get().filter(|_| !self.is_over.load(Ordering::Relaxed))?;
        Some(now.checked_duration_since(*from)?.div_duration_f64(self.interval) as usize)
    }
}

impl Pace {
    /// The time at which the next request was due, if that has come.
    fn take(&mut self, now: Instant) -> Option<Instant> {
        match self {
            Self::Closed { remaining } => {
                *remaining = remaining.checked_sub(1)?;
                Some(now)
            }
            Self::Fixed { next, period } => {
                let due = Some(*next).filter(|due| *due <= now)?;
                *next += *period;
                Some(due)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_request_keeps_the_time_at_which_it_was_due() {
        let (start, period) = (Instant::now(), Duration::from_millis(10));
        let mut pace = Pace::Fixed { next: start, period };
        let due = Vec::from_iter(std::iter::from_fn(|| pace.take(start + period * 5 / 2)));
        assert_eq!(due, [start, start + period, start + period * 2]);
    }

    #[test]
    fn only_an_intended_exception_is_a_rollback() {
        let outcome = |state: Option<&str>, is_doomed| {
            let fault = |code| Fault { state: SqlState::from_code(code), message: String::new() };
            match classify(Reply { is_true: false, fault: state.map(fault) }, is_doomed, false) {
                Ok(counts) => Ok([counts.commits, counts.rollbacks, counts.retries]),
                Err((kind, _)) => Err(kind.to_string()),
            }
        };
        assert_eq!(outcome(None, false), Ok([1, 0, 0]));
        assert_eq!(outcome(Some("P0001"), true), Ok([0, 1, 0]));
        assert_eq!(outcome(Some("40001"), true), Ok([0, 0, 1]));
        assert_eq!(outcome(Some("40P01"), false), Ok([0, 0, 1]));
        assert_eq!(outcome(Some("P0001"), false).unwrap_err(), "error");
        assert_eq!(outcome(Some("23505"), true).unwrap_err(), "error");
        assert_eq!(outcome(None, true).unwrap_err(), "wrong answer");
    }
}

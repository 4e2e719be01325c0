//! Running a script, with a thread for each connection.

use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use sqllogictest::harness::Failed;

use super::LEVELS;
use super::engines::{Engine, Outcome};
use super::script::{Case, Script};

const WAITS: &str = "waits";
const RESUME: &str = "...";
const REFUSED: &str = "25P02";
const POLL: Duration = Duration::from_millis(1);
/// A step that takes this long is stuck.
const PATIENCE: Duration = Duration::from_secs(60);

/// Goes on after a case fails, to report them all.
pub fn run<E: Engine>(script: &Script, new_engine: impl Fn() -> E) -> Result<(), Failed> {
    let mut failures = Vec::new();
    for case in &script.cases {
        for (number, setup) in (1..).zip(&script.setups) {
            for level in LEVELS {
                if let Err(failure) = run_case(case, setup, level, new_engine()) {
                    failures.push(format!("{} ({level}, setup {number}), {failure}", case.name));
                }
            }
        }
    }
    if failures.is_empty() { Ok(()) } else { Err(failures.join("\n").into()) }
}

fn run_case<E: Engine>(case: &Case, setup: &str, level: &str, mut engine: E) -> Result<(), String> {
    engine.connect(level)(setup).map_err(|failure| format!("setup: {}", failure.message))?;
    let mut actors = BTreeMap::new();
    for step in &case.steps {
        let waiting = actors.values().filter(|actor: &&Actor| actor.is_waiting).count();
        let actor = actors.entry(&step.connection).or_insert_with(|| Actor::new(&engine, level));
        let expected = step.expected(level, E::NAME);
        let outcome = match (step.sql == RESUME, actor.is_waiting) {
            // At this level there was no wait, and the outcome has been judged.
            (true, false) => continue,
            (true, true) => actor.outcome(|| false),
            (false, true) => return Err(format!("line {}: it is still waiting", step.line)),
            (false, false) => {
                actor.statements.send(step.sql.clone()).unwrap();
                actor.outcome(|| expected == Some(WAITS) && engine.waiting() > waiting)
            }
        };
        let (found, remark) = match outcome {
            Some(Err(failure)) if failure.state == REFUSED => continue,
            Some(Ok(_)) if expected.is_none() => continue,
            Some(Ok(text)) => (text, String::new()),
            Some(Err(failure)) => (failure.state, failure.message),
            None => (WAITS.to_owned(), String::new()),
        };
        if expected != Some(&found) {
            let expected = expected.unwrap_or("success");
            return Err(format!("line {}: expected {expected}, found {found} {remark}", step.line));
        }
    }
    Ok(())
}

struct Actor {
    statements: Sender<String>,
    outcomes: Receiver<Outcome>,
    is_waiting: bool,
}

impl Actor {
    fn new(engine: &impl Engine, level: &str) -> Self {
        let ((statements, inbox), (outbox, outcomes)) = (channel::<String>(), channel());
        let mut run = engine.connect(level);
        let serve = move || inbox.iter().try_for_each(|sql| outbox.send(run(&sql)));
        super::thread().spawn(serve).unwrap();
        Self { statements, outcomes, is_waiting: false }
    }

    /// `None` if the statement waits.
    fn outcome(&mut self, mut is_blocked: impl FnMut() -> bool) -> Option<Outcome> {
        let start = Instant::now();
        let outcome = loop {
            let outcome = self.outcomes.recv_timeout(POLL).ok();
            if outcome.is_some() || is_blocked() || start.elapsed() > PATIENCE {
                break outcome;
            }
        };
        self.is_waiting = outcome.is_none();
        outcome
    }
}

//! Random concurrent histories, checked for serializability.
//!
//! With the validation at commit switched off, the same seeds must fail. That shows that the check
//! can tell.

use std::collections::BTreeMap;

use fastrand::Rng;
use parking_lot::Mutex;
use sqllogictest::harness::Failed;

use super::engines::{Engine, Failure, Firn, Outcome, Run};
use super::model::{self, Operation, SCHEMA, Transcript};
use super::{LEVELS, READ_COMMITTED, ROUTES, SERIALIZABLE};

type Test = fn() -> Result<(), Failed>;

pub const TESTS: [(&str, Test); 4] = [
    ("interleaved_histories_are_serializable", interleaved_histories_are_serializable),
    ("without_validation_they_are_not", without_validation_they_are_not),
    ("threaded_histories_are_serializable", threaded_histories_are_serializable),
    ("racing_writers_leave_no_orphans", racing_writers_leave_no_orphans),
];

const SEEDS: u64 = 3;
const CONNECTIONS: usize = 4;
const INTERLEAVED_STEPS: usize = 1500;
const TRANSACTIONS_PER_THREAD: usize = 100;
const CONTENTS: &str = "select * from t order by k";

fn interleaved_histories_are_serializable() -> Result<(), Failed> {
    for seed in 0..SEEDS {
        for (route, firn) in ROUTES {
            interleave(seed, &firn())
                .map_err(|anomaly| format!("seed {seed}, {route}: {anomaly}"))?;
        }
    }
    Ok(())
}

fn without_validation_they_are_not() -> Result<(), Failed> {
    match (0..SEEDS).find(|&seed| interleave(seed, &Firn::without_validation()).is_ok()) {
        Some(seed) => Err(format!("seed {seed} shows no anomaly").into()),
        None => Ok(()),
    }
}

/// One thread takes turns among the connections, so a seed always gives the same history. No statement
/// may wait, so none writes a key that another open transaction has tried to write.
fn interleave(seed: u64, firn: &Firn) -> Result<(), String> {
    let (level, mut random) = (SERIALIZABLE, Rng::with_seed(seed));
    firn.connect(level)(SCHEMA).unwrap();
    let mut connections: Vec<_> =
        (0..CONNECTIONS).map(|_| (firn.connect(level), Transcript::new())).collect();
    let (mut committed, mut writers) = (Vec::new(), BTreeMap::new());
    for _ in 0..INTERLEAVED_STEPS {
        let number = random.usize(..CONNECTIONS);
        let (run, transcript) = &mut connections[number];
        if transcript.is_empty() || random.u8(..4) > 0 {
            let operation = Operation::random(&mut random);
            let writer = operation.written_key().map(|key| *writers.entry(key).or_insert(number));
            if writer.is_some_and(|writer| writer != number) || step(run, transcript, operation) {
                continue;
            }
        } else if random.u8(..10) == 0 {
            run("rollback").unwrap();
        } else if commit(run, transcript) {
            committed.push(transcript.clone());
        }
        transcript.clear();
        writers.retain(|_, writer| *writer != number);
    }
    assert!(committed.iter().filter(|transcript| model::has_written(transcript)).count() > 50);
    model::check(&committed, &firn.connect(level)(CONTENTS).unwrap())
}

fn threaded_histories_are_serializable() -> Result<(), Failed> {
    ROUTES.into_iter().try_for_each(|(_, firn)| check_threaded_history(firn()))
}

fn check_threaded_history(firn: Firn) -> Result<(), Failed> {
    let committed = Mutex::new(Vec::new());
    firn.connect(SERIALIZABLE)(SCHEMA).unwrap();
    on_threads(&firn, SERIALIZABLE, |run, random| {
        let mut transcript = Transcript::new();
        if (0..random.usize(1..6)).all(|_| step(run, &mut transcript, Operation::random(random))) {
            // Held across the commit, to learn the order.
            let mut committed = committed.lock();
            if commit(run, &transcript) {
                committed.push(transcript);
            }
        }
    });
    Ok(model::check(&committed.lock(), &firn.connect(SERIALIZABLE)(CONTENTS).unwrap())?)
}

fn racing_writers_leave_no_orphans() -> Result<(), Failed> {
    let schema = "create table parent (id int primary key, v int);
        create table cascading (id int references parent on delete cascade on update cascade);
        create table holding (id int references parent); create index on holding (id)";
    let orphans = "select id from (select id from cascading union all select id from holding) c
        where id not in (select id from parent)";
    for (level, firn) in LEVELS.into_iter().flat_map(|it| ROUTES.map(|(_, firn)| (it, firn()))) {
        firn.connect(READ_COMMITTED)(schema).unwrap();
        on_threads(&firn, level, |run, random| {
            let statement = |random: &mut Rng| {
                let (id, other) = (random.u8(..4), random.u8(..4));
                match random.u8(..9) {
                    0 | 1 => format!("insert into parent values ({id}, 0) on conflict do nothing"),
                    2 => format!("delete from parent where id = {id}"),
                    3 => format!("update parent set id = {other} where id = {id}"),
                    4 => format!("update parent set v = v + 1 where id = {id}"),
                    5 => format!("insert into cascading values ({id})"),
                    6 => format!("insert into holding values ({id})"),
                    7 => format!("update cascading set id = {other} where id = {id}"),
                    _ => format!("delete from holding where id <> {id}"),
                }
            };
            match run(&format!("{}; {}", statement(random), statement(random))) {
                Err(Failure { state, .. }) if state == "23503" || state == "23505" => {}
                outcome => drop(unless_aborted(outcome)),
            }
            assert_eq!(run(orphans).unwrap(), "no rows", "{level}");
        });
    }
    Ok(())
}

fn on_threads(firn: &Firn, level: &str, transact: impl Fn(&mut Run, &mut Rng) + Sync) {
    std::thread::scope(|scope| {
        for seed in 0..CONNECTIONS as u64 {
            let (mut run, mut random, transact) =
                (firn.connect(level), Rng::with_seed(seed), &transact);
            let work =
                move || (0..TRANSACTIONS_PER_THREAD).for_each(|_| transact(&mut run, &mut random));
            super::thread().spawn_scoped(scope, work).unwrap();
        }
    });
}

/// Returns whether the transaction goes on.
fn step(run: &mut Run, transcript: &mut Transcript, operation: Operation) -> bool {
    if transcript.is_empty() {
        run("begin").unwrap();
    }
    let Some(outcome) = unless_aborted(run(&operation.sql())) else {
        assert!(operation.written_key().is_some(), "{operation:?} only reads");
        run("rollback").unwrap();
        return false;
    };
    transcript.push((operation, outcome));
    true
}

fn commit(run: &mut Run, transcript: &Transcript) -> bool {
    let has_committed = unless_aborted(run("commit")).is_some();
    let only_reads = transcript.iter().all(|(operation, _)| operation.written_key().is_none());
    assert!(has_committed || !only_reads, "{transcript:?} only reads");
    has_committed
}

fn unless_aborted(outcome: Outcome) -> Option<String> {
    match outcome {
        Err(Failure { state, .. }) if state == "40001" || state == "40P01" => None,
        outcome => Some(outcome.unwrap()),
    }
}

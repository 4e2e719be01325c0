//! A store on top of the log, against a model of what it should hold.

use std::collections::{BTreeMap, HashSet};
use std::ops::Bound::Unbounded;

use firn_storage::{
    BlockBuilder, Cancel, ColumnDefinition, IndexCursor, IndexDefinition, IndexKind, KeyRange,
    LockWait, MemoryBudget, SequenceDefinition, Serial, TableDefinition, Transaction, Workers,
};
use firn_types::{Oid, Result, Slot, SqlState, StringView, Type};

use super::{SEGMENT_BYTES, crash, inject_random_fault};
use crate::data_folder::LoggedStore;
use crate::disk::simulated::SimulatedDisk;
use crate::folder::Folder;

/// The rows of `t (id bigint PRIMARY KEY, note text)`.
type Rows = BTreeMap<i64, Option<Vec<u8>>>;

/// Runs each task on a thread of its own.
struct Threads;

impl Workers for Threads {
    fn count(&self) -> usize {
        2
    }

    fn run(&self, tasks: usize, task: &(dyn Fn(usize, usize) -> Result<()> + Sync)) -> Result<()> {
        let half = |worker| (worker..tasks).step_by(2).try_for_each(|index| task(worker, index));
        std::thread::scope(|scope| {
            let other = scope.spawn(|| half(1));
            half(0).and(other.join().unwrap())
        })
    }
}

fn open(disk: &SimulatedDisk) -> Result<LoggedStore> {
    let folder = Folder::new(disk.clone());
    LoggedStore::open(&folder, SEGMENT_BYTES, &MemoryBudget::new(None), &Threads, |_| ())
}

fn begin(logged: &LoggedStore) -> Transaction {
    let transaction = logged.store.begin(Cancel::new());
    transaction.start_statement();
    transaction
}

fn oid(transaction: &Transaction, name: &str) -> Oid {
    transaction.catalog().relation(None, name).unwrap().oid()
}

fn create_table(transaction: &mut Transaction) {
    let column =
        |name: &str, ty| ColumnDefinition { name: name.into(), ty, not_null: false, default: None };
    let columns = vec![column("id", Type::BigInt), column("note", Type::Text)];
    let indexes = vec![IndexDefinition { name: None, columns: vec![0], kind: IndexKind::Primary }];
    transaction.create_table(TableDefinition { name: "t".into(), columns, indexes }).unwrap();
}

fn new_disk(seed: u64) -> SimulatedDisk {
    let disk = SimulatedDisk::new(seed);
    let logged = open(&disk).unwrap();
    let mut transaction = begin(&logged);
    create_table(&mut transaction);
    let (name, max) = ("s".into(), i64::MAX);
    let sequence = SequenceDefinition { name, start: 1, increment: 1, min: 1, max, cycle: false };
    transaction.create_sequence(sequence, None).unwrap();
    transaction.commit().unwrap();
    logged.close().unwrap();
    disk
}

/// Reads through the index, which so is checked too.
fn read(logged: &LoggedStore) -> Rows {
    let transaction = begin(logged);
    let reader = transaction.index_reader(oid(&transaction, "t_pkey"), &[0, 1]).unwrap();
    let (mut cursor, mut row, mut rows) = (IndexCursor::default(), [Slot::NULL; 2], Rows::new());
    let all = KeyRange { prefix: &[], low: Unbounded, high: Unbounded, backward: false };
    // SAFETY: the range has no views, and the transaction keeps the strings that it reads alive.
    unsafe {
        reader.seek(&transaction, all, &mut cursor).unwrap();
        while reader.next(&transaction, &mut cursor, &mut row).unwrap().is_some() {
            let note =
                (!row[1].null).then(|| StringView::from_bits(row[1].cell).as_bytes().to_vec());
            rows.insert(row[0].cell as i64, note);
        }
    }
    rows
}

/// Inserts the row if it is absent. Otherwise deletes it, sets its note, or changes its key.
fn change_row(transaction: &Transaction, rows: &mut Rows, random: &mut fastrand::Rng) {
    let (id, other_id) = (random.i64(-20..40), random.i64(-20..40));
    let note = (random.u8(..5) > 0).then(|| vec![random.u8(b'a'..=b'z'); random.usize(..300)]);
    let slot = note.as_ref().map_or(Slot::NULL, |note| Slot::of(StringView::new(note).to_bits()));
    let key = Slot::of(id as u128);
    let writer = |column| transaction.table_writer(oid(transaction, "t"), &[column]).unwrap();
    let reader = transaction.index_reader(oid(transaction, "t_pkey"), &[]).unwrap();
    transaction.start_statement();
    // SAFETY: `note` outlives the calls that are given its view.
    unsafe {
        let Some(row) = reader.lookup(transaction, &[key], &mut []).unwrap() else {
            writer(1).insert(transaction, &[key, slot], &[]).unwrap();
            return assert_eq!(rows.insert(id, note), None);
        };
        writer(1).lock(transaction, row, LockWait::Wait, false, &mut [Slot::NULL]).unwrap();
        let old = rows.remove(&id).unwrap();
        match random.u8(..3) {
            0 => writer(1).delete(transaction, row).unwrap(),
            1 if other_id != id && !rows.contains_key(&other_id) => {
                writer(0).update(transaction, row, &[Slot::of(other_id as u128)]).unwrap();
                rows.insert(other_id, old);
            }
            _ => {
                writer(1).update(transaction, row, &[slot]).unwrap();
                rows.insert(id, note);
            }
        }
    }
}

fn load(transaction: &mut Transaction, rows: &mut Rows, count: i64, note_bytes: usize) {
    let table = oid(transaction, "t");
    let definition = transaction.catalog().table(table).unwrap();
    let mut builder = BlockBuilder::new(definition, transaction.budget(), 0).unwrap();
    let first = rows.keys().next_back().map_or(0, |last| last + 1);
    for id in first..first + count {
        let note = vec![b'0' + id.rem_euclid(10) as u8; note_bytes];
        builder.push_cell(0, id as u128).unwrap();
        builder.push_bytes(1, &note).unwrap();
        builder.finish_row();
        rows.insert(id, Some(note));
    }
    transaction.append(table, vec![builder], &Serial).unwrap();
}

struct Model {
    /// What the table held after the last acknowledged commit, and after each one since.
    states: Vec<Rows>,
    values_given: HashSet<i64>,
}

impl Model {
    fn run_transaction(&mut self, logged: &LoggedStore, random: &mut fastrand::Rng) -> Result<()> {
        let mut rows = self.states.last().unwrap().clone();
        let mut transaction = begin(logged);
        for _ in 0..random.usize(1..8) {
            let table = oid(&transaction, "t");
            match random.u8(..40) {
                0 => {
                    transaction.truncate(&[table], false).unwrap();
                    rows.clear();
                }
                1 => {
                    transaction.drop_relations(&[table], false).unwrap();
                    create_table(&mut transaction);
                    rows.clear();
                }
                2 | 3 => load(&mut transaction, &mut rows, 12, 20),
                4 | 5 => {
                    let savepoint = transaction.savepoint();
                    change_row(&transaction, &mut rows.clone(), random);
                    transaction.rollback_to(savepoint);
                }
                6..10 => {
                    let value = transaction.next_value(oid(&transaction, "s"))?;
                    assert!(self.values_given.insert(value), "{value} was given twice");
                }
                // It must leave out what this transaction has done so far.
                10 => _ = logged.checkpoint(&Cancel::new()),
                11 => _ = logged.log.make_spare_segment(),
                _ => change_row(&transaction, &mut rows, random),
            }
        }
        if random.u8(..8) > 0 {
            let timestamp = transaction.commit()?;
            self.states.push(rows);
            if random.bool() {
                logged.log.wait_durable(timestamp.0)?;
                self.states.drain(..self.states.len() - 1);
            }
        }
        Ok(())
    }
}

#[test]
fn a_store_recovers_to_a_commit_no_older_than_the_last_acknowledged() {
    let mut recovered_rows = 0;
    for seed in 0..40 {
        println!("seed {seed}");
        let (disk, mut random) = (new_disk(seed), fastrand::Rng::with_seed(seed));
        let mut model = Model { states: vec![Rows::new()], values_given: HashSet::new() };
        for _ in 0..8 {
            inject_random_fault(&disk, &mut random);
            let ended = open(&disk).and_then(|logged| {
                let rows = read(&logged);
                assert!(model.states.contains(&rows));
                recovered_rows += rows.len();
                model.states = vec![rows];
                (0..30).try_for_each(|_| model.run_transaction(&logged, &mut random))
            });
            if let Err(error) = ended {
                assert!(
                    [SqlState::IO_ERROR, SqlState::DISK_FULL].contains(&error.state()),
                    "{error}"
                );
            }
            crash(&disk, &mut random);
        }
    }
    assert!(recovered_rows > 1000);
}

#[test]
fn a_load_that_spans_batches_is_recovered_whole_or_not_at_all() {
    let disk = new_disk(0);
    let logged = open(&disk).unwrap();
    let mut rows = Rows::new();
    let mut transaction = begin(&logged);
    (0..3).for_each(|_| load(&mut transaction, &mut rows, 4000, 1000));
    let syncs = disk.syncs();
    transaction.commit().unwrap();
    assert!(disk.syncs() > syncs, "its first parts are durable");
    disk.cut_power();
    assert!(read(&open(&disk).unwrap()).is_empty());

    let logged = open(&disk).unwrap();
    let mut transaction = begin(&logged);
    rows.clear();
    (0..3).for_each(|_| load(&mut transaction, &mut rows, 4000, 1000));
    logged.log.wait_durable(transaction.commit().unwrap().0).unwrap();
    disk.cut_power();
    let logged = open(&disk).unwrap();
    assert!(read(&logged) == rows);
    logged.checkpoint(&Cancel::new()).unwrap();
    disk.cut_power();
    assert!(read(&open(&disk).unwrap()) == rows);
}

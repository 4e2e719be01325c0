//! Indexes against a `BTreeSet`. Each property runs from fixed seeds.

use std::collections::BTreeSet;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;

use fastrand::Rng;
use firn_types::{Slot, Type};
use parking_lot::Mutex;

use super::load::Load;
use super::tree::{Entries, Found, Holders, Tree};
use super::{Cursor, Key, KeyInterval, KeyRange, Rows, TableIndex};
use crate::table::Run;
use crate::{
    ColumnDefinition, IndexDefinition, IndexKind, MemoryBudget, RowId, Serial, Store,
    TableDefinition,
};

/// The key of row `n` is at position `n`.
struct Keys(Vec<Vec<u8>>);

impl Entries for Keys {
    fn write_key(&self, row: RowId, key: &mut Key) {
        key.extend(&self.0[row.to_bits() as usize]);
    }
}

impl Keys {
    fn random(shape: u64, count: usize, random: &mut Rng) -> Self {
        Self((0..count).map(|_| random_key(shape, random)).collect())
    }

    fn insert(&self, tree: &Tree, number: usize) {
        let entry = key(&self.0[number]).entry(row(number));
        assert!(tree.insert(self, &entry, row(number), entry.len()).unwrap());
    }

    fn remove(&self, tree: &Tree, number: usize) {
        tree.remove(&key(&self.0[number]).entry(row(number)), row(number));
    }

    fn walk(&self, tree: &Tree, interval: KeyInterval, backward: bool) -> Vec<usize> {
        let mut cursor = Cursor::default();
        cursor.seek(interval, backward);
        let rows = std::iter::from_fn(|| cursor.next(tree, self));
        let mut numbers: Vec<_> = rows.map(|row| row.to_bits() as usize).collect();
        if backward {
            numbers.reverse();
        }
        numbers
    }

    fn holders(&self, tree: &Tree, bytes: &[u8]) -> Vec<usize> {
        match tree.holders(self, bytes) {
            Holders::None => Vec::new(),
            Holders::One(row) => vec![row.to_bits() as usize],
            Holders::PerhapsSeveral => self.walk(tree, KeyInterval::of_key(&key(bytes)), false),
        }
    }

    fn model(&self, numbers: impl Iterator<Item = usize>) -> Model<'_> {
        numbers.map(|number| (&self.0[number][..], number)).collect()
    }
}

type Model<'a> = BTreeSet<(&'a [u8], usize)>;

fn row(number: usize) -> RowId {
    RowId::from_bits(number as u64)
}

fn key(bytes: &[u8]) -> Key {
    let mut key = Key::default();
    key.extend(bytes);
    key
}

fn everything() -> KeyInterval {
    KeyInterval::of_key(&Key::default())
}

fn new_tree() -> Tree {
    Tree::new(&MemoryBudget::new(None))
}

/// Shapes that between them reach every kind of node, and prefixes both short and long.
fn random_key(shape: u64, random: &mut Rng) -> Vec<u8> {
    let mut key = match shape % 6 {
        0 => return random.u16(..).to_be_bytes().to_vec(),
        1 => return random.u64(..).to_be_bytes().to_vec(),
        2 => return [3, 7, 14, 40].map(|fanout| random.u8(..fanout)).to_vec(),
        3 => return vec![random.u8(254..), random.u8(..)],
        4 => (0..random.usize(..12)).map(|_| random.u8(1..4)).collect(),
        _ => vec![b'x'; 40 * random.usize(1..4)],
    };
    for _ in 0..3.min(key.len()) {
        let position = random.usize(..key.len());
        key[position] = random.u8(1..4);
    }
    key.push(0);
    key
}

fn assert_matches(tree: &Tree, keys: &Keys, model: &Model, random: &mut Rng) {
    let expected: Vec<_> = model.iter().map(|&(_, number)| number).collect();
    assert_eq!(keys.walk(tree, everything(), false), expected);
    assert_eq!(keys.walk(tree, everything(), true), expected);
    for _ in 0..200 {
        let key = &keys.0[random.usize(..keys.0.len())][..];
        let holders = model.range((key, 0)..(key, usize::MAX)).map(|&(_, number)| number);
        assert_eq!(keys.holders(tree, key), holders.collect::<Vec<_>>());
    }
    for _ in 0..10 {
        let [low, high] = [(); 2].map(|()| {
            let key = &keys.0[random.usize(..keys.0.len())];
            &key[..random.usize(..2 * key.len()).min(key.len())]
        });
        let within = model.iter().filter(|(key, _)| (low..high).contains(key));
        let interval = KeyInterval { low: key(low), high: Some(key(high)) };
        let expected: Vec<_> = within.map(|&(_, number)| number).collect();
        assert_eq!(keys.walk(tree, interval, random.bool()), expected);
    }
}

#[test]
fn inserts_and_removals_match_a_btree() {
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let keys = Keys::random(seed, 2000, &mut random);
        let (tree, mut model) = (new_tree(), Model::new());
        for insert_percent in [95, 50, 2, 80] {
            for _ in 0..4000 {
                let number = random.usize(..keys.0.len());
                if random.u8(..100) < insert_percent {
                    keys.insert(&tree, number);
                    model.insert((&keys.0[number], number));
                } else {
                    keys.remove(&tree, number);
                    model.remove(&(&keys.0[number], number));
                }
            }
            assert_matches(&tree, &keys, &model, &mut random);
        }
        model.iter().for_each(|&(_, number)| keys.remove(&tree, number));
        assert!(matches!(tree.root().enter(), Ok(Found::Nothing)), "seed {seed}");
    }
}

#[test]
fn a_bulk_load_beside_a_writer_hands_over_the_keys_that_are_taken() {
    for seed in 0..6 {
        let mut random = Rng::with_seed(seed);
        let keys = Keys::random(seed, 12_000, &mut random);
        let (budget, tree, contested) = (MemoryBudget::new(None), new_tree(), Mutex::new(vec![]));
        let is_included = |number: &usize| !number.is_multiple_of(10);
        let load = Load {
            tree: &tree,
            entries: &keys,
            is_unique: true,
            include: |row: RowId| is_included(&(row.to_bits() as usize)),
            contested: &|row| {
                contested.lock().push(row.to_bits() as usize);
                Ok(())
            },
            budget: &budget,
        };
        thread::scope(|scope| {
            scope.spawn(|| load.run(&[Run { block: 0, rows: 0..3000 }], &Serial).unwrap());
            load.run(&[Run { block: 0, rows: 3000..12_000 }], &Serial).unwrap();
        });
        let model = keys.model((0..12_000).filter(is_included));
        let distinct: BTreeSet<_> = model.iter().map(|&(key, _)| key).collect();
        assert_eq!(keys.walk(&tree, everything(), false).len(), distinct.len());
        contested.lock().iter().for_each(|&number| keys.insert(&tree, number));
        assert_matches(&tree, &keys, &model, &mut random);
    }
}

#[test]
fn a_deep_tree_needs_no_stack() {
    let keys = Keys((0..1000).map(|length| [vec![1; length], vec![0]].concat()).collect());
    let build = move || {
        let tree = new_tree();
        (0..1000).rev().for_each(|number| keys.insert(&tree, number));
        keys.walk(&tree, everything(), true)
    };
    let thread = thread::Builder::new().stack_size(64 << 10).spawn(build).unwrap();
    assert!(thread.join().unwrap().into_iter().eq(0..1000));
}

#[test]
fn readers_find_what_stays_while_writers_change_all_around_it() {
    const WRITERS: usize = 3;
    for seed in [2, 3, 4] {
        let keys = Keys::random(seed, 1200, &mut Rng::with_seed(seed));
        let is_stable = |number: &usize| number.is_multiple_of(31);
        let (tree, stable) = (new_tree(), keys.model((0..1200).filter(is_stable)));
        stable.iter().for_each(|&(_, number)| keys.insert(&tree, number));
        let write = |writer| {
            let own = || (writer..1200).step_by(WRITERS).filter(|number| !is_stable(number));
            for _ in 0..25 {
                own().for_each(|number| keys.insert(&tree, number));
                for number in own() {
                    assert!(keys.holders(&tree, &keys.0[number]).contains(&number));
                    keys.remove(&tree, number);
                }
            }
        };
        thread::scope(|scope| {
            let writers: Vec<_> = (0..WRITERS).map(|n| scope.spawn(move || write(n))).collect();
            let mut backward = false;
            while !writers.iter().all(|writer| writer.is_finished()) {
                backward = !backward;
                let seen = keys.walk(&tree, everything(), backward);
                assert!(seen.is_sorted_by(|&a, &b| (&keys.0[a], a) < (&keys.0[b], b)));
                assert_eq!(keys.model(seen.into_iter().filter(is_stable)), stable);
            }
        });
        assert_matches(&tree, &keys, &stable, &mut Rng::with_seed(seed));
    }
}

#[test]
fn a_queue_stays_flat_though_another_thread_empties_it() {
    let keys = Keys((0..60_000_u32).map(|number| (7 * number).to_be_bytes().to_vec()).collect());
    let budget = MemoryBudget::new(None);
    let tree = Tree::new(&budget);
    for start in (0..60_000).step_by(2000) {
        let batch = || start..start + 2000;
        batch().for_each(|number| keys.insert(&tree, number));
        thread::scope(|scope| {
            scope.spawn(|| batch().for_each(|number| keys.remove(&tree, number)));
        });
    }
    assert!(budget.used_bytes() < 600 << 10, "{} bytes", budget.used_bytes());
}

/// Rows of two nullable smallints.
struct Pairs(Vec<[Option<i64>; 2]>);

// SAFETY: the slots are integers, and never change.
unsafe impl Rows for Pairs {
    fn slot(&self, row: RowId, column: usize) -> Slot {
        slot(self.0[row.to_bits() as usize][column])
    }
}

fn slot(number: Option<i64>) -> Slot {
    number.map_or(Slot::NULL, |number| Slot::of(number as u128))
}

fn index_of_pairs() -> TableIndex {
    let column = |name: &str| ColumnDefinition {
        name: name.into(),
        ty: Type::SmallInt,
        not_null: false,
        default: None,
    };
    let index = IndexDefinition { name: None, columns: vec![0, 1], kind: IndexKind::Unique };
    let definition = TableDefinition {
        name: "t".into(),
        columns: vec![column("a"), column("b")],
        indexes: vec![index],
    };
    let mut transaction = Store::new(MemoryBudget::new(None)).begin(Default::default());
    let table = transaction.create_table(definition).unwrap();
    let catalog = transaction.catalog();
    let index = Arc::clone(catalog.indexes_of(table).next().unwrap());
    TableIndex::new(catalog.table(table).unwrap(), index, &MemoryBudget::new(None))
}

#[test]
fn ranges_follow_sql_on_nulls_and_on_integers_out_of_range() {
    let stored = [Some(-32_768), Some(-1), Some(0), Some(255), Some(32_767), None];
    let rows = Pairs(stored.iter().flat_map(|&a| stored.map(|b| [a, b])).collect());
    let index = index_of_pairs();
    let all = || (0..rows.0.len()).map(row);
    for row in all() {
        assert_eq!(index.insert(&rows, &index.key_of(&rows, row), row, Some).unwrap(), None);
    }
    let sought = || stored.into_iter().chain([Some(-32_769), Some(7), Some(65_536)]);
    let bounds = || {
        let bounded = sought().flat_map(|value| [Bound::Included(value), Bound::Excluded(value)]);
        bounded.chain([Bound::Unbounded])
    };
    let mut cursor = Cursor::default();
    for prefix in sought().map(|value| vec![value]).chain([vec![]]) {
        for (low, high) in bounds().flat_map(|low| bounds().map(move |high| (low, high))) {
            let is_null = |bound| matches!(bound, Bound::Included(None) | Bound::Excluded(None));
            let matches = |row: &RowId| {
                let values = rows.0[row.to_bits() as usize];
                let next = values[prefix.len()];
                values.starts_with(&prefix)
                    && !(prefix.contains(&None) || is_null(low) || is_null(high))
                    && (next.is_some() && (low, high).contains(&next)
                        || (low, high) == (Bound::Unbounded, Bound::Unbounded))
            };
            let slots: Vec<_> = prefix.iter().copied().map(slot).collect();
            let range = KeyRange {
                prefix: &slots,
                low: low.map(slot),
                high: high.map(slot),
                backward: false,
            };
            // SAFETY: the slots are integers.
            let interval = unsafe { index.interval(&range) };
            assert!(all().all(|row| interval.contains(&index.key_of(&rows, row)) == matches(&row)));
            cursor.seek(interval, false);
            let found = std::iter::from_fn(|| index.next(&rows, &mut cursor));
            assert!(found.eq(all().filter(matches)), "{prefix:?} {low:?} {high:?}");
        }
    }
}

#[test]
fn one_row_at_a_time_holds_a_unique_key() {
    const THREADS: usize = 4;
    let (index, rows) = (index_of_pairs(), Pairs(vec![[Some(1), Some(2)]; THREADS]));
    let (is_held, wins) = (AtomicBool::new(false), AtomicUsize::new(0));
    let compete = |row| {
        let key = index.key_of(&rows, row);
        for _ in 0..3000 {
            if index.insert(&rows, &key, row, Some).unwrap().is_none() {
                assert!(!is_held.swap(true, Relaxed));
                assert!(index.find(&rows, &key, |found| (found == row).then_some(())).is_some());
                wins.fetch_add(1, Relaxed);
                is_held.store(false, Relaxed);
                index.remove(&key, row);
            }
        }
    };
    thread::scope(|scope| {
        for number in 0..THREADS {
            scope.spawn(move || compete(row(number)));
        }
    });
    assert!(wins.into_inner() > 0);
}

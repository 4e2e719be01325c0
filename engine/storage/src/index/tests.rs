//! The tree against a `BTreeMap`. Each property runs from fixed seeds.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;
use firn_types::Error;

use super::load::Load;
use super::node::Child;
use super::tree::{KeySource, Tree};
use crate::table::Run;
use crate::{BLOCK_ROWS, MemoryBudget, RowId, Serial};

/// The key of row `n` is at position `n`.
struct Keys(Vec<Vec<u8>>);

impl KeySource for Keys {
    fn write_key(&self, row: RowId, key: &mut Vec<u8>) {
        key.extend_from_slice(&self.0[row.to_bits() as usize]);
    }
}

fn row(number: usize) -> RowId {
    RowId::from_bits(number as u64)
}

/// Shapes that between them reach every kind of node, and prefixes both short and long.
fn random_key(shape: u64, random: &mut Rng) -> Vec<u8> {
    let mut key = match shape % 5 {
        0 => return random.u16(..).to_be_bytes().to_vec(),
        1 => return random.u64(..).to_be_bytes().to_vec(),
        2 => return [3, 7, 14, 40].map(|fanout| random.u8(..fanout)).to_vec(),
        3 => (0..random.usize(..12)).map(|_| random.u8(1..4)).collect(),
        _ => vec![b'x'; 40 * random.usize(1..4)],
    };
    for _ in 0..3.min(key.len()) {
        let position = random.usize(..key.len());
        key[position] = random.u8(1..4);
    }
    key.push(0);
    key
}

fn distinct_keys(shape: u64, tries: usize, random: &mut Rng) -> Keys {
    let mut keys: Vec<_> = (0..tries).map(|_| random_key(shape, random)).collect();
    keys.sort_unstable();
    keys.dedup();
    Keys(keys)
}

/// The tree has the model's rows in the model's order, finds each, and has no needless node.
fn assert_matches(tree: &Tree, keys: &Keys, model: &BTreeMap<&[u8], RowId>) {
    // SAFETY: tests check a tree while nothing writes it.
    let root = unsafe { tree.writer(keys) }.root();
    let (mut pending, mut rows) = (vec![root.slot.get()], Vec::new());
    while let Some(child) = pending.pop() {
        match child {
            Child::Empty => {}
            Child::Leaf(row) => rows.push(row),
            Child::Node(node) => {
                let children: BTreeMap<_, _> = node.children().collect();
                assert!(children.len() >= 2);
                pending.extend(children.into_values().rev());
            }
        }
    }
    assert!(rows.iter().eq(model.values()));
    assert!(model.iter().all(|(key, &row)| tree.candidate(key) == Some(row)));
}

#[test]
fn inserts_and_removals_match_a_btree_map() {
    for seed in 0..15 {
        let mut random = Rng::with_seed(seed);
        let keys = Keys((0..3000).map(|_| random_key(seed, &mut random)).collect());
        let tree = Tree::new(&MemoryBudget::new(None));
        // SAFETY: it is the only writer.
        let mut writer = unsafe { tree.writer(&keys) };
        let mut model = BTreeMap::new();
        for insert_percent in [95, 50, 5, 80] {
            for _ in 0..3000 {
                let number = random.usize(..keys.0.len());
                let (key, row) = (keys.0[number].as_slice(), row(number));
                if random.u8(..100) < insert_percent {
                    let holder = writer.insert(writer.root(), key, row).unwrap();
                    assert_eq!(holder, *model.entry(key).or_insert(row), "seed {seed}");
                } else {
                    writer.remove(key, row);
                    if model.get(key) == Some(&row) {
                        model.remove(key);
                    }
                }
            }
            assert_matches(&tree, &keys, &model);
        }
        model.iter().for_each(|(key, &row)| writer.remove(key, row));
        assert!(tree.is_empty(), "seed {seed}");
    }
}

#[test]
fn bulk_loads_match_a_btree_map() {
    for seed in 0..10 {
        let mut random = Rng::with_seed(seed);
        let mut keys = distinct_keys(seed, 40_000, &mut random);
        if seed >= 5 {
            random.shuffle(&mut keys.0);
        }
        let rows = keys.0.len();
        assert!((8192..BLOCK_ROWS).contains(&rows), "seed {seed} has {rows} keys");
        let tree = Tree::new(&MemoryBudget::new(None));
        let load = Load { tree: &tree, keys: &keys, duplicate: &|_| Error::internal("duplicate") };
        for rows in [0..rows / 3, rows / 3..rows] {
            // SAFETY: it is the only writer.
            unsafe { load.run(&[Run { block: 0, rows }], &Serial) }.unwrap();
        }
        let model = keys.0.iter().enumerate().map(|(number, key)| (&key[..], row(number)));
        assert_matches(&tree, &keys, &model.collect());
    }
}

#[test]
fn bulk_loads_place_keys_that_the_sample_missed() {
    for prefix_bytes in [6, 2000] {
        let key = |number: u16| [&vec![7; prefix_bytes][..], &number.to_be_bytes()].concat();
        let mut keys = Keys((0..9000).map(key).collect());
        for stray in 0..6 {
            keys.0[1000 * stray + 1][stray] = 9;
        }
        let tree = Tree::new(&MemoryBudget::new(None));
        let load = Load { tree: &tree, keys: &keys, duplicate: &|_| Error::internal("duplicate") };
        // SAFETY: it is the only writer.
        unsafe { load.run(&[Run { block: 0, rows: 0..9000 }], &Serial) }.unwrap();
        let model = keys.0.iter().enumerate().map(|(number, key)| (&key[..], row(number)));
        assert_matches(&tree, &keys, &model.collect());
    }
}

#[test]
fn a_deep_tree_needs_no_stack() {
    let keys = Keys((0..2000).map(|length| [vec![1; length], vec![0]].concat()).collect());
    let build = move || {
        let tree = Tree::new(&MemoryBudget::new(None));
        // SAFETY: it is the only writer.
        let mut writer = unsafe { tree.writer(&keys) };
        for (number, key) in keys.0.iter().enumerate().rev() {
            writer.insert(writer.root(), key, row(number)).unwrap();
        }
        tree.candidate(&keys.0[1999])
    };
    let thread = std::thread::Builder::new().stack_size(64 << 10).spawn(build).unwrap();
    assert_eq!(thread.join().unwrap(), Some(row(1999)));
}

#[test]
fn readers_find_old_keys_while_nodes_are_replaced_and_reused() {
    let keys = distinct_keys(2, 6000, &mut Rng::with_seed(1));
    let (stable, churned): (Vec<_>, Vec<_>) = (0..keys.0.len()).partition(|number| number % 9 == 0);
    let budget = MemoryBudget::new(None);
    let tree = Tree::new(&budget);
    // SAFETY: it is the only writer.
    let mut writer = unsafe { tree.writer(&keys) };
    for &number in &stable {
        writer.insert(writer.root(), &keys.0[number], row(number)).unwrap();
    }
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                for &number in &stable {
                    assert_eq!(tree.candidate(&keys.0[number]), Some(row(number)));
                }
            }
        });
        for _ in 0..30 {
            for &number in &churned {
                writer.insert(writer.root(), &keys.0[number], row(number)).unwrap();
            }
            churned.iter().for_each(|&number| writer.remove(&keys.0[number], row(number)));
        }
        is_done.store(true, Relaxed);
    });
    assert!(budget.used_bytes() < 600 << 10, "{} bytes", budget.used_bytes());
}

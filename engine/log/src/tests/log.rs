//! The log alone, under a store that is just the list of the bodies it was given.

use firn_storage::redo::RedoLog;
use firn_types::{Result, SqlState};
use parking_lot::Mutex;

use super::{SEGMENT_BYTES, crash, inject_random_fault};
use crate::disk::simulated::{Fault, SimulatedDisk};
use crate::disk::{BLOCK_BYTES, Disk};
use crate::folder::{Folder, Purpose};
use crate::log::Log;
use crate::recovery;
use crate::segment::Segments;

type Bodies = Vec<Vec<u8>>;

fn open_until(disk: &SimulatedDisk, last_index: Option<u64>, term: u64) -> Result<(Log, Bodies)> {
    let folder = Folder::new(disk.clone());
    if !folder.holds_database()? {
        recovery::create(&folder, Purpose::Database, SEGMENT_BYTES, |_| Ok(0))?;
    }
    let mut bodies = Vec::new();
    let recovered = recovery::read(&folder, last_index, &mut |body| {
        bodies.push(body.to_vec());
        Ok(())
    })?;
    Ok((Log::resume(recovered, term, SEGMENT_BYTES, |_| ())?, bodies))
}

fn open(disk: &SimulatedDisk) -> Result<(Log, Bodies)> {
    open_until(disk, None, 0)
}

/// A closed log whose batch `n` holds commit `n`, with the body `[n]`.
fn closed_log(seed: u64, commits: u8) -> SimulatedDisk {
    let disk = SimulatedDisk::new(seed);
    let (log, _) = open(&disk).unwrap();
    for number in 1..=commits {
        log.make_spare_segment().unwrap();
        log.commit(number.into(), 0, &[number]).unwrap();
        log.wait_durable(number.into()).unwrap();
    }
    log.close().unwrap();
    disk
}

/// A commit's timestamp is the number of bodies up to its last.
#[derive(Default)]
struct History {
    bodies: Bodies,
    commit_ends: Vec<usize>,
    acknowledged: usize,
}

impl History {
    fn run(&mut self, log: &Log, random: &mut fastrand::Rng) -> Result<()> {
        let (mut transaction, mut parts) = (0, Vec::new());
        for _ in 0..60 {
            let body = random.u64(..).to_le_bytes().repeat(random.usize(1..700));
            match random.u8(..12) {
                0..4 => self.commit(log, 0, vec![body])?,
                4 | 5 => {
                    log.wait_durable(self.bodies.len() as u64)?;
                    self.acknowledged = self.bodies.len();
                }
                6 | 7 => {
                    log.part(&mut transaction, &body)?;
                    parts.push(body);
                }
                8 => {
                    parts.push(body);
                    self.commit(log, transaction, std::mem::take(&mut parts))?;
                    log.forget(std::mem::take(&mut transaction));
                }
                9 => log.flush_or_seal()?,
                // The server outlives a failure of these two.
                10 => _ = log.make_spare_segment(),
                _ => {
                    _ = log.checkpoint(|_, sink| {
                        self.commit(log, 0, vec![body.clone()])?;
                        self.bodies.iter().try_for_each(|body| sink(body))?;
                        let timestamp = self.bodies.len() as u64;
                        self.commit(log, 0, vec![body]).map(|()| timestamp)
                    });
                }
            }
        }
        Ok(())
    }

    fn commit(&mut self, log: &Log, transaction: u64, bodies: Bodies) -> Result<()> {
        let end = self.bodies.len() + bodies.len();
        log.commit(end as u64, transaction, bodies.last().unwrap())?;
        self.bodies.extend(bodies);
        self.commit_ends.push(end);
        Ok(())
    }

    fn check(&mut self, recovered: &Bodies, seed: u64) {
        let end = recovered.len();
        assert!(end >= self.acknowledged, "seed {seed}: an acknowledged commit is lost");
        assert!(self.bodies.starts_with(recovered), "seed {seed}: not a prefix of the commits");
        assert!(end == 0 || self.commit_ends.contains(&end), "seed {seed}: a partial commit");
        self.bodies.truncate(end);
        self.commit_ends.retain(|&other| other <= end);
        // Clients can read it now.
        self.acknowledged = end;
    }
}

#[test]
fn no_fault_loses_an_acknowledged_commit_or_leaves_part_of_one() {
    let (mut acknowledged, mut dropped) = (0, 0);
    for seed in 0..300 {
        let (disk, mut random) = (SimulatedDisk::new(seed), fastrand::Rng::with_seed(seed));
        let mut history = History::default();
        for _ in 0..8 {
            inject_random_fault(&disk, &mut random);
            match open(&disk) {
                Ok((log, recovered)) => {
                    dropped += history.bodies.len().saturating_sub(recovered.len());
                    history.check(&recovered, seed);
                    _ = history.run(&log, &mut random);
                }
                Err(error) => assert!(
                    [SqlState::IO_ERROR, SqlState::DISK_FULL].contains(&error.state()),
                    "seed {seed}: {error}"
                ),
            }
            crash(&disk, &mut random);
        }
        let (_, recovered) = open(&disk).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        history.check(&recovered, seed);
        acknowledged += history.acknowledged;
    }
    assert!(acknowledged > 1000 && dropped > 1000, "{acknowledged} kept, {dropped} dropped");
}

#[test]
fn damage_is_reported_with_its_place_and_nothing_is_written() {
    let disk = closed_log(0, 10);
    // Seven batches fill the first segment. The last commit is followed only by the seal.
    let blocks = (0..8).map(|block| (1, block)).chain((0..4).map(|block| (2, block)));
    let places = blocks.map(|(number, block)| (Segments::name(number), block * BLOCK_BYTES));
    for (name, start) in places.chain([("checkpoint".to_owned(), 0)]) {
        for within in [0, 9, 25, 33, 41, 47, 48, 80, BLOCK_BYTES - 1] {
            disk.flip_bit(&name, start + within);
            let before = disk.contents();
            let error = open(&disk).err().expect("the damage is noticed");
            let place = format!("{name}\" is damaged at offset {start}:");
            assert!(error.message().contains(&place), "{error} lacks {place}");
            assert!(disk.contents() == before);
            disk.flip_bit(&name, start + within);
        }
    }
    assert_eq!(open(&disk).unwrap().1.len(), 10);
}

#[test]
fn a_missing_file_is_reported() {
    for name in [Segments::name(1), Segments::name(2), "checkpoint".to_owned()] {
        let disk = closed_log(0, 10);
        disk.remove(&name).unwrap();
        assert!(open(&disk).err().unwrap().message().contains(&name));
    }
}

#[test]
fn commits_cost_no_sync_and_share_one() {
    let disk = SimulatedDisk::new(0);
    let (log, _) = open(&disk).unwrap();
    let before = disk.syncs();
    (1..=32).for_each(|timestamp| log.commit(timestamp, 0, b"row").unwrap());
    assert!(disk.syncs() == before && !log.is_durable(1));
    (1..=33).for_each(|timestamp| log.wait_durable(timestamp).unwrap());
    assert_eq!(disk.syncs(), before + 1);
}

#[test]
fn concurrent_waiters_all_get_their_commits_stored() {
    let disk = SimulatedDisk::new(0);
    let (log, _) = open(&disk).unwrap();
    let clock = Mutex::new(0);
    let commit = || {
        let mut clock = clock.lock();
        *clock += 1;
        log.commit(*clock, 0, b"row").map(|()| *clock)
    };
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for _ in 0..100 {
                    log.wait_durable(commit().unwrap()).unwrap();
                    log.make_spare_segment().unwrap();
                }
            });
        }
    });
    disk.cut_power();
    assert_eq!(open(&disk).unwrap().1.len(), 400);
}

#[test]
fn a_failed_sync_is_final() {
    let disk = SimulatedDisk::new(0);
    let (log, _) = open(&disk).unwrap();
    log.commit(1, 0, b"row").unwrap();
    disk.inject(Fault::FailedSync, 0);
    for _ in 0..2 {
        assert_eq!(log.wait_durable(1).unwrap_err().state(), SqlState::IO_ERROR);
    }
    assert!(log.commit(2, 0, b"row").is_err() && !log.is_durable(1));
}

#[test]
fn a_full_disk_refuses_new_commits_until_there_is_room() {
    let disk = SimulatedDisk::new(0);
    let (log, _) = open(&disk).unwrap();
    log.commit(1, 0, b"accepted").unwrap();
    disk.inject(Fault::Full, 0);
    assert!(log.make_spare_segment().is_err());
    assert_eq!(log.commit(2, 0, b"refused").unwrap_err().state(), SqlState::DISK_FULL);
    log.wait_durable(1).unwrap();
    disk.heal();
    log.make_spare_segment().unwrap();
    log.commit(2, 0, b"later").unwrap();
    log.close().unwrap();
    assert_eq!(open(&disk).unwrap().1, [&b"accepted"[..], b"later"]);
}

#[test]
fn a_checkpoint_removes_old_segments() {
    let disk = closed_log(0, 30);
    let (log, _) = open(&disk).unwrap();
    assert!(log.wants_checkpoint(SEGMENT_BYTES));
    log.checkpoint(|timestamp, sink| sink(b"all").map(|()| timestamp)).unwrap();
    assert!(!log.wants_checkpoint(SEGMENT_BYTES));
    assert!(!disk.list().unwrap().contains(&Segments::name(4)));
    assert_eq!(open(&disk).unwrap().1, [b"all"]);
    assert!(open_until(&disk, Some(30), 0).is_err(), "a checkpoint cannot be cut off");
}

#[test]
fn a_suffix_can_be_cut_off_even_through_a_crash() {
    for changes in 0..40 {
        let disk = closed_log(changes as u64, 16);
        disk.inject(Fault::Halt, changes);
        _ = open_until(&disk, Some(3), 2);
        disk.cut_power();
        assert!(open(&disk).unwrap().1.len() >= 3);

        let (log, _) = open_until(&disk, Some(3), 2).unwrap();
        log.commit(4, 0, &[99]).unwrap();
        log.wait_durable(4).unwrap();
        disk.cut_power();
        assert_eq!(open(&disk).unwrap().1, [[1], [2], [3], [99]]);
        let end = recovery::read(&Folder::new(disk), None, &mut |_| Ok(())).unwrap().end;
        assert_eq!((end.term, end.index), (2, 5));
    }
}

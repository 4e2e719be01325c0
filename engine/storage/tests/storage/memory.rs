use std::slice;

use firn_storage::{Arena, Buffer, MemoryBudget};
use firn_types::SqlState;

const MB: usize = 1 << 20;

fn bytes_of(buffer: &mut Buffer) -> &mut [u8] {
    // SAFETY: a buffer is initialised, and this one is borrowed exclusively.
    unsafe { slice::from_raw_parts_mut(buffer.as_mut_ptr(), buffer.len()) }
}

#[test]
fn buffers_are_aligned_disjoint_and_zeroed_on_request() {
    let budget = MemoryBudget::new(None);
    let mut random = fastrand::Rng::with_seed(1);
    let mut live: Vec<(Buffer, u8)> = Vec::new();
    for _ in 0..2000 {
        let magnitude = random.u32(..21);
        let len = random.usize(..=1 << magnitude);
        let mut buffer = Buffer::zeroed(&budget, len).unwrap();
        assert!(buffer.as_ptr().addr().is_multiple_of(64));
        assert!(*bytes_of(&mut buffer) == vec![0; len]);
        let mark = random.u8(1..);
        bytes_of(&mut buffer).fill(mark);
        live.push((buffer, mark));
        if live.len() > 40 {
            let (mut buffer, mark) = live.swap_remove(random.usize(..live.len()));
            assert!(vec![mark; buffer.len()] == bytes_of(&mut buffer));
        }
    }
    drop(live);
    assert_eq!(budget.used_bytes(), 0);
}

#[test]
fn the_limit_refuses_and_then_recovers() {
    let budget = MemoryBudget::new(Some(10 * MB));
    let first = Buffer::new(&budget, 6 * MB).unwrap();
    let used = budget.used_bytes();
    assert_eq!(Buffer::new(&budget, 6 * MB).unwrap_err().state(), SqlState::OUT_OF_MEMORY);
    assert_eq!(budget.used_bytes(), used);
    drop(first);
    let _larger = Buffer::new(&budget, 9 * MB).unwrap();
    assert!(budget.used_bytes() + budget.pooled_bytes() <= 12 * MB);
}

#[test]
fn absurd_sizes_are_errors() {
    let budget = MemoryBudget::new(None);
    for bytes in [usize::MAX, usize::MAX / 2, 1 << 60] {
        assert_eq!(Buffer::new(&budget, bytes).unwrap_err().state(), SqlState::OUT_OF_MEMORY);
        assert_eq!(
            Arena::new(&budget).allocate(bytes).unwrap_err().state(),
            SqlState::OUT_OF_MEMORY
        );
    }
    assert_eq!(budget.used_bytes(), 0);
}

#[test]
fn freed_memory_serves_other_sizes_without_new_mappings() {
    let budget = MemoryBudget::new(None);
    drop(Buffer::new(&budget, 64 * MB).unwrap());
    let mapped = budget.pooled_bytes();
    for (count, bytes) in [(900, 64 << 10), (1, 60 * MB), (50, MB), (10_000, 4096), (1, 64 * MB)] {
        let _buffers: Vec<_> = (0..count).map(|_| Buffer::new(&budget, bytes).unwrap()).collect();
        assert_eq!(budget.used_bytes() + budget.pooled_bytes(), mapped);
    }
}

#[test]
fn the_pool_is_bounded() {
    let budget = MemoryBudget::new(None);
    let buffers: Vec<_> = (0..10).map(|_| Buffer::new(&budget, 100 * MB).unwrap()).collect();
    drop(buffers);
    assert!((256 * MB..=512 * MB).contains(&budget.pooled_bytes()));
}

#[test]
fn an_arena_starts_small_and_keeps_what_it_stores() {
    let budget = MemoryBudget::new(None);
    let mut arena = Arena::new(&budget);
    assert_eq!(budget.used_bytes(), 0);
    arena.allocate(3).unwrap();
    assert!(budget.used_bytes() <= 256);

    let strings: Vec<_> = (0..900).chain([3 * MB, 20]).map(|len| vec![len as u8; len]).collect();
    let views: Vec<_> = strings.iter().map(|string| arena.store(string).unwrap()).collect();
    assert!(arena.allocate(5).unwrap().addr().get().is_multiple_of(8));
    for (view, string) in views.iter().zip(&strings) {
        // SAFETY: the arena is alive.
        assert!(unsafe { view.as_bytes() } == string);
    }
    drop(arena);
    assert_eq!(budget.used_bytes(), 0);
}

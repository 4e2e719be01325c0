//! Probes a bitmap for eight keys at once.

use std::hint::black_box;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::{Group, Kernels, KeyFilter, Positions, Shape};
use crate::isa::word_of;
use crate::kernels::{Level, live_groups};

/// Returns whether it applies. Wider gathers load no more lanes in a cycle, so AVX-512 shares this kernel.
pub fn mask_keys(
    kernels: Kernels,
    keys: &[Group<i32>],
    filter: &KeyFilter,
    mask: &mut [u64],
) -> bool {
    let isa = match kernels.0 {
        Level::Portable => return false,
        Level::Avx2(isa) => isa,
        Level::Avx512(isa) => isa.avx2(),
    };
    let (Shape::Bitmap { absent_bit }, Ok(min), Ok(_)) =
        (filter.shape, i32::try_from(filter.min), i32::try_from(filter.max))
    else {
        return false;
    };
    let bitmap = &*filter.words;
    isa.run(
        #[inline(always)]
        || {
            for (word, group) in live_groups(mask, keys) {
                *word &= word_of(
                    8,
                    #[inline(always)]
                    |row| isa.gather_bits(&group[row..], min, absent_bit as u32, bitmap),
                );
            }
        },
    );
    true
}

/// Some microcode makes gathers several times slower than plain loads, and no feature flag tells. So the two
/// kernels race once, for some microseconds.
pub fn pays(kernels: Kernels) -> bool {
    static PAYS: OnceLock<bool> = OnceLock::new();
    *PAYS.get_or_init(|| {
        const GROUPS: usize = 32;
        let filter = KeyFilter::new(0, 1 << 16, 0);
        let keys = black_box([std::array::from_fn(|row| row as i32 * 1021); GROUPS]);
        let mut positions = Positions::default();
        let gathered = best_time(|| {
            black_box(mask_keys(kernels, &keys, &filter, black_box(&mut [u64::MAX; GROUPS])));
        });
        let loaded = best_time(|| {
            kernels.positions(&[u64::MAX; GROUPS], &mut positions);
            kernels.retain_keys(keys.as_flattened(), &filter, black_box(&mut positions));
        });
        gathered < loaded
    })
}

fn best_time(mut work: impl FnMut()) -> Option<Duration> {
    let time = |_| {
        let start = Instant::now();
        work();
        start.elapsed()
    };
    (0..16).map(time).min()
}

//! Every kernel, at every level that this CPU has, against the plain definition that the portable level meets too.

use std::collections::HashSet;
use std::fmt::Debug;
use std::sync::LazyLock;

use fastrand::Rng;
use firn_types::StringView;

use crate::kernels::Level;
use crate::*;

const GROUPS: usize = 5;
const ROWS: usize = GROUPS * GROUP_ROWS;

pub(crate) fn levels() -> Vec<Kernels> {
    static LEVELS: LazyLock<Vec<Kernels>> = LazyLock::new(detect_levels);
    LEVELS.clone()
}

fn detect_levels() -> Vec<Kernels> {
    #[cfg(target_arch = "x86_64")]
    let optional = [isa::Avx2::detect().map(Level::Avx2), isa::Avx512::detect().map(Level::Avx512)];
    #[cfg(not(target_arch = "x86_64"))]
    let optional = [None, None];
    let mut levels = vec![Kernels(Level::Portable)];
    for (name, level) in ["AVX2", "AVX-512"].into_iter().zip(optional) {
        match level {
            Some(level) => levels.push(Kernels(level)),
            None => println!("skipped: the {name} kernels, for lack of hardware"),
        }
    }
    levels
}

fn for_each_level(rounds: usize, test: impl Fn(Kernels, &mut Rng)) {
    for kernels in levels() {
        let mut rng = Rng::with_seed(7);
        (0..rounds).for_each(|_| test(kernels, &mut rng));
    }
}

fn random_mask(rng: &mut Rng) -> Vec<u64> {
    let thinning = rng.usize(0..7);
    let word = |_| match rng.u8(0..8) {
        0 => 0,
        _ => (0..thinning).fold(u64::MAX, |word, _| word & rng.u64(..)),
    };
    (0..GROUPS).map(word).collect()
}

fn rows_of(mask: &[u64]) -> Vec<u16> {
    (0..mask.len() * 64)
        .filter(|row| mask[row / 64] >> (row % 64) & 1 != 0)
        .map(|row| row as u16)
        .collect()
}

#[track_caller]
fn check_mask(rng: &mut Rng, kernel: impl FnOnce(&mut [u64]), passes: impl Fn(usize) -> bool) {
    let mut mask = random_mask(rng);
    let mut expected = rows_of(&mask);
    expected.retain(|&row| passes(row.into()));
    kernel(&mut mask);
    assert_eq!(rows_of(&mask), expected);
}

/// Close to zero or to an end of the type, where wrapping goes wrong.
fn edgy<T: Integer + TryFrom<i128, Error: Debug>>(rng: &mut Rng) -> T {
    let (min, max, step) = (T::MIN.into(), T::MAX.into(), rng.i128(0..4));
    T::try_from([min + step, max - step, step, -step, rng.i128(min..=max)][rng.usize(0..5)])
        .unwrap()
}

fn check_integers<T: Integer + TryFrom<i128, Error: Debug>>(kernels: Kernels, rng: &mut Rng) {
    let values: Vec<T> = (0..ROWS).map(|_| edgy(rng)).collect();
    let others: Vec<T> = (0..ROWS).map(|_| edgy(rng)).collect();
    let (groups, other_groups) = (values.as_chunks().0, others.as_chunks().0);

    let (low, high) = (edgy(rng), edgy(rng));
    check_mask(
        rng,
        |mask| kernels.mask_range(groups, low, high, mask),
        |row| (low..=high).contains(&values[row]),
    );
    check_mask(
        rng,
        |mask| kernels.mask_where(groups, |value| value < low, mask),
        |row| values[row] < low,
    );

    let (list, negated) = (&others[..rng.usize(0..5)], rng.bool());
    check_mask(
        rng,
        |mask| kernels.mask_in(groups, list, negated, mask),
        |row| list.contains(&values[row]) != negated,
    );

    let allowed = Orderings { less: rng.bool(), equal: rng.bool(), greater: rng.bool() };
    let passes = |row: usize| allowed.allow(values[row], others[row]);
    check_mask(rng, |mask| kernels.mask_compare(groups, other_groups, allowed, mask), passes);
}

#[test]
fn integer_kernels_match_their_definitions() {
    for_each_level(100, |kernels, rng| {
        check_integers::<i8>(kernels, rng);
        check_integers::<i16>(kernels, rng);
        check_integers::<i32>(kernels, rng);
        check_integers::<i64>(kernels, rng);
        check_integers::<i128>(kernels, rng);
    });
}

#[test]
fn positions_list_the_set_bits() {
    for_each_level(200, |kernels, rng| {
        let (mask, mut positions) = (random_mask(rng), Positions::default());
        kernels.positions(&mask, &mut positions);
        assert_eq!(positions.as_slice(), rows_of(&mask));
        assert_eq!(kernels.count(&mask), rows_of(&mask).len());
    });
    for_each_level(1, |kernels, _| {
        for mask in [[u64::MAX; 1024], [1 << 63; 1024]] {
            let mut positions = Positions::default();
            kernels.positions(&mask, &mut positions);
            assert_eq!(positions.as_slice(), rows_of(&mask));
        }
    });
}

#[test]
fn view_patterns_pass_all_matches_and_exact_ones_nothing_else() {
    let texts = [
        "",
        "a",
        "ab",
        "abcd",
        "abcde",
        "abcdefghijkl",
        "abcdefghijkm",
        "abcdefghijklm",
        "abcdefghijkln",
        "b",
    ];
    for_each_level(200, |kernels, rng| {
        let mut pick = || texts[rng.usize(..texts.len())].as_bytes();
        let strings: Vec<_> = (0..ROWS).map(|_| pick()).collect();
        let views: Vec<_> = strings.iter().map(|text| StringView::new(text)).collect();
        let (whole, prefix) = (pick().to_vec(), pick());
        let patterns = [ViewPattern::equal_to(&whole), ViewPattern::starting_with(prefix)];
        for (text, view) in strings.iter().zip(&views) {
            for (pattern, truth) in patterns.iter().zip([*text == whole, text.starts_with(prefix)])
            {
                assert!(pattern.matches(view) == truth || !(truth || pattern.is_exact()));
            }
        }
        let negated = rng.bool();
        let passes =
            |row: usize| patterns.iter().any(|pattern| pattern.matches(&views[row])) != negated;
        check_mask(
            rng,
            |mask| kernels.mask_views(views.as_chunks().0, &patterns, negated, mask),
            passes,
        );
    });
}

#[test]
fn bitmap_filters_are_exact() {
    for_each_level(100, |kernels, rng| {
        let min = [i32::MIN, -70, 0, i32::MAX - 127][rng.usize(0..4)];
        let max = min + rng.i32(0..128);
        let members: Vec<i64> = (0..40).map(|_| rng.i32(min..=max).into()).collect();
        let filter = KeyFilter::new(min.into(), max.into(), members.len());
        filter.insert(&members);
        let key = |_| if rng.bool() { min.wrapping_add(rng.i32(-9..140)) } else { edgy(rng) };
        let keys: Vec<i32> = (0..ROWS).map(key).collect();

        let mut mask = random_mask(rng);
        let (mut expected, mut positions) = (rows_of(&mask), Positions::default());
        positions.copy_from(&expected);
        expected.retain(|&row| members.contains(&keys[usize::from(row)].into()));
        kernels.retain_keys(&keys, &filter, &mut positions);
        assert_eq!(positions.as_slice(), expected);
        #[cfg(target_arch = "x86_64")]
        if key_filter::gather::mask_keys(kernels, keys.as_chunks().0, &filter, &mut mask) {
            assert_eq!(rows_of(&mask), expected);
        } else {
            assert!(matches!(kernels.0, Level::Portable));
        }
    });
}

fn passing(kernels: Kernels, filter: &KeyFilter, keys: &[i64]) -> usize {
    let mut positions = Positions::default();
    positions.copy_from(&(0..keys.len() as u16).collect::<Vec<_>>());
    kernels.retain_keys(keys, filter, &mut positions);
    positions.as_slice().len()
}

#[test]
fn bloom_filters_keep_every_key_and_few_others() {
    for_each_level(1, |kernels, rng| {
        for stride in [1, 1000, 1 << 32] {
            let members: HashSet<i64> =
                (0..8000).map(|_| rng.i64(-40_000..40_000) * stride).collect();
            let strangers: Vec<i64> =
                (0..40_000).map(|key| key * stride).filter(|key| !members.contains(key)).collect();
            let members = Vec::from_iter(members);
            let filter = KeyFilter::new(i64::MIN, i64::MAX, members.len());
            std::thread::scope(|scope| {
                members.chunks(2000).for_each(|keys| drop(scope.spawn(|| filter.insert(keys))));
            });
            assert!(!filter.is_exact());
            assert_eq!(passing(kernels, &filter, &members), members.len());
            assert!(passing(kernels, &filter, &strangers) < strangers.len() / 30);
        }
    });
}

#[test]
fn a_filter_with_empty_bounds_passes_nothing() {
    let filter = KeyFilter::new(i64::MAX, i64::MIN, 0);
    filter.insert(&[0]);
    for_each_level(1, |kernels, _| {
        assert_eq!(passing(kernels, &filter, &[i64::MIN, 0, i64::MAX]), 0);
    });
}

#[test]
fn substring_search_keeps_every_match_and_drops_most_others() {
    for_each_level(60, |kernels, rng| {
        let heap: Vec<u8> = (0..ROWS * 100).map(|_| rng.u8(b'a'..b'h')).collect();
        let mut end = 0;
        let string = |row| {
            let length = if rng.u8(0..10) == 0 { rng.usize(0..=12) } else { rng.usize(13..90) };
            let start = end + usize::from(row == ROWS / 2);
            end = if length > 12 { start + length } else { start };
            &heap[start..start + length]
        };
        let strings: Vec<&[u8]> = (0..ROWS).map(string).collect();
        let views: Vec<_> = strings.iter().map(|text| StringView::new(text)).collect();
        let donor =
            strings.iter().cycle().skip(rng.usize(..ROWS)).find(|text| text.len() > 12).unwrap();
        let length = [1, 2, 3, 5, 8, donor.len()][rng.usize(0..6)];
        let literal = if rng.bool() { &donor[..length] } else { &donor[donor.len() - length..] };

        let mut positions = Positions::default();
        kernels.positions(&[u64::MAX; GROUPS], &mut positions);
        // SAFETY: all strings lie in `heap`.
        unsafe {
            kernels.retain_containing(
                &views,
                literal,
                &mut positions,
                &mut SubstringScratch::default(),
            );
        };
        for (row, text) in strings.iter().enumerate() {
            let contains = text.windows(length).any(|window| window == literal);
            assert!(
                !contains || positions.as_slice().contains(&(row as u16)),
                "row {row} was lost"
            );
        }
        assert!(length < 5 || positions.as_slice().len() < ROWS / 3);
    });
}

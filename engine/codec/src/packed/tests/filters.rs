use std::collections::BTreeSet;

use fastrand::Rng;
use firn_types::LikePattern;

use super::*;
use crate::tests::levels;
use crate::{Kernels, Orderings};

/// `narrow` must keep just the rows of a random mask that pass, NULLs aside.
fn check_mask(
    packed: &Packed,
    expected: &[Option<bool>],
    rng: &mut Rng,
    context: &dyn std::fmt::Debug,
    narrow: impl Fn(Kernels, usize, &mut [u64]),
) {
    for (kernels, (first, rows)) in
        levels().into_iter().flat_map(|level| vectors(packed).map(move |v| (level, v)))
    {
        let (thinning, live_from) = (rng.usize(0..4), rng.choice([0, 0, 5]).unwrap());
        let word = |index| {
            (0..thinning)
                .fold(u64::MAX * u64::from(index >= live_from), |word, _| word & rng.u64(..))
        };
        let before: Vec<_> = (0..rows.div_ceil(64)).map(word).collect();
        let mut mask = before.clone();
        narrow(kernels, first, &mut mask);
        for (position, passes) in expected[first..first + rows].iter().enumerate() {
            let (was, is) = (is_valid(Some(&before), position), is_valid(Some(&mask), position));
            assert!(
                is == (was && passes.unwrap_or(is)),
                "{position} of {packed:?}, {kernels:?}, {context:?}"
            );
        }
    }
}

/// Checks filters against the naive ones, and notes the encodings that had any.
struct Checker {
    rng: Rng,
    filtered: BTreeSet<Encoding>,
}

impl Checker {
    fn run(kinds: &[Kind], seeds: u64, test: impl Fn(&mut Self, &Column, &Packed)) -> usize {
        let mut checker = Self { rng: Rng::with_seed(0), filtered: BTreeSet::new() };
        for (seed, &kind) in (0..seeds).zip(kinds.iter().cycle()) {
            checker.rng.seed(seed);
            let column = Column::random(kind, &mut checker.rng);
            for_each_encoding(&column, |packed| test(&mut checker, &column, packed));
        }
        checker.filtered.len()
    }

    fn check(
        &mut self,
        column: &Column,
        packed: &Packed,
        predicate: Predicate,
        naive: impl Fn(usize) -> bool,
    ) {
        let Some(filter) = packed.filter(&predicate) else { return };
        let expected: Vec<_> =
            (0..column.rows()).map(|row| column.is_valid(row).then(|| naive(row))).collect();
        for (row, passes) in
            expected.iter().enumerate().filter_map(|(row, passes)| Some((row, (*passes)?)))
        {
            assert_eq!(filter.passes(packed, row), passes, "{row} of {packed:?}, {predicate:?}");
            assert_ne!(filter.outcome(), Some(!passes), "{packed:?}, {predicate:?}");
        }
        let narrow = |kernels, first, mask: &mut [u64]| filter.narrow(packed, kernels, first, mask);
        check_mask(packed, &expected, &mut self.rng, &predicate, narrow);
        self.filtered.extend(filter.outcome().is_none().then(|| packed.encoding()));
    }

    fn check_integers(&mut self, column: &Column, packed: &Packed) {
        let value = |row: usize| column.numbers[row] as i128;
        let near = |rng: &mut Rng| match rng.u8(0..10) {
            0 => i128::MIN,
            1 => i128::MAX,
            _ => value(rng.usize(..column.rows())).saturating_add(rng.i128(-1..=1)),
        };
        for items in [0, 2, 6, 40] {
            let (a, b) = (near(&mut self.rng), near(&mut self.rng));
            let (low, high) = if items == 0 { (a, b) } else { (a.min(b), a.max(b)) };
            self.check(column, packed, Predicate::Range { low, high }, |row| {
                (low..=high).contains(&value(row))
            });
            let (values, negated) =
                (&(0..items).map(|_| near(&mut self.rng)).collect::<Vec<_>>(), self.rng.bool());
            self.check(column, packed, Predicate::In { values, negated }, |row| {
                values.contains(&value(row)) != negated
            });
        }
    }
}

const INTEGERS: [Kind; 5] = [Kind::I8, Kind::I16, Kind::I32, Kind::I64, Kind::I128];

#[test]
fn integers_are_filtered_in_every_encoding_but_plain() {
    assert_eq!(
        Checker::run(&INTEGERS, 100, Checker::check_integers),
        Kind::I64.encodings().len() - 1
    );
}

#[test]
fn codes_of_every_width_are_filtered() {
    let mut checker = Checker { rng: Rng::with_seed(1), filtered: BTreeSet::new() };
    for bits in 1..=64 {
        let column = Column::of(Kind::I64, (0..600).map(|_| checker.rng.u128(..) >> (128 - bits)));
        let stored = Stored::new(
            &column.with_values(|values| pack(values, None, Encoding::BitPacked)).unwrap(),
        );
        checker.check_integers(&column, &stored.open().unwrap());
    }
    assert_eq!(checker.filtered.len(), 1);
}

#[test]
fn runs_and_ascending_codes_are_filtered_in_every_vector() {
    let mut checker = Checker { rng: Rng::with_seed(2), filtered: BTreeSet::new() };
    for (mean_run, modulus) in [(1, 1 << 30), (3, 200), (700, 1 << 30)] {
        let mut value = 0;
        let next = |_| {
            value += u128::from(checker.rng.u16(0..mean_run) == 0) * checker.rng.u128(0..90);
            value % modulus
        };
        let column = Column::of(Kind::I32, (0..3 * VECTOR_ROWS + 70).map(next));
        for_each_encoding(&column, |packed| checker.check_integers(&column, packed));
    }
    assert!(
        checker.filtered.contains(&Encoding::RunLength)
            && checker.filtered.contains(&Encoding::Delta)
    );
}

#[test]
fn floats_are_filtered_as_decimals_and_in_dictionaries() {
    let filtered = Checker::run(&[Kind::F32, Kind::F64], 80, |checker, column, packed| {
        let value = |row: usize| column.kind.unwrap().float(column.numbers[row] as u64);
        let near = |rng: &mut Rng| match (rng.u8(0..5), value(rng.usize(..column.rows()))) {
            (0, _) => rng.choice(columns::ODD_FLOATS).unwrap(),
            (1, value) => value.next_up(),
            (2, value) => value.next_down(),
            (_, value) => value,
        };
        for _ in 0..6 {
            let (low, high) = (near(&mut checker.rng), near(&mut checker.rng));
            checker.check(column, packed, Predicate::FloatRange { low, high }, |row| {
                (low..=high).contains(&value(row))
            });
        }
    });
    assert_eq!(filtered, 4);
}

#[test]
fn strings_are_filtered_in_every_encoding_but_plain() {
    let filtered = Checker::run(&[Kind::Bytes], 40, |checker, column, packed| {
        for round in 0..6 {
            let rng = &mut checker.rng;
            let text = |rng: &mut Rng| match rng.bool() {
                true => {
                    String::from_utf8(column.strings[rng.usize(..column.rows())].clone()).unwrap()
                }
                false => String::from_utf8(columns::random_text(2, false, rng)).unwrap(),
            };
            let values = &(0..round * round).map(|_| text(rng)).collect::<Vec<_>>();
            let piece = |_| match rng.u8(0..12) {
                0 => "_",
                1..5 => "%",
                _ => rng.choice(columns::WORDS).unwrap(),
            };
            let pattern =
                ["", "%"][round % 2].to_owned() + &(0..round).map(piece).collect::<String>();
            let (pattern, negated) = (&LikePattern::new(&pattern, None).unwrap(), rng.bool());
            let listed =
                |row: usize| values.iter().any(|value| value.as_bytes() == column.strings[row]);
            checker.check(column, packed, Predicate::TextIn { values, negated }, |row| {
                listed(row) != negated
            });
            let matches = |row: usize| pattern.matches(&column.strings[row]);
            checker.check(column, packed, Predicate::Like { pattern, negated }, |row| {
                matches(row) != negated
            });
        }
    });
    assert_eq!(filtered, Kind::Bytes.encodings().len() - 1);
}

#[test]
fn columns_are_compared() {
    let (rng, mut compared) = (&mut Rng::with_seed(5), 0);
    for bits in [0, 3, 12, 15, 16, 17, 31, 32, 33] {
        let (base, rows) = (rng.i64(-1 << 40..1 << 40), if bits == 12 { 2100 } else { 300 });
        let [left, right] = [1, rng.i64(1..3)].map(|step| {
            let base = base + rng.i64(0..2);
            Column::of(
                Kind::I64,
                (0..rows).map(|_| (base + (rng.i64(0..1 << bits) / step * step)) as u128),
            )
        });
        for_each_encoding(&left, |a| {
            for_each_encoding(&right, |b| {
                let allowed =
                    Orderings { less: rng.bool(), equal: rng.bool(), greater: rng.bool() };
                let mut untouched = [7];
                if !a.compare(b, allowed, Kernels::best(), 0, &mut untouched) {
                    return assert_eq!(untouched, [7]);
                }
                let passes = |row| Some(allowed.allow(a.get(row) as i128, b.get(row) as i128));
                let narrow = |kernels, first, mask: &mut [u64]| {
                    assert!(a.compare(b, allowed, kernels, first, mask));
                };
                check_mask(
                    a,
                    &(0..rows).map(passes).collect::<Vec<_>>(),
                    rng,
                    &(b, allowed),
                    narrow,
                );
                compared += 1;
            });
        });
    }
    assert!(compared >= 7 * 16, "{compared}");
}

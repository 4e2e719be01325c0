use fastrand::Rng;
use firn_types::LikePattern;

use super::*;
use crate::{Kernels, Orderings};

/// Reads in every way. The values may be wrong, but all that they point to must be there.
fn read_everything(packed: &Packed, bytes: &[u64]) {
    let (kernels, inside) = (Kernels::best(), bytes.as_ptr_range());
    let check_view = |bits: u128| {
        let (view, address) = (StringView::from_bits(bits), (bits >> 64) as usize);
        let is_inside =
            || inside.start.addr() <= address && address + view.len() <= inside.end.addr();
        assert!(packed.width_bytes().is_some() || view.is_inline() || is_inside());
    };
    let pattern = &LikePattern::new("%a%s", None).unwrap();
    let predicates = [
        Predicate::Range { low: 3, high: 1 << 40 },
        Predicate::In {
            values: &std::array::from_fn::<_, 20, _>(|item| 3 * item as i128),
            negated: true,
        },
        Predicate::FloatRange { low: 0.0, high: 1e4 },
        Predicate::TextIn { values: &["a".into()], negated: false },
        Predicate::Like { pattern, negated: false },
    ];
    let filters: Vec<_> =
        predicates.iter().filter_map(|predicate| packed.filter(predicate)).collect();
    for (first, rows) in vectors(packed).take(2) {
        let (mut out, last) = (vec![0; rows], first + rows - 1);
        if packed.is_addressable() {
            check_view(packed.get(last));
            packed.decode(kernels, first, rows, &mut out);
            packed.gather(first, &(0..rows as u16).step_by(9).collect::<Vec<_>>(), &mut out);
            out.into_iter().for_each(check_view);
        }
        if packed.width_bytes().is_none() {
            let (mut text, mut ends) = (Vec::new(), Vec::new());
            packed.expand(first, rows, &mut text, &mut ends);
            assert!(ends.is_sorted() && ends[rows - 1] as usize <= text.len());
        }
        if let Some(entries) = packed.dictionary_len() {
            let mut codes = vec![0; rows];
            packed.decode_codes(kernels, first, rows, &mut codes);
            assert!(codes.iter().all(|&code| usize::from(code) < entries));
        }
        let full = || vec![u64::MAX; rows.div_ceil(64)];
        for filter in &filters {
            filter.passes(packed, last);
            filter.narrow(packed, kernels, first, &mut full());
        }
        packed.compare(
            packed,
            Orderings { less: true, equal: false, greater: false },
            kernels,
            first,
            &mut full(),
        );
    }
}

#[test]
fn damaged_bytes_are_refused_or_read_within_bounds() {
    let (rng, mut opened, mut refused) = (&mut Rng::with_seed(6), 0, 0);
    for kind in Kind::ALL.repeat(4) {
        for (_, bytes) in Column::with_rows(kind, rng.usize(1..600), rng).packings() {
            for _ in 0..25 {
                let mut stored = Stored::new(&bytes);
                // The fields that say most come first.
                let words = stored.0.len().min(rng.choice([12, 40, usize::MAX]).unwrap());
                let word = &mut stored.0[rng.usize(..words)];
                *word = [*word ^ 1 << rng.u32(0..64), rng.u64(0..6), u64::MAX, rng.u64(..)]
                    [rng.usize(..4)];
                let Ok(packed) = stored.open() else {
                    refused += 1;
                    continue;
                };
                read_everything(&packed, &stored.0);
                opened += 1;
            }
        }
    }
    assert!(opened > 1000 && refused > 500, "{opened} opened, {refused} refused");
}

#[test]
fn a_wrong_length_version_or_alignment_is_refused() {
    let rng = &mut Rng::with_seed(7);
    for (_, bytes) in
        Kind::ALL.into_iter().flat_map(|kind| Column::with_rows(kind, 70, rng).packings())
    {
        let mut stored = Stored::new(&bytes);
        let aligned: &[u8] = bytemuck::cast_slice(&stored.0);
        assert!((0..bytes.len()).all(|kept| Packed::open(&aligned[..kept]).is_err()));
        assert_eq!(Packed::open(&aligned[1..]).err(), Some(Damaged("is not aligned")));
        stored.0.push(0);
        assert_eq!(stored.open().err(), Some(Damaged("has the wrong length")));
        stored.0[0] += 1;
        assert_eq!(
            stored.open().unwrap_err().to_string(),
            "a packed column has an unknown version"
        );
    }
}

//! The choice of an instruction set, and the kernels that narrow a mask.

use firn_types::StringView;

#[cfg(target_arch = "x86_64")]
use crate::isa::{Avx2, Avx512};
use crate::isa::{Isa, Lanes, word_of};
use crate::{Integer, ViewPattern};

pub const GROUP_ROWS: usize = 64;

/// The values that one word of a mask stands for.
pub type Group<T> = [T; GROUP_ROWS];

/// The filters, for an instruction set that this CPU has.
///
/// Each `mask_` kernel clears the bits of the rows that fail, and reads no group whose word is already zero.
#[derive(Clone, Copy, Debug)]
pub struct Kernels(pub(crate) Level);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

/// Compiles `$body` once for each instruction set, which it knows as `$isa`, and runs the one that is chosen.
macro_rules! dispatch {
    ($kernels:expr, |$isa:ident| $body:expr) => {
        match $kernels.0 {
            $crate::kernels::Level::Portable => {
                let $isa = $crate::isa::Portable;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            $crate::kernels::Level::Avx2($isa) => $isa.run(
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::kernels::Level::Avx512($isa) => $isa.run(
                #[inline(always)]
                || $body,
            ),
        }
    };
}
pub(crate) use dispatch;

/// The outcomes of a comparison that pass.
#[derive(Clone, Copy, Debug)]
pub struct Orderings {
    pub less: bool,
    pub equal: bool,
    pub greater: bool,
}

impl Orderings {
    #[inline]
    pub fn allow<T: Ord>(self, left: T, right: T) -> bool {
        (self.less & (left < right))
            | (self.equal & (left == right))
            | (self.greater & (left > right))
    }
}

impl Kernels {
    /// Asks the CPU, since a hypervisor may hide instructions from a binary that could use them.
    pub fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(level) =
            Avx512::detect().map(Level::Avx512).or_else(|| Avx2::detect().map(Level::Avx2))
        {
            return Self(level);
        }
        Self(Level::Portable)
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(crate) fn avx2(self) -> Option<Avx2> {
        match self.0 {
            Level::Portable => None,
            Level::Avx2(isa) => Some(isa),
            Level::Avx512(isa) => Some(isa.avx2()),
        }
    }

    /// Keeps `low <= value <= high`.
    pub fn mask_range<T: Integer>(self, values: &[Group<T>], low: T, high: T, mask: &mut [u64]) {
        if low > high {
            return mask.fill(0);
        }
        dispatch!(self, |isa| range(isa, values, low, high, mask));
    }

    /// Keeps the values that are in `list`, or with `negated` the others. Takes a pass for each item.
    pub fn mask_in<T: Integer>(
        self,
        values: &[Group<T>],
        list: &[T],
        negated: bool,
        mask: &mut [u64],
    ) {
        dispatch!(self, |isa| in_list(isa, values, list, negated, mask));
    }

    /// Keeps the rows where `left` compares to `right` in a way that is allowed.
    pub fn mask_compare<T: Integer>(
        self,
        left: &[Group<T>],
        right: &[Group<T>],
        allowed: Orderings,
        mask: &mut [u64],
    ) {
        dispatch!(self, |isa| compare(isa, left, right, allowed, mask));
    }

    /// Keeps the views that match one of `patterns`, or with `negated` the others. Follows no pointer.
    pub fn mask_views(
        self,
        views: &[Group<StringView>],
        patterns: &[ViewPattern],
        negated: bool,
        mask: &mut [u64],
    ) {
        dispatch!(self, |isa| match_views(isa, views, patterns, negated, mask));
    }

    /// Keeps the values that pass a test simple enough for the compiler to vectorize.
    pub fn mask_where<T: Copy>(
        self,
        values: &[Group<T>],
        passes: impl Fn(T) -> bool,
        mask: &mut [u64],
    ) {
        dispatch!(self, |_isa| {
            for (word, group) in live_groups(mask, values) {
                *word &= word_of(
                    1,
                    #[inline(always)]
                    |row| u64::from(passes(group[row])),
                );
            }
        });
    }

    /// The number of rows in a mask.
    pub fn count(self, mask: &[u64]) -> usize {
        dispatch!(self, |_isa| {
            let mut count = 0;
            for word in mask {
                count += word.count_ones() as usize;
            }
            count
        })
    }
}

/// The words that still have a row, each with its group.
#[inline(always)]
pub(crate) fn live_groups<G>(
    mask: &mut [u64],
    groups: impl IntoIterator<Item = G, IntoIter: ExactSizeIterator>,
) -> impl Iterator<Item = (&mut u64, G)> {
    let groups = groups.into_iter();
    assert_eq!(mask.len(), groups.len());
    mask.iter_mut().zip(groups).filter(|(word, _)| **word != 0)
}

#[inline(always)]
fn ones_if(condition: bool) -> u64 {
    u64::from(condition).wrapping_neg()
}

#[inline(always)]
fn range<I: Isa, T: Lanes<I> + Integer>(
    isa: I,
    values: &[Group<T>],
    low: T,
    high: T,
    mask: &mut [u64],
) {
    // Shifting `low` to the smallest value wraps everything below it to the top, so one comparison is enough.
    let shift = T::wrapping_sub(isa, T::splat(isa, low), T::splat(isa, T::MIN));
    let limit = T::wrapping_sub(isa, T::splat(isa, high), shift);
    for (word, group) in live_groups(mask, values) {
        *word &= !word_of(
            <T as Lanes<I>>::LANES,
            #[inline(always)]
            |row| T::greater(isa, T::wrapping_sub(isa, T::load(isa, &group[row..]), shift), limit),
        );
    }
}

#[inline(always)]
fn in_list<I: Isa, T: Lanes<I>>(
    isa: I,
    values: &[Group<T>],
    list: &[T],
    negated: bool,
    mask: &mut [u64],
) {
    for (word, group) in live_groups(mask, values) {
        let mut found = 0;
        for &item in list {
            let item = T::splat(isa, item);
            found |= word_of(
                T::LANES,
                #[inline(always)]
                |row| T::equal(isa, T::load(isa, &group[row..]), item),
            );
        }
        *word &= found ^ ones_if(negated);
    }
}

#[inline(always)]
fn compare<I: Isa, T: Lanes<I>>(
    isa: I,
    left: &[Group<T>],
    right: &[Group<T>],
    allowed: Orderings,
    mask: &mut [u64],
) {
    for (word, (left, right)) in live_groups(mask, left.iter().zip(right)) {
        // Start from what equal rows get, and flip the rows of each outcome that is treated otherwise.
        let mut passing = ones_if(allowed.equal);
        for (passes, larger, smaller) in
            [(allowed.less, right, left), (allowed.greater, left, right)]
        {
            if passes != allowed.equal {
                passing ^= word_of(
                    T::LANES,
                    #[inline(always)]
                    |row| {
                        T::greater(isa, T::load(isa, &larger[row..]), T::load(isa, &smaller[row..]))
                    },
                );
            }
        }
        *word &= passing;
    }
}

#[inline(always)]
fn match_views<I: Isa>(
    isa: I,
    views: &[Group<StringView>],
    patterns: &[ViewPattern],
    negated: bool,
    mask: &mut [u64],
) {
    for (word, group) in live_groups(mask, views) {
        let mut found = 0;
        for &pattern in patterns {
            found |= word_of(
                I::VIEWS,
                #[inline(always)]
                |row| isa.match_views(&group[row..], pattern),
            );
        }
        *word &= found ^ ones_if(negated);
    }
}

//! Translates a test of values into a test of the codes of one column.

use firn_types::LikePattern;

use super::automaton::Automaton;
use super::codes::{CodeRange, Codes};
use super::encoding::Kind;
use super::filter::CodeFilter;
use super::fsst::Symbols;
use super::strings::Strings;
use super::{Body, List, Packed};

/// A test of the values of a column. What it says of a NULL is arbitrary.
#[derive(Clone, Copy, Debug)]
pub enum Predicate<'a> {
    /// For integers. Inclusive; the bounds may lie outside the type's range.
    Range {
        low: i128,
        high: i128,
    },
    /// For integers.
    In {
        values: &'a [i128],
        negated: bool,
    },
    /// Inclusive; NaN fails.
    FloatRange {
        low: f64,
        high: f64,
    },
    TextIn {
        values: &'a [String],
        negated: bool,
    },
    Like {
        pattern: &'a LikePattern,
        negated: bool,
    },
}

impl Packed<'_> {
    /// The same test on the packed codes, or `None` where it is best to decode and compare.
    pub fn filter(&self, predicate: &Predicate) -> Option<CodeFilter> {
        match *predicate {
            Predicate::Range { low, high } => {
                self.filter_integers([(low, high)].into_iter(), false)
            }
            Predicate::In { values, negated } => {
                self.filter_integers(values.iter().map(|&value| (value, value)), negated)
            }
            Predicate::FloatRange { low, high } => self.filter_floats(low, high),
            Predicate::TextIn { values, negated } => self.filter_strings(
                negated,
                |sorted| {
                    values.iter().filter_map(|value| sorted.equal_to(value.as_bytes())).collect()
                },
                |symbols| Automaton::one_of(values, symbols),
            ),
            Predicate::Like { pattern, negated } => self.filter_strings(
                negated,
                |sorted| sorted.like(pattern),
                |symbols| Automaton::like(pattern.plain_segments()?, symbols),
            ),
        }
    }

    fn filter_integers(
        &self,
        ranges: impl Iterator<Item = (i128, i128)>,
        negated: bool,
    ) -> Option<CodeFilter> {
        let codes = self.codes().filter(|_| !self.kind.is_float() && self.kind != Kind::Bytes)?;
        let to_codes = |(low, high)| match &self.body {
            Body::Linear(_, linear) => linear.codes_between(low, high, codes.largest),
            Body::Dictionary(_, list) => {
                codes_between(codes, low, high, |code| list.get(self.kind, code as usize) as i128)
            }
            _ => unreachable!("integers with codes are linear or have a dictionary"),
        };
        let filter = CodeFilter::of_ranges(ranges.filter_map(to_codes), negated, codes)?;
        (filter.outcome().is_some() || !codes.is_opaque()).then_some(filter)
    }

    fn filter_floats(&self, low: f64, high: f64) -> Option<CodeFilter> {
        let codes = self.codes().filter(|_| self.kind.is_float())?;
        let search = |bits: &dyn Fn(u64) -> u64| {
            // A dictionary has its NaNs beyond the infinities, at the end that their sign says.
            let place = |code| match (
                self.kind.float(bits(code)),
                bits(code) >> (8 * self.kind.width_bytes() - 1),
            ) {
                (value, _) if !value.is_nan() => (0, value),
                (_, 0) => (1, 0.0),
                _ => (-1, 0.0),
            };
            let range = codes_between(codes, (0, low), (0, high), place).filter(|_| low <= high);
            CodeFilter::of_ranges(range, false, codes)
        };
        match &self.body {
            Body::Alp(alp) => {
                Some(search(&|code| alp.bits_of_code(code))?.with_exceptions(self, low..=high))
            }
            Body::Dictionary(_, list) => search(&|code| list.get(self.kind, code as usize) as u64),
            _ => None,
        }
    }

    fn filter_strings(
        &self,
        negated: bool,
        search: impl FnOnce(&mut SortedStrings) -> Vec<CodeRange>,
        compile: impl FnOnce(&Symbols) -> Option<Box<Automaton>>,
    ) -> Option<CodeFilter> {
        match &self.body {
            Body::Dictionary(codes, List::Strings(strings)) => {
                let mut sorted =
                    SortedStrings { strings, count: codes.largest + 1, scratch: Vec::new() };
                CodeFilter::of_ranges(search(&mut sorted), negated, codes)
            }
            Body::Plain(List::Strings(strings)) => {
                Some(CodeFilter::of_automaton(compile(&strings.symbols?)?, negated))
            }
            _ => None,
        }
    }
}

/// The codes of the values from `low` to `high`. Values rise with their codes.
fn codes_between<T: PartialOrd>(
    codes: &Codes,
    low: T,
    high: T,
    value: impl Fn(u64) -> T,
) -> Option<CodeRange> {
    let count = codes.largest.saturating_add(1);
    let start = first_where(count, |code| value(code) >= low);
    CodeRange::between(start, first_where(count, |code| value(code) > high))
}

struct SortedStrings<'s> {
    strings: &'s Strings<'s>,
    count: u64,
    scratch: Vec<u8>,
}

impl SortedStrings<'_> {
    fn text(&mut self, code: u64) -> &[u8] {
        self.strings.text(code as usize, &mut self.scratch)
    }

    fn equal_to(&mut self, text: &[u8]) -> Option<CodeRange> {
        let code = first_where(self.count, |code| self.text(code) >= text);
        CodeRange::between(code, code + 1).filter(|_| code < self.count && self.text(code) == text)
    }

    /// Tries only the strings that have the pattern's prefix.
    fn like(&mut self, pattern: &LikePattern) -> Vec<CodeRange> {
        let prefix = pattern.prefix();
        let start = first_where(self.count, |code| self.text(code) >= prefix);
        let end =
            first_where(self.count, |code| code >= start && !self.text(code).starts_with(prefix));
        if pattern.is_prefix_only() {
            return CodeRange::between(start, end).into_iter().collect();
        }
        let matching = (start..end).filter(|&code| pattern.matches(self.text(code)));
        matching.map(|code| CodeRange { low: code, high: code }).collect()
    }
}

/// The first number below `end` that passes, or else `end`. All after it pass too.
fn first_where(mut end: u64, mut passes: impl FnMut(u64) -> bool) -> u64 {
    let mut start = 0;
    while start < end {
        let middle = start.midpoint(end);
        if passes(middle) { end = middle } else { start = middle + 1 }
    }
    start
}

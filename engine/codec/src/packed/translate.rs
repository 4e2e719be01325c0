//! Translates a test of values into a test of the codes of one column.

use firn_types::LikePattern;

use super::automaton::Automaton;
use super::codes::CodeRange;
use super::encoding::Kind;
use super::filter::CodeFilter;
use super::strings::Strings;
use super::{Body, List, Packed, first_where};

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
        match (&self.body, *predicate) {
            (Body::Dictionary(codes, List::Strings(strings)), _) => {
                let mut sorted =
                    SortedStrings { strings, count: codes.largest + 1, scratch: Vec::new() };
                let (ranges, negated) = match *predicate {
                    Predicate::TextIn { values, negated } => (
                        values
                            .iter()
                            .filter_map(|value| sorted.equal_to(value.as_bytes()))
                            .collect(),
                        negated,
                    ),
                    Predicate::Like { pattern, negated } => (sorted.like(pattern), negated),
                    _ => return None,
                };
                CodeFilter::of_ranges(ranges, negated, codes.largest)
            }
            (Body::Plain(List::Strings(strings)), _) if let Some(symbols) = &strings.symbols => {
                match *predicate {
                    Predicate::TextIn { values, negated } => {
                        Some(CodeFilter::of_automaton(Automaton::one_of(values, symbols)?, negated))
                    }
                    Predicate::Like { pattern, negated } => Some(CodeFilter::of_automaton(
                        Automaton::like(pattern.plain_segments()?, symbols)?,
                        negated,
                    )),
                    _ => None,
                }
            }
            (Body::Alp(alp), Predicate::FloatRange { low, high }) => {
                let ranges = alp.codes_between(low, high).into_iter().collect();
                let filter = CodeFilter::of_ranges(ranges, false, alp.codes.largest)?;
                Some(filter.with_exceptions(self, low..=high))
            }
            (Body::Dictionary(codes, list), Predicate::FloatRange { low, high })
                if self.kind.is_float() =>
            {
                // NaNs lie at both ends, by their sign.
                let value = |code: u64| self.kind.float(list.get(self.kind, code as usize) as u64);
                let beyond = |code, passes: &dyn Fn(f64) -> bool| match value(code) {
                    nan if nan.is_nan() => {
                        list.get(self.kind, code as usize) >> (8 * self.kind.width_bytes() - 1) == 0
                    }
                    value => passes(value),
                };
                let start =
                    first_where(codes.largest + 1, |code| beyond(code, &|value| value >= low));
                let end = first_where(codes.largest + 1, |code| {
                    beyond(code, &|value| value > high || high.is_nan())
                });
                CodeFilter::of_ranges(
                    between(start, end).into_iter().collect(),
                    false,
                    codes.largest,
                )
            }
            _ if self.kind.is_float() || self.kind == Kind::Bytes => None,
            (_, Predicate::Range { low, high }) => {
                self.filter_integers([(low, high)].into_iter(), false)
            }
            (_, Predicate::In { values, negated }) => {
                self.filter_integers(values.iter().map(|&value| (value, value)), negated)
            }
            _ => None,
        }
    }

    fn filter_integers(
        &self,
        ranges: impl Iterator<Item = (i128, i128)>,
        negated: bool,
    ) -> Option<CodeFilter> {
        let codes = self.codes()?;
        let to_codes = |(low, high)| match &self.body {
            Body::Linear(_, linear) => linear.codes_between(low, high, codes.largest),
            Body::Dictionary(_, list) => {
                let value = |code: u64| list.get(self.kind, code as usize) as i128;
                let start = first_where(codes.largest + 1, |code| value(code) >= low);
                between(start, first_where(codes.largest + 1, |code| value(code) > high))
            }
            _ => unreachable!("integers with codes are linear or have a dictionary"),
        };
        let filter =
            CodeFilter::of_ranges(ranges.filter_map(to_codes).collect(), negated, codes.largest)?;
        (filter.outcome().is_some() || !codes.is_opaque()).then_some(filter)
    }
}

fn between(start: u64, end: u64) -> Option<CodeRange> {
    (start < end).then(|| CodeRange { low: start, high: end - 1 })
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
        between(code, code + 1).filter(|_| code < self.count && self.text(code) == text)
    }

    /// Tries only the strings that have the pattern's prefix.
    fn like(&mut self, pattern: &LikePattern) -> Vec<CodeRange> {
        let prefix = pattern.prefix();
        let start = first_where(self.count, |code| self.text(code) >= prefix);
        let end =
            first_where(self.count, |code| code >= start && !self.text(code).starts_with(prefix));
        if pattern.is_prefix_only() {
            return between(start, end).into_iter().collect();
        }
        let matching = (start..end).filter(|&code| pattern.matches(self.text(code)));
        matching.map(|code| CodeRange { low: code, high: code }).collect()
    }
}

//! Turns the keys of a join or an aggregation into one word.
//!
//! If the keys have at most 2^64 combinations, the word *is* the key, as a number in mixed radix:
//! a year in 1992..=1998 and a nullable month become `(year - 1992) + 7 * month`, with month 0 for
//! NULL. Nothing else needs comparing then, and a small word can index an array. Otherwise the word
//! is a hash.

use firn_ir::{Ty, Value};
use firn_types::{StringView, Type};

use super::{Pipeline, SqlValue};
use crate::domain::{Class, Domain, Range};
use crate::runtime::scalar::Operation;
use crate::runtime::{GOLDEN_RATIO, strings};

/// A string of up to this many bytes counts as the number that they spell.
const MAX_PACKED_TEXT_BYTES: i128 = 7;

pub struct KeyEncoding {
    /// For a join, each covers both inputs, so that equal keys give equal words.
    domains: Vec<Domain>,
    /// How many words there can be, if they are exact.
    combinations: Option<u128>,
}

impl KeyEncoding {
    pub fn new(domains: Vec<Domain>) -> Self {
        let combinations = domains.iter().try_fold(1_u128, |product, &domain| {
            product.checked_mul(radix(domain)?).filter(|&product| product <= 1 << 64)
        });
        Self { domains, combinations }
    }

    /// Whether equal words mean equal keys.
    pub fn is_exact(&self) -> bool {
        self.combinations.is_some()
    }

    pub fn combinations(&self) -> Option<u128> {
        self.combinations
    }

    pub fn word(&self, p: &Pipeline<'_>, keys: &[SqlValue]) -> Value {
        let keys = keys.iter().copied().zip(self.domains.iter().copied());
        if !self.is_exact() {
            let words = keys.flat_map(|(key, domain)| hashed_words(p, key, domain));
            let factor = p.int(GOLDEN_RATIO as i64);
            return words.fold(factor, |hash, word| p.folded_multiply(p.xor(hash, word), factor));
        }
        let (mut word, mut weight) = (None, 1_u64);
        for (key, domain) in keys {
            let digit = digit(p, key, domain);
            word = Some(
                word.map_or(digit, |word| p.add(word, p.mul(digit, p.parameter(weight as i64)))),
            );
            weight = weight.wrapping_mul(radix(domain).unwrap_or_default() as u64);
        }
        word.unwrap_or_else(|| p.int(0))
    }
}

/// The numbers that stand for a key's values, if they fit a word.
fn numbers(domain: Domain) -> Option<Range> {
    let Domain { range, .. } = domain;
    match domain.class() {
        Class::Integer if range.within(Range::WORD) => Some(range),
        Class::Text if range.max <= MAX_PACKED_TEXT_BYTES => {
            Some(Range::new(0, (1 << (8 * range.max)) - 1))
        }
        _ => None,
    }
}

fn radix(domain: Domain) -> Option<u128> {
    Some(numbers(domain)?.span() + u128::from(domain.nullable))
}

fn digit(p: &Pipeline<'_>, key: SqlValue, domain: Domain) -> Value {
    let number = match domain.class() {
        // A view pads with zero bytes, which text never has.
        Class::Text => {
            let [head, tail] = p.words(key.data);
            let first_four = p.shr(head, p.int(32));
            if domain.range.max <= 4 {
                first_four
            } else {
                p.or(first_four, p.shl(tail, p.int(32)))
            }
        }
        _ => p.resize(key.data, Ty::I64),
    };
    let first = numbers(domain).map_or(0, |numbers| numbers.min) - i128::from(domain.nullable);
    let starts_at_zero = domain.class() == Class::Text && !domain.nullable;
    p.zero_if_null(
        key.null,
        if starts_at_zero { number } else { p.sub(number, p.parameter(first as i64)) },
    )
}

fn hashed_words(p: &Pipeline<'_>, key: SqlValue, domain: Domain) -> Vec<Value> {
    let words = match domain.class() {
        Class::Integer if domain.range.within(Range::WORD) => vec![p.resize(key.data, Ty::I64)],
        Class::Text if domain.range.max > StringView::INLINE_BYTES as i128 => {
            vec![p.resize(p.call(strings::hash_text(), &[key.data]), Ty::I64)]
        }
        Class::Integer | Class::Text => p.words(key.data).to_vec(),
        Class::Float => vec![p.float_order(key.data)],
        Class::Opaque => vec![p.strict_call(Operation::Hash, &[key], Type::BigInt).data],
    };
    words.into_iter().map(|word| p.zero_if_null(key.null, word)).collect()
}

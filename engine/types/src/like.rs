//! `LIKE` patterns.
//!
//! A pattern is cut at each `%` into segments: `ab%c_d%e` has the head `ab`, the middle `c_d` and
//! the tail `e`. Head and tail are pinned to the ends of the text. Each middle segment takes its
//! leftmost match, which leaves the most room for the others, so no choice is ever revisited.

use std::fmt;

use memchr::memmem::Finder;

use crate::{Error, Result, SqlState, room};

#[derive(Clone)]
pub struct LikePattern {
    source: Box<str>,
    head: Segment,
    middle: Vec<Search>,
    /// Absent if the pattern has no `%`.
    tail: Option<Segment>,
}

#[derive(Clone, Default)]
struct Segment {
    /// UTF-8, with [`ANY_CHARACTER`] for each `_`.
    bytes: Vec<u8>,
    has_wildcard: bool,
}

/// A middle segment: `skip` characters, then a literal to search for, then the rest.
#[derive(Clone)]
struct Search {
    skip: Segment,
    literal: Finder<'static>,
    rest: Segment,
}

/// Never occurs in UTF-8.
const ANY_CHARACTER: u8 = 0xFF;

/// Bounds the memory of a compiled pattern, since each segment has a searcher.
const MAX_SEGMENTS: usize = 10_000;

impl LikePattern {
    pub fn new(pattern: &str, escape: Option<char>) -> Result<Self> {
        // It is kept as text, as segments, and as what those are cut from.
        room::ask(3 * pattern.len())?;
        let mut closed = Vec::new();
        let mut open = Vec::new();
        let mut characters = pattern.chars();
        while let Some(character) = characters.next() {
            let literal = match character {
                _ if Some(character) == escape => characters.next().ok_or_else(|| {
                    let message = "LIKE pattern must not end with escape character";
                    Error::new(SqlState::INVALID_ESCAPE_SEQUENCE, message)
                })?,
                '%' if closed.len() == MAX_SEGMENTS => {
                    let message = "LIKE pattern is too complex";
                    return Err(Error::new(SqlState::STATEMENT_TOO_COMPLEX, message));
                }
                '%' => {
                    if closed.is_empty() || !open.is_empty() {
                        closed.push(std::mem::take(&mut open));
                    }
                    continue;
                }
                '_' => {
                    open.push(ANY_CHARACTER);
                    continue;
                }
                _ => character,
            };
            open.extend_from_slice(literal.encode_utf8(&mut [0; 4]).as_bytes());
        }
        let (head, middle, tail) = match closed.split_first() {
            None => (&open, Vec::new(), None),
            Some((head, middle)) => {
                let middle = middle.iter().map(|bytes| Search::new(bytes)).collect();
                (head, middle, Some(Segment::new(&open)))
            }
        };
        Ok(Self { source: pattern.into(), head: Segment::new(head), middle, tail })
    }

    #[inline]
    pub fn matches(&self, text: &[u8]) -> bool {
        let Some(text) = self.head.strip_from_start(text) else { return false };
        let Some(tail) = &self.tail else { return text.is_empty() };
        let Some(text) = tail.strip_from_end(text) else { return false };
        self.middle.iter().try_fold(text, |text, search| search.after_first_match(text)).is_some()
    }

    /// Every match begins with these bytes.
    pub fn prefix(&self) -> &[u8] {
        split_at_wildcard(&self.head.bytes).0
    }

    /// Whether every text that begins with the [`prefix`](Self::prefix) matches.
    pub fn is_prefix_only(&self) -> bool {
        let open_ended = self.tail.as_ref().is_some_and(|tail| tail.bytes.is_empty());
        open_ended && self.middle.is_empty() && !self.head.has_wildcard
    }

    /// What lies before, between and after the `%`s, unless the pattern has a `_`.
    pub fn plain_segments(&self) -> Option<Vec<&[u8]>> {
        let edges = [&self.head].into_iter().chain(&self.tail);
        let mut segments =
            edges.chain(self.middle.iter().flat_map(|search| [&search.skip, &search.rest]));
        if segments.any(|segment| segment.has_wildcard) {
            return None;
        }
        let middle = self.middle.iter().map(|search| search.literal.needle());
        let tail = self.tail.iter().map(|tail| tail.bytes.as_slice());
        Some(std::iter::once(self.head.bytes.as_slice()).chain(middle).chain(tail).collect())
    }

    /// Runs of bytes that every match contains. None is empty.
    pub fn literals(&self) -> impl Iterator<Item = &[u8]> {
        let middle =
            self.middle.iter().flat_map(|search| [search.literal.needle(), &search.rest.bytes]);
        std::iter::once(self.head.bytes.as_slice())
            .chain(middle)
            .chain(self.tail.iter().map(|tail| tail.bytes.as_slice()))
            .flat_map(|bytes| bytes.split(|&byte| byte == ANY_CHARACTER))
            .filter(|literal| !literal.is_empty())
    }
}

impl fmt::Debug for LikePattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("LikePattern").field(&self.source).finish()
    }
}

impl Segment {
    fn new(bytes: &[u8]) -> Self {
        Self { bytes: bytes.to_vec(), has_wildcard: bytes.contains(&ANY_CHARACTER) }
    }

    #[inline]
    fn strip_from_start<'t>(&self, text: &'t [u8]) -> Option<&'t [u8]> {
        if self.bytes.is_empty() {
            return Some(text);
        }
        if !self.has_wildcard {
            return text.strip_prefix(self.bytes.as_slice());
        }
        self.bytes.iter().try_fold(text, |text, &expected| match text.split_first()? {
            (first, _) if expected == ANY_CHARACTER => {
                text.get(first.leading_ones().max(1) as usize..)
            }
            (first, rest) => (*first == expected).then_some(rest),
        })
    }

    #[inline]
    fn strip_from_end<'t>(&self, text: &'t [u8]) -> Option<&'t [u8]> {
        if self.bytes.is_empty() {
            return Some(text);
        }
        if !self.has_wildcard {
            return text.strip_suffix(self.bytes.as_slice());
        }
        self.bytes.iter().try_rfold(text, |text, &expected| match expected {
            ANY_CHARACTER => Some(&text[..text.iter().rposition(|byte| byte.leading_ones() != 1)?]),
            _ => text.strip_suffix(&[expected]),
        })
    }
}

impl Search {
    fn new(bytes: &[u8]) -> Self {
        let skipped = bytes.iter().take_while(|&&byte| byte == ANY_CHARACTER).count();
        let (literal, rest) = split_at_wildcard(&bytes[skipped..]);
        Self {
            skip: Segment::new(&bytes[..skipped]),
            literal: Finder::new(literal).into_owned(),
            rest: Segment::new(rest),
        }
    }

    #[inline]
    fn after_first_match<'t>(&self, text: &'t [u8]) -> Option<&'t [u8]> {
        let mut text = self.skip.strip_from_start(text)?;
        loop {
            let start = self.literal.find(text)?;
            let after_literal = &text[start + self.literal.needle().len()..];
            if let Some(remainder) = self.rest.strip_from_start(after_literal) {
                return Some(remainder);
            }
            text = &text[start + 1..];
        }
    }
}

fn split_at_wildcard(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes.split_at(memchr::memchr(ANY_CHARACTER, bytes).unwrap_or(bytes.len()))
}

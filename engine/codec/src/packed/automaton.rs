//! Matches compressed strings without expanding them.
//!
//! A pattern becomes a deterministic automaton over bytes. Running each symbol through that gives one over FSST's
//! codes, which takes one step for up to 8 bytes.

use super::fsst::{ESCAPE, Symbols};
use crate::GROUP_ROWS;

/// Each state has a twin for "after an escape", and both are numbered by a byte.
const MAX_STATES: usize = 128;
/// Each step waits for a load, so this many parts of the input are run side by side.
const STREAMS: usize = 6;
/// With fewer than one row in so many left, the rows are run one by one.
const SPARSENESS: usize = 3;

/// A nondeterministic automaton, with a bit for each place before or after a byte of the pattern.
struct Places {
    /// For each byte, the places that it leads on from.
    before: [u128; 256],
    /// The places that any byte may stay at.
    gaps: u128,
    starts: u128,
    ends: u128,
}

impl Places {
    /// Each alternative is a list of literals with gaps between them.
    fn new(alternatives: &[Vec<&[u8]>]) -> Option<Self> {
        let mut places = Self { before: [0; 256], gaps: 0, starts: 0, ends: 0 };
        let mut count = 0;
        for literals in alternatives {
            places.starts |= 1u128.checked_shl(count)?;
            for (index, literal) in literals.iter().enumerate() {
                places.gaps |= u128::from(index > 0).checked_shl(count)?;
                for &byte in *literal {
                    places.before[usize::from(byte)] |= 1u128.checked_shl(count)?;
                    count += 1;
                }
            }
            places.ends |= 1u128.checked_shl(count)?;
            count += 1;
        }
        Some(places)
    }

    fn step(&self, places: u128, byte: usize) -> u128 {
        let next = (places & self.before[byte]) << 1 | places & self.gaps;
        // What lies before a gap that was reached can add nothing. Only a lone alternative has gaps.
        next & u128::MAX << (next & self.gaps).checked_ilog2().unwrap_or(0)
    }
}

/// State 0 is the start.
#[derive(Clone, Debug)]
pub struct Automaton {
    /// By state and code.
    next: Box<[[u8; 256]; 256]>,
    accepts: [bool; 256],
    /// No code leads out of these states.
    is_final: [bool; 256],
    /// Most strings are decided by their first codes.
    is_anchored: bool,
}

impl Automaton {
    /// Accepts the strings that are these literals with anything between them.
    pub fn like(literals: Vec<&[u8]>, symbols: &Symbols) -> Option<Box<Self>> {
        Self::new(&Places::new(&[literals])?, symbols)
    }

    pub fn one_of(values: &[String], symbols: &Symbols) -> Option<Box<Self>> {
        let alternatives: Vec<_> = values.iter().map(|value| vec![value.as_bytes()]).collect();
        Self::new(&Places::new(&alternatives)?, symbols)
    }

    /// Fails if there would be too many states.
    fn new(places: &Places, symbols: &Symbols) -> Option<Box<Self>> {
        let (mut states, mut by_byte) = (vec![places.starts], Vec::new());
        while let Some(&state) = states.get(by_byte.len()) {
            let mut number = |next| {
                states.iter().position(|&known| known == next).unwrap_or_else(|| {
                    states.push(next);
                    states.len() - 1
                }) as u8
            };
            let otherwise = number(state & places.gaps);
            by_byte.push(std::array::from_fn::<_, 256, _>(|byte| {
                match state & places.before[byte] {
                    0 => otherwise,
                    _ => number(places.step(state, byte)),
                }
            }));
            (states.len() <= MAX_STATES).then_some(())?;
        }

        let mut automaton = Box::new(Self {
            next: vec![[0; 256]; 256].try_into().expect("the length is right"),
            accepts: [false; 256],
            is_final: [false; 256],
            is_anchored: places.starts & places.gaps == 0,
        });
        for (state, row) in by_byte.iter().enumerate() {
            let escaped = states.len() + state;
            automaton.accepts[state] = states[state] & places.ends != 0;
            automaton.is_final[state] = row.iter().all(|&next| usize::from(next) == state);
            automaton.next[escaped] = *row;
            automaton.next[state][usize::from(ESCAPE)] = escaped as u8;
            for (next, text) in automaton.next[state].iter_mut().zip(symbols.iter()) {
                *next = text
                    .iter()
                    .fold(state as u8, |at, &byte| by_byte[usize::from(at)][usize::from(byte)]);
            }
        }
        Some(automaton)
    }

    #[inline(always)]
    fn step(&self, state: u8, code: u8) -> u8 {
        self.next[usize::from(state)][usize::from(code)]
    }

    #[inline]
    pub fn accepts(&self, codes: &[u8]) -> bool {
        let mut state = 0;
        for &code in codes {
            state = self.step(state, code);
            if self.is_final[usize::from(state)] {
                break;
            }
        }
        self.accepts[usize::from(state)]
    }

    /// Marks the strings that are accepted, of those in `mask` at least. They lie end to end in `codes`.
    pub fn mark(&self, codes: &[u8], ends: &[u32], mask: &[u64], marks: &mut [u64]) {
        let start = |row: usize| row.checked_sub(1).map_or(0, |before| ends[before] as usize);
        let alone = |row: usize| {
            ends.get(row)
                .and_then(|&end| codes.get(start(row)..end as usize))
                .is_some_and(|codes| self.accepts(codes))
        };
        let live: usize = mask.iter().map(|word| word.count_ones() as usize).sum();
        let stream_codes = codes.len() / STREAMS;
        if self.is_anchored || live * SPARSENESS < ends.len() || stream_codes == 0 {
            for (group, (marks, &word)) in marks.iter_mut().zip(mask).enumerate() {
                let mut rest = word;
                while rest != 0 {
                    let bit = rest.trailing_zeros();
                    *marks |= u64::from(alone(group * GROUP_ROWS + bit as usize)) << bit;
                    rest &= rest - 1;
                }
            }
            return;
        }

        let states = self.run_streams(codes, ends);
        let mut start = 0;
        for (marks, ends) in marks.iter_mut().zip(ends.chunks(GROUP_ROWS)) {
            for (bit, &end) in ends.iter().enumerate() {
                let last = states.get((end as usize).wrapping_sub(1)).copied().unwrap_or(0);
                let state = std::hint::select_unpredictable(end == start, 0, last);
                *marks |= u64::from(self.accepts[usize::from(state)]) << bit;
                start = end;
            }
        }
        // A string that a stream's end cuts was not seen whole, and nor were those after the last stream.
        let cut =
            |stream: usize| ends.partition_point(|&end| end as usize <= stream * stream_codes);
        for row in
            (1..STREAMS).map(cut).chain(cut(STREAMS)..ends.len()).filter(|&row| row < ends.len())
        {
            let (word, bit) = (&mut marks[row / GROUP_ROWS], row % GROUP_ROWS);
            *word = *word & !(1 << bit) | u64::from(alone(row)) << bit;
        }
    }

    /// The state after each code. No branch depends on where a string ends.
    fn run_streams(&self, codes: &[u8], ends: &[u32]) -> Vec<u8> {
        // At first it holds a mask for the state before each code, which is zero where a string starts.
        let mut after = vec![u8::MAX; codes.len() + 1];
        ends.iter().for_each(|&end| after[(end as usize).min(codes.len())] = 0);
        let (mut states, stream_codes) = ([0; STREAMS], codes.len() / STREAMS);
        for offset in 0..stream_codes {
            for (stream, state) in states.iter_mut().enumerate() {
                let at = stream * stream_codes + offset;
                // SAFETY: `at` is below `STREAMS * stream_codes`, which is at most the length of either.
                let (code, after) =
                    unsafe { (*codes.get_unchecked(at), after.get_unchecked_mut(at)) };
                *state = self.step(*state & *after, code);
                *after = *state;
            }
        }
        after
    }
}

//! Random columns, in the shapes that the encodings treat differently.

use fastrand::Rng;

use super::*;

#[derive(Default)]
pub struct Column {
    pub kind: Option<Kind>,
    /// As `get` gives them.
    pub numbers: Vec<u128>,
    pub strings: Vec<Vec<u8>>,
    pub validity: Option<Vec<u64>>,
}

pub const WORDS: [&str; 12] =
    ["special", "requests", " ", "a", "ab", "aab", "é", "日本", "\0", "the quick brown ", "s", "%"];

impl Column {
    pub fn of(kind: Kind, numbers: impl IntoIterator<Item = u128>) -> Self {
        let spare = 128 - 8 * kind.width_bytes();
        let extend = |bits: u128| {
            if kind.is_float() {
                bits << spare >> spare
            } else {
                ((bits << spare) as i128 >> spare) as u128
            }
        };
        Self {
            kind: Some(kind),
            numbers: numbers.into_iter().map(extend).collect(),
            ..Self::default()
        }
    }

    pub fn of_strings(strings: impl IntoIterator<Item = Vec<u8>>) -> Self {
        Self { strings: strings.into_iter().collect(), ..Self::default() }
    }

    pub fn random(kind: Kind, rng: &mut Rng) -> Self {
        let rows = match rng.u8(0..8) {
            0 => rng.usize(1..4),
            1 => *rng.choice(&[16, 64, 255, 256, 257, 2048, 2049]).unwrap(),
            2 => rng.usize(2048..2700),
            _ => rng.usize(1..800),
        };
        Self::with_rows(kind, rows, rng)
    }

    pub fn with_rows(kind: Kind, rows: usize, rng: &mut Rng) -> Self {
        let mut column = match kind {
            Kind::Bytes => {
                let (words, noise) = (rng.usize(1..12), rng.bool());
                let strings: Vec<_> = (0..rows).map(|_| random_text(words, noise, rng)).collect();
                Self::of_strings(repeated(strings, rng))
            }
            Kind::F32 | Kind::F64 => Self::of(kind, repeated(floats(kind, rows, rng), rng)),
            _ => {
                let bits = rng.u32(0..=(8 * kind.width_bytes() as u32).min(70));
                Self::of(kind, repeated(integers(bits, rows, rng), rng))
            }
        };
        let words = 0..rows.div_ceil(64);
        column.validity = match rng.u8(0..12) {
            0 => Some(words.map(|_| 0).collect()),
            1..4 => Some(words.map(|_| rng.u64(..)).collect()),
            _ => None,
        };
        column
    }

    pub fn rows(&self) -> usize {
        self.numbers.len() + self.strings.len()
    }

    pub fn is_valid(&self, row: usize) -> bool {
        is_valid(self.validity.as_deref(), row)
    }

    pub fn bytes(&self, row: usize) -> Vec<u8> {
        match self.kind {
            Some(kind) => self.numbers[row].to_le_bytes()[..kind.width_bytes()].to_vec(),
            None => self.strings[row].clone(),
        }
    }

    pub fn with_values<R>(&self, run: impl FnOnce(Values) -> R) -> R {
        macro_rules! all {
            ($convert:expr) => {
                &self.numbers.iter().copied().map($convert).collect::<Vec<_>>()
            };
        }
        match self.kind.unwrap_or(Kind::Bytes) {
            Kind::I8 => run(Values::I8(all!(|bits| bits as i8))),
            Kind::I16 => run(Values::I16(all!(|bits| bits as i16))),
            Kind::I32 => run(Values::I32(all!(|bits| bits as i32))),
            Kind::I64 => run(Values::I64(all!(|bits| bits as i64))),
            Kind::I128 => run(Values::I128(all!(|bits| bits as i128))),
            Kind::F32 => run(Values::F32(all!(|bits| f32::from_bits(bits as u32)))),
            Kind::F64 => run(Values::F64(all!(|bits| f64::from_bits(bits as u64)))),
            Kind::Bytes => {
                run(Values::Bytes(&self.strings.iter().map(Vec::as_slice).collect::<Vec<_>>()))
            }
        }
    }

    pub fn packings(&self) -> Vec<(Encoding, Vec<u8>)> {
        self.with_values(|values| {
            let packer = Packer::new(values, self.validity.as_deref());
            let candidates = Encoding::candidates(&values).iter();
            candidates.filter_map(|&encoding| Some((encoding, packer.pack(encoding)?))).collect()
        })
    }
}

/// With `noise`, it has rare characters too, which FSST has to escape.
pub fn random_text(most_words: usize, noise: bool, rng: &mut Rng) -> Vec<u8> {
    let words = 0..rng.usize(0..=most_words);
    let word = |_| match rng.u8(0..40) {
        0 if noise => rng.char(..).to_string(),
        _ => rng.choice(WORDS).unwrap().to_owned(),
    };
    words.map(word).collect::<String>().into_bytes()
}

/// Keeps the values, or makes runs of them, or draws from a few.
fn repeated<T: Clone>(values: Vec<T>, rng: &mut Rng) -> Vec<T> {
    let (rows, mut last) = (values.len(), 0);
    let (shape, few) = (rng.u8(0..4), *rng.choice(&[1, 2, 5, 17, 18, 300]).unwrap());
    let source = |row| {
        last = match shape {
            0 => rng.usize(0..few.min(rows)),
            1 if rng.usize(0..few) != 0 => last,
            _ => row,
        };
        values[last].clone()
    };
    (0..rows).map(source).collect()
}

pub fn integers(bits: u32, rows: usize, rng: &mut Rng) -> Vec<u128> {
    let base =
        *rng.choice(&[0, 1 << 127, 0u128.wrapping_sub(40), 1 << 63, 1 << 31, 1 << 100]).unwrap();
    let step = *rng.choice(&[1, 1, 1, 1, 3, 100, 1 << 20]).unwrap();
    let (shape, mut walk) = (rng.u8(0..5), 0u128);
    let offset = |_| {
        let random = rng.u128(..).unbounded_shr(128 - bits);
        walk = match shape {
            0 => walk + (random >> 8),
            1 => walk.wrapping_sub(random >> 8).wrapping_add(1),
            2 if rng.u8(..) != 0 => random & 7,
            _ => random,
        };
        base.wrapping_add(walk.wrapping_mul(step))
    };
    (0..rows).map(offset).collect()
}

pub const ODD_FLOATS: [f64; 9] =
    [f64::NAN, -f64::NAN, 0.0, -0.0, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, 5e-324, 1.0 / 3.0];

fn floats(kind: Kind, rows: usize, rng: &mut Rng) -> Vec<u128> {
    let (power, limit) = (10f64.powi(rng.i32(0..9)), 1 << rng.u32(1..54));
    let (oddness, is_sorted) = (*rng.choice(&[0, 0, 3, 100, 255]).unwrap(), rng.bool());
    let mut digits: Vec<_> = (0..rows).map(|_| rng.i64(-limit..limit)).collect();
    if is_sorted {
        digits.sort_unstable();
    }
    let bits = |value: f64| {
        if kind == Kind::F32 { (value as f32).to_bits().into() } else { value.to_bits() }
    };
    let float = |digits| match rng.u8(..) < oddness {
        true if rng.bool() => rng.u64(..),
        true => bits(rng.choice(ODD_FLOATS).unwrap()),
        false => bits(digits as f64 / power),
    };
    digits.into_iter().map(float).map(u128::from).collect()
}

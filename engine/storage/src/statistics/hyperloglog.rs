//! Counting distinct values in fixed space.

/// 8,192 registers give a standard error of 1.15%.
const INDEX_BITS: u32 = 13;
const REGISTERS: usize = 1 << INDEX_BITS;
const MAX_RANK: usize = (u64::BITS - INDEX_BITS + 1) as usize;

#[derive(Clone)]
pub(super) struct HyperLogLog(Box<[u8; REGISTERS]>);

impl Default for HyperLogLog {
    fn default() -> Self {
        Self(Box::new([0; REGISTERS]))
    }
}

impl HyperLogLog {
    /// Counts a value by 64 bits that stand for it. They need not look random.
    #[inline]
    pub fn add(&mut self, bits: u64) {
        let hash = mix(bits);
        let register = &mut self.0[(hash >> (u64::BITS - INDEX_BITS)) as usize];
        let rank = (hash | 1 << (MAX_RANK - 1)).trailing_zeros() as u8 + 1;
        // Rarely true, and storing only then keeps runs of one value from waiting on each other.
        if rank > *register {
            *register = rank;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (ours, &theirs) in self.0.iter_mut().zip(other.0.iter()) {
            *ours = theirs.max(*ours);
        }
    }

    /// Ertl's estimator, which is unbiased for small and large counts alike.
    pub fn estimate(&self) -> f64 {
        let mut histogram = [0_u32; MAX_RANK + 1];
        self.0.iter().for_each(|&rank| histogram[usize::from(rank)] += 1);
        if histogram[0] as usize == REGISTERS {
            return 0.0;
        }
        let registers = REGISTERS as f64;
        let used = histogram[1..].iter().rfold(0.0, |sum, &count| (sum + f64::from(count)) / 2.0);
        let unused = registers * sigma(f64::from(histogram[0]) / registers);
        registers * registers / (2.0 * std::f64::consts::LN_2 * (used + unused))
    }
}

/// `x + x^2 + 2 x^4 + 4 x^8 + ...`, for `x < 1`.
fn sigma(x: f64) -> f64 {
    let (mut sum, mut power, mut weight) = (x, x * x, 1.0);
    while sum + weight * power > sum {
        sum += weight * power;
        power *= power;
        weight *= 2.0;
    }
    sum
}

/// SplitMix64's output function: each bit of the input flips about half of the output.
#[inline]
pub(super) fn mix(bits: u64) -> u64 {
    let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

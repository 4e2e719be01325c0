//! The operations on bit-packed data, whose unit is 256 bits wide on every CPU.

#[cfg(target_arch = "x86_64")]
mod avx2;

use bytemuck::Pod;

use super::Portable;

pub const STRIPE_LANES: usize = 16;

pub type Stripe = [u16; STRIPE_LANES];

/// What packed codes are decoded to. Arithmetic wraps, so these serve for signed values too.
pub trait Unsigned: Pod + Ord + From<u16> + Into<u64> {
    fn truncate(value: u64) -> Self;
    fn plus(self, other: Self) -> Self;
}

macro_rules! unsigned {
    ($($integer:ty),*) => {$(
        impl Unsigned for $integer {
            #[inline(always)]
            fn truncate(value: u64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }
        }
    )*};
}
unsigned!(u16, u32, u64);

/// A register that holds a [`Stripe`].
pub trait Stripes: Copy {
    type Register: Copy;

    fn load(self, stripe: &Stripe) -> Self::Register;
    fn store(self, lanes: Self::Register) -> Stripe;
    /// `bits` is below 16, here and in `shift_right`.
    fn shift_left(self, lanes: Self::Register, bits: usize) -> Self::Register;
    fn shift_right(self, lanes: Self::Register, bits: usize) -> Self::Register;
    fn add(self, left: Self::Register, right: Self::Register) -> Self::Register;
    /// A bit for each lane of two stripes, compared as signed.
    fn greater(self, left: [Self::Register; 2], right: [Self::Register; 2]) -> u32;
    /// For each lane of two stripes, the bit of `bitmap` that it names. A lane above 255 gets any.
    fn look_up(self, bitmap: &[u8; 32], lanes: [Self::Register; 2]) -> u32;
    /// Adds `start` and all earlier values to each value. The values fill whole registers.
    fn prefix_sums<T: Unsigned>(self, start: T, values: &mut [T]);

    #[inline(always)]
    fn splat(self, value: u16) -> Self::Register {
        self.load(&[value; STRIPE_LANES])
    }
}

/// Like `dispatch`, for a body that uses [`Stripes`]. A CPU with AVX-512 runs the one for AVX2.
macro_rules! dispatch_stripes {
    ($kernels:expr, |$isa:ident| $body:expr) => {
        match $kernels {
            #[cfg(target_arch = "x86_64")]
            kernels if let Some($isa) = kernels.avx2() => $isa.run(
                #[inline(always)]
                || $body,
            ),
            _ => {
                let $isa = $crate::isa::Portable;
                $isa.run(
                    #[inline(always)]
                    || $body,
                )
            }
        }
    };
}
pub(crate) use dispatch_stripes;

impl Portable {
    /// Keeps a large kernel, and its stack frame, out of the function that chooses.
    #[inline(never)]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
}

impl Stripes for Portable {
    type Register = Stripe;

    #[inline(always)]
    fn load(self, stripe: &Stripe) -> Stripe {
        *stripe
    }

    #[inline(always)]
    fn store(self, lanes: Stripe) -> Stripe {
        lanes
    }

    #[inline]
    fn shift_left(self, mut lanes: Stripe, bits: usize) -> Stripe {
        lanes.iter_mut().for_each(|lane| *lane <<= bits);
        lanes
    }

    #[inline]
    fn shift_right(self, mut lanes: Stripe, bits: usize) -> Stripe {
        lanes.iter_mut().for_each(|lane| *lane >>= bits);
        lanes
    }

    #[inline]
    fn add(self, mut left: Stripe, right: Stripe) -> Stripe {
        left.iter_mut().zip(right).for_each(|(left, right)| *left = left.wrapping_add(right));
        left
    }

    #[inline]
    fn greater(self, left: [Stripe; 2], right: [Stripe; 2]) -> u32 {
        let lanes = left.as_flattened().iter().zip(right.as_flattened()).enumerate();
        lanes.fold(0, |bits, (lane, (&left, &right))| {
            bits | u32::from(left as i16 > right as i16) << lane
        })
    }

    #[inline]
    fn look_up(self, bitmap: &[u8; 32], lanes: [Stripe; 2]) -> u32 {
        let bit = |index: u8| u32::from(bitmap[usize::from(index / 8)] >> (index % 8) & 1);
        lanes.as_flattened().iter().rfold(0, |bits, &index| bits << 1 | bit(index as u8))
    }

    #[inline]
    fn prefix_sums<T: Unsigned>(self, mut sum: T, values: &mut [T]) {
        for value in values {
            sum = sum.plus(*value);
            *value = sum;
        }
    }
}

//! How arguments and results pass between generated and precompiled code.

use firn_types::{Slot, StringView};

pub trait Argument {
    const WORDS: usize = 1;

    /// # Safety
    /// The next words are a valid `Self`; a reference stays valid for the call.
    unsafe fn take(words: &mut impl FnMut() -> u64) -> Self;
}

macro_rules! word_arguments {
    ($($ty:ty),*) => {$(
        impl Argument for $ty {
            unsafe fn take(words: &mut impl FnMut() -> u64) -> Self {
                words() as Self
            }
        }
    )*};
}

word_arguments!(u64, i64, usize, *mut Slot);

impl Argument for u128 {
    const WORDS: usize = 2;

    unsafe fn take(words: &mut impl FnMut() -> u64) -> Self {
        Self::from(words()) | Self::from(words()) << 64
    }
}

/// A view that generated code holds, so one whose bytes are alive.
#[derive(Clone, Copy)]
pub struct Text(StringView);

impl Text {
    pub fn view(self) -> StringView {
        self.0
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the promise to `Argument::take`, which is the only way that one is made.
        unsafe { self.0.as_bytes() }
    }
}

impl Argument for Text {
    const WORDS: usize = 2;

    unsafe fn take(words: &mut impl FnMut() -> u64) -> Self {
        // SAFETY: any two words are a `u128`.
        Self(StringView::from_bits(unsafe { u128::take(words) }))
    }
}

impl<T> Argument for &T {
    unsafe fn take(words: &mut impl FnMut() -> u64) -> Self {
        // SAFETY: the caller's promise.
        unsafe { &*(words() as *const T) }
    }
}

impl<T> Argument for &mut T {
    unsafe fn take(words: &mut impl FnMut() -> u64) -> Self {
        // SAFETY: the caller's promise.
        unsafe { &mut *(words() as *mut T) }
    }
}

/// Declares a function for generated code: `name()` gives its [`firn_ir::Callee`].
///
/// A panic cannot unwind through generated code, so a body that could fail in any way takes the
/// worker first and runs inside [`Worker::attempt`](super::Worker::attempt).
macro_rules! runtime_function {
    (
        $(#[$doc:meta])*
        $visibility:vis fn $name:ident($($argument:ident: $ty:ty),* $(,)?) -> u128 $body:block
    ) => {
        $(#[$doc])*
        $visibility fn $name() -> firn_ir::Callee {
            use $crate::runtime::abi::Argument;

            #[inline(always)]
            fn body($($argument: $ty),*) -> u128 $body

            unsafe extern "C" fn entry(a: u64, b: u64, c: u64, d: u64, e: u64, f: u64) -> u128 {
                let mut words = [a, b, c, d, e, f].into_iter();
                let mut next = || words.next().unwrap_or(0);
                // SAFETY: whoever emits a call passes values of the declared types.
                let ($($argument,)*) = unsafe { ($(<$ty as Argument>::take(&mut next),)*) };
                body($($argument),*)
            }

            firn_ir::Callee::new(entry, 0 $(+ <$ty as Argument>::WORDS)*)
        }
    };
}

pub(super) use runtime_function;

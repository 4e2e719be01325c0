//! The IR itself: a flat list of register instructions, which the interpreter runs as it stands.

/// The type of a register. Addresses are `I64`, and narrower integers exist only in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ty {
    Bool,
    I64,
    I128,
    F64,
}

/// The size of a signed integer in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Width {
    I8,
    I16,
    I32,
    I64,
    I128,
}

impl Width {
    pub fn bytes(self) -> usize {
        1 << self as usize
    }

    /// The type of the register that a load of this width fills.
    pub fn ty(self) -> Ty {
        if self == Self::I128 { Ty::I128 } else { Ty::I64 }
    }

    /// Reads and sign-extends an integer.
    ///
    /// # Safety
    /// `address` is readable for this width. It need not be aligned.
    #[inline(always)]
    pub unsafe fn read(self, address: *const u8) -> i128 {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Self::I8 => address.cast::<i8>().read().into(),
                Self::I16 => address.cast::<i16>().read_unaligned().into(),
                Self::I32 => address.cast::<i32>().read_unaligned().into(),
                Self::I64 => address.cast::<i64>().read_unaligned().into(),
                Self::I128 => address.cast::<i128>().read_unaligned(),
            }
        }
    }

    /// Writes the low bytes of `value`.
    ///
    /// # Safety
    /// `address` is writable for this width. It need not be aligned.
    #[inline(always)]
    pub unsafe fn write(self, address: *mut u8, value: i128) {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Self::I8 => address.cast::<i8>().write(value as i8),
                Self::I16 => address.cast::<i16>().write_unaligned(value as i16),
                Self::I32 => address.cast::<i32>().write_unaligned(value as i32),
                Self::I64 => address.cast::<i64>().write_unaligned(value as i64),
                Self::I128 => address.cast::<i128>().write_unaligned(value),
            }
        }
    }
}

/// A register. Unless it is a variable's, it is assigned once, before every use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value(pub(crate) u32);

/// A place to jump to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub(crate) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    /// Unsigned less.
    Below,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// Integer arithmetic wraps. Only `I64` is divided and shifted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum IntegerOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    /// The two halves of the unsigned 128-bit product, XORed: the core of the hash function.
    FoldedMultiply,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Conversion {
    /// Between any two types: extends (a `Bool` with zeros), truncates, or keeps a float's bits.
    Resize,
    /// The upper word of an `I128`.
    HighWord,
    IntegerToFloat,
    /// From the bits of an `f32`.
    FromSingle,
    /// Rounds to an `f32` and gives its bits.
    ToSingle,
}

/// The one signature of precompiled functions. Words that a function does not take are zero.
pub type RuntimeFunction = unsafe extern "C" fn(u64, u64, u64, u64, u64, u64) -> u128;

/// A precompiled function that generated code can call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Callee {
    /// Of a [`RuntimeFunction`].
    pub(crate) address: usize,
    pub(crate) words: usize,
}

impl Callee {
    pub(crate) const MAX_WORDS: usize = 6;

    /// `words` is how many of its arguments `function` uses.
    pub fn new(function: RuntimeFunction, words: usize) -> Self {
        assert!(words <= Self::MAX_WORDS);
        Self { address: function as usize, words }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub callee: Callee,
    pub arguments: Vec<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Instruction {
    Copy {
        to: Value,
        from: Value,
    },
    Convert {
        conversion: Conversion,
        ty: Ty,
        to: Value,
        from: Value,
    },
    Integer {
        op: IntegerOp,
        wide: bool,
        to: Value,
        left: Value,
        right: Value,
    },
    Float {
        op: FloatOp,
        to: Value,
        left: Value,
        right: Value,
    },
    Compare {
        op: Comparison,
        to: Value,
        left: Value,
        right: Value,
    },
    Select {
        to: Value,
        condition: Value,
        then: Value,
        otherwise: Value,
    },
    Element {
        to: Value,
        base: Value,
        index: Value,
        stride: u32,
    },
    Load {
        width: Width,
        to: Value,
        address: Value,
        offset: u32,
    },
    Store {
        width: Width,
        from: Value,
        address: Value,
        offset: u32,
    },
    /// A hint that cannot fault.
    Prefetch {
        address: Value,
    },
    /// Atomically reads a byte that other threads may be setting.
    ReadFlags {
        to: Value,
        address: Value,
        offset: u32,
    },
    /// Atomically ORs a byte, and gives what it was.
    SetFlags {
        to: Value,
        flags: Value,
        address: Value,
        offset: u32,
    },
    /// `call` indexes [`Function::calls`].
    Call {
        to: Value,
        call: u32,
    },
    Label(Label),
    Jump(Label),
    /// Jumps if `condition` equals `when`. With `mostly` that is the usual case.
    Branch {
        condition: Value,
        when: bool,
        mostly: bool,
        target: Label,
    },
    ReturnIf {
        condition: Value,
        status: u32,
    },
}

/// Where a register gets its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    Argument(u8),
    Constant(i128),
    /// An index into [`Parameters`].
    Parameter(u32),
    /// The address of this offset in the function's scratch memory.
    Scratch(u32),
    Variable,
    Instruction,
}

/// Code that takes two words and returns a status, which is 0 when it ran to its end.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Function {
    pub(crate) registers: Vec<(Ty, Origin)>,
    pub(crate) code: Vec<Instruction>,
    /// For each label, the index in `code` of the instruction after it.
    pub(crate) labels: Vec<u32>,
    pub(crate) calls: Vec<Call>,
    pub(crate) scratch_bytes: usize,
}

impl Function {
    pub fn instructions(&self) -> usize {
        self.code.len()
    }

    pub(crate) fn ty(&self, value: Value) -> Ty {
        self.registers[value.0 as usize].0
    }
}

/// The values of one function's parameters.
#[derive(Clone, Debug, Default)]
pub struct Parameters(pub(crate) Vec<i128>);

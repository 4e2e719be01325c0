//! Emits straight-line code. Control flow is in [`crate::control`].

use std::cell::RefCell;

use crate::function::{
    Call, Callee, Comparison, Conversion, FloatOp, Function, Instruction, IntegerOp, Origin,
    Parameters, Ty, Value, Width,
};

/// Builds one [`Function`]. Its methods take `&self` so that calls nest as the expressions do.
pub struct Builder {
    pub(crate) function: RefCell<Function>,
    parameters: RefCell<Parameters>,
}

/// A register that can be assigned many times.
#[derive(Clone, Copy, Debug)]
pub struct Variable(Value);

const ARGUMENTS: [Value; 2] = [Value(0), Value(1)];

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}

macro_rules! integer_operations {
    ($($(#[$doc:meta])* $name:ident => $op:ident,)*) => {$(
        $(#[$doc])*
        pub fn $name(&self, left: Value, right: Value) -> Value {
            self.integer(IntegerOp::$op, left, right)
        }
    )*};
}

impl Builder {
    pub fn new() -> Self {
        let registers = [Origin::Argument(0), Origin::Argument(1)];
        let registers = registers.map(|origin| (Ty::I64, origin)).to_vec();
        let function = Function { registers, ..Function::default() };
        Self { function: function.into(), parameters: RefCell::default() }
    }

    pub fn finish(self) -> (Function, Parameters) {
        (self.function.into_inner(), self.parameters.into_inner())
    }

    pub fn ty(&self, value: Value) -> Ty {
        self.function.borrow().ty(value)
    }

    pub fn arguments(&self) -> [Value; 2] {
        ARGUMENTS
    }

    /// The address of `bytes` of 16-aligned memory that no other call gives. It starts out undefined.
    pub fn scratch(&self, bytes: usize) -> Value {
        let offset = self.function.borrow().scratch_bytes;
        self.function.borrow_mut().scratch_bytes += bytes.max(1).next_multiple_of(16);
        self.register(Ty::I64, Origin::Scratch(narrow(offset)))
    }

    /// A value that is part of the code. A float is given by its bits.
    pub fn constant(&self, ty: Ty, bits: i128) -> Value {
        self.register(ty, Origin::Constant(normalized(ty, bits)))
    }

    pub fn int(&self, value: i64) -> Value {
        self.constant(Ty::I64, value.into())
    }

    pub fn bool(&self, value: bool) -> Value {
        self.constant(Ty::Bool, value.into())
    }

    /// A value that is not part of the code. A float is given by its bits.
    pub fn typed_parameter(&self, ty: Ty, bits: i128) -> Value {
        let parameters = &mut self.parameters.borrow_mut().0;
        parameters.push(normalized(ty, bits));
        self.register(ty, Origin::Parameter(parameters.len() as u32 - 1))
    }

    pub fn parameter(&self, value: i64) -> Value {
        self.typed_parameter(Ty::I64, value.into())
    }

    pub fn address<T>(&self, pointer: *const T) -> Value {
        self.parameter(pointer as i64)
    }

    pub fn variable(&self, initial: Value) -> Variable {
        let variable = Variable(self.register(self.ty(initial), Origin::Variable));
        self.set(variable, initial);
        variable
    }

    pub fn get(&self, Variable(from): Variable) -> Value {
        self.define(self.ty(from), |to| Instruction::Copy { to, from })
    }

    pub fn set(&self, Variable(to): Variable, from: Value) {
        self.common_ty(to, from);
        self.emit(Instruction::Copy { to, from });
    }

    integer_operations! {
        add => Add,
        sub => Subtract,
        mul => Multiply,
        /// The divisor must not be 0, nor -1 when the dividend is `i64::MIN`.
        div => Divide,
        /// As for [`Self::div`].
        rem => Remainder,
        and => And,
        or => Or,
        xor => Xor,
        /// The distance must be below 64.
        shl => ShiftLeft,
        /// Shifts in zeros. The distance must be below 64.
        shr => ShiftRight,
        /// The two halves of the unsigned 128-bit product, XORed.
        folded_multiply => FoldedMultiply,
    }

    pub fn not(&self, condition: Value) -> Value {
        self.xor(condition, self.bool(true))
    }

    pub fn float(&self, op: FloatOp, left: Value, right: Value) -> Value {
        assert_eq!(self.common_ty(left, right), Ty::F64);
        self.define(Ty::F64, |to| Instruction::Float { op, to, left, right })
    }

    pub fn compare(&self, op: Comparison, left: Value, right: Value) -> Value {
        assert!(matches!(self.common_ty(left, right), Ty::I64 | Ty::I128));
        self.define(Ty::Bool, |to| Instruction::Compare { op, to, left, right })
    }

    pub fn equal(&self, left: Value, right: Value) -> Value {
        self.compare(Comparison::Equal, left, right)
    }

    pub fn is_zero(&self, value: Value) -> Value {
        self.equal(value, self.constant(self.ty(value), 0))
    }

    pub fn is_nonzero(&self, value: Value) -> Value {
        self.compare(Comparison::NotEqual, value, self.constant(self.ty(value), 0))
    }

    pub fn select(&self, condition: Value, then: Value, otherwise: Value) -> Value {
        assert_eq!(self.ty(condition), Ty::Bool);
        let ty = self.common_ty(then, otherwise);
        self.define(ty, |to| Instruction::Select { to, condition, then, otherwise })
    }

    /// Sign-extends or truncates. A `Bool` is the lowest bit, and a float is its 64 bits.
    pub fn resize(&self, value: Value, ty: Ty) -> Value {
        if self.ty(value) == ty { value } else { self.convert(Conversion::Resize, value, ty) }
    }

    /// The low and the high word of an `I128`.
    pub fn words(&self, value: Value) -> [Value; 2] {
        let value = self.resize(value, Ty::I128);
        [self.resize(value, Ty::I64), self.convert(Conversion::HighWord, value, Ty::I64)]
    }

    pub fn integer_to_float(&self, integer: Value) -> Value {
        self.convert(Conversion::IntegerToFloat, self.resize(integer, Ty::I64), Ty::F64)
    }

    /// Widens the `f32` whose bits are in the low half of `bits`.
    pub fn single_to_float(&self, bits: Value) -> Value {
        self.convert(Conversion::FromSingle, self.resize(bits, Ty::I64), Ty::F64)
    }

    /// Rounds to an `f32` and gives its bits.
    pub fn float_to_single(&self, float: Value) -> Value {
        assert_eq!(self.ty(float), Ty::F64);
        self.convert(Conversion::ToSingle, float, Ty::I64)
    }

    /// `base + index * stride`.
    pub fn element(&self, base: Value, index: Value, stride: usize) -> Value {
        assert_eq!(self.common_ty(base, index), Ty::I64);
        self.define(Ty::I64, |to| Instruction::Element { to, base, index, stride: narrow(stride) })
    }

    pub fn load(&self, width: Width, address: Value, offset: usize) -> Value {
        self.define(width.ty(), |to| Instruction::Load {
            width,
            to,
            address,
            offset: narrow(offset),
        })
    }

    /// Stores `value`, resized to `width`.
    pub fn store(&self, width: Width, address: Value, offset: usize, value: Value) {
        let from = self.resize(value, width.ty());
        self.emit(Instruction::Store { width, from, address, offset: narrow(offset) });
    }

    /// Starts to load the cache line at `address`, which may be any number.
    pub fn prefetch(&self, address: Value) {
        self.emit(Instruction::Prefetch { address });
    }

    /// Reads a byte that other threads may be changing through [`Self::set_flags`].
    pub fn read_flags(&self, address: Value, offset: usize) -> Value {
        self.define(Ty::I64, |to| Instruction::ReadFlags { to, address, offset: narrow(offset) })
    }

    /// Atomically ORs `flags` into a byte, and gives what the byte was.
    pub fn set_flags(&self, address: Value, offset: usize, flags: Value) -> Value {
        let offset = narrow(offset);
        self.define(Ty::I64, |to| Instruction::SetFlags { to, flags, address, offset })
    }

    /// Passes each `I128` argument as two words, the low one first, and gives an `I128`.
    pub fn call(&self, callee: Callee, arguments: &[Value]) -> Value {
        let mut words = Vec::with_capacity(callee.words);
        for &argument in arguments {
            match self.ty(argument) {
                Ty::I128 => words.extend(self.words(argument)),
                _ => words.push(self.resize(argument, Ty::I64)),
            }
        }
        assert_eq!(words.len(), callee.words, "wrong arguments for a run-time function");
        let call = narrow(self.function.borrow().calls.len());
        self.function.borrow_mut().calls.push(Call { callee, arguments: words });
        self.define(Ty::I128, |to| Instruction::Call { to, call })
    }

    pub(crate) fn emit(&self, instruction: Instruction) {
        self.function.borrow_mut().code.push(instruction);
    }

    fn integer(&self, op: IntegerOp, left: Value, right: Value) -> Value {
        use IntegerOp::{Add, And, Multiply, Or, Subtract, Xor};
        let ty = self.common_ty(left, right);
        let allowed = match ty {
            Ty::Bool => matches!(op, And | Or | Xor),
            Ty::I64 => true,
            Ty::I128 => matches!(op, Add | Subtract | Multiply | And | Or | Xor),
            Ty::F64 => false,
        };
        assert!(allowed, "{op:?} is not defined for {ty:?}");
        self.define(ty, |to| Instruction::Integer { op, wide: ty == Ty::I128, to, left, right })
    }

    fn convert(&self, conversion: Conversion, from: Value, ty: Ty) -> Value {
        self.define(ty, |to| Instruction::Convert { conversion, ty, to, from })
    }

    fn common_ty(&self, left: Value, right: Value) -> Ty {
        assert_eq!(self.ty(left), self.ty(right), "operands differ in type");
        self.ty(left)
    }

    fn define(&self, ty: Ty, instruction: impl FnOnce(Value) -> Instruction) -> Value {
        let value = self.register(ty, Origin::Instruction);
        self.emit(instruction(value));
        value
    }

    fn register(&self, ty: Ty, origin: Origin) -> Value {
        let registers = &mut self.function.borrow_mut().registers;
        registers.push((ty, origin));
        Value(narrow(registers.len() - 1))
    }
}

/// The form in which the interpreter holds `bits` as a `ty`: sign-extended, or 0 or 1.
#[inline(always)]
pub(crate) fn normalized(ty: Ty, bits: i128) -> i128 {
    match ty {
        Ty::Bool => bits & 1,
        Ty::I64 | Ty::F64 => (bits as i64).into(),
        Ty::I128 => bits,
    }
}

pub(crate) fn narrow(size: usize) -> u32 {
    u32::try_from(size).expect("functions and their offsets are far below 4 GiB")
}

//! Runs a function without compiling it.

use std::ops::{Index, IndexMut};
use std::sync::atomic::{AtomicU8, Ordering};

use crate::builder::normalized;
use crate::function::{
    Call, Callee, Comparison, Conversion, FloatOp, Function, Instruction, IntegerOp, Origin,
    Parameters, RuntimeFunction, Value,
};

/// One thread's state for running one function, any number of times.
pub struct Interpreter<'f> {
    function: &'f Function,
    registers: Registers,
    _scratch: Vec<u128>,
}

/// Every value is held in its [`normalized`] form, so comparisons need not know its type.
struct Registers(Vec<i128>);

impl Index<Value> for Registers {
    type Output = i128;

    #[inline(always)]
    fn index(&self, value: Value) -> &i128 {
        &self.0[value.0 as usize]
    }
}

impl IndexMut<Value> for Registers {
    #[inline(always)]
    fn index_mut(&mut self, value: Value) -> &mut i128 {
        &mut self.0[value.0 as usize]
    }
}

impl Registers {
    #[inline(always)]
    fn pointer(&self, address: Value, offset: u32) -> *mut u8 {
        (self[address] as usize).wrapping_add(offset as usize) as *mut u8
    }
}

impl<'f> Interpreter<'f> {
    pub fn new(function: &'f Function, parameters: &Parameters) -> Self {
        let mut scratch = vec![0_u128; function.scratch_bytes.div_ceil(16)];
        let registers = function.registers.iter().map(|&(_, origin)| match origin {
            Origin::Constant(bits) => bits,
            Origin::Parameter(index) => parameters.0[index as usize],
            Origin::Scratch(offset) => scratch.as_mut_ptr() as i128 + i128::from(offset),
            Origin::Argument(_) | Origin::Variable | Origin::Instruction => 0,
        });
        Self { function, registers: Registers(registers.collect()), _scratch: scratch }
    }

    /// Runs the function and gives its status.
    ///
    /// # Safety
    /// With these arguments and parameters, every memory access and call of the function is valid.
    pub unsafe fn run(&mut self, first: u64, second: u64) -> u32 {
        let Function { code, labels, calls, .. } = self.function;
        let r = &mut self.registers;
        r[Value(0)] = (first as i64).into();
        r[Value(1)] = (second as i64).into();
        let mut next = 0;
        while let Some(instruction) = code.get(next) {
            next += 1;
            match *instruction {
                Instruction::Copy { to, from } => r[to] = r[from],
                Instruction::Convert { conversion, ty, to, from } => {
                    r[to] = normalized(ty, convert(conversion, r[from]));
                }
                Instruction::Integer { op, wide: false, to, left, right } => {
                    r[to] = word_operation(op, r[left] as i64, r[right] as i64).into();
                }
                Instruction::Integer { op, wide: true, to, left, right } => {
                    r[to] = wide_operation(op, r[left], r[right]);
                }
                Instruction::Float { op, to, left, right } => {
                    r[to] = float_bits(float_operation(op, float(r[left]), float(r[right])));
                }
                Instruction::Compare { op, to, left, right } => {
                    r[to] = compare(op, r[left], r[right]).into();
                }
                Instruction::Select { to, condition, then, otherwise } => {
                    r[to] = r[if r[condition] as u8 != 0 { then } else { otherwise }];
                }
                Instruction::Element { to, base, index, stride } => {
                    let distance = (r[index] as i64).wrapping_mul(stride.into());
                    r[to] = (r[base] as i64).wrapping_add(distance).into();
                }
                Instruction::Load { width, to, address, offset } => {
                    // SAFETY: the caller's promise.
                    r[to] = unsafe { width.read(r.pointer(address, offset)) };
                }
                Instruction::Store { width, from, address, offset } => {
                    // SAFETY: the caller's promise.
                    unsafe { width.write(r.pointer(address, offset), r[from]) };
                }
                Instruction::ReadFlags { to, address, offset } => {
                    // SAFETY: the caller's promise.
                    let byte = unsafe { AtomicU8::from_ptr(r.pointer(address, offset)) };
                    r[to] = byte.load(Ordering::Relaxed).into();
                }
                Instruction::SetFlags { to, flags, address, offset } => {
                    // SAFETY: the caller's promise.
                    let byte = unsafe { AtomicU8::from_ptr(r.pointer(address, offset)) };
                    r[to] = byte.fetch_or(r[flags] as u8, Ordering::Relaxed).into();
                }
                Instruction::Call { to, call } => {
                    // SAFETY: the caller's promise.
                    r[to] = unsafe { invoke(&calls[call as usize], r) };
                }
                Instruction::Label(_) | Instruction::Prefetch { .. } => {}
                Instruction::Jump(target) => next = labels[target.0 as usize] as usize,
                Instruction::Branch { condition, when, target, .. } => {
                    if (r[condition] as u8 != 0) == when {
                        next = labels[target.0 as usize] as usize;
                    }
                }
                Instruction::ReturnIf { condition, status } => {
                    if r[condition] as u8 != 0 {
                        return status;
                    }
                }
            }
        }
        0
    }
}

fn float(bits: i128) -> f64 {
    f64::from_bits(bits as u64)
}

fn float_bits(float: f64) -> i128 {
    (float.to_bits() as i64).into()
}

#[inline(always)]
fn convert(conversion: Conversion, bits: i128) -> i128 {
    match conversion {
        Conversion::Resize => bits,
        Conversion::HighWord => bits >> 64,
        Conversion::IntegerToFloat => float_bits(bits as i64 as f64),
        Conversion::FromSingle => float_bits(f32::from_bits(bits as u32).into()),
        Conversion::ToSingle => (float(bits) as f32).to_bits().into(),
    }
}

#[inline(always)]
fn word_operation(op: IntegerOp, left: i64, right: i64) -> i64 {
    match op {
        IntegerOp::Add => left.wrapping_add(right),
        IntegerOp::Subtract => left.wrapping_sub(right),
        IntegerOp::Multiply => left.wrapping_mul(right),
        IntegerOp::Divide => left / right,
        IntegerOp::Remainder => left % right,
        IntegerOp::And => left & right,
        IntegerOp::Or => left | right,
        IntegerOp::Xor => left ^ right,
        IntegerOp::ShiftLeft => left << right,
        IntegerOp::ShiftRight => (left as u64 >> right) as i64,
        IntegerOp::FoldedMultiply => {
            let product = u128::from(left as u64) * u128::from(right as u64);
            (product ^ (product >> 64)) as i64
        }
    }
}

fn wide_operation(op: IntegerOp, left: i128, right: i128) -> i128 {
    match op {
        IntegerOp::Add => left.wrapping_add(right),
        IntegerOp::Subtract => left.wrapping_sub(right),
        IntegerOp::Multiply => left.wrapping_mul(right),
        IntegerOp::And => left & right,
        IntegerOp::Or => left | right,
        IntegerOp::Xor => left ^ right,
        _ => unreachable!("the builder allows {op:?} only on words"),
    }
}

fn float_operation(op: FloatOp, left: f64, right: f64) -> f64 {
    match op {
        FloatOp::Add => left + right,
        FloatOp::Subtract => left - right,
        FloatOp::Multiply => left * right,
        FloatOp::Divide => left / right,
    }
}

#[inline(always)]
fn compare(op: Comparison, left: i128, right: i128) -> bool {
    match op {
        Comparison::Equal => left == right,
        Comparison::NotEqual => left != right,
        Comparison::Less => left < right,
        Comparison::LessOrEqual => left <= right,
        Comparison::Greater => left > right,
        Comparison::GreaterOrEqual => left >= right,
        Comparison::Below => (left as u128) < right as u128,
    }
}

/// # Safety
/// The callee accepts the values in the argument registers.
unsafe fn invoke(call: &Call, registers: &Registers) -> i128 {
    let mut words = [0; Callee::MAX_WORDS];
    for (word, &argument) in words.iter_mut().zip(&call.arguments) {
        *word = registers[argument] as u64;
    }
    let [a, b, c, d, e, f] = words;
    // SAFETY: the address came from a `RuntimeFunction`, and the arguments are the caller's promise.
    unsafe {
        std::mem::transmute::<usize, RuntimeFunction>(call.callee.address)(a, b, c, d, e, f) as i128
    }
}

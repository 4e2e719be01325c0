//! Translates a function to LLVM IR, instruction by instruction.

use inkwell::basic_block::BasicBlock;
use inkwell::builder::{Builder, BuilderError};
use inkwell::context::Context;
use inkwell::intrinsics::Intrinsic;
use inkwell::module::Module;
use inkwell::types::IntType;
use inkwell::values::{
    BasicValue, BasicValueEnum, FloatValue, FunctionValue, InstructionValue, IntValue, PointerValue,
};
use inkwell::{AddressSpace, AtomicOrdering, AtomicRMWBinOp, IntPredicate};
use rustc_hash::FxHashMap;

use crate::function::{
    Call, Callee, Comparison, Conversion, FloatOp, Function, Instruction, IntegerOp, Origin, Ty,
    Value, Width,
};

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

/// Floats are held as integers of their bits; LLVM removes the casts between float operations.
struct Lowering<'c, 'f> {
    context: &'c Context,
    module: &'f Module<'c>,
    builder: Builder<'c>,
    source: &'f Function,
    target: FunctionValue<'c>,
    values: Vec<Option<IntValue<'c>>>,
    variables: FxHashMap<Value, PointerValue<'c>>,
    labels: Vec<BasicBlock<'c>>,
    returns: FxHashMap<u32, BasicBlock<'c>>,
}

pub(super) fn lower<'c>(
    context: &'c Context,
    module: &Module<'c>,
    name: &str,
    source: &Function,
) -> Result<FunctionValue<'c>> {
    let word = context.i64_type().into();
    let parameters = context.ptr_type(AddressSpace::default()).into();
    let signature = context.i32_type().fn_type(&[parameters, word, word], false);
    let target = module.add_function(name, signature, None);
    let builder = context.create_builder();
    builder.position_at_end(context.append_basic_block(target, ""));
    let mut lowering = Lowering {
        context,
        module,
        builder,
        source,
        target,
        values: vec![None; source.registers.len()],
        variables: FxHashMap::default(),
        labels: source.labels.iter().map(|_| context.append_basic_block(target, "")).collect(),
        returns: FxHashMap::default(),
    };
    lowering.prologue()?;
    for &instruction in &source.code {
        lowering.instruction(instruction)?;
    }
    lowering.builder.build_return(Some(&context.i32_type().const_zero()))?;
    Ok(target)
}

impl<'c> Lowering<'c, '_> {
    fn prologue(&mut self) -> Result<()> {
        let b = &self.builder;
        let cells = self.int(Ty::I128).array_type((self.source.scratch_bytes / 16) as u32);
        let scratch = b.build_alloca(cells, "")?;
        instruction(scratch).set_alignment(16)?;
        for (index, &(ty, origin)) in self.source.registers.iter().enumerate() {
            self.values[index] = match origin {
                Origin::Argument(position) => Some(self.argument(position + 1).into_int_value()),
                Origin::Constant(bits) => Some(
                    self.int(ty).const_int_arbitrary_precision(&[bits as u64, (bits >> 64) as u64]),
                ),
                Origin::Scratch(offset) => Some(b.build_ptr_to_int(
                    self.offset(scratch, offset.into())?,
                    self.int(Ty::I64),
                    "",
                )?),
                Origin::Variable => {
                    self.variables.insert(Value(index as u32), b.build_alloca(self.int(ty), "")?);
                    None
                }
                Origin::Parameter(_) | Origin::Instruction => None,
            };
        }
        Ok(())
    }

    fn instruction(&mut self, source: Instruction) -> Result<()> {
        let b = &self.builder;
        let (to, value) = match source {
            Instruction::Copy { to, from } => (to, self.read(from)?),
            Instruction::Convert { conversion, ty, to, from } => {
                (to, self.convert(conversion, self.read(from)?, ty)?)
            }
            Instruction::Integer { op, to, left, right, .. } => {
                (to, self.integer(op, self.read(left)?, self.read(right)?)?)
            }
            Instruction::Float { op, to, left, right } => {
                (to, self.float(op, self.read(left)?, self.read(right)?)?)
            }
            Instruction::Compare { op, to, left, right } => {
                (to, b.build_int_compare(predicate(op), self.read(left)?, self.read(right)?, "")?)
            }
            Instruction::Select { to, condition, then, otherwise } => {
                let (then, otherwise) = (self.read(then)?, self.read(otherwise)?);
                (to, b.build_select(self.read(condition)?, then, otherwise, "")?.into_int_value())
            }
            Instruction::Element { to, base, index, stride } => {
                let distance = b.build_int_mul(self.read(index)?, self.word(stride.into()), "")?;
                (to, b.build_int_add(self.read(base)?, distance, "")?)
            }
            Instruction::Load { width, to, address, offset } => {
                let loaded = self.load(self.memory_type(width), self.pointer(address, offset)?)?;
                (to, b.build_int_s_extend_or_bit_cast(loaded, self.int(width.ty()), "")?)
            }
            Instruction::Store { width, from, address, offset } => {
                let value = b.build_int_truncate_or_bit_cast(
                    self.read(from)?,
                    self.memory_type(width),
                    "",
                )?;
                return Ok(b
                    .build_store(self.pointer(address, offset)?, value)?
                    .set_alignment(1)?);
            }
            Instruction::Prefetch { address } => return self.prefetch(address),
            Instruction::ReadFlags { to, address, offset } => {
                let flags = self.load(self.context.i8_type(), self.pointer(address, offset)?)?;
                instruction(flags).set_atomic_ordering(AtomicOrdering::Monotonic)?;
                (to, b.build_int_z_extend(flags, self.int(Ty::I64), "")?)
            }
            Instruction::SetFlags { to, flags, address, offset } => {
                let flags = b.build_int_truncate(self.read(flags)?, self.context.i8_type(), "")?;
                let pointer = self.pointer(address, offset)?;
                let old = b.build_atomicrmw(
                    AtomicRMWBinOp::Or,
                    pointer,
                    flags,
                    AtomicOrdering::Monotonic,
                )?;
                (to, b.build_int_z_extend(old, self.int(Ty::I64), "")?)
            }
            Instruction::Call { to, call } => (to, self.call(&self.source.calls[call as usize])?),
            Instruction::Label(label) => {
                let block = self.labels[label.0 as usize];
                b.build_unconditional_branch(block)?;
                return self.continue_in(block);
            }
            Instruction::Jump(target) => {
                b.build_unconditional_branch(self.labels[target.0 as usize])?;
                return self.continue_in(self.new_block());
            }
            Instruction::Branch { condition, when, mostly, target } => {
                return self.branch(
                    condition,
                    when,
                    mostly.then_some(true),
                    self.labels[target.0 as usize],
                );
            }
            Instruction::ReturnIf { condition, status } => {
                let exit = self.return_block(status)?;
                return self.branch(condition, true, Some(false), exit);
            }
        };
        match self.variables.get(&to) {
            Some(&variable) => _ = b.build_store(variable, value)?,
            None => self.values[to.0 as usize] = Some(value),
        }
        Ok(())
    }

    fn read(&self, value: Value) -> Result<IntValue<'c>> {
        let (ty, origin) = self.source.registers[value.0 as usize];
        match origin {
            Origin::Variable => Ok(self
                .builder
                .build_load(self.int(ty), self.variables[&value], "")?
                .into_int_value()),
            // Loaded where it is used, so that it holds no register; LLVM hoists it if it has one.
            Origin::Parameter(index) => {
                let pointer =
                    self.offset(self.argument(0).into_pointer_value(), 16 * u64::from(index))?;
                let stored = self.int(if ty == Ty::I128 { ty } else { Ty::I64 });
                let loaded = self.load(stored, pointer)?;
                let invariant = self.context.get_kind_id("invariant.load");
                instruction(loaded).set_metadata(self.context.metadata_node(&[]), invariant)?;
                Ok(self.builder.build_int_truncate_or_bit_cast(loaded, self.int(ty), "")?)
            }
            _ => Ok(self.values[value.0 as usize].ok_or("a value is used before it is defined")?),
        }
    }

    fn convert(
        &self,
        conversion: Conversion,
        value: IntValue<'c>,
        ty: Ty,
    ) -> Result<IntValue<'c>, BuilderError> {
        let (b, context) = (&self.builder, self.context);
        match conversion {
            Conversion::Resize => {
                let signed = value.get_type().get_bit_width() > 1;
                b.build_int_cast_sign_flag(value, self.int(ty), signed, "")
            }
            Conversion::HighWord => self.high_word(value),
            Conversion::IntegerToFloat => {
                self.bits(b.build_signed_int_to_float(value, context.f64_type(), "")?)
            }
            Conversion::FromSingle => {
                let bits = b.build_int_truncate(value, context.i32_type(), "")?;
                let single = b.build_bit_cast(bits, context.f32_type(), "")?.into_float_value();
                self.bits(b.build_float_ext(single, context.f64_type(), "")?)
            }
            Conversion::ToSingle => {
                let single = b.build_float_trunc(self.double(value)?, context.f32_type(), "")?;
                let bits = b.build_bit_cast(single, context.i32_type(), "")?.into_int_value();
                b.build_int_z_extend(bits, self.int(Ty::I64), "")
            }
        }
    }

    fn integer(
        &self,
        op: IntegerOp,
        left: IntValue<'c>,
        right: IntValue<'c>,
    ) -> Result<IntValue<'c>, BuilderError> {
        let b = &self.builder;
        match op {
            IntegerOp::Add => b.build_int_add(left, right, ""),
            IntegerOp::Subtract => b.build_int_sub(left, right, ""),
            IntegerOp::Multiply => b.build_int_mul(left, right, ""),
            IntegerOp::Divide => b.build_int_signed_div(left, right, ""),
            IntegerOp::Remainder => b.build_int_signed_rem(left, right, ""),
            IntegerOp::And => b.build_and(left, right, ""),
            IntegerOp::Or => b.build_or(left, right, ""),
            IntegerOp::Xor => b.build_xor(left, right, ""),
            IntegerOp::ShiftLeft => b.build_left_shift(left, right, ""),
            IntegerOp::ShiftRight => b.build_right_shift(left, right, false, ""),
            IntegerOp::FoldedMultiply => {
                let widen = |word| b.build_int_z_extend(word, self.int(Ty::I128), "");
                let product = b.build_int_mul(widen(left)?, widen(right)?, "")?;
                let low = b.build_int_truncate(product, self.int(Ty::I64), "")?;
                b.build_xor(low, self.high_word(product)?, "")
            }
        }
    }

    fn float(
        &self,
        op: FloatOp,
        left: IntValue<'c>,
        right: IntValue<'c>,
    ) -> Result<IntValue<'c>, BuilderError> {
        let (b, left, right) = (&self.builder, self.double(left)?, self.double(right)?);
        self.bits(match op {
            FloatOp::Add => b.build_float_add(left, right, "")?,
            FloatOp::Subtract => b.build_float_sub(left, right, "")?,
            FloatOp::Multiply => b.build_float_mul(left, right, "")?,
            FloatOp::Divide => b.build_float_div(left, right, "")?,
        })
    }

    fn call(&self, call: &Call) -> Result<IntValue<'c>> {
        let words = [self.int(Ty::I64).into(); Callee::MAX_WORDS];
        let mut arguments = [self.word(0).into(); Callee::MAX_WORDS];
        for (argument, &value) in arguments.iter_mut().zip(&call.arguments) {
            *argument = self.read(value)?.into();
        }
        let pointer = self.context.ptr_type(AddressSpace::default());
        let callee = self.word(call.callee.address as u64).const_to_pointer(pointer);
        let signature = self.int(Ty::I128).fn_type(&words, false);
        let site = self.builder.build_indirect_call(signature, callee, &arguments, "")?;
        Ok(site.try_as_basic_value().unwrap_basic().into_int_value())
    }

    fn prefetch(&self, address: Value) -> Result<()> {
        let pointer = self.pointer(address, 0)?;
        let intrinsic = Intrinsic::find("llvm.prefetch")
            .and_then(|found| found.get_declaration(self.module, &[pointer.get_type().into()]))
            .ok_or("no prefetch intrinsic")?;
        let [read, keep_close, data] =
            [0, 3, 1].map(|flag| self.context.i32_type().const_int(flag, false).into());
        self.builder.build_call(intrinsic, &[pointer.into(), read, keep_close, data], "")?;
        Ok(())
    }

    /// Jumps to `target` if `condition` equals `when`. `taken` says whether that is usual.
    fn branch(
        &self,
        condition: Value,
        when: bool,
        taken: Option<bool>,
        target: BasicBlock<'c>,
    ) -> Result<()> {
        let next = self.new_block();
        let (then, otherwise) = if when { (target, next) } else { (next, target) };
        let branch =
            self.builder.build_conditional_branch(self.read(condition)?, then, otherwise)?;
        if let Some(taken) = taken {
            let weight =
                |usual| self.context.i32_type().const_int(if usual { 2_000 } else { 1 }, false);
            let weights = self.context.metadata_node(&[
                self.context.metadata_string("branch_weights").into(),
                weight(taken == when).into(),
                weight(taken != when).into(),
            ]);
            branch.set_metadata(weights, self.context.get_kind_id("prof"))?;
        }
        self.continue_in(next)
    }

    fn return_block(&mut self, status: u32) -> Result<BasicBlock<'c>> {
        if let Some(&block) = self.returns.get(&status) {
            return Ok(block);
        }
        let (block, builder) = (self.new_block(), self.context.create_builder());
        builder.position_at_end(block);
        builder.build_return(Some(&self.context.i32_type().const_int(status.into(), false)))?;
        self.returns.insert(status, block);
        Ok(block)
    }

    /// Keeps the blocks in program order, which is all the layout that unoptimized code gets.
    fn continue_in(&self, block: BasicBlock<'c>) -> Result<()> {
        let current = self.builder.get_insert_block().ok_or("the builder is in no block")?;
        block.move_after(current).map_err(|()| "a block is in no function")?;
        self.builder.position_at_end(block);
        Ok(())
    }

    fn new_block(&self) -> BasicBlock<'c> {
        self.context.append_basic_block(self.target, "")
    }

    fn load(&self, ty: IntType<'c>, pointer: PointerValue<'c>) -> Result<IntValue<'c>> {
        let loaded = self.builder.build_load(ty, pointer, "")?.into_int_value();
        instruction(loaded).set_alignment(1)?;
        Ok(loaded)
    }

    fn pointer(&self, address: Value, offset: u32) -> Result<PointerValue<'c>> {
        let pointer = self.context.ptr_type(AddressSpace::default());
        self.offset(self.builder.build_int_to_ptr(self.read(address)?, pointer, "")?, offset.into())
    }

    fn offset(&self, base: PointerValue<'c>, bytes: u64) -> Result<PointerValue<'c>> {
        if bytes == 0 {
            return Ok(base);
        }
        // SAFETY: one index into a byte array is always well formed.
        Ok(unsafe {
            self.builder.build_gep(self.context.i8_type(), base, &[self.word(bytes)], "")
        }?)
    }

    fn high_word(&self, wide: IntValue<'c>) -> Result<IntValue<'c>, BuilderError> {
        let distance = self.int(Ty::I128).const_int(64, false);
        let shifted = self.builder.build_right_shift(wide, distance, false, "")?;
        self.builder.build_int_truncate(shifted, self.int(Ty::I64), "")
    }

    fn double(&self, bits: IntValue<'c>) -> Result<FloatValue<'c>, BuilderError> {
        Ok(self.builder.build_bit_cast(bits, self.context.f64_type(), "")?.into_float_value())
    }

    fn bits(&self, double: FloatValue<'c>) -> Result<IntValue<'c>, BuilderError> {
        Ok(self.builder.build_bit_cast(double, self.int(Ty::I64), "")?.into_int_value())
    }

    fn argument(&self, position: u8) -> BasicValueEnum<'c> {
        self.target.get_nth_param(position.into()).expect("the signature has three arguments")
    }

    fn word(&self, value: u64) -> IntValue<'c> {
        self.int(Ty::I64).const_int(value, false)
    }

    fn int(&self, ty: Ty) -> IntType<'c> {
        match ty {
            Ty::Bool => self.context.bool_type(),
            Ty::I64 | Ty::F64 => self.context.i64_type(),
            Ty::I128 => self.context.i128_type(),
        }
    }

    fn memory_type(&self, width: Width) -> IntType<'c> {
        match width {
            Width::I8 => self.context.i8_type(),
            Width::I16 => self.context.i16_type(),
            Width::I32 => self.context.i32_type(),
            Width::I64 | Width::I128 => self.int(width.ty()),
        }
    }
}

fn instruction<'c>(value: impl BasicValue<'c>) -> InstructionValue<'c> {
    value.as_instruction_value().expect("loads and allocations are never folded away")
}

fn predicate(comparison: Comparison) -> IntPredicate {
    match comparison {
        Comparison::Equal => IntPredicate::EQ,
        Comparison::NotEqual => IntPredicate::NE,
        Comparison::Less => IntPredicate::SLT,
        Comparison::LessOrEqual => IntPredicate::SLE,
        Comparison::Greater => IntPredicate::SGT,
        Comparison::GreaterOrEqual => IntPredicate::SGE,
        Comparison::Below => IntPredicate::ULT,
    }
}

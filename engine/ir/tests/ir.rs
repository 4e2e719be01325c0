//! The interpreter and LLVM must agree on every function.

use std::sync::Arc;

use firn_ir::{
    Builder, Callee, CodeCache, Comparison, Effort, FloatOp, Interpreter, MachineCode, Ty, Value,
    Width,
};

const CELLS: usize = 64;

/// Runs the function every way on copies of `memory`, and gives the status and memory they agree on.
fn run(builder: Builder, memory: [i128; CELLS], argument: u64) -> (u32, [i128; CELLS]) {
    let (function, parameters) = builder.finish();
    let mut interpreted = memory;
    let mut interpreter = Interpreter::new(&function, &parameters);
    // SAFETY: the functions of these tests touch only the cells at their first argument.
    let status = unsafe { interpreter.run(interpreted.as_mut_ptr() as u64, argument) };
    for effort in [Effort::Quick, Effort::Full] {
        let (code, mut compiled) = (MachineCode::compile(&function, effort).unwrap(), memory);
        // SAFETY: as above.
        let compiled_status =
            unsafe { code.run(&parameters, compiled.as_mut_ptr() as u64, argument) };
        assert_eq!((status, interpreted), (compiled_status, compiled), "{effort:?}");
    }
    (status, interpreted)
}

#[test]
fn loops_branches_and_early_returns() {
    let sum_of_odd_numbers = |count| {
        let b = Builder::new();
        let [memory, limit] = b.arguments();
        let sum = b.variable(b.int(0));
        b.prefetch(limit);
        b.for_range(limit, |index| {
            b.if_then(b.resize(index, Ty::Bool), || b.set(sum, b.add(b.get(sum), index)));
            b.return_if(b.compare(Comparison::Greater, b.get(sum), b.parameter(1_000)), 7);
        });
        b.store(Width::I128, memory, 0, b.get(sum));
        let (status, memory) = run(b, [0; CELLS], count);
        (status, memory[0])
    };
    assert_eq!(sum_of_odd_numbers(0), (0, 0));
    assert_eq!(sum_of_odd_numbers(20), (0, 100));
    assert_eq!(sum_of_odd_numbers(100), (7, 0));
}

#[test]
fn calls_pass_wide_values_and_scratch_memory() {
    unsafe extern "C" fn add(low: u64, high: u64, address: u64, _: u64, _: u64, _: u64) -> u128 {
        // SAFETY: the test passes the address of its scratch cell.
        (u128::from(high) << 64 | u128::from(low)) + unsafe { *(address as *const u128) }
    }
    let b = Builder::new();
    let scratch = b.scratch(16);
    b.store(Width::I128, scratch, 0, b.int(5));
    let sum = b.call(Callee::new(add, 3), &[b.typed_parameter(Ty::I128, 1 << 100), scratch]);
    b.store(Width::I128, b.arguments()[0], 0, sum);
    assert_eq!(run(b, [0; CELLS], 0).1[0], (1 << 100) + 5);
}

#[test]
fn flags_accumulate() {
    let b = Builder::new();
    let [memory, _] = b.arguments();
    b.store(Width::I128, memory, 16, b.set_flags(memory, 0, b.int(2)));
    b.store(Width::I128, memory, 32, b.read_flags(memory, 0));
    assert_eq!(run(b, [1; CELLS], 0).1[..3], [3, 1, 3]);
}

fn random_operation(b: &Builder, random: &mut fastrand::Rng, [x, y]: [Value; 2]) -> Value {
    let word = |value| b.resize(value, Ty::I64);
    let float = |value| b.integer_to_float(b.or(word(value), b.int(1)));
    let ty = random.choice([Ty::I64, Ty::I128]).unwrap();
    let (left, right) = (b.resize(x, ty), b.resize(y, ty));
    let small = b.add(b.and(word(y), b.int(31)), b.int(1));
    let comparisons =
        [Comparison::Equal, Comparison::Less, Comparison::GreaterOrEqual, Comparison::Below];
    let comparison = random.choice(comparisons).unwrap();
    let float_op =
        random.choice([FloatOp::Add, FloatOp::Subtract, FloatOp::Multiply, FloatOp::Divide]);
    match random.u8(..14) {
        0 => b.add(left, right),
        1 => b.sub(left, right),
        2 => b.mul(left, right),
        3 => b.xor(left, right),
        4 => b.div(word(x), small),
        5 => b.rem(word(x), small),
        6 => b.shl(word(x), small),
        7 => b.shr(word(x), small),
        8 => b.folded_multiply(word(x), word(y)),
        9 => b.select(b.not(b.compare(comparison, left, right)), left, right),
        10 => b.words(x)[1],
        11 => b.float(float_op.unwrap(), float(x), float(y)),
        12 => b.single_to_float(b.float_to_single(float(x))),
        _ => b.element(word(x), word(y), 24),
    }
}

#[test]
fn random_functions_agree() {
    const WIDTHS: [Width; 5] = [Width::I8, Width::I16, Width::I32, Width::I64, Width::I128];
    for seed in 0..40 {
        let mut random = fastrand::Rng::with_seed(seed);
        let b = Builder::new();
        let [memory, _] = b.arguments();
        let mut values = vec![b.typed_parameter(Ty::I128, random.i128(..)), b.int(random.i64(..))];
        for cell in 0..CELLS {
            values.push(b.load(random.choice(WIDTHS).unwrap(), memory, 16 * cell));
            let operands = [(); 2].map(|()| values[random.usize(..values.len())]);
            let result = random_operation(&b, &mut random, operands);
            b.store(random.choice(WIDTHS).unwrap(), memory, 16 * cell, result);
            values.push(result);
        }
        let before = std::array::from_fn(|_| random.i128(..));
        assert_ne!(run(b, before, 0).1, before, "seed {seed}");
    }
}

#[test]
fn the_cache_ignores_parameters_and_forgets_unused_code() {
    let function = |constant, parameter| {
        let b = Builder::new();
        b.store(Width::I64, b.arguments()[0], 0, b.add(b.int(constant), b.parameter(parameter)));
        b.finish().0
    };
    let cache = CodeCache::new(1_000);
    let (used, unused) = (cache.routine(function(0, 1)), cache.routine(function(1, 1)));
    assert!(!Arc::ptr_eq(&used, &unused));
    for other in 2..100 {
        cache.routine(function(other, 1));
        assert!(Arc::ptr_eq(&used, &cache.routine(function(0, other))));
    }
    assert!(!Arc::ptr_eq(&unused, &cache.routine(function(1, 1))));
}

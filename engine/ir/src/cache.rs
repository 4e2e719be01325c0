//! Machine code, kept by the function that it was compiled from.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::{CompileError, Effort, Function, MachineCode};

/// A function with the machine code that it has earned.
pub struct Routine {
    function: Arc<Function>,
    /// By effort.
    code: [OnceLock<Result<MachineCode, CompileError>>; 2],
    compiling: AtomicBool,
    /// The time that all queries have spent in the interpreter, and in quickly compiled code.
    spent_nanos: [AtomicU64; 2],
}

impl Routine {
    pub fn function(&self) -> &Function {
        &self.function
    }

    /// The best code so far.
    pub fn code(&self) -> Option<(Effort, &MachineCode)> {
        let compiled =
            |effort: Effort| Some((effort, self.code[effort as usize].get()?.as_ref().ok()?));
        compiled(Effort::Full).or_else(|| compiled(Effort::Quick))
    }

    /// Compiles the function, or waits for the thread that is doing so.
    pub fn compile(&self, effort: Effort) -> Result<(), CompileError> {
        let code =
            self.code[effort as usize].get_or_init(|| MachineCode::compile(&self.function, effort));
        code.as_ref().map(|_| ()).map_err(Clone::clone)
    }

    /// Compiles the function unless another thread is doing so, in which case this one has better
    /// things to do than wait.
    pub fn try_compile(&self, effort: Effort) -> Result<(), CompileError> {
        if self.compiling.swap(true, Ordering::Acquire) {
            return Ok(());
        }
        let result = self.compile(effort);
        self.compiling.store(false, Ordering::Release);
        result
    }

    /// Adds to the time that all queries have spent interpreting the function, or running its quick
    /// code, and gives the sum.
    pub fn charge(&self, interpreted: bool, time: Duration) -> Duration {
        let (spent, nanos) = (&self.spent_nanos[usize::from(!interpreted)], time.as_nanos() as u64);
        Duration::from_nanos(spent.fetch_add(nanos, Ordering::Relaxed) + nanos)
    }
}

/// Keeps the routines used most recently. The whole function is the key, so a hit is always right.
///
/// There are two generations. When the young one is full it becomes the old one, and whatever was
/// not used during its time is dropped; running queries keep their own routines alive.
pub struct CodeCache {
    generation_instructions: usize,
    generations: Mutex<Generations>,
}

#[derive(Default)]
struct Generations {
    young: FxHashMap<Arc<Function>, Arc<Routine>>,
    young_instructions: usize,
    old: FxHashMap<Arc<Function>, Arc<Routine>>,
}

/// Even the smallest routine takes a page of code, which this many instructions would fill.
const SMALLEST_CHARGE_INSTRUCTIONS: usize = 128;

impl CodeCache {
    pub fn new(capacity_instructions: usize) -> Self {
        Self { generation_instructions: capacity_instructions / 2, generations: Mutex::default() }
    }

    pub fn routine(&self, function: Function) -> Arc<Routine> {
        let generations = &mut *self.generations.lock();
        if let Some(routine) = generations.young.get(&function) {
            return routine.clone();
        }
        let routine = generations.old.remove(&function).unwrap_or_else(|| {
            Arc::new(Routine {
                function: Arc::new(function),
                code: Default::default(),
                compiling: AtomicBool::new(false),
                spent_nanos: Default::default(),
            })
        });
        if generations.young_instructions >= self.generation_instructions {
            generations.old = std::mem::take(&mut generations.young);
            generations.young_instructions = 0;
        }
        generations.young_instructions +=
            routine.function.instructions().max(SMALLEST_CHARGE_INSTRUCTIONS);
        generations.young.insert(routine.function.clone(), routine.clone());
        routine
    }
}

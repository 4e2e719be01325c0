//! Machine code, kept by the function that it was compiled from.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::{CompileError, Function, MachineCode};

/// A function with its machine code, if it has earned any.
pub struct Routine {
    function: Arc<Function>,
    code: OnceLock<Result<MachineCode, CompileError>>,
    claimed: AtomicBool,
    interpreted_nanos: AtomicU64,
}

impl Routine {
    pub fn function(&self) -> &Function {
        &self.function
    }

    pub fn code(&self) -> Option<&MachineCode> {
        self.code.get()?.as_ref().ok()
    }

    /// Compiles the function, or waits for the thread that is doing so.
    pub fn compile(&self) -> Result<&MachineCode, CompileError> {
        let code = self.code.get_or_init(|| MachineCode::compile(&self.function));
        code.as_ref().map_err(Clone::clone)
    }

    /// True for one caller only, so that one thread compiles while the others go on interpreting.
    pub fn claim_compilation(&self) -> bool {
        !self.claimed.swap(true, Ordering::Relaxed)
    }

    /// Adds to the time that all queries have spent interpreting the function, and gives the sum.
    pub fn charge_interpretation(&self, time: Duration) -> Duration {
        let nanos = time.as_nanos() as u64;
        Duration::from_nanos(self.interpreted_nanos.fetch_add(nanos, Ordering::Relaxed) + nanos)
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
                code: OnceLock::new(),
                claimed: AtomicBool::new(false),
                interpreted_nanos: AtomicU64::new(0),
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

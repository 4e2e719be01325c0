//! Chooses between the interpreter and the two kinds of machine code while a pipeline runs.
//!
//! A pipeline's function handles one batch of rows a call, so between any two batches a worker can
//! switch. After each, it works out how long the rest will take at the pace so far, and compiles if
//! that saves more than it costs. One worker compiles, and the others carry on.
//!
//! Time spent in earlier queries counts too: once a function has taken as long as compiling it
//! would, it is compiled, so a shape that keeps coming back earns its code in the end.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use firn_host::Clock;
use firn_ir::{CompileError, Effort, Interpreter, MachineCode, Parameters, Routine};
use firn_storage::memory;
use firn_types::{Error, Result};

use crate::ExecutionMode;
use crate::profile::Route;
use crate::runtime::Worker;

/// How long a function takes to run, by how it was compiled, relative to the interpreter.
const QUICK_RUN_TIME: f64 = 0.2;
const FULL_RUN_TIME: f64 = 0.1;

/// A pipeline that makes this many rows of each one may spend too long in one batch to wait for a
/// measurement, so its time in the interpreter is estimated beforehand.
const HIGH_FAN_OUT: f64 = 16.0;
const INTERPRETED_SECONDS_PER_ROW: f64 = 100e-9;

/// LLVM cannot be interrupted, so it gets no function that would keep it for seconds.
const MAX_QUICK_INSTRUCTIONS: usize = 50_000;
const MAX_FULL_INSTRUCTIONS: usize = 5_000;
const LLVM_BYTES_PER_INSTRUCTION: usize = 2048;

/// What the workers of one pipeline share.
pub struct AdaptiveRun<'a> {
    routine: &'a Routine,
    parameters: &'a Parameters,
    mode: ExecutionMode,
    /// Read twice for each batch.
    clock: Clock,
    cached: Option<Effort>,
    /// The batches that were interpreted, and their time. Then the same for quick code.
    paces: [Pace; 2],
    compile_nanos: AtomicU64,
}

#[derive(Default)]
struct Pace {
    batches: AtomicU64,
    nanos: AtomicU64,
}

impl<'a> AdaptiveRun<'a> {
    /// The source has `rows`, and the pipeline makes about `fan_out` of each.
    pub fn start(
        routine: &'a Routine,
        parameters: &'a Parameters,
        mode: ExecutionMode,
        clock: Clock,
        rows: u64,
        fan_out: f64,
    ) -> Result<Self> {
        let cached = routine.code().map(|(effort, _)| effort);
        let run = Self {
            routine,
            parameters,
            mode,
            clock,
            cached,
            paces: Default::default(),
            compile_nanos: 0.into(),
        };
        let effort = match mode {
            ExecutionMode::Compiled => {
                [Effort::Full, Effort::Quick].into_iter().find(|&effort| run.allows(effort))
            }
            ExecutionMode::Adaptive if fan_out >= HIGH_FAN_OUT => run.best_effort(
                cached,
                rows as f64 * fan_out * INTERPRETED_SECONDS_PER_ROW * run_time(cached),
            ),
            _ => None,
        };
        effort.map_or(Ok(()), |effort| run.timed(|| routine.compile(effort)))?;
        Ok(run)
    }

    /// Runs the function on one batch and gives its status. `done` is about how much of the source
    /// this batch completes.
    ///
    /// # Safety
    /// The function is valid for this batch and the parameters.
    pub unsafe fn batch(
        &self,
        interpreter: &mut Option<Interpreter<'a>>,
        worker: &mut Worker<'_>,
        batch: *const (),
        done: f64,
    ) -> Result<u32> {
        let (worker, batch) = (std::ptr::from_mut(worker) as u64, batch as u64);
        let code = self.code();
        let effort = code.map(|(effort, _)| effort);
        let started = (self.mode == ExecutionMode::Adaptive && effort != Some(Effort::Full))
            .then(|| self.clock.now());
        // SAFETY: the caller's promise. The cache shares code only between equal functions.
        let status = unsafe {
            match code {
                Some((_, code)) => code.run(self.parameters, worker, batch),
                None => interpreter
                    .get_or_insert_with(|| {
                        Interpreter::new(self.routine.function(), self.parameters)
                    })
                    .run(worker, batch),
            }
        };
        if let Some(started) = started.filter(|_| status == 0) {
            self.reconsider(effort, self.clock.since(started), done)?;
        }
        Ok(status)
    }

    pub fn compile_time(&self) -> Duration {
        Duration::from_nanos(self.compile_nanos.load(Relaxed))
    }

    pub fn route(&self) -> Route {
        match self.code().map(|(effort, _)| effort) {
            None => Route::Interpreted,
            Some(effort) if self.cached == Some(effort) => Route::Cached(effort),
            Some(effort) if self.paces[0].batches.load(Relaxed) > 0 => Route::Switched(effort),
            Some(effort) => Route::Compiled(effort),
        }
    }

    fn code(&self) -> Option<(Effort, &MachineCode)> {
        self.routine.code().filter(|_| self.mode != ExecutionMode::Interpreted)
    }

    fn reconsider(&self, current: Option<Effort>, spent: Duration, done: f64) -> Result<()> {
        let pace = &self.paces[usize::from(current.is_some())];
        let nanos = spent.as_nanos() as u64;
        let seconds = (pace.nanos.fetch_add(nanos, Relaxed) + nanos) as f64 / 1e9;
        let seconds_per_batch = seconds / (pace.batches.fetch_add(1, Relaxed) + 1) as f64;
        let batches_so_far: u64 = self.paces.iter().map(|pace| pace.batches.load(Relaxed)).sum();
        let remaining = seconds_per_batch * batches_so_far as f64 * (1.0 - done) / done;
        let ever = self.routine.charge(current.is_none(), spent).as_secs_f64();
        let effort = self.best_effort(current, remaining.max(ever));
        effort.map_or(Ok(()), |effort| self.timed(|| self.routine.try_compile(effort)))
    }

    /// The way to compile that gets through work of `seconds` at the `current` pace the soonest.
    fn best_effort(&self, current: Option<Effort>, seconds: f64) -> Option<Effort> {
        let total = |effort: Effort| {
            let compile = effort.expected_time(self.routine.function()).as_secs_f64();
            compile + seconds * run_time(Some(effort)) / run_time(current)
        };
        let efforts = [Effort::Quick, Effort::Full].into_iter();
        let better = efforts.filter(|&effort| {
            Some(effort) > current && self.allows(effort) && total(effort) < seconds
        });
        better.min_by(|&left, &right| total(left).total_cmp(&total(right)))
    }

    fn allows(&self, effort: Effort) -> bool {
        let most =
            if effort == Effort::Quick { MAX_QUICK_INSTRUCTIONS } else { MAX_FULL_INSTRUCTIONS };
        self.routine.function().instructions() <= most
    }

    fn timed(&self, compile: impl FnOnce() -> Result<(), CompileError>) -> Result<()> {
        let started = Instant::now();
        // Without the memory, the interpreter carries on.
        let bytes = self.routine.function().instructions() * LLVM_BYTES_PER_INSTRUCTION;
        memory::if_spare(bytes, compile)
            .unwrap_or(Ok(()))
            .map_err(|error| Error::internal(error.to_string()))?;
        self.compile_nanos.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
        Ok(())
    }
}

fn run_time(effort: Option<Effort>) -> f64 {
    match effort {
        None => 1.0,
        Some(Effort::Quick) => QUICK_RUN_TIME,
        Some(Effort::Full) => FULL_RUN_TIME,
    }
}
